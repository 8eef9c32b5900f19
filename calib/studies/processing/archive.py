"""Every event of an archive at every station, of which only what is new is processed."""

import gc
import json
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from calib.core.progress import Advance, progress
from calib.studies.execution.executor import Executor
from calib.waveforms.events import Event
from calib.waveforms.pairing import Pair, pairs_of, reader_for
from calib.waveforms.reading.index import Entry
from calib.waveforms.reading.survey import Survey
from calib.waveforms.reasons import Reason, Rejection
from calib.waveforms.recording import Recording, processed
from calib.waveforms.settings import ProcessSettings

Result = dict[str, Any]
_PAIRS_PER_TASK = 12
# A worker takes as long to start as so many traces take to process.
_TRACES_FOR_WORKERS = 1500


@dataclass(frozen=True)
class _Job:
    """What stays here of a pair while a worker has its samples."""

    key: str
    station_id: str | None
    # Rows of ``rejected``: for files that could not be read, and for all in case the worker fails.
    unread: list[Any]
    traces: list[Any]


class Ledger:
    """The pairs of this run in order, on disk, with the results that must not be kept for the next."""

    def __init__(self, survey: Survey) -> None:
        self._store = survey.store
        self._db = sqlite3.connect(survey.scratch / "ledger.sqlite")
        self._db.executescript(
            """PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;
            CREATE TABLE pairs (position, key TEXT, failure); CREATE INDEX by_key ON pairs (key);
            CREATE INDEX by_event ON pairs (position);"""
        )
        self.n_reused = 0

    def close(self) -> None:
        self._db.close()

    def is_new(self, position: int, key: str) -> bool:
        self._db.execute("INSERT INTO pairs VALUES (?, ?, NULL)", [position, key])
        is_new = self._store.get(key) is None
        self.n_reused += not is_new
        return is_new

    def finish(self, job: _Job, result: Result | None, error: str | None) -> None:
        """Without a result, its worker failed. A failure is tried again by the next run."""
        if result is not None and not job.unread:
            self._store.put(job.key, result)
            return
        if result is None:
            failed = [[*trace, Reason.FAILED, error] for trace in job.traces]
            result = {
                "station_id": job.station_id,
                "records": [],
                "rejected": failed,
                "previews": [],
            }
        else:
            result["rejected"] = [*job.unread, *result["rejected"]]
        self._db.execute(
            "UPDATE pairs SET failure = ? WHERE key = ?", [json.dumps(result), job.key]
        )

    def results(self, position: int) -> list[Result]:
        query = "SELECT key, failure FROM pairs WHERE position = ? ORDER BY rowid"
        rows = self._db.execute(query, [position]).fetchall()
        return [json.loads(failure) if failure else self._store.get(key) for key, failure in rows]


def _all_processed(recordings: list[Recording]) -> list[Result]:
    return [processed(recording) for recording in recordings]


def _job(key: str, pair: Pair, failures: list[tuple[Entry, Rejection]]) -> _Job:
    def about(entry: Entry) -> list[Any]:
        return [entry.trace.id, entry.source.name, entry.trace.start]

    unread = [[*about(entry), why.reason, why.detail] for entry, why in failures]
    return _Job(key, pair.recording.site.station_id, unread, list(map(about, pair.entries)))


def _tasks(
    survey: Survey, ledger: Ledger, settings: ProcessSettings, advance: Advance
) -> Iterator[tuple[list[_Job], Callable[[], list[Result]]]]:
    jobs: list[_Job] = []
    recordings: list[Recording] = []
    for position in range(len(survey.events.events)):
        keyed = ((pair.key, pair) for pair in pairs_of(survey, position, settings))
        new = [(key, pair) for key, pair in keyed if ledger.is_new(position, key)]
        read = reader_for([pair for _, pair in new])
        for key, pair in new:
            recording, failures = pair.loaded(read)
            jobs.append(_job(key, pair, failures))
            recordings.append(recording)
            if len(jobs) == _PAIRS_PER_TASK:
                yield jobs, partial(_all_processed, recordings)
                jobs, recordings = [], []
        advance(1)
    if jobs:
        yield jobs, partial(_all_processed, recordings)


def process_archive(
    survey: Survey, ledger: Ledger, settings: ProcessSettings, executor: Executor
) -> None:
    """Each result is kept as it comes, so an interruption loses only the tasks in hand."""
    if executor.jobs is None and survey.index.count < _TRACES_FOR_WORKERS:
        executor = replace(executor, jobs=1)
    with ExitStack() as stack:
        advance = stack.enter_context(progress("Processing the events", len(survey.events.events)))
        finished: Any = executor.stream(_tasks(survey, ledger, settings, advance))
        for jobs, outcome in stack.enter_context(closing(finished)):
            for job, result in zip(jobs, outcome.value or [None] * len(jobs), strict=True):
                ledger.finish(job, result, outcome.error)
            survey.store.commit()
            # ObsPy and tracebacks leave samples in cycles, which the command otherwise seldom collects.
            gc.collect(1)


def results_by_event(survey: Survey, ledger: Ledger) -> Iterator[tuple[Event, list[Result]]]:
    for position, event in enumerate(survey.events.events):
        if results := ledger.results(position):
            yield event, results
