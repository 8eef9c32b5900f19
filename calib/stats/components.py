"""Variance components of vector random effects, by restricted maximum likelihood.

A group's effects have the covariance G = sum over k of sd_k^2 K_k. With Z their design, and R the
records' precision once the fixed effects are taken out, P = Z'RZ and q = Z'Ry are all that the
records say of G. A change C of it changes the likelihood by

    -2 ln L = ln det(I + P C) - q' C (I + P C)^-1 q,

and groups are taken to add. The score and information are those of Harville (1977, JASA 72).
"""

from dataclasses import dataclass

import numpy as np

from calib.core.numerics import Array
from calib.stats.linear import transposed

_SCORING_STEPS = 4
_LONGEST_LN_STEP = 0.4


@dataclass(frozen=True)
class Evidence:
    """P and q of some groups, each of which stands for `weight` groups.

    Attributes
    ----------
    precision : (groups, n, n)
    score_vector : (groups, n)
    """

    precision: Array
    score_vector: Array
    weight: float = 1.0

    @classmethod
    def of_posterior(
        cls, prior: Array, mean: Array, covariance: Array, weight: float = 1.0
    ) -> "Evidence":
        """From the effects' posterior: q = G^-1 mean, and P = G^-1 - G^-1 covariance G^-1."""
        inverse = np.linalg.inv(prior)
        return cls(inverse - inverse @ covariance @ inverse, mean @ inverse, weight)


@dataclass(frozen=True)
class ComponentPrior:
    """Bounded normal priors on ln of the sds, each (components,). A zero `sd` fixes one."""

    mean: Array
    sd: Array
    low: Array
    high: Array


def covariance_of(kernels: Array, ln_sds: Array) -> Array:
    """G, from kernels of the shape (components, n, n)."""
    return np.asarray(np.tensordot(np.exp(2 * ln_sds), kernels, 1))


def fit_components(
    evidence: Evidence, kernels: Array, ln_sds: Array, prior: ComponentPrior
) -> tuple[Array, Array]:
    """Fisher scoring from the `ln_sds` under which the evidence was found.

    Returns better ln sds, and their covariance.
    """
    start = covariance_of(kernels, ln_sds)
    is_free = prior.sd > 0
    prior_precision = np.where(is_free, prior.sd, 1) ** -2.0
    both = np.concatenate([evidence.precision, evidence.score_vector[..., None]], axis=-1)
    for _ in range(_SCORING_STEPS):
        change = covariance_of(kernels, ln_sds) - start
        solved = np.linalg.solve(np.eye(len(start)) + evidence.precision @ change, both)
        precision, score_vector = solved[..., :-1], solved[..., -1]
        scaled = np.exp(2 * ln_sds)[:, None, None] * kernels
        score = evidence.weight * np.tensordot(
            scaled, score_vector.T @ score_vector - precision.sum(axis=0)
        )
        score -= prior_precision * (ln_sds - prior.mean)
        products = precision.reshape(-1, len(start)) @ scaled
        products = products.reshape(len(scaled), *precision.shape)
        traces = np.tensordot(products, transposed(products), ((1, 2, 3), (1, 2, 3)))
        information = 2 * evidence.weight * traces + np.diag(prior_precision)

        is_pressed = np.where(score < 0, ln_sds <= prior.low, ln_sds >= prior.high)
        step = _inverse_among(information, is_free & ~is_pressed) @ score
        step *= _LONGEST_LN_STEP / max(np.abs(step).max(), _LONGEST_LN_STEP)
        ln_sds = np.where(is_free, np.clip(ln_sds + step, prior.low, prior.high), ln_sds)
    return ln_sds, _inverse_among(information, is_free)


def _inverse_among(matrix: Array, chosen: Array) -> Array:
    """The inverse of the chosen rows and columns, with zeros in the others."""
    result = np.zeros(matrix.shape)
    result[np.ix_(chosen, chosen)] = np.linalg.inv(matrix[np.ix_(chosen, chosen)])
    return result
