"""Joining a table of events, for their moment magnitudes."""

import numpy as np
import pandas as pd

from calib.core.errors import InputError, counted, listing
from calib.core.magnitude_scales import MW, UNSPECIFIED, scale_name
from calib.core.notes import note
from calib.records.reading.columns import without_unit_row
from calib.records.reading.layout import header_score, layouts
from calib.records.reading.mapping import Mapping, find_fields
from calib.records.reading.tidy import tidy
from calib.records.settings import FlatfileSettings
from calib.tables.read import read_table

_READ = ("event_id", "mag", "mag_type", "mag_sd")


def _read_moment_magnitudes(path: str) -> pd.DataFrame:
    """`mag` and `mag_sd`, by event."""
    raw = without_unit_row(read_table(path, header_score))
    layout = layouts()["unknown"]
    found = find_fields(raw, layout, Mapping(layout, {}))
    found = {name: columns for name, columns in found.items() if name in _READ}
    if not {"event_id", "mag"} <= set(found):
        raise InputError(
            f"{path} needs the columns event_id and mw, but has {listing(raw.header)}."
        )
    table = tidy(raw, Mapping(layout, found), FlatfileSettings()).reindex(columns=list(_READ))
    if (is_unnamed := table["event_id"].isna() & table["mag"].notna()).any():
        raw.refuse(is_unnamed.to_numpy(), found["event_id"][0].index, "is no event id. Give one.")
    scales = table["mag_type"].astype("str").fillna(MW).map(scale_name)
    groups = table[scales.isin([MW, UNSPECIFIED]) & table["mag"].notna()].groupby("event_id")
    if not len(groups):
        raise InputError(f"{path} has no moment magnitude. Give those in a column named mw.")
    if len(ambiguous := groups["mag"].nunique().loc[lambda count: count > 1].index):
        raise InputError(f"{path} gives two values of Mw for {listing(ambiguous)}. Keep one.")
    return groups[["mag", "mag_sd"]].first()


def join_events(frame: pd.DataFrame, path: str, flatfile: str, is_named_mw: bool) -> pd.DataFrame:
    """With the table's Mw in place of the flatfile's magnitude, which becomes `other_mag`.

    A magnitude without a scale is then no longer taken for Mw, unless its column `is_named_mw`.
    """
    known = _read_moment_magnitudes(path)
    is_joined = frame["event_id"].isin(known.index)
    joined = frame["event_id"][is_joined].nunique()
    if not joined:
        raise InputError(
            f"No event of {path} ({listing(known.index, 3)}) is in {flatfile} "
            f"({listing(frame['event_id'].dropna().unique(), 3)}). Give both the same ids."
        )
    absent = known.index.difference(frame["event_id"].dropna().unique())
    note(
        f"Mw of {counted(joined, 'event')} of {flatfile} comes from {path}."
        + f" That also lists {listing(absent)}, which the flatfile lacks." * bool(len(absent))
    )
    no_text = pd.Series(np.nan, frame.index, "str")
    labels = frame.get("mag_type", no_text).fillna(MW if is_named_mw else UNSPECIFIED)
    is_pair = is_joined & frame["mag"].notna() & (labels.map(scale_name) != MW)
    columns = {
        "mag": frame["mag"].mask(is_joined, frame["event_id"].map(known["mag"])),
        "mag_type": labels.mask(is_joined, MW),
        "mag_sd": frame["event_id"].map(known["mag_sd"]).where(is_joined, frame.get("mag_sd")),
        "other_mag": frame["mag"].where(is_pair, frame.get("other_mag")),
        "other_mag_type": labels.where(is_pair, frame.get("other_mag_type", no_text)),
    }
    frame, position = frame.copy(), list(frame.columns).index("fmin_hz") + 1
    for name, values in reversed(columns.items()):
        if name in frame:
            frame[name] = values
        elif values.notna().any():
            frame.insert(position, name, values)
    return frame
