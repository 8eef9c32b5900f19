"""Scaling laws shared by the GMPE, the simulator and the fits.

Equation numbers are those of Yenier (2015, PhD thesis, Western University).
"""

from itertools import pairwise
from typing import Any, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from calib.core.errors import suggestion
from calib.core.numerics import LN10, Array
from calib.core.scenarios import Scenarios
from calib.core.values import Floats, Value

_CORNER_CONSTANT = 4.906e6
BAR_PER_MPA = 10.0
LN_MOMENT_PER_MAG = 1.5 * LN10
# The same constant as k of stress = 7/16 M0 (fc/(k beta))^3, in any consistent units.
BRUNE_K = float(_CORNER_CONSTANT * 1e-7 * np.cbrt(7 / 16))


def moment_dyne_cm(mag: Array | float) -> Array:
    """log10 M0 = 1.5 M + 16.05 (Hanks & Kanamori 1979)."""
    return np.asarray(10.0 ** (1.5 * np.asarray(mag) + 16.05))


def corner_hz(mag: Array | float, stress_bar: Array | float, beta_km_s: float) -> Array:
    """Brune's corner frequency, fc = 4.906e6 beta (stress / M0)^(1/3) (eq. 3.3)."""
    return np.asarray(_CORNER_CONSTANT * beta_km_s * np.cbrt(stress_bar / moment_dyne_cm(mag)))


def stress_from_corner(mag: Array | float, fc_hz: Array | float, beta_km_s: float) -> Array:
    """The stress (bar) that `corner_hz` turns into `fc_hz`."""
    return np.asarray((fc_hz / corner_hz(mag, 1.0, beta_km_s)) ** 3)


def rupture_size_km(mag: Array | float) -> tuple[Array, Array]:
    """Subsurface length and down-dip width (Wells & Coppersmith 1994, all mechanisms).

    log10 L = -2.44 + 0.59 M and log10 W = -1.01 + 0.32 M.
    """
    return np.asarray(10 ** (-2.44 + 0.59 * mag)), np.asarray(10 ** (-1.01 + 0.32 * mag))


def require_increasing(values: Floats, name: str) -> None:
    if any(after <= before for before, after in pairwise(values)):
        raise ValueError(f"{name} must increase, but are {list(values)}")


class Spreading(Value):
    """Piecewise geometrical spreading, continuous, with Z(1 km) = 1 (eq. 4.8).

    Z falls as R^slope on each stretch between hinges. Each slope grows by its entry of
    `slopes_per_mag` for every magnitude unit above `reference_mag`.

    Attributes
    ----------
    slopes
        One for each stretch.
    hinges_km
        The distances between the stretches.
    slopes_per_mag, reference_mag
        How the slopes depend on magnitude. By default they do not.
    """

    slopes: Floats = (-1.3, -0.5)
    hinges_km: tuple[PositiveFloat, ...] = (50.0,)
    slopes_per_mag: Floats = ()
    reference_mag: float = 6.5

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.slopes) != len(self.hinges_km) + 1:
            raise ValueError("give one more of slopes than of hinges_km")
        if len(self.slopes_per_mag) not in (0, len(self.slopes)):
            raise ValueError("give as many slopes_per_mag as slopes, or none")
        require_increasing(self.hinges_km, "hinges_km")
        return self

    def ln_z(self, distance_km: Array, mag: Array | float) -> Array:
        """ln Z at the point-source distance R."""
        ln_r = np.log(distance_km)
        slopes: list[Any] = list(self.slopes)
        for index, growth in enumerate(self.slopes_per_mag):
            slopes[index] = slopes[index] + growth * (mag - self.reference_mag)
        result: Array = slopes[0] * ln_r
        for hinge, (before, after) in zip(self.hinges_km, pairwise(slopes), strict=True):
            result = result + (after - before) * np.maximum(ln_r - np.log(hinge), 0)
        return result

    def with_first(self, slope: float | None = None, hinge_km: float | None = None) -> Self:
        """The same spreading with another b1 or another first transition distance."""
        slopes = self.slopes if slope is None else (float(slope), *self.slopes[1:])
        hinges = self.hinges_km if hinge_km is None else (float(hinge_km), *self.hinges_km[1:])
        return self.model_copy(update={"slopes": slopes, "hinges_km": hinges})


_PSEUDO_DEPTHS = {
    "ya15": {"intercept": -0.405, "slope": 0.235},  # eqs 3.13 and 4.6
    "ya14": {"intercept": -1.72, "slope": 0.43},  # eq. 2.6
    "as00": {"intercept": -0.05, "slope": 0.15},
    "as00-ya14": {"intercept": -1.72, "slope": 0.43, "floor": (-0.05, 0.15)},  # eq. 3.5
}


class PseudoDepth(Value):
    """log10 h = intercept + slope M, with h in km, and no less than the line `floor`.

    In a file it may also be a number (a constant h) or the name of a published model: ``ya15``
    (eqs 3.13, 4.6), ``ya14`` (eq. 2.6), ``as00``, or ``as00-ya14`` (eq. 3.5).

    Attributes
    ----------
    intercept, slope
        Of log10 h against magnitude.
    floor
        The intercept and slope of a second line.
    """

    intercept: float = Field(-0.405, ge=-8, le=4)
    slope: float = Field(0.235, ge=-1, le=1.5)
    floor: tuple[float, float] | None = None

    @model_validator(mode="before")
    @classmethod
    def _shorthand(cls, data: Any) -> Any:
        if isinstance(data, str):
            if data not in _PSEUDO_DEPTHS:
                raise ValueError(f"no pseudo-depth '{data}'. {suggestion(data, _PSEUDO_DEPTHS)}")
            return _PSEUDO_DEPTHS[data]
        if isinstance(data, int | float):
            if data < 0:
                raise ValueError("a constant pseudo-depth cannot be negative")
            # A logarithm cannot hold zero; a millimetre is the same to every equation.
            return {"intercept": float(np.log10(max(data, 1e-6))), "slope": 0.0}
        return data

    @staticmethod
    def names() -> tuple[str, ...]:
        return tuple(_PSEUDO_DEPTHS)

    def km(self, mag: Array | float) -> Array:
        log_h = self.intercept + self.slope * np.asarray(mag)
        if self.floor is not None:
            log_h = np.maximum(log_h, self.floor[0] + self.floor[1] * np.asarray(mag))
        return np.asarray(np.exp(LN10 * log_h))


class StressModel(Value):
    """The regional median stress, in the forms of eq. 4.21 and eqs 3.9-3.10.

    ln stress = ln reference_bar + a min(0, d - hinge_depth_km) + mag_slope min(0, M - hinge_mag),
    where a = depth_slope + depth_slope_per_mag M, and no less than `min_depth_slope`.
    Slopes are in ln units per km and per magnitude unit. Between the two `depth_fade_mags`, a
    fades evenly to nothing: a large rupture spans many depths, wherever it starts.

    Attributes
    ----------
    reference_bar
        The stress of deep, large events.
    depth_slope, hinge_depth_km
        Its fall towards the surface, and the depth above which it falls.
    mag_slope, hinge_mag
        Its fall towards small events, and the magnitude below which it falls.
    depth_slope_per_mag, min_depth_slope, depth_fade_mags
        How the depth slope depends on magnitude.
    """

    reference_bar: PositiveFloat = 100.0
    depth_slope: float = 0.0
    hinge_depth_km: float = 10.0
    mag_slope: float = 0.0
    hinge_mag: float = 5.0
    depth_slope_per_mag: float = 0.0
    min_depth_slope: float | None = None
    depth_fade_mags: tuple[float, float] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_increasing(self.depth_fade_mags or (), "depth_fade_mags")
        return self

    @property
    def uses_depth(self) -> bool:
        return any(
            map(np.any, (self.depth_slope, self.depth_slope_per_mag, self.min_depth_slope or 0))
        )

    def ln_bar(self, mag: Array, depth_km: Array | float) -> Array:
        slope = self.depth_slope + self.depth_slope_per_mag * mag
        if self.min_depth_slope is not None:
            slope = np.maximum(slope, self.min_depth_slope)
        if self.depth_fade_mags is not None:
            slope = slope * np.interp(mag, self.depth_fade_mags, (1, 0))
        return np.asarray(
            np.log(self.reference_bar)
            + slope * np.minimum(depth_km - self.hinge_depth_km, 0)
            + self.mag_slope * np.minimum(mag - self.hinge_mag, 0)
        )

    def ln_bar_of(self, scenarios: Scenarios) -> Array:
        """ln of each scenario's own stress, else of this model's."""
        own = scenarios.given("stress_bar")
        needs_depth = self.uses_depth and bool(np.isnan(own).any())
        regional = self.ln_bar(scenarios.mag, scenarios.depth_km() if needs_depth else 0)
        return np.where(np.isnan(own), regional, np.log(own))
