"""Records against finite-fault simulations, and event stress by them (Atkinson & Boore 2006, Table 5)."""

import numpy as np
import pandas as pd
from scipy.interpolate import RegularGridInterpolator, make_interp_spline

from calib.core import imt
from calib.core.errors import InputError, counted
from calib.core.inputs import Range
from calib.core.notes import note, withheld
from calib.core.numerics import Z95, Array, group_means
from calib.core.scenarios import Scenarios
from calib.inference.events import table as event_stress
from calib.inference.events.against_gmpe import EventStresses
from calib.inference.residuals.total import long_table
from calib.inference.settings import FitSettings
from calib.inference.thesis.simulation.stress_search import at_site_of
from calib.records.dataset import Dataset
from calib.simulation.model import own_method, simulated
from calib.simulation.simulation import Simulation
from calib.simulation.time_domain.realisations import Sampling

_REALIZATIONS = 24
_STRESS_NODES = 4
_MAG_STEP = 0.5
_LN_DISTANCE_STEP = 0.45
_FINE_STEP = 0.02
_BAND_S = (0.1, 0.2)
_FARTHEST_KM = 800.0
_USUAL_PHI = 0.6


def _nodes(values: Array, step: float, knots: Array) -> Array:
    """The values themselves if they are few, or else even steps over them, with any knots between."""
    own = np.unique(values)
    even = np.linspace(own[0], own[-1], 1 + int(np.ceil(np.ptp(own) / step)))
    nodes = np.union1d(even, knots[(knots > own[0]) & (knots < own[-1])])
    return own if len(own) <= len(nodes) else nodes


def ln_motion_by_stress(
    simulation: Simulation, data: Dataset, ln_stress: Array, seed: int
) -> Array:
    """At each of these stresses: (stresses, records, measures), with the simulation's generic fault.

    It is interpolated from a grid of magnitudes and distances, with the same noise at every stress.
    """
    ln_distance = np.log(np.maximum(data.column("rrup_km"), 1))
    mags = _nodes(data.column("mag"), _MAG_STEP, np.empty(0))
    distances = _nodes(ln_distance, _LN_DISTANCE_STEP, np.log(simulation.path.spreading.hinges_km))
    cells = Scenarios.of(mag=mags[:, None], rrup_km=np.exp(distances))
    sampling = Sampling(data.imts, _REALIZATIONS, seed)
    at_records = np.column_stack([data.column("mag"), ln_distance])
    result = []
    for stress in np.exp(ln_stress):
        with withheld():
            pieces = simulated(
                simulation, cells.having(stress_bar=stress), own_method(simulation), sampling
            )
            table = np.log(np.vstack([piece.values[:, : len(data.imts)] for piece in pieces]))
        table = table.reshape(len(mags), len(distances), -1)
        result.append(RegularGridInterpolator((mags, distances), table)(at_records))
    return np.array(result)


def stress_curve(
    simulation: Simulation, data: Dataset, bounds_bar: Range, seed: int
) -> tuple[Array, Array]:
    """A few values of ln stress, and the residuals at each."""
    nodes = np.linspace(np.log(bounds_bar[0]), np.log(bounds_bar[1]), _STRESS_NODES)
    return nodes, data.ln_amplitude - ln_motion_by_stress(simulation, data, nodes, seed)


def finite_fault_stress(
    data: Dataset, simulation: Simulation, settings: FitSettings
) -> EventStresses:
    """The stress at which an event's mean residual at 5-10 Hz, within 800 km, is zero."""
    if own_method(simulation) != "finite":
        raise InputError(
            f"{simulation.name} is not a finite-fault model. Give the whole folder of calib invert, "
            "with its inversion.json, or use calib fit-simulation."
        )
    if settings.stress.free_mag:
        raise InputError("Stress by finite fault needs the moment magnitude. Leave out --free-mag.")
    band = [m for m in data.imts if _BAND_S[0] <= imt.abscissa(m) <= _BAND_S[1]]
    if not band:
        raise InputError("Stress by finite fault needs SA from 0.1 to 0.2 s. Add one such period.")
    is_near = data.column("rrup_km") <= _FARTHEST_KM
    if not is_near.all():
        note(
            f"Left out, as beyond {_FARTHEST_KM:g} km: {counted(int(np.sum(~is_near)), 'record')}."
        )
    data = at_site_of(simulation, data.take(np.flatnonzero(is_near)).only(band))
    simulation.limits.warn_outside(data.scenarios, simulation.name)
    bounds = settings.recipe.stress_range_bar
    nodes, residuals = stress_curve(simulation, data, bounds, settings.seed)
    by_record = np.nanmean(residuals, axis=2).T
    by_event = group_means(by_record, data.event_index, len(data.events))[0]
    fine = np.linspace(nodes[0], nodes[-1], 1 + int(np.ptp(nodes) / _FINE_STEP))
    curves = make_interp_spline(nodes, by_event, axis=1)(fine)

    within = pd.Series(by_record[:, 2]).groupby(data.event_index)
    # A few records cannot show their own variability, so the usual counts as two more.
    squares = within.var(ddof=0) * within.size() + 2 * _USUAL_PHI**2
    error = np.sqrt(np.asarray(squares / (within.size() + 1) / within.size()))
    best, low, high = (
        fine[np.abs(curves - score * error[:, None]).argmin(axis=1)] for score in (0, Z95, -Z95)
    )
    events = event_stress.event_table(
        data,
        best,
        simulation.source.beta_km_s,
        interval=np.array([low, high]),
        flags={event_stress.ON_BOUND: event_stress.on_bound(best, bounds)},
        by_shape=False,
    )
    shares = make_interp_spline(nodes, np.eye(len(nodes)))(best[data.event_index])
    total = np.einsum("rs,srm->rm", shares, residuals)
    convention = f"finite fault ({simulation.name}), level at 5-10 Hz"
    return EventStresses(
        events.assign(convention=convention), long_table(data, {"total": total}), data, 0
    )
