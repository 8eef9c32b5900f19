"""Effects that all records share: the discrepancy between a model and the truth.

A discrepancy that is free to cancel the model leaves the parameters to its smallest wiggles, as
thousands of records measure those best. So the parameters are defined as those that fit the true mean
best, by least squares over the records (Plumlee 2017, JASA 112), and a discrepancy M z has two parts:

    (M - J A) z     what no parameter can mimic. The records show it, and so its size
    J A z           what looks like a change of the parameters. No record can show it

J holds the slopes by the parameters, and A is the least-squares fit of M by J. Only the first part is
in the likelihood. The second is *unseen*, and can only widen the parameters' intervals.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import linalg

from calib.core.numerics import Array
from calib.stats.crossed_covariance import SINGLE, batches_of
from calib.stats.effects import Effect, coefficient_count, design_times
from calib.stats.linear import low_rank_factor
from calib.stats.mean_function import Tangent
from calib.stats.parameters import ParameterPrior

# A change of the mean by less than this (rms) is none, for a least-squares fit.
_UNFELT = 0.01
# Of the unseen part, as a share of what M z itself would give. It is then about as large as the seen one.
USUAL_UNSEEN_SIZE = 0.5


class Discrepancy:
    """The shared effects about one tangent. Their coefficients z are independent.

    Parameters
    ----------
    effects
        The shared ones.
    tangent
        Of the mean function.
    prior
        Of its parameters.
    present : (records, measures), bool

    Attributes
    ----------
    columns : (records, measures, parameters + coefficients)
        [J M].
    owner : (coefficients,)
        Each coefficient's position among the effects.
    seen : (parameters + coefficients, coefficients)
        The combinations of the columns that the coefficients multiply.
    mimicry : (parameters, coefficients)
        A.
    """

    def __init__(
        self,
        effects: Sequence[Effect[Any]],
        tangent: Tangent[Any],
        prior: ParameterPrior,
        present: Array,
    ) -> None:
        self.names = [effect.name for effect in effects]
        self._count = count = len(prior.names)
        designs = [effect.design(tangent) for effect in effects if effect.design]
        self._factors = [
            low_rank_factor(effect.kernel(tangent.data), effect.rank_tolerance)
            if effect.kernel
            else np.eye(coefficient_count(design, present.shape[1]))
            for effect, design in zip(effects, designs, strict=True)
        ]
        sizes = [factor.shape[1] for factor in self._factors]
        self.owner = np.repeat(np.arange(len(effects)), sizes)
        self.columns = np.empty((*present.shape, count + len(self.owner)), SINGLE)
        total = self.columns.shape[2]
        slopes, products = tangent.slopes(prior.names), np.zeros((total, total))
        designs = [design.astype(SINGLE) for design in designs]
        factors = [factor.astype(SINGLE) for factor in self._factors]
        for rows in batches_of(len(present)):
            own = map(design_times, (design[rows] for design in designs), factors)
            block = np.concatenate([slopes[rows], *own], axis=-1, out=self.columns[rows])
            block[~present[rows]] = 0
            flat = block.reshape(present[rows].size, total)
            products += flat.T @ flat
        products = products / present.sum()

        self.seen = np.eye(total)[:, count:]
        is_remainder = np.array([effect.is_remainder for effect in effects], bool)[self.owner]
        is_discrepancy = np.array([effect.is_discrepancy for effect in effects], bool)[self.owner]
        others = count + np.flatnonzero(is_discrepancy & ~is_remainder)
        ridge = _UNFELT**2 * np.eye(len(others))
        followed = np.linalg.solve(
            products[np.ix_(others, others)] + ridge, products[others] @ self.seen
        )
        self.seen[others] -= followed * is_remainder

        # The least-squares fit is by the parameters, together with the effects that are no discrepancy.
        fitted = np.append(np.arange(count), count + np.flatnonzero(~is_discrepancy))
        precision = linalg.block_diag(prior.precision, np.eye(len(fitted) - count))
        normal_matrix = products[np.ix_(fitted, fitted)] + _UNFELT**2 * precision
        mimicry = np.linalg.solve(normal_matrix, products[fitted] @ self.seen) * is_discrepancy
        self.seen[fitted] -= mimicry
        self.mimicry = mimicry[:count]

    def sds(self, values: Mapping[str, Any]) -> Array:
        """Of each coefficient, as (..., coefficients), from the effects' sds by name, each (...)."""
        by_effect = np.array(np.broadcast_arrays(*(values[name] for name in self.names)), float)
        return np.asarray(np.moveaxis(by_effect[self.owner], 0, -1))

    def by_design(self, weights: Array) -> tuple[Array, dict[str, Array]]:
        """Weights of the columns, (columns, k), as those of J and of each effect's own design."""
        of_effects = weights[self._count :]
        return weights[: self._count], {
            name: factor @ of_effects[self.owner == position]
            for position, (name, factor) in enumerate(zip(self.names, self._factors, strict=True))
        }

    def unknowns(self, sds: Array) -> Array:
        """The combinations of the columns that standard normal z and then the parameters multiply."""
        return np.hstack([self.seen * sds, np.eye(len(self.seen), self._count)])
