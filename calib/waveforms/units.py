"""The units in which files give ground motion."""

import re

from calib.core.numerics import G_CM_S2

_LENGTHS_CM = {"m": 100.0, "cm": 1.0, "mm": 0.1, "um": 1e-4, "nm": 1e-7}
# Each one's size in cm and s, and how often it must be differentiated to give acceleration.
UNITS = {
    length + per: (size, order)
    for per, order in (("/s2", 0), ("/s", 1), ("", 2))
    for length, size in _LENGTHS_CM.items()
} | {"g": (G_CM_S2, 0)}


def unit_name(spelling: str | None) -> str | None:
    """Its key in `UNITS`, or None if it is no unit of ground motion.

    >>> [unit_name(one) for one in ("M/S**2", "nm/sec", "cm/s/s", "gal", "Pa")]
    ['m/s2', 'nm/s', 'cm/s2', 'cm/s2', None]
    """
    text = re.sub(r"[\s()*^]", "", (spelling or "").lower().replace("²", "2").replace("µ", "u"))
    text = text.replace("sec", "s").replace("/s/s", "/s2").replace("gal", "cm/s2")
    return text if text in UNITS else None
