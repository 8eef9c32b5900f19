"""Faulty records, and records that contradict the prior: python -m benchmarks.robustness [SECTION]..."""

from importlib import import_module

import numpy as np

import calib
from benchmarks.harness import main
from benchmarks.hazard import in_parallel, regions, scored_records
from calib.core import imt
from calib.core.notes import withheld
from calib.inference.intake.checked import selected_records
from calib.inference.settings import FitSettings
from tests.support import shared

_FAULTY_SHARE, _GAIN = 0.03, 30
_SCENARIOS = {"mag": [4, 5.5, 6.5, 7], "rrup_km": [30, 100, 20, 10], "vs30_mps": 760, "depth_km": 8}


def _scored_regions():
    return [name for name, region in regions().declared.items() if region.is_scored]


def _times(records, factors):
    measures = [name for name in records if name in imt.PEAKS or imt.is_sa(name)]
    return records.assign(**records[measures].mul(factors, axis=0))


def _selected(records):
    with withheld():
        return selected_records(records, FitSettings())[1]


def _ln_predictions(records, keep_faulty=False):
    """The medians, and the sigmas."""
    run = calib.calibrate(records, mcmc=False, settings={"selection.keep_faulty": keep_faulty})
    table = calib.predict(run, **_SCENARIOS, imts=["PGA", 0.2, 1], sigma=True)
    return np.log([table[["PGA", "SA(0.2)", "SA(1.0)"]], table.filter(like="_sigma")])


def _with_wrong_gains(name):
    records = scored_records(name)
    clean = _ln_predictions(records)
    changes, found = [], []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        is_wrong = rng.random(len(records)) < _FAULTY_SHARE
        wrong = _times(records, _GAIN ** (is_wrong * rng.choice([-1.0, 1.0], len(records))))
        changes.append([_ln_predictions(wrong, keep) - clean for keep in (False, True)])
        rules = _selected(wrong).records["dropped_by"]
        is_judged = is_wrong & (_selected(records).data_rows >= 0)
        found += list(rules[is_judged].notna())
    largest = np.abs(changes).max(axis=(0, 3, 4))
    cells = [f"{median:.3f} | {100 * np.expm1(sigma):.1f} %" for median, sigma in largest]
    return name, f"{sum(found)} of {len(found)}", *cells


def gains(_):
    """The largest change from the clean fit, over three seeds, four scenarios and three measures."""
    yield "", "left out", "median", "sigma", "median, kept", "sigma, kept"
    yield from in_parallel(_with_wrong_gains, _scored_regions())


def _screened_out(records):
    selected = _selected(records)
    return len(selected.scored) - len(selected.data), len(selected.scored)


def real(_):
    """What the screen leaves out of the regions as they are."""
    for name in _scored_regions():
        selected = _selected(scored_records(name))
        faults = selected.faulty.query("status == 'left out'")
        kinds = ", ".join(f"{n} {kind}" for kind, n in faults["kind"].value_counts().items())
        yield name, f"{len(selected.scored) - len(selected.data)} of {len(selected.scored)}", kinds


def _synthetic(item):
    model, events, per_event, seed = item
    design = {"events": events, "stations": 3 * per_event, "records_per_event": per_event}
    return _screened_out(calib.synthesize(model, seed=seed, settings=design))


def clean(_):
    """Sound synthetic records that are left out, over ten seeds."""
    for model in ("active-crust", "stable-crust", "ya15-california", "ya15-cena"):
        for events, per_event in ((8, 6), (60, 25)):
            items = [(model, events, per_event, seed) for seed in range(10)]
            lost, total = np.sum(in_parallel(_synthetic, items), axis=0)
            yield model, f"{events} events", f"{lost} of {total}"


def _pga_at_level(item):
    factor, heavy_tails = item
    records = _times(calib.read_flatfile(shared("cases/fits/ca40.csv.gz")), factor)
    run = calib.calibrate(records, mcmc=False, settings={"model.heavy_tails": heavy_tails})
    table = calib.predict(run, mag=7, rrup_km=10, imts="PGA", intervals=True)
    return "{:.2f} ({:.2f}-{:.2f})".format(*table.filter(like="PGA").iloc[0])


def levels(_):
    """PGA of M7 at 10 km, from 40 Californian events whose amplitudes are all scaled."""
    yield "factor", "heavy tails", "normal tails"
    for factor in (1 / 4, 1 / 3, 1 / 2, 2 / 3, 1, 1.5, 2, 3, 4):
        yield f"{factor:.2f}", *in_parallel(_pga_at_level, [(factor, True), (factor, False)])


SECTIONS = [gains, real, clean, levels]

if __name__ == "__main__":
    # A worker can find the cached functions only under the module's own name.
    main(import_module("benchmarks.robustness").SECTIONS)
