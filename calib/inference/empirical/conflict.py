"""Saying so when the records contradict a regional prior."""

import numpy as np
import pandas as pd

from calib.core.errors import counted
from calib.core.notes import Topic, warn
from calib.core.numerics import INTERVAL, Array
from calib.inference.empirical.problem import JointProblem
from calib.inference.intake.amplitudes import OTHER_CAUSES
from calib.inference.intake.hazard_range import in_hazard_range, large_events
from calib.inference.residuals.total import residuals_of
from calib.models.regional.priors.regional import RegionPrior

# The probability of a further level from which it shows in the 90 % interval's width.
_NOTABLE = 1 / 3


def warn_of_conflict(problem: JointProblem, point: Array) -> list[str]:
    """One, which also warns, if the level's heavy tails have a notable share at these scalars."""
    prior, data = problem.plan.prior, problem.data
    if not (problem.plan.has_heavy_tails and isinstance(prior, RegionPrior)):
        return []
    tails = problem.likelihood.condition(problem.scalars.values(point)).tails()
    if tails is None or (probability := 1 - tails.weights[0]) < _NOTABLE:
        return []
    by_record = pd.DataFrame(residuals_of(prior.centre, data)).mean(axis=1)

    def factor(rows: Array) -> str:
        return f"{np.exp(by_record[rows].groupby(data.event_index[rows]).mean().mean()):#.2g}"

    near = in_hazard_range(data)
    levels = f"they are {factor(np.ones_like(near))} times its median"
    if near.any() and not near.all():
        levels = (
            f"in the hazard range ({counted(int(near.sum()), 'record')}) they are {factor(near)} times "
            f"its median, and elsewhere {factor(~near)} times"
        )
    outcome = "The model follows the records."
    if probability < INTERVAL[1]:
        outcome = (
            f"The model gives that a weight of {probability:.2f}, and so has a wider interval."
        )
    if not large_events(data):
        outcome += " With no record of M6 or more, large earthquakes stay near the prior's."
    sentence = (
        f"The records contradict the prior '{prior.name}': {levels}. {outcome} The region may truly "
        f"differ; but first rule out a wrong unit, {OTHER_CAUSES}."
    )
    warn(sentence, Topic.RESULT_AT_RISK)
    return [sentence]
