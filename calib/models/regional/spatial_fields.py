"""The fields by location: what each depends on, its nodes at a scenario, and their sum there.

An exported GSIM holds this module's source, so it needs only NumPy and the modules that go with it.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from calib.core.geography import east_north_km
from calib.core.numerics import Array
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
    def at(
        cls,
        coordinates: Sequence[Array],
        mag: Array,
        rrup_km: Array,
        centre: tuple[float, float],
        **groups: Array,
    ) -> "Places":
        """`coordinates` are the epicentres' latitudes and longitudes, and then the sites'."""
        event, site = (east_north_km(coordinates[n], coordinates[n + 1], centre) for n in (0, 2))
        return cls(event, site, rrup_km, (np.clip(mag, 3, 7)[:, None] - 3) / 2, groups)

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


@dataclass(frozen=True, eq=False)
class Nodes:
    """One field's posterior, with a last row for the nodes that no record reaches."""

    share: float
    keys: Array
    values: Array
    unknown: Array


@dataclass(frozen=True)
class LocalEffect:
    """At each scenario, as (rows, measures) in ln units, or their squares.

    `aleatory` has the variance of each part of sigma. `unknown_share`, (rows,), is how much of the
    smooth fields' variance the records leave there.
    """

    term: Array
    epistemic_variance: Array
    aleatory: dict[str, Array]
    unknown_share: Array


@dataclass(frozen=True)
class FieldSum:
    """The fitted fields as arrays. `SpatialTerms` explains the attributes."""

    fields: Mapping[str, Nodes]
    record_share: float
    overlap: float

    def effect(
        self,
        places: Places,
        ergodic: dict[str, Array],
        to_measures: Array,
        kinds: Collection[str] = tuple(PART_OF),
    ) -> LocalEffect:
        """A field whose inputs are not known stays in sigma, and so does one that is not of `kinds`.

        `ergodic` has tau, phi_s2s and phi_ss as (rows, measures). `to_measures` interpolates from
        the model's measures.
        """
        term = np.zeros(ergodic["tau"].shape)
        remaining_sum = np.zeros(term.shape)
        whole = np.zeros(term.shape)
        aleatory = {part: np.zeros(term.shape) for part in ergodic}
        aleatory["phi_ss"] += self.record_share * ergodic["phi_ss"] ** 2
        smooth = np.zeros((2, len(term)))
        for name, nodes in self.fields.items():
            field = FIELDS_BY_NAME[name]
            part = PART_OF[field.kind]
            variance = nodes.share * ergodic[part] ** 2
            if len(nodes.keys) == 1 or field.kind not in kinds:
                aleatory[part] += variance
                continue
            keys, weights = field.nodes(places)
            rows = np.searchsorted(nodes.keys[:-1], keys)
            rows[nodes.keys[rows] != keys] = -1
            term += np.sqrt(variance) * (
                np.einsum("rn,rnm->rm", weights, nodes.values[rows]) @ to_measures
            )
            remaining = np.sum(weights**2 * nodes.unknown[rows], axis=1)
            is_known = np.asarray(weights.any(axis=1))
            remaining_sum += variance * remaining[:, None]
            whole += variance * is_known[:, None]
            aleatory[part] += variance * ~is_known[:, None]
            if field.spacing_km:
                smooth += variance[:, 0] * [remaining, is_known]
        epistemic = whole * (remaining_sum / np.maximum(whole, 1e-300)) ** self.overlap
        is_located = places.is_located[:, None]
        return LocalEffect(
            term=term * is_located,
            epistemic_variance=epistemic * is_located,
            aleatory={p: np.where(is_located, v, ergodic[p] ** 2) for p, v in aleatory.items()},
            unknown_share=smooth[0] / np.maximum(smooth[1], 1e-300),
        )
