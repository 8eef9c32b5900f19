"""MCMC with emcee, in independent ensembles, run until it has converged."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from calib.core.numerics import Array, thread_map
from calib.core.progress import progress
from calib.stats.convergence import r_hat_and_ess

MAX_R_HAT = 1.01
MIN_ESS = 400
_DRAWS_PER_ENSEMBLE = 1000
_ADAPTING_STEPS, _FIRST_STEPS = (15, 15), 50
# The same where the proposal needs no adapting, as this share of accepted steps shows.
_SETTLING_STEPS, _FEWER_FIRST_STEPS, _GOOD_ACCEPTANCE = 10, 36, 0.35
_T_DEGREES = 7

# From a point and a generator: the ln posterior, and further values to keep with the point.
LnPosterior = Callable[[Array, np.random.Generator], tuple[float, Array]]


@dataclass(frozen=True)
class Chains:
    """Draws as ensembles by draws by values: the point, then its further values.

    `surrogate_error` is that of the ln density, if the chains ran on a surrogate.
    """

    draws: Array
    r_hat: Array
    ess: Array
    steps: int
    surrogate_error: float | None = None

    @classmethod
    def of(cls, draws: Array, steps: int, watched: Array | None = None) -> "Chains":
        """Judged by the values that are `watched`; by default all."""
        judged = np.ptp(draws, axis=(0, 1)) > 0
        judged &= True if watched is None else watched
        r_hat, ess = np.full((2, len(judged)), np.nan)
        r_hat[judged], ess[judged] = r_hat_and_ess(draws.transpose(2, 0, 1)[judged])
        return cls(draws, r_hat, ess, steps)

    @property
    def converged(self) -> bool:
        return bool(np.nanmax(self.r_hat) <= MAX_R_HAT and np.nanmin(self.ess) >= MIN_ESS)

    def describe(self) -> str:
        kind = "ensembles" if self.surrogate_error is None else "chains"
        figures = (
            f"R-hat is at most {np.nanmax(self.r_hat):.3f} and the effective sample size at least "
            f"{np.nanmin(self.ess):,.0f}, over {len(self.draws)} independent {kind}"
        )
        if self.surrogate_error is not None:
            figures += (
                ". They ran on a surrogate, which misses the exact ln posterior by "
                f"{self.surrogate_error:.2f} rms at fresh draws"
            )
        if self.converged:
            return f"MCMC converged: {figures}."
        return (
            f"MCMC did not converge in {self.steps:,} steps, so do not trust the intervals: "
            f"{figures} (needed: {MAX_R_HAT} and {MIN_ESS}). Raise joint.max_steps, or fix a term."
        )

    def table(self, names: list[str]) -> pd.DataFrame:
        return pd.DataFrame({"term": names, "r_hat": self.r_hat, "ess": self.ess}).dropna()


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


def walkers_for(dimensions: int) -> int:
    return max(20, 2 * dimensions + 2)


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


class _Ensemble:
    """Walkers that mostly take independent proposals from a Student t, fitted during warm-up."""

    def __init__(
        self,
        ln_posterior: LnPosterior,
        start: Array,
        covariance: Array,
        seed: np.random.SeedSequence,
    ) -> None:
        import emcee

        self._rng = rng = np.random.default_rng(seed)
        self._centre, self._covariance = start, covariance
        n_walkers = walkers_for(len(start))
        moves = [(emcee.moves.MHMove(self._propose), 0.85), (emcee.moves.DEMove(), 0.15)]
        self._sampler = emcee.EnsembleSampler(
            n_walkers, len(start), lambda point: ln_posterior(point, rng), moves=moves
        )
        points = rng.multivariate_normal(start, 1.5**2 * covariance, n_walkers)
        for point in points:
            while ln_posterior(point, rng)[0] == -np.inf:
                point[:] = rng.multivariate_normal(start, covariance * rng.uniform() ** 4)
        # emcee ignores a Generator silently, and takes only the legacy state.
        legacy = np.random.RandomState(rng.integers(2**32)).get_state()
        self._state = emcee.State(points, random_state=legacy)

    def _propose(self, points: Array, _: Any) -> tuple[Array, Array]:
        proposal = StudentT(self._centre, self._covariance)
        proposed = proposal.draw(len(points), self._rng)
        return proposed, proposal.ln_density(points) - proposal.ln_density(proposed)

    def advance(self, steps: int) -> None:
        self._state = self._sampler.run_mcmc(self._state, steps, skip_initial_state_check=True)

    def adapt(self) -> None:
        """Move the proposal halfway to the walkers' recent spread, and forget those steps."""
        recent = self._sampler.get_chain(discard=self._sampler.iteration // 3, flat=True)
        self._centre = (self._centre + recent.mean(axis=0)) / 2
        offsets = recent - self._centre
        self._covariance = (self._covariance + offsets.T @ offsets / len(recent)) / 2
        self.forget()

    @property
    def acceptance(self) -> float:
        return float(self._sampler.acceptance_fraction.mean())

    def forget(self) -> None:
        self._sampler.reset()

    def draws(self) -> Array:
        """Thinned draws, one walker after another, so that their autocorrelation shows."""
        chain = self._sampler.get_chain()
        blobs = self._sampler.get_blobs().reshape(*chain.shape[:2], -1)
        every = max(1, chain.shape[0] * chain.shape[1] // _DRAWS_PER_ENSEMBLE)
        values = np.concatenate([chain, blobs], axis=-1)[::-every][::-1]
        return np.asarray(values.transpose(1, 0, 2).reshape(-1, values.shape[-1]))


def sample(
    ln_posterior: LnPosterior,
    start: Array,
    covariance: Array,
    *,
    seed: int,
    ensembles: int,
    max_steps: int,
    jobs: int | None,
    watched: Array | None = None,
    is_laplace: bool = False,
) -> Chains:
    """Sample about `start`, an allowed point near the mode, with a rough posterior `covariance`.

    Convergence is judged by the values that are `watched`; by default all. A covariance that
    `is_laplace`, the curvature's at the mode, is first tried as it is, and adapted only if it fails.
    """
    seeds = np.random.SeedSequence(seed).spawn(ensembles)
    group = [_Ensemble(ln_posterior, start, covariance, child) for child in seeds]

    def advance_all(steps: int, label: str) -> None:
        with progress(label, steps) as advance:
            for stretch in np.diff([*range(0, steps, 5), steps]).tolist():
                list(thread_map(lambda e, n=stretch: e.advance(n), group, jobs))  # type: ignore[misc]
                advance(stretch)

    must_adapt = True
    if is_laplace:
        advance_all(_SETTLING_STEPS, "MCMC warm-up")
        must_adapt = bool(np.mean([ensemble.acceptance for ensemble in group]) < _GOOD_ACCEPTANCE)
        for ensemble in group:
            ensemble.forget()
    for steps in _ADAPTING_STEPS if must_adapt else ():
        advance_all(steps, "MCMC warm-up")
        for ensemble in group:
            ensemble.adapt()
    first = _FIRST_STEPS if must_adapt else _FEWER_FIRST_STEPS
    done, more, label = 0, min(first, max_steps), "MCMC"
    while True:
        advance_all(more, label)
        done += more
        chains = Chains.of(np.array([ensemble.draws() for ensemble in group]), done, watched)
        if chains.converged or done >= max_steps:
            return chains
        more = min(done // 2, max_steps - done)
        label = f"MCMC (R-hat {np.nanmax(chains.r_hat):.3f}, ESS {np.nanmin(chains.ess):.0f})"
