"""One event at one station: from all its sensors to one record, with reasons for the rest."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from calib.records.reading.components import USUAL, VERTICAL
from calib.waveforms.events import Event
from calib.waveforms.instruments import Instrument
from calib.waveforms.measures.motion import Measurement, recover_motion, responses_of
from calib.waveforms.measures.record import measure
from calib.waveforms.preview import preview_of
from calib.waveforms.quality.gains import SUSPECT_FACTOR, best_of, gain_ratio
from calib.waveforms.quality.second_event import clear_until
from calib.waveforms.reasons import Flag, Reason, Rejection
from calib.waveforms.sensor import Component, Sensor
from calib.waveforms.settings import ProcessSettings
from calib.waveforms.traces import Site, Trace
from calib.waveforms.windows.arrivals import Windows
from calib.waveforms.windows.onset import located


@dataclass(frozen=True)
class Recording:
    """All that is needed to process it, so that any worker can.

    Attributes
    ----------
    windows
        With `is_unlocated`, only their lengths are known.
    others
        The events whose waves may overlap.
    traces
        Each with the name of its file.
    instruments
        By the trace's id.
    has_responses
        Whether the run has any at all.
    """

    event: Event
    site: Site
    windows: Windows
    is_unlocated: bool
    others: tuple[Event, ...]
    traces: tuple[tuple[str, Trace], ...]
    instruments: Mapping[str, Instrument]
    has_responses: bool
    settings: ProcessSettings


@dataclass
class _Attempt:
    """A sensor's horizontals and vertical, with why either gave nothing."""

    traces: Sequence[tuple[str, Trace]]
    found: Measurement
    horizontals: Component | None = None
    rejection: Rejection | None = None
    vertical: Measurement | None = None
    vertical_rejections: dict[str, Rejection] = field(default_factory=dict)


def _measured(recording: Recording, sensor: Sensor, windows: Windows) -> Measurement:
    flags = {Flag.PICK_IGNORED} if windows.has_wrong_pick else set()
    repi_km = recording.event.repi_km(recording.site.lat, recording.site.lon)
    return Measurement(sensor, windows, flags, values={"repi_km": repi_km})


def _try_vertical(attempt: _Attempt, recording: Recording) -> None:
    """It is examined even if it is not wanted, since a seismometer's components can clip together."""
    sensor, settings = attempt.found.sensor, recording.settings
    if (component := sensor.vertical()) is None:
        return
    found = _measured(recording, sensor, attempt.found.windows)
    try:
        responses = responses_of(sensor, component, settings, recording.has_responses)
        if settings.vertical:
            measure(found, component, responses, recording.event, settings)
        else:
            recover_motion(found, component, responses)
        attempt.vertical = found
    except Rejection as rejection:
        if rejection.reason == Reason.CLIPPED and not found.is_accelerometer:
            raise
        if len(component.channels) == 1:
            attempt.vertical_rejections = {component.channels[0].id: rejection}


def _try_sensor(recording: Recording, traces: Sequence[tuple[str, Trace]]) -> _Attempt:
    sensor = Sensor.of([trace for _, trace in traces], recording.instruments)
    attempt = _Attempt(traces, _measured(recording, sensor, recording.windows))
    found, event, settings = attempt.found, recording.event, recording.settings
    try:
        if recording.is_unlocated:
            samples = np.array([channel.samples for channel in sensor.channels])
            found.windows = located(found.windows, samples, sensor.start, sensor.rate_hz)
        if sensor.channels[0].header.is_borehole and sensor.depth_m is None:
            raise Rejection(Reason.BOREHOLE, f"{sensor.name} is in a borehole of unknown depth.")
        attempt.horizontals = component = sensor.horizontals()
        responses = responses_of(sensor, component, settings, recording.has_responses)
        if not recording.is_unlocated:
            end = clear_until(event, found.windows, recording.others, recording.site, settings)
            found.flags |= {Flag.CODA_CUT} if end < found.windows.end else set()
            found.windows = replace(found.windows, end=end)
        measure(found, component, responses, event, settings)
        _try_vertical(attempt, recording)
    except Rejection as rejection:
        attempt.rejection = rejection
    except Exception as error:  # One odd sensor must not stop the rest.
        attempt.rejection = Rejection(Reason.FAILED, f"{type(error).__name__}: {error}")
    return attempt


def _row(
    recording: Recording, attempt: _Attempt, found: Measurement, component: str
) -> dict[str, Any]:
    sensor, site = found.sensor, recording.site
    ids = [c.id for c in sensor.channels if c.id not in attempt.vertical_rejections]
    return {
        "station_id": site.station_id,
        "component": component,
        "station_lat": site.lat,
        "station_lon": site.lon,
        "vs30_mps": site.vs30_mps,
        "sensor_depth_m": sensor.depth_m,
        "trace_ids": " ".join(ids),
        "sampling_hz": sensor.rate_hz,
        "windows_from": found.windows.source,
        "s_window_s": found.windows.s_end - found.windows.s_start,
        "flags": " ".join(sorted(found.flags)) or None,
    } | found.values


def _choose(attempts: Sequence[_Attempt]) -> _Attempt | None:
    """The other sound sensors are rejected, once they have checked its gain."""
    sound = [attempt for attempt in attempts if attempt.rejection is None]
    if not sound:
        return None
    best = best_of([attempt.found for attempt in sound])
    ratio, other_name = gain_ratio(best, [one.found for one in sound if one.found is not best])
    best.values["gain_ratio"] = ratio
    is_suspect = abs(math.log(ratio)) > math.log(SUSPECT_FACTOR)
    detail = f"{best.sensor.name} gives the record"
    if is_suspect:
        best.flags.add(Flag.GAIN_SUSPECT)
        detail += f", but has {ratio:.3g} times the amplitude of {other_name}"
    for attempt in sound:
        if attempt.found is not best:
            attempt.rejection = Rejection(Reason.SECOND_SENSOR, f"{detail}.")
    return next(attempt for attempt in sound if attempt.found is best)


def _preview(found: Measurement, names: list[str], rejection: Rejection | None) -> dict[str, Any]:
    about = {
        "sensor": found.sensor.name + (names == ["Z"]) * " (vertical)",
        "repi_km": round(found.values["repi_km"], 1),
        "result": rejection.reason if rejection else "record",
        "detail": rejection.detail if rejection else " ".join(sorted(found.flags)),
    }
    with suppress(ValueError, IndexError):  # What made it fail may keep it from being drawn.
        about |= preview_of(found, names)
    return about


def _names(attempt: _Attempt) -> list[str]:
    channels = attempt.horizontals.channels if attempt.horizontals else ()
    return [c.id.rpartition(".")[2] for c in channels] if len(channels) == 2 else ["N", "E"]


def processed(recording: Recording) -> dict[str, Any]:
    """Its ``station_id``, ``records``, ``rejected`` traces and ``previews``, as JSON can hold them."""
    by_sensor = defaultdict(list)
    for name, trace in recording.traces:
        by_sensor[trace.sensor].append((name, trace))
    attempts = [_try_sensor(recording, by_sensor[key]) for key in sorted(by_sensor)]
    chosen, records = _choose(attempts), []
    previews = [_preview(one.found, _names(one), one.rejection) for one in attempts]
    if chosen:
        records.append(_row(recording, chosen, chosen.found, USUAL))
        if chosen.vertical and recording.settings.vertical:
            chosen.vertical.flags |= chosen.found.flags & {Flag.GAIN_SUSPECT}
            records.append(_row(recording, chosen, chosen.vertical, VERTICAL))
            previews.append(_preview(chosen.vertical, ["Z"], None))
    rejected = {
        (trace.id, name): (trace.id, name, trace.start, why.reason, why.detail)
        for attempt in attempts
        for name, trace in reversed(attempt.traces)
        if (why := attempt.rejection or attempt.vertical_rejections.get(trace.id))
    }
    found = {"records": records, "rejected": sorted(rejected.values()), "previews": previews}
    return {"station_id": recording.site.station_id, **found}
