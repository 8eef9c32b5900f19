"""The stochastic finite-fault method with a dynamic corner frequency.

After Motazedian & Atkinson (2005) and Atkinson & Boore (2006), with Boore's (2009) scaling.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from calib.core.numerics import Array
from calib.core.scaling import corner_hz
from calib.simulation.finite_fault.scenarios import FaultScenario
from calib.simulation.simulation import Simulation
from calib.simulation.spectrum.source import source_shape
from calib.simulation.time_domain.motions import padding, single, unit_noise, window

_SUBFAULTS_PER_BATCH = 16


@dataclass(frozen=True)
class _Rupture:
    """What each subfault sends to one site from one hypocentre."""

    distance_km: Array
    corner_hz: Array
    rise_s: Array
    duration_s: Array
    arrival_s: Array


class FiniteFaultMotions:
    """Realisations of one scenario, each with its own slip, hypocentre and site where random."""

    def __init__(self, simulation: Simulation, scenario: FaultScenario) -> None:
        self._simulation = simulation = scenario.at_its_depth(simulation)
        self._scenario = scenario
        self._plane = plane = scenario.fault.plane(scenario.mag)
        self._count = plane.nl * plane.nw
        source = simulation.source
        self._whole_corner = float(corner_hz(scenario.mag, scenario.stress_bar, source.beta_km_s))

    def _draw(self, rng: np.random.Generator) -> tuple[Array, tuple[int, int], tuple[float, float]]:
        fault, plane = self._scenario.fault, self._plane
        site = self._scenario.site_km or plane.site_at(
            self._scenario.rrup_km, rng.uniform(0, 2 * np.pi)
        )
        return fault.draw_slip(plane, rng), fault.draw_hypocentre(plane, rng), site

    def _rupture(self, hypocentre: tuple[int, int], site: tuple[float, float]) -> _Rupture:
        """f0_ij = F0 (N/N_ij)^(1/3), N_ij being the number of subfaults that slip with this one."""
        fault, plane, beta = self._scenario.fault, self._plane, self._simulation.source.beta_km_s
        di, dj = (index - start for index, start in zip(plane.indices(), hypocentre, strict=True))
        ring = np.maximum(np.abs(di), np.abs(dj)) + 1
        pulse_rings = max(1, int(plane.nl * fault.pulsing_percent / 100) // 2)
        within = np.cumsum(np.bincount(ring))
        active = within[ring] - within[np.maximum(ring - pulse_rings, 0)]
        corner = self._whole_corner * np.cbrt(self._count / active)
        dl, dw, speed = (
            plane.length_km / plane.nl,
            plane.width_km / plane.nw,
            fault.rupture_speed_ratio * beta,
        )
        by_radius = np.full(self._count, np.sqrt(dl * dw / np.pi) / speed)
        rise = by_radius if fault.rise_time_option == 1 else 1 / corner
        distance = plane.subfault_distances_km(*site)
        arrival = np.hypot(di * dl, dj * dw) / speed + distance / beta
        duration = rise + self._simulation.path.duration.seconds(distance, 0.0)
        return _Rupture(distance, corner, rise, duration, arrival - arrival.min())

    def _spectra(self, rupture: _Rupture, frequency_hz: Array) -> Array:
        """Each subfault's spectrum, per unit of its share of the moment.

        A_ij = C M0 sqrt(N) (2 pi f)^2/(1 + (sqrt(N)/H_ij)(f/f0_ij)^2) x path x site, where
        H_ij^2 = N sum g(f, F0)^2/sum g(f, f0_ij)^2 and g = f^2 exp(-pi kappa f)/(1 + (f/fc)^2).
        """
        simulation, mag = self._simulation, self._scenario.mag
        corners, which = np.unique(rupture.corner_hz, return_inverse=True)
        f = np.geomspace(0.002, 0.5 / simulation.dt_s, 300)
        fc = np.append(corners, self._whole_corner)[:, None]
        g = f**2 * np.exp(-np.pi * simulation.site.kappa_s * f) * source_shape(f, fc, fc, 1.0)
        energy = g**2 @ f
        effective = (corners * (energy[-1] / energy[:-1]) ** 0.25)[:, None]
        shared = (2 * np.pi * frequency_hz) ** 2 * simulation.site.factor(
            frequency_hz, simulation.source
        )
        shared *= simulation.source.level(mag) * np.sqrt(self._count)
        sources = single(shared * source_shape(frequency_hz, effective, effective, 1.0))
        path = simulation.path.factor(
            frequency_hz.astype(np.float32), rupture.distance_km, mag, simulation.source.beta_km_s
        )
        return np.asarray(sources[which] * path)

    def _prepare(
        self, hypocentre: tuple[int, int], site: tuple[float, float]
    ) -> tuple[_Rupture, Array, list[Array], int, int]:
        rupture, dt = self._rupture(hypocentre, site), self._simulation.dt_s
        shaking_s = float(np.max(rupture.arrival_s + rupture.rise_s + rupture.duration_s))
        start, length = padding(self._whole_corner, shaking_s, dt)
        spectra = self._spectra(rupture, fft.rfftfreq(length, dt)) / np.float32(dt)
        envelopes = [window(max(round(seconds / dt), 4), eta=0.2) for seconds in rupture.duration_s]
        return rupture, spectra, envelopes, start, length

    def accelerograms(self, rng: np.random.Generator, count: int) -> Iterator[Array]:
        """Accelerograms in cm/s^2. The subfaults' motions are added as spectra."""
        dt, prepared = self._simulation.dt_s, lru_cache(1)(self._prepare)
        for _ in range(count):
            slip, hypocentre, site = self._draw(rng)
            rupture, spectra, envelopes, start, length = prepared(hypocentre, site)
            delays = rupture.arrival_s + rupture.rise_s * rng.uniform(size=self._count)
            onsets = start + np.round(delays / dt).astype(int)
            total = np.zeros(spectra.shape[1], np.complex64)
            for first in range(0, self._count, _SUBFAULTS_PER_BATCH):
                batch = range(first, min(first + _SUBFAULTS_PER_BATCH, self._count))
                noise = np.zeros((len(batch), length), np.float32)
                for row, k in zip(noise, batch, strict=True):
                    burst = unit_noise(rng, 1, envelopes[k])[0]
                    row[onsets[k] : onsets[k] + len(burst)] = np.float32(slip[k]) * burst
                shaped = fft.rfft(noise, overwrite_x=True)
                shaped *= spectra[first : first + len(batch)]
                total += shaped.sum(axis=0)
            yield fft.irfft(total, length)[None]

    def mean_square_spectrum(
        self, rng: np.random.Generator, count: int, frequency_hz: Array
    ) -> Array:
        """The expected squared Fourier amplitude: the subfaults' noises are independent."""
        total = np.zeros(len(frequency_hz))
        for _ in range(count):
            slip, hypocentre, site = self._draw(rng)
            total += (
                slip**2
                @ self._spectra(self._rupture(hypocentre, site), frequency_hz).astype(float) ** 2
            )
        return total / count
