"""MCMC on a surrogate, for distributions that are known."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from calib.stats.surrogate import sample_surrogate

NO_BOUNDS = np.full(2, -np.inf), np.full(2, np.inf)
QUANTILES = [0.05, 0.5, 0.95]


def sampled(ln_density, value=np.sum, bounds=NO_BOUNDS, variance=1.0, calls=None):
    def exact(point):
        if calls is not None:
            calls.append(point)
        return SimpleNamespace(
            ln_density=ln_density(*point),
            values=np.array([value(point)]),
            standardised=lambda error: error / 0.1,
        )

    rng = np.random.default_rng(0)
    covariance = variance * np.eye(2)
    return sample_surrogate(
        exact, np.zeros(2), covariance, bounds, chains=4, max_steps=500, rng=rng
    )


def funnel(x, y):
    """x is skewed, as the ln of a variance is, and the spread of y grows with it."""
    return stats.loggamma.logpdf(x / 3 + np.log(9), 9) + stats.norm.logpdf(y, 0, np.exp(x / 8))


@pytest.mark.parametrize("variance", [1.0, 0.25, 2.0])
def test_a_skewed_funnel_comes_back_from_few_calls_and_a_rough_start(variance):
    calls = []
    found = sampled(funnel, variance=variance, calls=calls)
    x, y = found.points.reshape(-1, 2).T
    expected = 3 * (stats.loggamma.ppf(QUANTILES, 9) - np.log(9))
    np.testing.assert_allclose(np.quantile(x, QUANTILES), expected, atol=0.15)
    for half in (x < 0, x > 0):
        assert np.std((y / np.exp(x / 8))[half]) == pytest.approx(1, abs=0.06)
    np.testing.assert_allclose(found.values.ravel(), x + y, atol=1e-6)
    assert len(calls) < 220


def test_each_draw_is_paired_with_the_nearest_exact_point():
    found = sampled(lambda x, y: -(x**2 + y**2) / 2, value=lambda point: point[0])
    of_checks = np.array([check.values[0] for check in found.checks])
    assert np.corrcoef(of_checks[found.nearest].ravel(), found.points[..., 0].ravel())[0, 1] > 0.9


def test_draws_stay_within_bounds():
    bounds = np.array([-0.5, -np.inf]), np.full(2, np.inf)
    x = sampled(lambda x, y: -(x**2 + y**2) / 2, bounds=bounds).points[..., 0]
    expected = stats.truncnorm.ppf(QUANTILES, -0.5, np.inf)
    np.testing.assert_allclose(np.quantile(x, QUANTILES), expected, atol=0.1)


def test_it_declines_a_density_that_no_polynomial_follows():
    assert sampled(lambda x, y: -(x**2 + y**2) / 2 + 0.4 * np.sin(6 * x)) is None


def test_it_declines_further_values_that_no_polynomial_follows():
    def ripple(point):
        return 0.05 * np.sin(6 * point[0])

    assert sampled(lambda x, y: -(x**2 + y**2) / 2, value=ripple) is None
