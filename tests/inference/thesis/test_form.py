"""The region in YA15's equations alone, and the event stress that goes with it."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import calib
from calib.outputs import figures
from tests.physical_regions import (
    REGIONS,
    RESPONSE,
    Region,
    calibrated_factors,
    calibration_trial,
    california_trial,
    records_of,
    thesis_form,
)
from tests.support import FEW_IMTS, SOUTHERN_CALIFORNIA, rms, shared


@pytest.mark.slow
def test_a_tenfold_difference_of_stress_comes_back():
    low, high = calibrated_factors(0, events=40, per_event=15)
    assert 7 <= 10 * high / low <= 14


@pytest.mark.slow
def test_the_stress_of_simulated_events_comes_back_and_beats_the_grid_search():
    trials = pd.DataFrame([calibration_trial(r, 600 + n) for n, r in enumerate(REGIONS.values())])
    assert abs(np.log(trials["factor"]).mean()) < np.log(1.25)
    assert 0.85 <= trials["covered"].mean() <= 0.95
    assert rms(trials["error"]) < 0.75 * rms(trials["grid error"])


@pytest.mark.slow
def test_stress_is_the_same_whatever_the_level_of_the_records():
    records = records_of(Region(), 0, events=30, per_event=15)
    usual, raised = (
        calib.calibrate(records.assign(**records[RESPONSE] * factor), mcmc=False).tables
        for factor in (1, 2)
    )
    assert np.log(raised["events"]["stress_bar"] / usual["events"]["stress_bar"]).abs().max() < 0.2
    np.testing.assert_allclose(raised["ya15"]["c_e"] - usual["ya15"]["c_e"], np.log(2), atol=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("path", [SOUTHERN_CALIFORNIA, "flatfiles/world/italy.csv.gz"])
def test_real_events_have_the_stress_that_invert_gives_them(path):
    runs = (fit(shared(path), mcmc=False) for fit in (calib.calibrate, calib.invert))
    ours, inverted = (run.tables["events"].set_index("event_id")["stress_bar"] for run in runs)
    assert 1 / 1.5 < (ours / inverted).median() < 1.5


@pytest.mark.slow
def test_californias_path_comes_back():
    """Its stress and c_e cannot: that c_e slopes with period, as a lower stress would."""
    trials = pd.DataFrame([california_trial(seed, imts=FEW_IMTS) for seed in range(4)])
    # Measures move together, so four regions give these shares a standard error of about 0.1.
    assert trials[["gamma", "delta_b3"]].mean().min() >= 0.7


@pytest.mark.slow
def test_the_stress_model_has_the_form_that_the_run_file_gives(region):
    settings = {"model.stress_form": "depth", "model.hinge_depth_km": 11}
    model = thesis_form(calib.calibrate(region, mcmc=False, settings=settings)).stress_model
    assert (model.hinge_depth_km, model.mag_slope) == (11, 0) and model.depth_slope_per_mag


@pytest.mark.parametrize("name", ["", "parameters.json", "ya15.json"])
def test_calibrate_and_stress_give_the_same_stresses_and_flags(region, joint, name, tmp_path):
    calib.save(joint, tmp_path / "run", report=False)
    found = calib.estimate_stress(region, tmp_path / "run" / name)
    pd.testing.assert_frame_equal(found.tables["events"], joint.tables["events"])
    assert not any("regional prior, which" in warning for warning in found.warnings)


def test_stress_against_a_predictive_model_alone_warns(region, joint):
    assert "no measurements" in calib.estimate_stress(region, joint.model).warnings[0]


def test_only_the_thesis_form_stands_beside_the_published_regions(joint):
    def labels(figure):
        return figure(joint, "delta_b3", ax=Figure().subplots()).get_legend_handles_labels()[1]

    assert "California" in labels(figures.ya15_term) and "California" not in labels(figures.term)
    model, table = thesis_form(joint), joint.tables["ya15"]
    assert set(model.terms) == {"gamma", "delta_b3", "c_e"}
    np.testing.assert_array_equal(table["delta_b3"], model.terms["delta_b3"])


def test_the_recipe_is_its_own_thesis_form_and_invert_priors_are_named(region):
    run = calib.calibrate(region, method="recipe", settings={"priors.kappa_s": 0.03})
    assert thesis_form(run).terms == run.model.terms
    assert any("Only calib invert takes account of priors.kappa_s" in w for w in run.warnings)
