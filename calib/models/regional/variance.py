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
# The magnitudes and distances (km) at which the slopes' bases level off.
TURNING_POINTS = (np.repeat([5.0, 6.0], 3), np.tile([8.0, 50.0, 200.0], 2))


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

    @property
    def coefficients(self) -> tuple[str, ...]:
        return tuple(name for part in SIGMAS for name in self.coefficients_of(part))

    def extremes(self, part: str) -> Array:
        """The rows of `design` between which all others lie: (coefficients, coefficients)."""
        return np.unique(self.design(part, *TURNING_POINTS).round(12), axis=0)

    def parts(self, values: Mapping[str, Array], mag: Array, rrup_km: Array) -> dict[str, Array]:
        """Each part as (records, measures), from `values` of the parts and slopes by measure."""
        result = {}
        for part in SIGMAS:
            slopes = np.array([values[name] for name in self.coefficients_of(part)])[1:]
            result[part] = values[part] * np.exp(self.design(part, mag, rrup_km)[:, 1:] @ slopes)
        return result


def size(mag: Array) -> Array:
    """-1 up to M5, rising evenly to +1 at M6 and above."""
    return np.asarray(2 * (np.clip(mag, 5, 6) - 5.5))


def _farness(rrup_km: Array) -> Array:
    """0 up to 50 km, rising with ln Rrup to 1 at 200 km and beyond."""
    return np.asarray(np.log(np.clip(rrup_km, 50, 200) / 50) / np.log(4))


def _nearness(mag: Array, rrup_km: Array) -> Array:
    """1 for small events within 8 km, where an error of location tells; 0 from 32 km or M6."""
    return np.asarray(np.log(32 / np.clip(rrup_km, 8, 32)) / np.log(4) * (1 - size(mag)) / 2)


CONSTANT = VarianceModel("constant")
BY_MAGNITUDE = VarianceModel(
    "magnitude",
    (
        *(
            Slope(
                f"{part}_by_size",
                "From M5.5 to M6, and minus that to M5",
                part,
                lambda mag, _: size(mag),
            )
            for part in SIGMAS
        ),
        *(
            Slope(f"{part}_{name}", f"From 50 to 200 km, for {events} events", part, basis)
            for part in ("phi_s2s", "phi_ss")
            for name, events, basis in (
                ("far", "small", lambda mag, rrup_km: _farness(rrup_km) * (1 - size(mag)) / 2),
                (
                    "far_large",
                    "large",
                    lambda mag, rrup_km: _farness(rrup_km) * (1 + size(mag)) / 2,
                ),
            )
        ),
        Slope("phi_ss_near", "From 32 to 8 km, for small events", "phi_ss", _nearness),
    ),
)
VARIANCE_MODELS = {model.name: model for model in (CONSTANT, BY_MAGNITUDE)}


class EventScatter(Value):
    """How events and records scatter about the region, beyond the sigmas of each period.

    Correlations fall as exp(-|difference in ln T| / length).
    """

    stress_sd: NonNegativeFloat
    misfit_sd: NonNegativeFloat
    misfit_length: PositiveFloat
    record_length: PositiveFloat

    # From M6. With these, the others hold up to M5.
    stress_sd_large: NonNegativeFloat | None = None
    misfit_sd_large: NonNegativeFloat | None = None

    def stress_sd_at(self, mag: Array) -> Array:
        return _between(self.stress_sd, self.stress_sd_large, mag)

    def misfit_sd_at(self, mag: Array) -> Array:
        return _between(self.misfit_sd, self.misfit_sd_large, mag)


def _between(small: float, large: float | None, mag: Array) -> Array:
    return np.asarray(np.interp(size(mag), (-1, 1), (small, small if large is None else large)))
