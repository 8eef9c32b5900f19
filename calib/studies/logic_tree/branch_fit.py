"""A few weighted parameter sets that reproduce the mean and spread of a posterior's predictions."""

from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from calib.core.numerics import Array
from calib.models.logic_tree import weighted_moments
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.scalars import SCALARS

# The errors of the mean (ln units) and of the standard deviation (relative) that weigh the same.
_MEAN_SCALE, _SPREAD_SCALE = 0.02, 0.15
_DIRECTIONS, _ROUNDS = 24, 3
# How strongly branches keep to the principal axes where the fit is indifferent.
_RESTRAINT = 0.03
_LOGARITHMIC = [name for name, scalar in SCALARS.items() if scalar.is_positive]

Predict = Callable[[ParameterSet], Array]


def normal_nodes(weights: Array) -> Array:
    """The means of a standard normal's slices with these weights, scaled to unit variance."""
    density = np.exp(-0.5 * special.ndtri(np.clip(np.append(0, np.cumsum(weights)), 0, 1)) ** 2)
    nodes = -np.diff(density) / weights
    return np.asarray(nodes / np.sqrt(weights @ nodes**2))


def _starting_scores(weights: Array, directions: int) -> Array:
    """Branches by directions: uncorrelated patterns of unit variance, the first from low to high."""
    count = min(len(weights) - 1, directions)
    waves = np.cos(
        np.pi * np.outer((np.arange(len(weights)) + 0.5) / len(weights), np.arange(2, count + 1))
    )
    patterns = np.column_stack([np.ones(len(weights)), normal_nodes(weights), waves])
    root = np.sqrt(weights)[:, None]
    basis, triangle = np.linalg.qr(root * patterns)
    scores = (basis * np.sign(np.diag(triangle)))[:, 1:] / root
    return np.pad(scores, ((0, 0), (0, directions - count)))


def fit_branches(
    model: ParameterSet, weights: Array, predict: Predict, predictions: Array, importance: Array
) -> list[ParameterSet]:
    """Branches along the principal directions of the draws' `predictions` (draws by cells).

    Every branch moves in all the directions, by amounts that are fitted so that the weighted mean
    and standard deviation match in every cell. Cells count by `importance`.
    """
    mean, spread = predictions.mean(axis=0), np.maximum(predictions.std(axis=0), 1e-6)
    left, singular, _ = np.linalg.svd(
        (predictions - mean) / spread * importance, full_matrices=False
    )
    count = max(1, min(_DIRECTIONS, int(np.sum(singular > 1e-6 * singular[0]))))
    mixing = left[:, :count].T / np.sqrt(len(left))
    # Each direction points towards stronger motion, so the branches run roughly from low to high.
    mixing *= np.where(mixing @ predictions.mean(axis=1) < 0, -1, 1)[:, None]
    effects = mixing @ (predictions - mean)
    draws = {n: np.log(v) if n in _LOGARITHMIC else np.array(v) for n, v in model.draws.items()}

    def branch(scores: Array) -> ParameterSet:
        values = {
            n: v.mean(axis=0) + scores @ mixing @ (v - v.mean(axis=0)) for n, v in draws.items()
        }
        values |= {name: np.exp(values[name]) for name in _LOGARITHMIC if name in values}
        for term in model.declared_terms:
            values |= {n: np.minimum(values[n], term.highest) for n in term.columns if n in values}
        return model.varied(values)

    start = _starting_scores(weights, count)
    scale = importance / np.linalg.norm(importance)

    def errors(flat: Array, bends: Array) -> Array:
        centre, width = weighted_moments(flat.reshape(start.shape) @ effects + bends, weights)
        misses = [scale * centre / _MEAN_SCALE, scale * (width / spread - 1) / _SPREAD_SCALE]
        return np.concatenate([*misses, _RESTRAINT * (flat - start.ravel())])

    def jacobian(flat: Array, bends: Array) -> Array:
        offsets = flat.reshape(start.shape) @ effects + bends
        centre, width = weighted_moments(offsets, weights)
        leverage = weights[:, None] * (offsets - centre) / np.maximum(width, 1e-12)
        of_mean = np.kron(weights[:, None], effects) * scale / _MEAN_SCALE
        of_spread = (
            (leverage[:, None] * effects).reshape(len(flat), -1) * scale / (spread * _SPREAD_SCALE)
        )
        return np.hstack([of_mean, of_spread, _RESTRAINT * np.eye(len(flat))]).T

    scores = start
    for _ in range(_ROUNDS):
        # What the stress term's kink, h and the bound on gamma add to the linear effects.
        bends = np.array([predict(branch(row)) for row in scores]) - mean - scores @ effects
        best = optimize.least_squares(
            errors, scores.ravel(), jacobian, args=(bends,), ftol=1e-4, max_nfev=40
        )
        scores = best.x.reshape(start.shape)
    return list(map(branch, scores))
