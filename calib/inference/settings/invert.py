"""The run file's [invert] section."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field, PositiveFloat

from calib.core.errors import suggestion
from calib.core.values import Value
from calib.inference.physical.effects import EFFECTS, STRESS_SD
from calib.inference.settings.priors import PriorSetting


def _known_effects(priors: dict[str, PriorSetting]) -> dict[str, PriorSetting]:
    known = [effect.name for effect in EFFECTS if effect is not STRESS_SD]
    for name in priors.keys() - known:
        advice = "Set priors.stress_sd." if name == STRESS_SD.name else suggestion(name, known)
        raise ValueError(f"there is no scatter '{name}'. {advice}")
    return priors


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
    scatter: Annotated[dict[str, PriorSetting], AfterValidator(_known_effects)] = Field(
        {}, description="Priors on the standard deviations of scatter.csv: {event_level = 0.2}."
    )
