"""One list of events, from several catalogues and from the waveforms' headers."""

import bisect
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from calib.core.errors import counted, listing
from calib.core.notes import Topic, note, warn
from calib.tables.raw import plain_key
from calib.waveforms.events import UNSTATED_SCALE, Event, iso_time, with_magnitudes

# Two agencies' solutions for one earthquake differ by less than this.
_SAME_S, _SAME_KM = 3.0, 50.0
# A rough time is that of the minute, of a P wave or of the trace's start.
_ROUGH_S = 120.0
_DAY_S = 86_400.0


class EventList:
    """Events in the order of their times."""

    def __init__(self) -> None:
        self.events: list[Event] = []

    def between(self, start: float, end: float) -> range:
        """Their positions."""
        first, last = (bisect.bisect(self.events, t, key=lambda e: e.time) for t in (start, end))
        return range(first, last)

    def position_of(self, event: Event) -> int | None:
        """Of the same earthquake. Two with rough times must agree in all else."""

        def is_same(other: Event) -> bool:
            if event.has_rough_time and other.has_rough_time:
                return _solution(other) == _solution(event)
            reach_s = _ROUGH_S if event.has_rough_time or other.has_rough_time else _SAME_S
            is_near = event.repi_km(other.lat, other.lon) < _SAME_KM
            return (
                is_near
                and abs(other.time - event.time) < reach_s
                and not abs(other.mag - event.mag) > 1
            )

        near = self.between(event.time - _ROUGH_S, event.time + _ROUGH_S)
        same = [position for position in near if is_same(self.events[position])]
        return min(same, key=lambda n: abs(self.events[n].time - event.time), default=None)

    def add(self, events: Iterable[Event]) -> None:
        """Those of one source. One that is already here only gives what that lacks."""
        new, timeless = [], []
        for event in events:
            if math.isnan(event.time):
                timeless.append(event.id)
            elif (position := self.position_of(event)) is None:
                new.append(event)
            else:
                completed = _completed(self.events[position], event)
                if completed.time == self.events[position].time:
                    self.events[position] = completed
                else:
                    del self.events[position]
                    new.append(completed)
        if timeless:
            warn(
                f"Left out, for want of an origin time: {counted(len(timeless), 'event')} "
                f"({listing(timeless)}). "
                "Give their times in the catalogue.",
                Topic.RECORDS_LOST,
            )
        for event in new:
            bisect.insort(self.events, event, key=lambda e: e.time)

    def on_date(self, midnight: float, name: str) -> Sequence[int]:
        """For a trace that has only a date: the events of that day; of several, those so named."""
        found = self.between(midnight - 1e-3, midnight + _DAY_S)
        nearby = self.between(midnight - _DAY_S, midnight + 2 * _DAY_S)
        named = [
            position
            for position in nearby
            if name
            and plain_key(name)
            in map(plain_key, (self.events[position].id, self.events[position].name))
        ]
        return named or found

    def give_ids(self) -> None:
        """An event without an id is named by its time. One that shares its id gets the time too."""
        shared = {name for name, count in Counter(e.id for e in self.events).items() if count > 1}
        taken: set[str] = set()
        for position, event in enumerate(self.events):
            stamp = iso_time(event.time)[:19].replace("-", "").replace(":", "")
            name = f"{event.id}-{stamp}".lstrip("-") if event.id in {"", *shared} else event.id
            while name in taken:
                name += "+"
            taken.add(name)
            self.events[position] = replace(event, id=name)
        if shared := shared - {""}:
            note(
                f"Several events have one id, so their times are added to it: {listing(sorted(shared))}."
            )


def _solution(event: Event) -> str:
    """As text, so that two missing values are equal."""
    return f"{event.lat} {event.lon} {event.depth_km} {event.mag}"


def _completed(event: Event, other: Event) -> Event:
    """With the other's picks and magnitudes, after its own. One with a scale comes first."""
    event = replace(event, id=event.id or other.id, picks={**other.picks, **event.picks})
    if event.has_rough_time and not other.has_rough_time:
        event = replace(event, time=other.time, has_rough_time=False)
    sizes = [
        size
        for e in (event, other)
        for size in ((e.mag, e.mag_type), (e.other_mag, e.other_mag_type))
    ]
    return with_magnitudes(event, sorted(sizes, key=lambda size: size[1] == UNSTATED_SCALE))
