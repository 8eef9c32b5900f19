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
# Its independent parts, each with its sd at the regional surface's magnitudes and distances. They are
# for all records, for small events, for large ones, and for large ones nearby, where they sum to one.
_PARTS = (
    np.sqrt(0.5) * np.outer([1, 1, 1, 1], [1, 1, 1, 1]),
    0.5 * np.outer([1, 1, 0, 0], [1, 1, 1, 1]),
    0.5 * np.outer([0, 0, 1, 1], [1, 1, 1, 1]),
    0.5 * np.outer([0, 0, 1, 1], [1, 1, 0.5, 0]),
)


def level_factor(imts: Sequence[str]) -> Array:
    """What a further level of unit sd adds to the regional surface: (nodes, measures, rank)."""
    smooth = PeriodKernel(imts, is_level_at_pga=True).smooth(_LENGTH)
    by_period = thin_root(_FLAT_SHARE + (1 - _FLAT_SHARE) * smooth, _NEGLIGIBLE)
    return np.dstack([np.multiply.outer(part.ravel(), by_period) for part in _PARTS])
