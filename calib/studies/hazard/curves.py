"""Hazard curves, and the motions of given return periods."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from calib.core.numerics import Array

RETURN_PERIODS_YR = (475, 2475)
TRUNCATION = 3.0
_LEVELS_G = np.geomspace(1e-4, 10, 51)
# PGV in cm/s is about so many times PGA in g.
_PGV_PER_G = 100.0


def levels_of(imts: Sequence[str]) -> Array:
    """In g or cm/s: (measures, levels)."""
    return np.outer([_PGV_PER_G if name == "PGV" else 1 for name in imts], _LEVELS_G)


def exceedance_rates(ln_median: Array, sigma: Array, rates: Array, levels: Array) -> Array:
    """rate(Y > y) = sum over ruptures of rate P(epsilon > (ln y - ln median)/sigma), per year.

    epsilon is standard normal, cut at three sigma (Cornell 1968). `ln_median` and `sigma` are
    (ruptures, measures); `levels` and the result are (measures, levels).
    """
    tail = special.ndtr(-TRUNCATION)
    curves = []
    for median, sd, own in zip(ln_median.T, sigma.T, np.log(levels), strict=True):
        epsilon = (own[:, None] - median) / sd
        chance = (epsilon <= -TRUNCATION).astype(float)
        is_within = np.abs(epsilon) < TRUNCATION
        chance[is_within] = (special.ndtr(-epsilon[is_within]) - tail) / (1 - 2 * tail)
        curves.append(chance @ rates)
    return np.array(curves)


def motions_at(curves: Array, levels: Array, years: Sequence[float] = RETURN_PERIODS_YR) -> Array:
    """Where curves of (measures, levels) have these return periods: (measures, years), NaN beyond them."""
    ln_periods = -np.log(np.maximum(curves, 1e-30))
    found = (
        np.interp(np.log(years), own, ln_levels, left=np.nan, right=np.nan)
        for own, ln_levels in zip(ln_periods, np.log(levels), strict=True)
    )
    return np.exp(list(found))
