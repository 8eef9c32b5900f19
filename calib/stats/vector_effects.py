"""A linear model whose records are vectors, with crossed random effects that are vectors too.

    y_n = F_n u_first(n) + S_n v_second(n) + unit noise,   u ~ N(0, G_first),   v ~ N(0, G_second)

The second factor is eliminated in closed form, and the first is solved by conjugate gradients, so
the cost grows only with the number of records. V is the covariance of all the records.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from calib.core.numerics import Array
from calib.stats.linear import conjugate_gradients, transposed

# Few enough that a batch stays in the cache.
_RECORDS_PER_BATCH = 512
# Groups are padded to the size of the largest in their batch, by at most this factor.
_MOST_PADDING = 1.25
_TOLERANCE = 1e-3
# From records' numbers, of any shape, to a matrix for each. No array of all is then needed.
ByRecord = Callable[[Array], Array]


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

    def stacked(self, left: ByRecord) -> Iterable[Array]:
        """For each batch, its groups' matrices one above another: (groups, records x d, a)."""
        for groups, rows, is_record in self.batches:
            matrices = left(rows) * is_record[..., None, None]
            yield matrices.reshape(len(groups), -1, matrices.shape[-1])

    def sums(self, stacked: Iterable[Array], right: ByRecord, precision: type = float) -> Array:
        """For each group, the sum over its records of left' right: (groups, a, k)."""
        result = np.empty(0)
        for (groups, rows, _), left in zip(self.batches, stacked, strict=True):
            taken: Array = right(rows).astype(precision, copy=False)
            products = transposed(left) @ taken.reshape(len(groups), -1, taken.shape[-1])
            if not result.size:
                result = np.empty((self.count, *products.shape[1:]), precision)
            result[groups] = products
        return result

    def products(self, left: Array, right: Array) -> Array:
        """`sums`, of (records, d, a) and (records, d, k)."""
        return self.sums(self.stacked(left.__getitem__), right.__getitem__)

    def spread(self, effects: Array) -> ByRecord:
        """Each record's own group's."""
        return lambda rows: np.asarray(effects[self.index[rows]])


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
        self._precision = np.linalg.inv(covariances[0]) + first.products(designs[0], designs[0])
        eliminated = np.linalg.inv(covariances[1]) + second.products(designs[1], designs[1])
        self._inverse_root = np.linalg.inv(np.linalg.cholesky(eliminated))

        coupling, reverse = self._coupling, self._transposed_coupling
        own = self._precision - first.sums(first.stacked(reverse), reverse)
        self.first_covariance: Array = np.linalg.inv(own)
        of_first = first.spread(self.first_covariance)
        self._spill = second.sums(
            second.stacked(coupling), lambda rows: of_first(rows) @ coupling(rows)
        )
        # The solver reads these at every step, and is bound by memory: so in single precision.
        self._to_first = [block.astype(np.float32) for block in first.stacked(reverse)]
        self._to_second = [block.astype(np.float32) for block in second.stacked(coupling)]
        inner = self._spill + np.eye(len(covariances[1]))
        self.second_covariance: Array = transposed(self._inverse_root) @ inner @ self._inverse_root

    def _scaled_second(self, rows: Array | slice) -> Array:
        """S L^-T."""
        root = self._inverse_root[self._second_index[rows]]
        return np.asarray(self._second_design[rows] @ transposed(root))

    def _coupling(self, rows: Array) -> Array:
        """B."""
        return np.asarray(transposed(self._first_design[rows]) @ self._scaled_second(rows))

    def _transposed_coupling(self, rows: Array) -> Array:
        return transposed(self._coupling(rows))

    def _onto_second(self, first_effects: Array, precision: type = float) -> Array:
        """B' u, summed for each second group."""
        first, second = self._groupings
        effects = first.spread(first_effects.astype(precision, copy=False))
        return second.sums(self._to_second, effects, precision)

    def _onto_first(self, second_effects: Array, precision: type = float) -> Array:
        first, second = self._groupings
        return first.sums(self._to_first, second.spread(second_effects), precision)

    def solve(
        self, columns: Array, start: Array | None = None, tolerance: float = _TOLERANCE
    ) -> Solution:
        """`columns` is (records, d, k), whitened. `start` is a guess at the first effects."""
        second_sums = self._inverse_root @ self._groupings[1].products(self._second_design, columns)
        sums = self._groupings[0].products(self._first_design, columns)
        sums -= self._onto_first(second_sums)

        # The search may be rough: the result below is exact in what it finds.
        def product(first: Array) -> Array:
            result: Array = self._precision @ first
            result -= self._onto_first(self._onto_second(first, np.float32), np.float32)
            return result

        # All first groups can move against all second ones, which no single block can see.
        together = np.broadcast_to(np.eye(sums.shape[1]), self._precision.shape)
        common = self._precision.sum(axis=0) - _gram(self._onto_second(together))
        common_covariance = np.linalg.inv(common)

        def flat(values: Array) -> Array:
            return values.reshape(-1, sums.shape[2])

        def precondition(values: Array) -> Array:
            blocks = values.reshape(sums.shape)
            result = self.first_covariance @ blocks
            result += common_covariance @ blocks.sum(axis=0)
            return flat(result)

        first = conjugate_gradients(
            lambda values: flat(product(values.reshape(sums.shape))),
            precondition,
            flat(sums),
            tolerance,
            None if start is None else flat(start),
        ).reshape(sums.shape)

        # In this form the solver's error enters only squared, and the result stays positive.
        shared = self._onto_second(first)
        explained = flat(sums).T @ flat(first)
        gram = _gram(columns) - _gram(second_sums) - explained - explained.T
        gram += flat(first).T @ flat(self._precision @ first) - _gram(shared)
        second_sums -= shared
        return Solution(gram, first, np.matmul(transposed(self._inverse_root), second_sums, shared))

    def fitted(self, first: Array, second: Array, rows: Array | slice) -> Array:
        """F u + S v at some records, for effects of the shape (groups, effects, k)."""
        result = self._first_design[rows] @ first[self._first_index[rows]]
        return np.asarray(result + self._second_design[rows] @ second[self._second_index[rows]])

    def fitted_covariance(self, rows: Array) -> Array:
        """The posterior covariance of F u + S v at some records: (rows, d, d)."""
        scaled, coupling = self._scaled_second(rows), self._coupling(rows)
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
        grouping, design = (
            self._groupings[factor],
            (self._first_design, self._second_design)[factor],
        )
        of_first = self._groupings[0].spread(np.linalg.inv(self._precision))

        def both(rows: Array) -> Array:
            return np.concatenate([design[rows], columns[rows]], axis=-1)

        def unexplained(rows: Array) -> Array:
            if factor == 0:
                scaled = self._scaled_second(rows)
                known = scaled @ transposed(scaled)
            else:
                other = self._first_design[rows]
                known = other @ of_first(rows) @ transposed(other)
            return np.asarray((np.eye(design.shape[1]) - known) @ both(rows))

        size = design.shape[2]
        products = grouping.sums(grouping.stacked(both), unexplained)
        precision = np.linalg.inv(self._covariances[factor]) + products[:, :size, :size]
        shared = products[:, :size, size:]
        gram = products[:, size:, size:] - transposed(shared) @ np.linalg.solve(precision, shared)
        return gram, grouping.products(columns, left[..., None])[..., 0]


def _gram(blocks: Array) -> Array:
    """The sum of block' block, in double precision."""
    result = np.zeros((blocks.shape[2],) * 2)
    for start in range(0, len(blocks), _RECORDS_PER_BATCH):
        rows = blocks[start : start + _RECORDS_PER_BATCH].reshape(-1, len(result)).astype(float)
        result += rows.T @ rows
    return result
