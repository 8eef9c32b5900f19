"""Smooth surfaces in magnitude and distance, which a regional prior adds to the generic GMPE."""

from itertools import product

import numpy as np

from calib.core.numerics import Array
from calib.core.scaling import PseudoDepth
from calib.models.regional.term import Predictors, Term
from calib.stats.splines import level_ended

_PUBLISHED_H = PseudoDepth()


def _surface(
    name: str, label: str, mags: Array, distances_km: Array, share_of_h: float, fades: bool = False
) -> Term:
    """Its distance is sqrt(Rrup^2 + (share h)^2), with the published h.

    So it flattens near the fault as the motion does, and cannot turn the decay around there. One that
    `fades` has a further magnitude, at which it is zero.
    """
    knots = np.append(mags, 2 * mags[-1] - mags[-2]) if fades else mags

    def basis(at: Predictors) -> Array:
        distance_km = np.hypot(at.rrup_km, share_of_h * _PUBLISHED_H.km(at.mag))
        by_mag = level_ended(at.mag, knots)[:, : len(mags)]
        by_distance = level_ended(np.log(distance_km), np.log(distances_km))
        return np.asarray((by_mag[:, :, None] * by_distance[:, None, :]).reshape(len(at), -1))

    return Term(
        name=name,
        label=label,
        unit="ln units",
        equation=f"{name}(M, Rrup)",
        definitions=(
            "The sum over its nodes of value × B(M) × B(ln D). The B are quadratic B-splines,",
            f"level beyond the outer nodes. D = sqrt(Rrup² + ({share_of_h:g} h0)²), with "
            f"log10 h0 = {_PUBLISHED_H.intercept:g} + {_PUBLISHED_H.slope:g} M",
            *[f"It has a further node at M{knots[-1]:g}, whose values are zero"] * fades,
        ),
        needs=("mag", "rrup_km"),
        basis=basis,
        prior=None,
        n_columns=len(mags) * len(distances_km),
        nodes=tuple(product(mags.tolist(), distances_km.tolist())),
    )


COMMON_SURFACE = _surface(
    "common_surface",
    "How all regions of this crust depart from the generic GMPE",
    mags=np.linspace(3.25, 7.75, 7),
    distances_km=np.geomspace(4, 400, 7),
    share_of_h=0.5,
)
REGIONAL_SURFACE = _surface(
    "regional_surface",
    "How this region departs from the others",
    mags=np.linspace(3.5, 7.25, 4),
    distances_km=np.geomspace(8, 216, 4),
    share_of_h=1.0,
)
SMALL_EVENT_SURFACE = _surface(
    "small_event_surface",
    "How a network's small events depart from the generic GMPE",
    mags=np.linspace(1.5, 5.1, 7).round(1),
    distances_km=np.array([8.0, 40.0, 200.0]),
    share_of_h=1.0,
    fades=True,
)
