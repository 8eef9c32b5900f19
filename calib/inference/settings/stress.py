"""The run file's [stress] section."""

from pydantic import (
    Field,
    PositiveFloat,
)

from calib.core.values import Value


class StressSettings(Value):
    """calib stress."""

    model: str | None = Field(
        None, description="The parameter set, or finite-fault simulation, that is fixed."
    )
    free_mag: bool = Field(
        False, description="Leave Mw to the spectra, whatever the catalogue's scale."
    )
    mag_sd: PositiveFloat = Field(
        0.4,
        description="Prior sd of a freed magnitude, and of one on a scale that the model lacks.",
    )
