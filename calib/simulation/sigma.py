"""The variability of real records about a simulation."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator

from calib.core import imt
from calib.core.numerics import Array
from calib.core.values import Imt, Value

Sds = tuple[NonNegativeFloat, ...]
_PARTS = ("tau", "phi_s2s", "phi_ss")
# What the peaks stand for among frequencies.
_PEAKS_HZ = {"PGA": 100.0, "PGV": 2.5}
# Stiffer oscillators than this follow the ground's strongest frequencies, and not their own.
_STIFF_HZ = 8.0


def _frequencies_hz(imts: Sequence[str]) -> Array:
    return np.array([_PEAKS_HZ.get(name) or imt.frequency_hz(name) for name in imts])


class Sigma(Value):
    """The parts of sigma at some measures, in ln units. They hold at all magnitudes and distances."""

    imts: tuple[Imt, ...] = Field(min_length=1)
    tau: Sds
    phi_s2s: Sds
    phi_ss: Sds

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(len(getattr(self, part)) != len(self.imts) for part in _PARTS):
            raise ValueError(f"give one of each of {', '.join(_PARTS)} for each of imts")
        return self

    def at(self, imts: Sequence[str]) -> dict[str, Array]:
        """Each part, as (measures,): linear in ln frequency, and level beyond the ends.

        Where it is of Fourier amplitudes, an oscillator takes that of its own frequency, up to 8 Hz.
        """
        wanted_hz = _frequencies_hz(imts)
        if imt.is_fas(self.imts[0]):
            is_peak = [not imt.is_fas(name) for name in imts]
            wanted_hz = np.where(is_peak, np.minimum(wanted_hz, _STIFF_HZ), wanted_hz)
        between = [n for n, name in enumerate(self.imts) if name != "PGV"] or [0]
        between.sort(key=_frequencies_hz(self.imts).__getitem__)
        nodes = np.log(_frequencies_hz(self.imts)[between])
        parts = {}
        for part in _PARTS:
            own = dict(zip(self.imts, getattr(self, part), strict=True))
            values = np.interp(np.log(wanted_hz), nodes, np.array(getattr(self, part))[between])
            parts[part] = np.array([own.get(name, x) for name, x in zip(imts, values, strict=True)])
        return parts
