"""The effects of each group, given a model's parameters and their errors.

The linear model gives every group's effects at once. A profile then takes one group at a time, with
the others as they are, and follows its nonlinear effects through the mean function itself.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.interpolate import make_interp_spline

from calib.core.numerics import Z95, Array
from calib.stats.crossed_covariance import CrossedCovariance, Whitened
from calib.stats.grids import grid_quantiles, normalised
from calib.stats.linear import transposed
from calib.stats.linear_model import LinearModel
from calib.stats.mean_function import Shifts

_REACH_SDS = 5.5
# By the number of effects that are profiled together: the nodes and the grid's points along each.
_RESOLUTIONS, _COARSEST = {1: (17, 441), 2: (11, 121)}, (5, 31)
# A posterior with so much of itself in the outer fiftieths of its grid has been cut short.
_MOST_AT_EDGE = 0.05
_VALUES_PER_BLOCK = 4_000_000
# A direction whose information is below this changes no ln density.
_NEGLIGIBLE = 1e-5


@dataclass(frozen=True)
class GroupEstimate:
    """One quantity for each group.

    Attributes
    ----------
    quantiles : (3, groups)
        The median, and the 5 % and 95 % points.
    contraction : (groups,)
        By how much its own records narrowed the effect's prior.
    is_at_edge : (groups,), bool
        Whether the values that were tried cut its posterior short.
    """

    quantiles: Array
    contraction: Array
    is_at_edge: Array


def _widened(median: Array, low: Array, high: Array, sd: Array) -> Array:
    """The quantiles, with an independent normal error."""
    below, above = (np.hypot(half, Z95 * sd) for half in (median - low, high - median))
    return np.array([median, median - below, median + above])


@dataclass(frozen=True)
class GroupPosterior:
    """The records against a model whose parameters are given. They do not correct its errors.

    Attributes
    ----------
    linear, covariance
        The model's designs, and the covariance that they give.
    columns
        The residuals, and then what each independent error of the model would add to them.
    """

    linear: LinearModel
    covariance: CrossedCovariance
    columns: Whitened

    @classmethod
    def of(cls, linear: LinearModel, departure: Array) -> "GroupPosterior":
        """`departure`, (records, measures, 1 + errors), is what to add to the mean, and then its errors."""
        covariance = linear.covariance(linear.tangent.values)
        columns = -departure
        columns[..., 0] = linear.residuals(linear.tangent.value + departure[..., 0])
        return cls(linear, covariance, covariance.whiten(columns))

    @property
    def error_count(self) -> int:
        return int(self.columns.first.shape[2] - 1)

    def level_of(self, grouping: str) -> int:
        """0 for the first of the crossed groupings, and 1 for the second."""
        return list(self.linear.vectors).index(grouping) - 1

    def coefficients(self, grouping: str) -> tuple[Array, Array]:
        """Their means, (groups, coefficients, 1 + errors), and variances, (groups, coefficients)."""
        return self.covariance.coefficients(self.level_of(grouping), self.columns)

    def terms(self, grouping: str) -> Array:
        """What a grouping's effects add to the records: (records, measures)."""
        vector = self.linear.vectors[grouping]
        return np.asarray(
            vector.offset + vector.terms(self.coefficients(grouping)[0][..., :1])[..., 0]
        )

    def linear_estimate(self, name: str) -> GroupEstimate:
        """Of a linear effect that has one coefficient, and a prior for each group."""
        effect = next(one for one in self.linear.effects if one.name == name)
        assert effect.by_group is not None
        prior = effect.by_group(self.linear.tangent.data)
        position = self.linear.vectors[effect.grouping].spans[name].start
        means, variances = (values[:, position] for values in self.coefficients(effect.grouping))
        median = prior.scale * means[:, 0] + (0 if prior.mean is None else prior.mean.ravel())
        sd = prior.scale * np.sqrt(variances + np.sum(means[:, 1:] ** 2, axis=1))
        contraction = 1 - np.sqrt(variances) / self.linear.tangent.values[name]
        return GroupEstimate(
            _widened(median, median, median, sd), contraction, np.zeros(len(sd), bool)
        )


class GroupProfile:
    """The joint posterior of one grouping's nonlinear effects, group by group, on a grid.

    In units u of their prior sds, the change of the mean is D w(u), a spline through a few nodes. With
    V the records' covariance without these effects, G = D'V^-1 D and p = D'V^-1 r,

        ln posterior = p'w - w'G w/2 - u'u/2.

    Parameters
    ----------
    groups
        The linear model's answer.
    grouping
        One of its two.

    Attributes
    ----------
    names
        Of the effects.
    """

    def __init__(self, groups: GroupPosterior, grouping: str) -> None:
        self._tangent = tangent = groups.linear.tangent
        effects = [e for e in groups.linear.effects if e.grouping == grouping and e.argument]
        self.names = names = [effect.name for effect in effects]
        self._first_records = np.unique(groups.linear.vectors[grouping].index, return_index=True)[1]
        node_count, point_count = _RESOLUTIONS.get(len(names), _COARSEST)
        reaches = [
            min(_REACH_SDS, e.reach / np.max(tangent.spreads[e.name].width(), initial=1e-9))
            for e in effects
        ]
        nodes, grid = (np.linspace(-1, 1, count) for count in (node_count, point_count))
        self._nodes = [
            tangent.shifts(dict(zip(names, np.multiply(at, reaches), strict=True)))
            for at in product(nodes, repeat=len(names))
        ]
        self._scores = np.array(list(product(grid, repeat=len(names)))) * reaches
        self._ln_prior = -np.sum(self._scores**2, axis=1) / 2
        self._bins = point_count
        along_one = make_interp_spline(nodes, np.eye(node_count))(grid)
        self._spline: Array = np.ones((1, 1))
        for _ in names:
            self._spline = np.kron(self._spline, along_one)

        # The linear model was about the averaged mean, and so must the changes be.
        averaging, weights = tangent.quadrature(names)
        size = len(self._nodes)
        contrasts = np.vstack([-np.outer(weights, np.ones(size)), np.eye(size)])
        changes = tangent.function(tangent.values, [*averaging, *self._nodes], contrasts)
        designs = [tangent.effect_design(name) * tangent.spreads[name].sd for name in names]
        columns = np.dstack([*designs, changes])
        gram, products = groups.covariance.by_group(
            groups.level_of(grouping), columns, groups.columns
        )

        # Woodbury's identity takes the effects' linear form out of V.
        count = 2 * len(names)
        own, others = slice(count), slice(count, None)
        returned = transposed(
            np.linalg.solve(np.eye(count) - gram[:, own, own], gram[:, own, others])
        )
        self._linear_products = returned[..., ::2]
        self._products = products[:, others] + returned @ products[:, own]
        values, vectors = np.linalg.eigh(gram[:, others, others] + returned @ gram[:, own, others])
        kept = values.max(axis=0) > _NEGLIGIBLE
        self._factors = transposed(
            vectors[..., kept] * np.sqrt(np.maximum(values[:, None, kept], 0))
        )

    def _probabilities(self) -> Iterator[tuple[slice, Array]]:
        """Some groups at a time: (groups, grid)."""
        size = max(_VALUES_PER_BLOCK // (len(self._scores) * (1 + self._factors.shape[1])), 1)
        for start in range(0, len(self._factors), size):
            rows = slice(start, start + size)
            squares = np.square(np.tensordot(self._factors[rows], self._spline.T, 1)).sum(axis=1)
            yield (
                rows,
                normalised(
                    self._products[rows, :, 0] @ self._spline.T - squares / 2 + self._ln_prior
                ),
            )

    def estimate(
        self,
        name: str,
        quantity: Callable[[Shifts], Array] | None = None,
        errors: Array | float = 0.0,
    ) -> GroupEstimate:
        """Of one effect, or of a quantity that follows it.

        The model's errors widen the interval by the first-order response of the posterior mean, which
        is the covariance of the quantity with their change of the ln posterior.

        Parameters
        ----------
        name
            Of the effect.
        quantity
            From shifts of the mean function to a value for each record, the same within a group. By
            default, the shift of the effect's argument.
        errors : (records, errors)
            What each of the model's errors adds to the effect's argument. That part of an error moves
            the effect's prior, and only the rest of it moves the records.
        """
        spread = self._tangent.spreads[name]
        count = len(self._tangent.value)
        quantity = quantity or (lambda shifts: np.broadcast_to(shifts[spread.argument], count))
        at_nodes = np.column_stack(
            [quantity(shifts)[self._first_records] for shifts in self._nodes]
        )
        own_errors = np.broadcast_to(errors, (count, self._products.shape[2] - 1))[
            self._first_records
        ]
        position, width = self.names.index(name), np.maximum(spread.width(), 1e-9)
        of_prior = own_errors / np.reshape(width, (-1, 1))
        of_records = (
            self._products[..., 1:] + self._linear_products[..., position, None] * of_prior[:, None]
        )
        scores = self._scores[:, position]
        is_outer = np.abs(scores) > 0.96 * scores.max()
        quantiles, error_sds, at_edge = [], [], []
        for rows, probabilities in self._probabilities():
            values = at_nodes[rows] @ self._spline.T
            quantiles.append(_quantiles(values, probabilities, self._bins))
            deviations = values - np.sum(probabilities * values, axis=1, keepdims=True)
            weights = probabilities * deviations
            responses = np.einsum("gk,gke->ge", weights @ self._spline, of_records[rows])
            responses += (weights @ scores)[:, None] * of_prior[rows]
            error_sds.append(np.linalg.norm(responses, axis=1))
            at_edge.append(probabilities[:, is_outer].sum(axis=1) > _MOST_AT_EDGE)
        median, low, high = np.hstack(quantiles)
        contraction = 1 - (high - low) / (2 * Z95 * width)
        return GroupEstimate(
            _widened(median, low, high, np.concatenate(error_sds)),
            contraction,
            np.concatenate(at_edge),
        )


def _quantiles(values: Array, probabilities: Array, bins: int) -> Array:
    """Of each row's values, whose probabilities are shared between the two nearest of even bins."""
    lowest, span = values.min(axis=1), np.ptp(values, axis=1)
    position = (values - lowest[:, None]) * ((bins - 1) / np.maximum(span, 1e-12))[:, None]
    lower = np.minimum(position.astype(int), bins - 2)
    share, index = position - lower, (lower + bins * np.arange(len(values))[:, None]).ravel()
    binned = np.bincount(index, (probabilities * (1 - share)).ravel(), bins * len(values))
    binned += np.bincount(index + 1, (probabilities * share).ravel(), bins * len(values))
    return np.asarray(
        lowest + span * grid_quantiles(np.linspace(0, 1, bins), binned.reshape(-1, bins))
    )
