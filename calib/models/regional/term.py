"""What a regional term declares. Priors, fits, storage, prediction, tables and figures all read it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calib.core.errors import suggestion
from calib.core.inputs import BASIC_INPUTS, INPUTS
from calib.core.numerics import Array

# R = sqrt(Rrup^2 + h^2). It is no input, as it moves with a fitted h.
EFFECTIVE_DISTANCE = "distance_km"


@dataclass(frozen=True)
class Predictors:
    """Inputs and the effective distance, as attributes of the shape (records,).

    An absent input has its stand-in already, and is NaN only where it is unspecified.
    """

    columns: Mapping[str, Array]
    count: int

    def __getattr__(self, name: str) -> Array:
        if name not in vars(self).get("columns", ()):
            raise AttributeError(f"'{name}' is not among the needs of the term that reads it")
        return self.columns[name]

    def __len__(self) -> int:
        return self.count

    def only(self, names: Iterable[str]) -> "Predictors":
        return Predictors({name: self.columns[name] for name in names}, self.count)

    def having(self, **columns: Array) -> "Predictors":
        return Predictors({**self.columns, **columns}, self.count)

    def take(self, rows: Array | slice) -> "Predictors":
        columns = {name: values[rows] for name, values in self.columns.items()}
        return Predictors(columns, len(columns["mag"]))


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
        The inputs that `basis` reads, and `EFFECTIVE_DISTANCE` if it reads that. It gets no others.
    basis
        From `Predictors` to an array of the shape (records,), or (records, n_columns). Where an
        unspecified input makes it NaN, the term is zero.
    prior
        The default, for each column. Without one, the term is fitted only if a region's prior has it.
    is_from_thesis
        Whether it belongs to the generic GMPE, rather than being added to it.
    highest, why_bounded
        A physical upper bound on the coefficients, and the reason for it.
    nodes
        For a surface, the magnitude and distance (km) about which each column acts.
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
    is_from_thesis: bool = False
    highest: float = np.inf
    why_bounded: str = ""
    nodes: tuple[tuple[float, float], ...] = ()

    def __post_init__(self) -> None:
        known = [EFFECTIVE_DISTANCE, *(name for name, one in INPUTS.items() if one.is_recorded)]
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
        of_distance = ("mag", "rrup_km") if EFFECTIVE_DISTANCE in self.needs else ()
        return tuple(name for name in INPUTS if name in (*self.needs, *of_distance))

    @cached_property
    def further_inputs(self) -> tuple[str, ...]:
        return tuple(name for name in self.inputs if name not in BASIC_INPUTS)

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
