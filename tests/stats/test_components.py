import numpy as np
import pytest
from scipy import optimize, stats

from calib.stats.components import ComponentPrior, Evidence, covariance_of, fit_components
from calib.stats.curvature import hessian

KERNELS = np.array([np.ones((3, 3)), np.eye(3), np.diag([1.0, 0, 0])])
NOISE = 0.3**2 * np.eye(3)
TRUTH = np.log([0.5, 0.25, 0.7])
VALUES = np.random.default_rng(0).multivariate_normal(
    np.zeros(3), covariance_of(KERNELS, TRUTH) + NOISE, 300
)


def fitted(prior, ln_sds, weight=1.0):
    """From a wrong start, and through the effects' posterior, as a fit does it."""
    for _ in range(4):
        start = covariance_of(KERNELS, ln_sds)
        gain = start @ np.linalg.inv(start + NOISE)
        spread = np.broadcast_to(start - gain @ start, (len(VALUES), 3, 3))
        evidence = Evidence.of_posterior(start, VALUES @ gain.T, spread, weight)
        ln_sds, covariance = fit_components(evidence, KERNELS, ln_sds, prior)
    return ln_sds, covariance


@pytest.mark.parametrize("weight", [1.0, 0.05])
def test_the_sds_are_the_most_probable_and_their_errors_the_curvatures(weight):
    prior = ComponentPrior(np.full(3, -1.0), np.full(3, 0.5), np.full(3, -9.0), np.full(3, 9.0))

    def cost(ln_sds):
        density = stats.multivariate_normal(np.zeros(3), covariance_of(KERNELS, ln_sds) + NOISE)
        return -weight * density.logpdf(VALUES).sum() - stats.norm(-1, 0.5).logpdf(ln_sds).sum()

    best = optimize.minimize(cost, TRUTH).x
    ln_sds, covariance = fitted(prior, prior.mean, weight)
    np.testing.assert_allclose(ln_sds, best, atol=1e-3)
    errors = np.sqrt(np.diag(np.linalg.inv(hessian(cost, best, 1e-3, 0))))
    np.testing.assert_allclose(np.sqrt(np.diag(covariance)), errors, rtol=0.12)


def test_a_fixed_sd_stays_and_a_bounded_one_stops():
    prior = ComponentPrior(
        np.full(3, -1.0), np.array([0, 1.0, 1.0]), np.full(3, -9.0), np.array([9, 9, -0.9])
    )
    ln_sds, covariance = fitted(prior, prior.mean)
    assert ln_sds[0] == -1 and ln_sds[2] == -0.9 and not covariance[0].any()
