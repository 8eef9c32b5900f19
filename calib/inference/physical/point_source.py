"""The stochastic point source at the records: the mean function of an inversion."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from calib.core import imt
from calib.core.notes import withheld
from calib.core.numerics import Array
from calib.core.scenarios import Scenarios
from calib.core.values import with_values
from calib.inference.events.estimate import LN_STRESS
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
_DISTANCES_KM = 2 * np.expm1(0.2 * np.arange(48))
# The arguments that may differ from event to event. Any other is a parameter of the simulation.
_OF_EVENT = (LN_STRESS, "mag", "depth_km")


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


def _distance_nodes(
    sources: Array, distance_km: Array, grid_km: Array
) -> tuple[Array, Array, sparse.csr_array]:
    """Where to simulate: on the grid for a source with many records, and else at the records.

    Parameters
    ----------
    sources, distance_km : (records,)
        Each record's source, numbered from zero, and its distance.
    grid_km : (grid,)

    Returns
    -------
    rows, distance_km : (nodes,)
        For each node, a record of its source, and its distance.
    interpolation : (records, nodes)
    """
    lower = np.searchsorted(grid_km, distance_km, side="right") - 1
    cells = np.unique(sources[:, None] * len(grid_km) + lower[:, None] + [0, 1])
    is_on_grid = (np.bincount(cells // len(grid_km)) < np.bincount(sources))[sources]
    ends = np.where(is_on_grid, grid_km[[lower, lower + 1]], distance_km)
    share = (distance_km - ends[0]) / np.where(is_on_grid, ends[1] - ends[0], 1)
    pairs = np.column_stack([np.tile(sources, 2), ends.ravel()])
    nodes, first, index = np.unique(pairs, axis=0, return_index=True, return_inverse=True)
    records = np.tile(np.arange(len(sources)), 2)
    weights = sparse.csr_array((np.append(1 - share, share), (records, index.ravel())))
    return records[first], nodes[:, 1], weights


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
        grid_km = np.union1d(_DISTANCES_KM, path.duration.knots_km)
        self._rows, at_km, self._interpolation = _distance_nodes(sources, distance_km, grid_km)
        self._nodes = self._records.take(self._rows).having(**{path.distance_name: at_km})

    def __call__(
        self, values: Mapping[str, float], shifts: Sequence[Shifts], weights: Array
    ) -> Array:
        simulation = simulation_at(self.simulation, values)
        # Shifts of events alone share a simulation, and so one call of it.
        together: dict[tuple[tuple[str, float], ...], list[int]] = {}
        for position, shift in enumerate(shifts):
            key = tuple((name, float(by)) for name, by in shift.items() if name not in _OF_EVENT)
            together.setdefault(key, []).append(position)
        motion = np.empty((len(self._nodes), len(self._imts), len(shifts)))
        for key, positions in together.items():
            moved = {name: PARAMETERS[name].shifted(values[name], by) for name, by in key}
            parts = [
                self._shifted(simulation, self._nodes, self._rows, shifts[n]) for n in positions
            ]
            columns = {
                name: np.concatenate([p.columns[name] for p in parts]) for name in parts[0].columns
            }
            found = self._ln_motion(simulation_at(simulation, moved), Scenarios(columns))
            motion[..., positions] = np.stack(np.split(found, len(parts)), axis=-1)
        at_nodes = (motion @ weights).reshape(len(motion), -1)
        result = (self._interpolation @ at_nodes).reshape(len(self._records), len(self._imts), -1)
        # The spreading has corners, so it is not interpolated.
        exact, rough = (_ln_spreading(simulation, at) for at in (self._records, self._nodes))
        return np.asarray(
            result + (exact - self._interpolation @ rough)[:, None, None] * weights.sum(axis=0)
        )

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
        at = at.having(mag=at.mag + by["mag"], depth_km=at.columns["depth_km"] + by["depth_km"])
        return at.having(stress_bar=simulation.source.stress(at) * np.exp(by[LN_STRESS]))

    def _ln_motion(self, simulation: Simulation, scenarios: Scenarios) -> Array:
        sources = point_sources(simulation, scenarios)
        if imt.is_fas(self._imts[0]):
            return np.asarray(
                np.log(fourier_spectra(simulation, sources, imt.abscissas(self._imts)))
            )
        return np.asarray(np.log(rvt_peaks(simulation, sources, self._imts, grid=_GRID)))


def _ln_spreading(simulation: Simulation, scenarios: Scenarios) -> Array:
    path = simulation.path
    return path.spreading.ln_z(path.geometry(scenarios)[0], scenarios.mag)
