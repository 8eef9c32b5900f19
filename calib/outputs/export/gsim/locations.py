"""Terms by location, as an exported GSIM holds them. It needs only NumPy and the modules that go with it.

A file has the array "imts", the map's "centre", "record_share" and "overlap"; and for each field NAME
its NAME/share, NAME/keys, NAME/values and NAME/unknown, the last two in thousandths.
"""

import functools
import io
from typing import Any

import numpy as np

from calib.models.regional.spatial_fields import FieldSum, LocalEffect, Nodes, Places
from calib.outputs.export.gsim.lookup import period_weights

# OpenQuake's names of the coordinates, in the order of `Places.at`.
COORDINATES = ("hypo_lat", "hypo_lon", "lat", "lon")
_FILES_KEPT = 4


class Locations:
    """The fields of one calibration, which all its branches share."""

    def __init__(self, content: bytes) -> None:
        self._content = content
        with np.load(io.BytesIO(content)) as arrays:
            self._imts, self._centre = arrays["imts"].tolist(), tuple(arrays["centre"])
            fields = {
                name: Nodes(
                    float(arrays[f"{name}/share"]),
                    arrays[f"{name}/keys"],
                    arrays[f"{name}/values"] / 1000,
                    arrays[f"{name}/unknown"] / 1000,
                )
                for name in (key.removesuffix("/keys") for key in arrays if key.endswith("/keys"))
            }
            self._sum = FieldSum(fields, float(arrays["record_share"]), float(arrays["overlap"]))

    def __reduce__(self) -> tuple[Any, ...]:
        return shared_locations, (self._content,)

    def effect(
        self,
        columns: dict[str, Any],
        imts: tuple[str, ...],
        station_row: int,
        ergodic: dict[str, Any],
    ) -> LocalEffect:
        coordinates = [np.asarray(columns[name], float) for name in COORDINATES]
        stations = np.full(len(columns["mag"]), station_row)
        places = Places.at(
            coordinates, columns["mag"], columns["rrup"], self._centre, station=stations
        )
        shape = (len(stations), len(imts))
        parts = {name: np.broadcast_to(sd, shape) for name, sd in ergodic.items()}
        return self._sum.effect(
            places, parts, period_weights(self._imts, imts, "The terms by location")
        )


@functools.lru_cache(_FILES_KEPT)
def shared_locations(content: bytes) -> Locations:
    """One object for all branches, so that OpenQuake sends it once with a task."""
    return Locations(content)
