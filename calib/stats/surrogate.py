"""MCMC on a surrogate of a posterior that is costly but smooth, held to the exact one at fresh draws.

The surrogate is a polynomial, fitted by least squares to a few hundred exact values. What it leaves is
uncorrelated with the point and its square, so it hardly changes the posterior's mean or covariance.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations_with_replacement, permutations
from typing import Generic, Protocol, TypeVar

import numpy as np

from calib.core.numerics import Array
from calib.core.progress import progress
from calib.stats.sampling import Chains, StudentT, normal_within, squared_distances, walkers_for

# Of ln density (rms) at fresh draws. Weighting the draws to mend it would cost 2 % of their number.
MOST_ERROR = 0.15
# Of the further values that the surrogate follows, in sds of the worst combination of them.
_MOST_VALUE_ERROR = 0.15
_POINTS_PER_TERM, _LEAST_POINTS, _WIDENING = 1.5, 40, 1.15
_CHECKED_DRAWS, _ROUNDS = 32, 3
_ADAPTING_DRAWS, _ADAPTING_ROUNDS = 3000, 2
_STEPS, _DRAWS_PER_CHAIN = 200, 600
_BLOCK_POINTS = 1024


class Exact(Protocol):
    """What is known exactly at one point."""

    @property
    def ln_density(self) -> float: ...

    @property
    def values(self) -> Array:
        """Further smooth functions of the point."""

    def standardised(self, error: Array) -> Array:
        """An error of the `values`, in their own sds."""


E = TypeVar("E", bound=Exact)


def _powers(size: int) -> Array:
    """Each term as the indices of its four factors, where `size` stands for a factor of one.

    They are the quadratic, x_i^2 x_j for funnels, x_i^3 for skew, and x_i^4 for tails.
    """
    terms = [(*pair, size, size) for pair in combinations_with_replacement(range(size + 1), 2)]
    terms += [(i, i, j, size) for i, j in permutations(range(size), 2)]
    terms += [(i, i, i, last) for i in range(size) for last in (size, i)]
    return np.array(terms).T


class Surrogate:
    """Of a ln density and further values. Beyond the fitted points, the density falls as a normal."""

    def __init__(self, points: Array, ln_density: Array, values: Array) -> None:
        self._centre, self._covariance = points.mean(axis=0), np.atleast_2d(np.cov(points.T))
        self._sd = np.sqrt(np.diag(self._covariance))
        self._reach = points.min(axis=0) - self._centre, points.max(axis=0) - self._centre
        self._farthest = squared_distances(points, self._centre, self._covariance).max()
        self._powers = _powers(points.shape[1])
        # Points far down the density count less, as few draws will fall there.
        weights = 1 / (1 + ((ln_density.max() - ln_density) / points.shape[1]) ** 2)[:, None]
        targets = np.column_stack([ln_density - ln_density.max(), values])
        best = np.linalg.lstsq(weights * self._terms(points - self._centre), weights * targets)[0]
        self._of_density, self._of_values = best[:, 0], best[:, 1:]

    def _terms(self, offsets: Array) -> Array:
        factors = np.vstack([(offsets / self._sd).T, np.ones(len(offsets))])
        terms = factors[self._powers[0]]
        for indices in self._powers[1:]:
            terms *= factors[indices]
        return np.asarray(terms.T)

    def _within_reach(self, points: Array) -> tuple[Array, Array]:
        """The terms at each point, drawn in to the fitted ones; and the squared distance so lost."""
        offsets = points - self._centre
        squares = squared_distances(points, self._centre, self._covariance)
        beyond = np.maximum(offsets / self._reach[0], offsets / self._reach[1]).max(axis=1)
        shrinkage = 1 / np.maximum(np.maximum(beyond, np.sqrt(squares / self._farthest)), 1)
        return self._terms(offsets * shrinkage[:, None]), squares * (1 - shrinkage**2)

    def ln_density(self, points: Array) -> Array:
        """Less a constant: (points,)."""
        blocks = map(self._within_reach, np.array_split(points, 1 + len(points) // _BLOCK_POINTS))
        return np.concatenate([terms @ self._of_density - left / 2 for terms, left in blocks])

    def values(self, points: Array) -> Array:
        return np.asarray(self._terms(points - self._centre) @ self._of_values)


@dataclass(frozen=True)
class Sampled(Generic[E]):
    """Draws from a surrogate that passed its check.

    Attributes
    ----------
    points, values : (chains, draws, ...)
    checks, nearest
        The exact posterior at some of the draws; and for each draw, the nearest of those.
    error
        Of the ln density at those.
    """

    points: Array
    values: Array
    checks: list[E]
    nearest: Array
    error: float
    steps: int


def _metropolis(ln_weights: Array, rng: np.random.Generator) -> Array:
    """The proposal that a chain stands on after each one. `ln_weights` is ln(target/proposal)."""
    thresholds = (ln_weights + rng.standard_exponential(len(ln_weights))).tolist()
    held, held_weight, states = 0, -np.inf, []
    for index, (weight, threshold) in enumerate(zip(ln_weights.tolist(), thresholds, strict=True)):
        if threshold > held_weight:
            held, held_weight = index, weight
        states.append(held)
    return np.array(states)


def _chains(
    ln_density: Callable[[Array], Array],
    proposal: StudentT,
    shape: tuple[int, int],
    rng: np.random.Generator,
) -> Array:
    """So many chains of so many proposals, without their first tenth, and thinned: (chains, draws, n)."""

    def proposed(count: int) -> tuple[Array, Array]:
        points = proposal.draw(count, rng)
        return points, ln_density(points) - proposal.ln_density(points)

    for _ in range(_ADAPTING_ROUNDS):
        points, ln_weights = proposed(_ADAPTING_DRAWS)
        recent = points[_metropolis(ln_weights, rng)][_ADAPTING_DRAWS // 10 :]
        proposal = StudentT(recent.mean(axis=0), (proposal.covariance + np.cov(recent.T)) / 2)
    count, length = shape
    kept = np.unique(np.linspace(length // 10, length - 1, _DRAWS_PER_CHAIN).astype(int))
    runs = (proposed(length) for _ in range(count))
    return np.array([points[_metropolis(weights, rng)[kept]] for points, weights in runs])


def _errors(surrogate: Surrogate, points: Array, checks: list[E]) -> tuple[float, float]:
    """Of the ln density, and of the further values."""
    of_density = surrogate.ln_density(points) - [check.ln_density for check in checks]
    pairs = zip(checks, surrogate.values(points), strict=True)
    of_values = [check.standardised(found - check.values) for check, found in pairs]
    squares = np.sum(np.square(of_values), axis=1)
    return float(of_density.std(ddof=1)), float(np.sqrt(squares.mean()))


def sample_surrogate(
    exact: Callable[[Array], E],
    mode: Array,
    covariance: Array,
    bounds: tuple[Array, Array],
    *,
    chains: int,
    max_steps: int,
    rng: np.random.Generator,
) -> Sampled[E] | None:
    """Sample about the mode, from a rough `covariance`.

    A step is as many proposals as an ensemble has walkers.
    A surrogate that fails is fitted again, with further points from its own draws. None if it still fails.
    """
    count = max(int(_POINTS_PER_TERM * _powers(len(mode)).shape[1]), _LEAST_POINTS)
    steps = min(_STEPS, max_steps)
    new = normal_within(mode, _WIDENING**2 * covariance, bounds, count, rng)
    points, known = np.empty((0, len(mode))), []
    for _ in range(_ROUNDS):
        with progress("MCMC", len(new)) as advance:
            for found in map(exact, new):
                known.append(np.append(found.ln_density, found.values))
                advance(1)
        points, table = np.vstack([points, new]), np.array(known)
        surrogate = Surrogate(points, table[:, 0], table[:, 1:])

        def ln_density(at: Array, surrogate: Surrogate = surrogate) -> Array:
            is_inside = np.all((bounds[0] <= at) & (at <= bounds[1]), axis=1)
            return np.where(is_inside, surrogate.ln_density(at), -np.inf)

        shape = chains, steps * walkers_for(len(mode))
        draws = _chains(ln_density, StudentT(mode, covariance), shape, rng)
        pooled = draws.reshape(-1, len(mode))
        checked = pooled[np.linspace(0, len(pooled) - 1, _CHECKED_DRAWS).astype(int)]
        with progress("Checking the draws", None):
            checks = list(map(exact, checked))
        error, value_error = _errors(surrogate, checked, checks)
        has_mixed = Chains.of(draws, steps).converged
        if has_mixed and error <= MOST_ERROR and value_error <= _MOST_VALUE_ERROR:
            distances = [squared_distances(pooled, point, covariance) for point in checked]
            nearest = np.argmin(distances, axis=0).reshape(draws.shape[:2])
            values = surrogate.values(pooled).reshape(*draws.shape[:2], -1)
            return Sampled(draws, values, checks, nearest, error, steps)
        widened = pooled.mean(axis=0) + _WIDENING * (pooled - pooled.mean(axis=0))
        new = np.clip(rng.choice(widened, count), *bounds)
    return None
