"""What everything that predicts ground motion answers to."""

from collections.abc import Iterator, Sequence
from typing import Protocol, runtime_checkable

import numpy as np

from calib.core.errors import counted
from calib.core.notes import note
from calib.core.numerics import Array
from calib.core.scenarios import Scenarios
from calib.core.values import Value

Range = tuple[float, float]


class Limits(Value):
    """The range within which a model was built or checked."""

    mag: Range | None = None
    rrup_km: Range | None = None
    rjb_km: Range | None = None
    vs30_mps: Range | None = None
    depth_km: Range | None = None

    def _outside(self, scenarios: Scenarios) -> Iterator[tuple[str, Range, Array]]:
        for name, limits in vars(self).items():
            if limits is not None:
                values = scenarios.given(name)
                if name == "rjb_km":
                    values = np.where(np.isnan(values), scenarios.given("rrup_km"), values)
                yield name, limits, (values < limits[0]) | (values > limits[1])

    def is_outside(self, scenarios: Scenarios) -> Array:
        """Whether each scenario's magnitude or distance is beyond the range."""
        rows = [
            own for name, _, own in self._outside(scenarios) if name in ("mag", "rrup_km", "rjb_km")
        ]
        return np.asarray(np.any([np.zeros(len(scenarios), bool), *rows], axis=0))

    def warn_outside(self, scenarios: Scenarios, owner: str) -> None:
        for name, limits, rows in self._outside(scenarios):
            if outside := int(np.count_nonzero(rows)):
                note(
                    f"{counted(outside, 'scenario')} outside the range of {owner}, {name} "
                    f"{limits[0]:g} to {limits[1]:g}: the result is an extrapolation."
                )

    def describe(self) -> str:
        labels = {"mag": "M {}", "rrup_km": "Rrup {} km", "rjb_km": "Rjb {} km"}
        labels |= {"vs30_mps": "Vs30 {} m/s", "depth_km": "depth {} km"}
        spans = {name: "-".join(f"{end:.4g}" for end in dict.fromkeys(r)) for name, r in self if r}
        return ", ".join(labels[name].format(text) for name, text in spans.items())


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
