"""Rows that are one recording: its copies, and its two horizontal components."""

import numpy as np
import pandas as pd

from calib.core.numerics import Array
from calib.records.reading import components
from calib.records.reading.components import Kind

# How many records further from the event a copy is looked for.
_NEIGHBOURS = 6
_SAME_PLACE_DEG = 0.002
# In ln units: at one place, what processing it again changes; elsewhere, what rounding does.
_REPROCESSED, _ROUNDED = 0.03, 2e-4


def _equal(values: Array, first: Array, second: Array, tolerance: float) -> Array:
    """False where either is missing."""
    return np.asarray(np.abs(values[first] - values[second]) <= tolerance)


def copies(frame: pd.DataFrame, kept: Array, ln_amplitude: Array) -> Array:
    """The rows that repeat an earlier record of their event, as when two networks both list it.

    A copy has the same amplitudes at the same distance, or nearly the same at the same coordinates.
    """
    about = frame.reindex(columns=["event_id", "component"]).astype("str").fillna("")
    group = np.asarray(about.groupby(list(about)).ngroup())
    rrup_km = frame["rrup_km"].to_numpy()
    latitude, longitude = frame.reindex(columns=["station_lat", "station_lon"]).to_numpy(float).T
    rows = np.flatnonzero(kept)
    rows = rows[np.lexsort((rrup_km[rows], group[rows]))]
    found = np.zeros(len(frame), dtype=bool)
    for gap in range(1, _NEIGHBOURS + 1):
        first, second = rows[:-gap], rows[gap:]
        is_together = _equal(latitude, first, second, _SAME_PLACE_DEG)
        is_together &= _equal(longitude, first, second, _SAME_PLACE_DEG)
        is_near = is_together | _equal(np.log(rrup_km + 1), first, second, _REPROCESSED)
        pairs = np.flatnonzero(is_near & (group[first] == group[second]))
        first, second, is_together = first[pairs], second[pairs], is_together[pairs]
        differences = pd.DataFrame(np.abs(ln_amplitude[first] - ln_amplitude[second]))
        is_exact = differences.max(axis=1) <= _ROUNDED
        # One rounded amplitude may agree by chance.
        is_exact &= (differences.count(axis=1) > 1) | _equal(rrup_km, first, second, 0)
        is_copy = is_exact | (is_together & (differences.max(axis=1) <= _REPROCESSED))
        found[np.maximum(first, second)[is_copy]] = True
    return found


def horizontal_pairs(frame: pd.DataFrame, kept: Array) -> Array:
    """For each row that is one of a recording's horizontals, the first of those rows; else -1."""
    first = np.full(len(frame), -1)
    if "component" not in frame:
        return first
    rows = frame[kept & (components.kinds_of(frame) == Kind.HORIZONTAL)]
    # Without a station id, the distance tells a recording.
    site = rows["station_id"].fillna(rows["rrup_km"].astype("str") + " km")
    groups = rows.assign(row=frame.index.get_indexer(rows.index)).groupby([rows["event_id"], site])
    is_pair = groups["component"].transform("nunique") > 1
    is_pair &= rows["station_id"].notna() | (groups["row"].transform("size") == 2)
    first[frame.index.get_indexer(rows.index[is_pair])] = groups["row"].transform("min")[is_pair]
    return first


def geometric_means(ln_amplitude: Array, first: Array) -> Array:
    """With each pair's mean in its first row, at the measures that are usable in both."""
    paired = first >= 0
    sums = np.zeros(ln_amplitude.shape)
    np.add.at(sums, first[paired], ln_amplitude[paired])
    counts = np.bincount(first[paired], minlength=len(first))[:, None]
    return np.where(counts > 0, sums / np.maximum(counts, 1), ln_amplitude)
