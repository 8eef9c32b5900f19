"""The run file's [invert] section."""

from typing import Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat

from calib.core.values import Value
from calib.inference.settings.priors import PriorSetting


class InvertSettings(Value):
    """calib invert. Its parameters' priors are in [priors]."""

    simulation: str = Field(
        "ya15-generic", description="The base: all that is not fitted, and the priors' centres."
    )
    spectra: Literal["auto", "response", "fourier"] = Field(
        "auto", description="auto takes Fourier spectra where the table has any."
    )
    mcmc: bool = Field(True, description="false gives the normal approximation, as --no-mcmc does.")
    halves: bool = Field(
        False, description="Also fit two halves of the events, and of the stations."
    )
    max_measures: int = Field(10, ge=3, description="More measures than this are thinned evenly.")
    max_frequency_hz: PositiveFloat = Field(
        30.0, description="Fourier amplitudes at higher frequencies are not used."
    )
    unseen_discrepancy: NonNegativeFloat = Field(
        0.5,
        description="The size of the model discrepancy that no record can show. It only widens intervals.",
    )
    scatter: dict[str, PriorSetting] = Field(
        {}, description="Priors on the standard deviations of scatter.csv: {event_level = 0.2}."
    )
