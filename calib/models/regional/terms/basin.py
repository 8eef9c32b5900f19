"""Sediments that are deeper than a site's Vs30 implies raise the long periods."""

import numpy as np

from calib.core.numerics import Array
from calib.models.regional.term import Factor, Moments, Predictors, Term, unless_unspecified

_SATURATION_M = 500.0
# On harder sites the usual depth stays that of this one, so that motion cannot rise with Vs30.
_HARDEST_MPS = 760.0
# The basis's sd among NGA-West2's stations, at these Vs30 (m/s).
_SDS = {200.0: 0.6, 400.0: 0.4, _HARDEST_MPS: 0.25}


def usual_z1_m(vs30_mps: Array) -> Array:
    """ln Z1 = -7.15/4 ln((Vs30^4 + 571^4)/(1360^4 + 571^4)) (Chiou & Youngs 2014, California)."""
    return np.asarray(((vs30_mps**4 + 571.0**4) / (1360.0**4 + 571.0**4)) ** (-7.15 / 4))


def z1_of_basis_m(basis: float, vs30_mps: Array) -> Array:
    """The Z1 at which the term has this basis, or else the shallowest."""
    usual_m = usual_z1_m(np.minimum(vs30_mps, _HARDEST_MPS))
    return np.asarray(np.maximum(usual_m + _SATURATION_M * np.arctanh(basis), 1))


def _excess(at: Predictors) -> Moments:
    excess_m = at.z1_m - usual_z1_m(np.minimum(at.vs30_mps, _HARDEST_MPS))
    sd = np.interp(np.log(at.vs30_mps), np.log(list(_SDS)), list(_SDS.values()))
    return unless_unspecified(np.tanh(excess_m / _SATURATION_M), 0, sd**2)


BASIN = Term.of_factors(
    Factor(("vs30_mps", "z1_m"), _excess, "basin"),
    scatters_in="phi_s2s",
    name="basin",
    label="Added in a basin that is deeper than its Vs30 implies",
    unit="ln units",
    equation=f"basin tanh((Z1 - Z)/{_SATURATION_M:g} m)",
    definitions=(f"Z = Chiou & Youngs's (2014) Z1 for California, at min(Vs30, {_HARDEST_MPS:g})",),
    prior=None,
)
