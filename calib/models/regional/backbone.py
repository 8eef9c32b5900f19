"""A backbone: one central model, which each branch scales up or down (Atkinson, Bommer & Abrahamson 2014)."""

from collections.abc import Sequence
from functools import cached_property
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from calib.core import imt
from calib.core.inputs import INPUTS
from calib.core.numerics import Array, interpolated
from calib.core.scaling import require_increasing
from calib.core.scenarios import Scenarios
from calib.core.values import Floats, Imt, Value
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.terms.faulting import NORMAL_RAKE_DEG, style_share

SCALE, BELOW, ABOVE = "scale", "below", "above"
# The minimum's share for normal faulting is whole within the first of these from a rake of -90°.
NORMAL_WITHIN_DEG = (60.0, 75.0)
# Of the whole sd, what the scale keeps where the other sets would take it all. So it stays ordered.
_LEAST_SHARE = 0.3


def al_atik_youngs_sd(mag: Array, imts: Sequence[str], is_normal: Array | bool = False) -> Array:
    """The least epistemic sd of an NGA-West2 median: (rows, measures).

    sd = 0.083 + 0.056 max(M - 7, 0) + 0.0171 max(ln T, 0), in ln units (Al Atik & Youngs 2014, eqs 9-10).
    Normal faulting adds 0.038. They give none for PGV.
    """
    periods_s = np.where(np.array(imts) == "PGA", 0.01, imt.abscissas(imts))
    by_mag = 0.083 + 0.038 * is_normal + 0.056 * np.maximum(mag - 7, 0)
    return np.asarray(by_mag[:, None] + 0.0171 * np.maximum(np.log(periods_s), 0))


class Backbone(Value):
    """Epistemic standard deviations of the ln median, linear between nodes and level beyond them.

    Attributes
    ----------
    name
        That of the central model.
    tables
        A row of measures for each magnitude, distance and Vs30, of which the last varies fastest.
        `BELOW` and `ABOVE` are the whole sd on each side of the central model. Any other is the part of
        it, with its sign, that the branch set of that name carries.
    has_minimum
        Whether the whole sd is kept from falling below `al_atik_youngs_sd`.
    """

    name: str
    mags: Floats = Field(min_length=2)
    distances_km: Floats = Field(min_length=2)
    vs30_mps: Floats = Field(min_length=2)
    imts: tuple[Imt, ...]
    has_minimum: bool
    tables: dict[str, tuple[Floats, ...]] = Field(repr=False)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in ("mags", "distances_km", "vs30_mps"):
            require_increasing(getattr(self, name), name)
        rows = len(self.mags) * len(self.distances_km) * len(self.vs30_mps)
        for name in {BELOW, ABOVE, *self.tables}:
            if list(map(len, self.tables.get(name, ()))) != [len(self.imts)] * rows:
                raise ValueError(f"the table {name} needs {rows} rows of {len(self.imts)} values")
        return self

    @property
    def further_sets(self) -> list[str]:
        return [name for name in self.tables if name not in (BELOW, ABOVE)]

    @cached_property
    def _cubes(self) -> dict[str, Array]:
        shape = (len(self.mags), len(self.distances_km), len(self.vs30_mps), -1)
        return {name: np.reshape(rows, shape) for name, rows in self.tables.items()}

    def __eq__(self, other: object) -> bool:
        """By its fields alone, as the cached arrays cannot be compared."""
        return self is other or (isinstance(other, Backbone) and dict(self) == dict(other))

    def _looked_up(self, name: str, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        points = np.column_stack([scenarios.mag, scenarios.rrup_km(), scenarios.vs30_mps()])
        cube = self._cubes[name] @ imt.interpolation(self.imts, imts, "The backbone")
        return interpolated((self.mags, self.distances_km, self.vs30_mps), cube, points)

    def _minimum(self, scenarios: Scenarios, imts: Sequence[str]) -> Array | float:
        """PGV takes that of PGA."""
        if not self.has_minimum:
            return 0.0
        rake_deg = scenarios.given("rake_deg")
        is_normal = np.nan_to_num(style_share(rake_deg, NORMAL_RAKE_DEG, NORMAL_WITHIN_DEG))
        measures = [name if imt.is_sa(name) else "PGA" for name in imts]
        return al_atik_youngs_sd(scenarios.mag, measures, is_normal)

    def step(self, name: str, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        """What a branch adds to ln Y for each unit of its score: (scenarios, measures).

        For a side of the scale it is sqrt(max(whole sd, minimum)^2 - the squares of the further sets').
        """
        own = self._looked_up(name, scenarios, imts)
        if name in self.further_sets:
            return own
        whole = np.maximum(own, self._minimum(scenarios, imts))
        taken = sum(self._looked_up(other, scenarios, imts) ** 2 for other in self.further_sets)
        return np.asarray(np.sqrt(np.maximum(whole**2 - taken, (_LEAST_SHARE * whole) ** 2)))


class BackboneBranch(ParameterSet):
    """ln Y = the central model + the sum over branch sets of score x step(M, Rrup, Vs30, T).

    The steps follow the site term, so that soil which yields cannot bring two branches to cross.
    """

    kind: Literal["backbone"] = "backbone"  # type: ignore[assignment]
    backbone: Backbone = Field(repr=False)
    # By branch set, in standard deviations.
    scores: dict[str, float] = Field({})

    @model_validator(mode="after")
    def _check_scores(self) -> Self:
        if unknown := set(self.scores) - {SCALE, *self.backbone.further_sets}:
            raise ValueError(f"there are scores of {sorted(unknown)}, which the backbone lacks")
        return self

    @classmethod
    def about(cls, central: ParameterSet, backbone: Backbone) -> "BackboneBranch":
        fields = {name: value for name, value in central.varied({}) if name != "kind"}
        return cls.model_construct(**fields, backbone=backbone, scores={})

    @property
    def trunk_name(self) -> str:
        return self.backbone.name

    @property
    def inputs(self) -> tuple[str, ...]:
        own = super().inputs
        if "rake_deg" in own or not self.backbone.has_minimum:
            return own
        return (
            *(n for n in INPUTS if n in (*own, "rake_deg")),
            *(n for n in own if n not in INPUTS),
        )

    @property
    def steps(self) -> dict[str, float]:
        """The score of each of the backbone's steps that it takes."""
        side = ABOVE if self.scores.get(SCALE, 0) > 0 else BELOW
        return {side if name == SCALE else name: z for name, z in self.scores.items() if z}

    def ln_offset(self, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        """From the central model: (scenarios, measures)."""
        vs30_mps = np.nan_to_num(scenarios.given("vs30_mps"), nan=self.generic.reference_vs30_mps)
        at, result = scenarios.having(vs30_mps=vs30_mps), np.zeros((len(scenarios), len(imts)))
        for name, score in self.steps.items():
            result += score * self.backbone.step(name, at, imts)
        return result

    def ln_separate_terms(self, scenarios: Scenarios, imts: Sequence[str]) -> dict[str, Array]:
        """With its offset, which is of no one part."""
        return super().ln_separate_terms(scenarios, imts) | {
            "branch": self.ln_offset(scenarios, imts)
        }

    def ln_median(self, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        return np.asarray(super().ln_median(scenarios, imts) + self.ln_offset(scenarios, imts))


def central_of(model: ParameterSet) -> ParameterSet:
    """What the branches of a backbone, and those of sigma, have in common. It has no name."""
    scores: dict[str, object] = {"scores": {}} if isinstance(model, BackboneBranch) else {}
    return model.model_copy(update={"name": "", "sigma_score": 0.0, **scores})
