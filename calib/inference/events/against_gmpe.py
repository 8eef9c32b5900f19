"""The stress of events against a parameter set, which is fixed."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calib.core.errors import called, counted
from calib.core.notes import note, withheld
from calib.core.numerics import Array, group_means
from calib.core.progress import progress
from calib.core.protocol import Limits, Model
from calib.inference.events import default_variances
from calib.inference.events.estimate import EVENT, LN_STRESS, EventEstimates, estimate_events
from calib.inference.events.event_means import GmpeAtEvents
from calib.inference.events.grid_search import best_shape_stress
from calib.inference.events.table import on_bound
from calib.inference.residuals.total import at_reference_site, long_table
from calib.inference.residuals.trigger import allowing_for_trigger, truncation_of
from calib.inference.settings import FitSettings
from calib.models.correlation import PeriodKernel, c_e_shape_covariance, mean_covariance
from calib.models.regional.generic import LN_REFERENCE_STRESS
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.spatial_terms import is_located
from calib.models.regional.variance import EventVariances
from calib.records.dataset import Dataset
from calib.records.table import scenarios_of
from calib.stats.effects import RECORD, Effect, GroupPrior
from calib.stats.model import HierarchicalModel
from calib.stats.parameters import ParameterPrior
from calib.stats.profile import GroupPosterior

_DRAWS = 48
_MAG_REACH_SDS = 4.0
# The share of phi_s2s that an estimated station term is taken to leave unexplained.
_KNOWN_STATION_SHARE = 0.5


@dataclass(frozen=True)
class EventStresses:
    """The tables of events and of the residuals that their stresses leave, and the records in them."""

    events: pd.DataFrame
    residuals: pd.DataFrame
    data: Dataset
    n_at_known_stations: int


def warn_of_new_events(data: Dataset, model: Model) -> None:
    Limits(mag=model.limits.mag).warn_outside(scenarios_of(data.events), model.name)
    model.limits.model_copy(update={"mag": None}).warn_outside(data.scenarios, model.name)
    if "depth_km" in model.inputs:
        scenarios_of(data.events).depth_km()  # Reports the default where a depth is missing.


def _variances(model: ParameterSet, data: Dataset) -> tuple[EventVariances, dict[str, Array]]:
    """Those of events; and the parts of sigma, as (records, measures). Any default is reported."""
    of_events, sigmas = model.scatter, model.sigma_parts(data.scenarios, data.imts)
    defaults = []
    if of_events is None:
        of_events = default_variances.OF_EVENTS
        defaults += [f"{name} = {value:g}" for name, value in of_events if value is not None]
    if not sigmas:
        usual = {"phi_s2s": default_variances.PHI_S2S, "phi_ss": default_variances.PHI_SS}
        sigmas = {name: np.full(data.usable.shape, value) for name, value in usual.items()}
        defaults += [f"{name} = {value:g}" for name, value in usual.items()]
    if defaults:
        note(
            f"{called(model.name, True)} lacks variances, so defaults from "
            f"{default_variances.SOURCE} are used: {', '.join(defaults)}."
        )
    return of_events, sigmas


def _local_terms(
    data: Dataset, model: ParameterSet, sigmas: dict[str, Array]
) -> tuple[Array, Array, int]:
    """What is known of each record's station or place, the sd that is left, and how many are known."""
    located = scenarios_of(data.frame)
    stations, known = model.station_terms(located, data.imts)
    of_station = sigmas["phi_s2s"] * np.where(stations == 0, 1, _KNOWN_STATION_SHARE)
    record_sd = np.hypot(sigmas["phi_ss"], of_station)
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


def _effects(
    data: Dataset,
    model: ParameterSet,
    variances: EventVariances,
    of_records: Array,
    mag_sd: float | None,
) -> list[Effect[None]]:
    """Of the events' means. `of_records`, (events, measures, measures), is their records' covariance."""
    mag = data.events["mag"].to_numpy()
    covariance = of_records + PeriodKernel(data.imts).event_residual(
        variances.misfit_sd_at(mag), variances.misfit_length
    )
    if not model.draws:
        # The shape of c_e is then as uncertain as its declared prior has it.
        covariance += c_e_shape_covariance(data.imts)
    of_stress = GroupPrior(variances.stress_sd_at(mag) * np.ones(len(mag)))
    effects: list[Effect[None]] = [
        Effect("stress", "ln stress", EVENT, 1.0, argument=LN_STRESS, by_group=lambda _: of_stress),
        Effect(
            "residual",
            "What stress leaves",
            RECORD,
            1.0,
            design=lambda _: np.linalg.cholesky(covariance),
        ),
    ]
    if mag_sd is not None:
        effects.append(
            Effect("mag", "Magnitude", EVENT, mag_sd, argument="mag", reach=_MAG_REACH_SDS * mag_sd)
        )
    return effects


def _region_errors(
    model: ParameterSet, data: Dataset, variances: EventVariances
) -> tuple[Array, Array]:
    """From its draws: the errors of the events' means, (events, measures, errors), and of their ln stress."""
    if not model.draws:
        return np.empty((len(data.events), len(data.imts), 0)), np.empty((len(data.events), 0))
    motions, stresses = [], []
    # One at a time, as each holds arrays of the records' size.
    for number in np.linspace(0, model.n_draws - 1, _DRAWS).astype(int):
        drawn = GmpeAtEvents(model.draw(number), data, variances)
        motions.append(drawn({}, [{}], np.ones((1, 1)))[..., 0])
        stresses.append(drawn.ln_stress({}))
    stacked = (np.stack(values, axis=-1) for values in (motions, stresses))
    of_motion, of_stress = (x - x.mean(axis=-1, keepdims=True) for x in stacked)
    return of_motion / np.sqrt(_DRAWS - 1), of_stress / np.sqrt(_DRAWS - 1)


def estimates_against(
    model: ParameterSet,
    variances: EventVariances,
    data: Dataset,
    observed: Array,
    record_sd: Array,
    mag_sd: float | None,
) -> EventEstimates:
    """Each event's stress, from its mean over its records.

    Parameters
    ----------
    model, variances
        The region, and how its events vary.
    data
        The records.
    observed, record_sd : (records, measures)
        Their ln amplitudes at the reference site, and their sds about their events.
    mag_sd
        Of the magnitudes, if those are estimated too.
    """
    mean = GmpeAtEvents(model, data, variances)
    correlation = PeriodKernel(data.imts).rough(variances.record_length)
    by_event = np.split(
        np.argsort(data.event_index, kind="stable"), np.cumsum(data.events["n_records"])[:-1]
    )
    of_records = np.array(
        [mean_covariance(mean.weights[rows], record_sd[rows], correlation) for rows in by_event]
    )
    effects = _effects(data, model, variances, of_records, mag_sd)
    sds = {effect.name: effect.sd for effect in effects}
    events = HierarchicalModel(
        observed=np.where(data.event_sums @ mean.weights > 0, mean.event_means(observed), np.nan),
        groups={EVENT: np.arange(len(data.events))},
        mean=mean,
        parameters=ParameterPrior.of(()),
        effects=effects,
        variances=ParameterPrior.of(()).fixing(sds),
        data=None,
    )
    of_motion, of_stress = _region_errors(model, data, variances)
    groups = GroupPosterior.of(events.linearised(sds), np.pad(of_motion, ((0, 0), (0, 0), (1, 0))))
    return estimate_events(groups, mean.ln_stress, of_stress)


def event_stresses(
    data: Dataset, model: ParameterSet, settings: FitSettings, free_mag: bool = False
) -> EventStresses:
    """From the selected records. `calibrate` and `stress` both come here, so that they agree."""
    data = data.within(model.imts, model.name)
    if settings.selection.trigger_g is not None:
        data = allowing_for_trigger(data, settings.selection.trigger_g)
    warn_of_new_events(data, model)
    variances, sigmas = _variances(model, data)
    stations, record_sd, n_known = _local_terms(data, model, sigmas)
    observed = at_reference_site(data, model.site, model.generic.reference_vs30_mps) - stations
    if settings.selection.trigger_g is not None:
        truncation = truncation_of(data, observed)
        observed += truncation.shift
        record_sd = np.sqrt(record_sd**2 + truncation.variance)
    with progress("Event stress", None), withheld():
        mag_sd = settings.stress.mag_sd if free_mag else None
        found = estimates_against(model, variances, data, observed, record_sd, mag_sd)

    magnitudes = {}
    if free_mag:
        catalogue = data.events["mag"].to_numpy()
        mags = catalogue + found.others["mag"].quantiles
        magnitudes = {"mag_catalogue": catalogue, "mag_lo": mags[1], "mag_hi": mags[2]}
        data = replace(data, frame=data.frame.assign(mag=mags[0][data.event_index]))
    with withheld():
        residuals = observed - model.ln_reference(
            data.scenarios, data.imts, np.full(len(data), LN_REFERENCE_STRESS)
        )
    table, bounds = model.generic, settings.recipe.stress_range_bar
    terms = table.at(data.imts)
    means, _ = group_means(residuals, data.event_index, len(data.events))
    searched = best_shape_stress(
        means, terms.stress_slopes(data.events["mag"].to_numpy()), data.imts, bounds
    )
    flags = {"grid search on a bound": on_bound(searched, bounds)}
    events = found.table(data, table.beta_km_s, table.stress_range_bar, flags)
    events = events.assign(
        stress_grid_search_bar=np.exp(searched), **magnitudes, convention=table.convention_tag()
    )
    residuals -= terms.stress(data.column("mag"), found.ln_stress.quantiles[0][data.event_index])
    return EventStresses(events, long_table(data, {"total": residuals}), data, n_known)
