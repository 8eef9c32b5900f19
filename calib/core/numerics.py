"""Array types, unit constants and control of threads."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import lru_cache
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

Array: TypeAlias = NDArray[Any]
Item = TypeVar("Item")
Result = TypeVar("Result")

G_CM_S2 = 980.665
LN10 = float(np.log(10))
INTERVAL = (0.05, 0.95)
Z95 = 1.6448536269514722
# Keefer & Bodily's (1983) three points for a normal distribution: their scores, and their weights.
THREE_SCORES, THREE_WEIGHTS = (-Z95, 0.0, Z95), (0.185, 0.63, 0.185)


def rms(values: Array) -> float:
    """Root mean square of the values that are present."""
    return float(np.sqrt(np.nanmean(np.square(values))))


def interpolated(nodes: Sequence[Sequence[float] | Array], table: Array, points: Array) -> Array:
    """A table of (*nodes, n) at points of (rows, axes): linear between the nodes, and level beyond them."""
    from scipy.interpolate import RegularGridInterpolator

    within = np.clip(points, [own[0] for own in nodes], [own[-1] for own in nodes])
    return np.asarray(RegularGridInterpolator(nodes, table)(within))


def group_means(values: Array, groups: Array, n_groups: int) -> tuple[Array, Array]:
    """Means and counts of each column's finite values by group; the mean of none is NaN."""
    present = np.isfinite(values)
    sums = np.column_stack(
        [np.bincount(groups, column, n_groups) for column in np.where(present, values, 0).T]
    )
    counts = np.column_stack([np.bincount(groups, column, n_groups) for column in present.T])
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan), counts.astype(int)


def worker_count(jobs: int | None) -> int:
    """`jobs`, or the number of cores that this process may use."""
    if jobs:
        return jobs
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Our matrices are small: threads would slow them and make rounding depend on the cores."""
    # SciPy brings a BLAS of its own, which can be limited only once it is loaded.
    import scipy.linalg  # noqa: F401

    with one_thread():
        yield


@lru_cache(1)
def _controller(_loaded_modules: int) -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit the libraries that are loaded. Finding them is slow, and is done again only after an import."""
    with _controller(len(sys.modules)).limit(limits=1):
        yield


def thread_map(
    function: Callable[[Item], Result], items: Sequence[Item], jobs: int | None
) -> Iterator[Result]:
    """`map`, in order, on threads: for array work that releases the interpreter lock."""
    workers = min(worker_count(jobs), len(items))
    if workers <= 1:
        yield from map(function, items)
        return
    context = copy_context()
    pool = ThreadPoolExecutor(workers)
    try:
        yield from pool.map(lambda item: context.copy().run(function, item), items)
    finally:
        pool.shutdown(cancel_futures=True)
