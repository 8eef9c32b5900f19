"""Source spectra. Equation numbers are those of Yenier (2015)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from calib.core.numerics import Array
from calib.core.scaling import StressModel, corner_hz, moment_dyne_cm
from calib.core.scenarios import Scenarios
from calib.core.values import Value
from calib.simulation.spectrum.by_magnitude import ByMagnitude, at_magnitude

Shape = Literal["brune", "two-corner", "two-corner-extended", "ab95", "as00"]
SAGGING = ("two-corner", "two-corner-extended")
SAG_HINGE_MAG = 4.0
# Above a magnitude, log10 of fa, fb and eps as lines in M; below it, the one corner's intercept.
_FIXED_SHAPES = {
    "ab95": (4.0, (2.41, -0.533), (1.43, -0.188), (2.52, -0.637), 2.678),
    "as00": (2.4, (2.181, -0.496), (2.41, -0.408), (0.605, -0.255), 2.631),
}


@dataclass(frozen=True)
class Corners:
    """The corners (Hz) and weight of eq. 3.11, and the source's duration (s).

    Where two shapes blend, these are of the one with the greater share. `lesser` then has the other's
    fa, fb and eps, and its share of the ln spectrum: (scenarios, 4). Without a blend it has no columns.
    """

    fa: Array
    fb: Array
    eps: Array
    duration_s: Array
    lesser: Array


def source_shape(
    frequency_hz: Array, fa: Array | float, fb: Array | float, eps: Array | float
) -> Array:
    """S(f) = (1 - eps)/(1 + (f/fa)^2) + eps/(1 + (f/fb)^2) (eq. 3.11; eq. 3.2 if eps = 1)."""
    squared = frequency_hz**2
    upper = eps * fb**2 / (fb**2 + squared)
    if np.all(eps == 1) and np.shape(fa) == np.shape(fb):
        return np.asarray(upper)
    return np.asarray((1 - eps) * fa**2 / (fa**2 + squared) + upper)


def lower_corner_hz(mag: Array | float) -> Array:
    """log10 fa = 2.181 - 0.496 M (Atkinson & Silva 2000)."""
    intercept, slope = _FIXED_SHAPES["as00"][1]
    return np.asarray(10 ** (intercept + slope * mag))


def upper_corner_hz(fc: Array | float, fa: Array | float, eps: Array | float) -> Array:
    """fb^2 = (fc^2 - (1 - eps) fa^2)/eps (eq. 2.8); NaN where that is not positive."""
    squared = (fc**2 - (1 - eps) * fa**2) / eps
    return np.asarray(np.sqrt(np.where(squared > 0, squared, np.nan)))


class NearSource(Value):
    """Another shape near the fault, as Tavakoli & Pezeshk (2005) use.

    It gives way to the usual one evenly in ln Rrup, from a third of `within_km` to three times it.
    """

    model: Shape
    within_km: PositiveFloat = 30.0


class Source(Value):
    """The source spectrum.

    `model` is ``brune`` (eq. 3.2), ``two-corner`` (eqs 3.11-3.12, with log10 eps = -sag (M - 4)),
    ``ab95`` (Atkinson & Boore 1995) or ``as00`` (Atkinson & Silva 2000). The last two have no
    stress. `stress_bar` is a number, a table by magnitude, or a regional stress model.

    ``two-corner`` does not exist at the lowest stresses. At about 8 bar its corners meet, and it is
    Brune's; ``two-corner-extended`` stays Brune's from there down.

    Attributes
    ----------
    model, stress_bar
        As above.
    sag
        How far a two-corner spectrum dips between its corners.
    beta_km_s, density_g_cm3
        The shear-wave velocity and the density at the source.
    c_sim
        A factor on all motion.
    near
        Another shape, near the fault.
    """

    model: Shape = "brune"
    stress_bar: PositiveFloat | ByMagnitude | StressModel = 100.0
    sag: NonNegativeFloat = 0.3
    beta_km_s: PositiveFloat = 3.7
    density_g_cm3: PositiveFloat = 2.8
    c_sim: PositiveFloat = 1.0
    near: NearSource | None = None

    @property
    def has_stress(self) -> bool:
        return self.model not in _FIXED_SHAPES

    @property
    def uses_depth(self) -> bool:
        return isinstance(self.stress_bar, StressModel) and self.stress_bar.uses_depth

    def level(self, mag: Array | float) -> Array:
        """c_sim C M0 in cm s at 1 km, with C = 0.55 x 0.707 x 2 x 1e-20/(4 pi rho beta^3)."""
        constant = 0.55 * 0.707 * 2e-20 / (4 * np.pi * self.density_g_cm3 * self.beta_km_s**3)
        return np.asarray(self.c_sim * constant * moment_dyne_cm(mag))

    def stress(self, scenarios: Scenarios) -> Array:
        """Each scenario's own stress, else this source's."""
        if not isinstance(self.stress_bar, StressModel):
            return scenarios.stress_bar(at_magnitude(self.stress_bar, scenarios.mag))
        return np.exp(self.stress_bar.ln_bar_of(scenarios))

    def corners(self, scenarios: Scenarios) -> Corners:
        """NaN in `fb` marks a stress too low for the two-corner source."""
        mag, stress = scenarios.mag, self.stress(scenarios)
        values = self._corners(self.model, mag, stress)
        lesser = np.empty((len(mag), 0))
        if self.near is not None:
            near = self._corners(self.near.model, mag, stress)
            ratio = np.maximum(scenarios.rrup_km(), 1e-3) / self.near.within_km
            share = np.interp(np.log(ratio), np.log([1 / 3, 3]), (1, 0))
            duration_s = near[3] ** share * values[3] ** (1 - share)
            greater, other = np.where(share >= 0.5, [near, values], [values, near])
            other_share = np.minimum(share, 1 - share)
            other = np.where(other_share > 0, other, greater)
            greater[1, np.isnan(other[1])] = np.nan
            lesser = np.column_stack([*other[:3], other_share])
            values = np.vstack([greater[:3], duration_s])
        fa, fb, eps, duration_s = values
        return Corners(fa, fb, eps, duration_s, lesser)

    def _corners(self, shape: Shape, mag: Array, stress_bar: Array) -> Array:
        if shape in _FIXED_SHAPES:
            hinge, *lines, single = _FIXED_SHAPES[shape]
            large = [10 ** (intercept + slope * mag) for intercept, slope in lines]
            corner = 10 ** (single - 0.5 * mag)
            fa, fb, eps = np.where(mag > hinge, large, [corner, corner, np.ones(len(mag))])
            return np.array([fa, fb, eps, 0.5 / fa])
        fc = corner_hz(mag, stress_bar, self.beta_km_s)
        sags = (mag >= SAG_HINGE_MAG) & (shape in SAGGING)
        fa = np.where(sags, lower_corner_hz(mag), fc)
        if shape == "two-corner-extended":
            fa = np.minimum(fa, fc)
        eps = np.where(sags, 10 ** (-self.sag * (mag - SAG_HINGE_MAG)), 1.0)
        fb = upper_corner_hz(fc, fa, eps)
        return np.array([fa, fb, eps, 0.5 / fa + 0.5 / fb])
