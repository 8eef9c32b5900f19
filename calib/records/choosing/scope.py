"""The records that the model is for: of crustal earthquakes, at the surface, one for each site."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from calib.core.numerics import Array
from calib.records.reading import components
from calib.records.reading.components import Kind
from calib.records.settings import Selection
from calib.tables.raw import plain_key

# The patterns are for a class without its punctuation.
_NON_CRUSTAL = (
    "slab|interface|interplate|subduction|megathrust|mantle|outerrise|deep|intermediate|vrancea"
)
_CRUSTAL = (
    "(?<!non)(?<!not)(?<!sub)crust|nonsubduction$"
    "|^(?:stable|active|shallow|continent(?:al)?|craton(?:ic)?|region|scr|acr|asc)+$"
)
# What a column of event types may hold besides classes. Such an event is judged by its depth.
_NOT_A_CLASS = (
    "(?:earthquake|tectonic|natural|induced|triggered|swarm|(?:main|after|fore)(?:shock)?|[maf]s?|eq?"
    "|strikeslip|normal|reverse|thrust|(?:normal|reverse)?oblique|ss|nf|tf|nm|rv|ns|ts)"
)
# No continental earthquake on record is much larger.
_LARGEST_CRUSTAL_MAG = 8.5


def _of_events(frame: pd.DataFrame, found: pd.Series) -> Array:
    return np.asarray(frame["event_id"].isin(frame["event_id"][found]))


def _classes_matching(frame: pd.DataFrame, matches: Callable[[str], object]) -> pd.Series:
    classes = frame.get("tectonic_class", pd.Series(np.nan, frame.index, "str"))
    return classes.isin([name for name in classes.dropna().unique() if matches(plain_key(name))])


def _is_crustal(key: str, rules: Selection) -> bool:
    listed = [part for item in rules.crustal_classes for part in (item, *item.split(","))]
    return key in map(plain_key, listed) or re.search(_CRUSTAL, key) is not None


def non_crustal(frame: pd.DataFrame, rules: Selection) -> Array:
    """The records of events that are too deep or too large, or that are classed as not crustal."""
    classed = _classes_matching(frame, lambda key: re.search(_NON_CRUSTAL, key))
    classed |= frame["mag"] > _LARGEST_CRUSTAL_MAG
    classed &= ~_classes_matching(frame, lambda key: _is_crustal(key, rules))
    return _of_events(frame, classed | (frame["depth_km"] > rules.max_crustal_depth_km))


def of_unknown_class(frame: pd.DataFrame, rules: Selection) -> Array:
    """The records of events whose class does not say whether they are crustal."""

    def is_unknown(key: str) -> bool:
        is_known = re.search(_NON_CRUSTAL, key) or re.fullmatch(_NOT_A_CLASS, key)
        return not (is_known or _is_crustal(key, rules))

    return _of_events(frame, _classes_matching(frame, is_unknown))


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
