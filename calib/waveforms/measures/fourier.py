"""Smoothed Fourier amplitudes of a window."""

from functools import lru_cache

import numpy as np
from scipy import fft

from calib.core.numerics import Array
from calib.waveforms.measures.acceleration import taper

# Ten to a decade. Those outside the next two only serve to find the usable band.
FREQUENCIES_HZ = np.array([float(f"{10 ** (step / 10):.3g}") for step in range(-17, 20)])
IS_LISTED = (FREQUENCIES_HZ >= 0.1) & (FREQUENCIES_HZ <= 51)
_BANDWIDTH = 30.0
_TAPER_S = 0.4
_LONG_TAPER_SHARE = 0.02


@lru_cache(16)
def _smoothing(length: int, rate_hz: float, highest_hz: float) -> Array:
    """The main lobe of Konno & Ohmachi's (1998) window, (sin x/x)^4 with x = b log10(f/centre).

    It is even in ln f: (centres, frequencies). A centre without any frequency has NaN.
    """
    f = fft.rfftfreq(length, 1 / rate_hz)[1:]
    x = _BANDWIDTH * np.log10(f / FREQUENCIES_HZ[:, None]) / np.pi
    weights = np.where((np.abs(x) < 1) & (f <= highest_hz), np.sinc(x) ** 4 / f, 0)
    totals = weights.sum(axis=1, keepdims=True)
    return np.asarray(weights / np.where(totals > 0, totals, np.nan), dtype=np.float32)


def smoothed_amplitude(
    motion: Array, rate_hz: float, highest_hz: float, is_noise: bool = False
) -> Array:
    """The root mean square over each band, in cm/s: (components, `FREQUENCIES_HZ`).

    Parameters
    ----------
    motion : (components, times)
        Acceleration in cm/s^2.
    highest_hz
        The end of the instrument's passband.
    is_noise
        Whether to restore the power that the taper takes, and to give that of one second.
    """
    count = motion.shape[1]
    flank = min(max(_TAPER_S * rate_hz, _LONG_TAPER_SHARE * count), count / 2)
    window = taper(count, flank, flank)
    # Padded, so that the narrowest band of use holds several frequencies.
    length = 1 << (4 * count - 1).bit_length()
    power = np.abs(fft.rfft(motion * window, length)[:, 1:] / rate_hz) ** 2
    scale = power.max() or 1.0
    smooth = (power / scale).astype(np.float32) @ _smoothing(length, rate_hz, highest_hz).T
    seconds = np.sum(window**2) / rate_hz if is_noise else 1
    return np.asarray(np.sqrt(smooth.astype(float) * scale / seconds))
