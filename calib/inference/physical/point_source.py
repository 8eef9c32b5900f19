"""The stochastic point source at the records: the mean function of an inversion."""

from collections.abc import Mapping, Sequence

import numpy as np

from calib.core import imt
from calib.core.notes import withheld
from calib.core.numerics import Array
from calib.core.scenarios import Scenarios
from calib.core.values import with_values
from calib.inference.events.magnitudes import LN_STRESS, MAG
from calib.inference.physical.nodes import DistanceNodes
from calib.records.dataset import Dataset
from calib.simulation.parameters import PARAMETERS
from calib.simulation.rvt.moments import Grid
from calib.simulation.rvt.peaks import rvt_peaks
from calib.simulation.simulation import Simulation, fourier_spectra, point_sources
from calib.simulation.spectrum.source import SAGGING
from calib.stats.mean_function import Shifts
from calib.stats.parameters import Parameter

# A quarter of the frequencies of `simulate`, which is enough for a site that has a kappa.
_GRID: Grid = (0.008, 250, 80)
# Even steps in ln(distance + 2 km), between which the motion, less its spreading, is nearly linear.
_FINE_KM = 2 * np.expm1(0.2 * np.arange(48))
# What an effect changes of it is smoother still.
_COARSE_KM = _FINE_KM[::3]
# The arguments that may differ from event to event. Any other is a parameter of the simulation.
_OF_EVENT = (LN_STRESS, MAG, "depth_km")


def parameters_of(simulation: Simulation) -> dict[str, Parameter]:
    """The declared parameters that act in this simulation."""
    idle = {"sag"} if simulation.source.model not in SAGGING else set()
    idle |= {"h_intercept", "h_slope"} if simulation.path.source_depth else set()
    numbers = simulation.numbers()
    return {
        name: one for name, one in PARAMETERS.items() if one.key in numbers and name not in idle
    }


def values_of(simulation: Simulation) -> dict[str, float]:
    """Of those of its parameters that are single numbers."""
    numbers = simulation.numbers()
    values = {name: numbers[one.key] for name, one in parameters_of(simulation).items()}
    return {name: value for name, value in values.items() if isinstance(value, float)}


def simulation_at(simulation: Simulation, values: Mapping[str, float]) -> Simulation:
    """An unchecked copy, with other values for those of its parameters that `values` names."""
    changes = {PARAMETERS[name].key: values[name] for name in values.keys() & PARAMETERS.keys()}
    return with_values(simulation, changes)


class PointSource:
    """ln of the Fourier amplitudes (cm/s), or of the peaks by RVT (g, cm/s), on the simulation's rock.

    It is a `MeanFunction`. An effect may be added to ln stress (`LN_STRESS`), to ``mag`` or to
    ``depth_km``, each by event; or, alike for all groups, to any parameter on its sampled scale.

    Parameters
    ----------
    simulation
        All that the parameters do not set.
    data
        The records. Depths that are missing were reported before.
    """

    def __init__(self, simulation: Simulation, data: Dataset) -> None:
        self.simulation = simulation
        self.parameters = parameters_of(simulation)
        self._imts = data.imts
        path = simulation.path
        with withheld():
            distance_km = data.scenarios.filled(path.distance_name)
            columns = {"mag": data.scenarios.mag, "depth_km": data.scenarios.depth_km()}
        self._records = Scenarios(columns | {path.distance_name: distance_km})
        about = np.column_stack([data.event_index, *columns.values()])
        sources = np.unique(about, axis=0, return_inverse=True)[1].ravel()
        fine_km = np.union1d(_FINE_KM, path.duration.knots_km)
        self.nodes, self._coarse = (
            DistanceNodes.of(self._records, sources, path.distance_name, grid)
            for grid in (fine_km, _COARSE_KM)
        )

    def __call__(
        self, values: Mapping[str, float], shifts: Sequence[Shifts], weights: Array
    ) -> Array:
        simulation, fine = simulation_at(self.simulation, values), self.nodes
        first = self._motions(simulation, values, fine, shifts[:1])
        # The spreading has corners, so it is not interpolated.
        by_mag = np.broadcast_to(shifts[0].get(MAG, 0.0), len(self._records))
        first -= _ln_spreading(simulation, fine.scenarios, by_mag[fine.rows])
        result = fine.at_records(first) + _ln_spreading(simulation, self._records, by_mag)
        result = result * weights.sum(axis=0)
        if len(shifts) > 1:
            motions = self._motions(simulation, values, self._coarse, shifts)
            result += self._coarse.at_records((motions - motions[..., :1]) @ weights)
        return np.asarray(result)

    def _motions(
        self,
        simulation: Simulation,
        values: Mapping[str, float],
        nodes: DistanceNodes,
        shifts: Sequence[Shifts],
    ) -> Array:
        """(nodes, measures, shifts). Shifts of events alone share a simulation, and so one call of it."""
        together: dict[tuple[tuple[str, float], ...], list[int]] = {}
        for position, shift in enumerate(shifts):
            key = tuple((name, float(by)) for name, by in shift.items() if name not in _OF_EVENT)
            together.setdefault(key, []).append(position)
        motions = np.empty((len(nodes.rows), len(self._imts), len(shifts)))
        for key, positions in together.items():
            moved = {name: PARAMETERS[name].shifted(values[name], by) for name, by in key}
            parts = [
                self._shifted(simulation, nodes.scenarios, nodes.rows, shifts[n]).columns
                for n in positions
            ]
            columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
            found = self._ln_motion(simulation_at(simulation, moved), Scenarios(columns))
            motions[..., positions] = np.stack(np.split(found, len(parts)), axis=-1)
        return motions

    def ln_stress(self, values: Mapping[str, float], shifts: Shifts) -> Array:
        """ln of each record's stress in bar: (records,)."""
        simulation = simulation_at(self.simulation, values)
        shifted = self._shifted(simulation, self._records, np.arange(len(self._records)), shifts)
        return np.asarray(np.log(shifted.columns[LN_STRESS]))

    def _shifted(
        self, simulation: Simulation, at: Scenarios, rows: Array, shifts: Shifts
    ) -> Scenarios:
        """With each one's stress. `rows` are the records whose shifts they take."""
        by = {
            name: np.broadcast_to(shifts.get(name, 0.0), len(self._records))[rows]
            for name in _OF_EVENT
        }
        at = at.having(mag=at.mag + by[MAG], depth_km=at.columns["depth_km"] + by["depth_km"])
        return at.having(stress_bar=simulation.source.stress(at) * np.exp(by[LN_STRESS]))

    def _ln_motion(self, simulation: Simulation, scenarios: Scenarios) -> Array:
        sources = point_sources(simulation, scenarios)
        if imt.is_fas(self._imts[0]):
            return np.asarray(
                np.log(fourier_spectra(simulation, sources, imt.abscissas(self._imts)))
            )
        return np.asarray(
            np.log(rvt_peaks(simulation, sources, self._imts, grid=_GRID, least_for_quick=1))
        )


def _ln_spreading(simulation: Simulation, scenarios: Scenarios, by_mag: Array) -> Array:
    """With the magnitudes shifted: (scenarios, 1, 1)."""
    path, scenarios = simulation.path, scenarios.having(mag=scenarios.mag + by_mag)
    return path.spreading.ln_z(path.geometry(scenarios)[0], scenarios.mag)[:, None, None]
