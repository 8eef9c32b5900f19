"""The stress of events against an inversion's region, which is fixed."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import InputError, listing
from calib.core.notes import note
from calib.core.numerics import Array
from calib.core.stations import find_stations
from calib.inference.events.against_gmpe import EventStresses, warn_of_new_events
from calib.inference.physical.effects import EFFECTS, STATION
from calib.inference.physical.groups import RegionGroups
from calib.inference.physical.model import point_source_model
from calib.inference.physical.point_source import values_of
from calib.inference.physical.spectra import Spectra, check_level, corrected, within_band
from calib.inference.physical.stored import StoredRegion, checked_table
from calib.inference.residuals.trigger import allowing_for_trigger
from calib.inference.settings import FitSettings
from calib.models.correlation import positions
from calib.records.dataset import Dataset
from calib.simulation.model import SimulationModel
from calib.simulation.simulation import Simulation
from calib.stats.effects import SHARED, Effect, GroupPrior, coefficient_count, design_times
from calib.stats.linear_model import LinearModel
from calib.stats.mean_function import Tangent
from calib.stats.parameters import ParameterPrior
from calib.stats.profile import GroupPosterior

# In `positions`: a measure this near one of the inversion's takes that one's variances and discrepancy.
_NEAR_ENOUGH = 0.45


def stress_against_inversion(
    data: Dataset, simulation: Simulation, region: StoredRegion, settings: FitSettings
) -> EventStresses:
    """From the selected records."""
    if settings.stress.free_mag:
        raise InputError(
            "Stress against an inversion needs the moment magnitude. Leave out --free-mag."
        )
    data = within_band(data, settings)
    if settings.selection.trigger_g is not None:
        data = allowing_for_trigger(data, settings.selection.trigger_g)
    stand_ins = _stand_ins(data.imts, region.imts)
    if not stand_ins:
        raise InputError(
            f"The records have {imt.describe(data.imts)}, but the inversion is of "
            f"{imt.describe(region.imts)}. Give records with those measures."
        )
    if unused := [name for name in data.imts if name not in stand_ins.values()]:
        note(f"Left out, as the inversion has no variances of their own: {listing(unused, 12)}.")
    data = data.only([name for name in data.imts if name not in unused])
    warn_of_new_events(data, SimulationModel(simulation))
    spectra = _laid_out(corrected(data, simulation, region.site, settings), stand_ins, region)
    groups = groups_against(spectra, simulation, region)
    check_level(spectra, lambda: groups.posterior.linear.tangent.value, settings)
    tables = groups.event_tables()
    is_known = _known_stations(data, region)[data.station_index] >= 0
    return EventStresses(tables["events"], tables["residuals"], data, int(is_known.sum()))


def groups_against(spectra: Spectra, simulation: Simulation, region: StoredRegion) -> RegionGroups:
    """The records must be at the region's measures, or at stand-ins for them."""
    nothing = ParameterPrior.of(())
    model = point_source_model(
        spectra, simulation, nothing.fixing(values_of(simulation)), nothing.fixing(region.sds)
    )
    tangent = Tangent(
        model.mean, spectra, model.effects, model.levels, model.prior.fixed, region.parameters
    )
    departure = tangent.slopes(region.parameters) @ np.array(region.slopes).T
    for effect in EFFECTS:
        if effect.design and effect.name in region.discrepancy:
            design = effect.design(tangent)
            table = checked_table(
                region.discrepancy[effect.name], coefficient_count(design, len(region.imts))
            )
            departure += design_times(design, table.T)
    effects = [e for e in model.effects if e.grouping not in (STATION, SHARED)]
    effects += _station_effects(
        [e for e in model.effects if e.grouping == STATION], tangent, region
    )
    posterior = GroupPosterior.of(LinearModel(model, tangent, effects), departure)
    errors = dict(zip(region.parameters, np.array(region.changes)[1:].T, strict=True))
    return RegionGroups(posterior, departure[..., 0], errors)


def _known_stations(data: Dataset, region: StoredRegion) -> Array:
    """For each of the records' stations: its position among the region's, or -1."""
    found = find_stations(pd.Series(data.station_ids, dtype="str"), list(region.station_ids))
    return np.pad(found, (0, data.station_index.max() + 1 - len(found)), constant_values=-1)


def _station_effects(
    declared: list[Effect[Spectra]], tangent: Tangent[Spectra], region: StoredRegion
) -> list[Effect[Spectra]]:
    """In their linear form, with the region's posterior of each known station as that one's prior."""
    if not region.station_ids:
        return declared
    known = _known_stations(tangent.data.data, region)
    scale = np.append(region.station_scales, 1.0)[known]

    def prior(name: str, size: int, _: Spectra) -> GroupPrior:
        means = checked_table(region.station_means[name], size)
        return GroupPrior(scale, np.vstack([means, np.zeros(size)])[known])

    priors: dict[object, Callable[[Spectra], GroupPrior]] = {}
    effects = []
    for effect in declared:
        design = effect.design or partial(Tangent.effect_design, name=effect.name)
        if effect.name in region.station_means and effect.by_group is None:
            size = coefficient_count(design(tangent), len(region.imts))
            priors[design] = partial(prior, effect.name, size)
        effects.append(
            replace(
                effect, argument=None, design=design, by_group=priors.get(design, effect.by_group)
            )
        )
    return effects


def _stand_ins(given: tuple[str, ...], fitted: tuple[str, ...]) -> dict[str, str]:
    """For each fitted measure that has one, a given measure of its own; the nearest pairs first."""
    pairs = sorted(
        (abs(float(positions([ours])[0] - positions([theirs])[0])), ours, theirs)
        for ours in fitted
        for theirs in given
        if ours == theirs or (ours[0] == theirs[0] and ours not in imt.PEAKS)
    )
    result: dict[str, str] = {}
    for gap, ours, theirs in pairs:
        if gap <= _NEAR_ENOUGH and ours not in result and theirs not in result.values():
            result[ours] = theirs
    return result


def _laid_out(spectra: Spectra, stand_ins: dict[str, str], region: StoredRegion) -> Spectra:
    """With a column for each of the region's measures, empty where it has no stand-in."""
    data = spectra.data
    columns = [data.imts.index(stand_ins[m]) if m in stand_ins else -1 for m in region.imts]

    def spread(values: Array, empty: float = 0.0) -> Array:
        return np.column_stack([values, np.full(len(values), empty)])[:, columns]

    imts = tuple(stand_ins.get(name, name) for name in region.imts)
    terms, shift, sd = map(spread, (spectra.site_terms, spectra.trigger_shift, spectra.trigger_sd))
    data = replace(data, imts=imts, ln_amplitude=spread(data.ln_amplitude, np.nan))
    return replace(spectra, data=data, site_terms=terms, trigger_shift=shift, trigger_sd=sd)
