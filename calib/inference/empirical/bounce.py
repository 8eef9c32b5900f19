"""Whether a joint fit takes the Moho bounce that a point source has found."""

from dataclasses import replace

import numpy as np

from calib.core.notes import pass_on, withheld
from calib.core.numerics import Array
from calib.inference.empirical.plan import Plan
from calib.inference.empirical.problem import JointProblem
from calib.inference.residuals.total import residuals_of
from calib.inference.segments import HINGES, LEAST_ODDS, SLOPES, is_flat_between
from calib.models.regional.parameter_set import ParameterSet
from calib.records.dataset import Dataset
from calib.stats.groups import Crossing

# phi_s2s over phi_ss, which only weights the stations.
_STATION_RATIO = 0.8
# The paths of fewer events may all be alike, and are no sample of the region's.
_LEAST_EVENTS = 15
# In standard errors. Four more parameters gain about one by chance, so this is a test at about 5 %.
_LEAST_SCORE = 2.5


def _median(problem: JointProblem) -> ParameterSet:
    mode = problem.mode()
    return problem.median_at(mode, problem.posterior.coefficients_at(mode))


def _squares_by_event(problem: JointProblem) -> Array:
    """Of the residuals, and of what the terms of events and stations leave of them: (2, events)."""
    data, totals = problem.data, residuals_of(_median(problem), problem.data)
    squares = np.zeros((2, len(data.events)))
    for column, usable in zip(totals.T, data.usable.T, strict=True):
        if not usable.any():
            continue
        events, stations = (
            np.unique(index[usable], return_inverse=True)[1]
            for index in (data.event_index, data.station_index)
        )
        crossing, total = Crossing(events, stations), column[usable]
        within = total - crossing.fixed_effects(total[:, None], _STATION_RATIO)[events, 0]
        within -= (crossing.shrinkage(_STATION_RATIO) * (crossing.eliminated @ within))[stations]
        for row, values in zip(squares, (total, within), strict=True):
            row += np.bincount(data.event_index[usable], values**2, len(row))
    return squares


def _fits_better(three: JointProblem, two: JointProblem) -> bool:
    """In all; and beyond doubt within stations, by a paired test over the events."""
    of_total, gains = _squares_by_event(two) - _squares_by_event(three)
    if len(gains) < _LEAST_EVENTS or of_total.sum() <= 0:
        return False
    return bool(gains.mean() > _LEAST_SCORE * gains.std(ddof=1) / np.sqrt(len(gains)))


def _shows_bounce(problem: JointProblem) -> bool:
    """By its shape; and by its odds, where the further segments' prior is centred on having none."""
    is_flat = is_flat_between(_median(problem).spreading)
    if not problem.plan.has_usual_bounce:
        return is_flat
    mode, cost = problem.mode(), problem.posterior.cost
    is_further = np.isin(problem.scalars.names, (*SLOPES[1:], *HINGES))
    ln_odds = cost(np.where(is_further, problem.scalars.centre, mode)) - cost(mode)
    return bool(ln_odds > np.log(LEAST_ODDS)) and is_flat


def joint_problem(data: Dataset, plan: Plan) -> JointProblem:
    """With any bounce of the plan's.

    The GMPE's own terms may follow what a point source takes for one. So three segments must show in the
    joint fit too, and fit the events better than two. Small events' surface is centred on the point source,
    and with it the bounce is kept.
    """
    if plan.bounce_km is None or plan.small_events is not None:
        return JointProblem(data, plan)
    chosen = two = JointProblem(data, replace(plan, bounce_km=None))
    with withheld():
        three = JointProblem(data, plan, two)
    with withheld() as of_mode:
        two.mode()
    with withheld() as of_three:
        three.mode()
    with withheld():
        if _shows_bounce(three) and _fits_better(three, two):
            chosen, of_mode = three, of_three
    for message in of_mode:
        pass_on(message)
    return chosen
