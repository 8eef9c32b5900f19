"""Whether a joint fit takes the Moho bounce that a point source has found."""

from dataclasses import replace

import numpy as np

from calib.core.notes import note, withheld
from calib.core.numerics import Z95, Array
from calib.inference.empirical.plan import Plan
from calib.inference.empirical.problem import JointProblem
from calib.inference.residuals.total import residuals_of
from calib.inference.segments import HINGES, LEAST_ODDS, SLOPES, is_flat_between
from calib.models.regional.parameter_set import ParameterSet
from calib.records.dataset import Dataset


def _median(problem: JointProblem) -> ParameterSet:
    mode = problem.mode()
    return problem.median_at(mode, problem.posterior.coefficients_at(mode))


def _squares_by_event(problem: JointProblem) -> Array:
    squares = np.nansum(residuals_of(_median(problem), problem.data) ** 2, axis=1)
    return np.bincount(problem.data.event_index, squares)


def _fits_better(three: JointProblem, two: JointProblem) -> bool:
    """By a paired test over the events, as one event's records share its paths."""
    gains = _squares_by_event(two) - _squares_by_event(three)
    return len(gains) > 1 and bool(gains.mean() > Z95 * gains.std(ddof=1) / np.sqrt(len(gains)))


def _shows_bounce(problem: JointProblem) -> bool:
    """At its mode, against the further segments at their prior's centre, which is without one."""
    mode, cost = problem.mode(), problem.posterior.cost
    is_further = np.isin(problem.scalars.names, (*SLOPES[1:], *HINGES))
    ln_odds = cost(np.where(is_further, problem.scalars.centre, mode)) - cost(mode)
    return bool(ln_odds > np.log(LEAST_ODDS)) and is_flat_between(_median(problem).spreading)


def joint_problem(data: Dataset, plan: Plan) -> JointProblem:
    """With any bounce of the plan's.

    The surfaces of a regional prior have the usual bounce already. Three segments must then show in the
    joint fit too, and fit the events better than two.
    """
    if plan.bounce_km is None:
        return JointProblem(data, plan)
    with withheld() as of_records:
        three = JointProblem(data, plan)
    with withheld() as of_mode:
        three.mode()
    chosen = three
    if three.plan.has_usual_bounce:
        with withheld():
            two = JointProblem(data, replace(plan, bounce_km=None), three)
        with withheld() as of_two:
            two.mode()
        with withheld():
            if not (_shows_bounce(three) and _fits_better(three, two)):
                chosen, of_mode = two, of_two
    for message in (*of_records, *of_mode):
        note(message)
    return chosen
