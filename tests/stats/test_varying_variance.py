import numpy as np
import pytest
from scipy import optimize, stats

from calib.stats import groups
from calib.stats.varying_variance import VariancePrior, fit_varying

MEAN = np.array([-1, 0, -0.8, 0, -0.7, 0.0])
PRIOR = VariancePrior(MEAN, 0.3**2 * np.eye(6), np.full(6, -9), np.full(6, 9))


@pytest.fixture(scope="module")
def problem():
    rng = np.random.default_rng(0)
    events = np.repeat(np.arange(30), 10)
    stations = np.unique([rng.choice(40, 10, False) for _ in range(30)], return_inverse=True)[
        1
    ].ravel()
    design = np.column_stack([np.ones(300), rng.uniform(-1, 1, 300)])
    known = rng.uniform(0, 0.1, 300)

    def covariances(coefficients):
        tau, s2s, phi = (np.exp(design @ pair) for pair in coefficients.reshape(3, 2))
        by_event = np.outer(tau, tau) * (events[:, None] == events)
        by_station = np.outer(s2s, s2s) * (stations[:, None] == stations)
        return by_event, by_station, np.diag(phi**2 + known)

    truth = np.array([-0.7, -0.3, -1, 0.3, -0.6, -0.4])
    y = np.linalg.cholesky(sum(covariances(truth))) @ rng.standard_normal(300)
    return y, (events, stations), design, known, covariances


def test_the_mode_is_that_of_the_dense_likelihood(problem):
    y, index, design, known, covariances = problem

    def cost(coefficients):
        root = stats.Covariance.from_cholesky(np.linalg.cholesky(sum(covariances(coefficients))))
        penalty = np.sum((coefficients - MEAN) ** 2) / (2 * 0.3**2)
        return penalty - stats.multivariate_normal(cov=root).logpdf(y)

    dense = optimize.minimize(cost, MEAN, options={"gtol": 0.01})
    fit = fit_varying(y, index, [design] * 3, PRIOR, known)
    np.testing.assert_allclose(fit.coefficients, dense.x, atol=0.025)
    np.testing.assert_allclose(
        np.sqrt(np.diag(fit.covariance)), np.sqrt(np.diag(dense.hess_inv)), rtol=0.3
    )
    parts = covariances(fit.coefficients)
    for terms, own, part in zip((fit.event_terms, fit.station_terms), index, parts, strict=False):
        effects = part @ np.linalg.solve(sum(parts), y)
        np.testing.assert_allclose(terms, np.bincount(own, effects) / np.bincount(own), atol=0.02)


def test_conjugate_gradients_give_what_the_factorisation_does(problem, monkeypatch):
    y, index, design, known, _ = problem
    crossing = groups.Crossing(*index)
    factored = (
        fit_varying(y, index, [design] * 3, PRIOR, known),
        crossing.fixed_effects(design, 0.8),
    )
    monkeypatch.setattr(groups, "_MOST_FACTORED", 0)
    iterated = fit_varying(y, index, [design] * 3, PRIOR, known)
    np.testing.assert_allclose(iterated.event_terms, factored[0].event_terms, atol=1e-5)
    np.testing.assert_allclose(crossing.fixed_effects(design, 0.8), factored[1], atol=1e-5)


def test_bounds_and_fixed_coefficients_hold(problem):
    y, index, design, known, _ = problem
    high = np.array([9, 9, 9, 9, -1.0, 9])
    prior = VariancePrior(MEAN, np.diag([0, 1, 1, 1, 1, 1.0]), PRIOR.low, high)
    found = fit_varying(y, index, [design] * 3, prior, known).coefficients
    assert found[[0, 4]].tolist() == [-1, -1]
