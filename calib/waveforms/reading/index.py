"""Where and when every trace is. It lies on disk, so that an archive of any size takes no memory."""

import json
import sqlite3
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from calib.waveforms.events import Event
from calib.waveforms.reading.sources import Source
from calib.waveforms.reasons import Reason, Rejection
from calib.waveforms.traces import Header, Site, Trace

_PLAIN = Header()
_COLUMNS = "rowid, name, path, stamp, format, trace"


def trace_data(trace: Trace) -> list[Any]:
    """For JSON, without its samples."""
    header = {} if trace.header == _PLAIN else asdict(trace.header)
    codes = trace.network, trace.station, trace.location, trace.channel
    return [*codes, trace.start, trace.rate_hz, trace.count, header]


def trace_from(data: list[Any]) -> Trace:
    *about, header = data
    parts = {
        n: kind(**header[n]) for n, kind in (("site", Site), ("event", Event)) if header.get(n)
    }
    return replace(Trace(*about), header=Header(**header | parts))


@dataclass(frozen=True)
class Entry:
    """A trace without its samples, and its file."""

    number: int
    source: Source
    format: str
    trace: Trace


def _entry(row: tuple[Any, ...]) -> Entry:
    number, name, path, stamp, form, trace = row
    source = Source(name, Path(json.loads(path)), stamp)
    return Entry(number, source, form, trace_from(json.loads(trace)))


class TraceIndex:
    """A trace goes with any event by its time, unless it is pinned to one."""

    def __init__(self, path: Path) -> None:
        self._db = sqlite3.connect(path)
        self._db.executescript(
            """PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;
            CREATE TABLE traces (name, path, stamp, format, trace, start REAL, end REAL,
                has_own_event, pinned, is_used DEFAULT 0, reason, detail);
            CREATE INDEX by_time ON traces (start);
            CREATE INDEX by_event ON traces (pinned);"""
        )
        self._longest_s = 0.0
        self.count = 0

    def close(self) -> None:
        self._db.close()

    def add(self, source: Source, form: str, data: list[Any]) -> None:
        trace = trace_from(data)
        has_own_event = trace.header.event is not None or not trace.header.has_clock
        about = source.name, json.dumps(str(source.path)), source.stamp, form, json.dumps(data)
        self._db.execute(
            "INSERT INTO traces (name, path, stamp, format, trace, start, end, has_own_event) "
            "VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            [*about, trace.start, trace.end, has_own_event],
        )
        self._longest_s, self.count = max(self._longest_s, trace.end - trace.start), self.count + 1

    def with_own_events(self) -> Iterator[Entry]:
        """Those whose header has an event, or that have only a date."""
        query = f"SELECT {_COLUMNS} FROM traces WHERE has_own_event ORDER BY start"
        return map(_entry, self._db.execute(query))

    def pin(self, entry: Entry, position: int) -> None:
        """To the event at this position in the list; or with -1, to none."""
        self._db.execute("UPDATE traces SET pinned = ? WHERE rowid = ?", [position, entry.number])

    def of_event(self, position: int, start: float, end: float) -> list[Entry]:
        query = (
            f"SELECT {_COLUMNS} FROM traces INDEXED BY by_time WHERE start BETWEEN ? AND ? AND end > ? "
            f"AND pinned IS NULL UNION ALL SELECT {_COLUMNS} FROM traces WHERE pinned = ? ORDER BY 1"
        )
        rows = self._db.execute(query, [start - self._longest_s, end, start, position])
        return list(map(_entry, rows))

    def use(self, entries: list[Entry]) -> None:
        self._db.executemany(
            "UPDATE traces SET is_used = 1 WHERE rowid = ?", [[e.number] for e in entries]
        )

    def pass_over(self, entries: list[Entry], why: Rejection) -> None:
        """With a reason, in case no other event uses them."""
        rows = [[why.reason.value, why.detail, entry.number] for entry in entries]
        self._db.executemany("UPDATE traces SET reason = ?, detail = ? WHERE rowid = ?", rows)

    def unused(self) -> Iterator[tuple[Entry, Reason | None, str]]:
        query = f"SELECT {_COLUMNS}, reason, detail FROM traces WHERE NOT is_used ORDER BY rowid"
        for *row, reason, detail in self._db.execute(query):
            yield _entry(tuple(row)), reason and Reason(reason), detail
