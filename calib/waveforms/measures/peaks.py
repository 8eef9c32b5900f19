"""Peak motions and response spectra of a record: RotD50 (Boore 2010), or those of one component."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from calib.core.numerics import G_CM_S2, Array
from calib.waveforms.measures.acceleration import taper
from calib.waveforms.settings import PERIODS_S

DAMPING = 0.05
# It passes 95 % at the end of the usable band, which is a factor 1.25 from its corner.
_ORDER = 5
_PAD_CYCLES, _LEAST_PAD_S = 2.0, 5.0
# Straight lines between samples then lose under 1 % at the band's top, and less of a peak.
_SAMPLES_PER_CYCLE = 16


@dataclass(frozen=True)
class Filtered:
    """Acceleration (cm/s^2) and velocity (cm/s), as (components, times), from `pad_s` before the record."""

    acceleration: Array
    velocity: Array
    rate_hz: float
    pad_s: float


def filtered(
    motion: Array,
    rate_hz: float,
    lead_s: float,
    corners_hz: tuple[float | None, float | None],
    top_hz: float,
) -> Filtered:
    """Tapered, padded, passed through a zero-phase Butterworth filter, and sampled finely for `top_hz`."""
    highpass_hz, lowpass_hz = corners_hz
    count = motion.shape[1]
    pad = round(rate_hz * max(_PAD_CYCLES / (highpass_hz or np.inf), _LEAST_PAD_S))
    length = fft.next_fast_len(count + 2 * pad, real=True)
    tapered = motion * taper(count, min(lead_s, 1.0) * rate_hz, min(rate_hz, count / 10))
    spectrum = fft.rfft(np.pad(tapered, ((0, 0), (pad, 0))), length)
    f = np.maximum(fft.rfftfreq(length, 1 / rate_hz), 1e-9)
    spectrum /= np.sqrt(1 + ((highpass_hz or 0) / f) ** (2 * _ORDER))
    spectrum /= np.sqrt(1 + (f / (lowpass_hz or np.inf)) ** (2 * _ORDER))
    spectrum[:, 0] = 0
    factor = int(np.ceil(_SAMPLES_PER_CYCLE * top_hz / rate_hz))
    both = np.array([spectrum, spectrum / (2j * np.pi * f)], dtype=np.complex64)
    acceleration, velocity = fft.irfft(both, factor * length) * factor
    return Filtered(acceleration, velocity - velocity[:, :1], factor * rate_hz, pad / rate_hz)


def peaks_of(record: Filtered) -> Array:
    """PGA (g), PGV (cm/s), and then the pseudo-acceleration (g) at each period."""
    from calib.simulation.time_domain.oscillators import median_peak, median_responses

    def pair(motion: Array) -> Array:
        return np.ascontiguousarray(motion[[0, -1]], dtype=np.float32)

    is_pair = len(record.acceleration) == 2
    acceleration = pair(record.acceleration)
    pga, pgv = median_peak(acceleration, is_pair), median_peak(pair(record.velocity), is_pair)
    spectral = median_responses(acceleration, 1 / record.rate_hz, PERIODS_S, DAMPING, is_pair)
    return np.array([pga / G_CM_S2, pgv, *(spectral / G_CM_S2)])
