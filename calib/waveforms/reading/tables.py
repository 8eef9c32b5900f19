"""Catalogues and lists of stations that come as tables."""

import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from calib.core.errors import InputError, listing
from calib.core.magnitude_scales import UNSPECIFIED
from calib.core.numerics import Array
from calib.records.reading.meanings import meaning_of
from calib.tables.raw import RawTable, plain_key
from calib.tables.read import read_table
from calib.waveforms.events import DEEPEST_KM, Event, posix_time, time_of, with_magnitudes
from calib.waveforms.traces import Site

_OF_EVENT = "(event|ev|eq|origin|hypo|hypocent(er|re)|epicent(er|re))?"
_DEGREES = "(deg|degrees?|[ne])?"
# By field, what a column's name must be once it has only its letters and digits.
_NAMES = {
    "id": f"{_OF_EVENT}(id|publicid|number|no)|event",
    "time": f"{_OF_EVENT}(date)?time(stamp)?(utc)?|ot|utc|origin",
    "date": f"{_OF_EVENT}date(utc)?",
    "year": "year|yr|yyyy",
    "month": "month|mon?",
    "day": "day|dy|dd",
    "hour": "hour|hr|hh",
    "minute": "minute|min?",
    "second": "seconds?|sec|sc|ss",
    "lat": f"{_OF_EVENT}lat(itude)?{_DEGREES}|evla",
    "lon": f"{_OF_EVENT}(lon|long|lng|longitude){_DEGREES}|evlo",
    "depth_km": f"{_OF_EVENT}(focal)?dep(th)?(km)?|evdp",
    "depth_m": f"{_OF_EVENT}depthm",
    "mag_type": "mag(nitude)?(type|scale)",
    "name": f"{_OF_EVENT}name",
    "kind": "(event)?type",
    "network": "net(work)?(code)?",
    "station": "sta(tion)?(id|code)?|code|kstnm",
    "station_name": "(station|site)name",
    "station_lat": f"(sta|station|site)?lat(itude)?{_DEGREES}|stla",
    "station_lon": f"(sta|station|site)?(lon|long|lng|longitude){_DEGREES}|stlo",
    "vs30": "vs30(mps|ms)?",
}
_CLOCK = ("year", "month", "day", "hour", "minute", "second")
_TIME = re.compile(
    r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)[T ]\s*(\d\d?):(\d\d):(\d\d?(?:[.,]\d*)?)\s*(Z|UTC|[-+]\d\d:?\d\d)?"
)


def _fields(header: Sequence[str]) -> dict[str, int]:
    """The first column of each."""
    keys = [plain_key(name) for name in header]
    return {
        field: index
        for index, key in reversed(list(enumerate(keys)))
        for field, pattern in _NAMES.items()
        if re.fullmatch(pattern, key)
    }


def open_table(path: Path) -> RawTable:
    return read_table(path, lambda header: len(set(_fields(header).values())))


def is_catalogue(raw: RawTable) -> bool:
    fields = _fields(raw.header).keys()
    has_time = "time" in fields or fields >= set(_CLOCK)
    return has_time and fields >= {"lat", "lon"} and "station" not in fields


def is_station_table(raw: RawTable) -> bool:
    """A flatfile has stations too, but also magnitudes."""
    fields = _fields(raw.header).keys()
    has_sites = fields >= {"station_lat", "station_lon"} or "vs30" in fields
    return has_sites and bool(fields & {"station", "station_name"}) and not _magnitudes(raw)


def parse_time(text: str) -> float:
    """Of ISO 8601 or near it, with the year first. Without a zone it is in UTC.

    >>> parse_time("2019/10/15 05:33:42.81") == parse_time("2019-10-15T07:33:42.81+02:00")
    True
    """
    if not (found := _TIME.fullmatch(text.strip())):
        raise ValueError(f"'{text}' is not a time such as 2019-07-06T03:19:53.04")
    year, month, day, hour, minute = map(int, found.groups()[:5])
    zone = found[7] if found[7] and found[7] != "UTC" else "Z"
    shift_s = posix_time(datetime.fromisoformat(f"1970-01-01T00:00{zone}"))
    return time_of(year, month, day, hour, minute, float(found[6].replace(",", "."))) + shift_s


def _texts(raw: RawTable, index: int | None) -> list[str]:
    if index is None:
        return [""] * len(raw)
    return raw.text(index, words_are_missing=False).fillna("").tolist()


def _times(raw: RawTable, fields: dict[str, int]) -> list[float]:
    if fields.keys() >= set(_CLOCK):
        parts = np.column_stack([raw.numbers(fields[name]) for name in _CLOCK])
        texts = ["{:.0f}-{:.0f}-{:.0f} {:.0f}:{:02.0f}:{:f}".format(*row) for row in parts]
    else:
        pairs = zip(_texts(raw, fields.get("date")), _texts(raw, fields["time"]), strict=True)
        texts = [time if _TIME.fullmatch(time) else f"{date[:10]} {time}" for date, time in pairs]
    times = []
    for position, text in enumerate(texts):
        try:
            times.append(parse_time(text))
        except ValueError:
            remedy = "Write it in UTC, with the year first and the seconds: 2019-07-06T03:19:53.04."
            index = fields.get("time", fields.get("year", 0))
            raw.refuse(np.arange(len(raw)) == position, index, f"gives no time. {remedy}")
    return times


def _within(raw: RawTable, index: int, limit: float, what: str) -> Array:
    values = raw.numbers(index)
    if (is_wrong := np.abs(values) > limit).any():
        raw.refuse(is_wrong, index, f"is no {what}. Correct it.")
    return values


def _magnitudes(raw: RawTable) -> dict[int, str]:
    """Each column of them, with the scale that its name shows."""
    meanings = {index: meaning_of(name.lstrip("#")) for index, name in enumerate(raw.header)}
    return {index: one.source for index, one in meanings.items() if one and one.field == "mag"}


def events_of(raw: RawTable) -> list[Event]:
    fields, columns = _fields(raw.header), _magnitudes(raw)
    if not (is_catalogue(raw) and columns):
        raise InputError(
            f"{raw.name} is no catalogue: it needs the columns time, lat, lon, depth_km and mag, "
            f"but has {listing(raw.header, 12)}."
        )
    depth_km = np.full(len(raw), np.nan)
    if "depth_km" in fields:
        depth_km = _within(raw, fields["depth_km"], DEEPEST_KM, "depth in km")
    elif "depth_m" in fields:
        depth_km = raw.numbers(fields["depth_m"]) / 1000
    lat, lon = (
        _within(raw, fields["lat"], 90, "latitude"),
        _within(raw, fields["lon"], 360, "longitude"),
    )
    ids, scales, names, kinds = (
        _texts(raw, fields.get(n)) for n in ("id", "mag_type", "name", "kind")
    )
    mags = {index: _within(raw, index, 10, "magnitude") for index in columns}
    events = []
    for row, time in enumerate(_times(raw, fields)):
        sizes = [
            (float(mags[index][row]), scales[row] if scale == UNSPECIFIED else scale)
            for index, scale in columns.items()
        ]
        place = float(lat[row]), float(lon[row]), float(depth_km[row])
        event = Event(ids[row], time, *place, name=names[row], kind=kinds[row])
        events.append(with_magnitudes(event, sizes))
    return events


def sites_of(raw: RawTable) -> dict[str, Site]:
    """By ``NET.STA``, code or name. Coordinates are NaN in a table that only has Vs30."""
    fields, nothing = _fields(raw.header), np.full(len(raw), np.nan)
    if not is_station_table(raw):
        raise InputError(
            f"{raw.name} is no table of stations: it needs the columns station_id, lat and lon, "
            f"but has {listing(raw.header, 12)}."
        )
    lat, lon, vs30 = (
        _within(raw, fields[name], limit, what) if name in fields else nothing
        for name, limit, what in (
            ("station_lat", 90, "latitude"),
            ("station_lon", 360, "longitude"),
            ("vs30", 5000, "Vs30 in m/s"),
        )
    )
    columns = (_texts(raw, fields.get(name)) for name in ("network", "station", "station_name"))
    sites: dict[str, Site] = {}
    for row, (network, code, name) in enumerate(zip(*columns, strict=True)):
        whole = f"{network}.{code}" if network and code and "." not in code else code or name
        site = Site(
            float(lat[row]), float(lon[row]), float(vs30[row]) if vs30[row] > 0 else None, whole
        )
        if sites.get(whole, site) != site and np.isfinite(lat[row]):
            index = fields.get("station", fields.get("station_name", 0))
            raw.refuse(
                np.arange(len(raw)) == row, index, "stands twice, with other values. Keep one."
            )
        sites |= dict.fromkeys(filter(None, (whole, plain_key(name))), site)
    return sites
