"""Keeping a calibration physical beyond its data."""

import numpy as np
from scipy import linalg

from calib.core.notes import Topic, note, withheld
from calib.core.numerics import Array
from calib.core.scenarios import Scenarios
from calib.inference.joint.likelihood import Conditional
from calib.inference.joint.term_prior import LinearPrior
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.region_prior import RegionPrior
from calib.models.regional.term import Term, columns_of, design_matrix
from calib.stats.linear import shortest_step

_MAGS = np.arange(3, 8.1, 0.25)
_DISTANCES_KM = np.array([0.5, 3, 6, 10, 20, 40, 80, 160, 320])
_CELLS = Scenarios.of(mag=_MAGS[:, None], rrup_km=_DISTANCES_KM, vs30_mps=760, depth_km=12)
_TOLERANCE = 0.002
# For each step: 0.1 in ln units for each unit of magnitude. Allowing none spoils the fit at distance.
_OVERSATURATION = 0.025
# In standard deviations of the posterior: further than this, the data or the run file insist.
_LONGEST_STEP = 4.0


def _growth(values: Array) -> Array:
    """From each magnitude to the next: (steps x distances, ...)."""
    return np.asarray(values[len(_DISTANCES_KM) :] - values[: -len(_DISTANCES_KM)])


def against_drops(
    model: ParameterSet,
    region: RegionPrior,
    terms: tuple[Term, ...],
    prior: LinearPrior,
    given: Conditional,
) -> Array:
    """The least change of the coefficients after which motion hardly falls with magnitude.

    Where the prior's centre falls, as the generic GMPE can on the fault, the model may fall as much.
    "Least" is in the posterior's own metric. The result has the shape (columns, measures).
    """
    with withheld():
        growth = _growth(model.ln_median(_CELLS, model.imts))
        centres = _growth(region.centre.ln_median(_CELLS, model.imts))
    allowed = np.minimum(centres, -_OVERSATURATION)
    change = np.zeros(prior.mean.shape)
    if np.all(growth >= allowed - _TOLERANCE):
        return change
    bases = _growth(design_matrix(terms, model.predictors(_CELLS)))
    # A step that is far from its limit cannot come to it.
    cell, measure = np.nonzero(growth - allowed < 0.1)
    coefficients = model.term_values(columns_of(terms), model.imts)
    has_high, has_low = (
        np.broadcast_to(np.isfinite(b)[:, None], change.shape) for b in (prior.high, prior.low)
    )
    directions = np.vstack(
        [
            np.tensordot(bases, prior.factor, 1)[cell, measure],
            -prior.factor[has_high],
            prior.factor[has_low],
        ]
    )
    gaps = np.concatenate(
        [
            (allowed - growth)[cell, measure],
            (coefficients - prior.high[:, None])[has_high],
            (prior.low[:, None] - coefficients)[has_low],
        ]
    )
    normals = linalg.solve_triangular(given.precision_factor, directions.T, lower=True).T
    with np.errstate(all="ignore"):
        step = shortest_step(normals, gaps)
    if not (np.linalg.norm(step) < _LONGEST_STEP and np.all(normals @ step > gaps - _TOLERANCE)):
        at = np.unravel_index((growth - allowed).argmin(), growth.shape)
        note(
            f"{model.imts[at[1]]} falls with magnitude from M{_CELLS.mag[at[0]]:g} at "
            f"{_CELLS.rrup_km()[at[0]]:g} km, by {-4 * growth[at]:.2f} (ln units) for each unit. Check "
            "the records and [priors] before using the model there.",
            Topic.RESULT_AT_RISK,
        )
        return change
    return np.asarray(prior.factor @ linalg.solve_triangular(given.precision_factor.T, step))
