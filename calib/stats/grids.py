"""Distributions that are tabulated on a grid."""

import numpy as np

from calib.core.numerics import INTERVAL, Array


def normalised(ln_density: Array) -> Array:
    """Probabilities that sum to one over all axes but the first."""
    axes = tuple(range(1, ln_density.ndim))
    weights = np.exp(ln_density - ln_density.max(axis=axes, keepdims=True))
    return np.asarray(weights / weights.sum(axis=axes, keepdims=True))


def grid_quantiles(grid: Array, probabilities: Array) -> Array:
    """The median, 5 % and 95 % points of each row's distribution on an even grid."""
    half_step = (grid[1] - grid[0]) / 2
    edges = np.append(grid - half_step, grid[-1] + half_step)
    cumulative = np.cumsum(np.pad(probabilities, ((0, 0), (1, 0))), axis=1)
    return np.array([np.interp((0.5, *INTERVAL), row / row[-1], edges) for row in cumulative]).T


def normal_scores(count: int) -> Array:
    """Evenly spaced quantiles of a standard normal, in a fixed random order."""
    from scipy import special

    return np.asarray(special.ndtri((np.random.default_rng(1).permutation(count) + 0.5) / count))
