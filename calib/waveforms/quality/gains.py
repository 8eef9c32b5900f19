"""Sensors at one station: which gives the record, and whether their gains agree."""

import math
from collections.abc import Sequence

import numpy as np

from calib.waveforms.measures.fourier import FREQUENCIES_HZ
from calib.waveforms.measures.motion import Measurement
from calib.waveforms.reasons import Flag

SUSPECT_FACTOR = 1.25
_SURFACE_M = 10.0
_SAME_DEPTH_M = 5.0
# Above this, sensors that are some metres apart do differ.
_HIGHEST_HZ = 5.0
_LEAST_FREQUENCIES = 3


def best_of(measured: Sequence[Measurement]) -> Measurement:
    """One at the surface, of a likely amplitude, and then the one with the widest usable band."""

    def merit(one: Measurement) -> tuple[float, ...]:
        return (
            abs(one.sensor.depth_m or 0) <= _SURFACE_M,
            Flag.ODD_AMPLITUDE not in one.flags,
            one.sensor.channels[0].header.is_processed,
            int(one.is_usable.sum()),
            one.is_accelerometer,
            one.sensor.rate_hz,
        )

    return max(measured, key=merit)


def gain_ratio(chosen: Measurement, others: Sequence[Measurement]) -> tuple[float, str]:
    """The chosen sensor's amplitude over that of the one which differs most, and that one's name."""
    ratios = []
    for other in others:
        assert chosen.spectra is not None and other.spectra is not None
        is_common = chosen.is_usable & other.is_usable & chosen.spectra.is_of_s_window
        is_common &= other.spectra.is_of_s_window
        is_low = is_common & (FREQUENCIES_HZ <= _HIGHEST_HZ)
        at = is_low if is_low.sum() >= _LEAST_FREQUENCIES else is_common
        apart_m = abs((chosen.sensor.depth_m or 0) - (other.sensor.depth_m or 0))
        if apart_m <= _SAME_DEPTH_M and at.sum() >= _LEAST_FREQUENCIES:
            ratio = float(np.median(chosen.spectra.signal[at] / other.spectra.signal[at]))
            ratios.append((ratio, other.sensor.name))
    return max(ratios, key=lambda pair: abs(math.log(pair[0])), default=(math.nan, ""))
