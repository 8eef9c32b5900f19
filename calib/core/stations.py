"""Station ids, which may name a sensor (``CI.CCC.HN``, ``CI.CCC.10.HNZ``) rather than its site."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from calib.core.numerics import Array

# network.station, then an optional location and a SEED channel.
SENSOR_ID = re.compile(
    r"^(?P<site>[^.]*\.[^.]+)(?:\.(?P<location>[^.]{0,2}))?\.(?P<channel>[BCDEFGHLMS][HLNGP][A-Z0-9?*]?)$"
)


def site_of(station_id: str) -> str:
    match = SENSOR_ID.match(station_id)
    return match["site"] if match else station_id


def with_network(ids: pd.Series, networks: pd.Series) -> pd.Series:
    """``network.code``, for the ids that do not name a network already."""
    return ids.where(ids.str.contains(".", regex=False), networks + "." + ids).fillna(ids)


def find_stations(ids: Iterable[object], known: Sequence[str]) -> Array:
    """The position of each id among those known, else of its site's; -1 where there is neither."""
    positions = {site_of(name): index for index, name in reversed(list(enumerate(known)))}
    positions |= {name: index for index, name in enumerate(known)}
    codes, names = pd.factorize(pd.Series(list(ids), dtype="str"))
    found = [positions.get(name, positions.get(site_of(name), -1)) for name in names]
    return np.asarray(np.array([*found, -1])[codes])
