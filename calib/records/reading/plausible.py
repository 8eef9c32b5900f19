"""Whether a column's values can be what its name says."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from calib.core.numerics import Array
from calib.records import fields
from calib.tables.raw import RawTable, plain_key

# No region's records have only 0 and 1 for any of these.
_NEVER_A_FLAG = ("mag", "depth_km", "vs30_mps", *fields.DISTANCES)
# Two entries of one station may differ a little in their distance, as may two of its sensors.
_SAME_PLACE_KM = 2.0
_SUBDUCTION = re.compile("(?:subduction)?(?:interface|interplate|(?:in|intra)?slab|megathrust)")
_MOST_CLASSES = 12


def is_not_a_quantity(raw: RawTable, index: int, field: str) -> bool:
    """Whether a column that is named like `field` holds only yes and no, or only words."""
    if field not in _NEVER_A_FLAG:
        return False
    cells = pd.Series(raw.text(index).dropna().unique(), dtype="str")
    is_flag = cells.str.fullmatch(r"[01]([.,]0*)?").all() and (
        len(cells) > 1 or field == "vs30_mps"
    )
    return bool(len(cells) and (is_flag or not cells.str.contains(r"\d").any()))


def is_all_impossible(values: Array, field: str) -> bool:
    """As for a code or a topographic slope that is named like a Vs30."""
    low, high = fields.possible_range(field)
    return bool(np.isfinite(values).any() and not np.any((values >= low) & (values <= high)))


def holds_classes(raw: RawTable, index: int) -> bool:
    """Whether a column's values are tectonic classes, not all crustal, whatever its name."""
    column = raw.columns[index]
    # The first rows rule out most columns, and quickly.
    if not pa.types.is_string(column.type) or len(pc.unique(column[:500])) >= _MOST_CLASSES:
        return False
    labels = [plain_key(cell) for cell in pc.unique(column)[:_MOST_CLASSES].to_pylist() if cell]
    return len(labels) < _MOST_CLASSES and any(map(_SUBDUCTION.fullmatch, labels))


def at_many_places(ids: pd.Series, events: pd.Series, distance_km: Array | pd.Series) -> Array:
    """The rows whose id stands at several distances from one event, as no station can."""
    distances = pd.Series(np.asarray(distance_km), ids.index).groupby([events, ids])
    spread = distances.transform("max") - distances.transform("min")
    return np.asarray(spread > _SAME_PLACE_KM)


def are_not_stations(ids: pd.Series, events: pd.Series, distance_km: Array | pd.Series) -> Array:
    """The rows of the ids that mostly do so: a class, a network, or a word for "unknown"."""
    wandering = pd.Series(at_many_places(ids, events, distance_km), ids.index).groupby(ids)
    return np.asarray((wandering.transform("mean") > 0.5) & (wandering.transform("sum") > 2))
