"""Areas drawn as GeoJSON (RFC 7946): longitude then latitude, and straight edges in those."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

import numpy as np

from calib.core.errors import InputError
from calib.core.notes import Topic, note, warn
from calib.core.numerics import Array
from calib.core.values import read_text

_CHILDREN = {
    "FeatureCollection": "features",
    "Feature": "geometry",
    "GeometryCollection": "geometries",
}
_LEAST_CORNERS = 3


class Area(str):
    """A file's path, with its polygons, so that a worker without the file can select by it.

    Each polygon is its outline and then any holes, each (corners, 2) in degrees east and north.
    """

    polygons: list[list[Array]]

    @classmethod
    def read(cls, path: str) -> Self:
        area = cls(path)
        try:
            shapes = list(_shapes(json.loads(read_text(Path(path)).lstrip("\ufeff"))))
            area.polygons = [list(map(_ring, rings)) for rings in _polygons(shapes, path)]
        except InputError:
            raise
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
            raise InputError(
                f"{path} is not GeoJSON with polygons ({error}). Export the area as GeoJSON again."
            ) from None
        if not area.polygons:
            raise InputError(f"{path} holds no Polygon or MultiPolygon. Draw the area as one.")
        _check_degrees([ring for rings in area.polygons for ring in rings], path)
        return area

    def contains(self, lat: Array, lon: Array, is_short_way: bool = True) -> Array:
        """Whether each place is in any polygon. Longitudes may run from -180 or from 0.

        An edge of over 180 degrees of longitude goes the short way round, or else as it is written.
        """
        from matplotlib.path import Path as Outline

        def within(ring: Array) -> Array:
            outline = Outline(_short_way(ring) if is_short_way else ring)
            turns = (np.column_stack([lon % 360 + turn, lat]) for turn in (-720, -360, 0, 360))
            return np.asarray(np.any([outline.contains_points(one) for one in turns], axis=0))

        rings = [ring for polygon in self.polygons for ring in polygon]
        if not is_short_way and any(np.any(_short_way(ring) != ring) for ring in rings):
            warn(
                f"{self} has an edge of over 180 degrees of longitude. Under this run file's "
                "selection.rules_version it goes the long way round, and not across the date line. "
                "Split that edge, or raise the version.",
                Topic.RESULT_AT_RISK,
            )
        is_inside = np.zeros(len(lat), dtype=bool)
        for outline, *holes in self.polygons:
            is_inside |= within(outline) & ~np.any(list(map(within, holes)), axis=0)
        return is_inside


def _short_way(ring: Array) -> Array:
    """With no edge of over 180 degrees, but for a band or a cap that goes round the globe."""
    steps = np.diff(ring[:, 0], prepend=ring[0, 0])
    turns = np.cumsum(np.sign(steps) * ((np.abs(steps) > 180) & (np.abs(steps) < 360)))
    return ring if turns[-1] else ring - np.outer(turns, [360, 0])


def _shapes(node: Any) -> Iterator[Any]:
    if (key := _CHILDREN.get(node["type"])) is None:
        yield node
        return
    for child in node[key] if isinstance(node[key], list) else [node[key]]:
        if child is not None:
            yield from _shapes(child)


def _polygons(shapes: list[Any], path: str) -> Iterator[Any]:
    for shape in shapes:
        if shape["type"] in ("Polygon", "MultiPolygon"):
            found = shape["coordinates"]
            yield from filter(None, [found] if shape["type"] == "Polygon" else found)
        else:
            note(f"{path}: a {shape['type']} encloses nothing, and is passed over.")


def _ring(positions: Any) -> Array:
    corners = np.array([(east, north) for east, north, *_ in positions], dtype=float)
    if not np.isfinite(corners).all() or len(np.unique(corners, axis=0)) < _LEAST_CORNERS:
        raise ValueError(f"a ring needs {_LEAST_CORNERS} corners or more, each of two numbers")
    return np.vstack([corners, corners[:1]])


def _check_degrees(rings: list[Array], path: str) -> None:
    if any((np.abs(ring) > (360, 90)).any() for ring in rings):
        raise InputError(
            f"{path} has coordinates that are not [longitude, latitude] in degrees. Check their "
            "order, or export it in WGS 84 (EPSG:4326)."
        )
