"""A large rupture that stays deep radiates more at short periods than one that nears the surface."""

import numpy as np

from calib.core.ruptures import USUAL_ZTOR_EQUATION, usual_ztor_km, ztor_sd_km
from calib.models.regional.term import Factor, Moments, Predictors, Term, unless_unspecified

_DEEPEST_KM = 15.0
# It takes over from the stress model's depth slope, and so gently that it cannot undo the growth with M.
_FROM_MAGS = (4.0, 6.5)


def _excess_km(at: Predictors) -> Moments:
    excess_km = np.clip(at.ztor_km, 0, _DEEPEST_KM) - usual_ztor_km(at.mag)
    return unless_unspecified(excess_km, 0, ztor_sd_km(at.mag) ** 2)


ZTOR = Term.of_factors(
    Factor.known(("mag",), lambda at: np.interp(at.mag, _FROM_MAGS, (0, 1))),
    Factor(("mag", "ztor_km"), _excess_km, "ztor_slope"),
    scatters_in="tau",
    name="ztor_slope",
    label="Added for a rupture whose top is deeper than usual",
    unit="per km",
    equation=f"ztor_slope s (Ztor - Z), with Ztor kept within 0-{_DEEPEST_KM:g} km",
    definitions=(
        f"s = 0 up to M{_FROM_MAGS[0]:g}, rising evenly to 1 at M{_FROM_MAGS[1]:g}",
        f"Z = {USUAL_ZTOR_EQUATION}",
    ),
    prior=None,
)
