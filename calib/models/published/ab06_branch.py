"""Atkinson & Boore (2006) at another stress, as a model that can be stored."""

from collections.abc import Sequence
from typing import Any, Literal

from pydantic import Field, PositiveFloat

from calib.core.numerics import Array
from calib.core.protocol import Limits
from calib.core.scenarios import Scenarios
from calib.core.values import Value
from calib.models.published.ab06 import AB06


class AB06Branch(Value):
    format_version: Literal[2] = 2
    kind: Literal["ab06"] = "ab06"
    name: str
    base: Literal["ab06", "ab06-soil2006"] = "ab06"
    stress_bar: PositiveFloat
    provenance: dict[str, Any] = Field({}, repr=False)

    @property
    def _base(self) -> AB06:
        return AB06() if self.base == "ab06" else AB06.with_soil_of_2006()

    @property
    def imts(self) -> tuple[str, ...]:
        return self._base.imts

    @property
    def limits(self) -> Limits:
        return self._base.limits

    @property
    def inputs(self) -> tuple[str, ...]:
        return self._base.inputs

    def ln_median(self, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        stress_bar = scenarios.stress_bar(self.stress_bar)
        return self._base.ln_median(scenarios.having(stress_bar=stress_bar), imts)

    def ln_site_term(self, imts: Sequence[str], vs30_mps: Array, rock_pga_g: Array) -> Array:
        return self._base.ln_site_term(imts, vs30_mps, rock_pga_g)

    def sigma(self, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        return self._base.sigma(scenarios, imts)
