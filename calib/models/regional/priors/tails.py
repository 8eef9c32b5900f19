"""The heavy tails of a regional prior's level: a few regions are unlike all those that taught it."""

from collections.abc import Sequence

import numpy as np

from calib.core.numerics import Array
from calib.models.correlation import PeriodKernel
from calib.stats.linear import thin_root
from calib.stats.scale_mixture import ScaleMixture

# The sd of a further level, in ln units. None of nine regions had one, so by the rule of succession
# the next has one at odds of 1 to 10. Each doubling halves the weight, as in a Cauchy tail.
LEVEL_TAILS = ScaleMixture(
    scales=(0.0, 0.25, 0.5, 1.0, 2.0),
    weights=(10 / 11, *(share / 15 / 11 for share in (8, 4, 2, 1))),
)
NO_TAILS = ScaleMixture(scales=(0.0,), weights=(1.0,))
# Most of it is the same at all periods, as a wrong gain or magnitude scale would be.
_FLAT_SHARE, _LENGTH = 0.8, 3.0
_NEGLIGIBLE = 0.01
# On the regional surface's magnitudes: the spline nearest to a ramp from 0 at M5 to 1 at M6.
_LARGE = np.array([0.05, -0.18, 1.04, 1.0])
# Its parts, each with its sd at that surface's magnitudes and distances. They are independent, so that
# unusual small events widen the interval of large ones, but do not move their median.
_PARTS = (
    2 * np.outer(1 - _LARGE, [1, 1, 1, 1]),  # Small events differ more between regions.
    np.sqrt(0.5) * np.outer(_LARGE, [1, 1, 1, 1]),
    np.sqrt(0.5) * np.outer(_LARGE, [1, 1, 0.5, 0]),
)


def level_factor(imts: Sequence[str]) -> Array:
    """What a further level of unit sd adds to the regional surface: (nodes, measures, rank)."""
    smooth = PeriodKernel(imts, is_level_at_pga=True).smooth(_LENGTH)
    by_period = thin_root(_FLAT_SHARE + (1 - _FLAT_SHARE) * smooth, _NEGLIGIBLE)
    return np.dstack([np.multiply.outer(part.ravel(), by_period) for part in _PARTS])
