"""Which prior a fit uses: the run file's, or the one that the records support."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from calib.core import imt
from calib.core.notes import Topic, note, withheld
from calib.inference.hazard_check import LARGE_MAG
from calib.inference.plan import Plan, under
from calib.inference.trigger import clear_of_trigger
from calib.models.catalogue import load_prior
from calib.models.correlation import PeriodKernel
from calib.models.regional.region_prior import RegionPrior
from calib.records.dataset import Dataset
from calib.records.table import scenarios_of
from calib.stats.groups import indicator

_MAG_EDGES = (4.0, 5.0, 6.0)
_DISTANCE_EDGES_KM = (20.0, 50.0, 100.0, 170.0, 260.0, 400.0)
_PERIODS_S = (0.1, 0.3, 1.0)
_EVENT_SD, _STATION_SD, _RECORD_SD = 0.45, 0.45, 0.5
# What a cell's mean may miss by for the roughness of this comparison.
_CELL_SD = 0.1
# Heavy tails, so that a region unlike both priors does not go to the wider one for that alone.
_DEGREES_OF_FREEDOM = 8
_DECISIVE_ODDS = 3.0
# Stable continents seldom have a recorded earthquake of M6.
_ODDS_PER_LARGE_EVENT, _MOST_LARGE_EVENTS = 10.0, 3
_GENERIC = (
    "It carries the level of small events up to large ones; for hazard, set model.prior to "
    "active or stable."
)


@dataclass(frozen=True)
class Choice:
    plan: Plan
    reason: str


def _compared_measures(data: Dataset) -> list[str]:
    spectral = list(filter(imt.is_sa, data.imts))
    gaps = [np.abs(np.log(imt.abscissas(spectral) / period)) for period in _PERIODS_S if spectral]
    chosen = {*(spectral[gap.argmin()] for gap in gaps), *(m for m in imt.PEAKS if m in data.imts)}
    return list(imt.ordered(chosen))


def ln_evidence(data: Dataset, region: RegionPrior) -> float:
    """ln of the Student t density of the mean residuals in cells of M and Rrup, less a constant.

    Their covariance is that of the prior's own predictions at each cell's typical record, plus what
    the cell's events, stations and records leave in a mean.
    """
    imts = _compared_measures(data)
    observed = data.ln_amplitude[:, [data.imts.index(name) for name in imts]]
    bins = np.digitize(data.column("mag"), _MAG_EDGES) * (len(_DISTANCE_EDGES_KM) + 1)
    cell = pd.factorize(bins + np.digitize(data.column("rrup_km"), _DISTANCE_EDGES_KM))[0]
    typical = data.frame[["mag", "rrup_km", "vs30_mps", "depth_km"]].groupby(cell).median()
    model, values = region.normal_draws(imts)
    with withheld():
        residuals = observed - model.ln_median(data.scenarios, imts)
        draws = model.ln_median_under(values, scenarios_of(typical), imts)

    weights = np.isfinite(residuals) / np.sqrt(
        data.events["n_records"].to_numpy()[data.event_index, None]
    )
    sums = sparse.vstack([indicator(cell, len(typical), column) for column in weights.T]).tocsr()
    totals = sums.sum(axis=1)
    averages = sparse.csr_array(sums / np.maximum(totals, 1e-300)[:, None])
    measure = np.repeat(np.arange(len(imts)), len(typical))
    means = (averages @ np.nan_to_num(residuals))[np.arange(len(measure)), measure]

    noise = _CELL_SD**2 * np.eye(len(means))
    correlation = PeriodKernel(imts).rough(3.0)[np.ix_(measure, measure)]
    groupings = (data.event_index, data.station_index, np.arange(len(data)))
    for sd, groups in zip((_EVENT_SD, _STATION_SD, _RECORD_SD), groupings, strict=True):
        shares = averages @ indicator(groups, groups.max() + 1).T
        noise += sd**2 * (shares @ shares.T).toarray() * correlation
    covariance = noise + np.cov(draws.transpose(2, 1, 0).reshape(len(means), -1))
    has_data = totals > 0
    shape = covariance[np.ix_(has_data, has_data)]
    misfit = means[has_data] @ np.linalg.solve(shape, means[has_data])
    tail = (_DEGREES_OF_FREEDOM + len(shape)) * np.log1p(misfit / _DEGREES_OF_FREEDOM)
    return float(-(tail + np.linalg.slogdet(shape)[1]) / 2)


def ln_odds_of_active(data: Dataset, active: RegionPrior) -> float:
    """Against stable crust, from the records' motion and from how many large earthquakes they hold."""
    large = min(int(np.sum(data.events["mag"] >= LARGE_MAG)), _MOST_LARGE_EVENTS)
    by_motion = ln_evidence(data, active) - ln_evidence(data, load_prior("stable"))
    return float(by_motion + large * np.log(_ODDS_PER_LARGE_EVENT))


def choose_prior(data: Dataset, plan: Plan) -> Choice:
    """The plan under the prior that is to be used, and a sentence that says which and why."""
    settings = plan.settings
    if plan.region is not None:
        reason = f"The prior is '{plan.region.name}', as model.prior says."
        return Choice(under(plan, plan.region), reason)
    if settings.model.prior == "generic":
        return Choice(
            plan, f"The prior is 'generic', as model.prior or a version 1 run file says. {_GENERIC}"
        )
    if settings.model.generic != "ya15":
        reason = (
            "The prior is 'generic', because the regional priors were made for the published "
            f"table, and this run has its own. {_GENERIC}"
        )
        return Choice(plan, reason)
    if settings.selection.preset == "cena":
        reason = "The prior is 'stable', because the run's preset is cena."
        return Choice(under(plan, load_prior("stable")), reason)

    with withheld():
        clear = clear_of_trigger(data, settings.selection.trigger_g)
    ln_odds = ln_odds_of_active(clear, load_prior("active"))
    better, worse = ("active", "stable") if ln_odds > 0 else ("stable", "active")
    odds = float(np.exp(min(abs(ln_odds), 20)))
    if odds < _DECISIVE_ODDS:
        reason = (
            "The prior is 'generic', because these records cannot tell active from stable crust. "
            f"{_GENERIC}"
        )
        note(reason, Topic.RESULT_AT_RISK)
        return Choice(plan, reason)
    times = "over 1,000" if odds > 1000 else f"{odds:.0f}"
    reason = (
        f"The prior is '{better}', because records like these are {times} times as "
        f"probable in {better} crust as in {worse} crust. model.prior overrides that."
    )
    return Choice(under(plan, load_prior(better)), reason)
