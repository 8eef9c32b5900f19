"""A few weighted parameter sets that reproduce the mean and spread of a posterior's predictions."""

import numpy as np
from scipy import optimize, special

from calib.core.notes import withheld
from calib.core.numerics import Array
from calib.core.scenarios import Scenarios
from calib.models.logic_tree import weighted_moments
from calib.models.regional.draws import Values, from_linear, principal_directions, to_linear
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.physical import Constraint
from calib.models.regional.projection import Projection

# The errors that weigh the same: of the mean (ln units), and of the standard deviation (relative).
_MEAN_SCALE, _SPREAD_SCALE = 0.02, 0.1
# Beyond this relative error the cost grows faster, so that no corner of the range is given up.
_LARGE_ERROR = 0.3
# A step of the constraint that falls short by this much (ln units) weighs as those errors do.
_SHORTFALL_SCALE = 0.05
_DIRECTIONS, _ROUNDS, _STEPS = 48, 3, 150
# How strongly branches keep to the principal axes where the fit is indifferent.
_RESTRAINT = 0.03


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
    sqrt_weights = np.sqrt(weights)[:, None]
    basis, triangle = np.linalg.qr(sqrt_weights * patterns)
    scores = (basis * np.sign(np.diag(triangle)))[:, 1:] / sqrt_weights
    return np.pad(scores, ((0, 0), (0, directions - count)))


def _mixing(offsets: Array, spread: Array) -> Array:
    """The sums of draws that are the principal directions of their predictions: (directions, draws).

    Each points towards stronger motion, so that the branches run roughly from low to high.
    """
    standardised = offsets / spread
    variances, vectors = np.linalg.eigh(standardised @ standardised.T)
    count = max(1, min(_DIRECTIONS, int(np.sum(variances > 1e-10 * variances[-1]))))
    mixing = vectors[:, ::-1][:, :count].T / np.sqrt(len(offsets))
    return np.asarray(mixing * np.where(mixing @ offsets.mean(axis=1) < 0, -1, 1)[:, None])


def moment_cost(offsets: Array, weights: Array, spread: Array) -> tuple[float, Array]:
    """How far branches are from a mean of zero and from the `spread`, and its gradient.

    `offsets` has the shape (branches, cells), as the gradient has; `spread` (cells,).
    """
    centre, width = weighted_moments(offsets, weights)
    width = np.maximum(width, 1e-3 * spread)
    error = width / spread - 1
    tail = (error / _LARGE_ERROR) ** 2
    cost = (centre / _MEAN_SCALE) ** 2 + (error / _SPREAD_SCALE) ** 2 * (1 + tail)
    by_error = 2 * error / _SPREAD_SCALE**2 * (1 + 2 * tail)
    gradient = 2 * centre / _MEAN_SCALE**2 + by_error * (offsets - centre) / (width * spread)
    return float(cost.mean()), weights[:, None] * gradient / len(spread)


def fit_branches(
    constraint: Constraint, draws: Values, weights: Array, cells: Scenarios
) -> list[ParameterSet]:
    """Physical branches of the constraint's model, along the principal directions of its `draws`.

    Every branch moves in all the directions, by amounts that are fitted so that the weighted mean
    and standard deviation match in every cell. No value leaves the range of its draws.
    """
    model = constraint.model

    def predict(values: Values) -> Array:
        with withheld():
            motion = model.ln_medians_for(values, cells, model.imts)
        return motion.reshape(len(motion), -1)

    predictions = predict(draws)
    mean, spread = predictions.mean(axis=0), np.maximum(predictions.std(axis=0), 1e-6)
    mixing = _mixing(predictions - mean, spread)
    effects = mixing @ (predictions - mean)
    linear = to_linear(draws)
    directions = {name: mixing @ (row - row.mean(axis=0)) for name, row in linear.items()}
    bounds = {name: (row.min(axis=0), row.max(axis=0)) for name, row in linear.items()}
    growth = constraint.effects(directions).T

    def values_at(scores: Array) -> dict[str, Array]:
        moved = {n: row.mean(axis=0) + scores @ directions[n] for n, row in linear.items()}
        return from_linear({name: np.clip(row, *bounds[name]) for name, row in moved.items()})

    start = _starting_scores(weights, len(mixing))

    def cost(flat: Array, nonlinear: Array, shortfalls: Array) -> tuple[float, Array]:
        scores = flat.reshape(start.shape)
        total, by_offset = moment_cost(scores @ effects + nonlinear, weights, spread)
        lacking = np.maximum(shortfalls - scores @ growth, 0) / _SHORTFALL_SCALE
        total += np.sum(lacking**2) + _RESTRAINT**2 * np.sum((scores - start) ** 2)
        gradient = by_offset @ effects.T - 2 * lacking @ growth.T / _SHORTFALL_SCALE
        return total, (gradient + 2 * _RESTRAINT**2 * (scores - start)).ravel()

    scores = start
    for _ in range(_ROUNDS):
        # What the stress term's kink, h, the soil and the bounds add to the linear effects.
        values = values_at(scores)
        nonlinear = predict(values) - mean - scores @ effects
        shortfalls = constraint.shortfalls(values) + scores @ growth
        best = optimize.minimize(
            cost,
            scores.ravel(),
            (nonlinear, shortfalls),
            "L-BFGS-B",
            True,
            options={"maxiter": _STEPS},
        )
        scores = best.x.reshape(start.shape)
    values = Projection(principal_directions(draws), bounds, constraint).nearest(values_at(scores))
    return [
        model.varied({n: row[i].tolist() for n, row in values.items()}) for i in range(len(weights))
    ]
