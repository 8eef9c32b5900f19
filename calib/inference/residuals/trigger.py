"""Archives that hold only the motions that triggered an instrument.

A record is there only if its ln PGA, y, is above the trigger's, t. With the median m and the
within-event sd s, a = (t - m)/s, and L = pdf(a)/(1 - cdf(a)), the records that are there have

    mean = m + s L,   variance = k s^2,   k = 1 - L (L - a).

To second order, their truncated likelihood is that of the working values z = m + (y - m - s L)/k,
which are unbiased, and have the variance s^2/k. Another measure follows PGA by its regression slope.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import optimize, special

from calib.core.errors import InputError, counted
from calib.core.notes import Topic, note, warn, withheld
from calib.core.numerics import Array, group_means
from calib.models.catalogue import load_prior
from calib.records.choosing.rules import TRIGGER_PGA
from calib.records.dataset import Dataset
from calib.stats.truncation import inverse_mills

# How many sds the regional median must be above the trigger. Far below it a record says too little
# to be worth its risk. An event whose nearest records are not clear of it is there because it was strong.
_LEAST_MARGIN = -0.5
_LEAST_MARGIN_OF_EVENT = 0.7
_NEAREST_RECORDS = 3
# Where a fit cannot allow for the trigger.
_SAFE_MARGIN = 1.0
_TAU = 0.5
# Truncated records tell their variability poorly, so ln of its ratio to the usual has this prior sd.
_LN_SD_PRIOR_SD = 0.07
_ROUNDS = 25
_FLOOR_FACTOR = 1.5
_FLOOR_SHARE = 0.08
_FLOOR_RECORDS = 15


@dataclass(frozen=True)
class Truncation:
    """What turns ln amplitudes into working values, and the variance that this adds to them.

    Both have the shape (records, measures).
    """

    shift: Array
    variance: Array

    @classmethod
    def none(cls, data: Dataset) -> "Truncation":
        return cls(np.zeros(data.usable.shape), np.zeros(data.usable.shape))


def working_values(y: Array, median: Array, sd: Array, floor: float) -> tuple[Array, Array]:
    """z and k of the module's equations, each (records,)."""
    a = np.minimum((floor - median) / sd, 6)
    mills = inverse_mills(-a)
    variance_ratio = 1 - mills * (mills - a)
    return median + (y - median - sd * mills) / variance_ratio, variance_ratio


def _pga_regression(data: Dataset, floor: float) -> tuple[Array, Array, Array]:
    """By truncated regression: each record's median ln PGA, its event's term, and the sd.

    The prior is that of active crust with a free level. Where few records are left, it rather than
    their flattened decay must set the median.
    """
    # A numbered prior, so that a stored run keeps the same records.
    region = load_prior("active-1")
    with withheld():
        centre = region.centre.ln_median(data.scenarios, ["PGA"])[:, 0]
    priors = region.learnt_priors(["PGA"])
    at = region.centre.predictors(data.scenarios, [prior.term for prior in priors])
    columns = [prior.term.design(at) @ prior.covariance_factor for prior in priors]
    design = np.hstack([np.ones((len(data), 1)), *columns])
    y = np.log(data.column(TRIGGER_PGA))

    parts = region.centre.sigma_parts(data.scenarios, ["PGA"])
    usual_sd = np.hypot(parts["phi_s2s"], parts["phi_ss"])[:, 0]

    def cost(factor: float) -> float:
        # Each event's own term takes up about one record's variability.
        free = len(y) - 0.8 * len(data.events)
        squares = np.sum(((y - median) / (factor * usual_sd)) ** 2) / 2
        truncation = special.log_ndtr((median - floor) / (factor * usual_sd)).sum()
        # Records share stations and paths, so they count as no more than their events.
        evidence = (free * np.log(factor) + squares + truncation) * len(data.events) / len(y)
        return float(evidence + (np.log(factor) / _LN_SD_PRIOR_SD) ** 2 / 2)

    median, sd = y, usual_sd
    for _ in range(_ROUNDS):
        z, variance_ratio = working_values(y, median, sd, floor)
        weights = variance_ratio / sd**2
        system = np.column_stack([design, z - centre])
        sums = data.event_sums @ (weights[:, None] * system)
        shrunk = sums / (data.event_sums @ weights + _TAU**-2)[:, None]
        products = system.T @ (weights[:, None] * system) - sums.T @ shrunk
        fitted = np.linalg.solve(products[:-1, :-1] + np.eye(len(products) - 1), products[:-1, -1])
        event_terms = (shrunk @ np.append(-fitted, 1))[data.event_index]
        previous = median
        median = centre + design @ fitted + event_terms
        sd = usual_sd * optimize.minimize_scalar(cost, bounds=(0.3, 2), method="bounded").x
        if np.abs(median - previous).max() < 0.01:
            break
    return median - event_terms, event_terms, sd


def _rows_above(data: Dataset, margin: Array, least: float, why: str) -> Array:
    rows = np.flatnonzero(margin >= least)
    if not len(rows):
        raise InputError("No record is clear of the trigger level. Check selection.trigger_g.")
    if len(rows) < len(data):
        note(f"Left out for the trigger level: {counted(len(data) - len(rows), 'record')} {why}.")
    return rows


def allowing_for_trigger(data: Dataset, trigger_g: float) -> Dataset:
    """The records that a truncated likelihood can use, each with what `truncation_of` needs."""
    floor = float(np.log(trigger_g))
    regional, event_terms, sd = _pga_regression(data, floor)
    median = regional + event_terms
    margin = (regional - floor) / sd
    by_event = pd.Series(margin).groupby(data.event_index)
    of_event = by_event.transform(lambda values: values.nlargest(_NEAREST_RECORDS).min())
    margin[of_event.to_numpy() < _LEAST_MARGIN_OF_EVENT] = -np.inf
    y = np.log(data.column(TRIGGER_PGA))
    z, variance_ratio = working_values(y, median, sd, floor)
    columns = {
        "_residual": y - median,
        "_shift": z - y,
        "_variance": sd**2 * (1 / variance_ratio - 1),
    }
    marked = replace(data, frame=data.frame.assign(**columns))
    why = "whose median PGA is below it, or whose event barely reached it. It is allowed for in the rest"
    return marked.take(_rows_above(data, margin, _LEAST_MARGIN, why))


def truncation_of(data: Dataset, residuals: Array, regressors: Array | None = None) -> Truncation:
    """For records from `allowing_for_trigger`, given their residuals from a model.

    A measure's slope on PGA is found within events, beside the path's `regressors`. Selecting
    records by their PGA does not bias a regression on it. Without `regressors`, a curve in distance
    stands for the path, and ln amplitudes will do for the residuals.
    """
    if regressors is None:
        ln_distance = np.log(np.hypot(data.column("rrup_km"), 5))
        regressors = np.column_stack([ln_distance, ln_distance**2, data.column("rrup_km")])
    slopes = np.zeros(len(data.imts))
    for measure, usable in enumerate(data.usable.T):
        table = np.column_stack([data.column("_residual"), regressors, residuals[:, measure]])
        table = table[usable]
        table -= group_means(table, data.event_index[usable], len(data.events))[0][
            data.event_index[usable]
        ]
        slopes[measure] = np.linalg.lstsq(table[:, :-1], table[:, -1])[0][0]
    slopes = np.where(np.array(data.imts) == "PGA", 1, np.clip(slopes, 0, 1.2))
    return Truncation(
        np.outer(data.column("_shift"), slopes), np.outer(data.column("_variance"), slopes**2)
    )


def clear_of_trigger(data: Dataset, trigger_g: float | None) -> Dataset:
    """For fits that have no truncated likelihood: the records that would have triggered anyway."""
    if trigger_g is None:
        return data
    floor = float(np.log(trigger_g))
    median, _, sd = _pga_regression(data, floor)
    why = "whose median PGA is too near it; only the joint fit can use those"
    return data.take(_rows_above(data, (median - floor) / sd, _SAFE_MARGIN, why))


def warn_of_floor(pga_g: Array) -> None:
    """PGA thins out towards its lowest values, unless a trigger cut it off."""
    pga_g = pga_g[pga_g > 0]
    if not len(pga_g):
        return
    floor = float(np.quantile(pga_g, 0.01))
    crowded = int(np.sum((pga_g >= floor) & (pga_g < _FLOOR_FACTOR * floor)))
    if crowded >= max(_FLOOR_RECORDS, _FLOOR_SHARE * len(pga_g)) and pga_g.max() > 10 * floor:
        warn(
            f"PGA stops short at about {floor:.2g} g, with {100 * crowded / len(pga_g):.0f} % of the "
            "records just above it, as in an archive of triggered instruments. Distant motion would "
            f"be fitted too high: set selection.trigger_g = {floor:.2g}.",
            Topic.RESULT_AT_RISK,
        )
