"""The curvature of a cost at its minimum."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from calib.core.numerics import Array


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
