"""The measures that a fit of the GMPE reads, and those that it fits."""

from collections.abc import Sequence

import numpy as np

from calib.core import imt

# The range of the site models, and of the correction of RVT.
COVERED = (*imt.PEAKS, "SA(0.01)", "SA(10.0)")
_SPARE = 1.5


def spaced_periods(imts: Sequence[str], max_periods: int) -> list[str]:
    """At most so many periods, dropping the one that is most crowded in ln T each time."""
    kept = list(filter(imt.is_sa, imts))
    while len(kept) > max_periods:
        ln_periods = np.log(imt.abscissas(kept))
        # Of near equals, round periods stay.
        digits = np.array([len(f"{imt.abscissa(name):g}".strip("0.")) for name in kept[1:-1]])
        kept.pop(1 + int(((ln_periods[2:] - ln_periods[:-2]) / digits).argmin()))
    return kept


def measures_to_read(imts: Sequence[str], max_periods: int) -> tuple[str, ...]:
    """With some to spare, as the longest periods may prove to have too few records."""
    spectral = [name for name in imts if imt.is_sa(name) and imt.covers(COVERED, name)]
    peaks = [name for name in imts if name in imt.PEAKS]
    return (*peaks, *spaced_periods(spectral, int(_SPARE * max_periods))) or tuple(imts)
