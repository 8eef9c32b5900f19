"""The numbers of a calibration's tables and verdict, by hand."""

import re

import numpy as np
import pandas as pd
import pytest

import calib
from calib.inference import resolution
from calib.inference.empirical.constraint import warn_of_constraint
from calib.inference.priors import published_stress_centre
from calib.inference.settings import FitSettings
from calib.outputs.text.calibrate import trust_sentence
from calib.stats.parameters import Parameter, ParameterPrior
from tests.support import FEW_IMTS, dataset, said_by


def test_narrowing_is_the_share_of_the_priors_sd_that_the_data_removed():
    table = resolution.contraction_table([("a", 2, 0.5), ("b", 2, 2.2)])
    assert table["narrowing"].tolist() == [0.75, 0]


def test_h_at_a_magnitude_has_the_sd_of_the_line():
    sds = {"h_intercept": 0.3, "h_slope": 0.1}
    prior = ParameterPrior.of(
        Parameter(n, "", prior_sd=sd, prior_median=0) for n, sd in sds.items()
    )
    points = np.array([[0, 0.1], [0.2, 0.2]])
    assert resolution.pseudo_depth_rows(prior, points)[0][1:] == pytest.approx((0.5, 0.3))
    np.testing.assert_allclose(resolution.scalar_series(prior, points)["h"], [0.55, 1.3])


def test_sigma_is_the_root_of_its_parts_squares(joint):
    table = joint.tables["coefficients"]
    parts = table[["tau", "phi_s2s", "phi_ss"]]
    np.testing.assert_allclose(table["sigma"], np.linalg.norm(parts, axis=1))


def test_outliers_are_counted_in_sigmas_and_named_worst_first(region):
    factors = np.ones(len(region))
    factors[[20, 50]] = np.exp([4.5, 6])
    records = region.assign(**region[FEW_IMTS].mul(factors, axis=0), record_id=region.index + 1000)
    run = calib.calibrate(records, mcmc=False, settings={"selection.keep_faulty": True})
    verdict = " ".join(run.verdict)
    assert re.search(
        r"2 records beyond \d sigma at some period \(record_id 1050(,| and) 1020\)", verdict
    )


def test_the_verdict_gives_what_the_constraint_changed():
    free = calib.load_model("ya15-cena").at_measures(["PGA"])
    lowered = free.varied({"c_e": np.array(free.terms["c_e"]) - 0.3})
    assert "by up to -0.30" in warn_of_constraint(free, lowered)[0]


def test_the_first_guess_of_stress_by_depth_has_a_slope_of_0_3_log10_units_at_m0():
    centre = published_stress_centre(FitSettings(model={"stress_form": "depth"}).model)
    assert np.exp([centre.depth_slope, centre.depth_slope_per_mag]) == pytest.approx(
        10 ** np.array([0.3, -0.04])
    )


def test_without_a_regional_prior_the_warning_gives_the_largest_factor_to_bssa14(region):
    table = pd.DataFrame({"median": [0.1, 0.3], "bssa14": [0.4, 0.2]})
    assert "up to 4.0 times off" in said_by(trust_sentence, dataset(region), table, None)
