"""The columns of the record table, and the units that files give them in."""

import re

from calib.core.numerics import G_CM_S2
from calib.tables.raw import key

STANDARD = (
    "record_id", "event_id", "station_id", "mag", "depth_km", "rrup_km", "rjb_km", "vs30_mps",
    "fmin_hz",
)  # fmt: skip
DISTANCES = ("rrup_km", "rjb_km", "rhypo_km", "repi_km")
# Read only to give the usable band.
FILTER_CORNERS = ("highpass1_hz", "highpass2_hz", "lowpass1_hz", "lowpass2_hz")
# "NA" is a real network code, and could be a station's.
CODES = ("station_id", "network", "station_code", "location")
TEXT = (
    "record_id", "event_id", *CODES, "component", "event_name", "station_name", "mag_type",
    "mechanism", "region", "event_region", "station_region", "path_region", "tectonic_class",
    "induced", "rrup_source", "vs30_source", "file",
)  # fmt: skip
NUMBERS = (
    "mag", "depth_km", *DISTANCES, "vs30_mps", "fmin_hz", "fmax_hz", *FILTER_CORNERS, "ztor_km",
    "rake_deg", "event_lat", "event_lon", "station_lat", "station_lon", "sensor_depth_m",
    "damping_percent", "rotd_percentile",
)  # fmt: skip
ALL = tuple(dict.fromkeys([*STANDARD, *NUMBERS, *TEXT]))

# The column that says which of a layout's preferences a value came from.
SOURCE_COLUMNS = {"mag": "mag_type", "vs30_mps": "vs30_source"}

# How many of each unit make one of ours.
ACCELERATION_UNITS = {"g": 1.0, "%g": 100.0, "mg": 1000.0, "cm/s2": G_CM_S2, "m/s2": G_CM_S2 / 100}
VELOCITY_UNITS = {"cm/s": 1.0, "m/s": 0.01, "mm/s": 10.0}
_FIELD_UNITS = {
    "km": {"km": 1.0, "m": 1000.0},
    "mps": {"m/s": 1.0, "km/s": 0.001},
    "hz": {"hz": 1.0},
    "deg": {"deg": 1.0},
}
_UNIT_SPELLINGS = {
    **{unit: unit for unit in (*ACCELERATION_UNITS, *VELOCITY_UNITS, "km", "m", "km/s")},
    **{"gal": "cm/s2", "cm/s/s": "cm/s2", "cms2": "cm/s2", "m/s/s": "m/s2", "ms2": "m/s2"},
    **{"cms": "cm/s", "cmps": "cm/s", "mps": "m/s", "pctg": "%g", "hz": "hz", "deg": "deg"},
}


def split_unit(name: str) -> tuple[str, str | None]:
    """A column's key without the unit that ends it, and that unit.

    >>> split_unit("PGV (cm/sec)"), split_unit("pga_cm_s2"), split_unit("SA(0.1)")
    (('pgv', 'cm/s'), ('pga', 'cm/s2'), ('sa(0.1)', None))
    """
    whole = key(name)
    bracketed = re.fullmatch(r"(.+?)_?[(\[]([^()\[\]]+)[)\]]", whole)
    splits = [bracketed.groups()] if bracketed else []
    splits += [(whole[: mark.start()], whole[mark.end() :]) for mark in re.finditer("_", whole)]
    for stem, ending in splits:
        spelling = re.sub(r"\^|\*\*", "", ending).replace("sec", "s").replace("_", "/")
        if unit := _UNIT_SPELLINGS.get(spelling.replace("²", "2")):
            return stem, unit
    return whole, None


def field_units(field: str) -> dict[str, float]:
    """The units that a field may be given in."""
    return _FIELD_UNITS.get(field.rpartition("_")[2], {})
