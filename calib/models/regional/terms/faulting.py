"""The style of faulting, measured from the usual mixture of styles."""

import numpy as np

from calib.core.geography import wrapped_deg
from calib.core.numerics import Array
from calib.models.regional.term import Factor, Moments, Predictors, Term, unless_unspecified

REVERSE_RAKE_DEG, NORMAL_RAKE_DEG = 90.0, -90.0
# Among NGA-West2's earthquakes of M5.5 and above. The other half are strike-slip.
USUAL_SHARES = {REVERSE_RAKE_DEG: 0.3, NORMAL_RAKE_DEG: 0.2}
# From pure dip slip. The usual classes change halfway between these.
_PURE_TO_DEG, _NONE_FROM_DEG = 45.0, 75.0
# Small events of all styles shake alike (Abrahamson, Silva & Kamai 2014).
_FROM_MAGS = (4.0, 5.0)


def style_share(
    rake_deg: Array, pure_deg: float, ramp_deg: tuple[float, float] = (_PURE_TO_DEG, _NONE_FROM_DEG)
) -> Array:
    """How far each rake is of one style, from 0 to 1; NaN for an unspecified one."""
    apart_deg = np.abs(wrapped_deg(rake_deg - pure_deg))
    return np.asarray(np.interp(apart_deg, ramp_deg, (1, 0)))


def _style(name: str, pure_deg: float) -> Term:
    usual = USUAL_SHARES[pure_deg]

    def excess(at: Predictors) -> Moments:
        return unless_unspecified(
            style_share(at.rake_deg, pure_deg) - usual, 0, usual * (1 - usual)
        )

    return Term.of_factors(
        Factor.known(("mag",), lambda at: np.interp(at.mag, _FROM_MAGS, (0, 1))),
        Factor(("rake_deg",), excess, f"{name}_faulting"),
        scatters_in="tau",
        name=f"{name}_faulting",
        label=f"{name.capitalize()} faulting, beside strike-slip",
        unit="ln units",
        equation=f"{name}_faulting s (F - {usual:g})",
        definitions=(
            f"s = 0 up to M{_FROM_MAGS[0]:g}, rising evenly to 1 at M{_FROM_MAGS[1]:g}",
            f"F = 1 for a rake within {_PURE_TO_DEG:g}° of {pure_deg:g}°, falling evenly to 0 at "
            f"{_NONE_FROM_DEG:g}° from it",
        ),
        prior=None,
    )


REVERSE = _style("reverse", REVERSE_RAKE_DEG)
NORMAL = _style("normal", NORMAL_RAKE_DEG)
