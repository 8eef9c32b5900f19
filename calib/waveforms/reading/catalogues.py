"""Catalogues of earthquakes, with their picks."""

import io
import json
import math
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from calib.core.values import read_text
from calib.waveforms.events import Event, time_of, with_magnitudes
from calib.waveforms.extra import obspy_warnings
from calib.waveforms.reading.tables import parse_time
from calib.waveforms.reading.through_obspy import as_pattern
from calib.waveforms.reasons import Reason, Rejection

# The first P wave ends the noise. Sn comes before the strong S waves, and is left out.
_PHASES = {"P": "P", "PG": "P", "PN": "P", "PB": "P", "S": "S", "SG": "S", "SB": "S"}


def _earliest(picks: Iterable[tuple[str | None, str, str, float]]) -> dict[str, float]:
    """From each pick's phase, network, station and time."""
    found: dict[str, float] = {}
    for label, network, station, time in picks:
        if phase := _PHASES.get((label or "").strip().upper()):
            key = sys.intern(f"{phase} {network}.{station}")
            found[key] = min(time, found.get(key, math.inf))
    return found


def _short_id(address: str) -> str:
    """
    >>> _short_id("smi:local/event/38474119"), _short_id("quakeml:us/query?eventid=ci1&format=xml")
    ('38474119', 'ci1')
    """
    found = re.search(r"(?i)(?:eventid|evid)=([^&]+)", address)
    return found[1] if found else re.split(r"[/=#]", address.rstrip("/"))[-1]


def _number(value: Any, divisor: float = 1) -> float:
    return math.nan if value is None or value == "" else float(value) / divisor


def _quakeml_event(node: ElementTree.Element) -> Event:
    def preferred_first(tag: str) -> list[ElementTree.Element]:
        chosen = node.findtext(f"{{*}}preferred{tag.title()}ID", "").strip()
        return sorted(node.findall(f"{{*}}{tag}"), key=lambda one: one.get("publicID") != chosen)

    def value(parent: ElementTree.Element, tag: str) -> str:
        return parent.findtext(f"{{*}}{tag}/{{*}}value", "").strip()

    event_id = _short_id(node.get("publicID", ""))
    origins = [origin for origin in preferred_first("origin") if value(origin, "time")]
    if not origins:
        return Event(event_id, math.nan, math.nan, math.nan)
    origin = origins[0]
    phases = {
        arrival.findtext("{*}pickID", "").strip(): arrival.findtext("{*}phase")
        for arrival in origin.findall("{*}arrival")
    }
    picks = _earliest(
        (
            phases.get(pick.get("publicID", "")) or pick.findtext("{*}phaseHint"),
            stream.get("networkCode", ""),
            stream.get("stationCode", ""),
            parse_time(value(pick, "time")),
        )
        for pick in node.findall("{*}pick")
        if (stream := pick.find("{*}waveformID")) is not None
        and value(pick, "time")
        and pick.findtext("{*}evaluationStatus") != "rejected"
    )
    sizes = [
        (_number(value(one, "mag")), one.findtext("{*}type", ""))
        for one in preferred_first("magnitude")
    ]
    event = Event(
        event_id,
        parse_time(value(origin, "time")),
        _number(value(origin, "latitude")),
        _number(value(origin, "longitude")),
        _number(value(origin, "depth"), 1000),
        kind=node.findtext("{*}type", "").strip(),
        picks=picks,
    )
    return with_magnitudes(event, sizes)


def _quakeml(path: Path) -> Iterator[Event]:
    """One event at a time. ObsPy's objects for a whole catalogue take many times its size."""
    for _, node in ElementTree.iterparse(path):
        if node.tag.rpartition("}")[2] == "event":
            yield _quakeml_event(node)
            node.clear()


def _json_event(item: Any) -> Event:
    """A feature of GeoJSON, or the flat form that gmprocess writes."""
    about = item.get("properties", item)

    def first(*keys: str) -> Any:
        return next((about[key] for key in keys if about.get(key) is not None), None)

    lon, lat, *depth = item["geometry"]["coordinates"] if "geometry" in item else (None, None)
    event = Event(
        str(item.get("id", "")),
        parse_time(time) if isinstance(time := about["time"], str) else time / 1000,
        _number(first("lat", "latitude") if lat is None else lat),
        _number(first("lon", "longitude") if lon is None else lon),
        # EMSC's third coordinate is a height, and its depth is among the properties.
        _number(
            next((one for one in (first("depth", "depth_km"), *depth) if one is not None), None)
        ),
        kind=first("type") or "",
    )
    scale = first("magType", "magtype", "magnitude_type") or ""
    return with_magnitudes(event, [(_number(first("mag", "magnitude")), scale)])


def _json(path: Path) -> Iterator[Event]:
    """ComCat's GeoJSON, of one event or of a search."""
    content = json.loads(read_text(path))
    items = content if isinstance(content, list) else content.get("features", [content])
    first = items[0] if items and isinstance(items[0], dict) else {}
    if "time" not in (first.get("properties") or first):
        raise Rejection(Reason.NOT_WAVEFORMS, "It is a JSON file, but holds no event.")
    return map(_json_event, items)


def _rows(path: Path, parse: Callable[[list[str]], Any]) -> Iterator[Any]:
    for number, line in enumerate(read_text(path).splitlines(), start=1):
        try:
            if cells := line.replace("#", "# ").split():
                yield parse(cells)
        except (ValueError, IndexError):
            raise ValueError(f"line {number} is '{line.strip()[:60]}'") from None


def _clock(cells: list[str]) -> float:
    year, month, day, hour, minute = map(int, cells[:5])
    return time_of(year, month, day, hour, minute, float(cells[5]))


def _hypodd_event(event_id: str, time: float, numbers: Iterable[str]) -> Event:
    lat, lon, depth_km, mag = map(float, numbers)
    return Event(event_id, time, lat, lon, depth_km, mag)


def _hypodd_phases(path: Path) -> Iterator[Event]:
    """``# yr mo dy hr mn sc lat lon dep mag eh ez rms id``, then ``station seconds weight phase``."""

    def parse(cells: list[str]) -> Event | tuple[str, str, str, float]:
        if cells[0] == "#":
            return _hypodd_event("".join(cells[14:15]), _clock(cells[1:]), cells[7:11])
        network, _, station = cells[0].rpartition(".")
        return cells[3], network, station, float(cells[1])

    groups: list[tuple[Event, list[tuple[str, str, str, float]]]] = []
    for row in _rows(path, parse):
        if isinstance(row, Event):
            groups.append((row, []))
        else:
            groups[-1][1].append((*row[:3], groups[-1][0].time + row[3]))
    return (replace(event, picks=_earliest(picks)) for event, picks in groups)


def _hypodd_locations(path: Path) -> Iterator[Event]:
    """``id lat lon depth x y z ex ey ez yr mo dy hr mi sc mag ...``"""
    return _rows(path, lambda c: _hypodd_event(c[0], _clock(c[10:]), [*c[1:4], c[16]]))


def _hypodd_events(path: Path) -> Iterator[Event]:
    """``yyyymmdd hhmmssss lat lon depth mag eh ez rms id``"""

    def parse(cells: list[str]) -> Event:
        date, clock = cells[0], cells[1].zfill(8)
        parts = [date[:4], date[4:6], date[6:], clock[:2], clock[2:4], f"{clock[4:6]}.{clock[6:]}"]
        return _hypodd_event(cells[9], _clock(parts), cells[2:6])

    return _rows(path, parse)


def _through_quakeml(path: Path, name: str) -> Iterator[Event]:
    """Any other format that ObsPy reads, such as Nordic or NonLinLoc's."""
    import obspy

    content = io.BytesIO()
    with obspy_warnings():
        obspy.read_events(as_pattern(path), name).write(content, "QUAKEML")
    events = map(_quakeml_event, ElementTree.fromstring(content.getvalue()).iterfind(".//{*}event"))
    # ObsPy makes up a new id at each reading.
    return (replace(e, id="") if re.fullmatch(r"[-0-9a-f]{36}", e.id) else e for e in events)


_READERS = {
    "QUAKEML": _quakeml,
    "JSON": _json,
    "hypoDD phases": _hypodd_phases,
    "hypoDD locations": _hypodd_locations,
    "hypoDD events": _hypodd_events,
}


def read_catalogue(path: Path, name: str) -> list[Event]:
    """In the format that `identify` named."""
    return list(_READERS[name](path) if name in _READERS else _through_quakeml(path, name))
