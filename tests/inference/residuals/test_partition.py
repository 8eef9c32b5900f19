"""The parts of residuals and of sigma, against dense normal algebra."""

import numpy as np
import pytest

import calib
from calib.inference.empirical.plan import make_plan
from calib.inference.empirical.sigma_prior import sigma_prior
from calib.inference.residuals.partition import (
    Partition,
    Variances,
    residual_table,
    varying_partition,
)
from calib.inference.residuals.total import residuals_of
from calib.inference.residuals.trigger import Truncation
from calib.inference.settings import FitSettings
from calib.models.regional.variance import CONSTANT
from tests.inference.empirical.test_likelihood import IMTS, small_region
from tests.support import dataset

SDS = {"tau": 0.4, "phi_s2s": 0.3, "phi_ss": 0.5}


@pytest.fixture(scope="module")
def data():
    return dataset(small_region())


def test_a_residual_is_observed_over_predicted(data):
    model = calib.load_model("ya15-cena")
    inputs = data.frame[["mag", "rrup_km", "vs30_mps", "depth_km"]]
    expected = data.ln_amplitude - np.log(calib.predict(model, inputs, imts=IMTS)[IMTS])
    np.testing.assert_allclose(residuals_of(model, data), expected)


def test_event_and_station_terms_are_the_dense_posterior_means(data):
    rng, shape = np.random.default_rng(0), data.usable.shape
    truncation = Truncation(rng.normal(0, 1, shape), rng.uniform(0, 1, shape))
    residuals = rng.normal(0, 1, shape)
    plan = make_plan(FitSettings(model={"prior": "generic"}, priors=SDS))
    parts = varying_partition(data, residuals, sigma_prior(data.imts, plan), truncation)

    of_events, of_stations = (
        sd**2 * (index[:, None] == index)
        for sd, index in ((0.4, data.event_index), (0.3, data.station_index))
    )
    own = np.diag(0.25 + truncation.variance[:, 0])
    weights = np.linalg.solve(of_events + of_stations + own, (residuals + truncation.shift)[:, 0])
    found = parts.event_terms[data.event_index], parts.station_terms[data.station_index]
    for ours, covariance in zip(
        (*found, parts.remaining), (of_events, of_stations, own), strict=True
    ):
        np.testing.assert_allclose(ours[:, 0], covariance @ weights, atol=1e-4)


def test_the_bias_is_what_the_other_parts_leave(data):
    def each(count, value):
        return np.full((count, 3), value)

    parts = Partition(each(48, 1.0), each(48, 0.1), each(6, 0.2), each(12, 0.3), None)
    np.testing.assert_allclose(residual_table(data, parts)["bias"], 0.4)


def test_draws_of_sigma_are_log_normal_within_their_bounds():
    values = {name: np.array([value]) for name, value in (SDS | {"slope": -0.2}).items()}
    covariance = 0.02 * (np.eye(4) + 0.5)
    bounds = dict.fromkeys(SDS, (0, np.inf))

    def draws(**changes):
        variances = Variances(CONSTANT, values, covariance[None], bounds | changes)
        return variances.draws(8000, np.random.default_rng(0))

    free = draws()
    normal = np.hstack([*(np.log(free[name]) for name in SDS), free["slope"]])
    np.testing.assert_allclose(normal.mean(axis=0), [*np.log([0.4, 0.3, 0.5]), -0.2], atol=0.01)
    np.testing.assert_allclose(np.cov(normal.T), covariance, atol=0.002)
    np.testing.assert_allclose(free["sigma"], np.linalg.norm([free[n] for n in SDS], axis=0))
    held = draws(tau=(0.35, 0.45))["tau"]
    assert (held.min(), held.max()) == (0.35, 0.45)
