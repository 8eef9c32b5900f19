"""Tables as a small core and a basis for each axis, as OpenQuake sends a model with every task."""

from bisect import bisect_left

import numpy as np

from calib.core.numerics import Array

# For each axis, in ln units.
_LARGEST_ERROR = 2e-4
# Most of a core is so small that, in these steps, it packs to a fraction.
_STEP = 2.0**-11


def _basis(table: Array) -> Array:
    """The fewest leading left singular vectors that give every entry of the table."""
    vectors = np.linalg.eigh(table @ table.T)[1][:, ::-1]
    weights = vectors.T @ table

    def is_enough(rank: int) -> bool:
        return bool(np.abs(table - vectors[:, :rank] @ weights[:rank]).max() < _LARGEST_ERROR)

    return np.asarray(vectors[:, : bisect_left(range(len(table)), True, lo=1, key=is_enough)])


def compressed(values: Array) -> tuple[Array, list[Array]]:
    """A truncated higher-order SVD (De Lathauwer et al. 2000).

    Returns the core, and for each axis of `values` a basis of the shape (nodes, rank).
    """
    bases = [
        _basis(np.moveaxis(values, axis, 0).reshape(size, -1))
        for axis, size in enumerate(values.shape)
    ]
    core = values
    for basis in bases:
        core = np.tensordot(core, basis, (0, 0))
    return np.round(core / _STEP) * _STEP + 0.0, bases
