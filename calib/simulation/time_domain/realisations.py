"""Statistics of many seeded realisations, in bounded memory and on all cores."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from calib.core.numerics import Array, thread_map
from calib.core.progress import Advance

# Realisations that share a random stream: the unit of work, whatever the number of threads.
_CHUNK = 100

# Takes the scenario's number, the realisation's number (both from 0) and cm/s^2.
Sink = Callable[[int, int, Array], None]


class Motions(Protocol):
    def accelerograms(self, rng: np.random.Generator, count: int) -> Iterator[Array]: ...


@dataclass(frozen=True)
class Sampling:
    """How many realisations, from which seed, and what is measured on them."""

    imts: tuple[str, ...]
    realizations: int = 100
    seed: int | tuple[int, ...] = 0
    damping: float = 0.05
    jobs: int | None = None
    sink: Sink | None = None

    def into(self, sink: Sink) -> "Sampling":
        return replace(self, sink=sink)

    def rng(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))


def ln_peak_statistics(
    motions_of: Callable[[int], Motions],
    rows: Sequence[int],
    dt_s: float,
    sampling: Sampling,
    advance: Advance = lambda steps: None,
) -> tuple[Array, Array]:
    """The mean and standard deviation of ln peak, as scenarios by measures."""
    from calib.simulation.time_domain.oscillators import peak_motions

    total = sampling.realizations

    def sums(task: tuple[int, int]) -> Array:
        row, first = task
        batches = motions_of(row).accelerograms(
            sampling.rng(row, first), min(_CHUNK, total - first)
        )
        peaks: list[Array] = []
        for batch in batches:
            if sampling.sink:
                for number, record in enumerate(batch, start=first + len(peaks)):
                    sampling.sink(row, number, record)
            peaks.extend(peak_motions(batch, dt_s, sampling.imts, sampling.damping))
        ln_peaks = np.log(peaks)
        return np.array([ln_peaks.sum(axis=0), (ln_peaks**2).sum(axis=0)])

    tasks = [(row, first) for row in rows for first in range(0, total, _CHUNK)]
    results = []
    for (_, first), result in zip(tasks, thread_map(sums, tasks, sampling.jobs), strict=True):
        results.append(result)
        advance(min(_CHUNK, total - first))
    moments = np.reshape(results, (len(rows), -1, 2, len(sampling.imts))).sum(axis=1) / total
    mean, mean_square = moments.transpose(1, 0, 2)
    correction = total / (total - 1) if total > 1 else np.nan
    return mean, np.sqrt(np.maximum(mean_square - mean**2, 0) * correction)
