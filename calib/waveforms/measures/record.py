"""One component of one sensor, from its motion to its row of the record table."""

import math
from dataclasses import replace

import numpy as np

from calib.core import imt
from calib.core.numerics import Array
from calib.records.reading.band import FILTER_MARGIN
from calib.waveforms.events import Event
from calib.waveforms.instruments import Response
from calib.waveforms.measures.acceleration import END_TAPER_S
from calib.waveforms.measures.band import (
    Spectra,
    lowest_unfiltered_hz,
    spectra_of,
    usable_band,
)
from calib.waveforms.measures.fourier import FREQUENCIES_HZ, IS_LISTED, Whitened
from calib.waveforms.measures.motion import Measurement, recover_motion
from calib.waveforms.measures.peaks import Filtered, filtered, peaks_of
from calib.waveforms.quality.second_event import renewed_shaking
from calib.waveforms.reasons import Flag, Reason, Rejection
from calib.waveforms.sensor import Component
from calib.waveforms.settings import PERIODS_S, ProcessSettings

PEAK_IMTS = (*imt.PEAKS, *map(imt.sa, PERIODS_S))
FOURIER_IMTS = tuple(map(imt.fas, FREQUENCIES_HZ[IS_LISTED]))
# A band's centre must be this far within the passband.
_TOP_SHARE = 0.875
# Any broadband seismometer is flat from here.
_FLAT_FROM_HZ = 0.2
# No site or source makes one horizontal so many times the other over a whole band.
_UNEQUAL_FACTOR = 6.0
# A peak is not measured if the spectrum, as energy per octave, is still at this share where the band ends.
_EDGE_SHARE = 0.5
# But it is, as in any flatfile, once the band reaches these.
_LOW_ENOUGH_HZ, _HIGH_ENOUGH_HZ = 0.1, 20.0
# How far PGV may be from a rough guess: unflagged, and at all.
_ODD_FACTOR, _IMPLAUSIBLE_FACTOR = 40.0, 500.0


def _refuse_unequal(spectra: Spectra, is_usable: Array, component: Component) -> None:
    if len(component.channels) != 2:
        return
    first, second = np.log(spectra.by_component[:, is_usable] + 1e-300)
    ln_ratio = float(np.median(first - second))
    if abs(ln_ratio) > math.log(_UNEQUAL_FACTOR):
        weaker = component.channels[ln_ratio > 0].id
        detail = f"{weaker} is {math.exp(min(abs(ln_ratio), 20)):.0f} times weaker than the other horizontal."
        raise Rejection(Reason.DEAD_CHANNEL, detail)


def _find_band(
    found: Measurement,
    component: Component,
    responses: list[tuple[Response, bool]],
    settings: ProcessSettings,
) -> tuple[slice, Array]:
    """The usable band, and the frequencies that noise alone could have taken from it."""
    assert found.motion is not None
    windows, headers = found.windows, [channel.header for channel in component.channels]
    lows, highs = map(list, zip(*(response.passband_hz for response, _ in responses), strict=True))
    rate_hz = found.sensor.rate_hz
    found.spectra = spectra = spectra_of(
        Whitened.of(found.motion, rate_hz, 1 / (windows.s_end - windows.s_start), min(highs)),
        found.part(found.start + END_TAPER_S, windows.onset),
        found.part(windows.onset, windows.end),
        found.part(windows.s_start, windows.s_end),
    )
    highs = [_TOP_SHARE * high for high in highs]
    lows += [one.highpass_hz * FILTER_MARGIN for one in headers if one.highpass_hz]
    highs += [one.lowpass_hz / FILTER_MARGIN for one in headers if one.lowpass_hz]
    if Flag.FLAT_RESPONSE in found.flags and not found.is_accelerometer:
        lows.append(_FLAT_FROM_HZ)
    if settings.band_hz:
        lows, highs = [*lows, settings.band_hz[0]], [*highs, settings.band_hz[1]]
    elif not (responses[0][1] or headers[0].natural_hz or headers[0].highpass_hz):
        lows.append(lowest_unfiltered_hz(spectra))
        found.flags.add(Flag.UNKNOWN_FILTER)
    is_allowed = (max(lows) <= FREQUENCIES_HZ) & (min(highs) >= FREQUENCIES_HZ)
    if headers[0].is_processed and headers[0].highpass_hz:
        # Its provider has judged the noise, and has tapered what there was of it.
        found.spectra = spectra = replace(spectra, noise=np.zeros(len(FREQUENCIES_HZ)))
    elif not spectra.is_noise_measured:
        found.flags.add(Flag.NO_NOISE_WINDOW)
    band, passes = usable_band(spectra, is_allowed, settings.min_snr)
    found.is_usable[band] = passes[band]
    _refuse_unequal(spectra, found.is_usable, component)
    return band, is_allowed


def _fourier_values(found: Measurement, is_allowed: Array, min_snr: float) -> dict[str, float]:
    """The amplitudes less the noise's power, and the least that each could have been."""
    assert found.spectra is not None
    signal, noise = found.spectra.signal, found.spectra.noise
    is_measured = is_allowed & found.spectra.is_of_s_window
    amplitude = np.sqrt(np.where(is_measured & found.is_usable, signal**2 - noise**2, np.nan))
    # A frequency that is above the noise, but cut off from the band, was not lost for being weak.
    is_judged = is_measured & (noise > 0) & (found.is_usable | (signal < min_snr * noise))
    floor = np.where(is_judged, math.sqrt(min_snr**2 - 1) * noise, np.nan)
    names = (*FOURIER_IMTS, *map(imt.noise_floor, FOURIER_IMTS))
    return dict(
        zip(names, [*amplitude[IS_LISTED].tolist(), *floor[IS_LISTED].tolist()], strict=True)
    )


def _are_peaks_in_band(spectra: Spectra, band: slice) -> Array:
    """For each of `PEAK_IMTS`."""
    f, amplitude = FREQUENCIES_HZ[band], spectra.signal[band]
    of_acceleration, of_velocity = (e / np.nanmax(e) for e in (amplitude**2 * f, amplitude**2 / f))
    has_top = f[-1] >= _HIGH_ENOUGH_HZ or of_acceleration[-1] < _EDGE_SHARE
    has_pga = has_top and of_acceleration[0] < _EDGE_SHARE
    has_bottom = f[0] <= _LOW_ENOUGH_HZ or of_velocity[0] < _EDGE_SHARE
    has_pgv = has_bottom and (has_top or of_velocity[-1] < _EDGE_SHARE)
    # An oscillator that is stiffer than the band follows the motion below it (Douglas & Boore 2011).
    oscillators_hz = 1 / np.array(PERIODS_S)
    has_sa = (oscillators_hz >= f[0] * (1 - 1e-9)) & ((oscillators_hz <= f[-1]) | has_pga)
    return np.array([has_pga, has_pgv, *has_sa])


def measure(
    found: Measurement,
    component: Component,
    responses: list[tuple[Response, bool]],
    event: Event,
    settings: ProcessSettings,
) -> None:
    """Fill in `found`, or raise a `Rejection`."""
    recover_motion(found, component, responses)
    band, is_allowed = _find_band(found, component, responses, settings)
    assert found.motion is not None and found.spectra is not None
    motion, windows, rate_hz = found.motion, found.windows, found.sensor.rate_hz
    low_hz, high_hz = FREQUENCIES_HZ[band][[0, -1]].tolist()
    is_filtered = component.channels[0].header.is_processed
    is_cut_by_noise = band.stop < len(is_allowed) and is_allowed[band.stop]
    corners_hz = (
        None if is_filtered else low_hz / FILTER_MARGIN,
        high_hz * FILTER_MARGIN if is_cut_by_noise else None,
    )
    # A provider's record is whole as it is.
    begins = found.start if is_filtered else max(windows.onset, found.start)

    def record_until(end: float) -> Filtered:
        lead_s = 0.0 if is_filtered else max(windows.p - begins, 0.0)
        return filtered(motion[:, found.part(begins, end)], rate_hz, lead_s, corners_hz, high_hz)

    record = record_until(windows.end)
    first, last = (
        round((record.pad_s + t - begins) * record.rate_hz) for t in (windows.s_start, windows.end)
    )
    renewed = renewed_shaking(
        record.acceleration[:, first:last], record.rate_hz, windows, event.mag
    )
    if renewed is not None and renewed < windows.s_end:
        detail = f"The shaking grows again {renewed - windows.s:.0f} s after S, within its window."
        raise Rejection(Reason.SECOND_EVENT, detail)
    if renewed is not None:
        found.flags.add(Flag.CODA_CUT)
        found.windows, record = replace(windows, end=renewed), record_until(renewed)
    peaks, is_in_band = peaks_of(record), _are_peaks_in_band(found.spectra, band)
    if not is_in_band[:2].all():
        found.flags.add(Flag.PEAKS_BEYOND_BAND)
    _check_size(found, peaks[1], event)
    found.values |= {"fmin_hz": low_hz, "fmax_hz": high_hz}
    found.values |= dict(zip(PEAK_IMTS, np.where(is_in_band, peaks, np.nan).tolist(), strict=True))
    found.values |= _fourier_values(found, is_allowed, settings.min_snr)
    energy = np.cumsum(np.sum(record.acceleration[:, first:last].astype(float) ** 2, axis=0))
    within = round((windows.s_end - windows.s_start) * record.rate_hz)
    found.values["s_energy_share"] = float(energy[:within][-1] / energy[-1])


def _check_size(found: Measurement, pgv_cm_s: float, event: Event) -> None:
    ratio = pgv_cm_s / event.rough_pgv_cm_s(found.values["repi_km"])
    if not 1 / _IMPLAUSIBLE_FACTOR < ratio < _IMPLAUSIBLE_FACTOR:
        detail = f"Its PGV of {pgv_cm_s:.2g} cm/s is {ratio:.2g} times the usual for its M and R."
        raise Rejection(Reason.IMPLAUSIBLE_AMPLITUDE, detail)
    if not 1 / _ODD_FACTOR < ratio < _ODD_FACTOR:
        found.flags.add(Flag.ODD_AMPLITUDE)
