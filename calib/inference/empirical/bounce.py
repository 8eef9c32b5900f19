"""Whether a joint fit takes the Moho bounce that a point source has found."""

from dataclasses import replace

import numpy as np

from calib.core.notes import note, withheld
from calib.core.numerics import rms
from calib.inference.empirical.plan import Plan
from calib.inference.empirical.problem import JointProblem
from calib.inference.residuals.total import residuals_of
from calib.inference.segments import HINGES, LEAST_ODDS, SLOPES, is_flat_between
from calib.models.regional.parameter_set import ParameterSet
from calib.records.dataset import Dataset


def _median(problem: JointProblem) -> ParameterSet:
    mode = problem.mode()
    return problem.median_at(mode, problem.posterior.coefficients_at(mode))


def _residual_rms(problem: JointProblem) -> float:
    return rms(residuals_of(_median(problem), problem.data)[problem.data.usable])


def _shows_bounce(problem: JointProblem) -> bool:
    """At its mode, against the further segments at their prior's centre, which is without one."""
    mode, cost = problem.mode(), problem.posterior.cost
    is_further = np.isin(problem.scalars.names, (*SLOPES[1:], *HINGES))
    ln_odds = cost(np.where(is_further, problem.scalars.centre, mode)) - cost(mode)
    return bool(ln_odds > np.log(LEAST_ODDS)) and is_flat_between(_median(problem).spreading)


def joint_problem(data: Dataset, plan: Plan) -> JointProblem:
    """With any bounce of the plan's.

    The surfaces of a regional prior have the usual bounce already. Three segments must then show in the
    joint fit too, and leave smaller residuals than two.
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
            if not (_shows_bounce(three) and _residual_rms(three) < _residual_rms(two)):
                chosen, of_mode = two, of_two
    for message in (*of_records, *of_mode):
        note(message)
    return chosen
