"""Distributions that are tabulated on a grid."""

import numpy as np

from calib.core.numerics import INTERVAL, Array

_UNLIKELY, _BISECTIONS = 1e-6, 9


def normalised(ln_density: Array) -> Array:
    """Probabilities that sum to one over all axes but the first."""
    axes = tuple(range(1, ln_density.ndim))
    weights = np.exp(ln_density - ln_density.max(axis=axes, keepdims=True))
    return np.asarray(weights / weights.sum(axis=axes, keepdims=True))


def mixture_quantiles(probabilities: Array, means: Array, variances: Array, length: int) -> Array:
    """The median, 5 % and 95 % points, (3, rows), of each row's mixture of normal distributions.

    The arguments are (rows, points), and the points are those of grids of this `length`. Each stands for its
    cell, so it is no narrower than the step to its neighbours.
    """
    from scipy import special

    steps = np.reshape(np.gradient(means.reshape(-1, length), axis=1), means.shape)
    sds = np.sqrt(np.maximum(variances, steps**2 / 4) + 1e-24)
    # Only the points that matter in each row.
    count = int(np.max(np.sum(probabilities > _UNLIKELY, axis=1)))
    kept = np.argsort(-probabilities, axis=1)[:, :count]
    probabilities, means, sds = (
        np.take_along_axis(x, kept, 1) for x in (probabilities, means, sds)
    )
    levels = np.array([0.5, *INTERVAL])[:, None]
    ends = (means - 2 * sds).min(axis=1), (means + 2 * sds).max(axis=1)
    (low, high), shares = (
        np.repeat(np.array(ends)[:, None], 3, axis=1),
        np.zeros((2, 3, len(means))),
    )
    shares[1] = 1
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        share = np.sum(probabilities * special.ndtr((middle[..., None] - means) / sds), axis=-1)
        is_below = share < levels
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
        shares = np.where([is_below, ~is_below], share, shares)
    return np.asarray(low + (high - low) * (levels - shares[0]) / (shares[1] - shares[0]))


def normal_scores(count: int) -> Array:
    """Evenly spaced quantiles of a standard normal, in a fixed random order."""
    from scipy import special

    return np.asarray(special.ndtri((np.random.default_rng(1).permutation(count) + 0.5) / count))
