"""The stress that best fits the shape of an event's spectrum, by the generic GMPE alone."""

import numpy as np

from calib.core import imt
from calib.core.inputs import Range
from calib.core.numerics import Array
from calib.models.regional.generic import LN_REFERENCE_STRESS


def best_shape_stress(
    event_terms: Array, slopes: tuple[Array, Array], imts: tuple[str, ...], bounds_bar: Range
) -> Array:
    """ln of the stress that minimises the standard deviation of E(T) - F_stress(T) over periods.

    This is the grid search of Yenier (2015, section 4.5), solved exactly: F_stress is linear in ln stress
    on each side of 100 bar. NaN where an event has fewer than two periods.
    """
    present = np.isfinite(event_terms) & np.array([imt.is_sa(name) for name in imts])
    count = present.sum(axis=1)

    def centred(values: Array) -> Array:
        values = np.where(present, values, 0)
        return np.asarray(present * (values - (values.sum(axis=1) / np.maximum(count, 1))[:, None]))

    observed = centred(event_terms)
    low, high = np.log(bounds_bar) - LN_REFERENCE_STRESS
    candidates, squares = [], []
    for slope, side in zip(map(centred, slopes), ((-np.inf, 0), (0, np.inf)), strict=True):
        excess = (slope * observed).sum(axis=1) / np.maximum((slope**2).sum(axis=1), 1e-300)
        candidates.append(np.clip(np.clip(excess, *side), low, high))
        square = ((observed - slope * candidates[-1][:, None]) ** 2).sum(axis=1)
        squares.append(square if side[0] <= high and low <= side[1] else np.inf + square)
    best = np.where(squares[0] <= squares[1], *candidates)
    return np.where(count >= 2, best + LN_REFERENCE_STRESS, np.nan)
