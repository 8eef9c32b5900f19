"""How well each station's term is known."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from calib.core.numerics import Array
from calib.models.regional.station import Station
from calib.records.dataset import Dataset
from calib.stats.groups import indicator

_OF_SITE = {"vs30_mps": "vs30_mps", "z1_m": "z1_m", "lat": "station_lat", "lon": "station_lon"}


def term_sds(data: Dataset, sds: Mapping[str, Array], added_variance: Array | float) -> Array:
    """The posterior sd of each station's term, in ln units: (stations, measures).

        sd = mean phi_s2s / sqrt(1 + sum of phi_s2s^2/(phi_ss^2 + u)),

    over the station's usable records. u is what its event's other records leave unknown of that event's
    term. `sds` has the parts of sigma at each record, (records, measures).
    """
    stations = indicator(data.station_index, data.station_index.max() + 1)
    noise = np.maximum(sds["phi_ss"] ** 2 + added_variance, 1e-12)
    of_event = data.usable * sds["tau"] ** 2 / (noise + sds["phi_s2s"] ** 2)
    unknown = sds["tau"] ** 2 / (1 + (data.event_sums @ of_event)[data.event_index] - of_event)
    told = stations @ (data.usable * sds["phi_s2s"] ** 2 / (noise + unknown))
    usual = stations @ sds["phi_s2s"] / np.bincount(data.station_index)[:, None]
    return np.asarray(usual / np.sqrt(1 + told))


def station_sites(
    data: Dataset, sds: Mapping[str, Array], added_variance: Array | float
) -> dict[str, Station]:
    """Of those that have an id."""
    groups = data.frame.reindex(columns=["station_id", *_OF_SITE.values()]).groupby("station_id")
    sites: list[list[Any]] = groups.median().astype(float).to_numpy().tolist()
    rows = zip(
        sites, groups.size(), term_sds(data, sds, added_variance).round(3).tolist(), strict=False
    )
    return {
        name: Station(
            n_records=int(count),
            term_sds=tuple(own),
            **{field: None if np.isnan(x) else x for field, x in zip(_OF_SITE, site, strict=True)},
        )
        for name, (site, count, own) in zip(data.station_ids, rows, strict=True)
    }
