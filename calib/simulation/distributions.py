"""Distributions of a simulation's parameters, and the grid of a Monte Carlo suite."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from calib.core.numerics import Array
from calib.core.values import Floats, Value
from calib.simulation.spectrum.by_magnitude import ByMagnitude, at_magnitude


class Distribution(Value):
    """Normal or lognormal about the simulation's own value, truncated by any bounds; or uniform.

    The `sd` of a lognormal is that of the natural logarithm.
    """

    kind: Literal["normal", "lognormal", "uniform"]
    sd: PositiveFloat | None = None
    min: float | ByMagnitude | None = None
    max: float | ByMagnitude | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.kind == "uniform" and None in (self.min, self.max):
            raise ValueError("a uniform distribution needs min and max")
        if (self.kind == "uniform") != (self.sd is None):
            raise ValueError("sd goes with a normal or lognormal distribution, and only with those")
        for mag in np.arange(2, 9.5, 0.5):
            low, high = self._bounds(mag)
            if low >= high or (self.kind == "lognormal" and high <= 0):
                raise ValueError("min must be below max, and a lognormal's max positive")
        return self

    def _bounds(self, mag: float) -> tuple[float, float]:
        return (
            -np.inf if self.min is None else float(at_magnitude(self.min, mag)),
            np.inf if self.max is None else float(at_magnitude(self.max, mag)),
        )

    def quantiles(self, probabilities: Array, centre: float, mag: float) -> Array:
        from scipy import stats

        low, high = self._bounds(mag)
        if self.sd is None:
            return np.asarray(stats.uniform.ppf(probabilities, low, high - low))
        logarithmic = self.kind == "lognormal"
        if logarithmic:
            centre, high, low = np.log(centre), np.log(high), np.log(low) if low > 0 else -np.inf
        edges = ((edge - centre) / self.sd for edge in (low, high))
        values = stats.truncnorm.ppf(probabilities, *edges, centre, self.sd)
        return np.asarray(np.exp(values) if logarithmic else values)


class Suite(Value):
    """The scenarios of `calib derive --form`, and the number of draws of each."""

    method: Literal["rvt", "time", "finite", "finite-rvt"] = "rvt"
    mags: Floats = Field((4.0, 4.5, 5.0, 5.5, 6.0, 6.5, 7.0, 7.5, 8.0), min_length=3)
    distances_km: tuple[NonNegativeFloat, ...] = Field(
        (1, 2, 5, 10, 20, 30, 50, 70, 100, 130, 200, 300, 400), min_length=4
    )
    trials: int = Field(100, ge=1)
    # A built-in simulation whose parametric sigma is taken in place of this one's.
    sigma_from: str | None = None
