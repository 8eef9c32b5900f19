"""Metropolis chains with independent proposals, run until they have converged."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.core.numerics import Array
from calib.stats.convergence import r_hat_and_ess

MAX_R_HAT = 1.01
MIN_ESS = 400
_T_DEGREES = 7
_ADAPTING_DRAWS, _ADAPTING_ROUNDS = 3000, 2
_DRAWS_PER_CHAIN = 600

# From points, (points, n), to their ln densities less a constant, (points,).
LnDensity = Callable[[Array], Array]


@dataclass(frozen=True)
class Chains:
    """Draws, with their diagnostics.

    Attributes
    ----------
    draws : (chains, draws, values)
    r_hat, ess : (values,)
        NaN for a value that is constant, or not watched.
    steps
        How long the chains ran. A step is `proposals_per_step` proposals in each chain.
    """

    draws: Array
    r_hat: Array
    ess: Array
    steps: int

    @classmethod
    def of(cls, draws: Array, steps: int, watched: Array | None = None) -> "Chains":
        """Judged by the values that are `watched`; by default all."""
        judged = np.ptp(draws, axis=(0, 1)) > 0
        judged &= True if watched is None else watched
        r_hat, ess = np.full((2, len(judged)), np.nan)
        r_hat[judged], ess[judged] = r_hat_and_ess(draws.transpose(2, 0, 1)[judged])
        return cls(draws, r_hat, ess, steps)

    @property
    def pooled(self) -> Array:
        """The draws of all chains: (draws, values)."""
        return self.draws.reshape(-1, self.draws.shape[-1])

    @property
    def converged(self) -> bool:
        return bool(np.nanmax(self.r_hat) <= MAX_R_HAT and np.nanmin(self.ess) >= MIN_ESS)

    def table(self, names: list[str]) -> pd.DataFrame:
        return pd.DataFrame({"term": names, "r_hat": self.r_hat, "ess": self.ess}).dropna()


def proposals_per_step(dimensions: int) -> int:
    return max(20, 2 * dimensions + 2)


def normal_within(
    mean: Array,
    covariance: Array,
    bounds: tuple[Array, Array],
    count: int,
    rng: np.random.Generator,
) -> Array:
    """Normal draws within bounds: (count, n). Where too few fall within, the rest are clipped."""
    pool = mean + rng.standard_normal((40 * count, len(mean))) @ np.linalg.cholesky(covariance).T
    is_outside = np.any((pool < bounds[0]) | (pool > bounds[1]), axis=1)
    chosen = pool[np.argsort(is_outside, kind="stable")[:count]]
    return np.asarray(np.clip(chosen, *bounds))


@dataclass(frozen=True)
class StudentT:
    """Independent proposals, with tails that are heavier than the posterior's."""

    centre: Array
    covariance: Array

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        stretch = np.sqrt(_T_DEGREES / rng.chisquare(_T_DEGREES, (count, 1)))
        normal = rng.standard_normal((count, len(self.centre)))
        return np.asarray(self.centre + stretch * normal @ np.linalg.cholesky(self.covariance).T)

    def ln_density(self, points: Array) -> Array:
        """Less a constant."""
        squares = squared_distances(points, self.centre, self.covariance)
        return np.asarray(-(_T_DEGREES + len(self.centre)) / 2 * np.log1p(squares / _T_DEGREES))


def squared_distances(points: Array, centre: Array, covariance: Array) -> Array:
    """Mahalanobis's, of (points, n)."""
    standard = (points - centre) @ np.linalg.inv(np.linalg.cholesky(covariance)).T
    return np.asarray(np.sum(standard**2, axis=1))


def _metropolis(ln_weights: Array, rng: np.random.Generator) -> Array:
    """The proposal that a chain stands on after each one. `ln_weights` is ln(target/proposal)."""
    thresholds = (ln_weights + rng.standard_exponential(len(ln_weights))).tolist()
    current, current_weight, states = 0, -np.inf, []
    for index, (weight, threshold) in enumerate(zip(ln_weights.tolist(), thresholds, strict=True)):
        if threshold > current_weight:
            current, current_weight = index, weight
        states.append(current)
    return np.array(states)


def run_chains(
    ln_density: LnDensity,
    proposal: StudentT,
    *,
    chains: int,
    steps: int,
    max_steps: int,
    rng: np.random.Generator,
) -> Chains:
    """Sample a density that is cheap for many points at once.

    Parameters
    ----------
    ln_density
        Minus infinity beyond any bounds.
    proposal
        A rough one, which is first adapted.
    chains
        How many independent ones to run. Each loses its first tenth, and is thinned.
    steps, max_steps
        Their first length, which is doubled until they converge; and the greatest.
    rng
        The source of randomness.
    """

    def advanced(count: int) -> Array:
        points = proposal.draw(count, rng)
        return np.asarray(
            points[_metropolis(ln_density(points) - proposal.ln_density(points), rng)]
        )

    steps = min(steps, max_steps)
    while True:
        for _ in range(_ADAPTING_ROUNDS):
            recent = advanced(_ADAPTING_DRAWS)[_ADAPTING_DRAWS // 10 :]
            proposal = StudentT(recent.mean(axis=0), (proposal.covariance + np.cov(recent.T)) / 2)
        length = steps * proposals_per_step(len(proposal.centre))
        kept = np.unique(np.linspace(length // 10, length - 1, _DRAWS_PER_CHAIN).astype(int))
        found = Chains.of(np.array([advanced(length)[kept] for _ in range(chains)]), steps)
        if found.converged or steps >= max_steps:
            return found
        steps = min(2 * steps, max_steps)
