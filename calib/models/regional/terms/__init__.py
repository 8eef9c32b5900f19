"""The regional terms. To add one, declare it in a file of this folder and list it here."""

from calib.models.regional.term import Term
from calib.models.regional.terms import (
    basin,
    burial,
    faulting,
    hanging_wall,
    slopes,
    surfaces,
    thesis,
    ztor,
)

# A fit's random draws follow this order, so a new term goes at the end.
TERMS: list[Term] = [
    thesis.GAMMA,
    thesis.DELTA_B3,
    slopes.VS30_SLOPE,
    thesis.C_E,
    slopes.MAG_SCALING,
    slopes.SMALL_MAG_SCALING,
    surfaces.REGIONAL_SURFACE,
    surfaces.COMMON_SURFACE,
    burial.BURIAL,
    hanging_wall.HANGING_WALL,
    faulting.REVERSE,
    faulting.NORMAL,
    ztor.ZTOR,
    basin.BASIN,
    surfaces.SMALL_EVENT_SURFACE,
]
YA15_TERMS = tuple(term.name for term in TERMS if term.is_in_ya15)
