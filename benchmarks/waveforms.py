"""From waveforms to a region: python -m benchmarks.waveforms [SECTION]..."""

import shutil

import numpy as np
import obspy
import pandas as pd

import calib
from benchmarks.harness import main
from benchmarks.hazard import in_parallel
from benchmarks.waveform_peers import gmprocess, scale, sourcespec
from tests.support import shared
from tests.waveforms import answers
from tests.waveforms.faults import FAULTS, with_fault, with_second_event

_TRIALS = 6
_DESIGNS = {
    "no ambient noise": {"events": 40, "stations": 12, "noise_g": 0},
    "usual": {"events": 40, "stations": 12},
    "thirty times the noise": {"events": 60, "stations": 12, "noise_g": 3e-6},
}


def _cells(values):
    return [f"{name} {value:.3g}" for name, value in values.items()]


def pleasant_hill(folder):
    records = calib.process(shared("waveforms/pleasant_hill"), vertical=True).tables["records"]
    peaks, fourier = answers.peaks_over_gmprocess(records), answers.fourier_over_gmprocess(records)
    for name, ratios in (*peaks.items(), *fourier.dropna(axis=1, how="all").items()):
        yield name, ratios.count(), *(f"{x:.3f}" for x in ratios.quantile([0, 0.5, 1]))
    long = calib.process(
        shared("waveforms/pleasant_hill"), vertical=True, settings={"process.window_s_per_km": 1}
    )
    medians = answers.fourier_over_gmprocess(long.tables["records"]).median().loc[0.3:32]
    yield "a window of 1 s/km", *(f"{f} Hz {ratio:.2f}" for f, ratio in medians.items())


def _on_stations(case):
    records, stations = case
    run = calib.invert(records[records["station_id"].isin(stations)], mcmc=False)
    return answers.against_qopen(run.tables["events"])


def ridgecrest(folder):
    """With all stations, and with random sets of eight."""
    run = calib.process(shared("waveforms/ridgecrest"))
    yield (
        "all",
        *_cells(answers.against_qopen(calib.invert(run.tables["records"]).tables["events"])),
    )
    records, rng = run.tables["records"], np.random.default_rng(0)
    sets = [(records, rng.choice(records["station_id"].unique(), 8, False)) for _ in range(_TRIALS)]
    found = pd.DataFrame(in_parallel(_on_stations, sets))
    for name in ("min", "mean", "max"):
        yield f"eight stations, {name}", *_cells(found.agg(name))


def _trial(case):
    folder, design, seed = case
    truth = calib.synthesize(answers.SIMULATION, settings=design, seed=seed, waveforms=folder)
    records = calib.process(folder, jobs=1).tables["records"]
    shutil.rmtree(folder)
    without_floors = records.drop(columns=records.filter(like="noise_floor").columns)
    return [
        answers.against_truth(calib.invert(one, mcmc=False), truth)
        for one in (records, without_floors)
    ]


def recovery(folder):
    for name, design in _DESIGNS.items():
        trials = in_parallel(_trial, [(folder / str(n), design, n) for n in range(_TRIALS)])
        for way, found in zip(("", ", not allowed for"), zip(*trials, strict=True), strict=True):
            table = pd.DataFrame(found)
            yield (
                name + way,
                *(f"{c} {x.mean():.3g} ({x.min():.3g}-{x.max():.3g})" for c, x in table.items()),
            )


def faults(folder):
    """Each put into the sound Ridgecrest records of every fourth event."""
    source = shared("waveforms/ridgecrest")
    metadata = {"stations": source / "stations.xml", "events": source / "events.xml"}
    chosen = sorted((source / "waveforms").iterdir())[::4]
    sound = calib.process(chosen, **metadata).tables["records"].set_index("record_id")
    second = {
        f"the same event {s} s later, {k} times": (with_second_event(s, k), "second_event", True)
        for s in (5, 10)
        for k in (1, 3)
    }
    for name, (fault, reason, in_all) in (FAULTS | second).items():
        (place := folder / "faulty").mkdir()
        for record in sound.itertuples():
            code = record.station_id.partition(".")[2]
            stream = obspy.read(source / "waveforms" / record.event_id / f"{code}.*")
            s_time = obspy.UTCDateTime(record.origin_time) + 0.5 + record.rhypo_km / 3.5
            with_fault(stream, fault, s_time, in_all).write(
                place / f"{record.Index}.mseed", "MSEED"
            )
        run = calib.process(place, **metadata)
        shutil.rmtree(place)
        rejected = run.tables["rejected"].drop_duplicates("file")
        kept = run.tables["records"].set_index("record_id").filter(regex="^(PGA|FAS)")
        error = np.abs(np.log(kept / sound.loc[kept.index, kept.columns]))
        is_off = (error["PGA"] > 0.2) | (error.median(axis=1) > 0.2)
        right = (rejected["reason"] == reason).sum()
        shares = np.array(
            [right, len(sound) - len(kept) - right, (~is_off).sum(), is_off.sum()]
        ) / len(sound)
        words = ("named", "otherwise rejected", "kept, within 20 %", "kept, and off")
        yield (
            name,
            len(sound),
            *(f"{word} {share:.0%}" for word, share in zip(words, shares, strict=True)),
        )


if __name__ == "__main__":
    main([pleasant_hill, ridgecrest, recovery, faults, gmprocess, sourcespec, scale])
