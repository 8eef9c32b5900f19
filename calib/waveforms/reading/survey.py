"""A first pass over all that was given, which sorts it into traces, station metadata and events."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from calib.core.errors import InputError, counted, listing
from calib.core.notes import withheld
from calib.core.progress import progress
from calib.waveforms.reading import tables
from calib.waveforms.reading.catalogues import read_catalogue
from calib.waveforms.reading.formats import Content, identify, read_traces, unreadable
from calib.waveforms.reading.index import TraceIndex, trace_data
from calib.waveforms.reading.inventory import Inventory
from calib.waveforms.reading.merging import EventList
from calib.waveforms.reading.responses import obspy_epochs, sacpz_epochs
from calib.waveforms.reading.sources import Source, Unpacker, sources_beside, sources_in
from calib.waveforms.reasons import Reason, Rejection
from calib.waveforms.settings import ProcessSettings
from calib.waveforms.store import Store, key_of

_METADATA = (Content.STATIONS, Content.EVENTS)
_OPTIONS = {Content.STATIONS: "--stations", Content.EVENTS: "--events"}
# Of the files beside a folder of waveforms, only such as these are opened.
_BESIDE = (
    ".xml",
    ".json",
    ".geojson",
    ".csv",
    ".txt",
    ".pha",
    ".reloc",
    ".qml",
    ".dataless",
    ".pz",
)
_BESIDE_STARTS = ("resp", "sac_pz", "sacpz", "dataless")
_LARGEST_BESIDE_BYTES = 200_000_000
_COMMIT_EVERY = 200


@dataclass
class Survey:
    """What a run has to work with.

    Attributes
    ----------
    metadata
        By kind, the files that it came from.
    passed_over
        Metadata among the waveforms that were not used, as others were named.
    bad_files
        Each one's name, and what is wrong with it.
    """

    index: TraceIndex
    store: Store
    scratch: Path
    inventory: Inventory = field(default_factory=Inventory)
    events: EventList = field(default_factory=EventList)
    metadata: dict[Content, list[Source]] = field(
        default_factory=lambda: {k: [] for k in _METADATA}
    )
    passed_over: list[str] = field(default_factory=list)
    bad_files: list[tuple[str, Rejection]] = field(default_factory=list)
    has_header_events: bool = False

    def metadata_paths(self) -> set[Path]:
        return {source.path.resolve() for sources in self.metadata.values() for source in sources}

    def _scan(self, source: Source) -> dict[str, Any]:
        """Its kind and its traces. That is kept, unless it could not be read."""
        if (found := self.store.get(key := key_of(source.stamp))) is None:
            content, form = identify(source)
            is_waveform = content == Content.WAVEFORMS
            traces = read_traces(source.path, form, with_samples=False) if is_waveform else []
            if is_waveform and not traces:
                raise Rejection(Reason.UNREADABLE, f"It is {form}, but holds no trace.")
            found = {"content": content, "format": form, "traces": list(map(trace_data, traces))}
            self.store.put(key, found)
        return dict(found)

    def take(self, source: Source, wanted: Iterable[Content], is_strict: bool = False) -> None:
        """If `is_strict`, a file that is not wanted or cannot be read is an error."""
        try:
            found = self._scan(source)
            content, form = Content(found["content"]), found["format"]
            if content == Content.ARCHIVE:
                for member in Unpacker(source, self.scratch).members():
                    if isinstance(member, Source):
                        self.take(member, wanted)
                    else:
                        self.bad_files.append(member)
            elif content == Content.WAVEFORMS and content in wanted:
                for data in found["traces"]:
                    self.index.add(source, form, data)
                # A whole SEED volume also has its responses.
                if form == "MSEED" and Content.STATIONS in wanted and _is_seed_volume(source):
                    self._read_metadata(source, Content.STATIONS, "SEED", wanted, is_strict)
            elif content == Content.WAVEFORMS and form == "MSEED" and _is_seed_volume(source):
                self._read_metadata(source, Content.STATIONS, "SEED", wanted, is_strict)
            else:
                self._read_metadata(source, content, form, wanted, is_strict)
        except Rejection as rejection:
            if is_strict:
                raise InputError(f"{source.path}: {rejection.detail}") from None
            self.bad_files.append((source.name, rejection))

    def _read_metadata(
        self,
        source: Source,
        content: Content,
        form: str,
        wanted: Iterable[Content],
        is_strict: bool,
    ) -> None:
        raw = None
        if content == Content.TABLE:
            raw, content = _table(source, next(iter(wanted)) if is_strict else None)
        if content not in wanted:
            if is_strict:
                raise InputError(
                    f"{source.path} holds {content}, not {listing(wanted)}. Check the options."
                )
            self.passed_over += [source.name] * (content in _METADATA)
            return
        try:
            if content == Content.EVENTS:
                self.events.add(
                    read_catalogue(source.path, form) if raw is None else tables.events_of(raw)
                )
            elif raw is not None:
                self.inventory.add_sites(tables.sites_of(raw))
            elif form == "SACPZ":
                self.inventory.add_epochs(list(sacpz_epochs(source.path)))
            else:
                self.inventory.add_epochs(list(obspy_epochs(source.path, form)))
        except InputError as error:
            if is_strict:
                raise
            raise Rejection(
                Reason.UNREADABLE, str(error).replace(str(source.path), "The file")
            ) from None
        except Rejection:
            raise
        except Exception as error:  # A damaged file can make a reader fail in any way.
            raise unreadable(form, error) from None
        self.metadata[content].append(source)

    def pin_traces(self, takes_new_events: bool) -> None:
        """A trace whose header has an event goes with that one. One that has only a date, with that day's."""
        if takes_new_events:
            for entry in self.index.with_own_events():
                if own := entry.trace.header.event:
                    self.has_header_events |= self.events.position_of(own) is None
                    self.events.add([own])
        for entry in self.index.with_own_events():
            trace, header = entry.trace, entry.trace.header
            position = header.event and self.events.position_of(header.event)
            if isinstance(position, int) and (takes_new_events or not header.has_clock):
                self.index.pin(entry, position)
            elif not header.has_clock:
                found = () if header.event else self.events.on_date(trace.start, header.event_name)
                self.index.pin(entry, found[0] if len(found) == 1 else -1)
                detail = f"It has no clock, and the catalogue has {counted(len(found), 'event')} on its date"
                if header.event_name:
                    detail += f". One whose id or name is '{header.event_name}' would be taken"
                self.index.pass_over([entry], Rejection(Reason.NO_EVENT, f"{detail}."))
        self.events.give_ids()


def _is_seed_volume(source: Source) -> bool:
    with source.path.open("rb") as file:
        return file.read(7)[6:] == b"V"


def _table(source: Source, expected: Content | None) -> tuple[Any, Content]:
    """Its cells, and whether they are of stations or of events."""
    try:
        with withheld():
            raw = tables.open_table(source.path)
    except InputError:
        if expected:
            raise
        raise Rejection(
            Reason.NOT_WAVEFORMS, "It is in no format that calib or ObsPy reads."
        ) from None
    if expected or tables.is_catalogue(raw):
        return raw, expected or Content.EVENTS
    if tables.is_station_table(raw):
        return raw, Content.STATIONS
    raise Rejection(
        Reason.NOT_WAVEFORMS, "It is text, but no waveform, catalogue or list of stations."
    )


def _may_be_metadata(source: Source) -> bool:
    name = source.name.lower()
    is_named_so = name.endswith(_BESIDE) or name.startswith(_BESIDE_STARTS) or "/" in name
    return (
        is_named_so and source.path.is_file() and source.path.stat().st_size < _LARGEST_BESIDE_BYTES
    )


def survey_files(survey: Survey, settings: ProcessSettings, skips: Callable[[Path], bool]) -> None:
    """Metadata that are named are the only ones of their kind. But a table of stations adds to any."""
    named = {Content.STATIONS: settings.stations, Content.EVENTS: settings.events}
    for content, paths in named.items():
        for path in paths:
            for source in sources_in([path], skips):
                survey.take(source, [content], is_strict=Path(path).is_file())
        if paths and not survey.metadata[content]:
            causes = "".join(f" {name}: {why.detail}" for name, why in survey.bad_files[:1])
            raise InputError(f"{_OPTIONS[content]} {listing(paths)} holds no {content}.{causes}")
    sought = [Content.EVENTS] * (not settings.events)
    sought += [Content.STATIONS] * (not survey.inventory.has_responses)
    taken = survey.metadata_paths()
    with progress(
        "Reading the files", sum(1 for _ in sources_in(settings.waveforms, skips))
    ) as advance:
        for number, source in enumerate(sources_in(settings.waveforms, skips), start=1):
            if not (taken and source.path.resolve() in taken):
                survey.take(source, [Content.WAVEFORMS, *sought])
            if number % _COMMIT_EVERY == 0:
                survey.store.commit()
            advance(1)
    survey.store.commit()
    is_lacking = {
        Content.EVENTS: not survey.metadata[Content.EVENTS],
        Content.STATIONS: not survey.inventory.has_responses,
    }
    if lacking := [content for content in sought if is_lacking[content]]:
        # What lies there was not given, so its faults are not the user's concern.
        aside = replace(survey, bad_files=[], passed_over=[])
        taken = survey.metadata_paths()
        for source in filter(_may_be_metadata, sources_beside(settings.waveforms, skips)):
            with suppress(Rejection):
                if source.path.resolve() not in taken and identify(source)[0] != Content.WAVEFORMS:
                    aside.take(source, lacking)
    survey.pin_traces(takes_new_events=not settings.events)
