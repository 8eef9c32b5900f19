"""A uniform area source about a site, and its ruptures."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from calib.core.inputs import DEFAULT_VS30_MPS
from calib.core.numerics import Array
from calib.core.scenarios import Scenarios
from calib.core.values import Value

SOURCE_FILE = "source.toml"
MAG_STEP, ASPECT_RATIO = 0.1, 1.5
# log10 of the area in km^2 = a + b M (Wells & Coppersmith 1994, Table 2A).
_AREAS = {"strike-slip": (-3.42, 0.90), "reverse": (-3.99, 0.98), "normal": (-2.87, 0.82)}
_EPICENTRES_PER_MAG = 89
# Epicentres are spaced evenly in ln(distance + this), as the near ones count most.
_NEAR_KM = 10.0
_GOLDEN_RATIO = (1 + 5**0.5) / 2


class AreaSource(Value):
    """A disc about the site, with a truncated Gutenberg-Richter distribution of magnitudes.

    Attributes
    ----------
    annual_rate
        Of all its earthquakes, from `min_mag` to `max_mag`.
    depth_km, seismogenic_km
        Of every hypocentre, and of the layer within which ruptures stay.
    vs30_mps
        Of the site, unless an export is for a site of its own.
    """

    format_version: Literal[1] = 1
    radius_km: float = Field(100.0, ge=10, le=300)
    annual_rate: PositiveFloat = 0.1
    b_value: float = Field(1.0, ge=0.3, le=2)
    min_mag: float = Field(5.0, ge=3)
    max_mag: float = Field(7.5, le=8.5)
    depth_km: float = Field(10.0, gt=0)
    seismogenic_km: float = Field(20.0, gt=0, le=50)
    rake_deg: float = Field(0.0, gt=-180, le=180)
    dip_deg: float = Field(90.0, ge=10, le=90)
    vs30_mps: float = Field(DEFAULT_VS30_MPS, ge=100, le=4000)

    @model_validator(mode="after")
    def _check(self) -> Self:
        steps = np.array([self.min_mag, self.max_mag]) / MAG_STEP
        if not np.allclose(steps, steps.round()) or self.max_mag <= self.min_mag:
            raise ValueError(f"give min_mag and a greater max_mag in steps of {MAG_STEP:g}")
        if self.depth_km >= self.seismogenic_km:
            raise ValueError("depth_km must be less than seismogenic_km")
        return self

    @property
    def style(self) -> str:
        if abs(abs(self.rake_deg) - 90) >= 45:
            return "strike-slip"
        return "reverse" if self.rake_deg > 0 else "normal"

    @property
    def a_value(self) -> float:
        """In log10 N = a - b M, the annual number above M before the truncation."""
        share = 10 ** (-self.b_value * self.min_mag) - 10 ** (-self.b_value * self.max_mag)
        return float(np.log10(self.annual_rate / share))

    def describe(self) -> str:
        return (
            f"{self.annual_rate:g} {self.style} earthquakes a year of M{self.min_mag:g}-{self.max_mag:g} "
            f"(b = {self.b_value:g}) within {self.radius_km:g} km, at a depth of {self.depth_km:g} km"
        )

    def _epicentres(self, count: int) -> tuple[Array, Array, Array]:
        """For `count` magnitudes: km along and across the strike, and the share of the disc.

        Each is (magnitudes, epicentres). They are a Fibonacci lattice, which each magnitude shifts.
        """
        index = np.arange(_EPICENTRES_PER_MAG)
        shifts = (np.arange(count)[:, None] * np.sqrt([2, 3])[:, None, None] + 0.5) % 1
        outward = (index + shifts[0]) / _EPICENTRES_PER_MAG
        distance_km = _NEAR_KM * ((1 + self.radius_km / _NEAR_KM) ** outward - 1)
        # Half the disc is enough, as a rupture is symmetric along its strike.
        angle = np.pi * ((index / _GOLDEN_RATIO + shifts[1]) % 1)
        area = distance_km * (distance_km + _NEAR_KM)
        share = area / area.sum(axis=1, keepdims=True)
        return distance_km * np.sin(angle), distance_km * np.cos(angle), share

    def ruptures(self) -> tuple[Scenarios, Array]:
        """Each rupture as the site sees it, and its annual rate.

        A rupture is a rectangle about its hypocentre. It is no wider than the seismogenic layer, and
        slides along its dip to stay within that, as those of OpenQuake's area sources do.
        """
        count = round((self.max_mag - self.min_mag) / MAG_STEP)
        edges = np.linspace(self.min_mag, self.max_mag, count + 1)
        rates = -np.diff(10 ** (self.a_value - self.b_value * edges))[:, None]
        mag = (edges[1:, None] - MAG_STEP / 2).round(6)
        sine, cosine = np.sin(np.radians(self.dip_deg)), np.cos(np.radians(self.dip_deg))
        intercept, slope = _AREAS[self.style]
        area = 10 ** (intercept + slope * mag)
        width = np.minimum(np.sqrt(area / ASPECT_RATIO), self.seismogenic_km / sine)
        height = width * sine
        ztor = np.clip(self.depth_km - height / 2, 0, np.maximum(self.seismogenic_km - height, 0))

        along, across, share = self._epicentres(count)
        rx = across + (self.depth_km - ztor) * cosine / sine
        beyond_end = np.maximum(along - area / width / 2, 0)
        down_dip = np.clip(rx * cosine - ztor * sine, 0, width)
        in_section = np.hypot(rx - down_dip * cosine, ztor + down_dip * sine)
        scenarios = Scenarios.of(
            mag=mag,
            rrup_km=np.hypot(beyond_end, in_section),
            rjb_km=np.hypot(beyond_end, rx - np.clip(rx, 0, width * cosine)),
            rx_km=rx,
            ztor_km=ztor,
            width_km=width,
            **self.model_dump(include={"depth_km", "rake_deg", "dip_deg", "vs30_mps"}),
        )
        repi_km = np.hypot(along, across).ravel()
        located = scenarios.having(repi_km=repi_km, rhypo_km=np.hypot(repi_km, self.depth_km))
        return located, (rates * share).ravel()
