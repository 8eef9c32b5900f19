"""The units that files give their columns in, and how names show them."""

import math
import re
import unicodedata
from functools import lru_cache

from calib.core import imt
from calib.core.bounds import KM_PER_MILE, METRES_PER_FOOT
from calib.core.inputs import CHECKED, LOCATION
from calib.core.numerics import G_CM_S2
from calib.tables.raw import plain_key

# How many of each unit make one of ours.
ACCELERATION_UNITS = {"g": 1.0, "%g": 100.0, "mg": 1000.0, "cm/s2": G_CM_S2, "m/s2": G_CM_S2 / 100}
VELOCITY_UNITS = {"cm/s": 1.0, "m/s": 0.01, "mm/s": 10.0, "g-s": 1 / G_CM_S2}
_CONVERSIONS = {
    "km": {"km": 1.0, "m": 1000.0, "mi": 1 / KM_PER_MILE, "ft": 1000 / METRES_PER_FOOT},
    "m": {"m": 1.0, "km": 0.001, "cm": 100.0, "ft": 1 / METRES_PER_FOOT},
    "m/s": {"m/s": 1.0, "km/s": 0.001, "cm/s": 100.0, "ft/s": 1 / METRES_PER_FOOT},
    "hz": {"hz": 1.0},
    "s": {"s": 1.0},
    "deg": {"deg": 1.0, "rad": math.pi / 180},
    "%": {"%": 1.0, "fraction": 0.01},
    "bar": {"bar": 1.0, "mpa": 0.1, "kpa": 100.0, "pa": 1e5},
}
_DECLARED_UNITS = {name: declared.unit for name, declared in (CHECKED | LOCATION).items()}

_SECOND = r"s(?:ec(?:onds?)?)?"
_PER_SECOND = rf"(?:[\W_]*(?:p|per[\W_]*)?{_SECOND}(?:\^?-1)?)"
_PER_SECOND_SQUARED = rf"(?:[\W_]*p?{_SECOND}(?:[\W_]*2|[\W_]+{_SECOND}))"
# The longer units come first, as they begin with the shorter ones.
_SPELLINGS = {
    "cm/s2": rf"cm{_PER_SECOND_SQUARED}|gals?",
    "m/s2": rf"m{_PER_SECOND_SQUARED}",
    **{f"{length}/s": length + _PER_SECOND for length in ("km", "cm", "mm", "m", "ft")},
    "%g": r"(?:%|pct|percent)[\W_]*g",
    "g-s": rf"g[-*·]{_SECOND}",
    "s": _SECOND,
    "deg": r"deg(?:rees?)?|°",
    "bar": "bars?",
    "rad": "rad(?:ians?)?",
    "mi": "mi(?:les?)?",
    "ft": "ft|feet",
    **{unit: unit for unit in ("mg", "g", "km", "cm", "m", "hz", "mpa", "kpa", "pa", "%")},
}
_UNIT = "|".join(f"({spelling})" for spelling in _SPELLINGS.values())
_ENDS_A_WORD = r"(?![^\W_])"
_IN_A_NAME = re.compile(rf"(?<=[\W_])(?:{_UNIT}){_ENDS_A_WORD}")
_AFTER_A_PEAK = re.compile(rf"(?<=^pg[av])(?:{_UNIT})$")


def _lower(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("\ufeff", "").casefold().strip()


def _unit_of(match: re.Match[str]) -> str:
    return list(_SPELLINGS)[(match.lastindex or 1) - 1]


def parse_unit(text: str) -> str | None:
    """The unit that a cell such as ``[cm/sec]`` holds, and nothing else."""
    match = re.fullmatch(_UNIT, _lower(text).strip("()[] "))
    return _unit_of(match) if match else None


@lru_cache(8192)
def split_unit(name: str) -> tuple[str, str | None]:
    """A column's name in lower case without the last unit in it, and that unit.

    >>> split_unit("PGV (cm/sec)"), split_unit("pga_cm_s2"), split_unit("SA(0.1)")
    (('pgv ()', 'cm/s'), ('pga_', 'cm/s2'), ('sa(0.1)', None))
    """
    text = _lower(name)
    for match in reversed([*_IN_A_NAME.finditer(text), *_AFTER_A_PEAK.finditer(text)]):
        before, after = text[: match.start()], text[match.end() :]
        # In "Earthquake Ms" and "event_m" the last word is a magnitude.
        is_magnitude = match[0] in ("m", "ms") and plain_key(before) in (
            "ev",
            "eq",
            "event",
            "earthquake",
        )
        if plain_key(before) and not is_magnitude:
            return before + after, _unit_of(match)
    return text, None


def loose_key(name: str) -> str:
    """A column's name without its unit and punctuation."""
    return plain_key(split_unit(name)[0])


def field_units(field: str) -> dict[str, float]:
    """The units that a field may be given in. One that is no input has its own as its ending."""
    ending = field.rpartition("_")[2].replace("percent", "%")
    units = _CONVERSIONS.get(_DECLARED_UNITS.get(field, ending).lower(), {})
    slips = CHECKED[field].slips if field in CHECKED else ()
    return {slip.unit.lower(): slip.factor for slip in slips if slip.unit} | units


def measure_units(measure: str) -> dict[str, float]:
    return ACCELERATION_UNITS if imt.unit(measure) == "g" else VELOCITY_UNITS
