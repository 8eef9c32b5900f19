"""What a regional term declares. Priors, fits, storage, prediction, tables and figures all read it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from calib.core.numerics import Array


@dataclass(frozen=True)
class Predictors:
    """What a term's basis may depend on; each has the shape (records,).

    `distance_km` is the effective distance R = sqrt(Rrup^2 + h^2), which moves with a fitted h.
    """

    mag: Array
    rrup_km: Array
    distance_km: Array
    vs30_mps: Array
    depth_km: Array
    rjb_km: Array

    def __len__(self) -> int:
        return len(self.mag)

    def take(self, rows: Array | slice) -> "Predictors":
        return Predictors(*(getattr(self, field.name)[rows] for field in fields(self)))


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
        A number, or the names of built-in models whose mean value it is.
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
    label, unit, equation
        For readers: what it is, its coefficient's unit, and what that multiplies.
    needs
        The fields of `Predictors` that `basis` reads.
    basis
        From `Predictors` to an array of the shape (records,), or (records, n_columns).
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
    is_from_thesis: bool = False
    highest: float = np.inf
    why_bounded: str = ""
    nodes: tuple[tuple[float, float], ...] = ()

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The names under which its coefficients are stored."""
        if self.n_columns == 1:
            return (self.name,)
        return tuple(f"{self.name}_{number}" for number in range(1, self.n_columns + 1))


def columns_of(terms: Sequence[Term]) -> tuple[str, ...]:
    return tuple(column for term in terms for column in term.columns)


def design_matrix(terms: Sequence[Term], predictors: Predictors) -> Array:
    """The terms' bases side by side: (records, columns)."""
    bases = (term.basis(predictors).reshape(len(predictors), term.n_columns) for term in terms)
    return np.hstack([np.empty((len(predictors), 0)), *bases])
