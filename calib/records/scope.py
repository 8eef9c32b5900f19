"""The records that the model is for: of crustal earthquakes, at the surface, one for each site."""

import numpy as np
import pandas as pd

from calib.core.numerics import Array
from calib.records import components
from calib.records.components import Kind

_NON_CRUSTAL = (
    r"(?i)slab|interface|subduction|megathrust|mantle|outer.?rise|deep|intermediate|vrancea"
)
_CRUSTAL = r"(?i)crust|non.?subduction$"


def non_crustal(frame: pd.DataFrame, max_depth_km: float) -> Array:
    """The records of events that are too deep, or that their provider classes as not crustal."""
    found = frame["depth_km"] > max_depth_km
    if "tectonic_class" in frame:
        classes = frame["tectonic_class"]
        found |= classes.str.contains(_NON_CRUSTAL, na=False) & ~classes.str.contains(
            _CRUSTAL, na=False
        )
    return np.asarray(frame["event_id"].isin(frame["event_id"][found]))


def _recordings(frame: pd.DataFrame) -> Array:
    """A number for each event and site; a row without a station goes by its record id."""
    site = frame["station_id"].fillna("record " + frame["record_id"])
    numbers = frame.groupby([frame["event_id"], site], sort=False).ngroup()
    return np.where(numbers.isna(), -np.arange(1, len(frame) + 1), numbers)


def other_components(frame: pd.DataFrame, kept: Array, wanted: str) -> Array:
    """Rows beside which a component nearer to the wanted one is kept, and verticals among others."""
    if "component" not in frame:
        return np.zeros(len(frame), dtype=bool)
    is_wanted = frame["component"].str.lower().eq(wanted.lower()).to_numpy()
    rank = np.where(is_wanted, -1, components.kinds_of(frame))
    best = pd.Series(np.where(kept, rank, np.inf)).groupby(_recordings(frame)).transform("min")
    stray_vertical = (rank == Kind.VERTICAL) & (rank[kept] != Kind.VERTICAL).any()
    return np.asarray((rank > best.to_numpy()) | stray_vertical)


def second_sensors(frame: pd.DataFrame, kept: Array, usable_count: Array) -> Array:
    """The rows of all but one sensor, where several at a site recorded an event.

    An accelerometer comes first, as it does not clip; then the most usable amplitudes.
    """
    about = frame.reindex(columns=["location", "channel"]).astype("str").fillna("")
    sensor = about["location"] + "." + about["channel"].str[:2]
    rows = pd.DataFrame(
        {
            "recording": _recordings(frame),
            "is_accelerometer": about["channel"].str[1:2].isin(["N", "L", "G"]),
            "usable": usable_count,
            "sensor": sensor,
        }
    )[kept]
    ranked = rows.sort_values(["is_accelerometer", "usable"], ascending=False, kind="stable")
    chosen = ranked.groupby("recording")["sensor"].transform("first")
    return np.asarray((ranked["sensor"] != chosen).reindex(frame.index, fill_value=False))
