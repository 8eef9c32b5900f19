"""The weights and variances that the likelihood takes as known."""

from dataclasses import replace

import numpy as np
import pytest

from calib.inference.empirical import noise
from calib.inference.empirical.fit import _report_bounds
from calib.inference.empirical.noise import Noise
from calib.inference.empirical.pilot import two_stage_fit
from calib.inference.empirical.posterior import JointDraws
from calib.inference.empirical.records import _thinned
from calib.inference.residuals.trigger import Truncation
from tests.inference.empirical.test_likelihood import problem_of, small_region
from tests.support import dataset, said_by


@pytest.fixture(scope="module")
def problem():
    return problem_of(small_region(), priors={"phi_ss": 0.5, "phi_s2s": 0.3})


def pilot_with_a_trigger(problem):
    rng, shape = np.random.default_rng(0), problem.data.usable.shape
    truncation = Truncation(rng.normal(0, 1, shape), rng.uniform(0, 2, shape))
    residuals, path = rng.normal(0, 1, shape), rng.normal(0, 1, (shape[0], 1))
    parts = two_stage_fit(problem.data, residuals, path, truncation, problem.plan)
    return parts, residuals, path, truncation


def test_the_first_fit_is_weighted_least_squares_of_the_working_values(problem):
    parts, residuals, path, truncation = pilot_with_a_trigger(problem)
    design = np.hstack([path, np.eye(6)[problem.data.event_index]])
    root = (0.65**2 + truncation.variance[:, 0]) ** -0.5
    working = (residuals + truncation.shift)[:, 0]
    fitted = design @ np.linalg.lstsq(design * root[:, None], working * root)[0]
    np.testing.assert_allclose(parts.total[:, 0], residuals[:, 0] - fitted)


def test_a_trigger_adds_its_variance_to_a_records_own(problem):
    parts, *_, truncation = pilot_with_a_trigger(problem)
    found = Noise.of(problem.data, parts, truncation.variance, np.empty(0))
    np.testing.assert_allclose(found.record_sd**2, 0.25 + truncation.variance)
    np.testing.assert_allclose(found.station_sd, 0.3)


def test_the_level_is_as_uncertain_as_the_mean_term_of_its_stations(problem):
    shares = np.bincount(problem.data.station_index) / len(problem.data)
    expected = 0.3**2 * np.sum(shares**2) * problem.noise.station_correlation
    np.testing.assert_allclose(problem.network_covariance, expected)
    points = np.tile(problem.scalars.mean, (3000, 1))
    draws = JointDraws(points, np.full((3000, *problem.likelihood.prior.mean.shape), 0.2))
    c_e = problem.named_draws(draws, np.random.default_rng(0))["c_e"]
    np.testing.assert_allclose(c_e.mean(axis=0), 0.2)
    np.testing.assert_allclose(np.cov(c_e.T), expected, atol=0.1 * expected.max())


def test_a_fixed_or_bounded_level_takes_none_of_that_beyond_its_bounds():
    assert not problem_of(small_region(), priors={"c_e": 0}).network_covariance.any()
    bounded = problem_of(small_region(), priors={"c_e": {"max": 0.0}})
    points = np.tile(bounded.scalars.mean, (20, 1))
    draws = JointDraws(points, np.zeros((20, *bounded.likelihood.prior.mean.shape)))
    assert bounded.named_draws(draws, np.random.default_rng(0))["c_e"].max() == 0


@pytest.mark.parametrize(
    ("periods", "dropped"),
    [
        ((0.1, 0.4, 2, 3, 4, 9), 3),
        ((0.1, 1.8, 2, 2.55, 4, 20), 2.55),
        ((0.1, 0.2, 0.21, 0.25, 1, 9), 0.21),
    ],
)
def test_the_most_crowded_period_is_dropped_first_and_a_round_one_last(periods, dropped):
    data = dataset(small_region())
    imts = tuple(f"SA({float(period)})" for period in periods)
    data = replace(data, imts=imts, ln_amplitude=np.zeros((len(data), 6)))
    assert set(imts) - set(_thinned(data, 5).imts) == {f"SA({float(dropped)})"}


def test_a_records_weight_in_its_events_decay_is_by_its_whole_scatter(problem, monkeypatch):
    parts, *_, truncation = pilot_with_a_trigger(problem)
    monkeypatch.setattr(noise, "_decay_sd", lambda _, weights, *__: weights[0] / weights[1])
    found = Noise.of(problem.data, parts, truncation.variance, np.empty(0)).decay_sd
    variance = 0.5**2 + 0.3**2 + truncation.variance
    np.testing.assert_allclose(found, variance[1] / variance[0])


def test_an_interval_that_reaches_a_bound_other_than_zero_is_reported():
    bounded = problem_of(small_region(), priors={"c_e": {"max": 0.4}})
    draws = JointDraws(np.empty(0), np.full((20, *bounded.likelihood.prior.mean.shape), 0.4))
    assert "c_e reaches its bound of 0.4" in said_by(_report_bounds, draws, bounded)
