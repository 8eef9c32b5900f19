"""The stress of events against a parameter set, which is fixed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from calib.core.errors import called, counted
from calib.core.notes import note, warn, withheld
from calib.core.numerics import Array, group_means
from calib.core.progress import progress
from calib.core.protocol import Limits, Model
from calib.core.values import with_values
from calib.inference.events import default_variances
from calib.inference.events.estimate import EventEstimates, estimate_events
from calib.inference.events.event_means import GmpeAtEvents
from calib.inference.events.grid_search import best_shape_stress
from calib.inference.events.in_mw import in_mw, relation_table
from calib.inference.events.level import levelled
from calib.inference.events.magnitudes import EVENT, LN_STRESS, MAG, MW_PRIOR, STRESS_SD, Magnitudes
from calib.inference.events.table import estimate_table, on_bound, with_freed_mag
from calib.inference.intake.unknown_sites import on_known_sites
from calib.inference.residuals.total import at_reference_site, long_table
from calib.inference.residuals.trigger import allowing_for_trigger, truncation_of
from calib.inference.settings import FitSettings
from calib.models.correlation import PeriodKernel, c_e_shape_covariance, mean_covariance
from calib.models.magnitudes import MagnitudeRelation
from calib.models.regional.generic import LN_REFERENCE_STRESS, PUBLISHED_FROM_MAG
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.spatial_terms import is_located
from calib.models.regional.variance import EventVariances
from calib.records.dataset import Dataset
from calib.records.table import scenarios_of
from calib.stats.effects import RECORD, Effect, GroupPrior
from calib.stats.group_posterior import GroupPosterior
from calib.stats.model import HierarchicalModel
from calib.stats.parameters import ParameterPrior

_DRAWS = 48
# The share of phi_s2s that an estimated station term is taken to leave unexplained.
_KNOWN_STATION_SHARE = 0.5


@dataclass(frozen=True)
class EventStresses:
    """The tables of events and of the residuals that their stresses leave, and the records in them."""

    events: pd.DataFrame
    residuals: pd.DataFrame
    data: Dataset
    n_at_known_stations: int
    # Those of the scales other than Mw, if there are any.
    relations: tuple[MagnitudeRelation, ...] = ()

    def tables(self) -> dict[str, pd.DataFrame]:
        own = {"events": self.events, "residuals": self.residuals}
        return own | relation_table(self.relations, self.data)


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
        warn(
            f"{called(model.name, True)} lacks variances, so defaults from "
            f"{default_variances.SOURCE} are used: {', '.join(defaults)}. "
            "The intervals rest on them; a calibration of the region has its own."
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
        warn(
            "The records have no coordinates, so the terms by location are not used. "
            "Add them to use those."
        )
    return stations, record_sd, int(known.sum())


def _effects(
    data: Dataset, model: ParameterSet, variances: EventVariances, of_records: Array
) -> list[Effect[Any]]:
    """Of the events' means. `of_records`, (events, measures, measures), is their records' covariance."""
    mag = data.events["mag"].to_numpy()
    covariance = of_records + PeriodKernel(data.imts).event_residual(
        variances.misfit_sd_at(mag), variances.misfit_length
    )
    if not model.draws:
        # The shape of c_e is then as uncertain as its declared prior has it.
        covariance += c_e_shape_covariance(data.imts)
    of_stress = GroupPrior(variances.stress_sd_at(mag) * np.ones(len(mag)))
    factor = np.linalg.cholesky(covariance)
    return [
        Effect(
            STRESS_SD, "ln stress", EVENT, 1.0, argument=LN_STRESS, by_group=lambda _: of_stress
        ),
        MW_PRIOR,
        Effect("residual", "What stress leaves", RECORD, 1.0, design=lambda _: factor),
    ]


def _region_errors(
    model: ParameterSet, data: Dataset, variances: EventVariances, magnitudes: Magnitudes
) -> tuple[Array, Array]:
    """From its draws: the errors of the events' means, (events, measures, errors), and of their ln stress."""
    if not model.draws:
        return np.empty((len(data.events), len(data.imts), 0)), np.empty((len(data.events), 0))
    motions, stresses = [], []
    usual = {MAG: data.events["mag"].to_numpy() - magnitudes.mag}
    # One at a time, as each holds arrays of the records' size.
    for number in np.linspace(0, model.n_draws - 1, _DRAWS).astype(int):
        drawn = GmpeAtEvents(model.draw(number), data, variances, magnitudes)
        motions.append(drawn({}, [usual], np.ones((1, 1)))[..., 0])
        stresses.append(drawn.ln_stress(usual))
    stacked = (np.stack(values, axis=-1) for values in (motions, stresses))
    of_motion, of_stress = (x - x.mean(axis=-1, keepdims=True) for x in stacked)
    return of_motion / np.sqrt(_DRAWS - 1), of_stress / np.sqrt(_DRAWS - 1)


def estimates_against(
    model: ParameterSet,
    variances: EventVariances,
    data: Dataset,
    observed: Array,
    record_sd: Array,
    magnitudes: Magnitudes,
) -> EventEstimates:
    """Each event's stress and Mw, from its mean over its records.

    Parameters
    ----------
    model, variances
        The region, and how its events vary.
    data
        The records.
    observed, record_sd : (records, measures)
        Their ln amplitudes at the reference site, and their sds about their events.
    magnitudes
        The prior of each event's Mw.
    """
    mean = GmpeAtEvents(model, data, variances, magnitudes)
    correlation = PeriodKernel(data.imts).rough(variances.record_length)
    by_event = np.split(
        np.argsort(data.event_index, kind="stable"), np.cumsum(data.events["n_records"])[:-1]
    )
    of_records = np.array(
        [mean_covariance(mean.weights[rows], record_sd[rows], correlation) for rows in by_event]
    )
    effects = [e for e in _effects(data, model, variances, of_records) if e.applies(mean)]
    sds = {effect.name: effect.sd for effect in effects}
    events = HierarchicalModel(
        observed=np.where(data.event_sums @ mean.weights > 0, mean.event_means(observed), np.nan),
        groups={EVENT: np.arange(len(data.events))},
        mean=mean,
        parameters=ParameterPrior.of(()),
        effects=effects,
        variances=ParameterPrior.of(()).fixing(sds),
        data=mean,
    )
    linear, of_mw = events.linearised(sds), magnitudes.errors()
    of_motion, of_stress = _region_errors(model, data, variances, magnitudes)
    errors = {
        LN_STRESS: np.hstack([of_stress, 0 * of_mw]),
        MAG: np.hstack([0 * of_stress, of_mw]),
    }
    if of_mw.size:
        of_motion = np.dstack([of_motion, linear.tangent.secant(MAG)[..., None] * of_mw[:, None]])
    groups = GroupPosterior.of(linear, np.pad(of_motion, ((0, 0), (0, 0), (1, 0))))
    beta_km_s, unseen_sd = model.generic.beta_km_s, magnitudes.unseen_sds()
    return estimate_events(groups, magnitudes.mag, mean.ln_stress, beta_km_s, errors, unseen_sd)


def _for_small_events(model: ParameterSet, data: Dataset) -> ParameterSet:
    """The published table's stress term turns around below its range, and would spoil every estimate."""
    extended = model.for_small_events()
    small = int(np.sum(data.events["mag"] < PUBLISHED_FROM_MAG))
    if small and extended.generic != model.generic:
        note(
            f"For {counted(small, 'event')} below M{PUBLISHED_FROM_MAG:g}, {called(model.name)} is "
            "continued by calib's own simulations."
        )
    return extended


def event_stresses(
    data: Dataset, model: ParameterSet, settings: FitSettings, free_mag: bool = False
) -> EventStresses:
    """From the selected records. `calibrate` and `stress` both come here, so that they agree."""
    data = data.within(model.imts, model.name)
    if settings.selection.trigger_g is not None:
        data = allowing_for_trigger(data, settings.selection.trigger_g)
    settings = with_values(settings, {"stress.free_mag": free_mag})
    magnitudes = Magnitudes.against(data, settings, model.magnitudes)
    data = on_known_sites(in_mw(data, magnitudes.relations), model)
    warn_of_new_events(data, model)
    model = _for_small_events(model, data)
    variances, sigmas = _variances(model, data)
    stations, record_sd, n_known = _local_terms(data, model, sigmas)
    observed = at_reference_site(data, model.site, model.generic.reference_vs30_mps) - stations
    if settings.selection.trigger_g is not None:
        truncation = truncation_of(data, observed)
        observed += truncation.shift
        record_sd = np.sqrt(record_sd**2 + truncation.variance)

    def estimates(own: Magnitudes, ln_level: float = 0.0) -> EventEstimates:
        return estimates_against(model, variances, data, observed - ln_level, record_sd, own)

    if not n_known and magnitudes.lacks_relations(model.magnitudes, settings):
        magnitudes, levels = levelled(magnitudes, lambda *at: estimates(*at).mw, called(model.name))
        observed -= levels[data.event_index, None]
    with progress("Event stress", None), withheld():
        found = estimates(magnitudes)
        if learnt := magnitudes.learnt_from(
            found.mw, model.magnitudes, settings.magnitudes.relations
        ):
            magnitudes, found = learnt, estimates(learnt)

    described, mw = data, found.mw.quantiles[0]
    data = data.having(mag=mw[data.event_index])
    with withheld():
        residuals = observed - model.ln_reference(
            data.scenarios, data.imts, np.full(len(data), LN_REFERENCE_STRESS)
        )
    table, bounds = model.generic, settings.recipe.stress_range_bar
    terms = table.at(data.imts)
    means, _ = group_means(residuals, data.event_index, len(data.events))
    searched = best_shape_stress(means, terms.stress_slopes(mw), data.imts, bounds)
    flags = {"grid search on a bound": on_bound(searched, bounds)}
    events = estimate_table(described, found, table.beta_km_s, table.stress_range_bar, flags)
    events = events.assign(
        stress_grid_search_bar=np.exp(searched), convention=table.convention_tag()
    )
    residuals -= terms.stress(data.column("mag"), found.ln_stress.quantiles[0][data.event_index])
    by_record = long_table(data if free_mag else described, {"total": residuals})
    if free_mag:
        events = with_freed_mag(events)
    return EventStresses(events, by_record, described, n_known, magnitudes.relations)
