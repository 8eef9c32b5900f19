"""What an input's values must agree with, and how they are commonly misstated.

An input's declaration lists these, and `contradictions` holds any table or option to them. Nothing
here imports NumPy, as the command line's help reads the declarations.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from calib.core.contradictions import Known
    from calib.core.numerics import Array

KM_PER_DEGREE = 6371 * math.pi / 180
KM_PER_MILE, METRES_PER_FOOT = 1.609344, 0.3048


@dataclass(frozen=True)
class Slip:
    """Values that are `factor` times the right ones. A column's name may state its `unit`."""

    factor: float
    words: str
    unit: str = ""


TURNED_SIGN = Slip(-1.0, "has its sign turned")
METRES_FOR_KM = Slip(1000.0, "is in metres", "m")
KM_FOR_METRES = Slip(0.001, "is in km", "km")
DIVIDED_TWICE = Slip(0.001, "was in km already when it was divided by 1,000")
DEGREES = Slip(1 / KM_PER_DEGREE, "is in degrees", "deg")
MILES = Slip(1 / KM_PER_MILE, "is in miles", "mi")
RADIANS = Slip(math.pi / 180, "is in radians", "rad")


@dataclass(frozen=True)
class Bound:
    """Something that the values of an input must keep.

    Attributes
    ----------
    words
        What a row has if it breaks the bound.
    excess
        By row: positive where the bound is broken, and NaN where that cannot be told.
    is_of_column
        Whether a few rows may well break it, so that it counts only if nearly all do. Zeros do not count.
    implied
        The value that other columns give, if they give one.
    """

    words: str
    excess: Callable[["Known"], "Array"]
    is_of_column: bool = False
    implied: Callable[["Known"], "Array"] | None = None


def by_coordinates(name: str, is_slant: bool, is_to_rupture: bool) -> Bound:
    """A distance is that between the coordinates, or less by what a rupture of that size can span."""

    def implied(at: "Known") -> "Array":
        return at.hypocentral_km if is_slant else at.epicentral_km

    def excess(at: "Known") -> "Array":
        # Two agencies' epicentres differ by kilometres.
        slack_km = 8 + 0.1 * at.epicentral_km
        nearest_km = at.epicentral_km - is_to_rupture * 2 * at.rupture_length_km
        return at.outside(at[name], nearest_km - slack_km, implied(at) + slack_km)

    return Bound("a distance that the coordinates contradict", excess, implied=implied)


def beside_rupture(at: "Known") -> "Array":
    """Across strike, a site is no further from the rupture's surface projection than Rjb."""
    # A rupture of several segments has no one strike and width.
    reach_km = 1.25 * at["rjb_km"] + 3
    return at.outside(at["rx_km"], -reach_km, reach_km + 1.25 * at.width_across_km)
