"""Joining a table of stations, for Vs30."""

import numpy as np
import pandas as pd

from calib.core.errors import InputError, counted, listing
from calib.core.notes import note
from calib.core.stations import find_stations, with_network
from calib.records.reading.columns import without_unit_row
from calib.records.reading.layout import header_score, layouts
from calib.records.reading.mapping import Mapping, find_fields
from calib.records.reading.tidy import tidy
from calib.records.settings import FlatfileSettings
from calib.tables.read import read_table


def _read_stations(path: str) -> pd.Series:
    raw = without_unit_row(read_table(path, header_score))
    layout = layouts()["unknown"]
    names = ("station_id", "station_code", "network", "vs30_mps")
    found = find_fields(raw, layout, Mapping(layout, {}))
    found = {name: columns for name, columns in found.items() if name in names}
    if "vs30_mps" not in found or not {"station_id", "station_code"} & set(found):
        raise InputError(
            f"{path} needs the columns station_id and vs30_mps, but has {listing(raw.header)}."
        )
    frame = tidy(raw, Mapping(layout, found), FlatfileSettings())
    ids = frame["station_id"]
    if "network" in frame:
        ids = with_network(ids, frame["network"])
    values = frame["vs30_mps"].groupby(ids)
    ambiguous = values.nunique().loc[lambda count: count > 1].index
    if len(ambiguous):
        raise InputError(f"{path} gives two Vs30 values for {listing(ambiguous)}. Keep one.")
    return values.first().dropna()


def join_stations(frame: pd.DataFrame, path: str, flatfile: str) -> pd.DataFrame:
    """Take Vs30 from the station table, matched by id, else by network and code, else by code."""
    stations = _read_stations(path)
    codes = [frame[name] for name in ("station_id", "station_code") if name in frame]
    in_network = [with_network(code, frame["network"]) for code in codes if "network" in frame]
    values = np.append(stations.to_numpy(float), np.nan)
    vs30 = np.full(len(frame), np.nan)
    for names in (*in_network, *codes):
        vs30 = np.where(np.isnan(vs30), values[find_stations(names, list(stations.index))], vs30)
    joined = np.isfinite(vs30)
    note(
        f"Vs30 of {counted(int(joined.sum()), 'record')} of {flatfile} comes from the station "
        f"table; the stations of the other {int((~joined).sum()):,} are not in it."
    )
    frame = frame.assign(vs30_mps=np.where(joined, vs30, frame["vs30_mps"]))
    if "vs30_source" not in frame:
        position = list(frame.columns).index("fmin_hz") + 1
        frame.insert(position, "vs30_source", pd.Series(np.nan, index=frame.index, dtype="str"))
    frame["vs30_source"] = frame["vs30_source"].mask(joined, "station table")
    return frame
