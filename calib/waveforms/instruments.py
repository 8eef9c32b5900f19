"""What turns a channel's samples into ground acceleration."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calib.core.numerics import Array
from calib.waveforms.reasons import Flag
from calib.waveforms.traces import Header
from calib.waveforms.units import UNITS

# Anti-alias filters start to cut at about this share of the Nyquist frequency.
PASSED_SHARE = 0.8
# Where a sensor's gain has fallen this far below its best, its nominal response is not to be trusted.
_LEAST_LOW_GAIN, _LEAST_HIGH_GAIN = 0.01, 0.3


@dataclass(frozen=True)
class Response:
    """Samples for each cm/s^2 of the ground, as a table by frequency, which is small enough to send."""

    frequency_hz: Array
    ln_gain: Array
    phase: Array
    flags: tuple[Flag, ...] = ()

    @classmethod
    def of(
        cls, transfer: Callable[[Array], Array], unit: str, rate_hz: float, *flags: Flag
    ) -> "Response":
        """From the complex transfer function of samples over motion in `unit`."""
        nyquist_hz = rate_hz / 2
        f = np.union1d(np.geomspace(1e-3, nyquist_hz, 250), np.linspace(0, nyquist_hz, 101)[1:])
        size, order = UNITS[unit]
        values = transfer(f) / (size * (2j * np.pi * f) ** order)
        if not (np.isfinite(values).all() and np.abs(values[f < nyquist_hz / 2]).min() > 0):
            raise ValueError("its gain is zero, or not a number")
        return cls(f, np.log(np.abs(values) + 1e-300), np.unwrap(np.angle(values)), flags)

    @classmethod
    def of_unit(cls, unit: str, header: Header, rate_hz: float) -> "Response":
        """For samples that are in a unit of motion already."""

        def transfer(f: Array) -> Array:
            ratio = f / (header.natural_hz or np.inf)
            return np.asarray(
                1 / (1 - ratio**2 + 2j * (header.damping or 0.7) * ratio) / header.scale
            )

        return cls.of(transfer, unit, rate_hz)

    def up_to(self, highest_hz: float, flag: Flag) -> "Response":
        """With a further flag."""
        kept = self.frequency_hz <= highest_hz * (1 + 1e-9)
        return Response(
            self.frequency_hz[kept], self.ln_gain[kept], self.phase[kept], (*self.flags, flag)
        )

    def at(self, frequency_hz: Array) -> Array:
        """Complex, and interpolated in ln frequency."""
        x, knots = np.log(np.maximum(frequency_hz, 1e-9)), np.log(self.frequency_hz)
        return np.asarray(
            np.exp(np.interp(x, knots, self.ln_gain) + 1j * np.interp(x, knots, self.phase))
        )

    @cached_property
    def is_accelerometer(self) -> bool:
        """By the shape of the response, as codes and units do not always tell."""
        return bool(np.ptp(np.log(np.abs(self.at(np.array([0.2, 0.6, 1.8]))))) < 0.3)

    @cached_property
    def gain(self) -> Array:
        """By frequency, in samples for each cm/s^2 of an accelerometer, or cm/s of a seismometer."""
        per_acceleration = np.exp(self.ln_gain)
        if self.is_accelerometer:
            return np.asarray(per_acceleration)
        return np.asarray(per_acceleration * 2 * np.pi * self.frequency_hz)

    @cached_property
    def passband_hz(self) -> tuple[float, float]:
        f, nyquist_hz = self.frequency_hz, self.frequency_hz[-1]
        usual = np.median(self.gain[(f > 0.1 * nyquist_hz) & (f < 0.4 * nyquist_hz)])
        lowest, highest = (
            f[self.gain >= least * usual] for least in (_LEAST_LOW_GAIN, _LEAST_HIGH_GAIN)
        )
        return float(lowest[0]), float(min(highest[-1], PASSED_SHARE * nyquist_hz))


@dataclass(frozen=True)
class Instrument:
    """A channel at one time. Without a `response`, `lacking` says why there is none."""

    response: Response | None = None
    lacking: str = ""
    is_response_faulty: bool = False
    azimuth_deg: float | None = None
    dip_deg: float | None = None
    depth_m: float | None = None
