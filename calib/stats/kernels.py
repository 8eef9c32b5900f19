"""Correlation as a function of distance."""

import numpy as np

from calib.core.numerics import Array


def exponential(distance: Array, length: float) -> Array:
    """exp(-d/length): the correlation of a rough process. The result has the shape of `distance`."""
    return np.asarray(np.exp(-distance / length))


def matern32(distance: Array, length: float) -> Array:
    """(1 + s) exp(-s), with s = sqrt(3) d/length: the correlation of a smooth process.

    Rasmussen & Williams (2006), eq. 4.17. The result has the shape of `distance`.
    """
    scaled = np.sqrt(3) * distance / length
    return np.asarray((1 + scaled) * np.exp(-scaled))


def gaussian(distance: Array, length: float) -> Array:
    """exp(-(d/length)^2/2): the correlation of a process without any kink, in the shape of `distance`."""
    return np.asarray(np.exp(-((distance / length) ** 2) / 2))
