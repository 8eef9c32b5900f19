"""The grids on which a model is tabulated."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from calib.core.numerics import Array

# Close where the spreading has its hinges.
_DISTANCES_KM = np.concatenate(
    [
        np.arange(0, 3, 0.15),
        np.geomspace(3, 25, 44)[:-1],
        np.geomspace(25, 200, 140)[:-1],
        np.geomspace(200, 2000, 32),
    ]
)
_DISTANCES_KM = np.union1d(_DISTANCES_KM, [1, 10, 70, 130, 140])  # Those of published models.
_FINE = {
    # BSSA14 has its hinges at hundredths, from M5.5 to M6.2.
    "mag": np.union1d(np.arange(200, 951, 5), np.arange(550, 620, 2)) / 100,
    "rrup": _DISTANCES_KM,
    "rjb": _DISTANCES_KM,
    "depth": np.concatenate([np.arange(-5, 20, 0.2), np.arange(20, 50.1, 1)]),
    "vs30": np.union1d(np.geomspace(100, 4000, 300), [400, 600, 760, 1500, 2000, 3000]),
}
COARSE = {
    "mag": np.arange(8, 39) / 4,
    "rrup": np.union1d(_DISTANCES_KM[::5], [8, 32, 50, 200, 2000]),
    "depth": np.array([-5, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 50.0]),
}
COARSE |= {"rjb": COARSE["rrup"], "vs30": _FINE["vs30"]}
# For a site model that interpolates its coefficients, rather than its values, between periods.
_CLOSE_PERIODS_S = np.geomspace(0.01, 10, 200).round(5)
_LN_PGA = np.linspace(-10, 3, 66)
# The published soil terms bend sharply between 0.03 and 0.09 g.
_CLOSE_LN_PGA = np.union1d(_LN_PGA.round(9), np.linspace(-3.8, -2.2, 41).round(9))


@dataclass(frozen=True)
class Resolution:
    """The defaults are a GSIM's.

    Attributes
    ----------
    axes, ln_pga, close_ln_pga, close_periods_s
        The nodes of the basic inputs, of the PGA that drives the soil, and of a site model's periods.
    cells_of_a_term, most_nodes
        The size of a table on further inputs, and of one of its axes.
    largest_error
        In ln units. Tables that miss their model by more are refused.
    """

    axes: Mapping[str, Array]
    ln_pga: Array
    close_ln_pga: Array
    close_periods_s: Array
    cells_of_a_term: int = 200_000
    most_nodes: int = 361
    largest_error: float = 0.02
    is_compressed: bool = True


FOR_HAZARD = Resolution(_FINE, _LN_PGA, _CLOSE_LN_PGA, _CLOSE_PERIODS_S)
_FEWER_KM = np.union1d(_DISTANCES_KM[_DISTANCES_KM < 200][::3], [1, 10, 70, 130, 140])
_FEWER_KM = np.append(_FEWER_KM, np.geomspace(200, 600, 10))
# A report must be quick to write, and is read by eye.
FOR_READING = Resolution(
    {
        "mag": np.union1d(np.arange(300, 851, 25), np.arange(500, 755, 5)) / 100,
        "rrup": _FEWER_KM,
        "rjb": _FEWER_KM,
        "depth": np.append(np.arange(0, 16.0), 40),
        "vs30": np.union1d(_FINE["vs30"][::4], [400, 600, 760, 1500, 2000, 3000]),
    },
    _LN_PGA[::2],
    _CLOSE_LN_PGA[::2],
    np.empty(0),
    cells_of_a_term=12_000,
    most_nodes=121,
    largest_error=0.06,
    is_compressed=False,
)
