"""The fields by location: what each depends on, and its nodes at a scenario."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from calib.core.geography import east_north_km
from calib.core.numerics import Array
from calib.core.scenarios import Scenarios
from calib.stats.lattice import simplex_nodes

Kind = Literal["source", "site", "path"]
# The part of the ergodic sigma that scales each kind of term.
PART_OF = {"source": "tau", "site": "phi_s2s", "path": "phi_ss"}
# Longer paths differ more slowly from their neighbours: spacings grow as Rrup + this (km).
_PATH_OFFSET_KM = 40.0
_GROUP_BITS, _LEVEL_BITS = 24, 48


@dataclass(frozen=True)
class Places:
    """Epicentres and sites in km on a flat map, (rows, 2), NaN if unknown; a group is -1 if unknown."""

    event: Array
    site: Array
    rrup_km: Array
    # (rows, 1): 0 up to M3, and 2 from M7.
    magnitude: Array
    groups: dict[str, Array]

    @classmethod
    def of(cls, scenarios: Scenarios, centre: tuple[float, float], **groups: Array) -> "Places":
        event, site = (
            east_north_km(scenarios.given(f"{kind}_lat"), scenarios.given(f"{kind}_lon"), centre)
            for kind in ("event", "station")
        )
        return cls(
            event,
            site,
            scenarios.rrup_km(),
            (np.clip(scenarios.mag, 3, 7)[:, None] - 3) / 2,
            groups,
        )

    @property
    def is_located(self) -> Array:
        return np.asarray(np.isfinite(self.event[:, 0]) | np.isfinite(self.site[:, 0]))


@dataclass(frozen=True)
class SpatialField:
    """A field of unit variance.

    Attributes
    ----------
    over
        The places that it varies with: "event", "site" or both; or "magnitude".
    group
        "station" or "event", if each of those has a field of its own.
    spacing_km
        Of its lattice, and about the distance at which its correlation is one half. For a path's
        field, this is the spacing at zero distance.
    """

    name: str
    kind: Kind
    over: tuple[str, ...]
    spacing_km: float = 0.0
    group: str | None = None

    @property
    def is_repeatable(self) -> bool:
        """Whether it would be the same in another earthquake."""
        return self.group != "event"

    def nodes(self, places: Places) -> tuple[Array, Array]:
        """Keys and weights, (rows, nodes). The weights are zero where an input is unknown."""
        count = len(places.rrup_km)
        points = np.hstack([np.empty((count, 0)), *(getattr(places, name) for name in self.over)])
        group = places.groups[self.group] if self.group else np.zeros(count, dtype=np.int64)
        is_known = np.isfinite(points).all(axis=1) & (group >= 0)
        points = np.nan_to_num(points) / (self.spacing_km or 1)
        if self.kind != "path":
            keys, weights = simplex_nodes(points)
        else:
            # Two lattices, an octave apart, take over from one another as the path grows.
            octave = np.log2(1 + places.rrup_km / _PATH_OFFSET_KM)
            lower = np.floor(octave).astype(np.int64)
            shares = np.sqrt([1 + lower - octave, octave - lower])
            levels = [simplex_nodes(points / 2.0 ** (lower[:, None] + up)) for up in (0, 1)]
            keys = np.hstack(
                [k + ((lower[:, None] + up) << _LEVEL_BITS) for up, (k, _) in enumerate(levels)]
            )
            weights = np.hstack([w * s[:, None] for s, (_, w) in zip(shares, levels, strict=True)])
        return keys + (group.astype(np.int64)[:, None] << _GROUP_BITS), weights * is_known[:, None]


FIELDS = (
    SpatialField("event", "source", (), group="event"),
    *(SpatialField(f"source_{km}", "source", ("event",), km) for km in (5, 15, 45, 135)),
    SpatialField("station", "site", (), group="station"),
    SpatialField("station_by_size", "site", ("magnitude",), group="station"),
    *(SpatialField(f"site_{km}", "site", ("site",), km) for km in (10, 30, 90)),
    *(SpatialField(f"station_path_{km}", "path", ("event",), km, "station") for km in (6, 24)),
    *(SpatialField(f"path_{km}", "path", ("event", "site"), km) for km in (10, 22, 70)),
    SpatialField("radiation", "path", ("site",), 30, "event"),
)
FIELDS_BY_NAME = {field.name: field for field in FIELDS}


def has_place(scenarios: Scenarios, kind: str) -> Array:
    """Whether each row has both coordinates of its "event" or its "station"."""
    return np.asarray(np.isfinite(scenarios.given(f"{kind}_lat") + scenarios.given(f"{kind}_lon")))


def is_located(scenarios: Scenarios) -> Array:
    return np.asarray(has_place(scenarios, "event") | has_place(scenarios, "station"))
