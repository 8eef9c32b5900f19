"""A regional parameter set: the generic GMPE adjusted to one region (thesis eq. 4.26)."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, NonNegativeFloat, model_validator

from calib.core import imt
from calib.core.errors import InputError, counted, suggestion
from calib.core.notes import note
from calib.core.numerics import Array
from calib.core.protocol import Limits
from calib.core.scaling import PseudoDepth, Spreading, StressModel
from calib.core.scenarios import Scenarios
from calib.core.stations import find_stations, with_network
from calib.core.values import Floats, Imt, Value
from calib.models.published import bssa14
from calib.models.regional.generic import (
    GenericTable,
    effective_distance_km,
    published_table,
)
from calib.models.regional.scalars import SCALARS, Role, names_with, with_scalars
from calib.models.regional.site_model import REFERENCE_VS30_MPS
from calib.models.regional.sites import site_model
from calib.models.regional.term import Predictors, Term, columns_of, design_matrix
from calib.models.regional.terms import TERMS
from calib.models.regional.variance import SIGMAS, VARIANCE_MODELS, EventScatter

FORMAT_VERSION = 1
# Few enough that the intermediate arrays stay in the cache.
_BLOCK_ROWS = 2048


def _table_by_name(value: Any) -> Any:
    return published_table() if value == "ya15" else value


class ParameterSet(Value):
    """All that is needed to predict ground motion in a region.

    ln Y = F_M + F_stress + F_Z + F_S + the regional terms + the station term.
    """

    format_version: Literal[1] = 1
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
    site: str = "bssa14"
    limits: Limits = Limits()
    variance_model: str = "constant"
    sigmas: dict[str, tuple[NonNegativeFloat, ...]] = Field({}, repr=False)
    sigma_slopes: dict[str, Floats] = Field({}, repr=False)
    scatter: EventScatter | None = None
    provenance: dict[str, Any] = Field({}, repr=False)
    generic: Annotated[GenericTable, BeforeValidator(_table_by_name)] = Field(repr=False)
    stations: dict[str, Floats] = Field({}, repr=False)
    # Joint posterior draws of any of the terms' columns and the scalars.
    draws: dict[str, tuple[Floats, ...] | Floats] = Field({}, repr=False)

    @model_validator(mode="after")
    def _check(self) -> Self:
        columns = columns_of(TERMS)
        if unknown := set(self.terms) - set(columns) | set(self.draws) - {*columns, *SCALARS}:
            names = ", ".join(term.name for term in TERMS)
            raise ValueError(f"unknown terms {sorted(unknown)}; the terms are {names}")
        site_model(self.site)
        self._check_variances()
        for table in (self.terms, self.sigmas, self.sigma_slopes, self.stations):
            for name, values in table.items():
                if len(values) != len(self.imts):
                    raise ValueError(f"{name} has {len(values)} values for {len(self.imts)} imts")
        for name, draws in self.draws.items():
            if np.shape(draws) != (self.n_draws, len(self.imts))[: 1 + (name in columns)]:
                raise ValueError(f"the draws of {name} do not match the others and the imts")
        for term in self.declared_terms:
            if any(max(self.terms.get(c, (-np.inf,))) > term.highest for c in term.columns):
                raise ValueError(f"{term.name} is above {term.highest:g}: {term.why_bounded}")
        return self

    def _check_variances(self) -> None:
        if self.sigmas and set(self.sigmas) != set(SIGMAS):
            raise ValueError(f"sigmas must hold {', '.join(SIGMAS)}")
        if self.variance_model not in VARIANCE_MODELS:
            advice = suggestion(self.variance_model, VARIANCE_MODELS)
            raise ValueError(f"there is no variance model '{self.variance_model}'. {advice}")
        slopes = [slope.name for slope in VARIANCE_MODELS[self.variance_model].slopes]
        if self.sigmas and set(self.sigma_slopes) != set(slopes):
            raise ValueError(
                f"the sigma_slopes of the variance model '{self.variance_model}' are {slopes}"
            )

    @property
    def declared_terms(self) -> list[Term]:
        """The terms of which this set has any column."""
        return [term for term in TERMS if any(column in self.terms for column in term.columns)]

    @property
    def inputs(self) -> tuple[str, ...]:
        depth = ("depth_km",) if self.stress_model.uses_depth or self._terms_need_depth else ()
        return ("mag", "rrup_km", "vs30_mps", *depth, "stress_bar", "station_id")

    @property
    def _terms_need_depth(self) -> bool:
        return any("depth_km" in term.needs for term in self.declared_terms)

    @property
    def n_draws(self) -> int:
        return len(next(iter(self.draws.values()), ()))

    def scalars(self) -> dict[str, float]:
        """The scalars that the median depends on."""
        values = {n: SCALARS[n].value_in(self) for n in names_with(Role.GEOMETRY, Role.STRESS)}
        values["transition_km"] = values.pop(
            "transition_km"
        )  # Last, as not every spreading has one.
        return {name: value for name, value in values.items() if value is not None}

    def varied(self, values: Mapping[str, Any]) -> Self:
        """An unchecked copy, without draws, that has other values of terms and scalars."""
        terms = {n: tuple(map(float, values[n])) for n in columns_of(TERMS) if n in values}
        return with_scalars(self, values).model_copy(
            update={"terms": self.terms | terms, "draws": {}}
        )

    def draw(self, index: int) -> Self:
        """One posterior draw as a parameter set."""
        return self.varied({name: draws[index] for name, draws in self.draws.items()})

    def ln_stress(self, scenarios: Scenarios) -> Array:
        """ln of each scenario's own stress, else of the regional model's."""
        return self.stress_model.ln_bar_of(scenarios)

    def predictors(self, scenarios: Scenarios) -> Predictors:
        rrup_km = scenarios.rrup_km()
        return Predictors(
            mag=scenarios.mag,
            rrup_km=rrup_km,
            distance_km=effective_distance_km(rrup_km, scenarios.mag, self.pseudo_depth),
            vs30_mps=self._vs30_mps(scenarios),
            depth_km=scenarios.depth_km()
            if self._terms_need_depth
            else scenarios.given("depth_km"),
        )

    def term_values(self, columns: Sequence[str], imts: Sequence[str]) -> Array:
        """The coefficients of the terms' columns: (columns, measures)."""
        zero = (0.0,) * len(self.imts)
        table = np.array([self.terms.get(name, zero) for name in columns]).reshape(-1, len(zero))
        return np.asarray(table @ imt.interpolation(self.imts, imts, self.name))

    def ln_geometric(self, at: Predictors, imts: Sequence[str]) -> Array:
        """F_Z, as (records, measures)."""
        pseudo_depth = self.reference_pseudo_depth or self.pseudo_depth
        reference_km = effective_distance_km(1.0, at.mag, pseudo_depth)
        return self.generic.at(imts).geometric(at.mag, at.distance_km, reference_km, self.spreading)

    def ln_reference(self, scenarios: Scenarios, imts: Sequence[str], ln_stress: Array) -> Array:
        """ln Y without the site model's term and without station terms."""
        terms = self.declared_terms
        coefficients = self.term_values(columns_of(terms), imts)
        at = self.predictors(scenarios)
        generic = self.generic.at(imts)
        result = generic.magnitude(at.mag)
        result += generic.stress(at.mag, ln_stress)
        result += self.ln_geometric(at, imts)
        result += design_matrix(terms, at) @ coefficients
        return result

    def ln_median(self, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        ln_stress = self.ln_stress(scenarios)
        self._warn_of_stress(ln_stress)
        if "gamma" not in self.terms:
            note(
                f"{self.name} has no anelastic attenuation (gamma), so distant motion is too high."
            )
        vs30, reference = self._vs30_mps(scenarios), self.generic.reference_vs30_mps
        complete = scenarios.having(vs30_mps=vs30, rrup_km=scenarios.rrup_km())
        off_reference = np.any(vs30 != reference) or reference < REFERENCE_VS30_MPS
        rock_pga = self._rock_pga_g(complete, ln_stress) if off_reference else None
        result = np.empty((len(scenarios), len(imts)))
        for start in range(0, len(scenarios), _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            result[rows] = self.ln_reference(complete.take(rows), imts, ln_stress[rows])
            if rock_pga is not None:
                result[rows] += site_model(self.site).ln_amplification(
                    imts, vs30[rows], rock_pga[rows], reference
                )
        if "station_id" in scenarios.columns:
            terms, known = self.station_terms(scenarios, imts)
            if unknown := int(np.sum(~known)):
                note(
                    f"{counted(unknown, 'scenario')} at stations unknown to {self.name}: they get "
                    "no station term."
                )
            result += terms
        return result

    def _vs30_mps(self, scenarios: Scenarios) -> Array:
        return scenarios.vs30_mps(self.generic.reference_vs30_mps)

    def with_table(self, table: GenericTable) -> "ParameterSet":
        """The same regional terms on another generic table, with its geometry."""
        note(
            f"The regional terms of {self.name} were fitted with the table {self.generic.name}, "
            f"not {table.name}. Calibrate again to fit them to it."
        )
        geometry = {"spreading": table.spreading, "pseudo_depth": table.pseudo_depth}
        reset: dict[str, Any] = {"reference_pseudo_depth": None, "draws": {}}
        return self.model_copy(update={"generic": table, **geometry, **reset})

    def _warn_of_stress(self, ln_stress: Array) -> None:
        low, high = self.generic.stress_range_bar
        outside = np.sum((ln_stress < np.log(low) - 1e-9) | (ln_stress > np.log(high) + 1e-9))
        if outside:
            note(
                f"{counted(int(outside), 'scenario')} with a stress outside {low:g}-{high:g} bar, "
                "the range of the generic GMPE's stress term: the result is an extrapolation."
            )

    def _rock_pga_g(self, scenarios: Scenarios, ln_stress: Array) -> Array:
        """PGA_r: this model's own PGA at 760 m/s."""
        if "PGA" not in self.imts:
            note(f"{self.name} has no PGA, so BSSA14's drives the nonlinear site term.")
            return bssa14.rock_pga_g(scenarios)
        rock = scenarios.having(vs30_mps=REFERENCE_VS30_MPS)
        to_rock = -site_model(self.site).linear(
            ["PGA"], np.array([self.generic.reference_vs30_mps])
        )
        return np.asarray(np.exp(self.ln_reference(rock, ["PGA"], ln_stress) + to_rock)[:, 0])

    def station_terms(self, scenarios: Scenarios, imts: Sequence[str]) -> tuple[Array, Array]:
        """Each scenario's station term (zero at an unknown station), and whether it is known."""
        ids = pd.Series(scenarios.given("station_id"), dtype="str")
        index = find_stations(ids, list(self.stations))
        if "network" in scenarios.columns:
            networks = pd.Series(scenarios.columns["network"], dtype="str")
            in_network = find_stations(with_network(ids, networks), list(self.stations))
            index = np.where(in_network >= 0, in_network, index)
        table = np.array([*self.stations.values(), (0.0,) * len(self.imts)])
        return (table @ imt.interpolation(self.imts, imts, self.name))[index], index >= 0

    def sigma_parts(self, scenarios: Scenarios, imts: Sequence[str]) -> dict[str, Array]:
        """tau, phi_s2s and phi_ss, or nothing if the set has no sigma."""
        if not self.sigmas:
            return {}
        weights = imt.interpolation(self.imts, imts, self.name)
        values = {name: row @ weights for name, row in (self.sigmas | self.sigma_slopes).items()}
        model = VARIANCE_MODELS[self.variance_model]
        return model.parts(values, scenarios.mag, scenarios.given("rrup_km"))

    def sigma(self, scenarios: Scenarios, imts: Sequence[str]) -> Array | None:
        """The ergodic sigma, sqrt(tau^2 + phi_s2s^2 + phi_ss^2), with or without a station."""
        parts = self.sigma_parts(scenarios, imts)
        return np.sqrt(sum(part**2 for part in parts.values())) if parts else None

    def ln_median_draws(self, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        """The median under each posterior draw: draws by scenarios by measures."""
        if not self.draws:
            raise InputError(
                f"{self.name} has no posterior draws, so it has no epistemic interval. Use a model "
                "from calib calibrate --method joint."
            )
        return np.array([self.draw(i).ln_median(scenarios, imts) for i in range(self.n_draws)])
