"""The finite source by random vibration theory (Silva et al. 2002, Appendix A).

A large earthquake is the sum of small ones, whose point-source spectrum is the Green function. The
report's ray tracing and radiation pattern are replaced by the simulation's own path and mean pattern.
"""

from dataclasses import replace

import numpy as np
from scipy import fft

from calib.core.numerics import Array
from calib.core.scaling import corner_hz, moment_dyne_cm
from calib.simulation.finite_fault.scenarios import FaultScenario
from calib.simulation.rvt.peaks import FREQUENCIES_HZ, rvt_peaks
from calib.simulation.simulation import PointSources, Simulation, fourier_spectra
from calib.simulation.time_domain.realisations import Sampling

_INTERVAL_LN_SD = 0.8
_DT_S = 0.01
# Subevents whose distances are this close, in ln units, share a Green function.
_GREEN_STEP = 0.15
_ARIAS_SPAN = (0.05, 0.75)


def rise_time_s(mag: float) -> float:
    """log10 tau = 0.33 log10 M0 - 8.54, with M0 in dyne cm (eq. A-8)."""
    return float(10 ** (0.33 * np.log10(moment_dyne_cm(mag)) - 8.54))


class SummedSubevents:
    """Realisations of one scenario, each with its own slip, hypocentre, subevents and site."""

    def __init__(self, simulation: Simulation, scenario: FaultScenario) -> None:
        self._simulation = scenario.at_its_depth(simulation)
        self._scenario = scenario
        self._plane = scenario.fault.plane(scenario.mag)
        self._mag = min(scenario.fault.subevent_mag, scenario.mag)
        beta = self._simulation.source.beta_km_s
        self._corner_hz = float(corner_hz(self._mag, scenario.fault.subevent_stress_bar, beta))

    def _subevents(self, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """Each one's distance (km), arrival (s), and moment over the Green function's."""
        fault, plane = self._scenario.fault, self._plane
        site = self._scenario.site_km or plane.site_at(
            self._scenario.rrup_km, rng.uniform(0, 2 * np.pi)
        )
        ratio = 10 ** (1.5 * (self._scenario.mag - self._mag))
        # Each subfault has subevents in proportion to its slip, spread over the rise time.
        total = max(1, round(ratio))
        counts = np.diff(
            np.round(total * np.cumsum(fault.draw_slip(plane, rng))), prepend=0
        ).astype(int)
        subfault = np.repeat(np.arange(len(counts)), counts)
        intervals = np.exp(_INTERVAL_LN_SD * rng.standard_normal(total))
        before = np.cumsum(intervals) - intervals
        before -= before[np.searchsorted(subfault, subfault)]
        delays = (
            rise_time_s(self._scenario.mag) * before / np.bincount(subfault, intervals)[subfault]
        )

        size = np.array([[plane.length_km / plane.nl], [plane.width_km / plane.nw]])
        places = (np.array(plane.indices())[:, subfault] - rng.random((2, total))) * size
        start = (np.array(fault.draw_hypocentre(plane, rng))[:, None] - 0.5) * size
        beta = self._simulation.source.beta_km_s
        distance = np.maximum(plane.distance_km(*site, *places), 0.1)
        arrival = np.hypot(*(places - start)) / (fault.rupture_speed_ratio * beta)
        arrival += delays + distance / beta
        return distance, arrival - arrival.min(), np.full(total, ratio / total)

    def _green(self, distance_km: Array) -> PointSources:
        ones = np.ones(len(distance_km))
        corner = self._corner_hz * ones
        duration_s = 1 / corner + self._simulation.path.duration.seconds(distance_km, 0.0)
        no_blend = np.empty((len(ones), 0))
        return PointSources(
            self._mag * ones, distance_km, corner, corner, ones, duration_s, 0 * ones, no_blend
        )

    def _power(self, rng: np.random.Generator, frequency_hz: Array) -> tuple[Array, float, float]:
        """The squared spectrum, the duration (s), and the distance of the strongest subevents (km)."""
        distance, arrival, moment = self._subevents(rng)
        steps, group = np.unique(np.round(np.log(distance) / _GREEN_STEP), return_inverse=True)
        nodes_km = np.exp(np.bincount(group, np.log(distance)) / np.bincount(group))
        spreading = self._simulation.path.spreading
        moment = moment * np.exp(
            spreading.ln_z(distance, self._mag) - spreading.ln_z(nodes_km, self._mag)[group]
        )
        length = fft.next_fast_len(int(max(4 * arrival.max(), 60) / _DT_S), real=True)
        samples = group * length + np.round(arrival / _DT_S).astype(int)
        impulses = np.bincount(samples, moment, len(steps) * length).reshape(len(steps), length)
        f = fft.rfftfreq(length, _DT_S)
        green = fourier_spectra(self._simulation, self._green(nodes_km), f)
        summed = np.sum(fft.rfft(impulses) * green, axis=0)

        # The sum over that of independent subevents is averaged in bands, and is one beyond them.
        squares = np.bincount(group, moment**2)
        coherence = np.abs(summed[1:]) ** 2 / np.maximum(squares @ green[:, 1:] ** 2, 1e-300)
        coherence = np.append(moment.sum() ** 2 / squares.sum(), coherence)
        by_band = _band_means(f, coherence, frequency_hz)
        independent = (
            squares @ fourier_spectra(self._simulation, self._green(nodes_km), frequency_hz) ** 2
        )

        # The Green function has no phase, so half its pulse lies before the start.
        energy = np.cumsum(np.roll(fft.irfft(summed, length), length // 4) ** 2)
        span_s = float(np.ptp(np.searchsorted(energy / energy[-1], _ARIAS_SPAN))) * _DT_S
        typical_km = float(np.average(nodes_km, weights=squares * green.max(axis=1) ** 2))
        duration_s = span_s + float(self._green(np.array([typical_km])).duration_s[0])
        return by_band * independent, duration_s, typical_km

    def mean_square_spectrum(
        self, rng: np.random.Generator, count: int, frequency_hz: Array
    ) -> Array:
        return np.asarray(
            np.mean([self._power(rng, frequency_hz)[0] for _ in range(count)], axis=0)
        )

    def peaks(self, rng: np.random.Generator, sampling: Sampling) -> Array:
        """(realisations, measures), in g and cm/s."""
        drawn = [self._power(rng, FREQUENCIES_HZ) for _ in range(sampling.realizations)]
        power, duration_s, distance_km = map(np.array, zip(*drawn, strict=True))
        mag = np.full(len(drawn), self._scenario.mag)
        sources = replace(self._green(distance_km), mag=mag, duration_s=duration_s)
        return rvt_peaks(self._simulation, sources, sampling.imts, sampling.damping, power)


def _band_means(f: Array, values: Array, centres_hz: Array) -> Array:
    """Means over 2 % to each side of each centre; one above the highest of `f`."""
    integral = np.append(0, np.cumsum((values[1:] + values[:-1]) / 2 * np.diff(f)))
    low, high = 0.98 * centres_hz, 1.02 * centres_hz
    means = (np.interp(high, f, integral) - np.interp(low, f, integral)) / (high - low)
    is_narrow = high - low < f[1]
    return np.where(high > f[-1], 1, np.where(is_narrow, np.interp(centres_hz, f, values), means))
