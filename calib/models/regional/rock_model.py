"""The generic GMPE with a region's terms, before the site model: all that a fit's likelihood sees."""

import json
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from calib.core import imt
from calib.core.notes import withheld
from calib.core.numerics import Array
from calib.core.scaling import PseudoDepth, Spreading, StressModel
from calib.core.scenarios import Scenarios
from calib.core.values import Floats, Imt, Value, build
from calib.models.regional.generic import GenericTable, effective_distance_km, published_table
from calib.models.regional.scalars import GEOMETRY, H_LINE, STRESS, scalars_of
from calib.models.regional.term import (
    CAPPED_VS30,
    EFFECTIVE_DISTANCE,
    Predictors,
    Term,
    columns_of,
    design_matrix,
    further_inputs_of,
)
from calib.models.regional.terms import TERMS

FORMAT_VERSION = 5


def _as_latest(version: Any) -> Any:
    """Later versions only add fields, whose defaults are what the earlier ones meant."""
    return FORMAT_VERSION if version in (1, 2, 3, 4) else version


FormatVersion = Annotated[Literal[5], BeforeValidator(_as_latest)]


def _table_by_name(value: Any) -> Any:
    return published_table() if value == "ya15" else value


class RockModel(Value):
    """ln Y = F_M + F_stress + F_Z + the regional terms (Yenier 2015, eq. 4.26, less F_S)."""

    format_version: FormatVersion = 5
    kind: Literal["generic"] = "generic"
    name: str
    description: str = ""
    imts: tuple[Imt, ...] = Field(min_length=1)
    # By the names of the terms' columns. One that is absent is zero.
    terms: dict[str, Floats] = Field(repr=False)
    stress_model: StressModel = StressModel()
    spreading: Spreading = Spreading()
    pseudo_depth: PseudoDepth = PseudoDepth()
    # The h in R_ref, where it is not `pseudo_depth`.
    reference_pseudo_depth: PseudoDepth | None = None
    # By term, what stands in its basis for an unspecified input: the mean among the region's records.
    averages: dict[str, float] = Field({}, repr=False)
    # Above this Vs30, vs30_slope adds nothing more.
    vs30_slope_to_mps: PositiveFloat = 1500.0
    generic: Annotated[GenericTable, BeforeValidator(_table_by_name)] = Field(repr=False)

    @model_validator(mode="after")
    def _check_terms(self) -> Self:
        if unknown := set(self.terms) - set(columns_of(TERMS)):
            names = ", ".join(term.name for term in TERMS)
            raise ValueError(f"unknown terms {sorted(unknown)}; the terms are {names}")
        known = {factor.average_name for term in TERMS for factor in term.factors} - {""}
        if unknown := set(self.averages) - known:
            raise ValueError(f"unknown averages {sorted(unknown)}; there can be {sorted(known)}")
        self._check_lengths(self.terms)
        for term in self.declared_terms:
            if any(max(self.terms.get(c, (-np.inf,))) > term.highest for c in term.columns):
                raise ValueError(f"{term.name} is above {term.highest:g}: {term.why_bounded}")
        return self

    def _check_lengths(self, table: dict[str, Floats]) -> None:
        for name, values in table.items():
            if len(values) != len(self.imts):
                raise ValueError(f"{name} has {len(values)} values for {len(self.imts)} imts")

    @property
    def declared_terms(self) -> list[Term]:
        """The terms of which this set has any column."""
        return [term for term in TERMS if not self.terms.keys().isdisjoint(term.columns)]

    @property
    def further_terms(self) -> list[Term]:
        """Those that need more than the basic inputs."""
        return [term for term in self.declared_terms if term.further_inputs]

    @property
    def further_inputs(self) -> tuple[str, ...]:
        return further_inputs_of(self.declared_terms)

    def without_terms(self, terms: Sequence[Term]) -> Self:
        kept = {name: row for name, row in self.terms.items() if name not in columns_of(terms)}
        return self.model_copy(update={"terms": kept})

    def for_small_events(self) -> Self:
        """With the published table continued below M3. It predicts the same from there up."""
        return self.model_copy(update={"generic": self.generic.extended()})

    def scalars(self) -> dict[str, float]:
        """The scalars that the median depends on."""
        values = scalars_of(self)
        # Those that not every spreading has come last.
        names = (*H_LINE, "b1", *STRESS, *GEOMETRY)
        return {name: values[name] for name in names if name in values}

    def ln_stress(self, scenarios: Scenarios) -> Array:
        """ln of each scenario's own stress, else of the regional model's."""
        return self.stress_model.ln_bar_of(scenarios)

    def completed(self, scenarios: Scenarios, terms: Sequence[Term] | None = None) -> Scenarios:
        """With a column for each input of the terms, by default its own. Each stand-in is reported."""
        terms = self.declared_terms if terms is None else terms
        averaged = further_inputs_of([term for term in terms if term.factors])
        names = {"rrup_km": scenarios.rrup_km()} | scenarios.averaged_over(averaged)
        for term in terms:
            names |= {n: scenarios.filled(n) for n in term.inputs if n not in (*names, "vs30_mps")}
        vs30_mps = scenarios.filled("vs30_mps", self.generic.reference_vs30_mps)
        return scenarios.having(**names, vs30_mps=vs30_mps)

    def predictors(self, scenarios: Scenarios, terms: Sequence[Term] | None = None) -> Predictors:
        """For these terms, by default its own. `completed` says what is assumed here."""
        with withheld():
            columns = dict(self.completed(scenarios, terms).columns)
        rrup_km = columns["rrup_km"]
        columns["rjb_km"] = np.fmin(scenarios.given("rjb_km"), rrup_km)
        columns[EFFECTIVE_DISTANCE] = effective_distance_km(
            rrup_km, scenarios.mag, self.pseudo_depth
        )
        columns[CAPPED_VS30] = np.minimum(columns["vs30_mps"], self.vs30_slope_to_mps)
        return Predictors(columns, len(scenarios), self.averages)

    def term_values(self, columns: Sequence[str], imts: Sequence[str]) -> Array:
        """The coefficients of the terms' columns: (columns, measures)."""
        zero = (0.0,) * len(self.imts)
        table = np.array([self.terms.get(name, zero) for name in columns]).reshape(-1, len(zero))
        return np.asarray(table @ imt.interpolation(self.imts, imts, self.name))

    def ln_terms(self, terms: Sequence[Term], at: Predictors, imts: Sequence[str]) -> Array:
        """What these terms add, as (records, measures)."""
        return np.asarray(design_matrix(terms, at) @ self.term_values(columns_of(terms), imts))

    def ln_geometric(self, at: Predictors, imts: Sequence[str]) -> Array:
        """F_Z, as (records, measures)."""
        pseudo_depth = self.reference_pseudo_depth or self.pseudo_depth
        reference_km = effective_distance_km(1.0, at.mag, pseudo_depth)
        return self.generic.at(imts).geometric(at.mag, at.distance_km, reference_km, self.spreading)

    def ln_reference(self, scenarios: Scenarios, imts: Sequence[str], ln_stress: Array) -> Array:
        """ln Y without the site model's term and without station terms: (records, measures)."""
        generic = self.generic.at(imts)
        result = generic.magnitude(scenarios.mag)
        result += generic.stress(scenarios.mag, ln_stress)
        result += self.ln_without_source(scenarios, imts)
        return result

    def ln_without_source(self, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        """F_Z and the regional terms: (records, measures)."""
        terms = self.declared_terms
        at = self.predictors(scenarios, terms)
        result = self.ln_geometric(at, imts)
        result += self.ln_terms(terms, at, imts)
        return result


@cache
def published_region(name: str) -> RockModel:
    """``ya15-cena`` or ``ya15-california``, for the priors and site models that rest on them."""
    stored = json.loads(files("calib.models").joinpath("data", f"{name}.json").read_text("utf-8"))
    return build(RockModel, {n: stored[n] for n in RockModel.model_fields if n in stored}, name)
