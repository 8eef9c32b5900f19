"""Flatfile layouts, which are TOML files in ``layouts/``, and their recognition from a header."""

import tomllib
from collections.abc import Collection, Sequence
from functools import cache
from importlib.resources import files
from typing import Any

from calib.core.errors import InputError, suggestion
from calib.core.values import Value, build
from calib.records import fields
from calib.records.reading.meanings import meaning_of
from calib.records.reading.units import loose_key
from calib.tables.raw import key, plain_key


class Layout(Value):
    """The names and units that one family of flatfiles uses."""

    name: str
    title: str
    # Header names that identify the layout; "a|b" is either.
    marks: tuple[str, ...] = ()
    marks_needed: int = 2
    # Only for marks that no other file would have by chance: the layout decides the units.
    marks_ignore_punctuation: bool = False
    fields: dict[str, tuple[str, ...]] = {}  # noqa: RUF012
    preferences: dict[str, dict[str, tuple[str, ...]]] = {}  # noqa: RUF012
    positions: dict[str, int] = {}  # noqa: RUF012
    # What the codes in a text field stand for.
    codes: dict[str, dict[str, str]] = {}  # noqa: RUF012
    # By vs30_source, the pattern of the cells of the field vs30_method that mean it; the first counts.
    vs30_methods: dict[str, str] = {}  # noqa: RUF012
    # The tectonic class of an event that has none, in a database that is not of crustal ones.
    default_class: str | None = None
    # False for a layout that was written from descriptions of its files.
    has_met_a_real_file: bool = True
    # Columns that do not hold what their names suggest.
    misleading: tuple[str, ...] = ()
    # The decimals of a period, for a copy whose names have lost their points.
    period_decimals: int | None = None
    acceleration_unit: str | None = None
    velocity_unit: str | None = None
    fourier_in_velocity_unit: bool = False
    fourier_unit: str | None = None
    # Of the fields whose columns' names give none.
    units: dict[str, str] = {}  # noqa: RUF012
    negative_corners_mean_none: bool = False
    # Further columns that the record table keeps, under these spellings.
    keeps: tuple[str, ...] = ()
    # Whether a fit reads only the amplitudes that it needs.
    is_large: bool = False
    missing: tuple[float, ...] = ()
    numeric_ids: bool = False
    signed_peaks: bool = False
    keeps_other_columns: bool = False

    def caveat(self) -> str | None:
        if self.has_met_a_real_file:
            return None
        return (
            f"The layout '{self.name}' was written from descriptions, and has never met a real file. "
            "Check its columns and units with calib inspect."
        )

    def spellings(self, field: str) -> tuple[str, ...]:
        own = (field,) if self.keeps_other_columns else ()
        return (*own, *self.fields.get(field, ()))


@cache
def layouts() -> dict[str, Layout]:
    """All layouts, in the order of their file names, which is the order they are tried in."""
    paths = sorted(files(__package__).joinpath("layouts").iterdir(), key=lambda p: p.name)
    tables = {
        table["name"]: table for table in (tomllib.loads(p.read_text("utf-8")) for p in paths)
    }
    return {name: build(Layout, _inherited(table, tables), name) for name, table in tables.items()}


def _inherited(table: dict[str, Any], tables: dict[str, dict[str, Any]]) -> dict[str, Any]:
    if "extends" not in table:
        return table
    parent = tables[table["extends"]]
    result = parent | {name: value for name, value in table.items() if name != "extends"}
    own, inherited = table.get("fields", {}), parent.get("fields", {})
    result["fields"] = {n: own.get(n, []) + inherited.get(n, []) for n in own | inherited}
    return result


def recognise(header: Sequence[str], requested: str | None) -> Layout:
    known = layouts()
    if requested is not None:
        if requested not in known:
            raise InputError(f"There is no layout '{requested}'. {suggestion(requested, known)}")
        return known[requested]

    def fits(layout: Layout) -> bool:
        simplified = plain_key if layout.marks_ignore_punctuation else key
        keys = set(map(simplified, header))
        marks = sum(bool(keys & set(map(simplified, mark.split("|")))) for mark in layout.marks)
        return marks >= layout.marks_needed

    # A record table may have kept columns of the flatfile that it was made from.
    if fits(known["calib"]) and "record_id" in map(key, header):
        return known["calib"]
    return next(filter(fits, known.values()))


@cache
def _spelled_names() -> frozenset[str]:
    names = [*fields.ALL, "pga", "pgv"]
    for layout in layouts().values():
        names += [name for spellings in layout.fields.values() for name in spellings]
    return frozenset(map(loose_key, names))


def header_score(cells: Sequence[str], further_names: Collection[str] = ()) -> int:
    """How many different column names are among the cells, to tell a header from a title."""
    names = {cell for cell in cells if 0 < len(cell) < 80 and not cell[0].isdigit()}
    spelled = _spelled_names() | set(map(loose_key, further_names))
    known = [n for n in names if loose_key(n) in spelled or meaning_of(n)]
    return len(set(map(loose_key, known)))
