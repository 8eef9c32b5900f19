"""Fewer branches, reweighted so that they give nearly the same hazard as a whole tree."""

from dataclasses import replace

import numpy as np
from scipy import optimize, special

from calib.core.numerics import Array
from calib.models.logic_tree import LogicTree, weighted_moments

# How far above the tree's mean the motions lie whose chance is kept, in its total sd.
_EPSILONS = (0.0, 1.0, 2.0, 3.0)
# Where the distribution of the ln medians is kept, and how sharply, in its own sd.
_SCORES, _BLUR = (-1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5), 0.25
# What makes the weights of the sets' branches count as equations that must hold.
_BINDING = 1e3
_LEAST_WEIGHT = 1e-7


def hazard_features(medians: Array, sigmas: Array, weights: Array) -> Array:
    """What each branch adds to the mean hazard and to its fractiles: (branches, features).

    `medians` and `sigmas` are (branches, cells). A chance of exceedance is divided by its mean.
    """
    mean, spread = weighted_moments(medians, weights)
    total = np.sqrt(spread**2 + weights @ sigmas**2)
    chances = [special.ndtr((medians - mean - k * total) / sigmas) for k in _EPSILONS]
    scores = (medians - mean) / np.maximum(spread, 1e-6)
    shares = (special.ndtr((scores - score) / _BLUR) for score in _SCORES)
    return np.hstack([*(chance / (weights @ chance) for chance in chances), *shares])


def _memberships(tree: LogicTree, most: int) -> Array:
    """Whether each model is on each branch of each set. The largest sets give way if there are too many."""
    table = tree.path_table().fillna("")
    columns = [np.ones((len(table), 1))]
    for name in sorted(table, key=lambda name: table[name].nunique()):
        codes, labels = table[name].factorize()
        if sum(own.shape[1] for own in columns) + len(labels) - 1 <= most:
            columns.append(np.eye(len(labels))[codes, 1:])
    return np.hstack(columns)


def reduced(tree: LogicTree, most: int, medians: Array, sigmas: Array) -> LogicTree:
    """At most so many of its branches, whose ln `medians` and `sigmas` are (branches, cells).

    Their weights solve, with none negative, that each set's branches keep their weights, and that the
    principal components of `hazard_features` keep their means. Such a solution has no more weights above
    zero than there are equations (Carathéodory's theorem).
    """
    weights = np.array(tree.weights)
    is_known = np.isfinite(medians + sigmas).all(axis=0)
    features = hazard_features(medians[:, is_known], sigmas[:, is_known], weights)
    exact = _memberships(tree, most * 2 // 3)
    roots = np.sqrt(weights)[:, None]
    left, scales, _ = np.linalg.svd(roots * (features - weights @ features), full_matrices=False)
    components = (left * scales)[:, : most - exact.shape[1]]
    # In units of the roots of the weights, so that the search takes heavy branches first.
    system = np.hstack([_BINDING * roots * exact, components]).T
    found = optimize.nnls(system, system @ roots[:, 0], maxiter=100 * most)[0] * roots[:, 0]
    kept = np.flatnonzero(found > _LEAST_WEIGHT)
    return replace(
        tree,
        models=tuple(tree.models[n] for n in kept),
        weights=tuple(found[kept] / found[kept].sum()),
        paths=tuple(tree.paths[n] for n in kept),
    )
