"""A simulation as a model that predicts, by any of the three methods."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.numerics import Array
from calib.core.progress import Advance, progress
from calib.core.protocol import Limits
from calib.core.scenarios import Scenarios
from calib.simulation.finite_fault.scenarios import fault_scenarios
from calib.simulation.rvt import peaks as rvt
from calib.simulation.simulation import Simulation, fourier_spectra, point_sources
from calib.simulation.time_domain.realisations import Sampling, ln_peak_statistics

Method = Literal["rvt", "time", "finite"]
PERIODS_S = (
    0.01, 0.013, 0.016, 0.02, 0.025, 0.03, 0.04, 0.05, 0.065, 0.08, 0.1, 0.13, 0.16, 0.2, 0.25, 0.3,
    0.4, 0.5, 0.65, 0.8, 1, 1.3, 1.6, 2, 2.5, 3, 4, 5, 6.5, 8, 10,
)  # fmt: skip
DEFAULT_IMTS = (*imt.PEAKS, *map(imt.sa, PERIODS_S))
_ROWS_PER_PIECE = {"rvt": 10_000, "time": 500, "finite": 500}


@dataclass(frozen=True)
class SimulationModel:
    """A simulation that answers to the model protocol, by random vibration theory."""

    simulation: Simulation
    imts: tuple[str, ...] = DEFAULT_IMTS

    @property
    def name(self) -> str:
        return self.simulation.name

    @property
    def limits(self) -> Limits:
        return self.simulation.limits

    @property
    def inputs(self) -> tuple[str, ...]:
        source = self.simulation.source
        optional = {"stress_bar": source.has_stress, "depth_km": source.uses_depth}
        return (
            "mag",
            self.simulation.path.distance_name,
            *(n for n, used in optional.items() if used),
        )

    def ln_median(self, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        pieces = simulated(self.simulation, scenarios, "rvt", Sampling(tuple(imts)))
        return np.asarray(np.log(pd.concat(pieces).to_numpy()))

    def sigma(self, scenarios: Scenarios, imts: Sequence[str]) -> None:
        return None


def simulated(
    simulation: Simulation,
    scenarios: Scenarios,
    method: Method,
    sampling: Sampling,
    faults: pd.DataFrame | None = None,
) -> Iterator[pd.DataFrame]:
    """The results for successive pieces of the scenarios; `faults` holds each row's own fault.

    Peaks are expected values by RVT, and otherwise geometric means with ``<imt>_sigma`` beside
    them. Fourier amplitudes are root mean squares.
    """
    rvt.check_oscillators(sampling.imts, sampling.damping)
    rvt.warn_of_truncation(
        simulation, rvt.FREQUENCIES_HZ[-1] if method == "rvt" else 0.5 / simulation.dt_s
    )
    fourier = [name for name in sampling.imts if imt.is_fas(name)]
    on_peaks = replace(sampling, imts=tuple(name for name in sampling.imts if name not in fourier))
    engine = (
        _FiniteFault(simulation, scenarios, on_peaks, faults)
        if method == "finite"
        else _PointSource(simulation, scenarios, on_peaks, method)
    )
    size, per_row = _ROWS_PER_PIECE[method], 1 if method == "rvt" else sampling.realizations
    with progress("Simulating", len(scenarios) * per_row) as advance:
        for start in range(0, len(scenarios), size):
            rows = range(start, min(start + size, len(scenarios)))
            columns: dict[str, Array] = {}
            if on_peaks.imts or sampling.sink:
                values, sigmas = engine.peaks(rows, advance)
                columns |= dict(zip(on_peaks.imts, values.T, strict=True))
                if sigmas is not None:
                    columns |= {
                        f"{n}_sigma": s for n, s in zip(on_peaks.imts, sigmas.T, strict=True)
                    }
            if fourier:
                columns |= dict(
                    zip(fourier, engine.fourier(rows, imt.abscissas(fourier)).T, strict=True)
                )
            yield pd.DataFrame({name: columns[name] for name in (*sampling.imts, *columns)})


class _PointSource:
    def __init__(
        self, simulation: Simulation, scenarios: Scenarios, sampling: Sampling, method: Method
    ) -> None:
        self._simulation, self._sampling, self._method = simulation, sampling, method
        self._sources = point_sources(simulation, scenarios)
        if method == "rvt" and sampling.imts:
            rvt.warn_where_poor(
                simulation, self._sources, scenarios.given("rrup_km"), sampling.damping
            )

    def fourier(self, rows: range, frequency_hz: Array) -> Array:
        return fourier_spectra(
            self._simulation, self._sources.take(slice(rows.start, rows.stop)), frequency_hz
        )

    def peaks(self, rows: range, advance: Advance) -> tuple[Array, Array | None]:
        simulation, sampling = self._simulation, self._sampling
        if self._method == "rvt":
            sources = self._sources.take(slice(rows.start, rows.stop))
            peaks = rvt.rvt_peaks(simulation, sources, sampling.imts, sampling.damping)
            advance(len(rows))
            return peaks, None
        from calib.simulation.time_domain.motions import PointSourceMotions

        def motions(row: int) -> PointSourceMotions:
            return PointSourceMotions(simulation, self._sources.take(slice(row, row + 1)))

        mean, sigma = ln_peak_statistics(motions, rows, simulation.dt_s, sampling, advance)
        return np.exp(mean), sigma


class _FiniteFault:
    def __init__(
        self,
        simulation: Simulation,
        scenarios: Scenarios,
        sampling: Sampling,
        faults: pd.DataFrame | None,
    ) -> None:
        from calib.simulation.finite_fault.motions import FiniteFaultMotions

        self._sampling, self._dt_s = sampling, simulation.dt_s
        self._scenarios = fault_scenarios(simulation, scenarios, faults)
        self._motions: Callable[[int], FiniteFaultMotions] = lambda row: FiniteFaultMotions(
            simulation, self._scenarios[row]
        )

    def fourier(self, rows: range, frequency_hz: Array) -> Array:
        count = self._sampling.realizations
        squares = [
            self._motions(row).mean_square_spectrum(self._sampling.rng(row), count, frequency_hz)
            for row in rows
        ]
        return np.asarray(np.sqrt(squares))

    def peaks(self, rows: range, advance: Advance) -> tuple[Array, Array | None]:
        mean, sigma = ln_peak_statistics(self._motions, rows, self._dt_s, self._sampling, advance)
        return np.exp(mean), sigma
