"""Scenario files: one row for each earthquake and site to predict."""

import difflib
from collections.abc import Container, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from calib.core.errors import InputError, listing
from calib.core.notes import note, warn
from calib.core.numerics import Array
from calib.core.scenarios import COLUMNS, Scenarios
from calib.records.fields import DISPENSABLE
from calib.records.reading.columns import (
    Column,
    column_at,
    meanings_in,
    numbers_in_our_unit,
    without_unit_row,
)
from calib.records.reading.dispensable import unless_in_another_unit
from calib.records.reading.distances import complete_repi, complete_rrup
from calib.records.reading.layout import header_score
from calib.records.reading.meanings import meaning_of, resembled_fields
from calib.records.reading.units import field_units, loose_key
from calib.records.settings import FlatfileSettings
from calib.tables.raw import RawTable, plain_key
from calib.tables.read import TableSource, read_table

_INPUTS = (*COLUMNS, "network")
# These come back under our own names, and any other spelling under its own.
_RENAMED = {*map(loose_key, COLUMNS), "magnitude", "mw", "m", "hypodepth"}
# What a user may well expect to count.
_NEAR_INPUTS = {*COLUMNS, "rhypo_km", "repi_km", "mechanism", "station_code"}


def _input_columns(raw: RawTable) -> dict[str, Column]:
    found: dict[str, Column] = {}
    for index, meaning in meanings_in(raw):
        name = "station_id" if meaning.field == "station_code" else meaning.field
        # A site's label could match a station's id by chance; and only Mw is a model's magnitude.
        is_site = name == "station_id" and "site" in plain_key(raw.header[index])
        is_other_scale = name == "mag" and meaning.source not in ("Mw", "unspecified")
        if name not in _INPUTS or is_site or is_other_scale:
            continue
        if name not in found:
            found[name] = column_at(raw, index, name)
        elif name != "station_id" and not meaning.source.startswith(("measured", "proxy")):
            raw.refuse_conflict([found[name].index, index])
    return found


def _resembles_an_input(name: str) -> bool:
    if meaning := meaning_of(name):
        return meaning.field in _NEAR_INPUTS
    misspelt = difflib.get_close_matches(loose_key(name), [*_RENAMED, "distance"], cutoff=0.75)
    return bool(resembled_fields(name) & _NEAR_INPUTS or misspelt)


def read_scenarios(
    source: TableSource,
    options: Mapping[str, Any],
    site_columns: Sequence[str] = (),
    further_inputs: Sequence[str] = (),
) -> tuple[Scenarios, pd.DataFrame]:
    """The checked scenarios, and all of the file's columns for the output to repeat.

    `options` give one value for each of some columns that it lacks. A file that has `site_columns`,
    which place the site, needs no distance. The caller uses those and `further_inputs` itself.
    """
    raw = without_unit_row(read_table(source, header_score))
    own = {
        i
        for i, name in enumerate(raw.header)
        if name.lower() in (*site_columns, *further_inputs) and name.lower() not in COLUMNS
    }
    inputs = {name: c for name, c in _input_columns(raw).items() if c.index not in own}
    values: dict[str, Any] = {
        name: raw.text(column.index, words_are_missing=False)
        if name in ("station_id", "network")
        else numbers_in_our_unit(raw, column, name)
        for name, column in inputs.items()
    }
    repeated = _repeated(raw, inputs, values)
    added = _from_options(raw, options, inputs)
    values |= added
    placed = bool(site_columns) and set(site_columns) <= set(map(str.lower, raw.header))
    if "mag" in values and not (placed or values.keys() & {"rrup_km", "rjb_km"}):
        added |= _from_coordinates(raw, values)
        values |= added
    if "mag" not in values or not (placed or values.keys() & {"rrup_km", "rjb_km"}):
        raise InputError(
            f"{raw.name} needs the columns mag and rrup_km (or rjb_km), but has "
            f"{listing(raw.header, 10)}. Add or rename them, or give one value with --mag or --rrup."
        )
    used = own | {column.index for column in inputs.values()}
    unused = [name for index, name in enumerate(raw.header) if index not in used]
    if names := list(filter(_resembles_an_input, unused)):
        warn(
            f"{raw.name}: {listing(map(repr, names), 10)} resembles an input, but is not used. "
            f"The columns that count are {', '.join(COLUMNS)}."
        )
    columns = {name: pd.Series(values[name]).to_numpy() for name in _INPUTS if name in values}
    scenarios = Scenarios(columns, raw.name, raw.rows).checked(needs_distance=not placed)
    for name in inputs.keys() & DISPENSABLE:
        sound = unless_in_another_unit(raw, inputs[name], DISPENSABLE[name], columns)
        scenarios = scenarios.having(**{name: sound})
    return scenarios, repeated.assign(**added)


def _from_options(
    raw: RawTable, options: Mapping[str, Any], present: Container[str]
) -> dict[str, Array]:
    columns = {}
    for name, value in options.items():
        if name in present:
            raise InputError(f"Give {name} in {raw.name} or as an option, not both.")
        if np.size(value) != 1:
            raise InputError(f"With a table of scenarios, give one {name} for all its rows.")
        checked = Scenarios.of(**{"mag": 6, "rrup_km": 10, name: value})
        columns[name] = np.repeat(checked.columns[name], len(raw))
    return columns


def _from_coordinates(raw: RawTable, values: Mapping[str, Any]) -> dict[str, Array]:
    """The distances of a point source, as a flatfile gets them; none without coordinates."""
    table = dict(values)
    complete_repi(table, raw.name)
    if "repi_km" not in table:
        return {}
    complete_rrup(table, FlatfileSettings().small_event_mag)
    Scenarios(table, raw.name, raw.rows).refuse(
        np.isnan(table["rrup_km"]) & np.isfinite(table["repi_km"] + table["mag"]),
        "coordinates give no Rrup so near a large earthquake, or one without a depth. Add rrup_km.",
    )
    note(f"{raw.name} has no distances, so each earthquake is a point at its hypocentre.")
    return {"rrup_km": table["rrup_km"], "rjb_km": table["repi_km"]}


def _repeated(raw: RawTable, inputs: dict[str, Column], values: dict[str, Any]) -> pd.DataFrame:
    """The file's columns; beside one in another unit stands its value in ours."""
    by_index = {column.index: (name, column) for name, column in inputs.items()}
    table: dict[str, Any] = {}
    for index, title in enumerate(raw.header):
        name, column = by_index.get(index, ("", Column(index)))
        is_converted = field_units(name).get(str(column.unit), 1) != 1
        is_renamed = bool(name) and loose_key(title) in _RENAMED and not is_converted
        if title and not is_renamed:
            is_taken = title in table or (title in values and (title != name or is_converted))
            table[f"{title}_{index + 1}" if is_taken else title] = raw.inferred(index)
        if is_renamed or is_converted:
            table[name] = values[name]
    return pd.DataFrame(table)
