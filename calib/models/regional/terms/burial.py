"""Sites above a buried or dipping rupture shake more than their rupture distance suggests."""

import numpy as np

from calib.core.numerics import Array
from calib.models.regional.term import Predictors, Term

_SOFTENING_KM = 7.0
# For smaller events, the stress model's depth slope has this effect.
_FROM_MAGS = (5.0, 6.0)


def _basis(at: Predictors) -> Array:
    """Zero for a vertical rupture that reaches the surface, as is assumed where Rjb is not given."""
    ratio = np.hypot(at.rrup_km, _SOFTENING_KM) / np.hypot(at.rjb_km, _SOFTENING_KM)
    return np.asarray(np.interp(at.mag, _FROM_MAGS, (0, 1)) * np.log(ratio))


BURIAL = Term(
    name="burial",
    label="Added above a buried or dipping rupture",
    unit="per ln distance",
    equation=f"burial s ln(sqrt(Rrup² + {_SOFTENING_KM:g}²)/sqrt(Rjb² + {_SOFTENING_KM:g}²))",
    definitions=(f"s = 0 up to M{_FROM_MAGS[0]:g}, rising evenly to 1 at M{_FROM_MAGS[1]:g}",),
    needs=("mag", "rrup_km", "rjb_km"),
    basis=_basis,
    prior=None,
)
