"""A value that may depend on magnitude."""

from typing import Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from calib.core.numerics import Array
from calib.core.scaling import require_increasing
from calib.core.values import Floats, Value


class ByMagnitude(Value):
    """Positive values at magnitudes: log-linear between them, and constant beyond the ends."""

    mag: Floats = Field(min_length=1)
    value: tuple[PositiveFloat, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.mag) != len(self.value):
            raise ValueError("give one value for each mag")
        require_increasing(self.mag, "mag")
        return self


def at_magnitude(value: float | ByMagnitude, mag: Array | float) -> Array:
    if isinstance(value, ByMagnitude):
        return np.asarray(np.exp(np.interp(mag, value.mag, np.log(value.value))))
    return np.full(np.shape(mag), value)
