"""A table on a grid, as `lookUp` in ``tables.js`` takes it."""

from typing import Any

from calib.core.numerics import Array
from calib.outputs.report.explorer.packing import Rounded

FARTHEST_KM = 600.0
_STEP = 2.0**-9


def lookup_table(
    name: str, grids: dict[str, Array], values: Array, step: float = _STEP
) -> dict[str, Any]:
    """`values` are (*grids, width), or have the grids in one axis."""
    return {
        "name": name,
        "axes": list(grids),
        "nodes": [grid.round(5).tolist() for grid in grids.values()],
        "width": values.shape[-1],
        "values": Rounded(values.reshape(*map(len, grids.values()), -1), step),
    }
