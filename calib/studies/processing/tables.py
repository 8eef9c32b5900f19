"""The tables of a process folder."""

import math
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.ruptures import mean_distances_km
from calib.records import fields
from calib.records.reading.components import USUAL
from calib.records.reading.distances import complete_rrup
from calib.records.settings import FlatfileSettings
from calib.studies.processing.archive import Ledger, results_by_event
from calib.waveforms.events import Event, iso_time
from calib.waveforms.measures.record import FOURIER_IMTS, PEAK_IMTS
from calib.waveforms.pairing import unpaired
from calib.waveforms.reading.survey import Survey
from calib.waveforms.reasons import Flag, Reason

MEAN_RUPTURE = "mean rupture"
_ABOUT = (
    *fields.STANDARD, "fmax_hz", "mag_type", "other_mag", "other_mag_type", "component", "repi_km",
    "rhypo_km", "rrup_source", "event_lat", "event_lon", "station_lat", "station_lon",
    "sensor_depth_m", "origin_time", "trace_ids", "sampling_hz", "windows_from", "s_window_s",
    "s_energy_share", "gain_ratio", "flags",
)  # fmt: skip
_AMPLITUDES = (*PEAK_IMTS, *FOURIER_IMTS, *map(imt.noise_floor, FOURIER_IMTS))
_TEXT = (*fields.TEXT, "origin_time", "trace_ids", "windows_from", "flags")
_ROUNDED = (
    "repi_km",
    "rhypo_km",
    "rrup_km",
    "rjb_km",
    "s_window_s",
    "s_energy_share",
    "gain_ratio",
)
_REJECTED = ("trace_id", "station_id", "event_id", "file", "start", "reason", "detail")
_ROWS_AT_ONCE = 500
# More digits would only show how processors differ.
_DIGITS = 5


def _frame(rows: Iterable[Any], columns: tuple[str, ...], text: Iterable[str]) -> pd.DataFrame:
    """Made in pieces, as a row takes far more memory until it is in a table."""
    kinds = {name: "str" if name in text else float for name in columns}
    rows = iter(rows)
    pieces: list[pd.DataFrame] = []
    while (piece := list(islice(rows, _ROWS_AT_ONCE))) or not pieces:
        pieces.append(pd.DataFrame(piece, columns=list(columns)).astype(kinds))
    return pd.concat(pieces, ignore_index=True)


def _record(event: Event, row: dict[str, Any]) -> dict[str, Any]:
    suffix = "" if row["component"] == USUAL else ".Z"
    about = {
        "record_id": f"{event.id}.{row['station_id']}{suffix}",
        "event_id": event.id,
        "origin_time": iso_time(event.time),
        "event_lat": event.lat,
        "event_lon": event.lon,
        "rhypo_km": math.hypot(row["repi_km"], event.depth_km),
        "other_mag_type": event.other_mag_type if math.isfinite(event.other_mag) else None,
    }
    own = {name: getattr(event, name) for name in ("mag", "mag_type", "other_mag", "depth_km")}
    return row | about | own | {name: float(f"{row[name]:.{_DIGITS}g}") for name in _AMPLITUDES}


def record_table(survey: Survey, ledger: Ledger) -> pd.DataFrame:
    rows = (
        _record(event, row)
        for event, results in results_by_event(survey, ledger)
        for result in results
        for row in result["records"]
    )
    frame = _frame(rows, (*_ABOUT, *_AMPLITUDES), _TEXT)
    known = {name: frame[name].to_numpy() for name in ("mag", "depth_km", *fields.DISTANCES)}
    complete_rrup(known, FlatfileSettings().small_event_mag)
    frame["rrup_km"] = known["rrup_km"]
    frame["rrup_source"] = known.get("rrup_source", frame["rrup_source"])
    frame["rjb_km"] = frame["repi_km"].where(frame["rrup_km"].notna())
    for row in frame.index[frame["rrup_km"].isna() & frame["depth_km"].notna()]:
        place = frame.loc[row, ["mag", "depth_km", "repi_km"]].to_numpy(float)
        frame.loc[row, ["rrup_km", "rjb_km"]] = mean_distances_km(*place)
        frame.loc[row, "rrup_source"] = MEAN_RUPTURE
    frame = frame.round(dict.fromkeys(_ROUNDED, 3))
    unneeded = [name for name in ("other_mag", "other_mag_type") if frame[name].isna().all()]
    return frame.drop(columns=unneeded)


def _rejections(survey: Survey, ledger: Ledger) -> Iterator[tuple[Any, ...]]:
    for name, why in survey.bad_files:
        yield None, None, None, name, None, why.reason.value, why.detail
    for event, results in results_by_event(survey, ledger):
        for result in results:
            for trace_id, name, start, reason, detail in result["rejected"]:
                yield (
                    trace_id,
                    result["station_id"],
                    event.id,
                    name,
                    iso_time(start),
                    reason,
                    detail,
                )
    for entry, why in unpaired(survey):
        trace, start = entry.trace, iso_time(entry.trace.start)
        yield (
            trace.id,
            trace.station_id,
            None,
            entry.source.name,
            start,
            why.reason.value,
            why.detail,
        )


def rejected_table(survey: Survey, ledger: Ledger) -> pd.DataFrame:
    return _frame(_rejections(survey, ledger), _REJECTED, _REJECTED)


def reason_table(rejected: pd.DataFrame) -> pd.DataFrame:
    """A file that holds no readable trace counts as one."""
    groups = rejected.groupby("reason")
    table = pd.DataFrame({"n_traces": groups.size(), "n_stations": groups["station_id"].nunique()})
    return table.sort_values("n_traces", ascending=False, kind="stable").reset_index()


def has_flag(records: pd.DataFrame, flag: Flag) -> pd.Series:
    return records["flags"].str.contains(flag.value).fillna(False).astype(bool)


def station_table(records: pd.DataFrame, rejected: pd.DataFrame) -> pd.DataFrame:
    """With a column of rejected traces for each reason. `gain_ratio` is the median of its records'."""
    kept = records[records["component"] == USUAL]
    groups = kept.groupby("station_id")
    is_suspect = has_flag(kept, Flag.GAIN_SUSPECT)
    about = groups[["station_lat", "station_lon", "gain_ratio"]].median()
    by_reason = rejected.groupby(["station_id", "reason"]).size().unstack(fill_value=0)
    counts = {
        "n_records": groups.size(),
        "n_rejected": by_reason.sum(axis=1),
        "n_gain_suspect": is_suspect.groupby(kept["station_id"]).sum(),
        **{one.value: by_reason[one] for one in Reason if one in by_reason},
    }
    table = pd.concat(counts, axis=1).fillna(0).astype(np.int64).join(about).sort_index()
    return table.rename_axis("station_id").reset_index().astype({"station_id": "str"})


def event_table(survey: Survey, records: pd.DataFrame, rejected: pd.DataFrame) -> pd.DataFrame:
    rows = (
        (e.id, iso_time(e.time), e.lat, e.lon, e.depth_km, e.mag, e.mag_type)
        for e in survey.events.events
    )
    columns = ("event_id", "origin_time", "event_lat", "event_lon", "depth_km", "mag", "mag_type")
    table = _frame(rows, columns, _TEXT)
    for name, frame in (
        ("n_records", records[records["component"] == USUAL]),
        ("n_rejected", rejected),
    ):
        table[name] = (
            table["event_id"].map(frame["event_id"].value_counts()).fillna(0).astype(np.int64)
        )
    return table
