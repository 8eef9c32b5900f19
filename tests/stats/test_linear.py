import numpy as np
import pytest
from scipy import optimize, stats

from calib.stats import kernels
from calib.stats.curvature import hessian
from calib.stats.grids import mixture_quantiles, normalised
from calib.stats.linear import (
    low_rank_factor,
    masked_whitening,
    shortest_step,
    shortest_step_among_many,
)

ROOT = np.random.default_rng(0).normal(size=(4, 4))
COVARIANCE = ROOT @ ROOT.T


def test_whitening_inverts_the_part_that_is_present():
    present = np.array([[True, False, True, True]])
    whitening, ln_determinant = masked_whitening(COVARIANCE[None], present)
    kept = np.ix_(present[0], present[0])
    np.testing.assert_allclose(
        (whitening[0].T @ whitening[0])[kept], np.linalg.inv(COVARIANCE[kept])
    )
    assert not whitening[0, 1].any() and not whitening[0, :, 1].any()
    assert ln_determinant == pytest.approx(np.linalg.slogdet(COVARIANCE[kept])[1])


def test_a_thin_root_has_the_covariances_rank():
    covariance = ROOT[:, :2] @ ROOT[:, :2].T
    root = low_rank_factor(covariance)
    assert root.shape == (4, 2)
    np.testing.assert_allclose(root @ root.T, covariance)


def test_the_shortest_step_onto_a_half_plane():
    step = shortest_step(np.array([[2.0, 2.0], [1.0, 0.0]]), np.array([4.0, -5.0]))
    np.testing.assert_allclose(step, [1, 1])


def test_the_curvature_of_a_quadratic():
    found = hessian(lambda x: x @ COVARIANCE @ x / 2, np.ones(4), 0.1, floor=1e-9)
    np.testing.assert_allclose(found, COVARIANCE, atol=1e-9)


@pytest.mark.parametrize("variance", [0, 3])
def test_the_quantiles_of_a_tabulated_normal_with_normal_noise(variance):
    grid = np.arange(-6, 6, 0.05)[None]
    found = mixture_quantiles(normalised(-0.5 * (grid - 1) ** 2), grid, variance + 0 * grid, 240)
    expected = stats.norm(1, np.sqrt(1 + variance)).ppf([0.5, 0.05, 0.95])
    np.testing.assert_allclose(found[:, 0], expected, atol=0.002)


def test_the_kernels_at_one_length():
    assert kernels.exponential(np.array(2.0), 2) == pytest.approx(0.36788, abs=1e-5)
    assert kernels.matern32(np.array(2.0), 2) == pytest.approx(0.48336, abs=1e-5)


def test_a_working_set_gives_the_step_that_a_general_solver_does():
    rng = np.random.default_rng(0)
    normals = rng.normal(0.5, 1, (400, 30))
    gaps = rng.normal(-3, 1.5, (3, 400))
    gaps[0] = -1
    for step, own in zip(shortest_step_among_many(normals, gaps, 1e-5), gaps, strict=True):
        within = optimize.LinearConstraint(normals, own)
        best = optimize.minimize(
            lambda x: x @ x, np.ones(30), jac=lambda x: 2 * x, constraints=within, tol=1e-12
        )
        np.testing.assert_allclose(step, best.x, atol=1e-4)
    impossible = shortest_step_among_many(np.array([[1.0], [-1.0]]), np.ones((1, 2)), 1e-5)
    assert np.isnan(impossible).all()
