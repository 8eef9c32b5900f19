"""Each branch as a hazard code will have it: with its local terms, and the sigma that goes with them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from calib.core.errors import InputError, called
from calib.core.inputs import LOCATION
from calib.core.numerics import THREE_SCORES, THREE_WEIGHTS, Array
from calib.core.protocol import Limits, Model
from calib.core.scenarios import Scenarios
from calib.models.catalogue import trunk_name
from calib.models.logic_tree import CENTRAL, Choice, LogicTree, Path, signed
from calib.models.regional.parameter_set import ParameterSet
from calib.outputs.export.options import Export, sigma_of, single_station_sigma
from calib.studies.site.host_to_target import OnTarget, base_of
from calib.studies.site.station import StationTerm

# Far from records, location terms are as uncertain as sigma is large. Three points would then halve
# the chance of a motion of three sigma; five of Gauss and Hermite keep it.
_FIVE_SCORES, _FIVE_WEIGHTS = np.polynomial.hermite_e.hermegauss(5)


def _choices(
    name: str, labels: Sequence[str], scores: Sequence[float], weights: Sequence[float], reason: str
) -> dict[float, Choice]:
    """By their epsilons."""
    return {
        round(score, 4) + 0.0: Choice(
            branch_set=name,
            branch=label,
            weight=weight,
            description=f"The {100 * special.ndtr(score):.3g} % point of the {name.replace('_', ' ')}.",
            equation=f"ln Y + term {signed(score)} sd of the term"
            if label != CENTRAL
            else "ln Y + term",
            reason=reason,
        )
        for label, score, weight in zip(labels, scores, weights, strict=True)
    }


_OF_STATION = _choices(
    "station_term",
    ("low", CENTRAL, "high"),
    THREE_SCORES,
    THREE_WEIGHTS,
    "The term is estimated from the station's records. These branches take the place of phi_s2s.",
)
_OF_LOCATIONS = _choices(
    "location_term",
    ("very low", "low", CENTRAL, "high", "very high"),
    _FIVE_SCORES.tolist(),
    (_FIVE_WEIGHTS / _FIVE_WEIGHTS.sum()).tolist(),
    "The terms by location are estimates. These branches carry what sigma has lost to them.",
)


@dataclass(frozen=True, eq=False)
class ExportBranch:
    """`options` are its own. Its local terms are `epsilon` of their sds from their best values."""

    name: str
    model: Model
    options: Export
    station: StationTerm | None
    epsilon: float = 0.0

    @property
    def trunk_name(self) -> str:
        return trunk_name(self.model)

    @property
    def imts(self) -> tuple[str, ...]:
        return self.model.imts

    @property
    def limits(self) -> Limits:
        return self.model.limits

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.model.inputs

    @property
    def has_locations(self) -> bool:
        return self.options.has_locations(self.model)

    def _at_site(self, scenarios: Scenarios) -> Scenarios:
        if self.station and self.has_locations:
            return scenarios.having(station_id=np.full(len(scenarios), self.station.station_id))
        return scenarios if self.has_locations else scenarios.without(*LOCATION)

    def ln_at_best_terms(
        self, scenarios: Scenarios, imts: Sequence[str]
    ) -> tuple[Array, Array | float]:
        """The ln median at an epsilon of zero, and the sd of its local terms."""
        at = self._at_site(scenarios)
        ln_median = self.model.ln_median(at, imts)
        if self.has_locations and isinstance(self.model, ParameterSet):
            effect = self.model.local_effect(at, imts)
            return ln_median, np.sqrt(effect.epistemic_variance) if effect else 0.0
        term, sd = self.station.at(imts) if self.station else (0.0, 0.0)
        return ln_median + term, sd

    def ln_median(self, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        ln_median, sd = self.ln_at_best_terms(scenarios, imts)
        return np.asarray(ln_median + self.epsilon * sd)

    def sigma(self, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        at, given = self._at_site(scenarios), self.options.sigma
        if self.options.single_station:
            return single_station_sigma(given or self.model, at, imts)
        return sigma_of(self.model, at, imts, given)


def station_of(tree: LogicTree, wanted: str | None) -> StationTerm | None:
    """That of the heaviest branch which has station terms."""
    if wanted is None:
        return None
    pairs = zip(tree.weights, tree.models, strict=True)
    owners = [
        (w, model) for w, model in pairs if isinstance(model, ParameterSet) and model.stations
    ]
    if not owners:
        raise InputError(
            f"{called(tree.name, True)} has no station terms. Export a calibration whose records have "
            "station ids, or leave out --station."
        )
    return StationTerm.of(max(owners, key=lambda pair: pair[0])[1], wanted)


def with_local_terms(tree: LogicTree, options: Export, station: StationTerm | None) -> LogicTree:
    """A tree of `ExportBranch`. A model without station terms takes that of the tree's `station`."""
    settled: dict[int, tuple[Export, StationTerm | None]] = {}

    def branches(model: Model) -> Iterator[tuple[Model, Path]]:
        if id(base := base_of(model)) not in settled:
            term = None if options.stands_by_name(base) else station
            if term and isinstance(base, ParameterSet) and base.stations:
                term = StationTerm.of(base, term.station_id)
            settled[id(base)] = options.for_branch(base), term
        own, term = settled[id(base)]
        if isinstance(model, OnTarget) and isinstance(own.sigma, Model) and options.sigma is None:
            # A sigma that stands in is taken on the same rock as the median.
            own = replace(own, sigma=replace(model, base=own.sigma))
        choices = _OF_LOCATIONS if own.has_locations(model) else _OF_STATION if term else {}
        if not choices:
            yield ExportBranch(model.name, model, own, term), ()
        for epsilon, choice in choices.items():
            label = f", {choice.branch} {choice.branch_set.replace('_', ' ')}" * bool(epsilon)
            yield ExportBranch(model.name + label, model, own, term, epsilon), (choice,)

    return tree.branched(branches)


def branches_of(tree: LogicTree) -> list[ExportBranch]:
    return [branch for branch in tree.models if isinstance(branch, ExportBranch)]


def by_model(tree: LogicTree) -> list[list[ExportBranch]]:
    """Those that differ only in their epsilon, and so share most of the work.

    A model that the tree lists twice makes two groups, as OpenQuake refuses two equal branches.
    """
    groups: list[list[ExportBranch]] = []
    for branch in branches_of(tree):
        last = groups[-1][-1] if groups else None
        if last and last.model is branch.model and last.epsilon < branch.epsilon:
            groups[-1].append(branch)
        else:
            groups.append([branch])
    return groups
