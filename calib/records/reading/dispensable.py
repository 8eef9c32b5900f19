"""Reading a column that a model can do without, so that its faults need not stop a run."""

import numpy as np

from calib.core.errors import InputError, counted, listing
from calib.core.inputs import Input
from calib.core.notes import Topic, note
from calib.core.numerics import Array
from calib.records.reading.columns import Column, numbers_in_our_unit
from calib.tables.raw import RawTable

_METRES_PER_KM = 1000


def dispensable_numbers(
    raw: RawTable, column: Column, declared: Input, markers: tuple[float, ...]
) -> Array:
    """The column in our unit, with NaN for what cannot be used. All of that is reported."""
    name, where = declared.name, f"{raw.name}, column '{raw.header[column.index]}'"
    try:
        values = numbers_in_our_unit(raw, column, name, markers)
    except InputError as error:
        note(f"{error} Until then {name} is unspecified in all rows.", Topic.RESULT_AT_RISK)
        return np.full(len(raw), np.nan)
    low, high = declared.possible
    if (wrong := (values < low) | (values > high)).any():
        note(
            f"{where}: {counted(int(wrong.sum()), 'value')} outside {low:g} to {high:g} (row "
            f"{listing(raw.rows[wrong])}), so {name} is unspecified there. Correct them, or list "
            "them in flatfile.missing.",
            Topic.RESULT_AT_RISK,
        )
        values = np.where(wrong, np.nan, values)
    if column.unit is None and declared.unit == "m" and _look_like_km(values, high):
        note(
            f"{where} names no unit, and its values look like km, so {name} is unspecified. End "
            "its name in (km) or (m).",
            Topic.RESULT_AT_RISK,
        )
        return np.full(len(raw), np.nan)
    return values


def _look_like_km(values: Array, highest_m: float) -> bool:
    """Whether all would be possible as km, as depths in metres hardly ever are."""
    return bool(np.any(values > 0) and np.nanmax(values) < highest_m / _METRES_PER_KM)
