"""From a flatfile's cells to the record table: units, ids, usable bands and fallbacks."""

from typing import Any

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.numerics import Array
from calib.core.scaling import rupture_size_km
from calib.core.scenarios import DEFAULT_DEPTH_KM, POSSIBLE
from calib.records import fields
from calib.records.mapping import Column, Mapping, units_of
from calib.records.settings import FlatfileSettings
from calib.tables.raw import RawTable

# A filter's corner is this factor outside the usable band (thesis section 2.3 and eq. 4.18).
_FILTER_MARGIN = 1.25
# Beyond five rupture lengths, or three times the assumed depth, a fallback errs by under 10 %.
_FAR_IN_RUPTURE_LENGTHS = 5.0
_FAR_WITHOUT_DEPTH_KM = 3 * DEFAULT_DEPTH_KM
_POSSIBLE = POSSIBLE | dict.fromkeys(fields.DISTANCES, POSSIBLE["rrup_km"])


def tidy(raw: RawTable, mapping: Mapping, settings: FlatfileSettings) -> pd.DataFrame:
    """Every row of the file, in our names and units."""
    markers = (*mapping.layout.missing, *settings.missing)
    table: dict[str, Any] = {}
    for name, columns in mapping.fields.items():
        if name in fields.TEXT:
            table[name] = _text(raw, columns[0].index, name, mapping)
            continue
        choices = np.array([_numbers(raw, column, name, markers) for column in columns])
        chosen = np.isfinite(choices).argmax(axis=0)
        table[name] = choices[chosen, np.arange(len(raw))]
        if columns[0].label:
            labels = pd.Series(np.array([column.label for column in columns])[chosen], dtype="str")
            table[fields.SOURCE_COLUMNS[name]] = labels.where(np.isfinite(table[name]))
    for name in fields.STANDARD:
        if name not in table:
            table[name] = _no_text(len(raw)) if name in fields.TEXT else np.full(len(raw), np.nan)
    _complete_ids(table)
    _complete_band(table)
    _complete_rrup(table, settings.small_event_mag)
    table = {name: table[name] for name in fields.ALL if name in table}
    table |= {name: raw.inferred(index) for name, index in mapping.others.items()}
    for name, column in mapping.measures.items():
        values = raw.numbers(column.index, markers) / units_of(name)[str(column.unit)]
        signed = mapping.layout.signed_peaks and len(settings.component) == 1 and name in imt.PEAKS
        table[name] = np.abs(values) if signed else values
    return pd.DataFrame(table, copy=False)


def _no_text(length: int) -> pd.Series:
    return pd.Series(np.nan, index=range(length), dtype="str")


def _text(raw: RawTable, index: int, name: str, mapping: Mapping) -> pd.Series:
    numeric_id = mapping.layout.numeric_ids and name.endswith("_id")
    literal = mapping.layout.name == "calib" or (name in fields.CODES and not numeric_id)
    text = raw.text(index, words_are_missing=not literal)
    # A column of whole numbers with a gap comes back from many programs as 12.0.
    return text.str.replace(r"^(\d+)[.,]0+$", r"\1", regex=True) if numeric_id else text


def _numbers(raw: RawTable, column: Column, name: str, markers: tuple[float, ...]) -> Array:
    values = raw.numbers(column.index, markers) / fields.field_units(name).get(str(column.unit), 1)
    if name in ("vs30_mps", "fmax_hz", *fields.FILTER_CORNERS):
        values[values == 0] = np.nan  # Zero is how files say "none".
    low, high = (0, np.inf) if name.endswith("_hz") else _POSSIBLE.get(name, (-np.inf, np.inf))
    wrong = (values < low) | (values > high)
    if wrong.any():
        raw.refuse(
            wrong,
            column.index,
            f"is impossible for {name} ({low:g} to {high:g}). Correct it, or list it in "
            "flatfile.missing if it marks a missing value.",
        )
    return values


def _complete_ids(table: dict[str, Any]) -> None:
    if table["record_id"].isna().all():
        table["record_id"] = pd.Series(np.arange(1, len(table["mag"]) + 1), dtype="str")
    if table["station_id"].isna().all() and "station_code" in table:
        code = table["station_code"]
        network = table.get("network", _no_text(len(code)))
        table["station_id"] = (network + "." + code).fillna(code)


def _complete_band(table: dict[str, Any]) -> None:
    nothing = np.full(len(table["mag"]), np.nan)
    corners = [table.pop(name, nothing) for name in fields.FILTER_CORNERS]
    lowest = np.round(np.fmax(*corners[:2]) * _FILTER_MARGIN, 10)
    highest = np.round(np.fmin(*corners[2:]) / _FILTER_MARGIN, 10)
    table["fmin_hz"] = np.where(np.isnan(table["fmin_hz"]), lowest, table["fmin_hz"])
    if corners[2] is not nothing or corners[3] is not nothing:
        given = table.get("fmax_hz", nothing)
        table["fmax_hz"] = np.where(np.isnan(given), highest, given)


def _complete_rrup(table: dict[str, Any], small_event_mag: float) -> None:
    """Fill in a missing Rrup where another distance is a sound stand-in, and say which."""
    mag, depth, rjb, rrup = (table[name] for name in ("mag", "depth_km", "rjb_km", "rrup_km"))
    if not np.isnan(rrup).any():
        return
    nothing = np.full(len(mag), np.nan)
    repi, rhypo, ztor = (table.get(name, nothing) for name in ("repi_km", "rhypo_km", "ztor_km"))
    length, width = rupture_size_km(mag)

    def slant(horizontal: Array, vertical: Array) -> Array:
        assumed = np.where(horizontal >= _FAR_WITHOUT_DEPTH_KM, DEFAULT_DEPTH_KM, np.nan)
        return np.asarray(np.hypot(horizontal, np.where(np.isnan(vertical), assumed, vertical)))

    hypocentral = np.where(np.isnan(rhypo), slant(repi, depth), rhypo)
    point_like = (mag <= small_event_mag) | (hypocentral >= _FAR_IN_RUPTURE_LENGTHS * length)
    top = np.where(np.isnan(ztor), np.maximum(depth - width / 2, 0), ztor)
    candidates = (
        ("hypocentral", np.where(mag <= small_event_mag, hypocentral, np.nan)),
        ("joyner-boore", slant(rjb, top)),
        ("hypocentral", np.where(point_like, hypocentral, np.nan)),
    )
    source = table.get("rrup_source", _no_text(len(mag)))
    for label, distance in candidates:
        use = np.isnan(rrup) & np.isfinite(distance)
        rrup, source = np.where(use, distance, rrup), source.mask(use, label)
    table["rrup_km"] = rrup
    if source.notna().any():
        table["rrup_source"] = source
