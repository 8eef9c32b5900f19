"""Smoothed Fourier amplitudes of a window."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft, sparse

from calib.core.numerics import Array
from calib.waveforms.measures.acceleration import taper

# Ten to a decade. Those outside the next two only serve to find the usable band.
FREQUENCIES_HZ = np.array([float(f"{10 ** (step / 10):.3g}") for step in range(-17, 20)])
IS_LISTED = (FREQUENCIES_HZ >= 0.1) & (FREQUENCIES_HZ <= 51)
_BANDWIDTH = 30.0
_RISE_S, _FALL_SHARE = 0.4, 0.15
_WHITENED_TO_HZ = 5.0


@lru_cache(16)
def _smoothing(length: int, rate_hz: float, highest_hz: float) -> sparse.csr_array:
    """The main lobe of Konno & Ohmachi's (1998) window, (sin x/x)^4 with x = b log10(f/centre).

    It is even in ln f: (centres, frequencies). A centre without any frequency has no weights.
    """
    f, reach = fft.rfftfreq(length, 1 / rate_hz), 10 ** (np.pi / _BANDWIDTH)
    rows = []
    for centre in FREQUENCIES_HZ:
        (near,) = np.nonzero((f > centre / reach) & (f < min(centre * reach, highest_hz)))
        weights = np.sinc(_BANDWIDTH * np.log10(f[near] / centre) / np.pi) ** 4 / f[near]
        rows.append(sparse.csr_array((weights / weights.sum(), near, [0, len(near)]), (1, len(f))))
    return sparse.csr_array(sparse.vstack(rows))


def _whitening(frequency_hz: Array, lowest_hz: float) -> Array:
    return np.asarray((1j * frequency_hz + _WHITENED_TO_HZ) / (1j * frequency_hz + lowest_hz))


@dataclass(frozen=True)
class Whitened:
    """Acceleration as (components, times), integrated between `lowest_hz` and 5 Hz.

    A window of plain acceleration would leak its strong middle frequencies into the weak low ones,
    from which the moment is found. `highest_hz` is the end of the instrument's passband.
    """

    motion: Array
    rate_hz: float
    lowest_hz: float
    highest_hz: float

    @classmethod
    def of(
        cls, motion_cm_s2: Array, rate_hz: float, lowest_hz: float, highest_hz: float
    ) -> "Whitened":
        count = motion_cm_s2.shape[1]
        length = fft.next_fast_len(count + round(2 * rate_hz / lowest_hz), real=True)
        spectrum = fft.rfft(motion_cm_s2, length) * _whitening(
            fft.rfftfreq(length, 1 / rate_hz), lowest_hz
        )
        return cls(fft.irfft(spectrum, length)[:, :count], rate_hz, lowest_hz, highest_hz)

    def amplitude(self, part: slice, is_noise: bool = False) -> Array:
        """Fourier acceleration in cm/s, as the root mean square over each band: (components, frequencies).

        That of noise is for one second, with the power that the taper takes restored.
        """
        motion, rate_hz = self.motion[:, part], self.rate_hz
        count = motion.shape[1]
        fall = _FALL_SHARE * count
        window = taper(count, fall if is_noise else _RISE_S * rate_hz, fall)
        # Padded, so that the narrowest band of use holds several frequencies.
        length = 1 << (4 * count - 1).bit_length()
        spectrum = fft.rfft(motion * window, length) / _whitening(
            fft.rfftfreq(length, 1 / rate_hz), self.lowest_hz
        )
        smoothing = _smoothing(length, rate_hz, self.highest_hz)
        power = (smoothing @ (np.abs(spectrum.T / rate_hz) ** 2)).T
        seconds = np.sum(window**2) / rate_hz if is_noise else 1
        return np.where(np.diff(smoothing.indptr) > 0, np.sqrt(power / seconds), np.nan)
