"""The minimum of a cost, and its curvature there."""

from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np

from calib.core.notes import warn
from calib.core.numerics import Array

_MOST_STEPS = 200
# In posterior standard deviations, roughly; and the change of cost that goes with a miss of 0.003 of one.
_NUDGE, _LEAST_GAIN = 1e-4, 5e-6


def hessian(cost: Callable[[Array], float], at: Array, step: float, floor: float) -> Array:
    """Central second differences, with no eigenvalue below `floor`."""
    moves = step * np.eye(len(at))
    centre = cost(at)

    def second_difference(move: Array) -> float:
        return (cost(at + move) + cost(at - move) - 2 * centre) / step**2

    result = np.diag([second_difference(move) for move in moves])
    for i, j in combinations(range(len(at)), 2):
        result[i, j] = result[j, i] = (
            second_difference(moves[i] + moves[j]) - result[i, i] - result[j, j]
        ) / 2
    values, vectors = np.linalg.eigh(result)
    return np.asarray((vectors * np.maximum(values, floor)) @ vectors.T)


def bounded_minimum(
    cost: Callable[[Array], float],
    start: Array,
    covariance_factor: Array,
    bounds: tuple[Array, Array],
) -> Array:
    """The minimum of minus a ln posterior, by SLSQP along axes that are scaled by its curvature.

    Parameters
    ----------
    cost
        Of a point, (n,). It must have a value a little beyond the bounds too.
    start : (n,)
    covariance_factor : (n, n)
        Of the prior's covariance, whose columns are the axes.
    bounds : two of (n,)
        The lowest and the highest point.
    """
    from scipy import optimize

    at_start = cost(start)
    second_differences = [
        cost(start + half) + cost(start - half) - 2 * at_start for half in covariance_factor.T / 2
    ]
    axes = covariance_factor / np.sqrt(np.maximum(4 * np.array(second_differences), 1))
    method: Any = {
        "method": "SLSQP",
        "constraints": optimize.LinearConstraint(axes, bounds[0] - start, bounds[1] - start),
        "options": {"eps": _NUDGE, "ftol": _LEAST_GAIN, "maxiter": _MOST_STEPS},
    }

    def in_steps(steps: Array) -> float:
        return cost(start + axes @ steps) - at_start

    best = optimize.minimize(in_steps, np.zeros(len(start)), **method)
    if not best.success:
        warn(
            f"The search for the posterior mode stopped short: {best.message}. "
            "Fix a term that the records cannot constrain, and compare the results."
        )
    return np.asarray(np.clip(start + axes @ best.x, *bounds))
