"""Which traces go with which event, by their times."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from calib.waveforms.events import DEEPEST_KM, Event, iso_time
from calib.waveforms.instruments import Instrument
from calib.waveforms.reading.formats import read_traces
from calib.waveforms.reading.index import Entry
from calib.waveforms.reading.survey import Survey
from calib.waveforms.reasons import Reason, Rejection
from calib.waveforms.recording import Recording
from calib.waveforms.settings import ProcessSettings
from calib.waveforms.store import key_of
from calib.waveforms.traces import Site, Trace
from calib.waveforms.windows.arrivals import windows_of

LEAST_RATE_HZ = 10.0
# Read beyond the windows, for the tapers.
_MARGIN_S = 3.0
# Another event further away in time is not in the record.
_NEIGHBOURS_S = 400.0
# A trace that is dated this near an event was probably cut for it.
_NEAR_S = 120.0
_OTHER_KINDS = (
    "blast",
    "explosion",
    "not existing",
    "collapse",
    "landslide",
    "sonic",
    "nuclear",
    "qb",
)
_FILES_HELD = 6

Reader = Callable[[Path, str], list[Trace]]


@dataclass(frozen=True)
class Pair:
    """An event and a station. Its `recording` has no traces until it is `loaded`."""

    recording: Recording
    entries: list[Entry]

    @property
    def span(self) -> tuple[float, float]:
        if self.recording.is_unlocated:
            return -math.inf, math.inf
        windows = self.recording.windows
        return windows.noise_start - _MARGIN_S, windows.end + _MARGIN_S

    @property
    def key(self) -> str:
        """It changes with all that the result depends on."""
        own = self.recording
        files = sorted({(entry.source.stamp, entry.trace.id) for entry in self.entries})
        instruments = [(name, _described(one)) for name, one in sorted(own.instruments.items())]
        return key_of(repr(replace(own, instruments={})), files, instruments)

    def loaded(self, read: Reader) -> tuple[Recording, list[tuple[Entry, Rejection]]]:
        """With the traces of the files that cannot be read after all."""
        traces, failures = [], []
        by_file = defaultdict(list)
        for entry in self.entries:
            by_file[entry.source, entry.format].append(entry)
        for (source, form), entries in by_file.items():
            try:
                found = read(source.path, form)
            except Rejection as rejection:
                failures += [(entry, rejection) for entry in entries]
                continue
            wanted = {(entry.trace.id, entry.trace.sensor) for entry in entries}
            parts = (
                trace.between(*self.span) for trace in found if (trace.id, trace.sensor) in wanted
            )
            traces += [(source.name, part) for part in parts if part.count]
        return replace(self.recording, traces=tuple(traces)), failures


def _described(instrument: Instrument) -> tuple[str, bytes]:
    response = instrument.response
    numbers = (
        b""
        if response is None
        else response.ln_gain.round(6).tobytes() + response.phase.round(6).tobytes()
    )
    return f"{replace(instrument, response=None)} {response and response.flags}", numbers


def reader_for(pairs: list[Pair]) -> Reader:
    """For the pairs of one event. A file that holds many stations is read once."""
    ends = [end for pair in pairs for end in pair.span]
    span = (min(ends), max(ends)) if ends and math.isfinite(min(ends)) else None
    return lru_cache(_FILES_HELD)(lambda path, form: read_traces(path, form, span))


def fault_of(event: Event) -> str | None:
    """Why it can give no record, if so."""
    if not (abs(event.lat) <= 90 and abs(event.lon) <= 360):
        return "has no epicentre"
    if not -3 < event.mag < 10:
        return "has no magnitude"
    if abs(event.depth_km) > DEEPEST_KM:
        return f"has a depth of {event.depth_km:g} km"
    kind = event.kind.lower()
    return f"is of the type '{event.kind}'" if any(word in kind for word in _OTHER_KINDS) else None


def _overlapping(entries: list[Entry], start: float, end: float) -> list[Entry]:
    return [entry for entry in entries if entry.trace.start < end and entry.trace.end > start]


def _pair(
    survey: Survey, position: int, entries: list[Entry], site: Site, settings: ProcessSettings
) -> Pair | None:
    event, first = survey.events.events[position], entries[0].trace
    repi_km = event.repi_km(site.lat, site.lon)
    if repi_km > settings.max_distance_km:
        raise Rejection(Reason.TOO_FAR, f"It is {repi_km:.0f} km from {event.id}.")
    network = (site.station_id or "").rpartition(".")[0]
    headers = [entry.trace.header for entry in entries]
    has_clock = all(header.has_clock for header in headers)
    own_picks = ([h.p_time for h in headers], [h.s_time for h in headers])
    p, s = (
        event.pick(phase, network, first.station) or min(filter(None, own), default=None)
        for phase, own in zip("PS", own_picks, strict=True)
    )
    windows = windows_of(event, repi_km, (p, s) if has_clock else (None, None), settings)
    is_unlocated = not has_clock or (event.has_rough_time and windows.source == "travel time")
    if not is_unlocated:
        # All pieces of a sensor that has any of the waves.
        hit = {entry.trace.sensor for entry in _overlapping(entries, windows.p, windows.end)}
        within = _overlapping(entries, windows.noise_start - _MARGIN_S, windows.end + _MARGIN_S)
        missed = [entry for entry in entries if entry.trace.end <= windows.p]
        detail = f"It ends before the P wave of {event.id} arrives."
        survey.index.pass_over(
            _overlapping(missed, event.time - _NEAR_S, windows.p),
            Rejection(Reason.ENDS_EARLY, detail),
        )
        entries = [entry for entry in within if entry.trace.sensor in hit]
    if not entries:
        return None
    neighbours = survey.events.between(event.time - _NEIGHBOURS_S, event.time + _NEIGHBOURS_S)
    others = tuple(replace(survey.events.events[n], picks={}) for n in neighbours if n != position)
    instruments = {e.trace.id: survey.inventory.instrument(e.trace, event.time) for e in entries}
    # Where the files lie does not change a result.
    own = settings.model_copy(update={"waveforms": (), "stations": (), "events": ()})
    about = windows, is_unlocated, others, (), instruments, survey.inventory.has_responses, own
    return Pair(Recording(replace(event, picks={}), site, *about), entries)


def pairs_of(survey: Survey, position: int, settings: ProcessSettings) -> list[Pair]:
    """Of the event at this position in the list. The index learns which traces they use."""
    event, index = survey.events.events[position], survey.index
    fault = fault_of(event)
    end = event.time + _NEAR_S
    if not fault:
        end = windows_of(event, settings.max_distance_km, (None, None), settings).end
    start = event.time - (_NEAR_S if fault else end - event.time)
    by_station = defaultdict(list)
    for entry in index.of_event(position, start, end):
        # A rough time cannot show that any other trace is of this event.
        is_its_own = entry.trace.header.event or not event.has_rough_time
        if is_its_own and entry.trace.rate_hz >= LEAST_RATE_HZ:
            by_station[entry.trace.station_id].append(entry)
    pairs = []
    for station_id, entries in sorted(by_station.items()):
        try:
            if fault:
                raise Rejection(Reason.UNUSABLE_EVENT, f"Its event, {event.id}, {fault}.")
            sites = (survey.inventory.site(entry.trace, event.time) for entry in entries)
            if (site := next(filter(None, sites), None)) is None:
                raise Rejection(Reason.NO_COORDINATES, f"Nothing gives the place of {station_id}.")
            if pair := _pair(survey, position, entries, site, settings):
                index.use(pair.entries)
                pairs.append(pair)
        except Rejection as rejection:
            unclocked = [entry for entry in entries if not entry.trace.header.has_clock]
            index.pass_over([*_overlapping(entries, event.time, end), *unclocked], rejection)
    return pairs


def unpaired(survey: Survey) -> Iterator[tuple[Entry, Rejection]]:
    """The traces that no event has used."""
    for entry, reason, detail in survey.index.unused():
        trace = entry.trace
        if trace.rate_hz < LEAST_RATE_HZ:
            yield entry, Rejection(Reason.LOW_SAMPLING_RATE, f"It has {trace.rate_hz:g} samples/s.")
        elif reason:
            yield entry, Rejection(reason, detail)
        else:
            detail = f"No event's waves arrive between its start and {iso_time(trace.end)}."
            yield entry, Rejection(Reason.NO_EVENT, detail)
