"""The scenarios over which a tree is fitted, and the others on which it is checked."""

import numpy as np

from calib.core.protocol import Model
from calib.core.scenarios import DEFAULT_VS30_MPS, Scenarios
from calib.models.prediction import vs30_range

MAGS = np.array([3, 4, 5, 6, 7, 7.5, 8, 8.5])
DISTANCES_KM = np.array([0, 5, 15, 50, 150, 400, 1000])
# Beyond this, gamma's doubt would swamp any average of the spread.
AVERAGED_WITHIN_KM = 150
_DEPTHS_KM = (3.0, 15.0)
_FITTED_CELLS = 400
# Distances are spread evenly in ln of themselves plus this.
_NEAR_KM = 4.0
# The share of the cells that lie on each end of a range, where a fit is otherwise weakest.
_ON_EACH_END = 0.08


def _vs30_span(model: Model) -> tuple[float, float]:
    return vs30_range(model) if "vs30_mps" in model.inputs else (DEFAULT_VS30_MPS,) * 2


def fitted_cells(model: Model) -> Scenarios:
    """A Halton sequence in magnitude, distance, Vs30 and depth."""
    from scipy.stats import qmc

    points = qmc.Halton(4, scramble=False).random(_FITTED_CELLS)
    shares = np.clip((points - _ON_EACH_END) / (1 - 2 * _ON_EACH_END), 0, 1).T
    ends = (
        MAGS[[0, -1]],
        np.log(DISTANCES_KM[[0, -1]] + _NEAR_KM),
        np.log(_vs30_span(model)),
        np.array([1, 20]),
    )
    mag, ln_distance, ln_vs30, depth_km = (
        np.interp(share, (0, 1), span) for share, span in zip(shares, ends, strict=True)
    )
    rrup_km = np.maximum(np.exp(ln_distance) - _NEAR_KM, 0)
    return Scenarios.of(mag=mag, rrup_km=rrup_km, vs30_mps=np.exp(ln_vs30), depth_km=depth_km)


def checked_cells(model: Model) -> Scenarios:
    low, high = _vs30_span(model)
    vs30_mps = np.unique(np.clip([low, 300, 760, high], low, high))
    depths_km = _DEPTHS_KM if "depth_km" in model.inputs else _DEPTHS_KM[-1:]
    grid = np.meshgrid(MAGS, DISTANCES_KM, vs30_mps, depths_km, indexing="ij")
    return Scenarios.of(**dict(zip(("mag", "rrup_km", "vs30_mps", "depth_km"), grid, strict=True)))
