"""How well each station's term is known."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from calib.core.geography import centre_of, east_north_km
from calib.core.numerics import Array
from calib.models.regional.station import Station
from calib.records.dataset import Dataset
from calib.stats.groups import indicator

# Round values, of the size that terms by location have in well-recorded regions.
_PATH_SHARE, _NEAREST_LENGTH_KM, _LENGTH_PER_KM = 0.5, 8.0, 0.2
_OF_SITE = {"vs30_mps": "vs30_mps", "z1_m": "z1_m", "lat": "station_lat", "lon": "station_lon"}


def records_on_path(data: Dataset) -> Array:
    """For each record, how many of its station's usable ones share its path, itself among them.

    Two share it by exp(-d/(8 km + 0.2 sqrt(Rrup Rrup'))), where d is the distance between their epicentres,
    or without coordinates the least that it can be. The shape is (records, measures).
    """
    lat, lon = data.frame.reindex(columns=["event_lat", "event_lon"]).to_numpy(float).T
    centre = centre_of(lat, lon) if np.isfinite(lat + lon).any() else (0.0, 0.0)
    places, rrup_km = east_north_km(lat, lon, centre) @ [1, 1j], data.column("rrup_km")
    counts = np.ones(data.usable.shape)
    order = np.argsort(data.station_index, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(data.station_index[order])) + 1):
        if len(rows) > 1:
            own, at = rrup_km[rows], places[rows]
            apart_km = np.abs(at[:, None] - at)
            apart_km = np.where(np.isnan(apart_km), np.abs(own[:, None] - own), apart_km)
            length_km = _NEAREST_LENGTH_KM + _LENGTH_PER_KM * np.sqrt(own[:, None] * own)
            counts[rows] = np.exp(-apart_km / length_km) @ data.usable[rows]
    return counts


def term_sds(
    data: Dataset, sds: Mapping[str, Array], added_variance: Array | float, on_path: Array | float
) -> Array:
    """How far each station's term may be from its site's own, in ln units: (stations, measures).

        sd = mean phi_s2s sqrt(1 + sum of t (1 + s (m - 1) phi_ss^2/v))/(1 + sum of t),    t = phi_s2s^2/v,

    over the station's usable records. v is phi_ss^2, and what the event's other records leave unknown of
    its term. A share s of phi_ss^2 belongs to the path, and does not average out among the m records that
    are `on_path`. `sds` has the parts of sigma at each record, (records, measures).
    """
    stations = indicator(data.station_index, data.station_index.max() + 1)
    noise = np.maximum(sds["phi_ss"] ** 2 + added_variance, 1e-12)
    of_event = data.usable * sds["tau"] ** 2 / (noise + sds["phi_s2s"] ** 2)
    unknown = sds["tau"] ** 2 / (1 + (data.event_sums @ of_event)[data.event_index] - of_event)
    precision_ratio = data.usable * sds["phi_s2s"] ** 2 / (noise + unknown)
    repeats = 1 + _PATH_SHARE * (on_path - 1) * sds["phi_ss"] ** 2 / (noise + unknown)
    usual = stations @ sds["phi_s2s"] / np.bincount(data.station_index)[:, None]
    return np.asarray(
        usual
        * np.sqrt(1 + stations @ (precision_ratio * repeats))
        / (1 + stations @ precision_ratio)
    )


def station_sites(
    data: Dataset, sds: Mapping[str, Array], added_variance: Array | float
) -> dict[str, Station]:
    """Of those that have an id."""
    groups = data.frame.reindex(columns=["station_id", *_OF_SITE.values()]).groupby("station_id")
    sites: list[list[Any]] = groups.median().astype(float).to_numpy().tolist()
    term_errors = term_sds(data, sds, added_variance, records_on_path(data))
    rows = zip(sites, groups.size(), term_errors.round(3).tolist(), strict=False)
    return {
        name: Station(
            n_records=int(count),
            term_sds=tuple(own),
            **{field: None if np.isnan(x) else x for field, x in zip(_OF_SITE, site, strict=True)},
        )
        for name, (site, count, own) in zip(data.station_ids, rows, strict=True)
    }
