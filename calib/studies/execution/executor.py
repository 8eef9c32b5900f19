"""One way to run many independent tasks: here, on local processes, or on a Dask cluster.

A task carries all that it needs and returns its result, so workers share no disk. Each runs on one
BLAS thread, so its numbers do not depend on where it ran.
"""

import os
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from threadpoolctl import threadpool_limits

from calib.core.errors import InputError, counted
from calib.core.library_warnings import library_warnings_as_notes
from calib.core.notes import note, withheld
from calib.core.numerics import one_blas_thread, worker_count
from calib.core.progress import progress
from calib.studies.execution.checkpoints import Checkpoint, DamagedCheckpoint
from calib.tables.atomic import check_writable

T = TypeVar("T")
_ATTEMPTS = 3
# A task's working memory is no leak, though loky would restart the worker for it.
_WORKER_ENVIRONMENT = {
    "LOKY_MAX_MEMORY_LEAK_SIZE": "4e9",
    "OPENBLAS_NUM_THREADS": "1",
}
_CONNECT_SECONDS = 20


@dataclass(frozen=True)
class Outcome(Generic[T]):
    """A task's value and notes, or why it failed."""

    value: T | None
    notes: tuple[str, ...] = ()
    error: str | None = None
    bad_input: bool = False

    def result(self) -> T:
        """The value, for a study that cannot do without it."""
        if self.value is None:
            raise (InputError if self.bad_input else RuntimeError)(self.error)
        return self.value


Tasks = Mapping[int, Callable[[], Any]]
Finished = Iterator[tuple[int, Outcome[Any]]]


@dataclass(frozen=True)
class Executor:
    """`checkpoints` is a folder in which finished tasks are kept, so that none is redone."""

    jobs: int | None = None
    scheduler: str | None = None
    checkpoints: Path | None = None

    def run(
        self, label: str, tasks: Sequence[Callable[[], T]], keys: Sequence[str] = ()
    ) -> list[Outcome[T]]:
        """Outcomes in the tasks' order. A key must change with all that its task depends on."""
        folder = self.checkpoints
        kept = {i: Checkpoint.of(folder, key) for i, key in enumerate(keys)} if folder else {}
        if kept:
            check_writable(kept[0].path)
        outcomes = _resumed(kept)
        pending = {index: task for index, task in enumerate(tasks) if index not in outcomes}
        with progress(label, len(pending)) as advance:
            for index, outcome in self._finish(pending):
                outcomes[index] = outcome
                if index in kept and outcome.error is None:
                    kept[index].write(outcome.value, outcome.notes)
                advance(1)
        return [outcomes[index] for index in range(len(tasks))]

    def _finish(self, tasks: Tasks) -> Finished:
        if self.scheduler and tasks:
            return _on_cluster(tasks, self.scheduler)
        workers = min(worker_count(self.jobs), len(tasks))
        if workers > 1:
            return _on_processes(tasks, workers)
        return ((index, _attempt(task)) for index, task in tasks.items())


def _resumed(checkpoints: Mapping[int, Checkpoint]) -> dict[int, Outcome[Any]]:
    outcomes: dict[int, Outcome[Any]] = {}
    damaged = []
    for index, checkpoint in checkpoints.items():
        if checkpoint.path.exists():
            try:
                outcomes[index] = Outcome(*checkpoint.read())
            except DamagedCheckpoint:
                damaged.append(checkpoint.path)
    if outcomes:
        finished = counted(len(outcomes), "task")
        note(f"Resumed: {finished} of {len(checkpoints)} had already finished.")
    if damaged:
        note(
            f"{counted(len(damaged), 'checkpoint')} in {damaged[0].parent} could not be used, being "
            "damaged or of an older form. That work was done again."
        )
    return outcomes


def _attempt(task: Callable[[], T]) -> Outcome[T]:
    try:
        with withheld() as notes, one_blas_thread():
            return Outcome(task(), tuple(notes))
    except InputError as error:
        return Outcome(None, error=str(error), bad_input=True)
    except Exception as error:  # One member's bug must not sink the others.
        return Outcome(None, error=f"{type(error).__name__}: {error}")


def _attempt_remotely(task: Callable[[], T]) -> Outcome[T]:
    # For good: a worker's threads would otherwise lift the limit under each other.
    import scipy.linalg  # noqa: F401

    threadpool_limits(1)
    return _attempt(task)


def _attempt_quietly(task: Callable[[], T]) -> Outcome[T]:
    """On a local worker, which shares the user's terminal."""

    def quiet() -> T:
        with library_warnings_as_notes():
            return task()

    return _attempt_remotely(quiet)


def _exit_with(parent: int) -> None:
    """End this worker if the process that started it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _on_processes(tasks: Tasks, workers: int) -> Finished:
    import loky

    pending, fruitless = dict(tasks), 0
    while pending:
        # After repeated deaths, one task at a time shows which one is to blame.
        batch = dict([next(iter(pending.items()))]) if fruitless >= _ATTEMPTS - 1 else dict(pending)
        pool = loky.ProcessPoolExecutor(
            workers, initializer=_exit_with, initargs=(os.getpid(),), env=_WORKER_ENVIRONMENT
        )
        try:
            futures = {pool.submit(_attempt_quietly, task): index for index, task in batch.items()}
            for future in as_completed(futures):
                yield futures[future], future.result()
                del pending[futures[future]]
                fruitless = 0
        except BrokenExecutor:
            fruitless += 1
            if fruitless >= _ATTEMPTS:
                index, fruitless = next(iter(batch)), 0
                del pending[index]
                yield (
                    index,
                    Outcome(None, error="Its worker kept dying, perhaps for lack of memory."),
                )
        finally:
            pool.shutdown(kill_workers=True)


def _on_cluster(tasks: Tasks, address: str) -> Finished:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. In calib's folder, run: pip install '.[cluster]'"
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}). Check it.") from None
    with client:
        futures = {
            client.submit(_attempt_remotely, task, pure=False): index
            for index, task in tasks.items()
        }
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except distributed.KilledWorker as error:
                outcome = Outcome(None, error=f"Its workers kept dying: {error}")
            yield futures[future], outcome
