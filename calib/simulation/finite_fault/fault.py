"""The finite fault: its size, its subfaults, and where a site lies."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from calib.core.errors import InputError
from calib.core.numerics import Array
from calib.core.scaling import require_increasing, rupture_size_km
from calib.core.values import Value

_SUBFAULT_KM = 2.5
_MOST_ALONG, _MOST_DOWN = 15, 6


class Fault(Value):
    """A rectangular fault. Whatever is left out follows from the magnitude, or is drawn at random.

    The size is that of Wells & Coppersmith (1994) times the factors. The fault is centred at
    `depth_km`, or as near as the surface allows. Subfault (i0, j0), counted from 1, is the
    hypocentre. `slip` may be a table of weights with a row for each subfault down dip.
    """

    length_km: PositiveFloat | None = None
    width_km: PositiveFloat | None = None
    length_factor: PositiveFloat = 1.0
    width_factor: PositiveFloat = 1.0
    dip_deg: float = Field(90.0, gt=0, le=90)
    depth_km: NonNegativeFloat = 10.0
    top_depth_km: NonNegativeFloat | None = None
    nl: int | None = Field(None, ge=1, le=100)
    nw: int | None = Field(None, ge=1, le=40)
    i0: PositiveInt | None = None
    j0: PositiveInt | None = None
    slip: Literal["uniform", "random"] | tuple[tuple[NonNegativeFloat, ...], ...] = "uniform"
    pulsing_percent: float = Field(50.0, gt=0, le=100)
    rupture_speed_ratio: PositiveFloat = 0.8
    # 1: the subfault's radius over the rupture speed. 2: one over its corner frequency.
    rise_time_option: Literal[1, 2] = 1
    # Pairs of depth (km) and beta (km/s), which replace the source's beta by that at the fault's centre.
    beta_by_depth: tuple[tuple[NonNegativeFloat, PositiveFloat], ...] | None = Field(
        None, min_length=1
    )
    # For the method finite-rvt.
    subevent_mag: float = Field(5.0, ge=3, le=7)
    subevent_stress_bar: PositiveFloat = 30.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_increasing(
            tuple(km for km, _ in self.beta_by_depth or ()), "the depths of beta_by_depth"
        )
        return self

    def plane(self, mag: float) -> "Plane":
        usual_length, usual_width = rupture_size_km(mag)
        length = self.length_km or self.length_factor * float(usual_length)
        width = self.width_km or self.width_factor * float(usual_width)
        dip = float(np.radians(self.dip_deg))
        centred = max(self.depth_km - width * np.sin(dip) / 2, 0)
        top = centred if self.top_depth_km is None else self.top_depth_km
        nl = int(np.clip(round(length / _SUBFAULT_KM), 1, _MOST_ALONG))
        nw = int(np.clip(round(width / _SUBFAULT_KM), 1, _MOST_DOWN))
        if not isinstance(self.slip, str):
            nw, nl = len(self.slip), len(self.slip[0]) if self.slip else 0
        nl, nw = self.nl or nl, self.nw or nw
        if not isinstance(self.slip, str) and (
            [len(row) for row in self.slip] != [nl] * nw or not np.any(self.slip)
        ):
            raise InputError(f"fault.slip needs {nw} rows of {nl} weights, not all zero.")
        if (self.i0 or 1) > nl or (self.j0 or 1) > nw:
            raise InputError(f"The hypocentre (i0, j0) must be among the {nl} by {nw} subfaults.")
        return Plane(length, width, top, dip, nl, nw)

    def draw_slip(self, plane: "Plane", rng: np.random.Generator) -> Array:
        """Each subfault's share of the moment."""
        if isinstance(self.slip, str):
            count = plane.nl * plane.nw
            weights = rng.uniform(size=count) if self.slip == "random" else np.ones(count)
        else:
            weights = np.array(self.slip).T.ravel()
        return np.asarray(weights / weights.sum())

    def draw_hypocentre(self, plane: "Plane", rng: np.random.Generator) -> tuple[int, int]:
        i0, j0 = rng.integers(1, [plane.nl + 1, plane.nw + 1])
        return self.i0 or int(i0), self.j0 or int(j0)


@dataclass(frozen=True)
class Plane:
    """x runs along strike from one end of the top edge; y is positive over the hanging wall."""

    length_km: float
    width_km: float
    top_km: float
    dip: float
    nl: int
    nw: int

    @property
    def centre_depth_km(self) -> float:
        return float(self.top_km + self.width_km * np.sin(self.dip) / 2)

    def indices(self) -> tuple[Array, Array]:
        """i and j of each subfault, from 1."""
        i, j = np.indices((self.nl, self.nw)).reshape(2, -1) + 1
        return i, j

    def distance_km(self, x: Array | float, y: Array | float, along: Array, down: Array) -> Array:
        across, depth = down * np.cos(self.dip), self.top_km + down * np.sin(self.dip)
        return np.asarray(np.sqrt((x - along) ** 2 + (y - across) ** 2 + depth**2))

    def subfault_distances_km(self, x: float, y: float) -> Array:
        i, j = self.indices()
        along, down = (i - 0.5) * self.length_km / self.nl, (j - 0.5) * self.width_km / self.nw
        return self.distance_km(x, y, along, down)

    def rrup_km(self, x: Array | float, y: Array | float) -> Array:
        down = np.clip(y * np.cos(self.dip) - self.top_km * np.sin(self.dip), 0, self.width_km)
        return self.distance_km(x, y, np.clip(x, 0, self.length_km), down)

    def site_at(self, rrup_km: float, azimuth: float) -> tuple[float, float]:
        """The site at this distance on a line from above the middle of the top edge."""
        reach = np.append(0, np.geomspace(0.01, rrup_km + self.length_km + self.width_km, 400))
        x, y = self.length_km / 2 + reach * np.cos(azimuth), reach * np.sin(azimuth)
        distance = self.rrup_km(x, y)
        return float(np.interp(rrup_km, distance, x)), float(np.interp(rrup_km, distance, y))
