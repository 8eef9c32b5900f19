"""The text formats of strong-motion data centres that ObsPy does not read."""

import math
import re
from pathlib import Path

import numpy as np

from calib.core.numerics import Array
from calib.records.reading.components import Kind, kind_of
from calib.tables.at2 import parse_at2, text_lines
from calib.waveforms.events import Event, full_year, time_of, with_magnitudes
from calib.waveforms.reasons import Reason, Rejection
from calib.waveforms.traces import Header, Site, Trace
from calib.waveforms.units import unit_name

_NUMBER = r"(\d+\.?\d*|\.\d+)"
_CSMIP_TIME = rf"\s*(\d+)/\s*(\d+)/\s*(\d+),\s*(\d+):\s*(\d+):\s*{_NUMBER}\s*(?:UTC|GMT)"
_CSMIP_PLACE = rf"{_NUMBER}\s*([NS]),\s*{_NUMBER}\s*([EW])"


def _whole(samples: Array, count: int) -> Array:
    if len(samples) != count:
        raise ValueError(f"it has {len(samples):,} values where its header says {count:,}")
    return samples


def _esm_time(text: str) -> float | None:
    if not (found := re.fullmatch(r"(\d{4})(\d\d)(\d\d)_(\d\d)(\d\d)([\d.]+)", text)):
        return None
    year, month, day, hour, minute = map(int, found.groups()[:5])
    return time_of(year, month, day, hour, minute, float(found[6]))


def read_esm(path: Path) -> list[Trace]:
    """The ASCII format of ESM and ITACA (DYNA 1.2): lines of ``KEY: value``, then a sample to a line."""
    lines = text_lines(path.read_bytes())
    size = next((n for n, line in enumerate(lines) if ":" not in line), len(lines))
    keys = {
        key.strip(): value.strip() for key, _, value in (x.partition(":") for x in lines[:size])
    }

    def number(key: str) -> float | None:
        return float(keys[key]) if keys.get(key) else None

    if "SPECTRUM" in keys.get("DATA_TYPE", "").upper():
        raise Rejection(Reason.NOT_WAVEFORMS, "It is one of ESM's response spectra.")
    origin = _esm_time(f"{keys.get('EVENT_DATE_YYYYMMDD')}_{keys.get('EVENT_TIME_HHMMSS')}")
    lat, lon = number("EVENT_LATITUDE_DEGREE"), number("EVENT_LONGITUDE_DEGREE")
    event = None
    if origin is not None and lat is not None and lon is not None:
        mw, ml, depth_km = (
            math.nan if (value := number(key)) is None else value
            for key in ("MAGNITUDE_W", "MAGNITUDE_L", "EVENT_DEPTH_KM")
        )
        event = Event(keys.get("EVENT_ID", ""), origin, lat, lon, depth_km)
        event = with_magnitudes(event, [(mw, "Mw"), (ml, "ML")])
    start = _esm_time(keys.get("DATE_TIME_FIRST_SAMPLE_YYYYMMDD_HHMMSS", ""))
    is_precise = "second" in keys.get("DATE_TIME_FIRST_SAMPLE_PRECISION", "").lower()
    place = number("STATION_LATITUDE_DEGREE"), number("STATION_LONGITUDE_DEGREE")
    header = Header(
        unit=unit_name(keys.get("UNITS")),
        site=None
        if place[0] is None or place[1] is None
        else Site(place[0], place[1], number("VS30_M/S")),
        depth_m=number("SENSOR_DEPTH_M"),
        event=event,
        has_clock=start is not None and is_precise,
        is_late=keys.get("LATE/NORMAL_TRIGGERED") == "LT",
        is_processed=bool(number("LOW_CUT_FREQUENCY_HZ")),
        highpass_hz=number("LOW_CUT_FREQUENCY_HZ"),
        lowpass_hz=number("HIGH_CUT_FREQUENCY_HZ"),
    )
    samples = _whole(np.array(" ".join(lines[size:]).split(), dtype=float), int(keys["NDATA"]))
    codes = keys["NETWORK"], keys["STATION_CODE"], keys.get("LOCATION", ""), keys["STREAM"]
    rate_hz = 1 / float(keys["SAMPLING_INTERVAL_S"])
    return [Trace(*codes, start or origin or 0.0, rate_hz, len(samples), header, samples)]


def _csmip_time(label: str, text: str) -> float | None:
    if not (found := re.search(f"(?:{label}):{_CSMIP_TIME}", text, re.IGNORECASE)):
        return None
    month, day, year, hour, minute = map(int, found.groups()[:5])
    return time_of(full_year(year), month, day, hour, minute, float(found[6]))


def _csmip_place(label: str, text: str) -> tuple[float, float] | None:
    if not (found := re.search(f"{label}.*?{_CSMIP_PLACE}", text, re.IGNORECASE)):
        return None
    lat, north, lon, east = found.groups()
    return float(lat) * (1 if north in "Nn" else -1), float(lon) * (1 if east in "Ee" else -1)


def _csmip_event(text: str) -> Event | None:
    origin, place = _csmip_time(r"Origin(?:\(\w+\))?", text), _csmip_place("Hypocenter", text)
    if origin is None or place is None:
        return None
    depth = re.search(rf"H\s*=\s*{_NUMBER}\s*km", text, re.IGNORECASE)
    sizes = [
        (float(mag), scale) for scale, mag in re.findall(rf"\b(M[LWw]?)\s*[:=]\s*{_NUMBER}", text)
    ]
    return with_magnitudes(Event("", origin, *place, float(depth[1]) if depth else math.nan), sizes)


def _csmip_channel(block: str) -> Trace:
    data = re.search(
        rf"^\s*(\d+) Accelerogram points at\s*{_NUMBER} pts/sec in units of (\S+?)\.?\s.*"
        r"\(\d+f(\d+)\.\d+\).*\n",
        block,
        re.IGNORECASE | re.MULTILINE,
    )
    if data is None:
        raise ValueError("it has no evenly spaced samples, as with film. Give its AT2 file")
    text, width = block[: data.start()], int(data[4])
    rows = block[data.end() :].partition("/&")[0].split("\n")
    cells = [row[n : n + width] for row in rows for n in range(0, len(row.rstrip()), width)]
    station = re.search(r"Station (?:No|Id)\.\s*(\w+)", text, re.IGNORECASE)
    channel = re.search(r"^Chan\s*(\d+):\s*(\w+)", text, re.IGNORECASE | re.MULTILINE)
    start = _csmip_time("Start time|Trigger time", text)
    if station is None or channel is None or start is None:
        raise ValueError("its header lacks the station, the channel or a start time in UTC")
    network = re.search(rf"\.(\w\w)\.{station[1]}\.", text)
    period = re.search(
        rf"Period\s*=\s*{_NUMBER} sec,\s*Damping\s*=\s*{_NUMBER}", text, re.IGNORECASE
    )
    place, is_horizontal = _csmip_place("Station", text), channel[2].isdigit()
    header = Header(
        unit=unit_name(data[3]),
        sensor="HN",
        site=place and Site(*place),
        azimuth_deg=float(channel[2]) if is_horizontal else None,
        dip_deg=0.0 if is_horizontal else {"up": -90.0, "down": 90.0}.get(channel[2].lower()),
        event=_csmip_event(text),
        natural_hz=1 / float(period[1]) if period and float(period[1]) else None,
        damping=float(period[2]) if period else None,
    )
    samples = _whole(np.array(cells, dtype=float), int(data[1]))
    codes = network[1] if network else "CE", station[1], "", f"HN{channel[1]}"
    return Trace(*codes, start, float(data[2]), len(samples), header, samples)


def read_csmip(path: Path) -> list[Trace]:
    """CSMIP's volume 1: for each channel, a header and uncorrected acceleration in fixed columns."""
    text = "\n".join(text_lines(path.read_bytes()))
    blocks = re.split(r"(?im)^(?=Uncorrected Accelerogram Data)", text)
    return [_csmip_channel(block) for block in blocks if block.strip()]


def read_at2_trace(path: Path) -> list[Trace]:
    """PEER's AT2. Its second line names the event, its date, the station and the component."""
    lines = text_lines(path.read_bytes())
    samples, dt_s = parse_at2(lines, "It")
    title = re.fullmatch(
        r"(.*?),?\s*(\d\d?)/(\d\d?)/(\d{2,4})[^,]*,(.*),\s*(\S+).*", lines[1].strip()
    )
    if title is None:
        raise ValueError("its second line is not 'event, month/day/year, station, component'")
    event_name, month, day, year, station, component = title.groups()
    corners = re.search(
        rf"POLE @\s*{_NUMBER} HZ,.*POLE @\s*{_NUMBER}|HP=\s*{_NUMBER} HZ\s+LP=\s*{_NUMBER}",
        " ".join(lines[2:4]).upper(),
    )
    low_hz, high_hz = sorted(map(float, filter(None, corners.groups()))) if corners else (0, 0)
    is_vertical = kind_of(component) == Kind.VERTICAL
    header = Header(
        unit="g",
        sensor="",
        azimuth_deg=float(component) if component.isdigit() else None,
        dip_deg=-90.0 if is_vertical else 0.0,
        event_name=event_name.strip(),
        has_clock=False,
        is_processed=True,
        highpass_hz=low_hz or None,
        lowpass_hz=high_hz or None,
    )
    date = time_of(full_year(int(year)), int(month), int(day))
    return [
        Trace("", station.strip(), "", component, date, 1 / dt_s, len(samples), header, samples)
    ]
