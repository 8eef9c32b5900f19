"""A simulation as a model that predicts, by any of the three methods."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.columns import Columns
from calib.core.errors import InputError
from calib.core.notes import Topic, warn, withheld
from calib.core.numerics import Array
from calib.core.progress import Advance, progress, shown_by
from calib.core.protocol import Limits
from calib.core.scenarios import Scenarios
from calib.simulation.draws import draw_count, drawn_simulations, warn_of_changes
from calib.simulation.finite_fault.scenarios import fault_scenarios
from calib.simulation.rvt import peaks as rvt
from calib.simulation.simulation import Simulation, fourier_spectra, point_sources
from calib.simulation.soil.variation import random_column
from calib.simulation.time_domain.realisations import Sampling, ln_peak_statistics

if TYPE_CHECKING:
    from calib.simulation.finite_fault.motions import FiniteFaultMotions
    from calib.simulation.finite_fault.subevents import SummedSubevents

Method = Literal["rvt", "time", "finite", "finite-rvt"]
PERIODS_S = (
    0.01, 0.013, 0.016, 0.02, 0.025, 0.03, 0.04, 0.05, 0.065, 0.08, 0.1, 0.13, 0.16, 0.2, 0.25, 0.3,
    0.4, 0.5, 0.65, 0.8, 1, 1.3, 1.6, 2, 2.5, 3, 4, 5, 6.5, 8, 10,
)  # fmt: skip
DEFAULT_IMTS = (*imt.PEAKS, *map(imt.sa, PERIODS_S))
_ROWS_PER_PIECE = {"rvt": 10_000, "time": 500, "finite": 500, "finite-rvt": 500}
ON_A_FAULT = ("finite", "finite-rvt")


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
        return np.asarray(np.log(np.vstack([piece.values[:, : len(imts)] for piece in pieces])))

    @property
    def n_draws(self) -> int:
        return draw_count(self.simulation)

    def ln_median_draws(self, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        """The median under each posterior draw: draws by scenarios by measures."""
        if not self.n_draws:
            raise InputError(
                f"{self.name} has no posterior draws, so it has no epistemic interval. Use a "
                "simulation from calib invert."
            )
        warn_of_changes(self.simulation)
        drawn = drawn_simulations(self.simulation)
        with withheld(), shown_by(None):
            return np.array([SimulationModel(one).ln_median(scenarios, imts) for one in drawn])

    def sigma_parts(self, scenarios: Scenarios, imts: Sequence[str]) -> dict[str, Array]:
        """tau, phi_s2s and phi_ss of an inversion, and nothing for any other simulation."""
        parts = self.simulation.sigma.at(imts) if self.simulation.sigma else {}
        return {name: np.tile(row, (len(scenarios), 1)) for name, row in parts.items()}

    def sigma(self, scenarios: Scenarios, imts: Sequence[str]) -> Array | None:
        parts = self.sigma_parts(scenarios, imts)
        return np.sqrt(sum(part**2 for part in parts.values())) if parts else None


def own_method(simulation: Simulation) -> Method:
    """A finite-fault model's own method, and RVT for all others."""
    method = simulation.suite.method
    source = simulation.source
    fits_a_fault = source.model == "brune" and not (source.near or simulation.site.soil)
    return method if method in ON_A_FAULT and fits_a_fault else "rvt"


def simulated(
    simulation: Simulation,
    scenarios: Scenarios,
    method: Method,
    sampling: Sampling,
    faults: pd.DataFrame | None = None,
) -> Iterator[Columns]:
    """The results for successive pieces of the scenarios; `faults` holds each row's own fault.

    Peaks are expected values by RVT, and otherwise geometric means with ``<imt>_sigma`` after
    all the medians. Fourier amplitudes are root mean squares.
    """
    if simulation.suite.method in ON_A_FAULT and method not in ON_A_FAULT:
        warn(
            f"{simulation.name} is a finite-fault model, and is run here as a point source. Near a "
            "large fault that can be wrong by a factor of 2; its own method is 'finite'.",
            Topic.RESULT_AT_RISK,
        )
    if simulation.site.soil and simulation.site.soil.variation:
        yield _over_columns(simulation, scenarios, method, sampling, faults)
        return
    rvt.check_oscillators(sampling.imts, sampling.damping)
    by_rvt = method in ("rvt", "finite-rvt")
    rvt.warn_of_truncation(simulation, rvt.FREQUENCIES_HZ[-1] if by_rvt else 0.5 / simulation.dt_s)
    fourier = [name for name in sampling.imts if imt.is_fas(name)]
    on_peaks = replace(sampling, imts=tuple(name for name in sampling.imts if name not in fourier))
    engine = (
        _FiniteFault(simulation, scenarios, on_peaks, faults, method)
        if method in ON_A_FAULT
        else _PointSource(simulation, scenarios, on_peaks, method)
    )
    size, per_row = _ROWS_PER_PIECE[method], 1 if method == "rvt" else sampling.realizations
    is_fourier = np.array([name in fourier for name in sampling.imts])
    with progress("Simulating", len(scenarios) * per_row) as advance:
        for start in range(0, len(scenarios), size):
            rows = range(start, min(start + size, len(scenarios)))
            names = sampling.imts
            values = np.empty((len(rows), len(names)), order="F")
            sigmas = None
            if on_peaks.imts or sampling.sink:
                values[:, ~is_fourier], sigmas = engine.peaks(rows, advance)
            if fourier:
                values[:, is_fourier] = engine.fourier(rows, imt.abscissas(fourier))
            if sigmas is not None:
                names += tuple(f"{name}_sigma" for name in on_peaks.imts)
                values = np.hstack([values, sigmas])
            yield Columns(names, values)


def _over_columns(
    simulation: Simulation,
    scenarios: Scenarios,
    method: Method,
    sampling: Sampling,
    faults: pd.DataFrame | None,
) -> Columns:
    """Each realisation on a random soil column of its own: the geometric mean, and the variability."""
    soil = simulation.site.soil
    assert soil is not None
    if sampling.sink:
        raise InputError("Accelerograms need one soil column. Remove site.soil.variation.")
    count = len(sampling.imts)
    motions = []
    for number in range(sampling.realizations):
        rng = sampling.rng(number, 0, 0)
        site = simulation.site.model_copy(update={"soil": random_column(soil, rng)})
        once = replace(sampling, realizations=1, seed=int(rng.integers(2**32)))
        pieces = simulated(
            simulation.model_copy(update={"site": site}), scenarios, method, once, faults
        )
        motions.append(np.log(np.vstack([piece.values[:, :count] for piece in pieces])))
    sd = np.std(motions, axis=0, ddof=min(1, len(motions) - 1))
    names = (*sampling.imts, *(f"{name}_sigma" for name in sampling.imts))
    return Columns(names, np.hstack([np.exp(np.mean(motions, axis=0)), sd]))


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
        method: Method,
    ) -> None:
        self._simulation, self._sampling, self._method = simulation, sampling, method
        self._scenarios = fault_scenarios(simulation, scenarios, faults, method == "finite-rvt")

    def _motions(self, row: int) -> "FiniteFaultMotions":
        from calib.simulation.finite_fault.motions import FiniteFaultMotions

        return FiniteFaultMotions(self._simulation, self._scenarios[row])

    def _subevents(self, row: int) -> "SummedSubevents":
        from calib.simulation.finite_fault.subevents import SummedSubevents

        return SummedSubevents(self._simulation, self._scenarios[row])

    def fourier(self, rows: range, frequency_hz: Array) -> Array:
        count = self._sampling.realizations
        source = self._motions if self._method == "finite" else self._subevents
        squares = [
            source(row).mean_square_spectrum(self._sampling.rng(row), count, frequency_hz)
            for row in rows
        ]
        return np.asarray(np.sqrt(squares))

    def peaks(self, rows: range, advance: Advance) -> tuple[Array, Array | None]:
        sampling = self._sampling
        if self._method == "finite":
            dt_s = self._simulation.dt_s
            mean, sigma = ln_peak_statistics(self._motions, rows, dt_s, sampling, advance)
            return np.exp(mean), sigma
        ln_peaks = []
        for row in rows:
            ln_peaks.append(np.log(self._subevents(row).peaks(sampling.rng(row), sampling)))
            advance(sampling.realizations)
        sd = np.std(ln_peaks, axis=1, ddof=min(1, sampling.realizations - 1))
        return np.exp(np.mean(ln_peaks, axis=1)), sd
