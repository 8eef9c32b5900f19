"""The stress of events against an inversion's region, which is fixed."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import InputError, counted, listing
from calib.core.notes import Topic, note, warn
from calib.core.numerics import Array
from calib.core.stations import find_stations
from calib.inference.events.against_gmpe import EventStresses, warn_of_new_events
from calib.inference.events.in_mw import in_mw
from calib.inference.events.level import levelled
from calib.inference.events.magnitudes import Magnitudes
from calib.inference.events.table import with_freed_mag
from calib.inference.physical.effects import EFFECTS, STATION, UNKNOWN_SITES
from calib.inference.physical.groups import RegionGroups
from calib.inference.physical.model import point_source_model
from calib.inference.physical.point_source import values_of
from calib.inference.physical.spectra import Spectra, check_level, corrected, within_band
from calib.inference.physical.stored import StoredRegion, checked_table
from calib.inference.residuals.trigger import allowing_for_trigger
from calib.inference.settings import FitSettings
from calib.models.correlation import positions
from calib.records.dataset import ASSUMED_VS30, UNKNOWN_SITE, Dataset
from calib.simulation.model import SimulationModel
from calib.simulation.simulation import Simulation
from calib.stats.effects import SHARED, Effect, GroupPrior, coefficient_count, design_times
from calib.stats.group_posterior import GroupEstimate, GroupPosterior
from calib.stats.linear_model import LinearModel
from calib.stats.mean_function import Tangent
from calib.stats.parameters import ParameterPrior

# In `positions`: a measure this near one of the inversion's takes that one's variances and discrepancy.
_NEAR_ENOUGH = 0.45


def stress_against_inversion(
    data: Dataset, simulation: Simulation, region: StoredRegion, settings: FitSettings
) -> EventStresses:
    """From the selected records."""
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
    magnitudes = Magnitudes.against(data, settings, region.magnitudes)
    if not (region.estimates_mw or settings.stress.free_mag or magnitudes.mw_sd is None):
        # The scatter of its events holds the errors of their Mw already.
        magnitudes = replace(magnitudes, mw_sd=0.0)
    warn_of_new_events(in_mw(data, magnitudes.relations), SimulationModel(simulation))
    data = _on_regions_sites(data, region)
    spectra = corrected(data, simulation, region.site, settings, magnitudes)
    spectra = _laid_out(spectra, stand_ins, region)
    is_known = _known_stations(data, region)[data.station_index] >= 0
    if not is_known.any() and magnitudes.lacks_relations(region.magnitudes, settings):
        spectra = _levelled(spectra, simulation, region)
        magnitudes = spectra.magnitudes
    groups = groups_against(spectra, simulation, region)
    check_level(spectra, lambda: groups.posterior.linear.tangent.value, settings)
    published = settings.magnitudes.relations
    if learnt := magnitudes.learnt_from(groups.estimates.mw, region.magnitudes, published):
        magnitudes = learnt
        groups = groups_against(replace(spectra, magnitudes=learnt), simulation, region)
    events = groups.event_table()
    residuals = groups.residual_table(
        in_mw(spectra.data, magnitudes.relations, groups.mw_by_event())
    )
    return EventStresses(
        with_freed_mag(events) if settings.stress.free_mag else events,
        residuals,
        in_mw(data, magnitudes.relations, groups.mw_by_event()),
        int(is_known.sum()),
        magnitudes.relations,
    )


def _levelled(spectra: Spectra, simulation: Simulation, region: StoredRegion) -> Spectra:
    def mw(own: Magnitudes, ln_level: float) -> GroupEstimate:
        moved = replace(spectra, magnitudes=own, site_terms=spectra.site_terms + ln_level)
        return groups_against(moved, simulation, region).estimates.mw

    magnitudes, levels = levelled(spectra.magnitudes, mw, simulation.name)
    site_terms = spectra.site_terms + levels[spectra.data.event_index, None]
    return replace(spectra, magnitudes=magnitudes, site_terms=site_terms)


def _on_regions_sites(data: Dataset, region: StoredRegion) -> Dataset:
    """Unknown sites take the Vs30 from which the region measured its own."""
    is_assumed = data.marked(ASSUMED_VS30) & data.marked(UNKNOWN_SITE)
    if region.assumed_vs30_mps is not None:
        return data.having(
            vs30_mps=data.frame["vs30_mps"].mask(is_assumed, region.assumed_vs30_mps)
        )
    if count := int(np.sum(is_assumed & (_known_stations(data, region)[data.station_index] < 0))):
        warn(
            f"{counted(count, 'record')} at stations without a Vs30 or a term, taken to be on about "
            f"{data.assumed_vs30_mps:g} m/s. What their ground shares goes into Mw and stress. "
            "Give their Vs30, or invert again with their records.",
            Topic.ASSUMED,
        )
    return data


def groups_against(spectra: Spectra, simulation: Simulation, region: StoredRegion) -> RegionGroups:
    """The records must be at the region's measures, or at stand-ins for them."""
    # The region's own relations have their errors among those of its parameters.
    own = [one for one in spectra.magnitudes.relations if one in region.magnitudes]
    parameters = frozenset(name for relation in own for name in relation.names)
    magnitudes = replace(spectra.magnitudes, parameters=parameters, has_free_scatter=False)
    spectra = replace(spectra, magnitudes=magnitudes)
    sds = {
        effect.name: region.sds.get(effect.name, effect.sd)
        for effect in EFFECTS
        if effect.grouping != SHARED and effect.applies(spectra)
    }
    nothing, values = ParameterPrior.of(()), values_of(simulation) | magnitudes.offsets()
    model = point_source_model(spectra, simulation, nothing.fixing(values), nothing.fixing(sds))
    tangent = Tangent(
        model.mean, spectra, model.effects, model.levels, model.prior.fixed, region.parameters
    )
    departure = tangent.slopes(region.parameters) @ np.array(region.slopes).T
    of_sites: Array | float = 0.0
    for effect in EFFECTS:
        if effect.design and effect.name in region.discrepancy:
            design = effect.design(tangent)
            table = checked_table(
                region.discrepancy[effect.name], coefficient_count(design, len(region.imts))
            )
            term = design_times(design, table.T)
            departure += term
            of_sites = term[..., 0] if effect is UNKNOWN_SITES else of_sites
    effects = [e for e in model.effects if e.grouping != STATION]
    effects += _station_effects(
        [e for e in model.effects if e.grouping == STATION], tangent, region
    )
    posterior = GroupPosterior.of(LinearModel(model, tangent, effects), departure)
    errors = dict(zip(region.parameters, np.array(region.changes)[1:].T, strict=True))
    return RegionGroups(
        posterior,
        departure[..., 0],
        errors,
        magnitudes.unseen_sds(),
        of_sites,
        region.has_best_fit_stress,
    )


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
