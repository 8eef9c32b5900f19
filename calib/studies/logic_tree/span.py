"""The scenarios over which a tree is fitted, and the others on which it is checked."""

from collections.abc import Sequence

import numpy as np

from calib.core.input_grids import at_quantiles
from calib.core.inputs import DEFAULT_VS30_MPS, INPUTS
from calib.core.numerics import Array
from calib.core.protocol import Model
from calib.core.ruptures import rx_and_rjb_km
from calib.core.scenarios import Scenarios
from calib.models.prediction import further_inputs, vs30_range

MAGS = np.array([3, 4, 5, 6, 7, 7.5, 8, 8.5])
DISTANCES_KM = np.array([0, 5, 15, 50, 150, 400, 1000])
# Beyond this, gamma's uncertainty would swamp any average of the spread.
AVERAGED_WITHIN_KM = 150
_DEPTHS_KM = (3.0, 15.0)
_FITTED_CELLS = 400
_UNSPECIFIED_SHARE = 0.5
# The share of the cells that lie on each end of a range, where a fit is otherwise weakest.
_ON_EACH_END = 0.08


def _vs30_span(model: Model) -> tuple[float, float]:
    return vs30_range(model) if "vs30_mps" in model.inputs else (DEFAULT_VS30_MPS,) * 2


def _halton(names: Sequence[str], count: int, model: Model) -> dict[str, Array]:
    """A Halton sequence over these inputs' usual spans, and the model's own sites."""
    from scipy.stats import qmc

    points = qmc.Halton(len(names), scramble=False).random(count) if names else np.empty((count, 0))
    quantiles = np.clip((points - _ON_EACH_END) / (1 - 2 * _ON_EACH_END), 0, 1).T
    return {
        name: at_quantiles(INPUTS[name], own, _vs30_span(model) if name == "vs30_mps" else None)
        for name, own in zip(names, quantiles, strict=True)
    }


def _with_ruptures(columns: dict[str, Array], further: Sequence[str]) -> Scenarios:
    """With distances that agree with the ruptures; but some cells leave all `further` unspecified."""
    if "rx_km" in further:
        columns["ztor_km"] = np.minimum(columns["ztor_km"], columns["rrup_km"])
        shape = (columns[name] for name in ("dip_deg", "ztor_km", "width_km"))
        further = (*further, "rjb_km")
        columns["rx_km"], columns["rjb_km"] = rx_and_rjb_km(
            columns["rrup_km"], columns["rx_km"] > 0, *shape
        )
    is_unspecified = np.random.default_rng(0).random(len(columns["mag"])) < _UNSPECIFIED_SHARE
    return Scenarios.of(
        **columns | {n: np.where(is_unspecified, np.nan, columns[n]) for n in further}
    )


def fitted_cells(model: Model) -> Scenarios:
    names = ("mag", "rrup_km", "vs30_mps", "depth_km", *further_inputs(model))
    return _with_ruptures(_halton(names, _FITTED_CELLS, model), further_inputs(model))


def checked_cells(model: Model) -> Scenarios:
    """A grid in magnitude, distance, Vs30 and depth, over which any further input varies too."""
    low, high = _vs30_span(model)
    vs30_mps = np.unique(np.clip([low, 300, 760, high], low, high))
    depths_km = _DEPTHS_KM if "depth_km" in model.inputs else _DEPTHS_KM[-1:]
    grid = np.meshgrid(MAGS, DISTANCES_KM, vs30_mps, depths_km, indexing="ij")
    columns = dict(
        zip(("mag", "rrup_km", "vs30_mps", "depth_km"), map(np.ravel, grid), strict=True)
    )
    # Shuffled, as the sequence would keep step with the grid.
    order = np.random.default_rng(0).permutation(grid[0].size)
    further = _halton(further_inputs(model), len(order), model)
    return _with_ruptures(
        columns | {n: values[order] for n, values in further.items()}, list(further)
    )
