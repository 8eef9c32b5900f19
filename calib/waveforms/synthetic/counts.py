"""What a station's sensors record of a synthetic earthquake."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft

from calib.core.numerics import G_CM_S2, Array
from calib.core.scenarios import Scenarios
from calib.simulation.simulation import Simulation, fourier_spectra, point_sources
from calib.simulation.time_domain.motions import shaking_window, unit_noise
from calib.waveforms.measures.acceleration import cosine_step

RATE_HZ = 100.0
VP_KM_S, VS_KM_S = 6.1, 3.55
BEFORE_ORIGIN_S = 40.0
# Of the horizontal S waves' amplitude: on the two horizontals and the vertical.
_P_SHARES, _S_SHARES = (0.12, 0.12, 0.3), (1.0, 1.0, 0.6)
_FULL_SCALE = 2**23 - 1
_DIGITISER_NOISE_COUNTS = 0.6


@dataclass(frozen=True)
class SensorModel:
    """`gain` is in counts for each `unit`, at 1 Hz. Poles and zeros are in rad/s."""

    code: str
    unit: str
    gain: float
    zeros: tuple[complex, ...]
    poles: tuple[complex, ...]

    def shape(self, frequency_hz: Array) -> Array:
        s = 2j * np.pi * np.asarray(frequency_hz)[..., None]
        return np.asarray(np.prod(s - self.zeros, axis=-1) / np.prod(s - self.poles, axis=-1))

    @property
    def normalization(self) -> float:
        return float(1 / np.abs(self.shape(np.array(1.0))))

    def counts_per_cm_s2(self, frequency_hz: Array) -> Array:
        response = self.gain * self.normalization * self.shape(frequency_hz) / 100
        return np.asarray(
            response / (2j * np.pi * frequency_hz) if self.unit == "M/S" else response
        )


# A seismometer of 30 s, and an accelerometer of 2 g.
BROADBAND = SensorModel("HH", "M/S", 6e8, (0, 0), (-0.148 + 0.148j, -0.148 - 0.148j, -250))
ACCELEROMETER = SensorModel("HN", "M/S**2", 4.28e5, (), (-890 + 890j, -890 - 890j))


def sensors_of(record: Any) -> tuple[SensorModel, ...]:
    return (BROADBAND, ACCELEROMETER) if record["_has_accelerometer"] else (BROADBAND,)


def _ambient_noise(
    frequency_hz: Array, count: int, rms_g: float, rng: np.random.Generator
) -> Array:
    """Spectra of white acceleration, with the ocean's microseism near 0.2 Hz."""
    microseism = 8 * np.exp(-0.5 * (np.log(frequency_hz / 0.2) / 0.35) ** 2)
    return np.asarray(
        fft.rfft(rng.standard_normal((3, count))) * rms_g * G_CM_S2 * (1 + microseism)
    )


def recorded(simulation: Simulation, record: Any, rng: np.random.Generator) -> dict[str, Array]:
    """Counts as (3, times) by the sensor's code, from `BEFORE_ORIGIN_S` before the event.

    Each wave is windowed noise with the point source's spectrum (Boore 2003). The components are
    independent, so they are the same at any azimuth.
    """
    about = {name: np.array([record[name]]) for name in ("mag", "depth_km", "rrup_km")}
    about |= {
        "rjb_km": np.array([record["repi_km"]]),
        "stress_bar": np.array([record["true_stress_bar"]]),
    }
    source = point_sources(simulation, Scenarios.of(**about))
    envelope = shaking_window(float(source.duration_s[0]), 1 / RATE_HZ)
    p, s = (round((BEFORE_ORIGIN_S + record["rrup_km"] / v) * RATE_HZ) for v in (VP_KM_S, VS_KM_S))
    count = fft.next_fast_len(s + len(envelope) + round(30 * RATE_HZ), real=True)
    waves = np.zeros((3, count))
    for first, shares in ((p, _P_SHARES), (s, _S_SHARES)):
        waves[:, first : first + len(envelope)] += np.array(shares)[:, None] * unit_noise(
            rng, 3, envelope
        )
    f = np.maximum(fft.rfftfreq(count, 1 / RATE_HZ), 1e-6)
    own_kappa = np.exp(-np.pi * f * (record["true_kappa_s"] - simulation.site.kappa_s))
    spectrum = fourier_spectra(simulation, source, f)[0] * own_kappa * RATE_HZ
    ground = fft.rfft(waves) * spectrum * record["true_site_factor"] * record["_factor"]
    ground += _ambient_noise(f, count, record["_noise_g"], rng)
    ground *= cosine_step((0.5 - f / RATE_HZ) / 0.1)
    found = {}
    for sensor in sensors_of(record):
        counts = fft.irfft(ground * sensor.counts_per_cm_s2(f), count)
        counts += rng.normal(0, 2000, (3, 1)) + rng.normal(0, _DIGITISER_NOISE_COUNTS, counts.shape)
        found[sensor.code] = np.clip(counts.round(), -_FULL_SCALE, _FULL_SCALE).astype(np.int32)
    return found
