"""The run file's [fit_fourier] section."""

from typing import Literal

from pydantic import (
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
)

from calib.core.values import Value
from calib.simulation.spectrum.path import Quality


class FourierSettings(Value):
    """calib fit-fourier."""

    component: Literal["auto", "vertical", "horizontal"] = Field(
        "auto", description="auto takes verticals where the table has any."
    )
    amplification: str | tuple[tuple[PositiveFloat, PositiveFloat], ...] | None = Field(
        None, description='Divides horizontals: [[Hz, factor], ...], "ab06-bc", or "none".'
    )
    b1: float | None = Field(None, description="Fixes b1, and lifts the moment constraint.")
    transition_km: PositiveFloat | None = Field(None, description="Fixes the transition distance.")
    h_km: NonNegativeFloat | None = Field(None, description="Fixes the pseudo-depth.")
    q: Quality | None = Field(
        None, description="Fixes Q, as {q0 = 180, eta = 0.45}; for near records."
    )
    spreading: Literal["bilinear", "1/R"] = Field(
        "bilinear", description="1/R has b1 = -1 at all distances."
    )
    b2: float = Field(-0.5, description="The spreading rate beyond the transition.")
    beta_km_s: PositiveFloat = Field(3.5, description="Shear-wave velocity at the source.")
    density_g_cm3: PositiveFloat = Field(2.8, description="Density at the source.")
    max_frequency_hz: PositiveFloat = Field(26.0, description="Higher frequencies are not used.")
    min_records: int = Field(10, ge=5, description="Stations that an event and a frequency need.")
    resamples: NonNegativeInt = Field(100, description="Resamples of stations, for intervals.")
