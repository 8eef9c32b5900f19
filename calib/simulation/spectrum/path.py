"""The path: distance, geometrical spreading, anelastic attenuation and duration."""

from itertools import pairwise
from typing import Any, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from calib.core.numerics import Array
from calib.core.scaling import PseudoDepth, Spreading, require_increasing
from calib.core.scenarios import Scenarios
from calib.core.values import Value
from calib.simulation.spectrum.by_magnitude import ByMagnitude, at_magnitude
from calib.simulation.spectrum.presets import named


class Quality(Value):
    """Q(f) = max(floor, q0 f^eta).

    Attributes
    ----------
    q0
        Q at 1 Hz.
    eta
        The exponent of frequency.
    floor
        The least Q.
    """

    q0: PositiveFloat
    eta: float = Field(0.0, ge=-1, le=2)
    floor: NonNegativeFloat = 0.0

    def at(self, frequency_hz: Array) -> Array:
        return np.asarray(
            np.maximum(self.floor, self.q0 * np.maximum(frequency_hz, 1e-9) ** self.eta)
        )

    @property
    def kink_hz(self) -> float:
        """Where the floor meets the power law, or zero if it never does."""
        if not (self.floor and self.eta):
            return 0.0
        return float(np.exp(np.clip(np.log(self.floor / self.q0) / self.eta, -50, 50)))

    def decay_per_km(self, frequency_hz: Array, beta_km_s: float) -> Array:
        """pi f/(Q beta), in 1/km (Yenier 2015, eq. 3.1)."""
        return np.asarray(np.pi * frequency_hz / (self.at(frequency_hz) * beta_km_s))


class Duration(Value):
    """Path duration: linear between knots, then rising at a slope.

    With `knots_in_rrup`, a knot r stands at the point-source distance sqrt(r^2 + h^2), as in
    YA15. By name: ``bt14-active``, ``bt15-stable``, ``ab95``, ``ab06`` or ``herrmann85``.

    Attributes
    ----------
    knots_km, values_s
        The distances of the knots, and the duration at each.
    slope_s_per_km
        Beyond the last knot.
    knots_in_rrup
        Whether the knots are rupture distances, and not point-source distances.
    """

    knots_km: tuple[NonNegativeFloat, ...] = Field(min_length=1)
    values_s: tuple[NonNegativeFloat, ...]
    slope_s_per_km: NonNegativeFloat = 0.0
    knots_in_rrup: bool = True

    @model_validator(mode="before")
    @classmethod
    def _by_name(cls, data: Any) -> Any:
        return named("duration", data)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.knots_km) != len(self.values_s):
            raise ValueError("give one of values_s for each of knots_km")
        require_increasing(self.knots_km, "knots_km")
        return self

    def seconds(self, distance_km: Array, h_km: Array | float) -> Array:
        squared_h = np.square(h_km * self.knots_in_rrup)
        knots = [np.sqrt(knot**2 + squared_h) for knot in self.knots_km]
        seconds = self.values_s[0] + self.slope_s_per_km * np.maximum(distance_km - knots[-1], 0)
        for (near, far), rise in zip(pairwise(knots), np.diff(self.values_s), strict=True):
            seconds += rise * np.minimum(np.maximum((distance_km - near) / (far - near), 0), 1)
        return np.asarray(seconds)


class SourceDepth(Value):
    """A point source at depth km x exp(growth[0] + growth[1] M) (Silva et al. 2002, eq. 2)."""

    km: PositiveFloat | ByMagnitude
    growth: tuple[float, float] = (0.0, 0.0)


class Path(Value):
    """The point-source distance is R = sqrt(Rrup^2 + h^2), h being the pseudo-depth.

    With `source_depth` it is sqrt(Rjb^2 + H^2) instead. Without `q` nothing is lost anelastically.

    Attributes
    ----------
    spreading
        The geometrical spreading.
    pseudo_depth
        h, by magnitude.
    source_depth
        H, in place of the pseudo-depth.
    q
        The quality factor.
    duration
        What the path adds to the source's duration.
    """

    spreading: Spreading = Spreading()
    pseudo_depth: PseudoDepth = PseudoDepth()
    source_depth: SourceDepth | None = None
    q: Quality | None = None
    duration: Duration = Field(default_factory=lambda: Duration.model_validate("bt14-active"))

    @property
    def distance_name(self) -> str:
        return "rrup_km" if self.source_depth is None else "rjb_km"

    def geometry(self, scenarios: Scenarios) -> tuple[Array, Array]:
        """The point-source distance and the depth in it, in km."""
        mag, depth = scenarios.mag, self.source_depth
        if depth is None:
            along, h = scenarios.rrup_km(), self.pseudo_depth.km(mag)
        else:
            growth = np.exp(depth.growth[0] + depth.growth[1] * mag)
            along, h = scenarios.rjb_km(), at_magnitude(depth.km, mag) * growth
        return np.hypot(along, h), h

    def factor(
        self, frequency_hz: Array, distance_km: Array, mag: Array | float, beta_km_s: float
    ) -> Array:
        """Z(R) exp(-pi f R/(Q beta)), as distances by frequencies."""
        ln_z = self.spreading.ln_z(distance_km, mag)[:, None].astype(frequency_hz.dtype)
        if self.q is None:
            return np.asarray(np.exp(ln_z))
        decay = self.q.decay_per_km(frequency_hz, beta_km_s)
        # As one product of matrices, which is quicker than broadcasting.
        by_distance = np.column_stack([ln_z, distance_km.astype(decay.dtype)])
        exponent = by_distance @ np.array([np.ones_like(decay), -decay])
        # The floor keeps single precision clear of subnormal numbers, which are slow.
        np.maximum(exponent, np.full_like(decay, _floor(decay)), out=exponent)
        return np.asarray(np.exp(exponent, out=exponent))


def _floor(like: Array) -> float:
    return -40.0 if like.dtype == np.float32 else -300.0
