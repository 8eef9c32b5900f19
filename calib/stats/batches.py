"""Sums over the records of each group, as matrix products."""

from collections.abc import Callable, Iterable

import numpy as np

from calib.core.numerics import Array
from calib.stats.linear import transposed

# Few enough that a batch stays in the cache.
RECORDS_PER_BATCH = 512
# Groups are padded to the size of the largest in their batch, by at most this factor.
_MOST_PADDING = 1.25
# From records' numbers, of any shape, to a matrix for each. No array of all is then needed.
ByRecord = Callable[[Array], Array]


class GroupBatches:
    """Records by group, in batches of groups of like size. `index`, (records,), has each one's group."""

    def __init__(self, index: Array) -> None:
        self.index = index
        sizes = np.bincount(index)
        self.count = len(sizes)
        by_group = np.argsort(index, kind="stable")
        starts = np.cumsum(sizes) - sizes
        self.batches: list[tuple[Array, Array, Array]] = []
        remaining = np.argsort(-sizes, kind="stable")
        while len(remaining):
            width = sizes[remaining[0]]
            groups = remaining[: max(1, RECORDS_PER_BATCH // width)]
            groups = groups[sizes[groups] * _MOST_PADDING >= width]
            remaining = remaining[len(groups) :]
            is_record = np.arange(width) < sizes[groups, None]
            rows = by_group[starts[groups, None] + np.arange(width) * is_record]
            self.batches.append((groups, rows, is_record))

    def stacked(self, left: ByRecord) -> Iterable[Array]:
        """For each batch, its groups' matrices one above another: (groups, records x d, a)."""
        for groups, rows, is_record in self.batches:
            matrices = left(rows) * is_record[..., None, None]
            yield matrices.reshape(len(groups), -1, matrices.shape[-1])

    def sums(self, stacked: Iterable[Array], right: ByRecord) -> Array:
        """For each group, the sum over its records of left' right: (groups, a, k)."""
        result = np.empty(0)
        for (groups, rows, _), left in zip(self.batches, stacked, strict=True):
            taken = right(rows)
            products = transposed(left) @ taken.reshape(len(groups), -1, taken.shape[-1])
            if not result.size:
                result = np.empty((self.count, *products.shape[1:]), products.dtype)
            result[groups] = products
        return result

    def products(self, left: Array, right: Array) -> Array:
        """`sums`, of (records, d, a) and (records, d, k)."""
        return self.sums(self.stacked(left.__getitem__), right.__getitem__)

    def spread(self, values: Array) -> ByRecord:
        """Each record's own group's."""
        return lambda rows: values.take(self.index[rows], axis=0)
