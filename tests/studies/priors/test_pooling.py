"""The pooled likelihood against one dense normal density, and widths that are known."""

import numpy as np
import pytest
from scipy import linalg, stats

from calib.studies.priors.pooling import Pool

OWN = np.array([0, 2])
SHARED_ROOT = np.array([[0.5, 0.0], [0.2, 0.4], [0.0, 0.7]])


def regions(count, sds, rows=6):
    """Each one's design and residuals, with its own departures from a common centre."""
    rng = np.random.default_rng(0)
    for _ in range(count):
        truth = SHARED_ROOT @ [1.0, -0.5]
        truth[OWN] += rng.normal(0, sds)
        design = 2 * rng.standard_normal((rows, 3))
        yield design, design @ truth + rng.standard_normal(rows)


def pool_of(systems):
    return Pool(
        [np.column_stack(one).T @ np.column_stack(one) for one in systems], SHARED_ROOT, OWN
    )


def test_the_likelihood_its_gradient_and_the_centre_are_those_of_the_dense_model():
    systems = list(regions(4, [0.3, 0.6]))
    residuals = np.concatenate([r for _, r in systems])
    shared = np.vstack([design @ SHARED_ROOT for design, _ in systems])

    def dense(between):
        own = linalg.block_diag(*(x[:, OWN] @ between @ x[:, OWN].T for x, _ in systems))
        return shared @ shared.T + own + np.eye(len(residuals))

    def ln_density(between):
        return stats.multivariate_normal(cov=dense(between)).logpdf(residuals)

    between = np.array([[0.2, 0.05], [0.05, 0.4]])
    found = pool_of(systems).solve(between)
    assert found.ln_likelihood + stats.norm.logpdf(residuals).sum() == pytest.approx(
        ln_density(between)
    )
    change = 1e-6 * np.array([[1, 2], [2, -1]])
    assert np.sum(found.gradient * change) == pytest.approx(
        ln_density(between + change) - ln_density(between), rel=1e-3
    )
    gain = shared.T @ np.linalg.inv(dense(between))
    np.testing.assert_allclose(found.mean, gain @ residuals)
    np.testing.assert_allclose(np.linalg.inv(found.precision), np.eye(2) - gain @ shared)


def test_known_widths_come_back_from_many_regions_and_few_leave_the_first_guess():
    def covariance(factors):
        return np.diag((0.4 * factors) ** 2)

    many = pool_of(regions(400, [0.2, 0.9])).best_factors(covariance, 2, ln_sd=1.0)
    np.testing.assert_allclose(0.4 * many, [0.2, 0.9], rtol=0.15)
    few = pool_of(regions(2, [0.2, 0.9])).best_factors(covariance, 2, ln_sd=0.05)
    np.testing.assert_allclose(few, 1, atol=0.03)
