"""Variance models: how tau, phi_s2s and phi_ss depend on the scenario."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from calib.core.numerics import Array
from calib.core.values import Value


@dataclass(frozen=True)
class Part:
    """One of the independent parts of sigma, with the median of its default prior."""

    name: str
    label: str
    prior_median: float
    prior_ln_sd: float = 0.35


PARTS = (
    Part("tau", "Between events", 0.4),
    Part("phi_s2s", "Between stations", 0.42),
    Part("phi_ss", "Within an event at one station", 0.5),
)
SIGMAS = tuple(part.name for part in PARTS)


@dataclass(frozen=True)
class Slope:
    """A coefficient of ln `part`. `basis` takes magnitude and Rrup (km), each (records,)."""

    name: str
    label: str
    part: str
    basis: Callable[[Array, Array], Array]


@dataclass(frozen=True)
class VarianceModel:
    """part(M, Rrup, T) = part(T) exp(sum over its slopes of slope(T) basis(M, Rrup))."""

    name: str
    slopes: tuple[Slope, ...] = ()

    def coefficients_of(self, part: str) -> tuple[str, ...]:
        """The part itself, then its slopes."""
        return (part, *(slope.name for slope in self.slopes if slope.part == part))

    def design(self, part: str, mag: Array, rrup_km: Array) -> Array:
        """What ln part(T) and the part's slopes multiply: (records, coefficients)."""
        bases = (slope.basis(mag, rrup_km) for slope in self.slopes if slope.part == part)
        return np.column_stack([np.ones(len(mag)), *bases])

    def parts(self, values: Mapping[str, Array], mag: Array, rrup_km: Array) -> dict[str, Array]:
        """Each part as (records, measures), from `values` of the parts and slopes by measure."""
        result = {}
        for part in SIGMAS:
            slopes = np.array([values[name] for name in self.coefficients_of(part)])[1:]
            result[part] = values[part] * np.exp(self.design(part, mag, rrup_km)[:, 1:] @ slopes)
        return result


CONSTANT = VarianceModel("constant")
VARIANCE_MODELS = {model.name: model for model in (CONSTANT,)}


class EventScatter(Value):
    """How events and records scatter about the region, beyond the sigmas of each period.

    Correlations fall as exp(-|difference in ln T| / length).
    """

    stress_sd: NonNegativeFloat
    misfit_sd: NonNegativeFloat
    misfit_length: PositiveFloat
    record_length: PositiveFloat

    def stress_sd_at(self, mag: Array) -> Array:
        return np.full(len(mag), self.stress_sd)

    def misfit_sd_at(self, mag: Array) -> Array:
        return np.full(len(mag), self.misfit_sd)
