"""YA15's recipe (section 4.5): one term after another, each ignoring the later ones."""

from dataclasses import replace

import numpy as np
import pandas as pd

from calib.core.errors import InputError, listing
from calib.core.notes import Topic, note, warn
from calib.core.numerics import Array, group_means
from calib.inference.empirical.plan import Plan
from calib.inference.empirical.result import GmpeFit
from calib.inference.events import table as event_stress
from calib.inference.events.grid_search import best_shape_stress
from calib.inference.events.in_mw import with_drawn_mw
from calib.inference.intake.depths import with_depths
from calib.inference.priors import STRESS_SLOPES
from calib.inference.residuals.partition import partition, with_partition
from calib.inference.residuals.total import residuals_of, without_stress
from calib.inference.residuals.trigger import clear_of_trigger
from calib.inference.spatial.fit import require_coordinates, with_spatial_terms
from calib.inference.thesis.recipe.smoothing import smooth_over_period
from calib.inference.thesis.stress_model import regress_stress
from calib.models.regional.generic import PATH_HINGE_KM, path_feature
from calib.models.regional.scalars import GEOMETRY
from calib.records.dataset import Dataset

_MIN_EVENTS = 3
_MIN_RECORDS_FOR_A_TERM = 3
_MIN_NEAR_RECORDS = 10
# With fewer, the fitted terms take up much of the variability between events or stations.
_GROUPS_FOR_A_SIGMA = 15


def fit_recipe(data: Dataset, plan: Plan) -> tuple[GmpeFit, pd.DataFrame]:
    """The fit, and the table of events."""
    settings, start = plan.settings, plan.start
    if len(data.events) < _MIN_EVENTS:
        raise InputError(
            f"Too little is left to fit: the recipe needs {_MIN_EVENTS} events, and the selection "
            f"leaves {len(data.events)}. Loosen it, or use --method joint or calib stress."
        )
    _warn_of_unused_priors(plan)
    data = clear_of_trigger(data, settings.selection.trigger_g)
    data = data.within(start.imts, "the generic GMPE")
    data = with_depths(data.without_sparse_measures(settings.selection.min_records_per_period))
    mag, rrup = data.column("mag"), data.column("rrup_km")
    terms, counts = start.generic.at(data.imts), data.counts

    source_and_path = without_stress(data, start)
    gamma = _anelastic(data, source_and_path)
    source = source_and_path - np.outer(rrup, gamma)
    event_terms, _ = group_means(source, data.event_index, len(data.events))

    bounds = settings.recipe.stress_range_bar
    slopes = terms.stress_slopes(data.events["mag"].to_numpy())
    ln_stress = best_shape_stress(event_terms, slopes, data.imts, bounds)
    events = event_stress.event_table(
        data,
        ln_stress,
        start.generic.beta_km_s,
        valid_bar=start.generic.stress_range_bar,
        flags={event_stress.ON_BOUND: event_stress.on_bound(ln_stress, bounds)},
    )
    stress_model, sd = regress_stress(events[~event_stress.period_span(data)[2]], settings.model)

    regional_stress = stress_model.ln_bar(mag, np.nan_to_num(data.column("depth_km")))
    distance = start.predictors(data.scenarios).distance_km
    c_e, delta_b3 = _calibration_terms(data, source - terms.stress(mag, regional_stress), distance)
    raw = {"c_e": c_e, "delta_b3": delta_b3}
    smooth = {
        "c_e": smooth_over_period(c_e, data.imts, counts, tolerance=0.03),
        "delta_b3": smooth_over_period(delta_b3, data.imts, counts, tolerance=0.02),
    }
    update = {
        "imts": data.imts,
        "stress_model": stress_model,
        "limits": data.limits(),
        "component": data.component,
        "scatter": None,
    }
    chosen = smooth if settings.recipe.smooth else raw
    model = start.model_copy(update=update).varied({"gamma": gamma, **chosen})
    parts = partition(data, residuals_of(model, data), np.ones((len(data), 1)))
    if drawn := with_drawn_mw(data):
        of_draw = partition(data, residuals_of(model, drawn), np.ones((len(data), 1)))
        parts = replace(parts, variance=of_draw.variance)
    model = with_partition(model, data, parts)
    _warn_of_thin_sigma(data)
    if settings.model.spatial:
        require_coordinates(data)
        model = with_spatial_terms(model, data, parts, settings.seed)
    shown = ("stress_bar", *STRESS_SLOPES[settings.model.stress_form], *GEOMETRY)
    scalars = {name: value for name, value in model.scalars().items() if name in shown}
    scalars["stress_sd"] = sd
    further = {f"{name}_raw": values for name, values in raw.items()}
    further |= {f"{name}_smooth": values for name, values in smooth.items()}
    return GmpeFit(model, data, parts, scalars, further_coefficients=further), events


def _warn_of_thin_sigma(data: Dataset) -> None:
    for noun, index in (("event", data.event_index), ("station", data.station_index)):
        counts = np.array([len(np.unique(index[usable])) for usable in data.usable.T])
        if (is_thin := counts < _GROUPS_FOR_A_SIGMA).any():
            warn(
                f"Sigma is likely too low for {listing(np.array(data.imts)[is_thin])}: it rests on "
                f"fewer than {_GROUPS_FOR_A_SIGMA} {noun}s, and the recipe has no prior for it. For "
                "hazard, use the joint fit, or export with --sigma active-crust.",
                Topic.RESULT_AT_RISK if is_thin.all() else Topic.OTHER,
            )


def _warn_of_unused_priors(plan: Plan) -> None:
    unused = [
        name
        for name, prior in plan.settings.priors.items()
        if name not in GEOMETRY or prior.is_free(False)
    ]
    if plan.prior.name != "generic":
        warn(
            f"The recipe has no prior, so model.prior = {plan.prior.name} sets only its site model. "
            "Use the joint fit for a prior."
        )
    if unused:
        warn(
            f"The recipe takes no account of the priors for {listing(unused)}. "
            "Use the joint fit for those."
        )


def _anelastic(data: Dataset, residuals: Array) -> Array:
    """gamma of eq. 4.20, by least squares with a free term for each event; never positive."""
    distance = np.where(data.usable, data.column("rrup_km")[:, None], np.nan)
    centred = (
        distance - group_means(distance, data.event_index, len(data.events))[0][data.event_index]
    )
    spread = np.nansum(centred**2, axis=0)
    if np.any(spread < 1):
        raise InputError(
            f"Each event's records are all at one distance at {data.imts[spread.argmin()]}, so "
            "gamma cannot be fitted. Add records, or use --method joint."
        )
    gamma = np.nansum(centred * residuals, axis=0) / spread
    if positive := [name for name, value in zip(data.imts, gamma, strict=True) if value > 0]:
        warn(
            f"gamma came out positive, and is fixed at zero, for {listing(positive, 12)}. "
            "Do not use those measures at distance."
        )
    return np.asarray(np.minimum(gamma, 0))


def _calibration_terms(data: Dataset, residuals: Array, distance_km: Array) -> tuple[Array, Array]:
    """c_e, the mean of the event residuals, and delta_b3 from what is left (eqs 4.22-4.24)."""
    by_event, n_event = group_means(residuals, data.event_index, len(data.events))
    enough = n_event >= np.minimum(_MIN_RECORDS_FOR_A_TERM, n_event.max(axis=0))
    c_e = np.nanmean(np.where(enough, by_event, np.nan), axis=0)

    within = residuals - by_event[data.event_index]
    by_station, n_station = group_means(within, data.station_index, data.station_index.max() + 1)
    within -= np.where(n_station >= _MIN_RECORDS_FOR_A_TERM, by_station, 0)[data.station_index]
    feature = data.usable * path_feature(distance_km)[:, None]
    determined = np.count_nonzero(feature, axis=0) >= _MIN_NEAR_RECORDS
    if not determined.all():
        note(
            f"delta_b3 is fixed at zero for {listing(np.array(data.imts)[~determined], 12)}: "
            f"fewer than {_MIN_NEAR_RECORDS} records are within {PATH_HINGE_KM:g} km."
        )
    slope = np.nansum(feature * within, axis=0) / np.maximum((feature**2).sum(axis=0), 1e-300)
    return c_e, np.where(determined, slope, 0.0)
