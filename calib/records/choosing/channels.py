"""What a SEED channel's code says of the motion that it can have recorded."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.numerics import Array
from calib.core.stations import SENSOR_ID

# By band code, the highest sampling rate (SEED manual, appendix A). Faster bands have too wide a range.
_SAMPLING_HZ = {"V": 0.1, "L": 1.0, "M": 10.0}
_SEED_CODE = re.compile(r"([A-Z][HLNG])[ZNE123?*]?")
# Peaks need at least the frequencies up to these.
_PEAKS_HZ = {"PGA": 10.0, "PGV": 2.0}


def sensor_codes(frame: pd.DataFrame) -> pd.Series:
    """Each row's band and instrument, such as ``HN``, from its channel or else its station's id."""
    of_ids = {
        i: m["channel"] for i in frame["station_id"].dropna().unique() if (m := SENSOR_ID.match(i))
    }
    channels = frame["station_id"].map(of_ids).astype("str")
    if "channel" in frame:
        channels = frame["channel"].fillna(channels)
    codes = {c: m[1] for c in channels.dropna().unique() if (m := _SEED_CODE.fullmatch(c.upper()))}
    return channels.map(codes).astype("str")


def sampling_hz(codes: pd.Series) -> Array:
    """NaN where the code does not show a slow channel."""
    return np.asarray(codes.str[:1].map(_SAMPLING_HZ), dtype=float)


def is_too_slow(frame: pd.DataFrame, imts: Sequence[str], has_value: Array) -> Array:
    """The rows with a value, (records, measures), above their channel's Nyquist frequency."""
    needed_hz = np.array([_PEAKS_HZ.get(name) or imt.frequency_hz(name) for name in imts])
    nyquist_hz = sampling_hz(sensor_codes(frame)) / 2
    return np.asarray((has_value & (needed_hz > nyquist_hz[:, None])).any(axis=1))
