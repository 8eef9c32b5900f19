"""Regions as draws from one normal distribution, whose centre and covariance are to be learnt."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from calib.core.numerics import Array

_NUDGE = 1e-5


@dataclass(frozen=True)
class Pooled:
    """For one covariance K between regions.

    Attributes
    ----------
    ln_likelihood, gradient : float, and the shape of K
        The marginal likelihood of K, less a constant, and its derivative.
    mean, precision : (rank,), (rank, rank)
        The posterior of w.
    """

    ln_likelihood: float
    gradient: Array
    mean: Array
    precision: Array


class Pool:
    """Region r has the parameters S w + d_r, with w standard normal and d_r ~ N(0, K).

    Parameters
    ----------
    grams : each (parameters + 1, parameters + 1)
        For each region, [X r]'[X r] of its whitened linear system in those parameters.
    shared_factor : (parameters, rank)
        S.
    own
        The positions of the parameters that d_r moves.
    """

    def __init__(self, grams: Sequence[Array], shared_factor: Array, own: Array) -> None:
        self._regions = []
        self._precision = np.eye(shared_factor.shape[1])
        self._score = np.zeros(shared_factor.shape[1])
        for gram in grams:
            information, score = gram[:-1, :-1], gram[:-1, -1]
            self._precision += shared_factor.T @ information @ shared_factor
            self._score += shared_factor.T @ score
            self._regions.append(
                (information[np.ix_(own, own)], information[own] @ shared_factor, score[own])
            )

    def solve(self, covariance: Array) -> Pooled:
        """Integrate out each d_r, by Woodbury's identity, and then w. `covariance` is K."""
        precision, score = self._precision.copy(), self._score.copy()
        ln_likelihood = 0.0
        reduced = []
        for information, cross, own_score in self._regions:
            system = np.eye(len(covariance)) + information @ covariance
            inverse = np.linalg.inv(system)
            left_cross, left_score = inverse @ cross, inverse @ own_score
            reduced.append((inverse @ information, left_cross, left_score))
            moved = covariance @ cross
            precision -= moved.T @ left_cross
            score -= moved.T @ left_score
            ln_likelihood += (
                own_score @ covariance @ left_score - np.linalg.slogdet(system)[1]
            ) / 2
        of_w = np.linalg.inv(precision)
        mean = of_w @ score
        ln_likelihood += (score @ mean - np.linalg.slogdet(precision)[1]) / 2

        gradient = np.zeros(covariance.shape)
        for information, cross, own_score in reduced:
            miss = own_score - cross @ mean
            gradient += (np.outer(miss, miss) - information + cross @ of_w @ cross.T) / 2
        return Pooled(float(ln_likelihood), gradient, mean, precision)

    def best_factors(
        self, covariance_of: Callable[[Array], Array], count: int, ln_sd: float
    ) -> Array:
        """The most probable factors on `count` widths, under a log-normal prior of `ln_sd` about one."""

        def cost(ln_factors: Array) -> tuple[float, Array]:
            covariance = covariance_of(np.exp(ln_factors))
            pooled = self.solve(covariance)
            changes = (
                covariance_of(np.exp(ln_factors + s)) - covariance for s in _NUDGE * np.eye(count)
            )
            slopes = np.array([np.sum(pooled.gradient * change) / _NUDGE for change in changes])
            penalty = ln_factors @ ln_factors / (2 * ln_sd**2)
            return penalty - pooled.ln_likelihood, ln_factors / ln_sd**2 - slopes

        options: Any = {"gtol": 0.2, "ftol": 0, "maxiter": 40}
        best = optimize.minimize(
            cost, np.zeros(count), jac=True, method="L-BFGS-B", options=options
        )
        return np.asarray(np.exp(best.x))
