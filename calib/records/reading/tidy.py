"""From a flatfile's cells to the record table: units, ids, usable bands and fallbacks."""

from typing import Any

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.contradictions import hint_for_impossible
from calib.core.errors import counted
from calib.core.inputs import CHECKED
from calib.core.magnitude_scales import MW, UNSPECIFIED, scale_name
from calib.core.notes import note
from calib.core.numerics import Array
from calib.core.stations import SENSOR_ID, site_of, with_network
from calib.records import fields
from calib.records.reading.band import filter_margins, usable_band
from calib.records.reading.columns import Column, numbers_in_our_unit
from calib.records.reading.dispensable import dispensable_numbers
from calib.records.reading.distances import complete_repi, complete_rrup
from calib.records.reading.mapping import Mapping
from calib.records.reading.units import measure_units
from calib.records.settings import FlatfileSettings
from calib.tables.raw import RawTable

_LARGEST_LOGARITHM = 40


def tidy(raw: RawTable, mapping: Mapping, settings: FlatfileSettings) -> pd.DataFrame:
    """Every row of the file, in our names and units."""
    markers = (*mapping.layout.missing, *settings.missing)
    table = _fields(raw, mapping, markers)
    _complete_ids(table, raw)
    if default := mapping.layout.default_class:
        table["tectonic_class"] = table.get("tectonic_class", _no_text(len(raw))).fillna(default)
    _complete_component(table, mapping)
    if settings.mag_type:
        table["mag_type"] = pd.Series(settings.mag_type, range(len(raw)), "str")
    about = pd.DataFrame({name: table[name] for name in ("event_id", "component") if name in table})
    margins = filter_margins(raw, mapping.filter_margin, markers)
    negative_is_none = mapping.layout.negative_corners_mean_none
    table |= usable_band(raw, mapping.limits, about, markers, margins, negative_is_none)
    if settings.rules_version >= 4:
        complete_repi(table, raw.name)
    complete_rrup(table, settings.small_event_mag)
    table = {name: table[name] for name in fields.ALL if name in table}
    table |= {name: raw.inferred(index) for name, index in mapping.others.items()}
    return pd.DataFrame(table | measure_columns(raw, mapping, settings))


def measure_columns(
    raw: RawTable, mapping: Mapping, settings: FlatfileSettings
) -> dict[str, Array]:
    """The amplitudes, in g and cm/s."""
    markers = (*mapping.layout.missing, *settings.missing)
    table = {}
    for name, column in mapping.measures.items():
        values = _amplitudes(raw, column, markers, settings.logarithm)
        values /= measure_units(name)[str(column.unit)]
        signed = mapping.layout.signed_peaks and len(column.label) == 1 and name in imt.PEAKS
        table[name] = np.abs(values) if signed else values
    return table


def _amplitudes(
    raw: RawTable, column: Column, markers: tuple[float, ...], logarithm: str | None
) -> Array:
    values = raw.numbers(column.index, markers)
    if logarithm is None:
        return values
    if (is_wrong := np.abs(values) > _LARGEST_LOGARITHM).any():
        raw.refuse(
            is_wrong, column.index, "is no logarithm. Correct it, or remove flatfile.logarithm."
        )
    return np.asarray(np.exp(values) if logarithm == "ln" else 10**values)


def _fields(raw: RawTable, mapping: Mapping, markers: tuple[float, ...]) -> dict[str, Any]:
    table: dict[str, Any] = {
        name: _no_text(len(raw)) if name in fields.TEXT else np.full(len(raw), np.nan)
        for name in fields.STANDARD
    }
    for name, columns in mapping.fields.items():
        if name in fields.TEXT:
            table[name] = _text(raw, columns[0].index, name, mapping)
    for name, columns in mapping.fields.items():
        if name in fields.TEXT:
            continue
        choices = np.array([_numbers(raw, column, name, markers) for column in columns])
        chosen = np.isfinite(choices).argmax(axis=0)
        table[name] = choices[chosen, np.arange(len(raw))]
        if columns[0].label:
            labels = pd.Series(np.array([column.label for column in columns])[chosen], dtype="str")
            source = fields.SOURCE_COLUMNS[name]
            if source in table:  # The file's own says more of a column whose name says nothing.
                labels = labels.mask(labels.isin(("unspecified", "given")), table[source]).fillna(
                    labels
                )
            if name == "mag":
                table |= _other_magnitudes(choices, columns, table.get(source))
            table[source] = labels.where(np.isfinite(table[name]))
        if name == "vs30_mps" and mapping.vs30_method:
            stated = _vs30_sources(raw, mapping.vs30_method, mapping).where(np.isfinite(choices[0]))
            if stated.notna().any():
                table["vs30_source"] = stated.fillna(table.get("vs30_source", _no_text(len(raw))))
    return table


def _other_magnitudes(
    choices: Array, columns: list[Column], stated: pd.Series | None
) -> dict[str, Any]:
    """Beside an Mw, the first magnitude of another scale. Such pairs show how the two relate."""
    is_mw = np.array([scale_name(column.label) == MW for column in columns])
    is_other = np.isfinite(choices) & ~is_mw[:, None] & np.isfinite(choices[is_mw]).any(axis=0)
    if not is_other.any():
        return {}
    first, has_one = is_other.argmax(axis=0), is_other.any(axis=0)
    labels = pd.Series(np.array([column.label for column in columns])[first], dtype="str")
    if stated is not None:
        labels = labels.mask(labels == UNSPECIFIED, stated).fillna(labels)
    return {
        "other_mag": np.where(has_one, choices[first, np.arange(len(first))], np.nan),
        "other_mag_type": labels.where(has_one),
    }


def _vs30_sources(raw: RawTable, method: Column, mapping: Mapping) -> pd.Series:
    """What the file itself says of how its first column of Vs30 was found."""
    text, sources = raw.text(method.index).str.lower(), _no_text(len(raw))
    for source, pattern in mapping.layout.vs30_methods.items():
        sources = sources.mask(sources.isna() & text.str.fullmatch(pattern), source)
    return sources


def _no_text(length: int) -> pd.Series:
    return pd.Series(np.nan, index=range(length), dtype="str")


def _text(raw: RawTable, index: int, name: str, mapping: Mapping) -> pd.Series:
    numeric_id = mapping.layout.numeric_ids and name.endswith("_id")
    literal = mapping.layout.name == "calib" or (name in fields.CODES and not numeric_id)
    text = raw.text(index, words_are_missing=not literal)
    # A column of whole numbers with a gap comes back from many programs as 12.0.
    if numeric_id or name in mapping.layout.codes:
        text = text.str.replace(r"^(-?\d+)[.,]0+$", r"\1", regex=True)
    return text.replace(mapping.layout.codes[name]) if name in mapping.layout.codes else text


def _numbers(raw: RawTable, column: Column, name: str, markers: tuple[float, ...]) -> Array:
    if name in fields.DISPENSABLE:
        return dispensable_numbers(raw, column, fields.DISPENSABLE[name], markers)
    values = numbers_in_our_unit(raw, column, name, markers)
    if name == "vs30_mps":
        values[values == 0] = np.nan  # Zero is how files say "none".
    if name == "mag_sd":
        values[values <= 0] = np.nan
    low, high = fields.possible_range(name)
    wrong = (values < low) | (values > high)
    if wrong.any():
        declared = CHECKED.get(name, CHECKED["mag"])
        remedy = hint_for_impossible(declared, values, raw.header[column.index]) or (
            "Correct it, or list it in flatfile.missing if it marks a missing value."
        )
        raw.refuse(wrong, column.index, f"is impossible for {name} ({low:g} to {high:g}). {remedy}")
    return values


def _complete_ids(table: dict[str, Any], raw: RawTable) -> None:
    if table["record_id"].isna().all():
        table["record_id"] = pd.Series(np.arange(1, len(table["mag"]) + 1), dtype="str")
    if unnamed := int(table["record_id"].isna().sum()):
        note(f"{raw.name}: {counted(unnamed, 'row')} without a record id, each named by its row.")
        table["record_id"] = table["record_id"].fillna("row " + pd.Series(raw.rows, dtype="str"))
    if table["station_id"].isna().all() and "station_code" in table:
        code = table["station_code"]
        network = table.get("network", _no_text(len(code)))
        table["station_id"] = (network + "." + code).fillna(code)

    ids = table["station_id"]
    if "network" in table and table["network"].groupby(ids).nunique().gt(1).any():
        note("Some station codes stand in two networks, so station_id is network.code.")
        table["station_id"] = with_network(ids, table["network"])
    _merge_sensors(table)


def _merge_sensors(table: dict[str, Any]) -> None:
    """If any site has two sensors, ids name the site, and the sensor moves to its own columns."""
    ids = table["station_id"]
    names = pd.Series(ids.dropna().unique())
    if names.map(site_of).nunique() == len(names):
        return
    parts = ids.str.extract(SENSOR_ID)
    table["station_id"] = parts["site"].fillna(ids)
    for name in ("location", "channel"):
        values = parts[name].replace("", np.nan)
        if values.notna().any():
            table[name] = values.fillna(table[name]) if name in table else values
    note("Some sites have two sensors, so station_id names the site, without the channel.")


def _complete_component(table: dict[str, Any], mapping: Mapping) -> None:
    if "component" in table:
        return
    if mapping.component:
        table["component"] = pd.Series(mapping.component, range(len(table["mag"])), "str")
    elif "channel" in table and table["channel"].str.fullmatch("[A-Z]{2}[ZNE12]").any():
        table["component"] = table["channel"]  # Its third letter is the direction.
