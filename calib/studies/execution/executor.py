"""One way to run many independent tasks: here, on local processes, or on a Dask cluster.

A task carries all that it needs and returns its result, so workers share no disk. Each runs on one
BLAS thread, so its numbers do not depend on where it ran.
"""

import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from dataclasses import dataclass
from itertools import chain, islice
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
K = TypeVar("K")
_ATTEMPTS = 3
# A task's working memory is no leak, though loky would restart the worker for it.
_WORKER_ENVIRONMENT = {
    "LOKY_MAX_MEMORY_LEAK_SIZE": "4e9",
    "OPENBLAS_NUM_THREADS": "1",
}
_CONNECT_SECONDS = 20
# Tasks are made only so far ahead of their workers, as each may hold much data.
_AHEAD_PER_WORKER = 3
_LEAST_CLUSTER_THREADS = 8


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


Tasks = Iterator[tuple[K, Callable[[], Any]]]
Finished = Iterator[tuple[K, Outcome[Any]]]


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
            for index, outcome in self.stream(pending.items()):
                outcomes[index] = outcome
                if index in kept and outcome.error is None:
                    kept[index].write(outcome.value, outcome.notes)
                advance(1)
        return [outcomes[index] for index in range(len(tasks))]

    def stream(self, tasks: Iterable[tuple[K, Callable[[], Any]]]) -> Finished[K]:
        """Each task's label and outcome, as it finishes. Only a few tasks are held at a time."""
        waiting = iter(tasks)
        first = list(islice(waiting, worker_count(self.jobs)))
        if self.scheduler and first:
            return _on_cluster(chain(first, waiting), self.scheduler)
        if len(first) > 1:
            return _on_processes(chain(first, waiting), len(first))
        return ((label, _attempt(task)) for label, task in chain(first, waiting))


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


def _on_processes(tasks: Tasks[K], workers: int) -> Finished[K]:
    import loky

    pending: list[tuple[K, Callable[[], Any]]] = []
    fruitless = 0
    while True:
        pool = loky.ProcessPoolExecutor(
            workers, initializer=_exit_with, initargs=(os.getpid(),), env=_WORKER_ENVIRONMENT
        )
        # In the order of `pending`, whose first tasks they are.
        futures: list[Future[Outcome[Any]]] = []
        try:
            while True:
                pending += islice(tasks, _AHEAD_PER_WORKER * workers - len(pending))
                if not pending:
                    return
                # After repeated deaths, one task at a time shows which one is to blame.
                most = 1 if fruitless >= _ATTEMPTS - 1 else len(pending)
                futures += [
                    pool.submit(_attempt_quietly, t) for _, t in pending[len(futures) : most]
                ]
                position = futures.index(wait(futures, return_when=FIRST_COMPLETED).done.pop())
                outcome, fruitless = futures.pop(position).result(), 0
                yield pending.pop(position)[0], outcome
        except BrokenExecutor:
            fruitless += 1
            if fruitless >= _ATTEMPTS:
                fruitless, error = 0, "Its worker kept dying, perhaps for lack of memory."
                yield pending.pop(0)[0], Outcome(None, error=error)
        finally:
            pool.shutdown(kill_workers=True)


def _on_cluster(tasks: Tasks[K], address: str) -> Finished[K]:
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
        labels: dict[Any, K] = {}
        running = distributed.as_completed(loop=client.loop)
        while True:
            # Workers may join at any time.
            room = _AHEAD_PER_WORKER * max(sum(client.nthreads().values()), _LEAST_CLUSTER_THREADS)
            for label, task in islice(tasks, max(room - len(labels), 0)):
                labels[future := client.submit(_attempt_remotely, task, pure=False)] = label
                running.add(future)
            if not labels:
                return
            try:
                outcome = (future := next(running)).result()
            except distributed.KilledWorker as error:
                outcome = Outcome(None, error=f"Its workers kept dying: {error}")
            yield labels.pop(future), outcome
