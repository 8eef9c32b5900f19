"""A site above a dipping rupture is near much of it, and shakes more than Rrup suggests.

As in the NGA-West2 models, the effect is a product of tapers: in magnitude, in dip, across the
hanging wall, and away from the rupture's surface projection.
"""

import numpy as np

from calib.core.numerics import Array
from calib.models.regional.term import Factor, Moments, Predictors, Term, unless_unspecified
from calib.models.regional.terms.faulting import (
    NORMAL_RAKE_DEG,
    REVERSE_RAKE_DEG,
    USUAL_SHARES,
    style_share,
)

_FROM_MAGS = (5.5, 6.5)
_FLATTEST_DEG, _REFERENCE_DEG = 30.0, 45.0
# The mean and sd of the dip's taper among NGA-West2's earthquakes of M5.5 and above.
_OF_STYLE = {REVERSE_RAKE_DEG: (1.0, 0.25), NORMAL_RAKE_DEG: (0.85, 0.15)}
_OF_STRIKE_SLIP = (0.25, 0.3)
_SOFTENING_KM = 0.5
_RISE_KM, _RISE_PER_WIDTH, _WIDEST_KM = 0.5, 0.1, 60.0
# Equally likely, for a large rupture whose width is unspecified.
_USUAL_WIDTHS_KM = np.array([8.0, 15.0, 25.0])
# The mean and sd of the rise over a hanging wall, for a site whose place on it is unspecified.
_USUAL_RISE = (0.9, 0.2)
_SIDE_KM = 2.0


def _by_dip(at: Predictors) -> Moments:
    """An unspecified dip is that of the rupture's style, or of the usual mixture of styles."""
    shares = [
        np.nan_to_num(style_share(at.rake_deg, pure), nan=USUAL_SHARES[pure]) for pure in _OF_STYLE
    ]
    weights = np.column_stack([*shares, 1 - sum(shares)])
    means, sds = np.array([*_OF_STYLE.values(), _OF_STRIKE_SLIP]).T
    mean = weights @ means
    cosine = np.cos(np.radians(np.maximum(at.dip_deg, _FLATTEST_DEG)))
    taper = cosine / np.cos(np.radians(_REFERENCE_DEG))
    return unless_unspecified(taper, mean, weights @ (means**2 + sds**2) - mean**2)


def _rise(rx_km: Array, width_km: Array) -> Array:
    length_km = _RISE_KM + _RISE_PER_WIDTH * np.minimum(width_km, _WIDEST_KM)
    return np.asarray(np.tanh(np.maximum(rx_km, 0) / length_km))


def _across(at: Predictors) -> Moments:
    """Zero on the footwall, and rising from the rupture's top edge."""
    usual = _rise(at.rx_km, _USUAL_WIDTHS_KM[:, None])
    mean = np.nan_to_num(usual.mean(axis=0), nan=_USUAL_RISE[0])
    variance = np.nan_to_num(usual.var(axis=0), nan=_USUAL_RISE[1] ** 2)
    return unless_unspecified(_rise(at.rx_km, at.width_km), mean, variance)


def _side(at: Predictors) -> Moments:
    """Without Rx, a site over the rupture is on the hanging wall, and one far off has an even chance."""
    chance = (1 + np.exp(-at.rjb_km / _SIDE_KM)) / 2
    return unless_unspecified(
        np.where(np.isnan(at.rx_km), np.nan, 1), chance, chance * (1 - chance)
    )


def _nearness(at: Predictors) -> Array:
    """Towards 1 over the rupture, and 0 where it is as far as its surface projection."""
    return np.asarray(np.tanh(np.log((at.rrup_km + _SOFTENING_KM) / (at.rjb_km + _SOFTENING_KM))))


HANGING_WALL = Term.of_factors(
    Factor.known(("mag",), lambda at: np.interp(at.mag, _FROM_MAGS, (0, 1))),
    Factor.known(("rrup_km", "rjb_km"), _nearness),
    Factor(("rake_deg", "dip_deg"), _by_dip),
    Factor(("width_km", "rx_km"), _across),
    Factor(("rjb_km", "rx_km"), _side),
    scatters_in="phi_ss",
    name="hanging_wall",
    label="Added on the hanging wall",
    unit="ln units",
    equation="hanging_wall s D X N",
    definitions=(
        f"s = 0 up to M{_FROM_MAGS[0]:g}, rising evenly to 1 at M{_FROM_MAGS[1]:g}",
        f"D = cos(max(dip, {_FLATTEST_DEG:g}°))/cos({_REFERENCE_DEG:g}°)",
        f"X = tanh(max(Rx, 0)/({_RISE_KM:g} km + {_RISE_PER_WIDTH:g} min(W, {_WIDEST_KM:g} km)))",
        f"N = tanh(ln((Rrup + {_SOFTENING_KM:g})/(Rjb + {_SOFTENING_KM:g})))",
    ),
    prior=None,
)
