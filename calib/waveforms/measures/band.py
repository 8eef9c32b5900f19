"""The spectra of signal and noise, and the band in which a record can be used."""

from dataclasses import dataclass

import numpy as np

from calib.core.numerics import Array
from calib.waveforms.measures.fourier import FREQUENCIES_HZ, Whitened
from calib.waveforms.quality.continuity import runs
from calib.waveforms.reasons import Reason, Rejection

LEAST_NOISE_S = 2.0
_LEAST_CYCLES = 2
# A factor of 2.5 in frequency.
_LEAST_FREQUENCIES = 5
# Below a high-pass filter's corner, displacement falls away; that of an earthquake is level.
_FILTERED_SHARE = 0.2


@dataclass(frozen=True)
class Spectra:
    """In cm/s at `FREQUENCIES_HZ`. The noise is that of a window as long as the signal's.

    Attributes
    ----------
    by_component : (components, frequencies)
        Of the S window; or of the whole record, where that window is too short.
    is_of_s_window
        Where it is of the first.
    is_noise_measured
        Whether any of the noise is from before the P wave. The rest is the spectrum's own floor.
    """

    by_component: Array
    noise: Array
    is_of_s_window: Array
    is_noise_measured: bool
    of_record: Array

    @property
    def signal(self) -> Array:
        return _rms(self.by_component)


def _rms(amplitudes: Array) -> Array:
    return np.asarray(np.sqrt(np.mean(amplitudes**2, axis=0)))


def _own_floor(amplitude: Array) -> Array:
    """A bound on noise that is white, or grows towards each end: the least amplitude further out."""
    rising, falling = np.fmin.accumulate(amplitude), np.fmin.accumulate(amplitude[::-1])[::-1]
    peak = np.nanargmax(amplitude / np.fmax(rising, falling))
    return np.where(np.arange(len(amplitude)) <= peak, rising, falling)


def spectra_of(motion: Whitened, noise: slice, record: slice, shear: slice) -> Spectra:
    """From the parts of the motion that are noise, the whole record, and its S window."""

    def seconds(part: slice) -> float:
        return len(motion.motion[0, part]) / motion.rate_hz

    def of_signal(part: slice, cycles: float) -> Array:
        return np.where(FREQUENCIES_HZ * seconds(part) >= cycles, motion.amplitude(part), np.nan)

    def of_noise(like: slice) -> Array:
        """The nearest is the most like that under the signal, above all in an earlier event's coda."""
        part = slice(max(noise.start, noise.stop - (like.stop - like.start)), noise.stop)
        if seconds(part) < LEAST_NOISE_S:
            return np.full(len(FREQUENCIES_HZ), np.nan)
        return np.where(
            FREQUENCIES_HZ * seconds(part) >= 1, _rms(motion.amplitude(part, True)), np.nan
        )

    of_s, of_record = of_signal(shear, _LEAST_CYCLES), of_signal(record, 1)
    is_of_s_window = np.isfinite(of_s[0])
    length_s = np.where(is_of_s_window, seconds(shear), seconds(record))
    measured = np.where(is_of_s_window, of_noise(shear), of_noise(record))
    bound = _own_floor(_rms(of_record)) / np.sqrt(seconds(record))
    level = np.where(np.isfinite(measured), measured, bound) * np.sqrt(length_s)
    has_cycles = FREQUENCIES_HZ * length_s >= _LEAST_CYCLES
    by_component = np.where(is_of_s_window, of_s, np.where(has_cycles, of_record, np.nan))
    return Spectra(
        by_component, level, is_of_s_window, bool(np.isfinite(measured).any()), _rms(of_record)
    )


def lowest_unfiltered_hz(spectra: Spectra) -> float:
    """For a record that may have been filtered: where its displacement stops falling away."""
    displacement = spectra.of_record / FREQUENCIES_HZ**2
    is_lost = displacement < _FILTERED_SHARE * np.nanmax(displacement)
    below = np.flatnonzero(is_lost[: np.nanargmax(displacement)])
    return float(FREQUENCIES_HZ[below[-1] + 2]) if len(below) else 0.0


def usable_band(spectra: Spectra, is_allowed: Array, min_snr: float) -> tuple[slice, Array]:
    """The longest run of frequencies that stand above the noise, and which of all do.

    One frequency that fails does not end a run.
    """
    passes = is_allowed & (spectra.signal >= min_snr * spectra.noise)
    joined = passes | (np.append(passes[1:], False) & np.append(False, passes[:-1]))
    found = [slice(*run) for run in runs(joined).tolist()]
    band = max(found, key=lambda run: int(passes[run].sum()), default=slice(0, 0))
    if (passes & spectra.is_of_s_window)[band].sum() < _LEAST_FREQUENCIES:
        with np.errstate(divide="ignore", invalid="ignore"):
            best = np.nanmax(spectra.signal / spectra.noise, where=is_allowed, initial=0)
        detail = f"Too narrow a band is {min_snr:g} times the noise. The best ratio is {best:.1f}."
        raise Rejection(Reason.LOW_SNR, detail)
    return band, passes
