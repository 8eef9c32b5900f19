import numpy as np
import pytest

import calib
from calib.core.imt import abscissas
from tests.support import FEW_IMTS


def truth_of(records, column="true_stress_bar"):
    return records.groupby("event_id")[column].first().to_numpy()


def test_intervals_against_a_published_set_hold_the_truth_and_name_the_defaults():
    records = calib.synthesize("ya15-california", settings={"events": 150, "records_per_event": 10})
    run = calib.estimate_stress(records, "ya15-california")
    events, truth = run.tables["events"], truth_of(records)
    inside = (events["stress_lo_bar"] <= truth) & (truth <= events["stress_hi_bar"])
    assert 0.85 <= inside.mean() <= 0.97
    # Better than the regional model alone, whose error is the variability of 0.59.
    assert np.log(events["stress_bar"] / truth).std() < 0.48
    assert any("southern California fit" in warning for warning in run.warnings)
    assert "generic GMPE" in run.verdict[-1]


def test_the_grid_search_is_exact_without_noise_and_the_corner_is_brunes():
    records = calib.synthesize("ya15-cena", settings={"events": 8, "noise": False, "vs30_mps": 760})
    exact = {"magnitudes.estimate": False}
    events = calib.estimate_stress(records, "ya15-cena", settings=exact).tables["events"]
    np.testing.assert_allclose(events["stress_grid_search_bar"], truth_of(records), rtol=1e-6)
    corner = 4.9e6 * 3.7 * (events["stress_bar"] / 10 ** (1.5 * events["mag"] + 16.05)) ** (1 / 3)
    np.testing.assert_allclose(events["corner_hz"], corner, rtol=0.002)


def test_a_corner_outside_the_band_is_flagged():
    records = calib.synthesize(
        "ya15-cena", settings={"events": 1, "mag": 7, "imts": [0.1, 0.2, 0.5]}
    )
    assert (
        "corner outside" in calib.estimate_stress(records, "ya15-cena").tables["events"]["flag"][0]
    )


def test_a_freed_magnitude_corrects_a_wrong_catalogue():
    records = calib.synthesize("ya15-california", settings={"events": 12, "mag": [3.8, 5]})
    run = calib.estimate_stress(
        records.assign(mag=records["mag"] + 0.4), "ya15-california", free_mag=True
    )
    assert np.abs(run.tables["events"]["mag"] - truth_of(records, "mag")).mean() < 0.15


def test_a_calibrations_station_terms_are_used(region, joint):
    event = region[region["event_id"] == "synthetic-E0002"]
    known, unknown = (
        calib.estimate_stress(records, joint).tables["residuals"]["total"].std()
        for records in (event, event.assign(station_id="new " + event["station_id"]))
    )
    assert known < 0.9 * unknown


def test_station_terms_are_taken_off_before_the_stress_is_estimated():
    design = {"events": 1, "mag": 4.5, "noise": False, "vs30_mps": 760, "imts": FEW_IMTS}
    records = calib.synthesize("ya15-cena", settings=design)
    terms = np.linspace(0.8, -0.8, len(FEW_IMTS))
    region = calib.load_model("ya15-cena")
    by_measure = np.interp(
        np.nan_to_num(abscissas(region.imts)), np.nan_to_num(abscissas(FEW_IMTS)), terms
    )

    def stress(scale):
        stations = {name: (scale * by_measure).tolist() for name in records["station_id"]}
        model = calib.load_model(region, settings={"stations": stations})
        amplified = records.assign(**records[FEW_IMTS] * np.exp(scale * terms))
        return calib.estimate_stress(amplified, model).tables["events"].iloc[0]

    columns = ["stress_bar", "stress_lo_bar", "stress_grid_search_bar"]
    assert stress(1)[columns].tolist() == pytest.approx(stress(1e-6)[columns].tolist(), rel=1e-4)
