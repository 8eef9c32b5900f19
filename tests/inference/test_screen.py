"""Faults that are planted in synthetic and in real records."""

import numpy as np
import pandas as pd
import pytest

import calib
from calib.core.notes import withheld
from calib.inference.intake.checked import selected_records
from calib.inference.physical.spectra import select_for_inversion
from calib.inference.settings import FitSettings
from calib.records.table import read_records
from tests.support import FEW_IMTS, SOUTHERN_CALIFORNIA, shared


def screened(records, **rules):
    with withheld() as notes:
        selected = selected_records(records, FitSettings(selection=rules))[1]
    return selected, " ".join(notes)


def scaled(region, rows, factor, imts=FEW_IMTS):
    return region.assign(**region[imts].mul(np.where(rows, factor, 1), axis=0))


def left_out(selected):
    faults = selected.faulty.query("status == 'left out'")
    return list(zip(faults["kind"], faults["id"], strict=True))


def test_sound_records_are_all_kept_and_each_has_its_probabilities(region):
    selected, said = screened(region)
    assert len(selected.data) == len(region) and "faulty" not in said
    probabilities = selected.records.filter(like="p_faulty")
    assert probabilities.shape[1] == 3 and probabilities.stack().between(0, 0.5).all()


def test_wrong_gains_are_left_out_named_and_come_back(region):
    records = scaled(scaled(region, region.index == 20, 40), region.index == 50, 1 / 40)
    selected, said = screened(records)
    assert left_out(selected) == [("record", "synthetic-21"), ("record", "synthetic-51")]
    larger, _ = screened(scaled(records, records.index == 20, 10))
    assert larger.faulty["factor"][0] == pytest.approx(10 * selected.faulty["factor"][0], rel=0.05)
    assert selected.faulty["factor"][0] > 8 and selected.faulty["factor"][1] < 1 / 8
    assert "rows 21, 51" in said and "gain" in said and "selection.keep_faulty" in said
    assert selected.counts.iloc[-1].tolist() == ["a faulty record", 2, len(region) - 2]
    assert selected.records["dropped_by"].dropna().index.tolist() == [20, 50]
    assert np.flatnonzero(~selected.scored.is_sound).tolist() == [20, 50]
    kept, said = screened(records, keep_faulty=True)
    assert len(kept.data) == len(region) and "keeps them" in said
    assert kept.faulty["status"][:2].tolist() == ["kept", "kept"]


def test_a_station_is_blamed_once(region):
    name = region["station_id"].mode()[0]
    selected, _ = screened(scaled(region, region["station_id"] == name, 1 / 50))
    assert left_out(selected) == [("station", name)] and name not in selected.data.station_ids


@pytest.mark.parametrize(
    ("column", "labels"), [("channel", ("HH", "HN")), ("network", ("AA", "BB"))]
)
def test_what_a_third_of_the_stations_share_is_blamed(region, column, labels):
    is_wrong = region["station_id"].factorize()[0] % 3 == 0
    records = scaled(region, is_wrong, 9.81).assign(**{column: np.where(is_wrong, *labels)})
    selected, _ = screened(records)
    assert left_out(selected) == [(column, labels[0])]
    assert len(selected.data) == np.sum(~is_wrong)


def test_a_mistyped_magnitude_is_given_with_the_one_that_fits(region):
    event = region.loc[region["mag"].idxmin()]
    is_own = region["event_id"] == event["event_id"]
    selected, _ = screened(region.assign(mag=region["mag"] + 1.5 * is_own))
    assert left_out(selected) == [("event", event["event_id"])]
    implied = float(selected.faulty["cause"][0].rpartition("M")[2].rstrip(")"))
    assert implied == pytest.approx(event["mag"], abs=0.35)


@pytest.mark.parametrize("name", ["PGA", "SA(0.2)"])
def test_one_wrong_value_is_named(region, name):
    selected, _ = screened(scaled(region, region.index == 9, 100, [name]))
    assert (
        left_out(selected) == [("record", "synthetic-10")] and name in selected.faulty["cause"][0]
    )


def test_one_number_in_every_measure_is_no_spectrum_but_a_rigid_oscillator_is(region):
    records = region.copy()
    records.loc[3, FEW_IMTS] = records["PGA"][3]
    assert screened(records)[0].faulty["cause"].tolist() == ["one number in every measure"]
    rigid = region.assign(**dict.fromkeys(["SA(0.01)", "SA(0.02)"], region["PGA"]))
    assert not left_out(screened(rigid, imts=["PGA", 0.01, 0.02])[0])
    with pytest.raises(calib.InputError, match="No sound record"):
        screened(region.assign(**dict.fromkeys(FEW_IMTS, region["PGA"])))


def test_an_event_that_is_left_too_few_records_goes_too(region):
    records = region.drop(index=range(3, 15))
    selected, _ = screened(scaled(records, records.index == 0, 300))
    assert selected.counts.iloc[-1].tolist() == ["event with fewer than 3 records", 2, 285]


def test_both_components_of_a_faulty_fourier_spectrum_are_dropped():
    imts = ["FAS(0.5)", "FAS(2.0)", "FAS(8.0)"]
    design = {"events": 10, "stations": 20, "records_per_event": 10, "imts": imts}
    one = calib.synthesize("ya15-california-dcf", settings=design)
    one = scaled(one, one.index == 33, 100, imts)
    both = pd.concat([one.assign(component="H1"), one.assign(component="H2")])
    settings = FitSettings()
    selected = select_for_inversion(read_records(both, settings.flatfile), settings)
    assert selected.records["dropped_by"].dropna().index.tolist() == [33, 133]
    assert len(selected.data) == 99 and selected.counts["remaining"].iloc[-1] == 198


def test_a_validation_scores_the_faulty_records_but_does_not_fit_them(region):
    is_wrong = region.index % 25 == 0
    settings = {"validation.methods": "recipe"}
    runs = [
        calib.validate(records, models=[], settings=settings, jobs=1)
        for records in (scaled(region, is_wrong, 100), region[~is_wrong])
    ]
    assert runs[0].tables["scores_by_period"]["n_records"].max() == len(region)
    assert runs[0].tables["scores"]["score"][0] > runs[1].tables["scores"]["score"][0] + 0.2
    models = [
        calib.models.catalogue.from_json(one.documents["calibration.json"], "") for one in runs
    ]
    assert models[0].sigmas == models[1].sigmas and models[0].terms == models[1].terms


@pytest.mark.slow
def test_three_per_cent_of_real_records_thirty_times_off_change_neither_median_nor_sigma():
    imts = ["PGA", "SA(0.2)", "SA(1.0)"]
    records, rng = calib.read_flatfile(shared(SOUTHERN_CALIFORNIA)), np.random.default_rng(5)
    factors = np.where(rng.random(len(records)) < 0.5, 30, 1 / 30)
    wrong = scaled(records, rng.random(len(records)) < 0.03, factors, imts)
    asked = {"mag": [4, 5.5, 7, 7], "rrup_km": [30, 100, 10, 50], "imts": imts, "sigma": True}
    clean, found = (
        calib.predict(calib.calibrate(one, mcmc=False, settings={"selection.imts": imts}), **asked)
        for one in (records, wrong)
    )
    assert np.log(found[imts] / clean[imts]).abs().max(axis=None) < 0.06
    np.testing.assert_allclose(found.filter(like="_sigma"), clean.filter(like="_sigma"), rtol=0.05)


@pytest.mark.slow
def test_an_inversion_lists_a_mistyped_magnitude(run):
    done = run(f"invert {shared('cases/fits/mag_plus1.csv.gz')} --no-mcmc -o out")
    assert "Event 1056" in done.err and "M5.02 has the motion of M4.0" in done.err
    opened = calib.load_run("out")
    assert opened.tables["faulty"]["id"].tolist() == ["1056"]
    assert "1056" not in opened.tables["events"]["event_id"].tolist()
