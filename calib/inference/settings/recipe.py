"""The run file's [recipe] section."""

from typing import Self

from pydantic import (
    Field,
    PositiveFloat,
    model_validator,
)

from calib.core.values import Value


class RecipeSettings(Value):
    """YA15's recipe."""

    smooth: bool = Field(True, description="Predict with c_e and delta_b3 smoothed over period.")
    stress_range_bar: tuple[PositiveFloat, PositiveFloat] = Field(
        (1.0, 2000.0), description="Bounds of the search for each event's stress."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.stress_range_bar[0] >= self.stress_range_bar[1]:
            raise ValueError("stress_range_bar is [lowest, highest]")
        return self
