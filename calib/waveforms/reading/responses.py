"""Instrument responses: ObsPy's, and SAC's files of poles and zeros."""

import copy
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from calib.core.numerics import Array
from calib.core.values import read_text
from calib.waveforms.events import time_of
from calib.waveforms.extra import obspy_warnings
from calib.waveforms.instruments import Response
from calib.waveforms.reading.through_obspy import as_pattern
from calib.waveforms.reasons import Flag
from calib.waveforms.traces import Site
from calib.waveforms.units import UNITS, unit_name

# How far the product of a response's stages may be from its stated sensitivity: unflagged, and at all.
_SLIGHT_MISMATCH, _GRAVE_MISMATCH = 1.05, 1.25


@dataclass(frozen=True, eq=False)
class Epoch:
    """A channel over a span of time. `response` takes the sampling rate, and may raise ValueError."""

    network: str
    station: str
    location: str
    channel: str
    start: float
    end: float
    site: Site | None
    response: "partial[Response] | None" = None
    rate_hz: float | None = None
    azimuth_deg: float | None = None
    dip_deg: float | None = None
    depth_m: float | None = None

    def is_same(self, other: "Epoch") -> bool:
        if (self.channel, self.start) != (other.channel, other.start):
            return False
        own, others = (
            vars(e) | {"response": e.response and e.response.args} for e in (self, other)
        )
        return own == others


def _unit(spelling: str | None) -> str:
    if (unit := unit_name(spelling)) is None:
        raise ValueError(f"its input is in '{spelling or ''}', which is no unit of ground motion")
    return unit


def _evaluated(response: Any, rate_hz: float) -> Response:
    stated = response.instrument_sensitivity
    stated_unit = stated.input_units if stated else None
    if not response.response_stages:
        flat = partial(np.full_like, fill_value=stated.value)
        return Response.of(flat, _unit(stated_unit), rate_hz, Flag.FLAT_RESPONSE)
    unit = _unit(response.response_stages[0].input_units or stated_unit)
    # ObsPy scales some spellings of a unit and not others, so it is given one that it leaves alone.
    plain = copy.copy(response)
    plain.response_stages = [copy.copy(response.response_stages[0]), *response.response_stages[1:]]
    plain.response_stages[0].input_units = "M/S"

    def transfer(f: Array) -> Array:
        with obspy_warnings():
            values = plain.get_evalresp_response_for_frequencies(
                f, "DEF", hide_sensitivity_mismatch_warning=True
            )
        return np.asarray(values)

    flags = []
    if stated and stated.value and stated.frequency:
        size, order = UNITS[unit]
        stated_size, stated_order = UNITS[unit_name(stated_unit) or unit]
        per_stated = stated_size / size * (2 * np.pi * stated.frequency) ** (stated_order - order)
        ratio = abs(transfer(np.array([float(stated.frequency)]))[0] * per_stated / stated.value)
        if not 1 / _GRAVE_MISMATCH < ratio < _GRAVE_MISMATCH:
            raise ValueError(f"its stages give {ratio:.3g} times its stated sensitivity")
        flags = [Flag.SENSITIVITY_MISMATCH] * (not 1 / _SLIGHT_MISMATCH < ratio < _SLIGHT_MISMATCH)
    return Response.of(transfer, unit, rate_hz, *flags)


def _optional(value: Any) -> float | None:
    return None if value is None else float(value)


def _span(node: Any) -> tuple[float, float]:
    return (
        node.start_date.timestamp if node.start_date else -np.inf,
        node.end_date.timestamp if node.end_date else np.inf,
    )


def obspy_epochs(path: Path, name: str) -> Iterator[Epoch]:
    """Each station also has an epoch without a channel, for its coordinates."""
    import obspy

    with obspy_warnings():
        inventory = obspy.read_inventory(as_pattern(path), name)
    # RESP has no coordinates, and ObsPy makes them up.
    has_places = name != "RESP"
    for network in inventory:
        for station in network:
            site = Site(float(station.latitude), float(station.longitude)) if has_places else None
            yield Epoch(network.code, station.code, "", "", *_span(station), site)
            for channel in station:
                own = channel.response
                has_response = own is not None and (
                    own.response_stages or own.instrument_sensitivity
                )
                placing = (channel.azimuth, channel.dip, channel.depth) if has_places else ()
                yield Epoch(
                    network.code,
                    station.code,
                    channel.location_code.strip("- "),
                    channel.code,
                    *_span(channel),
                    None,
                    partial(_evaluated, own) if has_response else None,
                    _optional(channel.sample_rate),
                    *map(_optional, placing),
                )


def _poles_and_zeros(body: str, unit: str, rate_hz: float) -> Response:
    """H = constant prod(s - zeros)/prod(s - poles), s = 2 pi i f. Zeros that are not listed are at 0."""
    roots = {}
    for word in ("ZEROS", "POLES"):
        found = re.search(rf"{word}\s+(\d+)([-+.\deE\s]*)", body)
        numbers = np.array(found[2].split() if found else [], dtype=float).view(complex)
        roots[word] = np.pad(numbers, (0, int(found[1]) - len(numbers) if found else 0))
    if not (constant := re.search(r"CONSTANT\s+(\S+)", body)):
        raise ValueError("its file has no CONSTANT")

    def transfer(f: Array) -> Array:
        zeros, poles = (np.prod(2j * np.pi * f[:, None] - one, axis=1) for one in roots.values())
        return np.asarray(float(constant[1]) * zeros / poles)

    return Response.of(transfer, _unit(unit), rate_hz)


def _sacpz_epoch(block: str, file_name: str) -> Epoch:
    comments = re.findall(r"(?m)^\*\s*([A-Z]+(?: [A-Z]+)?)[^:\n]*:[ \t]*(.*?)\s*$", block)
    keys = dict(reversed(comments))
    # As rdseed names them: SAC_PZs_NET_STA_CHA_LOC_..., or SACPZ.NET.STA.LOC.CHA
    named = re.match(
        r"SAC_PZs_(?P<NETWORK>[^_]*)_(?P<STATION>[^_]+)_(?P<CHANNEL>[^_]+)_?(?P<LOCATION>[^_]{0,2}(?=_|$))?",
        file_name,
    ) or re.match(
        r"SACPZ\.(?P<NETWORK>\w*)\.(?P<STATION>\w+)\.(?P<LOCATION>[-\w]*)\.(?P<CHANNEL>\w+)",
        file_name,
    )
    if "COMPONENT" in keys:
        keys.setdefault("CHANNEL", keys["COMPONENT"])
    keys = (named.groupdict("") if named else {}) | keys
    if not (keys.get("STATION") and keys.get("CHANNEL")):
        raise ValueError("no comment names its channel. Call it SACPZ.NET.STA.LOC.CHA")

    def number(key: str) -> float | None:
        found = re.match(r"[-+]?[\d.]+", keys.get(key, ""))
        return float(found[0]) if found else None

    def time(key: str, absent: float) -> float:
        parts = [int(part) for part in re.findall(r"\d+", keys.get(key, ""))[:6]]
        return time_of(*parts) if len(parts) >= 3 else absent

    lat, lon = number("LATITUDE"), number("LONGITUDE")
    body = re.sub(r"(?m)^\*.*", "", block)
    return Epoch(
        keys.get("NETWORK", ""),
        keys["STATION"],
        keys.get("LOCATION", "").strip("-_ "),
        keys["CHANNEL"],
        time("START", -np.inf),
        time("END", np.inf),
        None if lat is None or lon is None else Site(lat, lon),
        partial(_poles_and_zeros, body, keys.get("INPUT UNIT", "M")),
        number("SAMPLE RATE"),
        number("AZIMUTH"),
        # Its writers do not agree on whether a dip is from the horizontal or from the vertical.
        None,
        number("DEPTH"),
    )


def sacpz_epochs(path: Path) -> Iterator[Epoch]:
    """One after another, each with its comments first. They are of displacement in m, unless they say."""
    blocks, has_numbers = [""], False
    for line in read_text(path).upper().splitlines():
        word = line.split()[0] if line.strip() else ""
        is_repeated = word in ("ZEROS", "POLES", "CONSTANT") and re.search(
            rf"(?m)^\s*{word}", blocks[-1]
        )
        if has_numbers and (word.startswith("*") or is_repeated):
            blocks.append("")
            has_numbers = False
        has_numbers |= bool(word) and not word.startswith("*")
        blocks[-1] += line.strip() + "\n"
    return (_sacpz_epoch(b, path.name) for b in blocks if re.search(r"(?m)^(ZEROS|POLES)", b))
