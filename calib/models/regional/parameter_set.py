"""A regional parameter set: a model of the region, the draws of its posterior, and its origin."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from calib.core import imt
from calib.core.errors import InputError, called, listing
from calib.core.notes import Topic, warn, withheld
from calib.core.numerics import Array
from calib.core.scenarios import Scenarios
from calib.core.values import Floats, Value
from calib.models.magnitudes import MagnitudeRelation
from calib.models.regional.draws import Values, off_centre, shifted
from calib.models.regional.generic import GenericTable
from calib.models.regional.regional_model import RegionalModel
from calib.models.regional.scalars import SCALARS, with_scalars
from calib.models.regional.term import EFFECTIVE_DISTANCE, Term, columns_of, design_matrix
from calib.models.regional.terms import TERMS
from calib.stats.grids import normal_scores

# The key in `provenance`.
FITTED_VALUES = "fitted_values"
WITHOUT_DRAWS: Mapping[str, Any] = {"draws": {}, "alternative": None}


def _rounded(draws: Array) -> tuple[Any, ...]:
    """To six digits, as nested tuples."""
    scale = 10 ** (5 - np.floor(np.log10(np.maximum(np.abs(draws), 1e-12))))
    nested = (np.round(draws * scale) / scale).tolist()
    return tuple(map(tuple, nested)) if draws.ndim > 1 else tuple(nested)


class Alternative(Value):
    """The same records under the other prior, and the weight of that prior."""

    weight: float = Field(gt=0, lt=1)
    model: "ParameterSet"


class ParameterSet(RegionalModel):
    """All that is needed to predict ground motion in a region, with its uncertainty."""

    # The name of the prior that a joint fit used.
    prior: str | None = None
    # Of the records that it was fitted to. Before format version 4 it was not stored.
    component: str | None = None
    # Which list of steps of `physical.py` it, its draws and its branches keep to.
    constraint_version: Literal[1, 2] = 1
    # Of the scales other than Mw that its records had.
    magnitudes: tuple[MagnitudeRelation, ...] = Field((), repr=False)
    provenance: dict[str, Any] = Field({}, repr=False)
    # Joint posterior draws of any of the terms' columns and the scalars.
    draws: dict[str, tuple[Floats, ...] | Floats] = Field({}, repr=False)
    # Where the kind of crust is uncertain. It counts in intervals and trees, not in the median.
    alternative: Alternative | None = Field(None, repr=False)

    @model_validator(mode="after")
    def _check_draws(self) -> Self:
        if orphans := sorted(self.draws.keys() - self.terms.keys() - SCALARS.keys()):
            raise ValueError(f"there are draws of {orphans}, which are not among the terms")
        for name, draws in self.draws.items():
            shape = (self.n_draws,) if name in SCALARS else (self.n_draws, len(self.imts))
            if np.shape(draws) != shape:
                raise ValueError(f"the draws of {name} do not match the others and the imts")
        if self.alternative and not (self.draws and self.alternative.model.draws):
            raise ValueError("an alternative needs draws, and so does the set that has it")
        return self

    @property
    def crust(self) -> str | None:
        """``active`` or ``stable``, if its prior is a built-in one of any release."""
        kind = (self.prior or "").partition("-")[0]
        return kind if kind in ("active", "stable") else None

    @property
    def fitted_component(self) -> str:
        """Of an earlier set, the one that its run file asked for."""
        asked = self.provenance.get("settings", {}).get("flatfile", {}).get("component", "RotD50")
        return self.component or str(asked)

    @property
    def n_draws(self) -> int:
        return len(next(iter(self.draws.values()), ()))

    def varied(self, values: Mapping[str, Any]) -> Self:
        """An unchecked copy, without draws, that has other values of terms and scalars."""
        terms = {n: tuple(map(float, values[n])) for n in columns_of(TERMS) if n in values}
        provenance = {key: item for key, item in self.provenance.items() if key != FITTED_VALUES}
        return with_scalars(self, values).model_copy(
            update={"terms": self.terms | terms, "provenance": provenance, **WITHOUT_DRAWS}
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
        measures: dict[str, Any] = {"imts": tuple(imts), "recorded_imts": (), "spatial": None}
        measures |= {"station_sites": {}, "sigma_covariance": ()}
        return self.model_copy(update={**tables, **measures, **WITHOUT_DRAWS})

    def with_table(self, table: GenericTable) -> Self:
        """The same regional terms on another generic table, with its geometry."""
        warn(
            f"The regional terms of {called(self.name)} were fitted with the table {self.generic.name}, "
            f"not {table.name}. Calibrate again to fit them to it."
        )
        geometry = {"spreading": table.spreading, "pseudo_depth": table.pseudo_depth}
        reset: dict[str, Any] = {"reference_pseudo_depth": None, "spatial": None, **WITHOUT_DRAWS}
        return self.model_copy(update={"generic": table, **geometry, **reset})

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
            warn(
                f"Changed since {called(self.name)} was fitted: {listing(edited)}. Its intervals "
                "and branches "
                "keep the fit's spread about the new values; its sigma and station terms are the fit's. "
                "Calibrate again with [priors] to have them agree.",
                Topic.DRAWS,
            )
        if not self.records_fitted_values and (names := off_centre(self.drawn_values(), fitted)):
            warn(
                f"The draws of {called(self.name)} are not centred on its values of "
                f"{listing(names)}, as after "
                "an edit. Its intervals stay the draws'; its branches are centred on its values. "
                "Calibrate again, with [priors] for any change.",
                Topic.DRAWS,
            )

    def ln_median_draws(self, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        """The median under each posterior draw: draws by scenarios by measures."""
        if not self.draws:
            raise InputError(
                f"{called(self.name, True)} has no posterior draws, so it has no epistemic "
                "interval. Use a model "
                "from calib calibrate --method joint."
            )
        self.warn_of_edits()
        result = self.ln_medians_for(self.drawn_values(), scenarios, imts)
        if (effect := self.local_effect(scenarios, imts)) is not None:
            result += np.multiply.outer(
                normal_scores(self.n_draws), np.sqrt(effect.epistemic_variance)
            )
        result += self._local_terms(scenarios, imts)
        return self.with_alternatives_share(
            result, lambda other: other.ln_median_draws(scenarios, imts)
        )

    def with_alternatives_share(
        self, draws: Array, draws_of: Callable[["ParameterSet"], Array]
    ) -> Array:
        """An alternative's draws take their share of the rows, evenly spread, in place."""
        if other := self.alternative:
            with withheld():
                theirs = draws_of(other.model)
            places = np.linspace(0, 1, round(other.weight * self.n_draws), endpoint=False)
            draws[(places * len(draws)).astype(int)] = theirs[(places * len(theirs)).astype(int)]
        return draws

    def ln_medians_for(self, draws: Values, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        """With other terms and scalars, and without local terms: (models, scenarios, measures)."""
        count = len(scenarios)
        n_models = len(next(iter(draws.values())))
        scalars = {n: np.repeat(values, count) for n, values in draws.items() if n in SCALARS}
        # One model whose scalars differ by record stands for all the draws.
        many = with_scalars(self, scalars)

        moving = [term for term in self.declared_terms if EFFECTIVE_DISTANCE in term.needs]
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

        tiled = self.completed(scenarios).take(np.tile(np.arange(count), n_models))
        return self._with_site(ln_reference, tiled, imts).reshape(n_models, count, -1)
