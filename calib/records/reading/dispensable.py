"""Reading a column that a model can do without, so that its faults need not stop a run."""

from collections.abc import Mapping

import numpy as np

from calib.core.contradictions import Known, hint_for_impossible, likely_slip
from calib.core.errors import InputError, counted, listing
from calib.core.inputs import Input
from calib.core.notes import Topic, warn
from calib.core.numerics import Array
from calib.records.reading.columns import Column, numbers_in_our_unit
from calib.tables.raw import RawTable


def dispensable_numbers(
    raw: RawTable, column: Column, declared: Input, markers: tuple[float, ...]
) -> Array:
    """The column in our unit, with NaN for what cannot be used. All of that is reported."""
    name, where = declared.name, f"{raw.name}, column '{raw.header[column.index]}'"
    try:
        values = numbers_in_our_unit(raw, column, name, markers)
    except InputError as error:
        warn(f"{error} Until then {name} is unspecified in all rows.", Topic.RESULT_AT_RISK)
        return np.full(len(raw), np.nan)
    low, high = declared.possible
    if (wrong := (values < low) | (values > high)).any():
        remedy = hint_for_impossible(declared, values, raw.header[column.index])
        warn(
            f"{where}: {counted(int(wrong.sum()), 'value')} outside {low:g} to {high:g} (row "
            f"{listing(raw.rows[wrong])}), so {name} is unspecified there. "
            + (remedy or "Correct them, or list them in flatfile.missing."),
            Topic.RESULT_AT_RISK,
        )
        values = np.where(wrong, np.nan, values)
    return unless_in_another_unit(raw, column, declared, {name: values})


def unless_in_another_unit(
    raw: RawTable, column: Column, declared: Input, columns: Mapping[str, Array]
) -> Array:
    """The input's values among the `columns`; or all NaN, if they seem to be in a unit that is not named."""
    slip = None if column.unit else likely_slip(declared, Known(columns))
    if slip is None or slip.unit not in ("km", "m"):
        return columns[declared.name]
    warn(
        f"{raw.name}, column '{raw.header[column.index]}' names no unit, and its values look like "
        f"{slip.unit}, so {declared.name} is unspecified. End its name in ({slip.unit}) or "
        f"({declared.unit}).",
        Topic.RESULT_AT_RISK,
    )
    return np.full(len(raw), np.nan)
