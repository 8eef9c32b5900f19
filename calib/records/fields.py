"""The columns of the record table."""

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
    "induced", "rrup_source", "vs30_source", "file",
)  # fmt: skip
NUMBERS = (
    "mag", "depth_km", *DISTANCES, "vs30_mps", "fmin_hz", "fmax_hz", "ztor_km",
    "rake_deg", "event_lat", "event_lon", "station_lat", "station_lon", "sensor_depth_m",
    "damping_percent", "rotd_percentile",
)  # fmt: skip
ALL = tuple(dict.fromkeys([*STANDARD, *NUMBERS, *TEXT]))

# The column that says which of a layout's preferences a value came from.
SOURCE_COLUMNS = {"mag": "mag_type", "vs30_mps": "vs30_source"}
