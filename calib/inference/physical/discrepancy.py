"""The bases of the model discrepancy: what all records share, and no point source can follow."""

from collections.abc import Callable

import numpy as np

from calib.core.numerics import Array, group_means
from calib.inference.events.magnitudes import LN_STRESS
from calib.inference.physical.spectra import Spectra
from calib.models.correlation import PeriodKernel
from calib.simulation.parameters import PARAMETERS
from calib.stats import kernels
from calib.stats.mean_function import Tangent
from calib.stats.splines import level_ended

_MAGS = np.linspace(3, 7.5, 4)
_LN_DISTANCES = np.linspace(np.log(5), np.log(400), 7)
# The correlations between the coefficients of each basis.
ONE_NODE = np.ones((1, 1))
BETWEEN_MAGS = kernels.exponential(np.abs(_MAGS[:, None] - _MAGS), 2.0)
BETWEEN_DISTANCES = kernels.exponential(np.abs(_LN_DISTANCES[:, None] - _LN_DISTANCES), 1.5)


def over_frequency(between_nodes: Array, length: float) -> Callable[[Spectra], Array]:
    """The kernel of a basis whose coefficients are also correlated over `length` in ln T."""
    return lambda spectra: np.kron(between_nodes, PeriodKernel(spectra.data.imts).rough(length))


def constant(at: Tangent[Spectra]) -> Array:
    """A spectrum, the same for all records."""
    return np.ones((len(at.data.data), 1))


def by_mag(at: Tangent[Spectra]) -> Array:
    return level_ended(at.data.data.column("mag"), _MAGS)


def by_distance(at: Tangent[Spectra]) -> Array:
    return level_ended(np.log(np.hypot(at.data.data.column("rrup_km"), 3)), _LN_DISTANCES)


def by_mag_and_distance(at: Tangent[Spectra]) -> Array:
    products = by_mag(at)[:, :, None] * by_distance(at)[:, None]
    return np.asarray(products.reshape(len(products), -1))


def by_vs30(at: Tangent[Spectra]) -> Array:
    """ln of Vs30 over the simulation's. A missing Vs30 is that."""
    ratio = at.data.data.column("vs30_mps") / at.data.reference_vs30_mps
    return np.asarray(np.nan_to_num(np.log(ratio))[:, None])


def by_station_distance(at: Tangent[Spectra]) -> Array:
    """In one sequence a station is always at about the same distance, and distant ones may all lie
    in a basin. Without this, the path would be fitted to the few km by which that distance varies.
    """
    stations = at.data.data.station_index
    return np.asarray(group_means(by_distance(at), stations, stations.max() + 1)[0][stations])


def fine_detail(at: Tangent[Spectra]) -> Array:
    """What one declared prior sd of each free parameter does.

    Less what the smooth bases follow, that is its fine detail, such as the corner of the spreading,
    which the Earth need not share. The slopes of stress have none: the events, which are few, set them.
    """
    names = [name for name in at.free if name in PARAMETERS]
    names = [name for name in names if not name.startswith("stress_") or name == LN_STRESS]
    return np.asarray(at.slopes(names) * [PARAMETERS[name].prior_sd for name in names])
