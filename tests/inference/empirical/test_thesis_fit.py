"""The region in YA15's equations alone, and the event stress that goes with it."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import calib
from calib.outputs import figures
from tests.physical_regions import calibrated_factors, california_trial, thesis_form
from tests.support import FEW_IMTS, rms


@pytest.mark.slow
def test_a_tenfold_difference_of_stress_comes_back():
    low, high = calibrated_factors(0, events=40, per_event=15)
    assert 7 <= 10 * high / low <= 14


@pytest.mark.slow
def test_california_comes_back():
    trials = pd.DataFrame([california_trial(seed, imts=FEW_IMTS) for seed in range(4)])
    assert rms(trials.pop("rms")) <= 0.15
    # Measures move together, so four regions give these shares a standard error of about 0.1.
    assert trials.mean().min() >= 0.7


@pytest.mark.slow
def test_the_stress_form_is_the_one_that_fits_unless_the_run_file_shapes_it():
    design = {
        "events": 80,
        "records_per_event": 10,
        "imts": FEW_IMTS,
        "stress_sd": 0.2,
        "misfit_sd": 0.1,
    }

    def hinge_km(model, **settings):
        records = calib.synthesize(model, settings=design)
        return thesis_form(
            calib.calibrate(records, mcmc=False, settings=settings)
        ).stress_model.hinge_depth_km

    assert hinge_km("ya15-california") == 12 and hinge_km("ya15-cena") == 10
    assert hinge_km("ya15-california", **{"model.hinge_depth_km": 10}) == 10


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
