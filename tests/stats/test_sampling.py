"""MCMC and its surrogates, for distributions that are known."""

import numpy as np
import pytest
from scipy import stats

from calib.stats.chains import StudentT, run_chains
from calib.stats.sampling import Effort, SurrogateCheck, sample
from calib.stats.surrogate import DensitySurrogate, VectorSurrogate

QUANTILES = [0.05, 0.5, 0.95]


class Known:
    effort = Effort(points=40, steps=200, tolerance=0.15)

    def __init__(self, density, lowest=-np.inf):
        self._density, self.points = density, np.empty((0, 2))
        self.bounds = np.array([lowest, -np.inf]), np.full(2, np.inf)

    def ln_density(self, points):
        return self._density(*points.T)

    def surrogate(self, points):
        self.points = np.vstack([self.points, points])
        nothing = np.empty((len(self.points), 0))
        return DensitySurrogate(self.points, self.ln_density(self.points), nothing).ln_density


def sampled(target, variance=1.0, **options):
    rng = np.random.default_rng(0)
    return sample(
        target, np.zeros(2), variance * np.eye(2), chains=4, max_steps=500, rng=rng, **options
    )


def normal(x, y):
    return -(x**2 + y**2) / 2


def funnel(x, y):
    """x is skewed, as the ln of a variance is, and the spread of y grows with it."""
    return stats.loggamma.logpdf(x / 3 + np.log(9), 9) + stats.norm.logpdf(y, 0, np.exp(x / 8))


@pytest.mark.parametrize("steps", [200, 2])
def test_chains_run_until_they_have_drawn_a_known_skewed_distribution(steps):
    target, start = stats.gamma(3), StudentT(np.array([2.0]), np.eye(1))
    rng = np.random.default_rng(0)
    chains = run_chains(
        lambda x: target.logpdf(x[:, 0]), start, chains=4, steps=steps, max_steps=500, rng=rng
    )
    assert chains.converged and chains.steps > 4
    rtol = 0.08 if steps == 200 else 0.2
    np.testing.assert_allclose(
        np.quantile(chains.pooled, QUANTILES), target.ppf(QUANTILES), rtol=rtol
    )


@pytest.mark.parametrize("variance", [1.0, 0.25, 2.0])
def test_a_skewed_funnel_comes_back_from_few_calls_and_a_rough_start(variance):
    chains, check = sampled(target := Known(funnel), variance)
    x, y = chains.pooled.T
    expected = 3 * (stats.loggamma.ppf(QUANTILES, 9) - np.log(9))
    np.testing.assert_allclose(np.quantile(x, QUANTILES), expected, atol=0.15)
    for half in (x < 0, x > 0):
        assert np.std((y / np.exp(x / 8))[half]) == pytest.approx(1, abs=0.06)
    assert len(target.points) <= 120 and not check.is_corrected


def test_draws_stay_within_bounds():
    x = sampled(Known(normal, lowest=-0.5))[0].pooled[:, 0]
    expected = stats.truncnorm.ppf(QUANTILES, -0.5, np.inf)
    np.testing.assert_allclose(np.quantile(x, QUANTILES), expected, atol=0.1)


def test_weights_correct_a_density_that_no_polynomial_follows():
    """For a ripple a sin, the mean of sin is I1(a)/I0(a), and the weights keep I0(a)^2/I0(2a)."""
    chains, check = sampled(target := Known(lambda x, y: normal(x, y) + np.sin(9 * x)))
    assert check.is_corrected and len(target.points) == 120
    assert np.sin(9 * chains.pooled[:, 0]).mean() == pytest.approx(0.446, abs=0.04)
    assert check.effective_share == pytest.approx(0.703, abs=0.06)


def test_they_are_applied_on_request_even_if_the_surrogate_passes():
    check = sampled(Known(normal), is_exact=True)[1]
    assert check.is_corrected and check.effective_share > 0.99


def test_log_normal_weights_keep_the_share_that_their_sd_gives():
    ln_weights = np.random.default_rng(0).normal(5, 0.6, 100_000)
    check = SurrogateCheck.of(np.empty(0), ln_weights)
    assert [check.error, check.effective_share] == pytest.approx([0.6, np.exp(-0.36)], abs=0.01)


def test_a_density_falls_as_a_normal_one_beyond_the_points_that_it_was_fitted_at():
    points = np.random.default_rng(0).normal(size=(60, 2))
    surrogate = DensitySurrogate(points, normal(*points.T) + 0.02 * points[:, 0] ** 4, points)
    far = surrogate.ln_density(np.array([[10.0, 0], [20, 0]]))
    variance = 1 / np.linalg.inv(np.cov(points.T))[0, 0]
    assert far[0] - far[1] == pytest.approx(150 / variance, rel=0.03)


def test_long_vectors_show_which_few_of_many_terms_matter():
    rng = np.random.default_rng(0)
    shapes = rng.normal(size=(13, 40))

    def vectors(x):
        return (
            np.column_stack([x, x[:, 0] ** 3, x[:, 1] * x[:, 2], x[:, 3] ** 2 * x[:, 4] ** 2])
            @ shapes
        )

    known, fresh = rng.normal(size=(2, 60, 10))
    np.testing.assert_allclose(
        VectorSurrogate(known, vectors(known))(fresh), vectors(fresh), atol=0.01
    )
