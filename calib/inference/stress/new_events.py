"""The stress of events against a region that is held fixed."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.core.errors import counted
from calib.core.notes import note, withheld
from calib.core.numerics import Z95, Array, group_means
from calib.core.progress import progress
from calib.core.protocol import Limits
from calib.inference.residuals import at_reference_site, long_table, without_stress
from calib.inference.run import Run
from calib.inference.settings import FitSettings
from calib.inference.stress import default_scatter, event_stress
from calib.models.correlation import (
    PeriodKernel,
    c_e_shape_covariance,
    mean_covariance,
)
from calib.models.regional.generic import LN_REFERENCE_STRESS
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.spatial_fields import is_located
from calib.models.regional.variance import EventScatter
from calib.records.dataset import Dataset
from calib.records.table import scenarios_of
from calib.stats.grids import grid_quantiles, normalised
from calib.stats.linear import masked_whitening

_DRAWS, _DRAWS_WITH_FREE_MAG = 48, 12
_MAG_STEP = 0.04
# The share of phi_s2s that an estimated station term is taken to leave unexplained.
_KNOWN_STATION_SHARE = 0.5
_MOSTLY_PRIOR_SHARE = 0.9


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
            f"{model.name} lacks variances, so defaults from {default_scatter.SOURCE} are used: "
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
    event: Dataset, stations: Array, record_sd: Array, region: _Region, mags: Array, prior: Array
) -> Array:
    """The probability of each magnitude and ln stress; `prior` is ln of that of the magnitudes."""
    usable, scatter, kernel = event.usable, region.scatter, PeriodKernel(event.imts)
    weights = usable / np.maximum(usable.sum(axis=0), 1)
    covariance = mean_covariance(weights, record_sd, kernel.rough(scatter.record_length))
    covariance = covariance + kernel.event_misfit(scatter.misfit_sd_at(mags), scatter.misfit_length)
    present = np.tile(event.counts > 0, (len(mags), 1))
    whitening, _ = masked_whitening(covariance + region.shape_covariance, present)

    corrected = at_reference_site(event, region.model.site, region.model.generic.reference_vs30_mps)
    observed = np.nan_to_num(corrected - stations)
    trials = event.scenarios.take(np.tile(np.arange(len(event)), len(mags)))
    trials = trials.having(mag=np.repeat(mags, len(event)))
    at_100_bar = np.full(len(trials), LN_REFERENCE_STRESS)
    slopes = region.model.generic.at(event.imts).stress_slopes(mags)
    stress_sd = scatter.stress_sd_at(mags)
    # The densities' own scales, which differ between magnitudes if the scatter does.
    diagonal = np.where(present, np.diagonal(whitening, axis1=1, axis2=2), 1)
    prior = prior + np.log(diagonal).sum(axis=1) - np.log(stress_sd)
    probabilities = np.zeros((len(mags), len(event_stress.LN_STRESS_GRID)))
    for draw in region.draws:
        predicted = draw.ln_reference(trials, event.imts, at_100_bar).reshape(
            len(mags), *usable.shape
        )
        residuals = np.sum(weights * (observed - predicted), axis=1)
        mean = draw.ln_stress(trials)[:: len(event)]
        density = event_stress.ln_stress_density(residuals, whitening, slopes, mean, stress_sd)
        probabilities += normalised((density + prior[:, None])[None])[0]
    return probabilities


def estimate_stress(data: Dataset, model: ParameterSet, settings: FitSettings) -> Run:
    data, free_mag = data.within(model.imts, model.name), settings.stress.free_mag
    Limits(mag=model.limits.mag).warn_outside(scenarios_of(data.events), model.name)
    model.limits.model_copy(update={"mag": None}).warn_outside(data.scenarios, model.name)
    if model.stress_model.uses_depth:
        scenarios_of(data.events).depth_km()  # Reports the default where a depth is missing.
    region = _region(model, data, _DRAWS_WITH_FREE_MAG if free_mag else _DRAWS)
    stations, known = model.station_terms(scenarios_of(data.frame), data.imts)
    record_sd = _record_sd(region, stations)
    located = scenarios_of(data.frame)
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
    reach = int(np.ceil(4 * settings.stress.mag_sd / _MAG_STEP)) if free_mag else 0
    shifts = _MAG_STEP * np.arange(-reach, reach + 1)

    by_stress, by_mag = [], []
    with progress("Event stress", len(data.events)) as advance, withheld():
        for index, mag in enumerate(data.events["mag"]):
            rows = np.flatnonzero(data.event_index == index)
            prior = -0.5 * (shifts / settings.stress.mag_sd) ** 2
            joint = _posterior(
                data.take(rows), stations[rows], record_sd[rows], region, mag + shifts, prior
            )
            by_stress.append(joint.sum(axis=0))
            by_mag.append(joint.sum(axis=1))
            advance(1)

    catalogue = data.events["mag"].to_numpy()
    magnitudes = {}
    if free_mag:
        mags = catalogue + grid_quantiles(shifts, np.array(by_mag))
        magnitudes = {"mag_catalogue": catalogue, "mag_lo": mags[1], "mag_hi": mags[2]}
        data = Dataset(
            data.frame.assign(mag=mags[0][data.event_index]), data.imts, data.ln_amplitude
        )
    events, residuals = _tables(data, region, stations, np.array(by_stress), settings)
    events = events.assign(**magnitudes, convention=model.generic.convention_tag())
    verdict = (
        f"Stress was estimated from {data.describe()}, with {model.name} held fixed. "
        f"{counted(int(known.sum()), 'record')} had a station term.",
        _summary(events),
        model.generic.convention(model.spreading),
    )
    return Run(command="stress", verdict=verdict, tables={"events": events, "residuals": residuals})


def _tables(
    data: Dataset, region: _Region, stations: Array, probabilities: Array, settings: FitSettings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    model, grid = region.model, event_stress.LN_STRESS_GRID
    terms, bounds = model.generic.at(data.imts), settings.recipe.stress_range_bar
    residuals = without_stress(data, model) - stations
    means, _ = group_means(residuals, data.event_index, len(data.events))
    slopes = terms.stress_slopes(data.events["mag"].to_numpy())
    searched = event_stress.best_shape_stress(means, slopes, data.imts, bounds)
    median, low, high = grid_quantiles(grid, probabilities)
    prior_width = 2 * Z95 * region.scatter.stress_sd_at(data.events["mag"].to_numpy())
    events = event_stress.event_table(
        data,
        median,
        model.generic.beta_km_s,
        interval=np.array([low, high]),
        valid_bar=model.generic.stress_range_bar,
        flags={
            "mostly the regional prior": high - low > _MOSTLY_PRIOR_SHARE * prior_width,
            "grid search on a bound": event_stress.on_bound(searched, bounds),
        },
    )
    events = events.assign(
        corner_lo_hz=events["corner_hz"] * np.exp((low - median) / 3),
        corner_hi_hz=events["corner_hz"] * np.exp((high - median) / 3),
        stress_grid_search_bar=np.exp(searched),
    )
    total = residuals - terms.stress(data.column("mag"), median[data.event_index])
    return events, long_table(data, {"total": total})


def _summary(events: pd.DataFrame) -> str:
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
