"""A soil column's amplification, by the magnitude and the PGA on the rock beneath it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from calib.core.inputs import DEFAULT_DEPTH_KM
from calib.core.notes import warn, withheld
from calib.core.numerics import Array, interpolated
from calib.core.progress import progress
from calib.core.scenarios import Scenarios
from calib.models.regional.parameter_set import ParameterSet
from calib.simulation.rvt import peaks as rvt
from calib.simulation.simulation import PointSources, Simulation, fourier_spectra, point_sources
from calib.simulation.soil import column

MAGS = np.array([3.5, 5.0, 6.0, 7.0, 8.5])
LN_PGA = np.log([0.001, 0.005, 0.015, 0.03, 0.06, 0.1, 0.17, 0.3, 0.5, 0.85, 1.5, 3.0])
_DISTANCES_KM = np.geomspace(250, 3, 40)


def with_stress_of(model: ParameterSet, scenarios: Scenarios) -> Scenarios:
    """Within the generic GMPE's range, as its two-corner source does not exist at the lowest stresses."""
    with withheld():
        stress_bar = np.exp(model.ln_stress(scenarios))
    return scenarios.having(stress_bar=np.clip(stress_bar, *model.generic.stress_range_bar))


class _Runs(NamedTuple):
    sources: PointSources
    # At each node, |surface/rock| at the frequencies of RVT.
    transfers: Array
    # The least PGA on rock at which a strain is beyond the method.
    unreliable_from_g: float


@dataclass(frozen=True, eq=False)
class SoilResponse:
    """Equivalent-linear runs at `MAGS` and `LN_PGA`; linear between those, and level beyond them.

    Each takes the `rock`'s spectrum at the distance where the calibration has about that PGA, and
    scales it to that PGA.
    """

    calibration: ParameterSet
    rock: Simulation
    soil: column.Soil
    _tables: dict[tuple[str, ...], Array] = field(default_factory=dict, repr=False)

    def _sources(self) -> PointSources:
        grid = Scenarios.of(mag=MAGS[:, None], rrup_km=_DISTANCES_KM, depth_km=DEFAULT_DEPTH_KM)
        ln_pga = np.log(self.calibration.rock_pga_g(grid)).reshape(len(MAGS), -1)
        rising = np.maximum.accumulate(ln_pga, axis=1)
        rrup_km = [np.interp(LN_PGA, own, _DISTANCES_KM) for own in rising]
        nodes = Scenarios.of(mag=MAGS[:, None], rrup_km=rrup_km, depth_km=DEFAULT_DEPTH_KM)
        return point_sources(self.rock, with_stress_of(self.calibration, nodes))

    @cached_property
    def _runs(self) -> _Runs:
        with withheld():
            sources = self._sources()
        pga_g = np.tile(np.exp(LN_PGA), len(MAGS))
        scales = pga_g[:, None] / rvt.rvt_peaks(self.rock, sources, ["PGA"])
        spectra = scales * fourier_spectra(self.rock, sources, column.FREQUENCIES_HZ)
        transfers, strained_g = [], []
        with progress("Soil response", len(sources)) as advance:
            for spectrum, duration_s, own_g in zip(spectra, sources.duration_s, pga_g, strict=True):
                with withheld() as is_too_strained:
                    transfer = self.soil.transfer(spectrum, duration_s)
                transfers.append(np.interp(rvt.FREQUENCIES_HZ, column.FREQUENCIES_HZ, transfer))
                strained_g += [own_g] * bool(is_too_strained)
                advance(1)
        return _Runs(sources, np.array(transfers), min(strained_g, default=np.inf))

    def table(self, imts: Sequence[str]) -> Array:
        """ln(surface/rock): (`MAGS`, `LN_PGA`, measures)."""
        if (key := tuple(imts)) not in self._tables:
            sources, transfers, _ = self._runs
            power = fourier_spectra(self.rock, sources, rvt.FREQUENCIES_HZ) ** 2
            on_rock, on_soil = (
                rvt.rvt_peaks(self.rock, sources, imts, power=own)
                for own in (power, power * transfers**2)
            )
            self._tables[key] = np.log(on_soil / on_rock).reshape(len(MAGS), len(LN_PGA), -1)
        return self._tables[key]

    def ln_amplification(self, mag: Array, ln_rock_pga: Array, imts: Sequence[str]) -> Array:
        """(scenarios, measures)."""
        points = np.column_stack([mag, ln_rock_pga])
        return interpolated((MAGS, LN_PGA), self.table(imts), points)


def warn_of_strain(soils: Iterable[SoilResponse]) -> None:
    least_g = min((soil._runs.unreliable_from_g for soil in soils), default=np.inf)
    if least_g < np.exp(LN_PGA[-1]) - 1e-9:
        warn(
            f"From about {least_g:.2g} g on rock, a large earthquake can strain the soil by over 0.5 %. "
            "The equivalent-linear method is unreliable there. "
            "Use a nonlinear analysis for such motion."
        )
