"""The channels of one sensor on one clock, and how they combine into horizontal and vertical motion."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from calib.core.errors import listing
from calib.core.numerics import Array
from calib.waveforms.instruments import Instrument, Response
from calib.waveforms.reasons import Flag, Reason, Rejection
from calib.waveforms.settings import ProcessSettings
from calib.waveforms.traces import Header, Trace
from calib.waveforms.units import UNITS

_AZIMUTHS_DEG = {"N": 0.0, "E": 90.0}
_HORIZONTAL_CODES = "NE12XYRTL"
# A component within this angle of the horizontal, or of the vertical, is taken for it.
_TILT_DEG = 5.0
# The sine of the least angle between two horizontals.
_LEAST_SPREAD = 0.5
# Counts that were only detrended are no longer whole, but are still this large.
_LEAST_COUNTS = 20.0
# The first letters of SEED's codes for seismometers whose corner is at 10 s or beyond.
_BROADBAND_CODES = ("F", "C", "H", "B")


@dataclass(frozen=True)
class Channel:
    """`samples` are NaN where there are none. They were taken `lag_s` after the sensor's clock."""

    id: str
    samples: Array
    lag_s: float
    header: Header
    instrument: Instrument

    @property
    def dip_deg(self) -> float | None:
        """Metadata often leave a dip at zero, so a Z is never horizontal."""
        dip_deg, code = self.instrument.dip_deg, self.id[-1].upper()
        if code == "Z" and not dip_deg:
            return -90.0
        return 0.0 if dip_deg is None and code in _HORIZONTAL_CODES else dip_deg

    @property
    def azimuth_deg(self) -> float | None:
        stated = self.instrument.azimuth_deg
        return _AZIMUTHS_DEG.get(self.id[-1].upper()) if stated is None else stated

    def lies_at(self, dip_deg: float) -> bool:
        return self.dip_deg is not None and abs(abs(self.dip_deg) - dip_deg) <= _TILT_DEG

    @property
    def is_whole(self) -> bool:
        return not np.any(self.samples % 1 > 0)


@dataclass(frozen=True)
class Component:
    """Two orthogonal horizontals, or the vertical: `mixing`, (motions, channels), times the channels."""

    channels: tuple[Channel, ...]
    mixing: Array


@dataclass(frozen=True)
class Sensor:
    """`start` is the time of its first sample, in seconds since 1970."""

    name: str
    start: float
    rate_hz: float
    channels: tuple[Channel, ...]

    @classmethod
    def of(cls, traces: Sequence[Trace], instruments: Mapping[str, Instrument]) -> "Sensor":
        first = min(traces, key=lambda trace: trace.start)
        rate_hz = first.rate_hz
        count = round((max(trace.end for trace in traces) - first.start) * rate_hz) + 1
        channels = []
        for trace_id in sorted({trace.id for trace in traces}):
            own = sorted((t for t in traces if t.id == trace_id), key=lambda t: -t.count)
            positions = [(trace.start - first.start) * rate_hz for trace in own]
            lag = positions[0] - round(positions[0])
            samples = _joined([round(p - lag) for p in positions], own, count)
            channels.append(
                Channel(trace_id, samples, lag / rate_hz, own[0].header, instruments[trace_id])
            )
        name = f"{first.station_id}.{first.location}.{first.sensor[1]}".rstrip(".")
        return cls(name, first.start, rate_hz, tuple(channels))

    def index(self, time: float) -> int:
        """Of the nearest sample, or of an end."""
        return int(
            np.clip(round((time - self.start) * self.rate_hz), 0, len(self.channels[0].samples))
        )

    def time(self, index: int) -> float:
        return self.start + index / self.rate_hz

    @property
    def depth_m(self) -> float | None:
        return self.channels[0].instrument.depth_m

    def horizontals(self) -> Component:
        pair = tuple(channel for channel in self.channels if channel.lies_at(0))
        if len(pair) == 2:
            return Component(pair, _orthogonal(pair))
        if (oblique := self._oblique()) is not None:
            return Component(self.channels, oblique[:2])
        names = listing(channel.id.rpartition(".")[2] for channel in self.channels)
        detail = f"{self.name} has {names}, of which {len(pair)} are known to be horizontal, not 2."
        raise Rejection(Reason.NO_HORIZONTALS, detail)

    def vertical(self) -> Component | None:
        upright = tuple(channel for channel in self.channels if channel.lies_at(90))
        if len(upright) == 1:
            return Component(upright, np.ones((1, 1)))
        oblique = self._oblique()
        return None if oblique is None else Component(self.channels, oblique[2:])

    def _oblique(self) -> Array | None:
        """What gives north, east and down from three components in any directions."""
        angles = [(channel.azimuth_deg, channel.dip_deg) for channel in self.channels]
        if len(angles) != 3 or any(None in pair for pair in angles):
            return None
        azimuth, dip = np.radians(np.array(angles, dtype=float)).T
        axes = np.column_stack(
            [np.cos(dip) * np.cos(azimuth), np.cos(dip) * np.sin(azimuth), np.sin(dip)]
        )
        return np.linalg.inv(axes) if abs(np.linalg.det(axes)) > _LEAST_SPREAD else None


def _joined(positions: Sequence[int], traces: Sequence[Trace], count: int) -> Array:
    """Pieces that overlap must agree. Where they do not, neither is believed."""
    samples, is_disputed = np.full(count + 1, np.nan), np.zeros(count + 1, dtype=bool)
    for position, trace in zip(positions, traces, strict=True):
        new = np.ma.filled(trace.samples.astype(float), np.nan)[max(-position, 0) :]
        part = slice(max(position, 0), max(position, 0) + len(new))
        new = new[: len(samples[part])]
        is_disputed[part] |= np.abs(samples[part] - new) > 1e-6 * np.abs(new)
        samples[part] = np.where(np.isfinite(new), new, samples[part])
    samples[is_disputed] = np.nan
    return samples[:count]


def _orthogonal(pair: Sequence[Channel]) -> Array:
    """The first, and the direction 90 degrees from it. Azimuths that are equal were never filled in."""
    first, second = (channel.azimuth_deg for channel in pair)
    if first is None or second is None or first == second:
        return np.eye(2)
    angle = math.radians(second - first)
    if abs(math.sin(angle)) < _LEAST_SPREAD:
        detail = f"The horizontals are nearly parallel, at {first:g} and {second:g} degrees."
        raise Rejection(Reason.NO_HORIZONTALS, detail)
    return np.array([[1, 0], [-1 / math.tan(angle), 1 / math.sin(angle)]])


def response_of(
    channel: Channel, rate_hz: float, settings: ProcessSettings, has_responses: bool
) -> tuple[Response, bool]:
    """With whether the samples are a digitiser's counts."""
    header, instrument, unit = channel.header, channel.instrument, settings.unit
    # SAC's code for a unit means nm, but is often left on traces in m.
    is_sure = header.unit is not None and (header.scale != 1 or not header.unit.startswith("nm"))
    if unit and not is_sure and not (channel.is_whole and has_responses):
        return Response.of_unit(unit, header, rate_hz), False
    if header.unit in UNITS:
        return Response.of_unit(str(header.unit), header, rate_hz), header.scale != 1
    is_small = np.nanmax(np.abs(channel.samples), initial=0) < _LEAST_COUNTS
    if not channel.is_whole and (is_small or instrument.response is None):
        detail = f"{channel.id} is not in whole counts, and its file states no unit."
        raise Rejection(Reason.UNKNOWN_UNIT, detail)
    if instrument.response is None:
        reason = Reason.BAD_RESPONSE if instrument.is_response_faulty else Reason.NO_RESPONSE
        raise Rejection(reason, instrument.lacking)
    if channel.id[-2:-1] == "N" and not instrument.response.is_accelerometer:
        detail = f"{channel.id} is coded as an accelerometer, but its response is not that of one."
        raise Rejection(Reason.BAD_RESPONSE, detail)
    is_flat = (
        Flag.FLAT_RESPONSE in instrument.response.flags and not instrument.response.is_accelerometer
    )
    if is_flat and channel.id[-3:-2] not in _BROADBAND_CODES and not settings.band_hz:
        detail = (
            f"{channel.id} has a sensitivity, but not the poles that a short-period sensor needs. "
            "process.band_hz can say where it is flat."
        )
        raise Rejection(Reason.BAD_RESPONSE, detail)
    return instrument.response, True
