"""The columns of the record table."""

import math

from calib.core.inputs import CHECKED, INPUTS, LOCATION, Z2P5, Range

STANDARD = (
    "record_id", "event_id", "station_id", "mag", "depth_km", "rrup_km", "rjb_km", "vs30_mps",
    "fmin_hz",
)  # fmt: skip
DISTANCES = ("rrup_km", "rjb_km", "rhypo_km", "repi_km")
# What may limit the usable band. All but the first two are read only to give those two.
BAND_LIMITS = (
    "fmin_hz", "fmax_hz", "longest_period_s", "shortest_period_s", "highpass_hz", "lowpass_hz",
    "highpass_period_s", "lowpass_period_s",
)  # fmt: skip
# "NA" is a real network code, and could be a station's.
CODES = ("station_id", "network", "station_code", "location", "channel")
TEXT = (
    "record_id", "event_id", *CODES, "component", "event_name", "station_name", "mag_type",
    "mechanism", "region", "event_region", "station_region", "path_region", "tectonic_class",
    "other_mag_type", "induced", "rrup_source", "vs30_source", "z1_source", "z2p5_source", "file",
)  # fmt: skip
RECORDED_INPUTS = tuple(name for name, declared in INPUTS.items() if declared.is_recorded)
DISPENSABLE = {one.name: one for one in (*INPUTS.values(), Z2P5) if one.is_dispensable}
NUMBERS = (
    *DISTANCES, "fmax_hz", "ztor_km", *RECORDED_INPUTS, Z2P5.name, *LOCATION, "sensor_depth_m",
    "cosmos_station_type", "damping_percent", "rotd_percentile", "mag_sd", "other_mag",
)  # fmt: skip
ALL = tuple(dict.fromkeys([*STANDARD, *NUMBERS, *TEXT]))

# The column that says which of a layout's preferences a value came from.
SOURCE_COLUMNS = {
    "mag": "mag_type",
    "vs30_mps": "vs30_source",
    "z1_m": "z1_source",
    Z2P5.name: "z2p5_source",
}


def possible_range(field: str) -> Range:
    """What a field can physically be. Only the terms by location judge coordinates."""
    field = "mag" if field == "other_mag" else field
    return CHECKED[field].possible if field in CHECKED else (-math.inf, math.inf)
