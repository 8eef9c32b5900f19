"""What everything that predicts ground motion answers to."""

from collections.abc import Container, Iterator, Sequence
from typing import Protocol, Self, runtime_checkable

import numpy as np
from pydantic import ConfigDict, model_validator

from calib.core.errors import called, counted, suggestion
from calib.core.inputs import INPUTS, Range
from calib.core.notes import warn
from calib.core.numerics import Array
from calib.core.scenarios import Scenarios
from calib.core.values import Value


class Limits(Value):
    """The range within which a model was built or checked, of any of the declared inputs."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Range]

    mag: Range | None = None
    rrup_km: Range | None = None
    rjb_km: Range | None = None
    vs30_mps: Range | None = None
    depth_km: Range | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in self.__pydantic_extra__.keys() - INPUTS.keys():
            raise ValueError(f"unknown key '{name}'. {suggestion(name, INPUTS)}")
        return self

    def ranges(self) -> dict[str, Range]:
        return {name: span for name, span in self if span is not None}

    def _outside(self, scenarios: Scenarios) -> Iterator[tuple[str, Range, Array]]:
        for name, limits in self.ranges().items():
            values = scenarios.given(name)
            if isinstance(other := INPUTS[name].stand_in, str):
                values = np.where(np.isnan(values), scenarios.given(other), values)
            if period := INPUTS[name].period:
                values = limits[0] + (values - limits[0]) % period
            yield name, limits, (values < limits[0]) | (values > limits[1])

    def is_outside(
        self, scenarios: Scenarios, names: Container[str] = ("mag", "rrup_km", "rjb_km")
    ) -> Array:
        """Whether each scenario is beyond the range in any of these inputs."""
        rows = [own for name, _, own in self._outside(scenarios) if name in names]
        return np.asarray(np.any([np.zeros(len(scenarios), bool), *rows], axis=0))

    def warn_outside(self, scenarios: Scenarios, owner: str) -> None:
        for name, limits, rows in self._outside(scenarios):
            if outside := int(np.count_nonzero(rows)):
                warn(
                    f"{counted(outside, 'scenario')} outside the range of {called(owner)}, {name} "
                    f"{limits[0]:g} to {limits[1]:g}: the result is an extrapolation. "
                    "Compare it with a model that reaches there."
                )

    def describe(self) -> str:
        parts = []
        for name, span in self.ranges().items():
            ends = (" to " if span[0] < 0 else "-").join(
                f"{end:.4g}" for end in dict.fromkeys(span)
            )
            parts.append(f"{INPUTS[name].symbol} {INPUTS[name].quantity(ends)}")
        return ", ".join(parts)


@runtime_checkable
class Model(Protocol):
    """A parameter set, a published GMPE or a simulation model.

    Arrays are scenarios by intensity measures, in natural logarithms of g or cm/s.
    """

    @property
    def name(self) -> str: ...

    @property
    def imts(self) -> tuple[str, ...]:
        """The tabulated measures. Periods between them can be asked for too."""

    @property
    def limits(self) -> Limits: ...

    @property
    def inputs(self) -> tuple[str, ...]:
        """The scenario columns that the median depends on."""

    def ln_median(self, scenarios: Scenarios, imts: Sequence[str]) -> Array: ...

    def sigma(self, scenarios: Scenarios, imts: Sequence[str]) -> Array | None:
        """The total aleatory standard deviation, NaN for a measure without one, or None."""


@runtime_checkable
class HasSigmaParts(Protocol):
    def sigma_parts(self, scenarios: Scenarios, imts: Sequence[str]) -> dict[str, Array]: ...


@runtime_checkable
class HasDraws(Protocol):
    @property
    def n_draws(self) -> int: ...

    def ln_median_draws(self, scenarios: Scenarios, imts: Sequence[str]) -> Array: ...
