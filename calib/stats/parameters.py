"""A model's parameters, and their joint prior."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from calib.core.numerics import Array


@dataclass(frozen=True)
class Parameter:
    """One number of a model, with its default prior.

    A positive parameter is fitted as its logarithm. That, or else its value, is its *sampled scale*.

    Attributes
    ----------
    name, label, unit
        As run files and tables have them.
    prior_sd
        Of its normal prior, on the sampled scale.
    prior_median
        In its own unit. NaN where the model that a fit starts from supplies it.
    key
        Its dotted place in that model, such as ``path.q.q0``.
    is_positive
        Whether it is fitted as its logarithm.
    is_free
        Whether it is fitted unless the run file says otherwise.
    is_additive
        Whether what it adds to a mean function is the same at any value of the effects that enter that.
    secant
        If not zero, its slope is taken between so far below and above it, on the sampled scale.
    bounds
        The lowest and highest value that it can have, in its own unit.
    """

    name: str
    label: str
    unit: str = ""
    _: KW_ONLY
    prior_sd: float
    prior_median: float = np.nan
    key: str = ""
    is_positive: bool = False
    is_free: bool = True
    is_additive: bool = False
    secant: float = 0.0
    bounds: tuple[float, float] = (-np.inf, np.inf)

    def sampled(self, value: float) -> float:
        """A value or a bound on the sampled scale."""
        if not self.is_positive:
            return value
        return float(np.log(value)) if value > 0 else -np.inf

    def natural(self, sampled: Array) -> Array:
        """The inverse of `sampled`, for any shape."""
        return np.asarray(np.exp(sampled) if self.is_positive else sampled)

    def shifted(self, value: float, shift: float) -> float:
        """`value`, moved by `shift` on the sampled scale."""
        return float(value * np.exp(shift) if self.is_positive else value + shift)


@dataclass(frozen=True)
class ParameterPrior:
    """A bounded normal prior on the free parameters, and the values of the fixed ones.

    A *point* has the shape (parameters,), and holds the free ones on their sampled scale.

    Attributes
    ----------
    parameters
        The free ones.
    mean, low, high : (parameters,)
    covariance : (parameters, parameters)
    fixed
        By name, in their own units.
    """

    parameters: tuple[Parameter, ...]
    mean: Array
    covariance: Array
    low: Array
    high: Array
    fixed: dict[str, float]

    @classmethod
    def of(
        cls,
        parameters: Iterable[Parameter],
        correlated: Mapping[Any, Array] | None = None,
    ) -> "ParameterPrior":
        """Each parameter's own prior. One that is not free is fixed at its median.

        Parameters
        ----------
        parameters
            Each with its `prior_median`.
        correlated : each (names, names)
            By a tuple of names, such as a line's intercept and slope: their covariance, if all are free.
        """
        declared = list(parameters)
        free = tuple(one for one in declared if one.is_free)
        names = [one.name for one in free]
        rows = [[one.sampled(x) for x in (one.prior_median, *one.bounds)] for one in free]
        mean, low, high = np.reshape(rows, (-1, 3)).T
        covariance = np.diag(np.array([one.prior_sd for one in free], float) ** 2)
        for pair, block in (correlated or {}).items():
            if set(pair) <= set(names):
                positions = [names.index(name) for name in pair]
                covariance[np.ix_(positions, positions)] = block
        fixed = {one.name: one.prior_median for one in declared if not one.is_free}
        return cls(free, mean, covariance, low, high, fixed)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(one.name for one in self.parameters)

    @property
    def sd(self) -> Array:
        return np.asarray(np.sqrt(np.diag(self.covariance)))

    @property
    def centre(self) -> Array:
        """The allowed point that is nearest to the mean."""
        return np.asarray(np.clip(self.mean, self.low, self.high))

    @cached_property
    def precision(self) -> Array:
        return np.linalg.inv(self.covariance)

    def ln_density(self, points: Array) -> Array:
        """Less a constant, and whatever the bounds. `points` is (..., parameters)."""
        offsets = points - self.mean
        return np.asarray(-0.5 * np.sum(offsets @ self.precision * offsets, axis=-1))

    def positions(self, names: Sequence[str]) -> Array:
        """Of these free parameters, in a point."""
        return np.array([self.names.index(name) for name in names], int)

    def fixing(self, values: Mapping[str, float]) -> "ParameterPrior":
        """With these parameters fixed, and the marginal prior of the others."""
        kept = self.positions([name for name in self.names if name not in values])
        return ParameterPrior(
            tuple(self.parameters[position] for position in kept),
            self.mean[kept],
            self.covariance[np.ix_(kept, kept)],
            self.low[kept],
            self.high[kept],
            self.fixed | dict(values),
        )

    def joined(self, other: "ParameterPrior") -> "ParameterPrior":
        """With the `other`'s parameters after these, and independent of them."""
        return ParameterPrior(
            self.parameters + other.parameters,
            np.append(self.mean, other.mean),
            linalg.block_diag(self.covariance, other.covariance),
            np.append(self.low, other.low),
            np.append(self.high, other.high),
            self.fixed | other.fixed,
        )

    def point_of(self, values: Mapping[str, float]) -> Array:
        """The point with these values, which are in their own units."""
        return np.array([one.sampled(values[one.name]) for one in self.parameters])

    def series(self, points: Array) -> dict[str, Array]:
        """The free parameters by name, in their own units. `points` is (..., parameters)."""
        return {one.name: one.natural(points[..., n]) for n, one in enumerate(self.parameters)}

    def values(self, point: Array) -> dict[str, float]:
        """All parameters by name, in their own units."""
        return self.fixed | {name: float(value) for name, value in self.series(point).items()}


def line_covariance(level_sd: float, slope_sd: float, centre: float) -> Array:
    """Of the intercept and slope of a line whose level at `centre` is independent of its slope."""
    shift = np.array([[1, -centre], [0, 1]])
    return np.asarray(shift @ np.diag([level_sd**2, slope_sd**2]) @ shift.T)
