"""A regional parameter set: the generic GMPE adjusted to one region (thesis eq. 4.26)."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import partial
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, NonNegativeFloat, model_validator

from calib.core import imt
from calib.core.errors import InputError, counted, listing, suggestion
from calib.core.notes import Topic, note, withheld
from calib.core.numerics import Array
from calib.core.protocol import Limits
from calib.core.scaling import PseudoDepth, Spreading, StressModel
from calib.core.scenarios import LOCATION, Scenarios
from calib.core.stations import find_stations, with_network
from calib.core.values import Floats, Imt, Value
from calib.models.regional.draws import Values, off_centre, shifted
from calib.models.regional.generic import (
    GenericTable,
    effective_distance_km,
    published_table,
)
from calib.models.regional.scalars import SCALARS, Role, names_with, with_scalars
from calib.models.regional.site_model import REFERENCE_VS30_MPS, SiteModel
from calib.models.regional.sites import site_model
from calib.models.regional.spatial_fields import PART_OF, Places, is_located
from calib.models.regional.spatial_terms import LocalEffect, SpatialTerms, warn_of_places
from calib.models.regional.term import Predictors, Term, columns_of, design_matrix
from calib.models.regional.terms import TERMS
from calib.models.regional.variance import SIGMAS, VARIANCE_MODELS, EventScatter
from calib.stats.grids import normal_scores

FORMAT_VERSION = 2
# The key in `provenance`.
FITTED_VALUES = "fitted_values"
# Few enough that the intermediate arrays stay in the cache.
_BLOCK_ROWS = 2048


_LnReference = Callable[[Scenarios, Sequence[str]], Array]


def driving_pga_g(site: SiteModel, scenarios: Scenarios) -> Array:
    """The published PGA at 760 m/s that drives a site model where the region's own is not known."""
    from calib.models.catalogue import built_in  # It loads parameter sets.

    rock = scenarios.without("station_id").having(vs30_mps=REFERENCE_VS30_MPS)
    with withheld():
        return np.asarray(np.exp(built_in(site.driver).ln_median(rock, ["PGA"])[:, 0]))


def _rounded(draws: Array) -> tuple[Any, ...]:
    """To six digits, as nested tuples."""
    scale = 10 ** (5 - np.floor(np.log10(np.maximum(np.abs(draws), 1e-12))))
    nested = (np.round(draws * scale) / scale).tolist()
    return tuple(map(tuple, nested)) if draws.ndim > 1 else tuple(nested)


def _table_by_name(value: Any) -> Any:
    return published_table() if value == "ya15" else value


class ParameterSet(Value):
    """All that is needed to predict ground motion in a region.

    ln Y = F_M + F_stress + F_Z + F_S + the regional terms + the station term.
    """

    # Version 2 only adds fields, whose defaults are what version 1 meant.
    format_version: Annotated[Literal[2], BeforeValidator(lambda v: 2 if v == 1 else v)] = 2
    kind: Literal["generic"] = "generic"
    name: str
    description: str = ""
    # The name of the prior that a joint fit used.
    prior: str | None = None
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
    spatial: SpatialTerms | None = Field(None, repr=False)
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
        for name, field in self.spatial.fields.items() if self.spatial else ():
            if not self.sigmas or any(len(row) != len(self.imts) for row in field.values):
                raise ValueError(f"the field {name} needs sigmas, and a value for each of imts")
        for table in (self.terms, self.sigmas, self.sigma_slopes, self.stations):
            for name, values in table.items():
                if len(values) != len(self.imts):
                    raise ValueError(f"{name} has {len(values)} values for {len(self.imts)} imts")
        for name, draws in self.draws.items():
            if np.shape(draws) != (self.n_draws, len(self.imts))[: 1 + (name in columns)]:
                raise ValueError(f"the draws of {name} do not match the others and the imts")
        if orphans := sorted(self.draws.keys() - self.terms.keys() - SCALARS.keys()):
            raise ValueError(f"there are draws of {orphans}, which are not among the terms")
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
        return [term for term in TERMS if not self.terms.keys().isdisjoint(term.columns)]

    @property
    def inputs(self) -> tuple[str, ...]:
        depth = (
            ("depth_km",) if self.stress_model.uses_depth or self._terms_need("depth_km") else ()
        )
        rjb = ("rjb_km",) if self._terms_need("rjb_km") else ()
        return (
            "mag",
            "rrup_km",
            *rjb,
            "vs30_mps",
            *depth,
            "stress_bar",
            "station_id",
            *(LOCATION if self.spatial else ()),
        )

    def _terms_need(self, predictor: str) -> bool:
        return any(predictor in term.needs for term in self.declared_terms)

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
        provenance = {key: item for key, item in self.provenance.items() if key != FITTED_VALUES}
        return with_scalars(self, values).model_copy(
            update={"terms": self.terms | terms, "draws": {}, "provenance": provenance}
        )

    def with_draws(self, draws: Mapping[str, Array]) -> Self:
        """An unchecked copy with these draws, to six digits, and the values that they are about."""
        fitted = {name: row.tolist() for name, row in self.values_of(draws).items()}
        return self.model_copy(
            update={
                "draws": {name: _rounded(row) for name, row in draws.items()},
                "provenance": self.provenance | {FITTED_VALUES: fitted},
            }
        )

    def at_measures(self, imts: Sequence[str]) -> Self:
        """An unchecked copy, without draws, that is tabulated at other measures."""
        weights = imt.interpolation(self.imts, imts, self.name)
        tables = {
            field: {
                name: tuple((row @ weights).tolist()) for name, row in getattr(self, field).items()
            }
            for field in ("terms", "sigmas", "sigma_slopes", "stations")
        }
        return self.model_copy(update={**tables, "imts": tuple(imts), "draws": {}, "spatial": None})

    def draw(self, index: int) -> Self:
        """One posterior draw as a parameter set."""
        stored = {name: np.array(draws[index]) for name, draws in self.draws.items()}
        values = self.about_own_values(stored, self._fitted_values())
        return self.varied({name: row.tolist() for name, row in values.items()})

    def values_of(self, names: Iterable[str]) -> dict[str, Array]:
        """Those of these scalars and terms' columns that the median depends on."""
        own = {**self.scalars(), **self.terms}
        return {name: np.array(own[name]) for name in names if name in own}

    def best_values(self) -> dict[str, Array]:
        """The set's own values of all that has draws."""
        return self.values_of(self.draws)

    def _fitted_values(self) -> dict[str, Array]:
        """`best_values` as the fit left them, where it recorded them."""
        recorded = self.provenance.get(FITTED_VALUES, {})
        return {
            name: np.array(recorded[name])
            if np.shape(recorded.get(name, [[]])) == now.shape
            else now
            for name, now in self.best_values().items()
        }

    def drawn_values(self) -> dict[str, Array]:
        """The draws, as departures from the fitted values: so they follow a value that was edited."""
        stored = {name: np.array(draws) for name, draws in self.draws.items()}
        return self.about_own_values(stored, self._fitted_values())

    def about_own_values(self, draws: Values, centre: Values) -> dict[str, Array]:
        """The draws' departures from a centre, added to this set's values, within each term's bound."""
        moved = shifted(draws, centre, self.best_values())
        highest = {column: term.highest for term in TERMS for column in term.columns}
        return {name: np.minimum(row, highest.get(name, np.inf)) for name, row in moved.items()}

    @property
    def records_fitted_values(self) -> bool:
        return FITTED_VALUES in self.provenance

    def warn_of_edits(self) -> None:
        """For whoever uses the draws of a set that may have been edited."""
        fitted = self._fitted_values()
        if edited := [n for n, now in self.best_values().items() if np.any(now != fitted[n])]:
            note(
                f"Changed since {self.name} was fitted: {listing(edited)}. Its intervals and branches "
                "keep the fit's spread about the new values; its sigma and station terms are the fit's.",
                Topic.DRAWS,
            )
        if not self.records_fitted_values and (names := off_centre(self.drawn_values(), fitted)):
            note(
                f"The draws of {self.name} are not centred on its values of {listing(names)}, as after "
                "an edit. Its intervals stay the draws'; its branches are centred on its values. "
                "Calibrate again, with [priors] for any change.",
                Topic.DRAWS,
            )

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
            if self._terms_need("depth_km")
            else scenarios.given("depth_km"),
            rjb_km=scenarios.given("rjb_km"),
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
        at = self.predictors(scenarios)
        generic = self.generic.at(imts)
        result = generic.magnitude(at.mag)
        result += generic.stress(at.mag, ln_stress)
        result += self.ln_geometric(at, imts)
        result += design_matrix(terms, at) @ self.term_values(columns_of(terms), imts)
        return result

    def ln_median(self, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        ln_stress = self.ln_stress(scenarios)
        self._warn_of_stress(ln_stress)
        if "gamma" not in self.terms:
            note(
                f"{self.name} has no anelastic attenuation (gamma), so distant motion is too high."
            )
        complete = self._completed(scenarios)
        result = np.empty((len(scenarios), len(imts)))
        for start in range(0, len(scenarios), _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            reference = partial(self.ln_reference, ln_stress=ln_stress[rows])
            result[rows] = self._with_site(reference, complete.take(rows), imts)
        result += self._local_terms(scenarios, imts)
        return result

    def _completed(self, scenarios: Scenarios) -> Scenarios:
        """With the defaults filled in, each of which is reported."""
        if self._terms_need("rjb_km"):
            scenarios = scenarios.having(rrup_km=scenarios.rrup_km(), rjb_km=scenarios.rjb_km())
        return scenarios.having(vs30_mps=self._vs30_mps(scenarios), rrup_km=scenarios.rrup_km())

    def _with_site(
        self, ln_reference: _LnReference, scenarios: Scenarios, imts: Sequence[str]
    ) -> Array:
        """`ln_reference` plus F_S, which this model's own PGA at 760 m/s drives."""
        result = ln_reference(scenarios, imts)
        vs30_mps = scenarios.given("vs30_mps")
        reference_mps = self.generic.reference_vs30_mps
        if np.all(vs30_mps == reference_mps) and reference_mps >= REFERENCE_VS30_MPS:
            return result
        site = site_model(self.site)
        if "PGA" in self.imts:
            ln_pga = ln_reference(scenarios.having(vs30_mps=REFERENCE_VS30_MPS), ["PGA"])[:, 0]
            rock_pga_g = np.exp(ln_pga - site.linear(["PGA"], np.array([reference_mps]))[0])
        else:
            note(
                f"{self.name} has no PGA, so that of {site.driver} drives the nonlinear site term."
            )
            rock_pga_g = driving_pga_g(site, scenarios)
        return np.asarray(result + site.ln_amplification(imts, vs30_mps, rock_pga_g, reference_mps))

    def _local_terms(self, scenarios: Scenarios, imts: Sequence[str]) -> Array | float:
        """The terms by location where a scenario has coordinates, and else its station's."""
        terms: Array | float = 0.0
        if "station_id" in scenarios.columns:
            terms, known = self.station_terms(scenarios, imts)
            if unknown := int(np.sum(~known)):
                note(
                    f"{counted(unknown, 'scenario')} at stations unknown to {self.name}: they get "
                    "no station term."
                )
        if (effect := self.local_effect(scenarios, imts)) is None:
            return terms
        warn_of_places(scenarios, effect, self.name)
        return np.where(is_located(scenarios)[:, None], effect.term, terms)

    def local_effect(
        self, scenarios: Scenarios, imts: Sequence[str], kinds: Collection[str] = tuple(PART_OF)
    ) -> LocalEffect | None:
        """None unless the model has terms by location, and the scenarios have coordinates."""
        if self.spatial is None or LOCATION.keys().isdisjoint(scenarios.columns):
            return None
        places = Places.of(scenarios, self.spatial.centre, station=self._station_rows(scenarios))
        weights = imt.interpolation(self.imts, imts, self.name)
        return self.spatial.effect(places, self._ergodic_parts(scenarios, imts), weights, kinds)

    def _vs30_mps(self, scenarios: Scenarios) -> Array:
        return scenarios.vs30_mps(self.generic.reference_vs30_mps)

    def with_table(self, table: GenericTable) -> "ParameterSet":
        """The same regional terms on another generic table, with its geometry."""
        note(
            f"The regional terms of {self.name} were fitted with the table {self.generic.name}, "
            f"not {table.name}. Calibrate again to fit them to it."
        )
        geometry = {"spreading": table.spreading, "pseudo_depth": table.pseudo_depth}
        reset: dict[str, Any] = {"reference_pseudo_depth": None, "draws": {}, "spatial": None}
        return self.model_copy(update={"generic": table, **geometry, **reset})

    def _warn_of_stress(self, ln_stress: Array) -> None:
        low, high = self.generic.stress_range_bar
        outside = np.sum((ln_stress < np.log(low) - 1e-9) | (ln_stress > np.log(high) + 1e-9))
        if outside:
            note(
                f"{counted(int(outside), 'scenario')} with a stress outside {low:g}-{high:g} bar, "
                "the range of the generic GMPE's stress term: the result is an extrapolation."
            )

    def _station_rows(self, scenarios: Scenarios) -> Array:
        """Each scenario's position among the stations, or -1."""
        if "station_id" not in scenarios.columns:
            return np.full(len(scenarios), -1)
        ids = pd.Series(scenarios.given("station_id"), dtype="str")
        index = find_stations(ids, list(self.stations))
        if "network" in scenarios.columns:
            networks = pd.Series(scenarios.columns["network"], dtype="str")
            in_network = find_stations(with_network(ids, networks), list(self.stations))
            index = np.where(in_network >= 0, in_network, index)
        return index

    def station_terms(self, scenarios: Scenarios, imts: Sequence[str]) -> tuple[Array, Array]:
        """Each scenario's station term (zero at an unknown station), and whether it is known."""
        index = self._station_rows(scenarios)
        table = np.array([*self.stations.values(), (0.0,) * len(self.imts)])
        return (table @ imt.interpolation(self.imts, imts, self.name))[index], index >= 0

    def _ergodic_parts(self, scenarios: Scenarios, imts: Sequence[str]) -> dict[str, Array]:
        weights = imt.interpolation(self.imts, imts, self.name)
        values = {name: row @ weights for name, row in (self.sigmas | self.sigma_slopes).items()}
        model = VARIANCE_MODELS[self.variance_model]
        return model.parts(values, scenarios.mag, scenarios.given("rrup_km"))

    def sigma_parts(self, scenarios: Scenarios, imts: Sequence[str]) -> dict[str, Array]:
        """tau, phi_s2s and phi_ss, or nothing if the set has no sigma."""
        if not self.sigmas:
            return {}
        if (effect := self.local_effect(scenarios, imts)) is None:
            return self._ergodic_parts(scenarios, imts)
        return {part: np.sqrt(variance) for part, variance in effect.aleatory.items()}

    def sigma(self, scenarios: Scenarios, imts: Sequence[str]) -> Array | None:
        """sqrt(tau^2 + phi_s2s^2 + phi_ss^2). A station does not lower it; terms by location do."""
        parts = self.sigma_parts(scenarios, imts)
        return np.sqrt(sum(part**2 for part in parts.values())) if parts else None

    def ln_median_draws(self, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        """The median under each posterior draw: draws by scenarios by measures."""
        if not self.draws:
            raise InputError(
                f"{self.name} has no posterior draws, so it has no epistemic interval. Use a model "
                "from calib calibrate --method joint."
            )
        self.warn_of_edits()
        result = self.ln_median_under(self.drawn_values(), scenarios, imts)
        if (effect := self.local_effect(scenarios, imts)) is not None:
            result += np.multiply.outer(
                normal_scores(self.n_draws), np.sqrt(effect.epistemic_variance)
            )
        return np.asarray(result + self._local_terms(scenarios, imts))

    def ln_median_under(self, draws: Values, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        """With other terms and scalars, and without local terms: (models, scenarios, measures)."""
        count = len(scenarios)
        n_models = len(next(iter(draws.values())))
        scalars = {n: np.repeat(values, count) for n, values in draws.items() if n in SCALARS}
        # One model whose scalars differ by record stands for all the draws.
        many = with_scalars(self, scalars)

        moving = [term for term in self.declared_terms if "distance_km" in term.needs]
        still = [term for term in self.declared_terms if term not in moving]

        def coefficients(terms: list[Term], measures: Sequence[str]) -> Array:
            """(models, columns, measures)."""
            table = np.tile(self.term_values(columns_of(terms), self.imts), (n_models, 1, 1))
            for position, column in enumerate(columns_of(terms)):
                table[:, position] = draws.get(column, table[:, position])
            return np.asarray(table @ imt.interpolation(self.imts, measures, self.name))

        def ln_reference(tiled: Scenarios, measures: Sequence[str]) -> Array:
            at = many.predictors(tiled)
            once, generic = at.take(slice(count)), self.generic.at(measures)
            result = generic.stress(at.mag, many.ln_stress(tiled))
            result += many.ln_geometric(at, measures)
            by_draw = result.reshape(n_models, count, -1)
            by_draw += generic.magnitude(once.mag)
            by_draw += design_matrix(still, once) @ coefficients(still, measures)
            bases = design_matrix(moving, at).reshape(n_models, count, len(columns_of(moving)))
            by_draw += bases @ coefficients(moving, measures)
            return np.asarray(by_draw.reshape(len(tiled), -1))

        tiled = self._completed(scenarios).take(np.tile(np.arange(count), n_models))
        return self._with_site(ln_reference, tiled, imts).reshape(n_models, count, -1)
