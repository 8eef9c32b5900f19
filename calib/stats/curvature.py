"""The curvature of a cost at its minimum."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from calib.core.numerics import Array

_MOST_STEPS = 25
_NUDGE = 1e-5
_LONGEST_MOVE = 2.0
# Which is a move of a seventh of a standard deviation.
_LEAST_GAIN = 0.01


def hessian(cost: Callable[[Array], float], at: Array, step: float, floor: float) -> Array:
    """Central second differences, with no eigenvalue below `floor`."""
    moves = step * np.eye(len(at))
    centre = cost(at)

    def bend(move: Array) -> float:
        return (cost(at + move) + cost(at - move) - 2 * centre) / step**2

    result = np.diag([bend(move) for move in moves])
    for i, j in combinations(range(len(at)), 2):
        result[i, j] = result[j, i] = (bend(moves[i] + moves[j]) - result[i, i] - result[j, j]) / 2
    values, vectors = np.linalg.eigh(result)
    return np.asarray((vectors * np.maximum(values, floor)) @ vectors.T)


def newton_minimum(
    cost: Callable[[Array], float], size: int, step: float, floor: float
) -> Array | None:
    """The minimum near zero of minus a ln density, or None if it is not found.

    `step` and `floor` are for `hessian`, whose result is kept for as long as it foretells the gain.
    """
    point, value = np.zeros(size), cost(np.zeros(size))
    curvature = None
    for _ in range(_MOST_STEPS):
        gradient = np.array([cost(point + move) - value for move in _NUDGE * np.eye(size)]) / _NUDGE
        if curvature is None:
            curvature = hessian(cost, point, step, floor)
        move = -np.linalg.solve(curvature, gradient)
        foretold = -gradient @ move / 2
        if foretold < _LEAST_GAIN:
            return np.asarray(point + move)
        for share in min(1, _LONGEST_MOVE / np.abs(move).max()) * 0.5 ** np.arange(8):
            if (lower := cost(point + share * move)) < value:
                break
        else:
            return None
        if not 0.5 < (value - lower) / foretold < 1.5:
            curvature = None
        point, value = point + share * move, lower
    return None
