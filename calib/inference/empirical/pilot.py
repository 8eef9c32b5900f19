"""A first, rough fit, whose only purpose is the variability of records within their events."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from calib.core.numerics import Array
from calib.inference.empirical.noise import within_events
from calib.inference.empirical.plan import Plan
from calib.inference.empirical.sigma_prior import part_priors, sigma_prior
from calib.inference.residuals.partition import Partition, partition, varying_partition
from calib.inference.residuals.trigger import Truncation
from calib.models.regional.priors.normal import SigmaPrior
from calib.records.dataset import Dataset

PilotFit = Callable[[Dataset, Array, Array, Truncation, Plan], Partition]
_USUAL_PHI = 0.65
_LN_WIDE_TAU = 1.0


def _with_free_events(prior: SigmaPrior) -> SigmaPrior:
    """With tau fixed so wide that each event's term is its own mean."""
    of_tau = np.isin(prior.model.coefficients, prior.model.coefficients_of("tau"))
    mean = np.where(of_tau[:, None], 0, prior.mean)
    mean[0] = _LN_WIDE_TAU
    return replace(
        prior,
        mean=mean,
        covariance=prior.covariance * np.outer(~of_tau, ~of_tau),
        low=np.where(of_tau, -np.inf, prior.low),
        high=np.where(of_tau, np.inf, prior.high),
    )


def two_stage_fit(
    data: Dataset, residuals: Array, path: Array, truncation: Truncation, plan: Plan
) -> Partition:
    """The path by least squares within events, and then the variability of what that leaves.

    Parameters
    ----------
    data
        The records.
    residuals : (records, measures)
        From the starting model, in ln units; NaN where not usable.
    path : (records, columns)
        The bases that vary within events.
    truncation
        The allowance for a trigger level.
    plan
        For the prior on sigma.

    Returns
    -------
    Partition
        Its event terms take up all that is constant within an event.
    """
    rest = np.full(residuals.shape, np.nan)
    for measure, usable in enumerate(data.usable.T):
        weights = usable / (_USUAL_PHI**2 + truncation.variance[:, measure])
        working = np.nan_to_num(residuals + truncation.shift)[:, measure]
        centred = within_events(np.column_stack([path, working]), weights, data)
        scaled = np.sqrt(weights)[:, None] * centred
        slopes = np.linalg.lstsq(scaled[:, :-1], scaled[:, -1], rcond=1e-9)[0]
        rest[usable, measure] = (centred @ np.append(-slopes, 1))[usable]
    prior = _with_free_events(sigma_prior(data.imts, plan))
    adjustment = None
    if prior.model.is_adjusted:
        adjustment = plan.prior.sigma_adjustment(data.scenarios, data.imts)
    return varying_partition(data, rest - truncation.shift, prior, truncation, adjustment)


def pilot_fit(
    data: Dataset, residuals: Array, path: Array, truncation: Truncation, plan: Plan
) -> Partition:
    """As `two_stage_fit`; but where all records vary alike, the path and the variability at once."""
    if plan.prior.sigma_prior(data.imts).model.slopes or truncation.variance.any():
        return two_stage_fit(data, residuals, path, truncation, plan)
    regressors = np.column_stack([path, np.ones(len(path))])
    return partition(data, residuals, regressors, part_priors(plan.settings))
