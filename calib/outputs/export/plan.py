"""What an export will hold: its site, its measures, and its branches."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.core.errors import InputError, counted, listing
from calib.core.geography import KM_PER_DEGREE
from calib.core.notes import Topic, warn, withheld
from calib.core.progress import progress
from calib.core.scenarios import Scenarios
from calib.inference.run import Run
from calib.models.logic_tree import LogicTree
from calib.models.regional.parameter_set import ParameterSet
from calib.outputs.export.branches import (
    ExportBranch,
    branches_of,
    by_model,
    station_of,
    with_local_terms,
)
from calib.outputs.export.checks import check_tree, component_sentences
from calib.outputs.export.options import Export, measures
from calib.studies.comparison import covered_by
from calib.studies.hazard.source import AreaSource
from calib.studies.hazard.study import hazard_measures, tree_hazard, typical_z1_m
from calib.studies.logic_tree.reduction import reduced
from calib.studies.site.branch_sets import station_on, tree_on_target
from calib.studies.site.host_to_target import OnTarget, SiteResponse
from calib.studies.site.station import StationTerm
from calib.studies.site.target import TargetRock

# OpenQuake reads one set for each tectonic region, and gives each branch one of so many characters.
MOST_BRANCHES = 183
_FEWEST_BRANCHES = 20
# In ln units: more than sites of one Vs30 usually differ by.
_LARGE_DISAGREEMENT = 0.6
# The scenarios in which a reduced tree keeps the hazard.
_MAGS, _DISTANCES_KM = (5.25, 6.25, 7.25), (8.0, 25.0, 80.0)


@dataclass(frozen=True)
class Site:
    """That of the export's examples and of its report."""

    vs30_mps: float
    z1_m: float
    lat: float = 0.0
    lon: float = 0.0


@dataclass(frozen=True)
class Plan:
    """`given` is the tree as the user gave it, `whole` has all the site's branches, and `tree` is written."""

    given: LogicTree
    whole: LogicTree
    tree: LogicTree
    imts: tuple[str, ...]
    options: Export
    station: StationTerm | None
    target: TargetRock | None
    source: AreaSource
    site: Site

    @classmethod
    def of(
        cls, given: LogicTree, options: Export, target: TargetRock | None, source: AreaSource
    ) -> "Plan":
        _check_limit(options.max_branches)
        station, imts = station_of(given, options.station), measures(given, options)
        moved = tree_on_target(given, target, station) if target else given
        check_tree(given, imts, options, has_site_branches=len(moved.models) > len(given.models))
        whole = with_local_terms(moved, options, station)
        site = _site(given, whole, options, station, source)
        tree = _within_limit(whole, options, site, _hazard_measures(given, imts))
        return cls(given, whole, tree, imts, options, station, target, source, site)

    @property
    def branches(self) -> list[ExportBranch]:
        return branches_of(self.tree)

    @property
    def response(self) -> SiteResponse | None:
        return _response(self.whole)

    @property
    def is_on_target(self) -> bool:
        """Whether the target stands for the site, so that no Vs30 counts."""
        return bool(self.response and self.response.reference_mps)

    @property
    def has_locations(self) -> bool:
        return any(branch.has_locations for branch in self.branches)

    def _station_sentences(self, station: StationTerm) -> Iterator[str]:
        measure, site = self.imts[0], station.site
        term, sd = station.at([measure])[:, 0]
        carried = (
            "It is among the terms by location."
            if self.has_locations
            else f"For {measure} it is {term:+.2f} ± {sd:.2f} (ln units); three branches carry that sd."
        )
        z1 = "no Z1" if site.z1_m is None else f"a Z1 of {site.z1_m:g} m"
        use = (
            f" The term is measured from a Vs30 of {site.vs30_mps:g} m/s and {z1}, so a job must give "
            "the site those."
        )
        yield (
            f"It is for station {station.station_id} alone, whose term rests on "
            f"{counted(site.n_records, 'record')}. {carried}{use * (not self.is_on_target)}"
        )
        if self.target is None:
            return
        if (place := station_on(self.target, station)) == "other":
            yield "The station is not on the target, so its term is added whole, as that of the crust."
            return
        (share,) = station.share_of_records([measure])
        measured = "the rock beneath the soil" if place == "rock" else "the site"
        yield (
            f"The station's records and the target's simulation both describe {measured} in weak motion, "
            f"so they are averaged, not added: for {measure} the records have {100 * share:.0f} % of the "
            "weight. The simulation gives all that changes with the earthquake."
        )

    def sentences(self) -> Iterator[str]:
        """Those that every format has."""
        statement = self.whole.statement()
        if len(self.tree.models) < len(self.whole.models):
            sizes = statement.groupby("branch_set", sort=False).size()
            yield (
                f"The branch sets ({listing((f'{n} of {name}' for name, n in sizes.items()), 12)}) make "
                f"{len(self.whole.models):,} branches. {len(self.tree.models)} of them stand for all, "
                "reweighted to keep each set's weights, the mean hazard and its fractiles."
            )
        yield from component_sentences(self.given)
        if self.station:
            yield from self._station_sentences(self.station)

    def _station_table(self, station: StationTerm) -> pd.DataFrame:
        """Beside any term that a target on the same site implies. A large difference warns."""
        table = station.table(self.imts)
        if self.response is None or self.response.station is None:
            return table
        table["simulated_term"] = self.response.simulated_term(station, self.imts)
        table["weight_of_records"] = station.share_of_records(self.imts)
        excess = (table["term"] - table["simulated_term"]) * table["weight_of_records"]
        if excess.abs().max() > _LARGE_DISAGREEMENT:
            worst = table.iloc[int(excess.abs().argmax())]
            warn(
                f"The target does not explain the station's records: for {worst['imt']} its simulation "
                f"gives a term of {worst['simulated_term']:+.2f}, and they give {worst['term']:+.2f} (ln "
                "units). They set the weak motion, but it sets how that changes in strong motion. Check "
                "its layers against station.csv.",
                Topic.RESULT_AT_RISK,
            )
        return table

    def run(
        self, summary: Sequence[str], branches: pd.DataFrame, files: Mapping[str, str | bytes]
    ) -> Run:
        """An export for one site also has the statement of its branch sets, and their hazard."""
        tables = {"branches": branches}
        if self.station:
            tables["station"] = self._station_table(self.station)
        if (self.station or self.target) and not self.has_locations:
            source = self.source.model_copy(update={"vs30_mps": self.site.vs30_mps})
            imts = _hazard_measures(self.given, self.imts)
            of_hazard, sentences = tree_hazard(self.tree, imts, source, self.site.z1_m, self.whole)
            tables |= {"statement": self.whole.statement(), **of_hazard}
            summary = (*summary, *sentences)
        return Run(command="export", verdict=tuple(summary), tables=tables, documents=files)


def _hazard_measures(tree: LogicTree, exported: Sequence[str]) -> list[str]:
    return covered_by(tree, hazard_measures(exported))


def _response(tree: LogicTree) -> SiteResponse | None:
    model = branches_of(tree)[tree.heaviest_with()].model
    return model.response if isinstance(model, OnTarget) else None


def _site(
    given: LogicTree,
    whole: LogicTree,
    options: Export,
    station: StationTerm | None,
    source: AreaSource,
) -> Site:
    """The target, or else the station; or else the source's site, amid any terms by location."""
    first, response, place = given.models[0], _response(whole), {}
    if isinstance(first, ParameterSet) and first.spatial and options.has_locations(first):
        place = dict(zip(("lat", "lon"), first.spatial.centre, strict=True))
    vs30_mps, z1_m = source.vs30_mps, None
    if station:
        vs30_mps, z1_m = station.site.vs30_mps, station.site.z1_m
        if station.site.lat is not None and station.site.lon is not None:
            place = {"lat": station.site.lat, "lon": station.site.lon}
    if response and response.reference_mps:
        vs30_mps, z1_m = round(response.vs30_mps or response.reference_mps, -1), None
    usual_m = float(typical_z1_m(first, np.array([vs30_mps]))[0])
    return Site(vs30_mps, usual_m if z1_m is None else z1_m, **place)


def _check_limit(most: int | None) -> None:
    if most is not None and not _FEWEST_BRANCHES <= most <= MOST_BRANCHES:
        raise InputError(
            f"--max-branches is {most}. Give {_FEWEST_BRANCHES} to {MOST_BRANCHES}: fewer cannot keep "
            "the hazard, and OpenQuake reads no more."
        )


def _within_limit(tree: LogicTree, options: Export, site: Site, imts: Sequence[str]) -> LogicTree:
    most = options.max_branches
    if len(tree.models) <= (most or MOST_BRANCHES) or (most is None and options.to == "csv"):
        return tree
    distances_km = np.array(_DISTANCES_KM)
    cells = Scenarios.of(
        mag=np.array(_MAGS)[:, None],
        rrup_km=distances_km,
        rjb_km=distances_km,
        depth_km=options.depth_km,
        vs30_mps=site.vs30_mps,
        z1_m=site.z1_m,
        station_lat=site.lat,
        station_lon=site.lon,
        event_lat=site.lat - np.copysign(distances_km / KM_PER_DEGREE, site.lat),
        event_lon=site.lon,
    )
    rows = []
    with withheld(), progress("Reducing the tree", len(tree.models)) as advance:
        for branches in by_model(tree):
            ln_median, sd = branches[0].ln_at_best_terms(cells, imts)
            sigma = branches[0].sigma(cells, imts)
            rows += [(ln_median + branch.epsilon * sd, sigma) for branch in branches]
            advance(len(branches))
    medians, sigmas = np.reshape(rows, (len(rows), 2, -1)).swapaxes(0, 1)
    return reduced(tree, most or MOST_BRANCHES, medians, sigmas)
