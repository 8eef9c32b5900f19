"""Accelerograms of a point source: windowed noise, shaped to the spectrum (Boore 2003)."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from calib.core.numerics import Array
from calib.simulation.simulation import PointSources, Simulation, fourier_spectra

# The noise lasts this many excitation durations.
_WINDOW_LENGTH = 2.12
_SAMPLES_PER_BATCH = 400_000
# Free vibration peaks within half a period of the end of shaking; this covers periods to 10 s.
_RING_OUT_S = 5.0


def window(length: int, eta: float, eps: float = 0.2) -> Array:
    """w = (e x/eps)^b exp(-b x/eps), b = -eps ln(eta)/(1 + eps (ln eps - 1)), for x in (0, 1].

    It peaks at x = eps and has fallen to eta at x = 1 (Saragoni & Hart 1974).
    """
    b = -eps * np.log(eta) / (1 + eps * (np.log(eps) - 1))
    x = np.arange(1, length + 1, dtype=np.float32) / np.float32(length * eps)
    return np.asarray(np.exp(np.float32(b) * (1 + np.log(x) - x)))


def shaking_window(duration_s: float, dt: float) -> Array:
    """The envelope of a point source's noise, for its excitation's duration."""
    return window(max(round(_WINDOW_LENGTH * duration_s / dt), 4), eta=0.05)


def unit_noise(rng: np.random.Generator, count: int, envelope: Array) -> Array:
    """Windowed Gaussian noise whose DFT has a mean square amplitude of one (by Parseval)."""
    noise = rng.standard_normal((count, len(envelope)), dtype=np.float32)
    noise *= envelope
    noise /= np.sqrt(np.einsum("ij,ij->i", noise, noise))[:, None]
    return noise


def padding(corner_hz: float, shaking_s: float, dt: float) -> tuple[int, int]:
    """The samples of silence before the noise, and the record's length.

    Shaping is zero-phase and circular: it spreads motion by about 1/(2 pi fa) both ways.
    """
    before_s = 2.0 + 0.4 / corner_hz
    total = (before_s + shaking_s + max(before_s, _RING_OUT_S)) / dt
    return round(before_s / dt), int(fft.next_fast_len(int(total) + 2, real=True))


def single(spectrum: Array) -> Array:
    """In single precision, without the subnormal numbers that would slow it."""
    return np.where(spectrum > 1e-20, spectrum, 0).astype(np.float32)


class PointSourceMotions:
    """Realisations of one scenario."""

    def __init__(self, simulation: Simulation, source: PointSources) -> None:
        dt, duration_s = simulation.dt_s, float(source.duration_s[0])
        self._envelope, shaking_s = shaking_window(duration_s, dt), _WINDOW_LENGTH * duration_s
        self._start, self._length = padding(float(source.fa[0]), shaking_s, dt)
        frequencies = fft.rfftfreq(self._length, dt)
        self._spectrum = single(fourier_spectra(simulation, source, frequencies)[0] / dt)

    def accelerograms(self, rng: np.random.Generator, count: int) -> Iterator[Array]:
        """Batches of accelerograms in cm/s^2, each small enough to stay in the cache."""
        batch = max(4, _SAMPLES_PER_BATCH // self._length // 4 * 4)
        for done in range(0, count, batch):
            noise = unit_noise(rng, min(batch, count - done), self._envelope)
            padded = np.zeros((len(noise), self._length), np.float32)
            padded[:, self._start : self._start + noise.shape[1]] = noise
            spectra = fft.rfft(padded, overwrite_x=True)
            spectra *= self._spectrum
            yield fft.irfft(spectra, self._length, overwrite_x=True)
