"""The model's own misfit: what all records share, and no point source can follow.

A misfit that is free to cancel the model leaves the parameters to its smallest wiggles, as
thousands of records measure those best. So the parameters are defined as those that fit the
region's mean motion best, by least squares over the records, and the misfit M is split in two:

    M z - J A z     what no parameter can mimic. The records show it, and so its size
    c J A z'        what looks like a change of the parameters. It can only widen their intervals

J holds the derivatives by the parameters, A is the least-squares fit of M by J, and z and z' are
independent, with the same standard deviations. No record can show the second part, so c is an
assumption: it makes that part no larger, over the records, than the first.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from calib.core.numerics import Array, group_means
from calib.inference.empirical.scalar_prior import ScalarPrior
from calib.inference.physical.effects import MISFIT_DETAIL, effects_of
from calib.models.correlation import PeriodKernel
from calib.records.dataset import Dataset
from calib.simulation.parameters import PARAMETERS, Action
from calib.stats import kernels
from calib.stats.linear import thin_root
from calib.stats.splines import level_ended

_MAGS = np.linspace(3, 7.5, 4)
_LN_DISTANCES = np.linspace(np.log(5), np.log(400), 7)
_BY_MAG = kernels.exponential(np.abs(_MAGS[:, None] - _MAGS), 2.0)
_BY_DISTANCE = kernels.exponential(np.abs(_LN_DISTANCES[:, None] - _LN_DISTANCES), 1.5)
# Directions of a misfit whose variance is below this share of the largest are left out.
_NEGLIGIBLE = 0.04
# A change of the motion by less than this (rms, ln units) is none, for a least-squares fit.
_UNFELT = 0.01
# For records so few that they show next to nothing of a misfit.
_LEAST_SHARE = 0.3


def _by_mag(data: Dataset) -> Array:
    return level_ended(data.column("mag"), _MAGS)


def _by_distance(data: Dataset) -> Array:
    return level_ended(np.log(np.hypot(data.column("rrup_km"), 3)), _LN_DISTANCES)


def _by_both(data: Dataset) -> Array:
    products = _by_mag(data)[:, :, None] * _by_distance(data)[:, None]
    return np.asarray(products.reshape(len(data), -1))


def _by_network(data: Dataset) -> Array:
    """In one sequence a station is always at about the same distance, and distant ones may all lie
    in a basin. Without this, the path would be fitted to the few km by which that distance varies.
    """
    stations = data.station_index
    return np.asarray(group_means(_by_distance(data), stations, stations.max() + 1)[0][stations])


@dataclass(frozen=True)
class _Shape:
    """basis(records) @ values(nodes, measures). `length` is that of their correlation in ln T."""

    basis: Callable[[Dataset, float], Array]
    node_correlation: Array
    length: float
    negligible: float = _NEGLIGIBLE

    def root(self, kernel: PeriodKernel) -> Array:
        """S such that S S' is the correlation of the values: (nodes x measures, rank)."""
        by_measure = (
            kernel.rough(self.length) if np.isfinite(self.length) else np.ones_like(kernel.distance)
        )
        return thin_root(np.kron(self.node_correlation, by_measure), self.negligible)


def _ln_vs30(data: Dataset, reference_mps: float) -> Array:
    return np.asarray(np.nan_to_num(np.log(data.column("vs30_mps") / reference_mps))[:, None])


_ONE_NODE = np.ones((1, 1))
_SHAPES = {
    "misfit_spectrum": _Shape(lambda at, _: np.ones((len(at), 1)), _ONE_NODE, 1.0, 1e-6),
    "misfit_distance": _Shape(lambda at, _: _by_distance(at), _BY_DISTANCE, 3.0),
    "misfit_mag": _Shape(lambda at, _: _by_mag(at), _BY_MAG, 3.0),
    "misfit_surface": _Shape(lambda at, _: _by_both(at), np.kron(_BY_MAG, _BY_DISTANCE), np.inf),
    "misfit_vs30": _Shape(_ln_vs30, _ONE_NODE, 3.0),
    "misfit_network": _Shape(lambda at, _: _by_network(at), _BY_DISTANCE, 3.0),
}
NODES = sum(len(shape.node_correlation) for shape in _SHAPES.values())


def misfit_basis(data: Dataset, reference_vs30_mps: float) -> Array:
    """The bases of all shapes, side by side: (records, nodes). A missing Vs30 is the reference."""
    return np.hstack([shape.basis(data, reference_vs30_mps) for shape in _SHAPES.values()])


@dataclass(frozen=True)
class Shapes:
    """The shapes' values for unit coefficients, (nodes, measures, columns), and each column's effect."""

    values: Array
    effect: Array

    @classmethod
    def at(cls, imts: Sequence[str]) -> "Shapes":
        roots = [shape.root(PeriodKernel(imts)) for shape in _SHAPES.values()]
        names = [effect.name for effect in effects_of("misfit")]
        effect = np.repeat(list(map(names.index, _SHAPES)), [root.shape[1] for root in roots])
        return cls(linalg.block_diag(*roots).reshape(-1, len(imts), len(effect)), effect)


@dataclass(frozen=True)
class Misfit:
    """The misfit's vector (z, z'), in terms of the columns [J, shapes].

    Attributes
    ----------
    combinations : (parameters + shapes' columns, entries)
    effect : (entries,)
        The position, among the misfit's effects, of each entry's standard deviation.
    """

    combinations: Array
    effect: Array

    @classmethod
    def of(cls, products: Array, shapes: Shapes, prior: ScalarPrior) -> "Misfit":
        """`products` is the mean over all amplitudes of the products of the columns [J, shapes]."""
        count, total = len(prior.names), len(products)
        entries = np.hstack([np.eye(total)[:, count:], _details(products, prior)])
        detail = effects_of("misfit").index(MISFIT_DETAIL)
        effect = np.pad(
            shapes.effect, (0, entries.shape[1] - len(shapes.effect)), constant_values=detail
        )

        ridge = _UNFELT**2 * np.linalg.inv(prior.covariance)
        mimicked = np.linalg.solve(products[:count, :count] + ridge, products[:count] @ entries)
        mimicked = np.pad(mimicked, ((0, total - count), (0, 0)))
        parts = [entries - mimicked]
        effects = [effect]
        for position in np.unique(effect) if count else ():
            seen, unseen = parts[0][:, effect == position], mimicked[:, effect == position]
            seen_square, unseen_square = (
                np.sum(part * (products @ part)) for part in (seen, unseen)
            )
            share = np.sqrt(np.clip(seen_square / max(unseen_square, 1e-12), _LEAST_SHARE**2, 1))
            # Of z', no more directions count than there are parameters.
            root = share * np.linalg.qr(unseen[:count].T).R.T
            parts.append(np.pad(root, ((0, total - count), (0, 0))))
            effects.append(np.full(root.shape[1], position))
        return cls(np.hstack(parts), np.concatenate(effects))

    @property
    def kernels(self) -> Array:
        """What each effect's variance multiplies: (effects, entries, entries)."""
        return np.array(
            [np.diag(self.effect == n) for n in range(len(effects_of("misfit")))], float
        )


def _details(products: Array, prior: ScalarPrior) -> Array:
    """What is left of each parameter's effect, for one sd of its prior, once the shapes have theirs.

    That is its fine detail, such as the corner of the spreading, which the Earth need not share.
    The slopes of stress have none: they are told by the events, which are few.
    """
    count = len(prior.names)
    ridge = _UNFELT**2 * np.eye(len(products) - count)
    smooth = np.linalg.solve(products[count:, count:] + ridge, products[count:, :count])
    has_detail = [
        PARAMETERS[n].action is not Action.STRESS or n == "stress_bar" for n in prior.names
    ]
    sds = [PARAMETERS[name].prior_sd for name in prior.names]
    return np.asarray((np.vstack([np.eye(count), -smooth]) * sds)[:, has_detail])
