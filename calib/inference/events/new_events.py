"""The stress of events against a region that is held fixed."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calib.core.errors import called, counted
from calib.core.notes import Topic, note, withheld
from calib.core.numerics import Array, group_means
from calib.core.progress import progress
from calib.core.protocol import Limits, Model
from calib.inference.events import default_scatter, event_stress
from calib.inference.residuals.total import at_reference_site, long_table
from calib.inference.residuals.trigger import allowing_for_trigger, truncation_of
from calib.inference.run import Run
from calib.inference.settings import FitSettings
from calib.inference.thesis.form.region import THESIS_FILE
from calib.models.correlation import (
    PeriodKernel,
    c_e_shape_covariance,
    mean_covariance,
)
from calib.models.regional.generic import LN_REFERENCE_STRESS
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.spatial_terms import is_located
from calib.models.regional.terms.surfaces import REGIONAL_SURFACE
from calib.models.regional.variance import EventScatter
from calib.records.dataset import Dataset
from calib.records.table import scenarios_of
from calib.stats.grids import grid_quantiles, normalised
from calib.stats.linear import masked_whitening

_DRAWS, _DRAWS_WITH_FREE_MAG = 48, 12
_MAG_STEP = 0.04
# The share of phi_s2s that an estimated station term is taken to leave unexplained.
_KNOWN_STATION_SHARE = 0.5
# Events times magnitudes, whose grids of stress are held at once.
_TRIALS_PER_BLOCK = 160


@dataclass(frozen=True)
class _Region:
    """The model, its posterior draws, and the scatter of an event about it."""

    model: ParameterSet
    draws: list[ParameterSet]
    scatter: EventScatter
    # Of the region's own spectral shape, where there are no draws to hold that.
    shape_covariance: Array | float
    # phi_s2s and phi_ss, as (records, measures).
    sigmas: dict[str, Array]


def _region(model: ParameterSet, data: Dataset, n_draws: int) -> _Region:
    scatter, sigmas = model.scatter, model.sigma_parts(data.scenarios, data.imts)
    defaults = []
    if scatter is None:
        scatter = default_scatter.SCATTER
        defaults += [f"{name} = {value:g}" for name, value in scatter if value is not None]
    if not sigmas:
        usual = {"phi_s2s": default_scatter.PHI_S2S, "phi_ss": default_scatter.PHI_SS}
        sigmas = {name: np.full(data.usable.shape, value) for name, value in usual.items()}
        defaults += [f"{name} = {value:g}" for name, value in usual.items()]
    if defaults:
        note(
            f"{called(model.name, True)} lacks variances, so defaults from "
            f"{default_scatter.SOURCE} are used: "
            f"{', '.join(defaults)}."
        )
    if not model.draws:
        # The shape of c_e is then as uncertain as its declared prior has it.
        return _Region(model, [model], scatter, c_e_shape_covariance(data.imts), sigmas)
    draws = [model.draw(i) for i in np.linspace(0, model.n_draws - 1, n_draws).astype(int)]
    return _Region(model, draws, scatter, 0.0, sigmas)


def _record_sd(region: _Region, stations: Array) -> Array:
    """Each record's scatter about its event, once its station's term is taken off."""
    unknown = region.sigmas["phi_s2s"] * np.where(stations == 0, 1, _KNOWN_STATION_SHARE)
    return np.asarray(np.hypot(region.sigmas["phi_ss"], unknown))


def _posterior(
    data: Dataset, observed: Array, record_sd: Array, region: _Region, shifts: Array, prior: Array
) -> tuple[Array, Array]:
    """For a few events: the probability of each magnitude and ln stress, (events, shifts, grid).

    Also the sd of ln stress that would be left if the region were known, (events,). `observed` is
    at the reference site, and `prior` is ln of that of the magnitudes' `shifts`.
    """
    scatter, kernel = region.scatter, PeriodKernel(data.imts)
    n_events, n_measures = len(data.events), len(data.imts)
    counts = data.event_sums @ data.usable.astype(float)
    weights = data.usable / np.maximum(counts, 1)[data.event_index]
    correlation = kernel.rough(scatter.record_length)
    of_records = [
        mean_covariance(weights[rows], record_sd[rows], correlation)
        for rows in data.event_index == np.arange(n_events)[:, None]
    ]
    # Every event at every magnitude, in that order.
    mags = (data.events["mag"].to_numpy()[:, None] + shifts).ravel()
    covariance = np.repeat(of_records, len(shifts), axis=0) + region.shape_covariance
    covariance += kernel.event_misfit(scatter.misfit_sd_at(mags), scatter.misfit_length)
    present = np.repeat(counts > 0, len(shifts), axis=0)
    whitening, _ = masked_whitening(covariance, present)

    trials = data.scenarios.take(np.repeat(np.arange(len(data)), len(shifts)))
    trials = trials.having(mag=trials.mag + np.tile(shifts, len(data)))
    sources = (
        scenarios_of(data.events).take(np.repeat(np.arange(n_events), len(shifts))).having(mag=mags)
    )
    generic = region.model.generic.at(data.imts)
    slopes = generic.stress_slopes(mags)

    def event_means(values: Array) -> Array:
        """From (trials, measures) to (events x shifts, measures)."""
        shares = weights[:, None] * values.reshape(len(data), -1, n_measures)
        return np.asarray(data.event_sums @ shares.reshape(len(data), -1)).reshape(-1, n_measures)

    # At 100 bar the source term is F_M alone, which the draws share.
    repeated = np.repeat(np.nan_to_num(observed), len(shifts), axis=0)
    without_source = event_means(repeated - generic.magnitude(trials.mag))
    stress_sd = scatter.stress_sd_at(mags)
    # The densities' own scales, which differ between magnitudes if the scatter does.
    diagonal = np.where(present, np.diagonal(whitening, axis1=1, axis2=2), 1)
    prior = np.tile(prior, n_events) + np.log(diagonal).sum(axis=1) - np.log(stress_sd)
    grid = event_stress.LN_STRESS_GRID
    probabilities = np.zeros((n_events, len(shifts), len(grid)))
    variance = np.zeros(n_events)
    for draw in region.draws:
        residuals = without_source - event_means(draw.ln_without_source(trials, data.imts))
        density = event_stress.ln_stress_density(
            residuals, whitening, slopes, draw.ln_stress(sources), stress_sd
        )
        joint = normalised((density + prior[:, None]).reshape(probabilities.shape))
        probabilities += joint
        of_stress = joint.sum(axis=1)
        variance += of_stress @ grid**2 - (of_stress @ grid) ** 2
    return probabilities, np.sqrt(np.maximum(variance, 0) / len(region.draws))


@dataclass(frozen=True)
class EventStresses:
    """The table of events; and the records, with the residuals that their events' stresses leave."""

    events: pd.DataFrame
    data: Dataset
    residuals: Array
    n_at_known_stations: int


def warn_of_new_events(data: Dataset, model: Model) -> None:
    Limits(mag=model.limits.mag).warn_outside(scenarios_of(data.events), model.name)
    model.limits.model_copy(update={"mag": None}).warn_outside(data.scenarios, model.name)
    if "depth_km" in model.inputs:
        scenarios_of(data.events).depth_km()  # Reports the default where a depth is missing.


def _local_terms(data: Dataset, region: _Region) -> tuple[Array, Array, int]:
    """What is known of each record's station or place, the sd that is left, and how many are known."""
    model, located = region.model, scenarios_of(data.frame)
    stations, known = model.station_terms(located, data.imts)
    record_sd = _record_sd(region, stations)
    # The source term is left in, as it is part of the event's stress.
    if (effect := model.local_effect(located, data.imts, ("site", "path"))) is not None:
        rows = is_located(located)
        stations[rows] = effect.term[rows]
        unknown = effect.aleatory["phi_s2s"] + effect.aleatory["phi_ss"] + effect.epistemic_variance
        record_sd[rows] = np.sqrt(unknown[rows])
        note(
            f"{counted(int(rows.sum()), 'record')} corrected by the site and path terms of their place."
        )
    elif model.spatial is not None:
        note("The records have no coordinates, so the terms by location are not used.")
    return stations, record_sd, int(known.sum())


def event_stresses(
    data: Dataset, model: ParameterSet, settings: FitSettings, free_mag: bool = False
) -> EventStresses:
    """From the selected records. `calibrate` and `stress` both come here, so that they agree."""
    data = data.within(model.imts, model.name)
    if settings.selection.trigger_g is not None:
        data = allowing_for_trigger(data, settings.selection.trigger_g)
    warn_of_new_events(data, model)
    region = _region(model, data, _DRAWS_WITH_FREE_MAG if free_mag else _DRAWS)
    stations, record_sd, n_known = _local_terms(data, region)
    observed = at_reference_site(data, model.site, model.generic.reference_vs30_mps) - stations
    if settings.selection.trigger_g is not None:
        truncation = truncation_of(data, observed)
        observed += truncation.shift
        record_sd = np.sqrt(record_sd**2 + truncation.variance)
    reach = int(np.ceil(4 * settings.stress.mag_sd / _MAG_STEP)) if free_mag else 0
    shifts = _MAG_STEP * np.arange(-reach, reach + 1)
    prior = -0.5 * (shifts / settings.stress.mag_sd) ** 2

    by_stress, by_mag, own_sd = [], [], []
    block_of = data.event_index // max(_TRIALS_PER_BLOCK // len(shifts), 1)
    with progress("Event stress", len(data.events)) as advance, withheld():
        for block in range(block_of.max() + 1):
            rows = np.flatnonzero(block_of == block)
            joint, sd = _posterior(
                data.take(rows), observed[rows], record_sd[rows], region, shifts, prior
            )
            by_stress.append(joint.sum(axis=1))
            by_mag.append(joint.sum(axis=2))
            own_sd.append(sd)
            advance(len(sd))

    catalogue = data.events["mag"].to_numpy()
    magnitudes = {}
    if free_mag:
        mags = catalogue + grid_quantiles(shifts, np.vstack(by_mag))
        magnitudes = {"mag_catalogue": catalogue, "mag_lo": mags[1], "mag_hi": mags[2]}
        data = replace(data, frame=data.frame.assign(mag=mags[0][data.event_index]))
    with withheld():
        at_100_bar = model.ln_reference(
            data.scenarios, data.imts, np.full(len(data), LN_REFERENCE_STRESS)
        )
    residuals = observed - at_100_bar
    events = _event_table(
        data, region, residuals, np.vstack(by_stress), np.concatenate(own_sd), settings
    )
    ln_stress = np.log(events["stress_bar"].to_numpy())[data.event_index]
    residuals -= model.generic.at(data.imts).stress(data.column("mag"), ln_stress)
    events = events.assign(**magnitudes, convention=model.generic.convention_tag())
    return EventStresses(events, data, residuals, n_known)


def estimate_stress(data: Dataset, model: ParameterSet, settings: FitSettings) -> Run:
    if REGIONAL_SURFACE in model.declared_terms:
        note(
            f"{called(model.name, True)} has a regional prior, which holds stress near its own: "
            "these values rank "
            f"the events, but are no measurements. Give a calibration's folder or its {THESIS_FILE}; "
            "a folder that lacks that file needs calibrating again.",
            Topic.RESULT_AT_RISK,
        )
    found = event_stresses(data, model, settings, settings.stress.free_mag)
    verdict = (
        f"Stress was estimated from {found.data.describe()}, with {called(model.name)} held fixed. "
        f"{counted(found.n_at_known_stations, 'record')} had a station term.",
        summary_sentence(found.events),
        model.generic.convention(model.spreading),
    )
    residuals = long_table(found.data, {"total": found.residuals})
    return Run(
        command="stress", verdict=verdict, tables={"events": found.events, "residuals": residuals}
    )


def _event_table(
    data: Dataset,
    region: _Region,
    residuals: Array,
    probabilities: Array,
    own_sd: Array,
    settings: FitSettings,
) -> pd.DataFrame:
    """`residuals` are from the model at 100 bar."""
    table, mag = region.model.generic, data.events["mag"].to_numpy()
    bounds = settings.recipe.stress_range_bar
    means, _ = group_means(residuals, data.event_index, len(data.events))
    slopes = table.at(data.imts).stress_slopes(mag)
    searched = event_stress.best_shape_stress(means, slopes, data.imts, bounds)
    median, *interval = grid_quantiles(event_stress.LN_STRESS_GRID, probabilities)
    narrowing = 1 - own_sd / region.scatter.stress_sd_at(mag)
    events = event_stress.event_table(
        data,
        median,
        table.beta_km_s,
        interval=np.array(interval),
        valid_bar=table.stress_range_bar,
        flags={
            event_stress.MOSTLY_PRIOR: narrowing < event_stress.LEAST_NARROWING,
            "grid search on a bound": event_stress.on_bound(searched, bounds),
        },
    )
    return event_stress.with_corner_interval(events).assign(stress_grid_search_bar=np.exp(searched))


def summary_sentence(events: pd.DataFrame) -> str:
    if len(events) > 1:
        stress = events["stress_bar"]
        return (
            f"The median event has {stress.median():.0f} bar. The lowest has {stress.min():.0f} bar, "
            f"and the highest {stress.max():.0f} bar."
        )
    event = events.iloc[0]
    doubts = f" Flagged: {event['flag']}." if pd.notna(event["flag"]) else ""
    return (
        f"Event {event['event_id']}: {event['stress_bar']:.0f} bar (90 % interval "
        f"{event['stress_lo_bar']:.0f} to {event['stress_hi_bar']:.0f}), corner frequency "
        f"{event['corner_hz']:.2g} Hz.{doubts}"
    )
