"""A random field as independent values at the nodes of a lattice, interpolated between them."""

import numpy as np

from calib.core.numerics import Array

_BITS = 12


def simplex_nodes(points: Array) -> tuple[Array, Array]:
    """The d + 1 corners of the simplex about each point (Kuhn's triangulation), and their weights.

    The weights are linear, then scaled to a unit sum of squares, so that the field has the same
    variance everywhere.

    Parameters
    ----------
    points : (points, d)
        In units of the lattice's spacing, within 2,047 of the origin. d is at most 4.

    Returns
    -------
    keys, weights : (points, d + 1)
        A key is a whole number below 2^(12 d) that names a node.
    """
    count, dimensions = points.shape
    shifted = np.clip(points + 2 ** (_BITS - 1), 0, 2**_BITS - 2)
    corner = np.floor(shifted).astype(np.int64)
    order = np.argsort(corner - shifted, axis=1)
    fractions = np.take_along_axis(shifted - corner, order, axis=1)
    weights = -np.diff(np.column_stack([np.ones(count), fractions, np.zeros(count)]), axis=1)
    strides = 2 ** (_BITS * np.arange(dimensions, dtype=np.int64))
    keys = np.cumsum(np.column_stack([corner @ strides, strides[order]]), axis=1)
    return keys, weights / np.linalg.norm(weights, axis=1, keepdims=True)
