"""The heavy tails of a regional prior's level: a few regions are unlike all those that taught it."""

from collections.abc import Sequence

import numpy as np

from calib.core.numerics import Array
from calib.models.correlation import PeriodKernel
from calib.stats.linear import low_rank_factor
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
# Its independent parts, each with its sd at that surface's magnitudes and distances. Small events differ
# more between regions. Large ones have a part for all distances, and one for near ones.
_OF_SMALL = (2 * np.outer(1 - _LARGE, [1, 1, 1, 1]),)
_OF_LARGE = tuple(np.sqrt(0.5) * np.outer(_LARGE, one) for one in ([1, 1, 1, 1], [1, 1, 0.5, 0]))
# With fewer large events, those at the ramp's foot would set a level for M7 by extrapolation.
_ENOUGH_LARGE_EVENTS = 3


def level_factor(imts: Sequence[str], large_events: int) -> Array:
    """What a further level of unit sd adds to the regional surface: (nodes, measures, rank).

    Only large events can contradict the prior on large events, so their part grows with their number.
    """
    smooth = PeriodKernel(imts, is_level_at_pga=True).smooth(_LENGTH)
    by_period = low_rank_factor(_FLAT_SHARE + (1 - _FLAT_SHARE) * smooth, _NEGLIGIBLE)
    share = min(large_events / _ENOUGH_LARGE_EVENTS, 1)
    parts = (*_OF_SMALL, *(share * part for part in _OF_LARGE if share))
    return np.dstack([np.multiply.outer(part.ravel(), by_period) for part in parts])
