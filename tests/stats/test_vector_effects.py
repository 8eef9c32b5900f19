"""The sparse algebra against the dense covariance of all the records."""

import numpy as np
import pytest
from scipy import linalg

from calib.stats.vector_effects import CrossedEffects, Grouping


class Dense:
    def __init__(self, first, second):
        rng = np.random.default_rng(0)
        self.index, count = (first, second), len(first)
        self.designs = [rng.normal(size=(count, 3, size)) for size in (2, 4)]
        self.priors = [np.cov(rng.normal(size=(size, 9))) for size in (2, 4)]
        self.columns = rng.normal(size=(count, 3, 5))
        self.z = [
            np.einsum("nde,ng->ndge", design, np.eye(index.max() + 1)[index]).reshape(3 * count, -1)
            for design, index in zip(self.designs, self.index, strict=True)
        ]
        self.g = [
            np.kron(np.eye(i.max() + 1), g) for i, g in zip(self.index, self.priors, strict=True)
        ]
        self.precision = np.linalg.inv(
            np.eye(3 * count) + sum(z @ g @ z.T for z, g in zip(self.z, self.g, strict=True))
        )
        self.x = self.columns.reshape(3 * count, -1)
        self.effects = CrossedEffects(tuple(map(Grouping, self.index)), self.designs, self.priors)

    def posterior_blocks(self, factor):
        z, g, size = self.z[factor], self.g[factor], len(self.priors[factor])
        return diagonal_blocks(g - g @ z.T @ self.precision @ z @ g, size)


def diagonal_blocks(matrix, size):
    return np.array([matrix[n : n + size, n : n + size] for n in range(0, len(matrix), size)])


def crossed():
    """Groups of unequal sizes, some of which share several records."""
    rng = np.random.default_rng(1)
    return Dense(*(np.append(np.arange(n), rng.binomial(n - 1, 0.3, 150 - n)) for n in (9, 30)))


def test_the_products_and_the_effects_are_the_dense_ones():
    model = crossed()
    solution = model.effects.solve(model.columns)
    np.testing.assert_allclose(solution.gram, model.x.T @ model.precision @ model.x, atol=0.01)
    for found, z, g in zip((solution.first, solution.second), model.z, model.g, strict=True):
        np.testing.assert_allclose(
            found.reshape(-1, 5), g @ z.T @ model.precision @ model.x, atol=0.005
        )


def test_the_covariances_are_exact_where_first_groups_share_no_second_one():
    first = np.repeat(np.arange(4), [1, 3, 7, 8])
    model = Dense(first, np.arange(len(first)))
    np.testing.assert_allclose(model.effects.first_covariance, model.posterior_blocks(0), atol=1e-9)
    np.testing.assert_allclose(
        model.effects.second_covariance, model.posterior_blocks(1), atol=1e-9
    )
    fitted = model.effects.fitted_covariance(np.arange(len(first)))
    np.testing.assert_allclose(fitted, np.eye(3) - diagonal_blocks(model.precision, 3), atol=1e-9)


def test_the_covariances_are_near_the_dense_ones_in_a_crossed_design():
    rng = np.random.default_rng(2)
    second = np.concatenate([rng.choice(40, 8, replace=False) for _ in range(30)])
    model = Dense(np.repeat(np.arange(30), 8), np.unique(second, return_inverse=True)[1])
    found = (model.effects.first_covariance, model.effects.second_covariance)
    for factor, blocks in enumerate(found):
        traces = [np.einsum("gee->g", b) for b in (blocks, model.posterior_blocks(factor))]
        np.testing.assert_allclose(*traces, rtol=0.06)
    fitted = model.effects.fitted_covariance(np.arange(240))
    np.testing.assert_allclose(fitted, np.eye(3) - diagonal_blocks(model.precision, 3), atol=0.03)


@pytest.mark.parametrize("factor", [0, 1])
def test_a_groups_own_likelihood_is_the_dense_one(factor):
    own = np.repeat(np.arange(4), [1, 3, 7, 8])
    model = Dense(*((own, np.arange(len(own))) if factor == 0 else (np.arange(len(own)), own)))
    left = model.precision @ model.x[:, 0]
    gram, score = model.effects.by_group(factor, model.columns, left.reshape(-1, 3))
    by_group = linalg.block_diag(*np.split(model.x, 3 * np.array([1, 4, 11])))
    np.testing.assert_allclose(
        gram, diagonal_blocks(by_group.T @ model.precision @ by_group, 5), atol=1e-9
    )
    np.testing.assert_allclose(score.ravel(), by_group.T @ left, atol=1e-9)
