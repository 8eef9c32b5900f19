"""A tree on a target site: each branch with the branches of the two kappas and of the profile."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, product
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from calib.core import imt
from calib.core.errors import InputError, called, listing
from calib.core.notes import Topic, note, warn
from calib.core.numerics import THREE_SCORES, THREE_WEIGHTS
from calib.core.protocol import Model
from calib.core.values import with_values
from calib.models.catalogue import is_published, parameter_set, trunk_name
from calib.models.logic_tree import CENTRAL, Choice, LogicTree, Path, notes_of_trunk
from calib.models.openquake.model import short_name
from calib.models.prediction import vs30_range
from calib.models.regional.backbone import central_of
from calib.models.regional.parameter_set import ParameterSet
from calib.simulation.simulation import Simulation
from calib.studies.site.host import host_kappa_ln_sd, host_of
from calib.studies.site.host_to_target import OnTarget, SiteResponse
from calib.studies.site.soil_response import SoilResponse, warn_of_strain
from calib.studies.site.station import StationTerm
from calib.studies.site.target import Column, StationOn, TargetRock

# Two values of Vs30 within this factor can be of one site.
_SAME_SITE = 1.5
# Softer sites yield in a large earthquake.
_YIELDING_MPS = 450.0
_RATIO = "ln Y + ln(target's simulation/host's)"


T = TypeVar("T")


class _Level(NamedTuple, Generic[T]):
    """A kappa in s, or a column. Where it is certain, its path is empty."""

    value: T
    path: Path


def _kappas(name: str, kappa_s: float, ln_sd: float, reason: str) -> list[_Level[float]]:
    if not ln_sd:
        return [_Level(kappa_s, ())]
    kappas = []
    for label, z, weight in zip(("low", CENTRAL, "high"), THREE_SCORES, THREE_WEIGHTS, strict=True):
        own_s = kappa_s * float(np.exp(z * ln_sd))
        choice = Choice(
            branch_set=f"{name}_kappa",
            branch=label,
            weight=weight,
            description=f"The {name}'s kappa is {own_s:.3g} s.",
            equation=f"{_RATIO}, with kappa {kappa_s:.3g} exp({z:+.3f} × {ln_sd:.2f})",
            reason=reason,
        )
        kappas.append(_Level(own_s, (choice,)))
    return kappas


def _vs30_of(column: Column) -> float | None:
    """None where it is the host's, or a table's that does not say."""
    top = column.soil or column.crust
    return top.vs30_mps if top else None


def _profiles(target: TargetRock) -> list[_Level[Column]]:
    rows = [(one.name, one.weight, target.column_of(one), _RATIO) for one in target.alternatives]
    reason = "The site's layers are uncertain. The weights are the target file's."
    if target.vs_ln_sd:
        reason = (
            f"The site's velocities are uncertain, by a stated sd of {target.vs_ln_sd:g} in ln Vs."
        )
        factors = np.exp(target.vs_ln_sd * np.array(THREE_SCORES)).tolist()
        rows = [
            (label, weight, target.column.with_velocities(f), f"{_RATIO}, with Vs × {f:.2f}")
            for label, weight, f in zip(
                ("slow", CENTRAL, "fast"), THREE_WEIGHTS, factors, strict=True
            )
        ]
    profiles = []
    for label, weight, column, equation in rows:
        vs30_mps = _vs30_of(column)
        choice = Choice(
            branch_set="profile",
            branch=label,
            weight=weight,
            description=f"{'Soil' if column.soil else 'Rock'} of "
            + (f"Vs30 {vs30_mps:.0f} m/s." if vs30_mps else "the stated amplification."),
            equation=equation,
            reason=reason,
        )
        profiles.append(_Level(column, (choice,)))
    return profiles or [_Level(target.column, ())]


def _apart(one_mps: float, other_mps: float) -> float:
    return max(one_mps / other_mps, other_mps / one_mps)


def station_on(target: TargetRock, station: StationTerm) -> StationOn:
    """As the target says, or else by the Vs30 that is nearest to the station's."""
    column = target.column
    places: dict[StationOn, float] = {"site": _vs30_of(column) or station.site.vs30_mps}
    if column.soil:
        places["rock"] = column.soil.rock_vs_mps
    nearest = min(places, key=lambda place: _apart(places[place], station.site.vs30_mps))
    is_same = _apart(places[nearest], station.site.vs30_mps) <= _SAME_SITE
    return target.station_on or (nearest if is_same else "other")


class _Responses:
    """Those of one calibration: for each kappa of the host, each of the target, and each profile."""

    def __init__(
        self,
        calibration: ParameterSet,
        target: TargetRock,
        station: StationTerm | None,
        soils: dict[tuple[float, int], SoilResponse],
    ) -> None:
        """Branches share the `soils`, which take seconds each and hardly depend on the stress."""
        self._calibration, self._target, self._soils = calibration, target, soils
        self._host = host_of(calibration, target)
        self._place = station and station_on(target, station)
        self._station = None if self._place == "other" else station
        own_s, host_ln_sd = self._host.site.kappa_s, host_kappa_ln_sd(self._host, target)
        self.sets = (
            _kappas(
                "target",
                target.kappa_s or own_s,
                target.kappa_ln_sd,
                "The site's kappa is uncertain, by a stated sd.",
            ),
            # A target that keeps the host's kappa moves with it, so the uncertainty cancels.
            _kappas(
                "host",
                own_s,
                host_ln_sd if target.kappa_s else 0.0,
                "The kappa of the region's recording sites, which the adjustment takes out, is uncertain.",
            ),
            _profiles(target),
        )
        self._found: dict[tuple[int, ...], SiteResponse] = {}

    def _rock(self, kappa_s: float, column: Column) -> Simulation:
        changes: dict[str, object] = {"kappa_s": kappa_s}
        if column.crust:
            changes |= {"amplification": column.amplification, "profile": column.profile}
            changes["vs30_mps"] = None
        return self._host.model_copy(update={"site": self._host.site.model_copy(update=changes)})

    def at(self, positions: tuple[int, ...]) -> SiteResponse:
        """By its position in each of the `sets`."""
        if positions in self._found:
            return self._found[positions]
        kappa_s, host_s = self.sets[0][positions[0]].value, self.sets[1][positions[1]].value
        column, whole = self.sets[2][positions[2]].value, self._target.column
        rock, soil = self._rock(kappa_s, column), None
        if column.soil:
            own = SoilResponse(self._calibration, rock, column.soil)
            soil = self._soils.setdefault((kappa_s, positions[2]), own)
        # With only a kappa, the station's own Vs30 and the site model describe the rest.
        keeps_site_term = self._station is not None and not (whole.crust or whole.soil)
        self._found[positions] = SiteResponse(
            self._calibration,
            with_values(self._host, {"site.kappa_s": host_s}),
            rock,
            soil,
            _vs30_of(whole) or self._rock(kappa_s, whole).site.known_vs30_mps,
            None if keeps_site_term else self._calibration.generic.reference_vs30_mps,
            self._station,
            self._place == "site",
        )
        return self._found[positions]

    def _branch(
        self, base: Model, driver: ParameterSet, positions: tuple[int, ...]
    ) -> tuple[OnTarget, Path]:
        sets: Sequence[Sequence[_Level[Any]]] = self.sets
        path = tuple(chain(*(own[n].path for own, n in zip(sets, positions, strict=True))))
        response = self.at(positions)
        others = "".join(
            f", {one.branch} {one.branch_set.replace('_', ' ')}"
            for one in path
            if one.branch != CENTRAL and one.branch_set != "target_kappa"
        )
        name = (
            f"{base.name} on {'soil over ' * bool(response.soil)}rock of kappa "
            f"{response.rock.site.kappa_s:.3g} s{others}"
        )
        return OnTarget(name, base, driver, response), path

    def branches(self, base: Model, driver: ParameterSet) -> list[tuple[OnTarget, Path]]:
        positions = product(*(range(len(own)) for own in self.sets))
        return [self._branch(base, driver, one) for one in positions]

    def with_draws(self, base: ParameterSet) -> OnTarget:
        """The central branch, with the two ends of each set for its draws."""
        middle = tuple(len(own) // 2 for own in self.sets)

        def moved(which: int, position: int) -> SiteResponse:
            return self.at((*middle[:which], position, *middle[which + 1 :]))

        ends = tuple((moved(n, 0), moved(n, 2 * position)) for n, position in enumerate(middle))
        return replace(self._branch(base, base, middle)[0], variations=ends)


def _check(tree: LogicTree, calibration: ParameterSet, target: TargetRock) -> None:
    column, reference_mps = target.column, calibration.generic.reference_vs30_mps
    if column.crust and target.kappa_s is None:
        note("The target rock has no kappa of its own, so it keeps the host's.")
    if target.host_kappa_ln_sd and target.kappa_s is None:
        note("The target keeps the host's kappa, so the uncertainty of that cancels.")
    if not column.soil and (_vs30_of(column) or np.inf) < _YIELDING_MPS:
        warn(
            f"The target is as soft as {_vs30_of(column):.0f} m/s, but stays linear in strong motion. Give "
            "its upper layers as soil."
        )
    if column.soil:
        if not imt.covers(calibration.imts, "PGA"):
            raise InputError(
                f"{called(calibration.name, True)} has no PGA, which must shake the soil."
            )
        rock_mps = (column.crust.vs30_mps if column.crust else reference_mps) or 0
        if rock_mps and _apart(rock_mps, column.soil.rock_vs_mps) > _SAME_SITE:
            warn(
                f"The soil's rock_vs_mps is {column.soil.rock_vs_mps:g}, but the rock that shakes it has "
                f"a Vs30 of {rock_mps:.0f} m/s, so the step between them is missed or counted twice. Give "
                "an amplification or a profile that ends at the soil's base.",
                Topic.RESULT_AT_RISK,
            )
    borrowers = [model for model in tree.models if not isinstance(model, ParameterSet)]
    for model in borrowers:
        low, high = vs30_range(model)
        if not low <= reference_mps <= high:
            raise InputError(
                f"{called(model.name, True)} is not for the host's {reference_mps:g} m/s, so it cannot be "
                "moved from there. Leave it out of the tree."
            )
    if borrowers:
        note(
            f"These are moved as {called(trunk_name(calibration))} is, as if their rock of "
            f"{reference_mps:g} m/s had its kappa: {listing(short_name(m.name) for m in borrowers)}."
        )


def _check_station(target: TargetRock, station: StationTerm | None) -> None:
    if station is None and target.station_on:
        warn(
            "The target's station_on counts only in an export with --station. "
            "Name the station, or leave it out."
        )
    if station and target.station_on is None and station_on(target, station) == "other":
        warn(
            f"Station {station.station_id} ({station.site.vs30_mps:g} m/s) is not on the target "
            f"({_vs30_of(target.column):.0f} m/s), so its term is added whole, as that of the crust "
            "beneath both. Give the station's own kappa as --host-kappa. If the term arises in its own "
            "soil, leave out --station.",
            Topic.RESULT_AT_RISK,
        )


def calibration_of(tree: LogicTree, purpose: str) -> ParameterSet:
    """The heaviest parameter set, and if there is any a fitted one."""
    weights = {id(model): weight for model, weight in zip(tree.models, tree.weights, strict=True)}
    best = max(
        tree.models,
        key=lambda m: (isinstance(m, ParameterSet), not is_published(m), weights[id(m)]),
    )
    return parameter_set(best, purpose)


def tree_on_target(
    tree: LogicTree, target: TargetRock, station: StationTerm | None = None
) -> LogicTree:
    """A branch that is no parameter set takes the site response of the tree's calibration."""
    calibration = calibration_of(tree, "Another reference rock")
    _check(tree, calibration, target)
    _check_station(target, station)
    soils: dict[tuple[float, int], SoilResponse] = {}
    known: list[tuple[ParameterSet, _Responses]] = []

    def responses_of(driver: ParameterSet) -> _Responses:
        central = central_of(driver)
        for other, responses in known:
            if other == central:
                return responses
        with notes_of_trunk(driver):
            named = central.model_copy(update={"name": driver.name})
            known.append((central, _Responses(named, target, station, soils)))
        return known[-1][1]

    def branches(model: Model) -> Sequence[tuple[Model, Path]]:
        driver = model if isinstance(model, ParameterSet) else calibration
        return responses_of(driver).branches(model, driver)

    # The calibration first, so that the shared soils are its own.
    branches(calibration)
    warn_of_strain(soils.values())
    return replace(tree.branched(branches), name=f"{tree.name} on the target site")


def model_on_target(model: Model, target: TargetRock) -> Model:
    """One model stays one, with what is uncertain in its draws. Alternatives make it a tree."""
    if isinstance(model, LogicTree) or target.alternatives:
        tree = tree_on_target(given := LogicTree.of(model), target)
        if isinstance(model, ParameterSet) and model.draws:
            warn(
                "The fractiles are those of the target's branches alone. For the posterior's too, give "
                "the tree of calib branches."
            )
        elif (count := len(tree.models) // len(given.models)) > 1:
            note(
                f"On the target, each branch becomes {count}, which follow each other in its place."
            )
        return tree
    base = parameter_set(model, "Another reference rock")
    _check(LogicTree.of(base), base, target)
    _check_station(target, None)
    moved = _Responses(base, target, None, {}).with_draws(base)
    warn_of_strain(filter(None, [moved.response.soil]))
    return moved
