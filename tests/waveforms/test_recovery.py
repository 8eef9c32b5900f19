"""Real data against other programs' answers, and synthetic data against their truth."""

import numpy as np
import pandas as pd
import pytest

import calib
from calib.inference.intake.checked import selected_records
from calib.inference.intake.noise import censored_regression, clear_of_noise
from calib.records.choosing.selection import select
from calib.records.settings import FlatfileSettings, Selection
from calib.records.table import read_records
from calib.studies.settings import Settings
from tests.support import RIDGECREST, G, shared
from tests.waveforms import answers


def of_format(name, **options):
    return calib.process(shared(f"waveforms/formats/{name}"), vertical=True, **options)


def verticals_gal(run):
    records = run.tables["records"].query("component == 'vertical'")
    return (G * records.set_index("station_id")["PGA"]).to_dict()


def test_pleasant_hill_has_gmprocesss_records():
    run = calib.process(shared("waveforms/pleasant_hill"), vertical=True)
    records, rejected = run.tables["records"], run.tables["rejected"].dropna(subset="trace_id")
    ratios = answers.peaks_over_gmprocess(records).loc[:, "PGA":"SA(3.0)"]
    assert ratios.shape == (11, 19) and (np.abs(ratios - 1) < 0.05).all(axis=None)
    assert set(rejected["reason"]) == {"clipped"}
    assert sorted(rejected["trace_id"]) == [f"BK.BRIB.01.{b}H{c}" for b in "BH" for c in "ENZ"]
    # Below 3 Hz its longer window has the basin's late waves too.
    assert (np.abs(answers.fourier_over_gmprocess(records).median().loc[3.16:20] - 1) < 0.1).all()


def test_fourier_amplitudes_are_gmprocesss_at_low_frequencies_in_a_long_window():
    settings = {"process.window_s_per_km": 1}
    run = calib.process(shared("waveforms/pleasant_hill"), vertical=True, settings=settings)
    assert (
        np.abs(answers.fourier_over_gmprocess(run.tables["records"]).median().loc[0.5:20] - 1)
        < 0.12
    ).all()


def test_the_peaks_are_those_of_the_headers():
    """Ours are of the motion between the samples too, so they may be a little higher."""
    knet, kiknet, esm = map(of_format, ("knet", "kiknet", "esm"))
    assert verticals_gal(knet) == pytest.approx({"BO.CHB002": 7.859, "BO.CHB003": 2.425}, rel=0.05)
    assert verticals_gal(kiknet) == pytest.approx({"BO.AICH04": 1.488}, rel=0.02)
    assert verticals_gal(esm) == pytest.approx(
        {"HI.ARS1": 0.202093, "HL.DLFA": 0.208807}, rel=0.005
    )
    about = ["mag", "mag_type", "depth_km", "windows_from"]
    assert knet.tables["records"][about].iloc[0].tolist() == [4.2, "Mj", 84, "waveform"]
    assert esm.tables["records"][about].iloc[0].tolist() == [4.6, "ML", 9, "travel time"]
    assert esm.tables["records"]["repi_km"][0] == pytest.approx(88.1, abs=0.2)
    assert min(run.tables["records"]["s_energy_share"].min() for run in (knet, kiknet, esm)) > 0.8


def test_sac_without_a_unit_asks_for_it():
    with pytest.raises(calib.InputError, match=r"states no unit.*--unit"):
        of_format("sac")
    records = of_format("sac", unit="m/s2").tables["records"]
    assert len(records) == 6 and set(records["windows_from"]) == {"picks"}
    assert records["repi_km"][0] == pytest.approx(120.08, abs=0.5)


def test_csmip_has_the_values_of_gmprocesss_flatfile(tmp_path):
    with pytest.raises(calib.InputError, match="--events"):
        of_format("cosmos")
    (tmp_path / "m7.csv").write_text(
        "id,time,lat,lon,depth,Mw\nm7,2019-07-06T03:19:53.04,35.77,-117.599,8,7.1\n"
    )
    run = of_format("cosmos", events=tmp_path / "m7.csv")
    ours = run.tables["records"].query("component == 'RotD50'")
    theirs = calib.read_flatfile(shared(RIDGECREST)).query("mag > 7").set_index("station_id")
    measures = ["PGA", "SA(0.1)", "SA(0.3)", "SA(1.0)", "SA(5.0)"]
    np.testing.assert_allclose(
        ours[measures], theirs.loc[ours["station_id"] + ".HN", measures], rtol=0.05
    )
    assert len(ours) == 3 and "means over the possible ruptures" in run.warnings[0]


def test_hawaiis_broadbands_clip_and_an_epoch_is_chosen():
    assert of_format("clipped").tables["rejected"]["reason"].tolist() == ["clipped"] * 18
    # The largest count less the offset, over the sensitivity of the epoch that began in 2015.
    vertical = of_format("epochs").tables["records"]["PGA"][1]
    assert vertical == pytest.approx(0.01251, rel=0.05)


@pytest.mark.slow
def test_ridgecrest_from_counts_follows_qopen(run):
    run(f"process {shared('waveforms/ridgecrest/waveforms')} -o records")
    run("invert records -o physics --no-report")
    found = answers.against_qopen(calib.load_run("physics").tables["events"])
    assert found["events"] >= 54 and found["mw_sd"] <= 0.08
    assert found["corners"] >= 0.75 and found["interval"] <= 3.5


def test_synthetic_waveforms_give_back_their_truth(tmp_path):
    design = {"events": 24, "stations": 12, "noise_g": 1e-6}
    truth = calib.synthesize(answers.SIMULATION, settings=design, waveforms=tmp_path)
    records = calib.process(tmp_path, jobs=1).tables["records"]
    found = answers.against_truth(calib.invert(records, mcmc=False), truth)
    assert found["mw_rms"] < 0.08 and found["stress_ln_sd"] < 0.3 and found["stress_held"] > 0.8
    assert found["station_kappa_rms_ms"] < 4
    assert [found[name] for name in ("stress", "q_at_5_hz", "kappa")] == pytest.approx(
        [1, 1, 1], rel=0.2
    )


def censored_table():
    """Of 60 events at 30 stations, with a known median, and a floor that cuts through it."""
    rng = np.random.default_rng(0)
    event, station = (x.ravel() for x in np.meshgrid(np.arange(60), np.arange(30), indexing="ij"))
    mag, rrup_km = rng.uniform(2, 4, 60)[event], rng.uniform(10, 100, len(event))
    median = (
        2 * mag
        - 1.2 * np.log(rrup_km)
        - 8
        + rng.normal(0, 0.4, 60)[event]
        + rng.normal(0, 0.4, 30)[station]
    )
    ln_floor = np.median(median) - 0.5 + rng.normal(0, 0.5, len(event))
    ln_amplitude = median + rng.normal(0, 0.5, len(event))
    seen = np.where(ln_amplitude > ln_floor, np.exp(ln_amplitude), np.nan)
    columns = {
        "record_id": np.arange(len(event)),
        "event_id": event,
        "station_id": station,
        "mag": mag,
        "rrup_km": rrup_km,
    }
    columns |= {
        "PGA": np.exp(ln_amplitude),
        "SA(0.5)": seen,
        "FAS(2.0)": seen,
        "noise_floor(2.0)": np.exp(ln_floor),
    }
    columns |= {"FAS(8.0)": np.exp(ln_amplitude), "noise_floor(8.0)": np.exp(ln_floor - 20)}
    return pd.DataFrame(columns), median


def test_a_censored_regression_finds_the_median_and_the_sd():
    table, median = censored_table()
    design = np.column_stack([np.ones(len(table)), table["mag"] - 3, np.log(table["rrup_km"] / 50)])
    ln_amplitude, ln_floor = (
        np.log(table[[name]].to_numpy()) for name in ("FAS(2.0)", "noise_floor(2.0)")
    )
    found, sd = censored_regression(
        ln_amplitude,
        ln_floor,
        design,
        [table["event_id"].to_numpy(), table["station_id"].to_numpy()],
    )
    errors = (found[:, 0] - median)[np.abs(median - ln_floor[:, 0]) < 0.5]
    assert (
        sd[0] == pytest.approx(0.5, abs=0.015) and abs(errors.mean()) < 0.03 and errors.std() < 0.16
    )


@pytest.mark.parametrize("measure", ["FAS(2.0)", "SA(0.5)"])
def test_the_amplitudes_that_fits_take_are_not_raised_by_the_noise(measure):
    table, median = censored_table()
    records, rules = read_records(table, FlatfileSettings()), Selection(band="record")
    before = select(records, rules, fourier=measure[0] == "F")
    after = clear_of_noise(records, before, rules)
    margin = (median - np.log(table["noise_floor(2.0)"].to_numpy())) / 0.5

    def bias(data, lowest):
        rows = data.column("record_id").astype(int)
        errors = data.ln_amplitude[:, data.imts.index(measure)] - median[rows]
        return np.nanmean(errors[(margin[rows] > lowest) & (margin[rows] < 1.5)])

    assert bias(before.data, -9) > 0.25 and bias(before.data, 0.5) > 0.1
    assert abs(bias(after.data, -9)) < 0.05
    # What is far above its floor stays as it was.
    other = after.data.imts.index("FAS(8.0)" if measure[0] == "F" else "PGA")
    np.testing.assert_allclose(
        after.data.ln_amplitude[:, other], before.data.ln_amplitude[:, other], atol=1e-9
    )


def test_fits_allow_for_the_noise_only_where_the_table_has_it():
    table, _ = censored_table()
    settings = Settings(
        selection={"band": "record", "keep_faulty": True}, flatfile={"check_units": False}
    )
    counts = [selected_records(t, settings)[1].data.counts[1] for t in (table, table.iloc[:, :8])]
    assert counts[0] < 0.9 * counts[1] and counts[1] == table["SA(0.5)"].count()
