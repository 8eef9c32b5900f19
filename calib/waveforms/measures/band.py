"""The spectra of signal and noise, and the band in which a record can be used."""

from dataclasses import dataclass

import numpy as np

from calib.core.numerics import Array
from calib.waveforms.measures.fourier import FREQUENCIES_HZ, smoothed_amplitude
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
        Where the noise is from before the P wave, rather than bounded by the spectrum's own floor.
    """

    by_component: Array
    noise: Array
    is_of_s_window: Array
    is_noise_measured: Array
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


def spectra_of(
    noise: Array, record: Array, s_window: slice, rate_hz: float, highest_hz: float
) -> Spectra:
    """Each is acceleration as (components, times). `s_window` is a part of the record."""

    def within(motion: Array, cycles: float, is_noise: bool = False) -> Array:
        seconds = motion.shape[1] / rate_hz
        if is_noise and seconds < LEAST_NOISE_S:
            return np.full((len(motion), len(FREQUENCIES_HZ)), np.nan)
        amplitude = smoothed_amplitude(motion, rate_hz, highest_hz, is_noise)
        return np.where(FREQUENCIES_HZ * seconds >= cycles, amplitude, np.nan)

    shear = record[:, s_window]
    of_s, of_record = within(shear, _LEAST_CYCLES), within(record, 1)
    is_of_s_window = np.isfinite(of_s[0])
    # The nearest noise is the most like that under the signal, above all in an earlier event's coda.
    near, long = (_rms(within(noise[:, -part.shape[1] :], 1, True)) for part in (shear, record))
    seconds = np.where(is_of_s_window, shear.shape[1], record.shape[1]) / rate_hz
    measured = np.where(is_of_s_window, near, long)
    bound = _own_floor(_rms(of_record)) / np.sqrt(record.shape[1] / rate_hz)
    level = np.where(np.isfinite(measured), measured, bound) * np.sqrt(seconds)
    has_cycles = FREQUENCIES_HZ * seconds >= _LEAST_CYCLES
    by_component = np.where(is_of_s_window, of_s, np.where(has_cycles, of_record, np.nan))
    return Spectra(by_component, level, is_of_s_window, np.isfinite(measured), _rms(of_record))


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
        detail = f"Its signal is {min_snr:g} times the noise over too narrow a band, and {best:.1f} times at best."
        raise Rejection(Reason.LOW_SNR, detail)
    return band, passes
