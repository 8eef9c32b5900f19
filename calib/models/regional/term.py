"""What a regional term declares. Priors, fits, storage, prediction, tables and figures all read it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from calib.core.errors import suggestion
from calib.core.inputs import BASIC_INPUTS, INPUTS
from calib.core.numerics import Array

# R = sqrt(Rrup^2 + h^2). It is no input, as it moves with a fitted h.
EFFECTIVE_DISTANCE = "distance_km"
# Vs30, but no more than the model's `vs30_slope_to_mps`.
CAPPED_VS30 = "capped_vs30_mps"
# The inputs that each of those is made from.
_DERIVED = {EFFECTIVE_DISTANCE: ("mag", "rrup_km"), CAPPED_VS30: ("vs30_mps",)}
# A mean and a variance, each (records,).
Moments = tuple[Array, Array]


@dataclass(frozen=True)
class Predictors:
    """Inputs and what is derived from them, as attributes of the shape (records,).

    An absent input has its stand-in already, and is NaN only where it is unspecified.
    """

    columns: Mapping[str, Array]
    count: int
    averages: Mapping[str, float] = field(default_factory=dict)

    def __getattr__(self, name: str) -> Array:
        if name not in vars(self).get("columns", ()):
            raise AttributeError(f"'{name}' is not among the needs of the term that reads it")
        return self.columns[name]

    def __len__(self) -> int:
        return self.count

    def only(self, names: Iterable[str]) -> "Predictors":
        return Predictors({name: self.columns[name] for name in names}, self.count, self.averages)

    def having(self, **columns: Array) -> "Predictors":
        return Predictors({**self.columns, **columns}, self.count, self.averages)

    def take(self, rows: Array | slice) -> "Predictors":
        columns = {name: values[rows] for name, values in self.columns.items()}
        return Predictors(columns, len(columns["mag"]), self.averages)


@dataclass(frozen=True)
class Factor:
    """One factor of a term's basis, which depends on one or two inputs.

    `moments` gives its value and a variance of zero; or, where an input is unspecified, its mean and
    variance over the values that the input may have. With an `average_name`, that mean is the
    region's own wherever the predictors have one of that name.
    """

    needs: tuple[str, ...]
    moments: Callable[[Predictors], Moments]
    average_name: str = ""

    @classmethod
    def known(cls, needs: tuple[str, ...], value: Callable[[Predictors], Array]) -> "Factor":
        """Of inputs that are never unspecified."""
        return cls(needs, lambda at: (value(at), np.zeros(len(at))))

    def at(self, predictors: Predictors) -> Moments:
        mean, variance = self.moments(predictors.only(self.needs))
        if self.average_name in predictors.averages:
            mean = np.where(variance > 0, predictors.averages[self.average_name], mean)
        return mean, variance


def unless_unspecified(value: Array, mean: Array | float, variance: Array | float) -> Moments:
    """A value without uncertainty, or wherever it is NaN this mean and variance."""
    is_unspecified = np.isnan(value)
    return np.where(is_unspecified, mean, value), np.where(is_unspecified, variance, 0.0)


def product_moments(factors: Sequence[Factor], predictors: Predictors) -> Moments:
    """Of independent factors: mean = prod(m), and variance = prod(m^2 + v) - prod(m^2)."""
    mean, variance = factors[0].at(predictors)
    for own_mean, own_variance in (factor.at(predictors) for factor in factors[1:]):
        variance = variance * (own_mean**2 + own_variance) + mean**2 * own_variance
        mean = mean * own_mean
    return mean, variance


@dataclass(frozen=True)
class SmoothPrior:
    """A normal prior on a term, which varies smoothly over period.

    Attributes
    ----------
    sd
        The standard deviation at each measure, in the term's unit.
    length
        The correlation length in ln T. Infinity makes all measures move together.
    mean
        A number, or the names of published regions whose mean value it is.
    sd_per_mean
        What the sd grows by for each unit of the mean's size.
    mean_shape, shape_covariance
        Functions of the measures, which add to the mean and to the covariance.
    """

    sd: float
    length: float = 2.5
    mean: float | tuple[str, ...] = 0.0
    sd_per_mean: float = 0.0
    mean_shape: Callable[[Sequence[str]], Array] | None = None
    shape_covariance: Callable[[Sequence[str]], Array] | None = None


@dataclass(frozen=True)
class Term:
    """A part of ln Y that is linear in its coefficients: sum over columns of basis x coefficient(T).

    Attributes
    ----------
    name
        Its key in run files, parameter sets and tables.
    label, unit, equation, definitions
        For readers: what it is, its coefficient's unit, what that multiplies, and any further lines.
    needs
        The inputs that `basis` reads, and any `EFFECTIVE_DISTANCE` or `CAPPED_VS30`. It gets no others.
    basis
        From `Predictors` to an array of the shape (records,), or (records, n_columns). Where an
        unspecified input makes it NaN, the term is zero.
    prior
        The default, for each column. Without one, the term is fitted only if a region's prior has it.
    is_in_ya15
        Whether it belongs to the generic GMPE, rather than being added to it.
    highest, why_bounded
        A physical upper bound on the coefficients, and the reason for it.
    nodes
        For a surface, the magnitude and distance (km) about which each column acts.
    factors, scatters_in
        For a term from `of_factors`: those, and the part of sigma that holds their variance.
    """

    name: str
    label: str
    unit: str
    equation: str
    needs: tuple[str, ...]
    basis: Callable[[Predictors], Array]
    prior: SmoothPrior | None
    n_columns: int = 1
    definitions: tuple[str, ...] = ()
    is_in_ya15: bool = False
    highest: float = np.inf
    why_bounded: str = ""
    nodes: tuple[tuple[float, float], ...] = ()
    factors: tuple[Factor, ...] = ()
    scatters_in: str = ""

    @classmethod
    def of_factors(cls, *factors: Factor, scatters_in: str, **declaration: Any) -> "Term":
        """A term that has its average effect, and adds to sigma, where an input is unspecified."""
        return cls(
            needs=tuple(dict.fromkeys(name for factor in factors for name in factor.needs)),
            basis=lambda at: product_moments(factors, at)[0],
            factors=factors,
            scatters_in=scatters_in,
            **declaration,
        )

    def __post_init__(self) -> None:
        known = [*_DERIVED, *(name for name, one in INPUTS.items() if one.is_recorded)]
        for name in set(self.needs) - set(known):
            raise ValueError(
                f"The term {self.name} needs '{name}', which is no input that records have. "
                f"{suggestion(name, known)} New ones are declared in calib/core/inputs.py."
            )

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The names under which its coefficients are stored."""
        if self.n_columns == 1:
            return (self.name,)
        return tuple(f"{self.name}_{number}" for number in range(1, self.n_columns + 1))

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        """What it depends on, in the order of `INPUTS`."""
        used = {name for need in self.needs for name in _DERIVED.get(need, (need,))}
        return tuple(name for name in INPUTS if name in used)

    @cached_property
    def further_inputs(self) -> tuple[str, ...]:
        return tuple(name for name in self.inputs if name not in BASIC_INPUTS)

    @property
    def part_of(self) -> str:
        """``site`` if it depends on the site; else ``path`` if on a distance; else ``magnitude``."""
        owners = {INPUTS[name].belongs_to for name in self.inputs}
        return "site" if "site" in owners else "path" if "distance" in owners else "magnitude"

    def design(self, predictors: Predictors) -> Array:
        """The basis, as (records, n_columns)."""
        values = self.basis(predictors.only(self.needs)).reshape(len(predictors), self.n_columns)
        for name in self.further_inputs:
            is_unspecified = np.isnan(predictors.columns[name])[:, None]
            values = np.where(is_unspecified & np.isnan(values), 0.0, values)
        return values


def columns_of(terms: Sequence[Term]) -> tuple[str, ...]:
    return tuple(column for term in terms for column in term.columns)


def further_inputs_of(terms: Sequence[Term]) -> tuple[str, ...]:
    return tuple(name for name in INPUTS if any(name in term.further_inputs for term in terms))


def design_matrix(terms: Sequence[Term], predictors: Predictors) -> Array:
    """The terms' bases side by side: (records, columns)."""
    return np.hstack([np.empty((len(predictors), 0)), *(term.design(predictors) for term in terms)])
