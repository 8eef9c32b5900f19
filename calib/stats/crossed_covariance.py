"""The covariance V of records that are vectors, with two crossed groupings whose effects are too.

    y_n = F_n u_first(n) + S_n v_second(n) + e_n

Here u, v and e are standard normal, as the designs hold their covariances. The second grouping is
eliminated in closed form and the first is solved by conjugate gradients, so the cost grows only with
the number of records. With D = I + sum S'S = L L' for each second group, a record couples its two
groups by B = F'S L^-T, and the first effects have the precision I + sum F'F - B B'.

Determinants and posterior covariances use only the diagonal blocks of that precision. They leave out
how the first groups move together, which in a fit the parameters take up.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from calib.core.numerics import Array
from calib.stats.batches import RECORDS_PER_BATCH, ByRecord, GroupBatches
from calib.stats.linear import conjugate_gradients, masked_whitening, transposed

# Sums over records are bound by memory, so they are in single precision.
SINGLE = np.float32
# Of the solver: for columns whose effects are wanted, and for those of which only products are.
TIGHT, LOOSE = 1e-3, 3e-2
_JITTER = 1e-10
# So many records tell how much of a record's variance its groups explain.
_SAMPLED_RECORDS = 2000


def batches_of(count: int) -> Iterator[slice]:
    return (slice(start, start + RECORDS_PER_BATCH) for start in range(0, count, RECORDS_PER_BATCH))


@dataclass(frozen=True)
class Whitened:
    """Columns X, each as the standard normal effects that it would give if it were the data.

    The products of two columns' effects sum to x'V^-1 y, and the solver's error enters that only squared.

    Attributes
    ----------
    records : (records, measures, columns)
    first, second : (groups, coefficients, columns)
    """

    records: Array
    first: Array
    second: Array

    def __iter__(self) -> Iterator[Array]:
        return iter((self.records, self.first, self.second))

    def products(self, other: "Whitened") -> Array:
        """X'V^-1 Y: (columns, other's columns)."""
        result = np.zeros((self.first.shape[2], other.first.shape[2]))
        for ours, theirs in zip(self, other, strict=True):
            for rows in batches_of(len(ours)):
                count = ours[rows].shape[0] * ours.shape[1]
                result += ours[rows].reshape(count, -1).T @ theirs[rows].reshape(count, -1)
        return result

    def squares(self) -> Array:
        """The diagonal of X'V^-1 X: (columns,)."""
        return np.asarray(sum(np.square(part).sum(axis=(0, 1), dtype=float) for part in self))

    def times(self, weights: Array) -> "Whitened":
        """Of the columns X W, for W of the shape (columns, k)."""
        parts = (part.reshape(-1, len(weights)) @ weights.astype(part.dtype) for part in self)
        shapes = ((*part.shape[:2], weights.shape[1]) for part in self)
        return Whitened(*map(np.reshape, parts, shapes))


class CrossedCovariance:
    """V, factored. Its *levels* are the records, the first grouping and the second, in that order.

    Parameters
    ----------
    present : (records, measures), bool
    groupings
        The first and the second.
    designs : three of (records, measures, coefficients)
    covariances : three of (coefficients, coefficients)
        Of each level's coefficients. Those of the records must give each a covariance of full rank.
    """

    def __init__(
        self,
        present: Array,
        groupings: Sequence[GroupBatches],
        designs: Sequence[Array],
        covariances: Sequence[Array],
    ) -> None:
        self._groupings = first, second = groupings
        self._record_design = designs[0].astype(SINGLE, copy=False)
        self._factors = [np.linalg.cholesky(g + _JITTER * np.eye(len(g))) for g in covariances[1:]]
        self._whitening = np.empty((*present.shape, present.shape[1]), SINGLE)
        self._designs: list[Array] = [np.empty(design.shape, SINGLE) for design in designs[1:]]
        self.ln_determinant = 0.0
        for rows in batches_of(len(present)):
            own = designs[0][rows].astype(float)
            noise = own @ covariances[0] @ transposed(own)
            whitening, ln_determinant = masked_whitening(noise, present[rows])
            self._whitening[rows] = whitening
            self.ln_determinant += ln_determinant
            for scaled, design, factor in zip(
                self._designs, designs[1:], self._factors, strict=True
            ):
                scaled[rows] = whitening @ (design[rows].astype(float) @ factor)

        self._stacked = [
            list(grouping.stacked(design.__getitem__))
            for grouping, design in zip(groupings, self._designs, strict=True)
        ]
        self._precision, eliminated = (
            np.eye(design.shape[2]) + grouping.sums(stacked, _in_double(design))
            for grouping, stacked, design in zip(
                groupings, self._stacked, self._designs, strict=True
            )
        )
        factor = np.linalg.cholesky(eliminated)
        self._inverse_factor = np.linalg.inv(factor)
        by_record = transposed(self._inverse_factor).astype(SINGLE)[second.index]
        self._scaled_second = self._designs[1] @ by_record
        self._coupling = coupling = transposed(self._designs[0]) @ self._scaled_second
        self._to_first = list(first.stacked(transposed(coupling).__getitem__))
        self._to_second = list(second.stacked(coupling.__getitem__))

        blocks = self._precision - first.sums(self._to_first, _in_double(transposed(coupling)))
        self._first_covariance = np.linalg.inv(blocks)
        self.ln_determinant += float(np.linalg.slogdet(blocks)[1].sum())
        self.ln_determinant += 2 * float(np.log(np.diagonal(factor, axis1=1, axis2=2)).sum())
        of_first = first.spread(self._first_covariance.astype(SINGLE))
        self._spill = second.sums(self._to_second, lambda rows: of_first(rows) @ coupling[rows])
        # All first groups can move against all second ones, which no single block can see.
        together = second.sums(self._to_second, lambda rows: _identities(rows, len(blocks[0])))
        common = self._precision.sum(axis=0) - (transposed(together) @ together).sum(axis=0)
        self._common_covariance = np.linalg.inv(common)

    def _onto_second(self, first_effects: Array) -> Array:
        """B'u, summed for each second group."""
        first, second = self._groupings
        return second.sums(self._to_second, first.spread(first_effects.astype(SINGLE, copy=False)))

    def _onto_first(self, second_effects: Array) -> Array:
        first, second = self._groupings
        return first.sums(self._to_first, second.spread(second_effects.astype(SINGLE, copy=False)))

    def _first_effects(self, sums: Array, guess: Array | None, tolerance: float) -> Array:
        precision, own, common = (
            matrix.astype(SINGLE)
            for matrix in (self._precision, self._first_covariance, self._common_covariance)
        )

        def product(values: Array) -> Array:
            effects = values.reshape(sums.shape)
            result = precision @ effects - self._onto_first(self._onto_second(effects))
            return np.asarray(result).reshape(values.shape)

        def precondition(values: Array) -> Array:
            blocks = values.reshape(sums.shape)
            return np.asarray(own @ blocks + common @ blocks.sum(axis=0)).reshape(values.shape)

        flat = (-1, sums.shape[2])
        start = None if guess is None else guess.reshape(flat).astype(SINGLE, copy=False)
        found = conjugate_gradients(product, precondition, sums.reshape(flat), tolerance, start)
        return found.reshape(sums.shape)

    def whiten(
        self, *columns: Array, guess: Array | None = None, tolerance: float = TIGHT
    ) -> Whitened:
        """Solve for the effects that some columns would give.

        Parameters
        ----------
        columns : each (records, measures, any)
            Together k, side by side. Finite everywhere; what is not present does not count.
        guess : (first groups, coefficients, k), optional
            At the first effects.
        tolerance
            Of the solver, relative to each column.
        """
        first, second = self._groupings
        records = np.empty(
            (*self._whitening.shape[:2], sum(part.shape[2] for part in columns)), SINGLE
        )
        for rows in batches_of(len(records)):
            block = np.concatenate([part[rows] for part in columns], axis=-1, dtype=SINGLE)
            np.matmul(self._whitening[rows], block, out=records[rows])
        second_sums = self._inverse_factor @ second.sums(self._stacked[1], records.__getitem__)
        sums = first.sums(self._stacked[0], records.__getitem__) - self._onto_first(second_sums)
        of_first = self._first_effects(sums, guess, tolerance)
        second_sums -= self._onto_second(of_first)
        of_second = (transposed(self._inverse_factor) @ second_sums).astype(SINGLE)
        for rows in batches_of(len(records)):
            records[rows] -= self._designs[0][rows] @ of_first[first.index[rows]]
            records[rows] -= self._designs[1][rows] @ of_second[second.index[rows]]
        return Whitened(records, of_first, of_second)

    def scores(self, whitened: Whitened) -> list[Array]:
        """Z'V^-1 X for each level: (groups, coefficients, columns)."""
        loadings = self._whitening @ self._record_design
        of_groups = zip(self._factors, (whitened.first, whitened.second), strict=True)
        return [
            transposed(loadings) @ whitened.records,
            *(np.linalg.inv(factor).T @ effects for factor, effects in of_groups),
        ]

    def _posterior_covariances(self) -> list[Array]:
        """Of each grouping's standard normal effects: (groups, coefficients, coefficients)."""
        inner = self._spill + np.eye(self._spill.shape[1])
        second = transposed(self._inverse_factor) @ inner @ self._inverse_factor
        return [self._first_covariance, second]

    def coefficients(self, level: int, whitened: Whitened) -> tuple[Array, Array]:
        """The posterior means of a grouping's coefficients for each column, and their covariance.

        `level` is 0 for the first grouping and 1 for the second. The results have the shapes
        (groups, coefficients, columns) and (groups, coefficients, coefficients).
        """
        factor, covariance = self._factors[level], self._posterior_covariances()[level]
        means = factor @ (whitened.first, whitened.second)[level]
        return means, factor @ covariance @ factor.T

    def information(self, columns: Whitened, factor: Array) -> list[Array]:
        """Z'P Z for each level, summed over its groups: (coefficients, coefficients).

        P = V^-1 - V^-1 X C C'X'V^-1 is the precision of the restricted likelihood, where C, the
        `factor`, is one of the posterior covariance of the coefficients of the `columns` X.
        """
        loadings = self._whitening @ self._record_design
        count, size = len(loadings), loadings.shape[2]
        rows = np.sort(np.random.default_rng(0).permutation(count)[:_SAMPLED_RECORDS])
        sample = Whitened(columns.records[rows], columns.first, columns.second).times(factor)
        explained = self._explained_covariance(rows) + sample.records @ transposed(sample.records)
        lost = (transposed(loadings[rows]) @ explained @ loadings[rows]).mean(axis=0)
        flat = loadings.reshape(-1, size).astype(float)
        result = [flat.T @ flat - count * lost]
        levels = zip(
            self._factors, self._posterior_covariances(), (sample.first, sample.second), strict=True
        )
        for own_factor, covariance, errors in levels:
            contraction = np.eye(len(own_factor)) - covariance - errors @ transposed(errors)
            inverse = np.linalg.inv(own_factor)
            result.append(inverse.T @ contraction.sum(axis=0) @ inverse)
        return result

    def _explained_covariance(self, rows: Array) -> Array:
        """The posterior covariance of F u + S v at some records: (rows, measures, measures)."""
        scaled, coupling = self._scaled_second[rows], self._coupling[rows]
        first = self._first_covariance[self._groupings[0].index[rows]]
        by_others = (
            self._spill[self._groupings[1].index[rows]] - transposed(coupling) @ first @ coupling
        )
        direct = self._designs[0][rows] - scaled @ transposed(coupling)
        result = scaled @ (by_others + np.eye(scaled.shape[2])) @ transposed(scaled)
        return np.asarray(result + direct @ first @ transposed(direct))

    def by_group(self, level: int, columns: Array, others: Whitened) -> tuple[Array, Array]:
        """D'V^-1 D and D'V^-1 X for each group of a grouping, where D is zero outside that group.

        In the first, the other grouping counts as noise, as far as its other records leave it unknown.

        Parameters
        ----------
        level
            0 for the first grouping, 1 for the second.
        columns : (records, measures, k)
            D.
        others
            X.

        Returns
        -------
        gram : (groups, k, k)
        products : (groups, k, others)
        """
        grouping, design = self._groupings[level], self._designs[level]
        whitened = np.empty(columns.shape, SINGLE)
        for rows in batches_of(len(columns)):
            whitened[rows] = self._whitening[rows] @ columns[rows]
        of_first = self._groupings[0].spread(np.linalg.inv(self._precision))

        def both(rows: Array) -> Array:
            return np.concatenate([design[rows], whitened[rows]], axis=-1, dtype=float)

        def unexplained(rows: Array) -> Array:
            if level == 0:
                known = self._scaled_second[rows] @ transposed(self._scaled_second[rows])
            else:
                known = self._designs[0][rows] @ of_first(rows) @ transposed(self._designs[0][rows])
            return np.asarray((np.eye(design.shape[1]) - known) @ both(rows))

        size = design.shape[2]
        sums = grouping.sums(grouping.stacked(both), unexplained)
        effects = np.linalg.solve(np.eye(size) + sums[:, :size, :size], sums[:, :size, size:])
        gram = sums[:, size:, size:] - sums[:, size:, :size] @ effects
        # With the group's own effects taken out of D, the solver's error in X hardly counts.
        for rows in batches_of(len(columns)):
            whitened[rows] -= design[rows] @ effects[grouping.index[rows]]
        products = grouping.products(whitened, others.records)
        return gram, products + transposed(effects) @ (others.first, others.second)[level]


def _in_double(matrices: Array) -> ByRecord:
    return lambda rows: matrices[rows].astype(float)


def _identities(rows: Array, size: int) -> Array:
    return np.broadcast_to(np.eye(size), (*rows.shape, size, size))
