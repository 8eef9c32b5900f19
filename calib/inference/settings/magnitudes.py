"""The run file's [magnitudes] section."""

from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from calib.core.magnitude_scales import MW, scale_name
from calib.core.values import Floats, Value, as_list

Polynomial = Annotated[Floats, BeforeValidator(as_list), Field(min_length=2, max_length=4)]


def _by_scale(relations: dict[str, Floats]) -> dict[str, Floats]:
    named = {scale_name(label): polynomial for label, polynomial in relations.items()}
    if MW in named or len(named) < len(relations):
        raise ValueError("give one relation for each scale other than Mw")
    return named


class MagnitudeSettings(Value):
    """How a catalogue's magnitudes bear on each event's Mw."""

    estimate: bool = Field(True, description="false takes every magnitude for the exact Mw.")
    mw_sd: float = Field(
        0.05,
        ge=0,
        le=1,
        description="The uncertainty of a catalogue's Mw, where the file has none.",
    )
    relations: Annotated[dict[str, Polynomial], AfterValidator(_by_scale)] = Field(
        {},
        description="Published ones, which then fix the level of Mw: {ML = [a, b, c]} is "
        "Mw = a + b ML + c ML^2.",
    )
