"""Crossed event and station effects whose standard deviations vary from record to record.

    y = tau u(event) + phi_s2s v(station) + sqrt(phi_ss^2 + known variance) e

u, v and e are standard normal. Each sd is scale sqrt(s^2 + floor), with a known scale and floor, and
ln s is linear in coefficients with a normal prior. Their mode is found by average-information
scoring (Gilmour, Thompson & Cullis 1995, Biometrics 51). The score's traces come from Gaussian belief
propagation, so the cost grows only with the records.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from calib.core.numerics import Array
from calib.stats.groups import reduced_solver, table_of_pairs

_MOST_STEPS = 40
_LONGEST_STEP = 0.7
_TOLERANCE = 0.02
_PROPAGATIONS = 3


@dataclass(frozen=True)
class VariancePrior:
    """A bounded normal prior on the coefficients. One without variance is fixed at its mean."""

    mean: Array
    covariance: Array
    low: Array
    high: Array


@dataclass(frozen=True)
class VarianceFit:
    """The coefficients' mode and covariance, and each group's effect at its average record."""

    coefficients: Array
    covariance: Array
    event_terms: Array
    station_terms: Array


class _Covariance:
    """V = Z Z' + diag(noise), where Z has a record's tau at its event and phi_s2s at its station."""

    def __init__(self, groups: Sequence[Array], sds: Sequence[Array], noise: Array) -> None:
        self._groups = groups
        self._sds = sds
        self._noise = noise
        rows = np.arange(len(noise) + 1)
        self.factors = [
            sparse.csr_array((sd, index, rows), shape=(len(noise), index.max() + 1))
            for index, sd in zip(groups, sds, strict=True)
        ]
        # The factor with more groups is eliminated.
        self._order = np.argsort([index.max() for index in groups], kind="stable")
        kept, eliminated = self._order
        diagonals = [1 + np.bincount(g, sd**2 / noise) for g, sd in zip(groups, sds, strict=True)]
        entries = (sds[0] * sds[1] / noise, (groups[kept], groups[eliminated]))
        self._pairs = table_of_pairs(sparse.csr_array(entries))
        self._shrinkage = 1 / diagonals[eliminated]
        self._solve = reduced_solver(diagonals[kept], self._pairs, self._shrinkage)

    def inverse_times(self, values: Array) -> Array:
        """V^-1 values, (records, columns), by Woodbury's identity."""
        kept, eliminated = (self.factors[position] for position in self._order)
        weighted = values / self._noise[:, None]
        other_sums = self._shrinkage[:, None] * (eliminated.T @ weighted)
        effects = self._solve(kept.T @ weighted - self._pairs @ other_sums)
        other_effects = other_sums - self._shrinkage[:, None] * (self._pairs.T @ effects)
        return np.asarray(
            weighted - (kept @ effects + eliminated @ other_effects) / self._noise[:, None]
        )

    def unknown_variances(self) -> list[Array]:
        """At each record, what all other records leave unknown of its event's and station's effect."""
        unknown = [sd**2 for sd in self._sds]
        for _ in range(_PROPAGATIONS):
            for own, other in ((0, 1), (1, 0)):
                precision_ratio = self._sds[own] ** 2 / (self._noise + unknown[other])
                by_others = (
                    np.bincount(self._groups[own], precision_ratio)[self._groups[own]]
                    - precision_ratio
                )
                unknown[own] = self._sds[own] ** 2 / (1 + by_others)
        return unknown


def _score(
    y: Array, designs: Sequence[Array], covariance: _Covariance, phi_ss: Array, noise: Array
) -> tuple[Array, Array, list[Array]]:
    """The ln likelihood's gradient, its average information, and the standardised effects.

    With q = V^-1 y and w_k = (dV/d coefficient k) q:

        gradient_k = (q'w_k - trace(V^-1 dV/dk))/2,   information_kl = w_k' V^-1 w_l / 2.
    """
    q = covariance.inverse_times(y[:, None])
    effects = [factor.T @ q for factor in covariance.factors]
    changes = [
        design * (factor @ effect) + factor @ (factor.T @ (design * q))
        for design, factor, effect in zip(designs, covariance.factors, effects, strict=False)
    ]
    w = np.hstack([*changes, 2 * designs[2] * phi_ss[:, None] ** 2 * q])

    unknown = covariance.unknown_variances()
    total = noise + unknown[0] + unknown[1]
    shares = (variance / total for variance in (*unknown, phi_ss**2))
    half_traces = np.concatenate([share @ x for share, x in zip(shares, designs, strict=True)])
    gradient = q[:, 0] @ w / 2 - half_traces
    return gradient, w.T @ covariance.inverse_times(w) / 2, [effect[:, 0] for effect in effects]


def fit_varying(
    y: Array,
    groups: tuple[Array, Array],
    designs: Sequence[Array],
    prior: VariancePrior,
    known_variance: Array | float = 0.0,
    start: Array | None = None,
    scale: Array | float = 1.0,
    floors: Sequence[Array | float] = (0.0, 0.0, 0.0),
) -> VarianceFit:
    """The posterior mode. If no station has two records, the prior alone parts phi_s2s from phi_ss.

    Parameters
    ----------
    y : (records,)
    groups : two of (records,)
        Each record's event and station, numbered from zero without gaps.
    designs : three of (records, coefficients)
        What the coefficients of ln tau, ln phi_s2s and ln phi_ss multiply.
    scale, floors : (records,), and three of those
    """
    owner = np.repeat(np.arange(3), [design.shape[1] for design in designs])
    is_free = np.diag(prior.covariance) > 0
    precision = np.zeros(prior.covariance.shape)
    precision[np.ix_(is_free, is_free)] = np.linalg.inv(prior.covariance[np.ix_(is_free, is_free)])
    best = prior.mean if start is None else np.where(is_free, start, prior.mean)
    best = np.clip(best, prior.low, prior.high)

    step = np.zeros(len(best))
    reach = _LONGEST_STEP
    for _ in range(_MOST_STEPS):
        fitted = [np.exp(2 * x @ best[owner == n]) for n, x in enumerate(designs)]
        totals = [own + floor for own, floor in zip(fitted, floors, strict=True)]
        sds = [scale * np.sqrt(total) for total in totals]
        # How ln of each sd follows the coefficients.
        slopes = [
            x * (own / total)[:, None]
            for x, own, total in zip(designs, fitted, totals, strict=True)
        ]
        noise = sds[2] ** 2 + known_variance
        covariance = _Covariance(groups, sds[:2], noise)
        gradient, information, effects = _score(y, slopes, covariance, sds[2], noise)
        gradient -= precision @ (best - prior.mean)
        curvature = information + precision

        is_on_bound = np.where(gradient < 0, best <= prior.low, best >= prior.high)
        moving = is_free & ~is_on_bound
        newton = np.zeros(len(best))
        newton[moving] = np.linalg.solve(curvature[np.ix_(moving, moving)], gradient[moving])
        if newton @ step < 0:
            reach = np.abs(step).max() / 2  # The last step went too far.
        step = newton * min(1, reach / max(np.abs(newton).max(), 1e-300))
        best = np.clip(best + step, prior.low, prior.high)
        if np.abs(step).max() < _TOLERANCE:
            break

    posterior = np.zeros(precision.shape)
    posterior[np.ix_(is_free, is_free)] = np.linalg.inv(curvature[np.ix_(is_free, is_free)])
    event_terms, station_terms = (
        effect * np.bincount(index, sd) / np.bincount(index)
        for effect, index, sd in zip(effects, groups, sds, strict=False)
    )
    return VarianceFit(best, posterior, event_terms, station_terms)
