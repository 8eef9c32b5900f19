"""Keeping a prior's centre physical. A calibration's constraint then refers to that centre."""

import numpy as np

from calib.core.numerics import Array
from calib.core.protocol import Model
from calib.models.regional.parameter_set import ParameterSet
from calib.stats.linear import shortest_step
from calib.studies.priors import parameters
from calib.studies.priors.parameters import COLUMNS, KNOTS, N_PARAMETERS, grid

_HIGHEST_GAMMA = -3e-4
_NEVER_NEGATIVE = ("burial", "hanging_wall")
_MAGS, _DISTANCES_KM = np.arange(3, 8.6, 0.25), np.geomspace(1, 600, 15)
# From one of those magnitudes to the next, in ln units.
_LEAST_GROWTH = 0.01


def physical_change(
    model: ParameterSet, change: Array, covariance_factor: Array, *published: Model
) -> Array:
    """The nearest to a `change` of the model, (parameters,), in the metric of its `covariance_factor`.

    Motion must fall with distance, gamma must be negative, and nothing is taken off above a rupture.
    Motion must grow with magnitude, or fall no faster than it does in the `published` models.
    """
    cells = grid(_MAGS, _DISTANCES_KM, depth_km=12)
    shape = (len(_MAGS), len(_DISTANCES_KM), len(KNOTS))
    motion, *theirs = (one.ln_median(cells, KNOTS).reshape(shape) for one in (model, *published))
    slopes = parameters.jacobian(model, cells).reshape(*shape, -1)
    least_growth = np.full(motion[1:].shape, _LEAST_GROWTH)
    for one in theirs:
        least_growth = np.minimum(least_growth, np.diff(one, axis=0))
    units = np.eye(len(COLUMNS) * len(KNOTS), N_PARAMETERS)
    own = dict(zip(COLUMNS, np.split(units, len(COLUMNS)), strict=True))
    rows = [-np.diff(slopes, axis=1), np.diff(slopes, axis=0), -own["gamma"]]
    rows += [own[name] for name in _NEVER_NEGATIVE]
    lacks = [
        np.diff(motion, axis=1),
        least_growth - np.diff(motion, axis=0),
        model.term_values(["gamma"], KNOTS) - _HIGHEST_GAMMA,
        -model.term_values(_NEVER_NEGATIVE, KNOTS),
    ]
    normals = np.vstack([block.reshape(-1, N_PARAMETERS) for block in rows])
    gaps = np.concatenate([block.ravel() for block in lacks]) - normals @ change
    # What cannot move is no constraint on the rest.
    is_movable = np.abs(normals @ covariance_factor).max(axis=1) > 1e-12
    return np.asarray(
        change
        + covariance_factor
        @ shortest_step(normals[is_movable] @ covariance_factor, gaps[is_movable])
    )
