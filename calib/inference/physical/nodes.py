"""Where to simulate, so that the motion at many records of an event follows by interpolation."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from calib.core.numerics import Array
from calib.core.scenarios import Scenarios


@dataclass(frozen=True)
class DistanceNodes:
    """On a grid of distances for a source with many records, and else at the records themselves.

    Attributes
    ----------
    scenarios, rows : (nodes,)
        With a record of each one's source.
    interpolation : (records, nodes)
        Linear in distance.
    """

    scenarios: Scenarios
    rows: Array
    interpolation: sparse.csr_array

    @classmethod
    def of(
        cls, records: Scenarios, sources: Array, distance: str, grid_km: Array
    ) -> "DistanceNodes":
        """`sources`, (records,), are numbered from zero, and `distance` names a column of the `records`."""
        distance_km = records.given(distance)
        lower = np.searchsorted(grid_km, distance_km, side="right") - 1
        cells = np.unique(sources[:, None] * len(grid_km) + lower[:, None] + [0, 1])
        is_on_grid = (np.bincount(cells // len(grid_km)) < np.bincount(sources))[sources]
        ends = np.where(is_on_grid, grid_km[[lower, lower + 1]], distance_km)
        share = (distance_km - ends[0]) / np.where(is_on_grid, ends[1] - ends[0], 1)
        # A complex number sorts as the pair of its parts.
        nodes, first, index = np.unique(
            (sources + 1j * ends).ravel(), return_index=True, return_inverse=True
        )
        rows = np.tile(np.arange(len(sources)), 2)
        weights = sparse.csr_array((np.append(1 - share, share), (rows, index)))
        return cls(records.take(rows[first]).having(**{distance: nodes.imag}), rows[first], weights)

    def at_records(self, values: Array) -> Array:
        """From (nodes, ...) to (records, ...)."""
        flat = self.interpolation @ values.reshape(len(values), -1)
        return np.asarray(flat).reshape(-1, *values.shape[1:])
