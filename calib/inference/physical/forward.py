"""The point source at the records, and its derivatives."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from calib.core import imt
from calib.core.notes import withheld
from calib.core.numerics import Array
from calib.core.scenarios import Scenarios
from calib.core.values import with_values
from calib.simulation.parameters import PARAMETERS, Action
from calib.simulation.rvt.moments import Grid
from calib.simulation.rvt.peaks import rvt_peaks
from calib.simulation.simulation import Simulation, fourier_spectra, point_sources

# A quarter of the frequencies of `simulate`, which is enough for a site that has a kappa.
_GRID: Grid = (0.008, 250, 80)
_STEP = 0.01


@dataclass(frozen=True)
class Linearised:
    """ln motion, and its derivatives by parameter; each is (records, measures)."""

    ln_motion: Array
    derivatives: dict[str, Array]


@dataclass(frozen=True)
class Forward:
    """A simulation at some records, with stress and kappa moved from the region's by these factors."""

    simulation: Simulation
    scenarios: Scenarios
    imts: tuple[str, ...]
    ln_stress_ratio: float = 0.0
    ln_kappa_ratio: float = 0.0

    def ln_stress(self) -> Array:
        """ln of bar, as (records,). Depths that are missing were reported before."""
        with withheld():
            return np.log(self.simulation.source.stress(self.scenarios)) + self.ln_stress_ratio

    def ln_motion(self) -> Array:
        """ln of g or cm/s, as (records, measures): Fourier amplitudes, or peaks by RVT."""
        kappa_s = self.simulation.site.kappa_s * np.exp(self.ln_kappa_ratio)
        simulation = with_values(self.simulation, {"site.kappa_s": kappa_s})
        with withheld():
            sources = point_sources(
                simulation, self.scenarios.having(stress_bar=np.exp(self.ln_stress()))
            )
        if imt.is_fas(self.imts[0]):
            return np.asarray(
                np.log(fourier_spectra(simulation, sources, imt.abscissas(self.imts)))
            )
        return np.asarray(np.log(rvt_peaks(simulation, sources, self.imts, grid=_GRID)))

    def averaged(self, names: Iterable[str], stress_sd: float, kappa_sd: float) -> Linearised:
        """The mean motion and its mean slopes, over normal scatters of ln stress and ln kappa.

        By the three-point Gauss-Hermite rule, with F+ and F- at sqrt(3) sd on either side:

            mean = F + (F+ + F- - 2 F)/6,   slope = (F+ - F-)/(2 sqrt(3) sd).
        """
        ln_motion = self.ln_motion()
        mean = ln_motion.copy()
        slopes = []
        for step in np.sqrt(3) * np.diag([stress_sd, kappa_sd]):
            above, below = (self.moved(*(sign * step)).ln_motion() for sign in (1, -1))
            mean += (above + below - 2 * ln_motion) / 6
            slopes.append((above - below) / (2 * step.sum()))
        return Linearised(mean, self._derivatives(names, ln_motion, *slopes))

    def moved(self, ln_stress: float, ln_kappa: float) -> "Forward":
        return replace(
            self,
            ln_stress_ratio=self.ln_stress_ratio + ln_stress,
            ln_kappa_ratio=self.ln_kappa_ratio + ln_kappa,
        )

    def _derivatives(
        self, names: Iterable[str], ln_motion: Array, by_stress: Array, by_kappa: Array
    ) -> dict[str, Array]:
        """By forward differences, on the scale on which each parameter is fitted."""
        result = {"stress_bar": by_stress, "kappa_s": by_kappa}
        for name in [name for name in names if name not in result]:
            stepped, step = self._stepped(name)
            if PARAMETERS[name].action is Action.SPECTRUM:
                change = stepped.ln_motion() - ln_motion
            elif PARAMETERS[name].action is Action.LEVEL:
                change = (stepped._ln_level() - self._ln_level())[:, None]
            else:
                change = by_stress * (stepped.ln_stress() - self.ln_stress())[:, None]
            result[name] = np.broadcast_to(change / step, ln_motion.shape)
        return result

    def stress_model_slopes(self, names: Sequence[str]) -> Array:
        """The derivatives of the region's ln stress: (records, parameters)."""
        slopes = np.zeros((len(self.scenarios), len(names)))
        for position, name in enumerate(names):
            if PARAMETERS[name].key in self.simulation.numbers():
                stepped, step = self._stepped(name)
                slopes[:, position] = (stepped.ln_stress() - self.ln_stress()) / step
        return slopes

    def _stepped(self, name: str) -> tuple["Forward", float]:
        parameter = PARAMETERS[name]
        step = _STEP * parameter.longest_step
        value = self.simulation.numbers()[parameter.key]
        assert isinstance(value, float)
        value = value * np.exp(step) if parameter.is_positive else value + step
        return replace(self, simulation=with_values(self.simulation, {parameter.key: value})), step

    def _ln_level(self) -> Array:
        """ln of C_sim Z(R)."""
        path = self.simulation.path
        with withheld():
            distance_km = path.geometry(self.scenarios)[0]
        ln_z = path.spreading.ln_z(distance_km, self.scenarios.mag)
        return np.asarray(np.log(self.simulation.source.c_sim) + ln_z)
