"""The run file's [process] section."""

from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, PositiveFloat, model_validator

from calib.core.errors import listing
from calib.core.values import Value, as_list
from calib.records.settings import Texts
from calib.waveforms.units import UNITS, unit_name


def _known_unit(spelling: str) -> str:
    if (name := unit_name(spelling)) is None:
        raise ValueError(f"'{spelling}' is no unit of motion. Choose from {listing(UNITS, 20)}")
    return name


Band = Annotated[tuple[PositiveFloat, PositiveFloat], BeforeValidator(as_list)]
PERIODS_S = (
    0.01, 0.02, 0.03, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0,
    4.0, 5.0, 7.5, 10.0,
)  # fmt: skip


class ProcessSettings(Value):
    """calib process. It needs none of this but the waveforms."""

    waveforms: Texts = Field((), description="Files, folders or archives, relative to this file.")
    stations: Texts = Field((), description="Responses and coordinates; else found beside them.")
    events: Texts = Field(
        (), description="Catalogues; else found beside them, or in their headers."
    )
    unit: Annotated[str, AfterValidator(_known_unit)] | None = Field(
        None, description="Of traces whose response is already removed, such as m/s2 or nm/s."
    )
    vertical: bool = Field(False, description="Add a row for each record's vertical component.")
    min_snr: float = Field(3.0, ge=1.5, description="The least ratio of signal to noise.")
    band_hz: Band | None = Field(
        None, description="[lowest, highest]: no usable band goes beyond it, as for filtered data."
    )
    max_distance_km: PositiveFloat = Field(600.0, description="The longest epicentral distance.")
    vp_km_s: float = Field(6.0, ge=1, le=8, description="The crust's P velocity, without picks.")
    vs_km_s: float = Field(
        3.5, ge=0.5, le=4.5, description="The crust's S velocity, without picks."
    )
    window_s_per_km: float = Field(
        0.15, ge=0, le=1, description="How much longer the S window is for each km of distance."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.band_hz and self.band_hz[0] >= self.band_hz[1]:
            raise ValueError("band_hz is [lowest, highest]")
        if self.vs_km_s >= self.vp_km_s:
            raise ValueError("vs_km_s must be below vp_km_s")
        return self
