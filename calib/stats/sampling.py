"""Draws from a posterior that is costly but smooth: MCMC on a surrogate, checked on the ln density."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from calib.core.numerics import Array
from calib.core.progress import progress
from calib.stats.chains import Chains, LnDensity, StudentT, normal_within, run_chains

_WIDENING = 1.15
CHECKED_DRAWS, _ROUNDS = 32, 3


class Target(Protocol):
    """A posterior as the sampler sees it. Points are (points, n), and ln densities (points,)."""

    @property
    def bounds(self) -> tuple[Array, Array]:
        """The lowest and the highest point."""

    @property
    def effort(self) -> "Effort": ...

    def ln_density(self, points: Array) -> Array:
        """The exact one, less a constant."""

    def surrogate(self, points: Array) -> LnDensity:
        """A cheap stand-in for that, fitted at these points and at all that it was given before."""


@dataclass(frozen=True)
class Effort:
    """What a target's costs allow.

    Attributes
    ----------
    points
        How many to fit its surrogate at, in each round.
    steps
        The first length of the chains.
    tolerance
        Of the surrogate's ln density (rms). Weights that mend an error e keep exp(-e^2) of the draws.
    """

    points: int
    steps: int
    tolerance: float


@dataclass(frozen=True)
class SurrogateCheck:
    """The surrogate against the exact posterior, at draws that it was not fitted to.

    Attributes
    ----------
    points : (points, n)
    error
        The sd of the difference in ln density.
    effective_share
        The effective sample size of the importance weights, over their number (Kong 1992).
    is_corrected
        Whether all draws were resampled by those weights.
    """

    points: Array
    error: float
    effective_share: float
    is_corrected: bool

    @classmethod
    def of(cls, points: Array, ln_weights: Array, is_corrected: bool = False) -> "SurrogateCheck":
        weights = np.exp(ln_weights - ln_weights.max())
        share = weights.mean() ** 2 / np.mean(weights**2)
        return cls(points, float(ln_weights.std(ddof=1)), float(share), is_corrected)


def _resampled(ln_weights: Array, rng: np.random.Generator) -> Array:
    """Systematically, and in their order, so that repeats show in a chain's autocorrelation."""
    cumulative = np.cumsum(np.exp(ln_weights - ln_weights.max()))
    marks = (np.arange(len(ln_weights)) + rng.random()) / len(ln_weights)
    return np.searchsorted(cumulative / cumulative[-1], marks)


def _within(bounds: tuple[Array, Array], ln_density: LnDensity) -> LnDensity:
    def bounded(points: Array) -> Array:
        is_inside = np.all((bounds[0] <= points) & (points <= bounds[1]), axis=1)
        result = np.full(len(points), -np.inf)
        if is_inside.any():
            result[is_inside] = ln_density(points[is_inside])
        return result

    return bounded


def sample(
    target: Target,
    mode: Array,
    covariance: Array,
    *,
    chains: int,
    max_steps: int,
    rng: np.random.Generator,
    is_exact: bool = False,
) -> tuple[Chains, SurrogateCheck]:
    """Sample a posterior about its mode.

    A surrogate that misses its tolerance is fitted again, with further points from its own draws. If
    it still does, importance weights correct the draws.

    Parameters
    ----------
    target
        The posterior.
    mode : (n,)
    covariance : (n, n)
        A rough one.
    chains, max_steps, rng
        As for `run_chains`.
    is_exact
        Whether to correct the draws in any case.
    """
    effort, bounds = target.effort, target.bounds
    points = normal_within(mode, _WIDENING**2 * covariance, bounds, effort.points, rng)
    for _ in range(_ROUNDS):
        with progress("MCMC", None):
            surrogate = _within(bounds, target.surrogate(points))
            proposal = StudentT(mode, covariance)
            found = run_chains(
                surrogate, proposal, chains=chains, steps=effort.steps, max_steps=max_steps, rng=rng
            )
        pooled = found.pooled
        checked = pooled[np.linspace(0, len(pooled) - 1, CHECKED_DRAWS).astype(int)]
        with progress("Checking the draws", None):
            check = SurrogateCheck.of(checked, target.ln_density(checked) - surrogate(checked))
        if check.error <= effort.tolerance:
            break
        widened = pooled.mean(axis=0) + _WIDENING * (pooled - pooled.mean(axis=0))
        points = np.clip(rng.choice(widened, effort.points), *bounds)
    if check.error <= effort.tolerance and not is_exact:
        return found, check

    distinct, index = np.unique(pooled, axis=0, return_inverse=True)
    with progress("Weighting the draws", None):
        ln_weights = (target.ln_density(distinct) - surrogate(distinct))[index.ravel()]
    by_chain = zip(found.draws, ln_weights.reshape(found.draws.shape[:2]), strict=True)
    draws = np.array([own[_resampled(weights, rng)] for own, weights in by_chain])
    return Chains.of(draws, found.steps), SurrogateCheck.of(pooled, ln_weights, is_corrected=True)
