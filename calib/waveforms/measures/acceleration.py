"""Ground acceleration from a channel's samples."""

import numpy as np
from scipy import fft

from calib.core.numerics import Array
from calib.waveforms.instruments import Response

END_TAPER_S = 0.5


def cosine_step(x: Array) -> Array:
    """From 0 at x <= 0 to 1 at x >= 1."""
    return np.asarray(np.sin(np.pi / 2 * np.clip(x, 0, 1)) ** 2)


def taper(count: int, rise: float, fall: float) -> Array:
    """A window of so many samples, whose cosine flanks are so many long."""
    at = np.arange(count) + 0.5
    return np.asarray(cosine_step(at / max(rise, 1e-9)) * cosine_step(at[::-1] / max(fall, 1e-9)))


def acceleration_cm_s2(
    samples: Array, rest: float, response: Response, rate_hz: float, lag_s: float, lead_s: float
) -> Array:
    """The samples over the response, within its passband, and moved onto the sensor's clock.

    `rest` is their value without motion, and `lead_s` the time before the waves, which may be tapered.
    """
    count = len(samples)
    motion = samples - rest
    if not response.is_accelerometer:
        # A seismometer drifts, and a step at an end would be a pulse of acceleration.
        motion = motion - np.linspace(motion[0], motion[-1], count)
    motion = motion * taper(count, min(END_TAPER_S, lead_s) * rate_hz, END_TAPER_S * rate_hz)
    length = fft.next_fast_len(round(1.25 * count), real=True)
    f = fft.rfftfreq(length, 1 / rate_hz)
    low_hz, high_hz = response.passband_hz
    passed = cosine_step(2 * f / low_hz - 1) * cosine_step((1.2 - f / high_hz) / 0.2)
    inverse = passed * np.exp(-2j * np.pi * f * lag_s) / np.where(passed > 0, response.at(f), 1)
    return np.asarray(fft.irfft(fft.rfft(motion, length) * inverse, length)[:count])
