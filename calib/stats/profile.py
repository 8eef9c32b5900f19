"""The effects of each group that enter the mean function, followed through that function itself.

The linear model gives every group's effects at once. A profile then takes one group at a time, with
the others as they are. Its first such effect goes on a grid. Given that, the mean is taken as linear
in the other arguments, or in pieces of a wide one, which are integrated out in closed form.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from calib.core.numerics import Z95, Array
from calib.stats.crossed_covariance import SINGLE
from calib.stats.grids import mixture_quantiles, normalised
from calib.stats.group_posterior import GroupEstimate, GroupPosterior
from calib.stats.linear import transposed
from calib.stats.mean_function import Shifts, Spread
from calib.stats.profile_grid import NODES, POINTS, SPLIT, WHOLE, ProfileGrid

_REACH_SDS = 5.5
# A posterior goes on beyond the grid if its density at an end is this share of its peak.
_OPEN_SHARE = 0.1
_POINTS_PER_BLOCK = 64_000
_LEAST_SD = 1e-6

# From shifts of the mean function to a value for each record, the same within a group.
Quantity = Callable[[Shifts], Array]


@dataclass(frozen=True)
class _Block:
    """The posterior of some groups: that of t on the grid, and the normal one of v given t.

    Attributes
    ----------
    t, probabilities : (groups, points)
    mean : (groups, points, others)
    covariance : (groups, points, others, others)
    """

    rows: slice
    t: Array
    probabilities: Array
    mean: Array
    covariance: Array


class GroupProfile:
    """The joint posterior of what one grouping's effects add to the mean function's arguments.

    In units of their prior sds, the first effect is u, and the sum of those on each other argument is
    v. The mean is nearest to linear in v at a constant t = u - k v (`Effect.along`). Its change is
    D w, with the w of a `ProfileGrid`. With V the
    records' covariance without these effects, G = D'V^-1 D and p = D'V^-1 r,

        ln posterior = p'w - w'G w/2 - u^2/2 - v'v/2.

    Parameters
    ----------
    groups
        The linear model's answer.
    grouping
        One of its two.
    least_reach
        How far the grid goes at least, in the units of the first effect's argument.

    Attributes
    ----------
    arguments
        That of the first effect, and then the others.
    """

    def __init__(self, groups: GroupPosterior, grouping: str, least_reach: float = 0.0) -> None:
        self._tangent = tangent = groups.linear.tangent
        names = [e.name for e in groups.linear.effects if e.grouping == grouping and e.argument]
        self._first_records = np.unique(groups.linear.vectors[grouping].index, return_index=True)[1]
        self._first, *others = (tangent.spreads[name] for name in names)
        self.arguments = list(dict.fromkeys(one.argument for one in (self._first, *others)))
        self._set_axes(others, least_reach)

        widest = {one.argument: one.effect.linear_within for one in others}
        self._grid = ProfileGrid(
            [
                SPLIT if widths.max() > widest[argument] else WHOLE
                for argument, widths in zip(self.arguments[1:], self._widths.T, strict=True)
            ]
        )
        self._nodes = [self._shifts(at, v) for at, v in self._grid.nodes]
        self._reduce(groups, grouping, names)

    def _set_axes(self, others: list[Spread], least_reach: float) -> None:
        """Each argument's prior sd, its slope on the first effect, and the shear k: (groups, others)."""
        first, count = self._first, len(self._first_records)
        self._width = np.broadcast_to(np.maximum(first.width(), _LEAST_SD), count)
        variances, self._slopes, along = np.zeros((3, count, len(self.arguments) - 1))
        for spread in others:
            column = self.arguments.index(spread.argument) - 1
            variances[:, column] += np.square(spread.width())
            self._slopes[:, column] += spread.follows.get(first.effect.name, 0.0)
            along[:, column] = spread.effect.along.get(first.argument, 0.0)
        self._widths = np.maximum(np.sqrt(variances), _LEAST_SD)
        self._shear = along * self._widths / self._width[:, None]
        self._shear /= np.maximum(1 - along * self._slopes, 0.3)
        reach = _REACH_SDS * self._width * np.sqrt(1 + np.sum(self._shear**2, axis=1))
        self._reach = np.clip(reach, least_reach, first.effect.reach) / self._width

    def _shifts(self, at: float, v: Array) -> Shifts:
        """At a place on the grid, from -1 to 1."""
        first, u = self._first, at * self._reach + self._shear @ v
        # An effect without a prior by group may be one on a parameter, which takes a single number.
        shifts = dict(self._tangent.shifts({first.effect.name: u if np.ptp(u) else float(u[0])}))
        for argument, by in zip(self.arguments[1:], (self._widths * v).T, strict=True):
            shifts[argument] = shifts[argument] + by[first.index]
        return shifts

    def _reduce(self, groups: GroupPosterior, grouping: str, names: list[str]) -> None:
        tangent, size = self._tangent, self._grid.contrasts.shape[1]
        # The linear model was about the averaged mean, and so must the changes be.
        averaged = [name for name in names if not tangent.spreads[name].effect.secant]
        averaging, weights = tangent.quadrature(averaged)
        contrasts = np.vstack([np.outer(-weights, np.arange(size) < NODES), self._grid.contrasts])
        changes = tangent.function(tangent.values, [*averaging, *self._nodes], contrasts)
        designs = [tangent.effect_design(name) * tangent.spreads[name].sd for name in names]
        changes = np.concatenate([*designs, changes], axis=-1, dtype=SINGLE)
        gram, products = groups.covariance.by_group(
            groups.level_of(grouping), changes, groups.columns
        )
        products = products @ groups.weights

        # Woodbury's identity takes the effects' linear form out of V.
        starts = np.cumsum([0, *(design.shape[2] for design in designs)])
        own, rest = slice(starts[-1]), slice(starts[-1], None)
        returned = transposed(
            np.linalg.solve(np.eye(starts[-1]) - gram[:, own, own], gram[:, own, rest])
        )
        self._products = products[:, rest] + returned @ products[:, own]
        self._gram = gram[:, rest, rest] + returned @ gram[:, own, rest]
        # The products with a unit of u, and of each v.
        self._linear_products = np.zeros((len(gram), size, len(self.arguments)))
        self._linear_products[..., 0] = returned[..., 0]
        for name, start in zip(names[1:], starts[1:-1], strict=True):
            spread = tangent.spreads[name]
            column = self.arguments.index(spread.argument)
            share = spread.width() / self._widths[:, column - 1]
            self._linear_products[..., column] += returned[..., start] * share[:, None]

    def _blocks(self, precision: float) -> Iterator[_Block]:
        """`precision` is that of u's prior: one, or zero for a flat prior."""
        grid, count = self._grid, len(self.arguments) - 1
        step = max(1, _POINTS_PER_BLOCK // len(grid.t))
        for rows in (slice(start, start + step) for start in range(0, len(self._gram), step)):
            gram, shear = self._gram[rows], self._shear[rows, None]
            t = self._reach[rows, None] * grid.t
            ln_density, pull = grid.at_points(self._products[rows, :, 0])
            of_level = grid.level @ gram
            ln_density -= (np.einsum("gpk,pk->gp", of_level, grid.level) + precision * t**2) / 2
            ln_density += grid.ln_weights - np.sum(grid.precisions * grid.centres**2, axis=1) / 2
            pull -= np.einsum("gpk,pak->gpa", of_level, grid.slopes)
            pull += grid.precisions * grid.centres - precision * shear * t[..., None]
            of_slopes = grid.slopes.reshape(-1, gram.shape[1]) @ gram
            of_slopes = of_slopes.reshape(len(gram), *grid.slopes.shape)
            curvature = np.einsum("gpak,pbk->gpab", of_slopes, grid.slopes)
            curvature += grid.precisions[..., None] * np.eye(count)
            curvature += precision * shear[..., None] * shear[:, :, None]
            covariance = np.linalg.inv(curvature)
            mean = np.einsum("gpab,gpb->gpa", covariance, pull)
            ln_density += (np.sum(mean * pull, axis=-1) - np.linalg.slogdet(curvature)[1]) / 2
            yield _Block(rows, t, normalised(ln_density), mean, covariance)

    def shift_of(self, argument: str) -> Quantity:
        return lambda shifts: np.broadcast_to(shifts[argument], len(self._first.index))

    def _prior_moves(self, errors: Mapping[str, Array | float]) -> Array:
        """In units of u and of each v: (groups, arguments, errors)."""
        shape = (len(self._first.index), self._products.shape[2] - 1)
        moves = np.stack(
            [
                np.broadcast_to(errors.get(n, 0.0), shape)[self._first_records]
                for n in self.arguments
            ],
            axis=1,
        )
        moves[:, 1:] -= self._slopes[..., None] * moves[:, :1]
        return np.asarray(moves / np.column_stack([self._width, self._widths])[..., None])

    def estimates(
        self,
        quantities: Mapping[str, Quantity],
        errors: Mapping[str, Array | float] | None = None,
        has_prior: bool = True,
    ) -> dict[str, GroupEstimate]:
        """Of quantities that follow the arguments, by name.

        The response of a posterior mean to an error of the model is, to first order, the covariance of
        the quantity with that error's change of the ln posterior.

        Parameters
        ----------
        quantities
            One that is named after an argument has the contraction of that; any other, the first's.
        errors : each (records, errors)
            By argument: what each of the model's errors adds to it. That part of an error moves the
            effects' prior, and only the rest of it moves the records.
        has_prior
            Without it, the first effect's prior is flat.
        """
        of_prior = self._prior_moves(errors or {})
        of_records = self._products[..., 1:] + self._linear_products @ of_prior
        of_prior[:, 0] *= has_prior
        coefficients = {
            name: np.column_stack([quantity(at)[self._first_records] for at in self._nodes])
            @ self._grid.contrasts
            for name, quantity in quantities.items()
        }
        parts: dict[str, list[tuple[Array, Array]]] = {name: [] for name in quantities}
        ends = []
        for block in self._blocks(has_prior):
            rows = block.rows
            density = block.probabilities.reshape(len(block.t), -1, POINTS).sum(axis=1)
            ends.append(_OPEN_SHARE * density.max(axis=1) < density[:, [0, -1]].T)
            for name, own in coefficients.items():
                quantiles, with_w, with_scores = self._moments(block, own[rows])
                responses = np.einsum("gk,gke->ge", with_w, of_records[rows])
                responses += np.einsum("ga,gae->ge", with_scores, of_prior[rows])
                parts[name].append((quantiles, responses))
        widths = dict(zip(self.arguments[1:], self._widths.T, strict=True))
        found = {}
        for name, blocks in parts.items():
            quantiles = np.hstack([one[0] for one in blocks])
            spread = (quantiles[2] - quantiles[1]) / (2 * Z95 * widths.get(name, self._width))
            responses = np.vstack([one[1] for one in blocks])
            found[name] = GroupEstimate(quantiles, responses, 1 - spread, np.hstack(ends))
        return found

    def _moments(self, block: _Block, coefficients: Array) -> tuple[Array, Array, Array]:
        """A quantity's quantiles, (3, groups); and its covariance with w, and with u and v."""
        values, slopes = self._grid.at_points(coefficients)
        values = values + np.sum(slopes * block.mean, axis=-1)
        with_v_given_t = np.einsum("gpab,gpb->gpa", block.covariance, slopes)
        variances = np.sum(with_v_given_t * slopes, axis=-1)
        density = block.probabilities
        weights = density * (values - np.sum(density * values, axis=1, keepdims=True))
        by_point = weights[..., None] * block.mean + density[..., None] * with_v_given_t
        of_slopes = np.tensordot(by_point, self._grid.slopes)
        with_v = by_point.sum(axis=1)
        with_u = np.sum(weights * block.t, axis=1) + np.sum(
            self._shear[block.rows] * with_v, axis=1
        )
        return (
            mixture_quantiles(density, values, variances, POINTS),
            weights @ self._grid.level + of_slopes,
            np.column_stack([with_u, with_v]),
        )
