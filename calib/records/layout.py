"""Flatfile layouts, which are TOML files in ``layouts/``, and their recognition from a header."""

import re
import tomllib
from collections.abc import Sequence
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any, Literal

from calib.core.errors import InputError, suggestion
from calib.core.values import Value, build
from calib.records import fields
from calib.tables.raw import key

MeasureKind = Literal["pga", "pgv", "period", "frequency", "fourier"]


class Layout(Value):
    """The names and units that one family of flatfiles uses."""

    name: str
    title: str
    # Header names that identify the layout; "a|b" is either.
    marks: tuple[str, ...] = ()
    marks_needed: int = 2
    fields: dict[str, tuple[str, ...]] = {}  # noqa: RUF012
    preferences: dict[str, dict[str, tuple[str, ...]]] = {}  # noqa: RUF012
    positions: dict[str, int] = {}  # noqa: RUF012
    # Regular expressions for the column's key, with {number} and {component} to be filled in.
    measures: dict[MeasureKind, tuple[str, ...]] = {}  # noqa: RUF012
    acceleration_unit: str | None = None
    velocity_unit: str | None = None
    missing: tuple[float, ...] = ()
    numeric_ids: bool = False
    signed_peaks: bool = False
    keeps_other_columns: bool = False

    def spellings(self, field: str) -> tuple[str, ...]:
        own = (field,) if self.keeps_other_columns else ()
        return (*own, *self.fields.get(field, ()))


@lru_cache(8192)
def loose_key(name: str) -> str:
    """A column's key without its unit, underscores and hyphens."""
    return re.sub(r"[-_]", "", fields.split_unit(name)[0])


@cache
def layouts() -> dict[str, Layout]:
    """All layouts, in the order of their file names, which is the order they are tried in."""
    paths = sorted(files("calib.records").joinpath("layouts").iterdir(), key=lambda p: p.name)
    tables = {table["name"]: table for table in (tomllib.loads(p.read_text()) for p in paths)}
    return {name: build(Layout, _inherited(table, tables), name) for name, table in tables.items()}


def _inherited(table: dict[str, Any], tables: dict[str, dict[str, Any]]) -> dict[str, Any]:
    if "extends" not in table:
        return table
    parent = tables[table["extends"]]
    result = parent | {name: value for name, value in table.items() if name != "extends"}
    for section in ("fields", "measures"):
        own, inherited = table.get(section, {}), parent[section]
        result[section] = {n: own.get(n, []) + inherited.get(n, []) for n in own | inherited}
    return result


def recognise(header: Sequence[str], requested: str | None) -> Layout:
    known = layouts()
    if requested is not None:
        if requested not in known:
            raise InputError(f"There is no layout '{requested}'. {suggestion(requested, known)}")
        return known[requested]
    keys = {key(name) for name in header}

    def fits(layout: Layout) -> bool:
        marks = sum(any(key(name) in keys for name in mark.split("|")) for mark in layout.marks)
        return marks >= layout.marks_needed

    # A record table may have kept columns of the flatfile that it was made from.
    if fits(known["calib"]) and "record_id" in keys:
        return known["calib"]
    return next(filter(fits, known.values()))


@cache
def known_names() -> frozenset[str]:
    """The loose keys of all fields in all layouts, for telling a header from a title."""
    names = [*fields.ALL, "pga", "pgv"]
    for layout in layouts().values():
        names += [name for spellings in layout.fields.values() for name in spellings]
    return frozenset(map(loose_key, names))
