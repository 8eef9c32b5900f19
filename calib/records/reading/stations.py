"""Joining a table of stations, for Vs30, Z1 and the marks of reference stations."""

import numpy as np
import pandas as pd

from calib.core.errors import InputError, counted, listing
from calib.core.notes import note
from calib.core.numerics import Array
from calib.core.stations import find_stations, with_network
from calib.records.fields import SOURCE_COLUMNS
from calib.records.reading.columns import without_unit_row
from calib.records.reading.layout import header_score, layouts
from calib.records.reading.mapping import Mapping, find_fields
from calib.records.reading.reference import REFERENCE, reference_marks
from calib.records.reading.tidy import tidy
from calib.records.settings import FlatfileSettings
from calib.tables.read import read_table

_JOINED = {"vs30_mps": "Vs30", "z1_m": "Z1"}


def _read_stations(path: str) -> dict[str, pd.Series]:
    """By field, its values by station."""
    raw = without_unit_row(read_table(path, header_score))
    layout = layouts()["unknown"]
    names = ("station_id", "station_code", "network", *_JOINED)
    found = find_fields(raw, layout, Mapping(layout, {}))
    found = {name: columns for name, columns in found.items() if name in names}
    marks = reference_marks(pd.DataFrame({name: raw.text(n) for n, name in enumerate(raw.header)}))
    is_of_use = "vs30_mps" in found or marks is not None
    if not (is_of_use and {"station_id", "station_code"} & set(found)):
        raise InputError(
            f"{path} needs the columns station_id and vs30_mps, or station_id and {REFERENCE} (1 or "
            f"0), but has {listing(raw.header)}."
        )
    frame = tidy(raw, Mapping(layout, found), FlatfileSettings())
    ids = frame["station_id"]
    if "network" in frame:
        ids = with_network(ids, frame["network"])
    by_field = {name: frame[name].groupby(ids) for name in _JOINED if name in found}
    for name, values in by_field.items():
        if len(ambiguous := values.nunique().loc[lambda count: count > 1].index):
            raise InputError(
                f"{path} gives two {_JOINED[name]} values for {listing(ambiguous)}. Keep one."
            )
    joined = {name: values.first().dropna() for name, values in by_field.items()}
    return joined | ({} if marks is None else {REFERENCE: marks.groupby(ids).any()})


def _with_marks(frame: pd.DataFrame, is_marked: Array, path: str) -> pd.DataFrame:
    note(f"{path} marks the stations of {counted(int(is_marked.sum()), 'record')} as references.")
    frame = frame.drop(columns=REFERENCE, errors="ignore")
    frame.insert(list(frame.columns).index("fmin_hz") + 1, REFERENCE, is_marked)
    return frame


def join_stations(frame: pd.DataFrame, path: str, flatfile: str) -> pd.DataFrame:
    """Take each field from the station table, matched by id, else by network and code, else by code."""
    codes = [frame[name] for name in ("station_id", "station_code") if name in frame]
    in_network = [with_network(code, frame["network"]) for code in codes if "network" in frame]
    frame = frame.copy()
    for field, stations in _read_stations(path).items():
        values = np.append(stations.to_numpy(float), np.nan)
        found = np.full(len(frame), np.nan)
        for names in (*in_network, *codes):
            found = np.where(
                np.isnan(found), values[find_stations(names, list(stations.index))], found
            )
        if field == REFERENCE:
            frame = _with_marks(frame, found == 1, path)
            continue
        joined = np.isfinite(found)
        note(
            f"{_JOINED[field]} of {counted(int(joined.sum()), 'record')} of {flatfile} comes from the "
            f"station table; the stations of the other {int((~joined).sum()):,} are not in it."
        )
        source, position = SOURCE_COLUMNS[field], list(frame.columns).index("fmin_hz") + 1
        for name, kind in ((source, "str"), (field, "float")):
            if name not in frame:
                frame.insert(position, name, pd.Series(np.nan, index=frame.index, dtype=kind))
        frame[field] = np.where(joined, found, frame[field])
        frame[source] = frame[source].mask(joined, "station table")
    return frame
