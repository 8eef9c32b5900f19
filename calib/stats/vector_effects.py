"""A linear model whose records are vectors, with crossed random effects that are vectors too.

    y_n = F_n u_first(n) + S_n v_second(n) + unit noise,   u ~ N(0, G_first),   v ~ N(0, G_second)

The second factor is eliminated in closed form, and the first is solved by conjugate gradients, so
the cost grows only with the number of records. V is the covariance of all the records.
"""

from copy import copy
from dataclasses import dataclass

import numpy as np

from calib.core.numerics import Array
from calib.stats.linear import conjugate_gradients, transposed

# Few enough that a batch stays in the cache.
_RECORDS_PER_BATCH = 512
# Groups are padded to the size of the largest in their batch, by at most this factor.
_MOST_PADDING = 1.25
_TOLERANCE = 1e-3


class Grouping:
    """Records by group, in batches of groups of like size, so that sums are matrix products."""

    def __init__(self, index: Array) -> None:
        self.index = index
        sizes = np.bincount(index)
        self.count = len(sizes)
        by_group = np.argsort(index, kind="stable")
        starts = np.cumsum(sizes) - sizes
        self.batches: list[tuple[Array, Array, Array]] = []
        left = np.argsort(-sizes, kind="stable")
        while len(left):
            width = sizes[left[0]]
            groups = left[: max(1, _RECORDS_PER_BATCH // width)]
            groups = groups[sizes[groups] * _MOST_PADDING >= width]
            left = left[len(groups) :]
            is_record = np.arange(width) < sizes[groups, None]
            rows = by_group[starts[groups, None] + np.arange(width) * is_record]
            self.batches.append((groups, rows, is_record))


class _GroupProducts:
    """For each group, the sum over its records of left' right. `left` is (records, d, a)."""

    def __init__(self, grouping: Grouping, left: Array) -> None:
        self._grouping = grouping
        self._width = left.shape[2]
        self._stacked = [
            (left[rows] * is_record[..., None, None]).reshape(len(groups), -1, self._width)
            for groups, rows, is_record in grouping.batches
        ]

    def in_single_precision(self) -> "_GroupProducts":
        other = copy(self)
        other._stacked = [left.astype(np.float32) for left in self._stacked]
        return other

    def times(self, right: Array, index: Array | None = None) -> Array:
        """`right` is (records, d, k); or with an `index`, a record's is right[index[record]]."""
        result = np.empty(
            (self._grouping.count, self._width, right.shape[2]), self._stacked[0].dtype
        )
        for (groups, rows, _), left in zip(self._grouping.batches, self._stacked, strict=True):
            taken = right[rows if index is None else index[rows]]
            result[groups] = transposed(left) @ taken.reshape(len(groups), -1, right.shape[2])
        return result


@dataclass(frozen=True)
class Solution:
    """For columns X: X' V^-1 X, and the effects that each column would give if it were the data.

    Attributes
    ----------
    gram : (columns, columns)
    first, second : (groups, effects, columns)
    """

    gram: Array
    first: Array
    second: Array


class CrossedEffects:
    """The designs are (records, d, effects), and already whitened by the records' own noise.

    With D = G_second^-1 + sum S'S = L L' for each second group, a record couples its two groups by
    B = F'S L^-T. The first effects then have the precision G_first^-1 + sum F'F - B B'.

    Posterior covariances use only the diagonal blocks of that precision. What they leave out is how
    groups move together, which in a fit the fixed effects take up.
    """

    def __init__(
        self,
        groupings: tuple[Grouping, Grouping],
        designs: tuple[Array, Array],
        covariances: tuple[Array, Array],
    ) -> None:
        first, second = self._groupings = groupings
        self._covariances = covariances
        self._first_index, self._second_index = first.index, second.index
        self._first_design, self._second_design = designs
        self._first_sums, self._second_sums = map(_GroupProducts, groupings, designs)
        self._precision = np.linalg.inv(covariances[0]) + self._first_sums.times(designs[0])
        eliminated = np.linalg.inv(covariances[1]) + self._second_sums.times(designs[1])
        self._inverse_root = np.linalg.inv(np.linalg.cholesky(eliminated))

        self._coupling = transposed(designs[0]) @ self._scaled_second(slice(None))
        self._to_first = _GroupProducts(first, transposed(self._coupling))
        self._to_second = _GroupProducts(second, self._coupling)
        own = self._precision - self._to_first.times(transposed(self._coupling))
        self.first_covariance: Array = np.linalg.inv(own)
        self._spill = self._to_second.times(self.first_covariance[first.index] @ self._coupling)
        inner = self._spill + np.eye(len(covariances[1]))
        self.second_covariance: Array = transposed(self._inverse_root) @ inner @ self._inverse_root

    def _scaled_second(self, rows: Array | slice) -> Array:
        """S L^-T."""
        root = self._inverse_root[self._second_index[rows]]
        return np.asarray(self._second_design[rows] @ transposed(root))

    def solve(self, columns: Array, start: Array | None = None) -> Solution:
        """`columns` is (records, d, k), whitened. `start` is a guess at the first effects."""
        second_sums = self._inverse_root @ self._second_sums.times(columns)
        sums = self._first_sums.times(columns)
        sums -= self._to_first.times(second_sums, self._second_index)

        # The search is bound by memory, and may be rough: the result below is exact in what it finds.
        to_first, to_second = (p.in_single_precision() for p in (self._to_first, self._to_second))

        def product(first: Array) -> Array:
            shared = to_second.times(first.astype(np.float32), self._first_index)
            return np.asarray(self._precision @ first - to_first.times(shared, self._second_index))

        # All first groups can move against all second ones, which no single block can see.
        together = np.broadcast_to(np.eye(sums.shape[1]), self._precision.shape)
        common = self._precision.sum(axis=0) - _gram(
            self._to_second.times(together, self._first_index)
        )
        common_covariance = np.linalg.inv(common)

        def flat(values: Array) -> Array:
            return values.reshape(-1, sums.shape[2])

        def precondition(values: Array) -> Array:
            blocks = values.reshape(sums.shape)
            return flat(self.first_covariance @ blocks + common_covariance @ blocks.sum(axis=0))

        first = conjugate_gradients(
            lambda values: flat(product(values.reshape(sums.shape))),
            precondition,
            flat(sums),
            _TOLERANCE,
            None if start is None else flat(start),
        ).reshape(sums.shape)

        # In this form the solver's error enters only squared, and the result stays positive.
        shared = self._to_second.times(first, self._first_index)
        explained = flat(sums).T @ flat(first)
        gram = _gram(columns) - _gram(second_sums) - explained - explained.T
        gram += flat(first).T @ flat(self._precision @ first) - _gram(shared)
        return Solution(gram, first, transposed(self._inverse_root) @ (second_sums - shared))

    def fitted(self, first: Array, second: Array, rows: Array | slice) -> Array:
        """F u + S v at some records, for effects of the shape (groups, effects, k)."""
        result = self._first_design[rows] @ first[self._first_index[rows]]
        return np.asarray(result + self._second_design[rows] @ second[self._second_index[rows]])

    def fitted_covariance(self, rows: Array) -> Array:
        """The posterior covariance of F u + S v at some records: (rows, d, d)."""
        scaled, coupling = self._scaled_second(rows), self._coupling[rows]
        first = self.first_covariance[self._first_index[rows]]
        by_others = self._spill[self._second_index[rows]] - transposed(coupling) @ first @ coupling
        direct = self._first_design[rows] - scaled @ transposed(coupling)
        result = scaled @ (by_others + np.eye(scaled.shape[2])) @ transposed(scaled)
        return np.asarray(result + direct @ first @ transposed(direct))

    def by_group(self, factor: int, columns: Array, left: Array) -> tuple[Array, Array]:
        """X'V^-1 X and X'V^-1 y for each group of one factor (0 or 1), over its own records alone.

        `columns` is (records, d, k), and `left`, (records, d), is y less the fitted effects. The
        other factor counts as noise, as far as its other records leave it unknown.
        """
        if factor == 0:
            design, scaled = self._first_design, self._scaled_second(slice(None))
            known = scaled @ transposed(scaled)
        else:
            design, other = self._second_design, self._first_design
            known = other @ np.linalg.inv(self._precision)[self._first_index] @ transposed(other)
        size = design.shape[2]
        both = np.concatenate([design, columns], axis=-1)
        sums = _GroupProducts(self._groupings[factor], both)
        products = sums.times(both - known @ both)
        precision = np.linalg.inv(self._covariances[factor]) + products[:, :size, :size]
        shared = products[:, :size, size:]
        gram = products[:, size:, size:] - transposed(shared) @ np.linalg.solve(precision, shared)
        return gram, sums.times(left[..., None])[:, size:, 0]


def _gram(blocks: Array) -> Array:
    """The sum of block' block, in double precision."""
    result = np.zeros((blocks.shape[2],) * 2)
    for start in range(0, len(blocks), _RECORDS_PER_BATCH):
        rows = blocks[start : start + _RECORDS_PER_BATCH].reshape(-1, len(result)).astype(float)
        result += rows.T @ rows
    return result
