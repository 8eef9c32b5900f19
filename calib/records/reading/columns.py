"""Finding a field's column in a table, and reading it in our unit. Flatfiles and scenarios share it."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, replace

import numpy as np

from calib.core.errors import InputError
from calib.core.notes import warn
from calib.core.numerics import Array
from calib.records.reading.meanings import Meaning, meaning_of
from calib.records.reading.units import field_units, loose_key, parse_unit, split_unit
from calib.tables.raw import RawTable, cell_text, plain_key

_NO_UNIT = ("", "none", "na", "unitless", "dimensionless")


@dataclass(frozen=True)
class Column:
    """A file's column. `label` names it where a field has several in order of preference."""

    index: int
    unit: str | None = None
    label: str = ""


def without_unit_row(raw: RawTable) -> RawTable:
    """The table with a row of units under its header, if it has one, moved to `units`."""
    cells = [cell_text(column[0].as_py()).strip() for column in raw.columns]
    has_number = any(cell.lstrip("+-.")[:1].isdigit() and "/" not in cell for cell in cells)
    if len(raw) < 2 or has_number or not any(map(parse_unit, cells)):
        return raw
    return replace(raw, columns=[c[1:] for c in raw.columns], rows=raw.rows[1:], units=cells)


def unit_of(raw: RawTable, index: int, named: str | None, possible: Container[str]) -> str | None:
    """A column's unit: the one `named` in its header, else the one in the row of units."""
    if not raw.units or not possible or plain_key(raw.units[index]) in _NO_UNIT:
        return named
    stated = parse_unit(raw.units[index])
    where = f"{raw.name}, column '{raw.header[index]}': the row of units says '{raw.units[index]}'"
    if stated is None or stated not in possible:
        raise InputError(
            f"{where}, which is not a unit that calib knows for it. Convert the column."
        )
    if named not in (None, stated):
        raise InputError(f"{where}, but the name says {named}. Correct one of them.")
    return stated


def column_at(raw: RawTable, index: int, field: str, label: str = "") -> Column:
    named = split_unit(raw.header[index])[1]
    return Column(index, unit_of(raw, index, named, field_units(field)), label)


def spelled_column(raw: RawTable, field: str, spellings: Sequence[str]) -> Column | None:
    """The column with the first of `spellings`: as written if possible, else with another unit."""
    for simplified in (plain_key, loose_key) if spellings else ():
        keys = [simplified(name) for name in raw.header]
        for spelling in map(simplified, spellings):
            for index in (index for index, other in enumerate(keys) if other == spelling):
                unit = split_unit(raw.header[index])[1]
                if simplified is plain_key or unit is None or unit in field_units(field):
                    raw.find(raw.header[index])  # Refuses a name that stands twice, and differs.
                    return column_at(raw, index, field)
    return None


def meanings_in(raw: RawTable, taken: Container[int] = ()) -> list[tuple[int, Meaning]]:
    """The position and meaning of each column that has one, the surest first."""
    found = [(i, meaning_of(name)) for i, name in enumerate(raw.header) if i not in taken]
    return sorted(((i, m) for i, m in found if m is not None), key=lambda pair: pair[1].rank)


def first_of_equals(raw: RawTable, indices: Sequence[int], field: str) -> int:
    """One of several columns that mean the same. If they differ, the user is told which."""
    first = indices[0]
    raw.find(raw.header[first])
    for other in indices[1:]:
        if not raw.columns[first].equals(raw.columns[other]):
            warn(
                f"{raw.name}: '{raw.header[first]}' is taken as {field}, though "
                f"'{raw.header[other]}' could be too. flatfile.columns chooses."
            )
    return first


def numbers_in_our_unit(
    raw: RawTable, column: Column, field: str, missing: Sequence[float] = ()
) -> Array:
    per_unit = field_units(field).get(str(column.unit), 1)
    return np.asarray(raw.numbers(column.index, missing) / per_unit)
