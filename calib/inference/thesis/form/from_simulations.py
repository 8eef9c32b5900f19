"""The terms of YA15 from a simulation's own response spectra, for records that have none."""

import numpy as np

from calib.core.notes import withheld
from calib.core.numerics import Array
from calib.inference.physical.point_source import values_of
from calib.inference.segments import has_bounce
from calib.inference.thesis.form.region import Ya15Form
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.scalars import GEOMETRY, H_LINE, STRESS
from calib.models.regional.term import design_matrix
from calib.models.regional.terms.thesis import C_E, DELTA_B3, GAMMA
from calib.records.dataset import Dataset
from calib.simulation.draws import drawn_simulations
from calib.simulation.model import SimulationModel
from calib.simulation.simulation import Simulation

_SIMULATED_RECORDS = 150
# Smaller events would take the terms away from those that matter to hazard.
_LEAST_MAG = 3.0
_TERMS = (GAMMA, DELTA_B3, C_E)


def _scalars(simulation: Simulation) -> dict[str, float]:
    return {
        name: value for name, value in values_of(simulation).items() if name in (*H_LINE, *STRESS)
    }


def from_simulations(
    simulation: Simulation, data: Dataset, start: ParameterSet, draws: int
) -> Ya15Form:
    """At the records' magnitudes and distances, for the simulation and for so many of its draws."""
    rows = np.unique(np.linspace(0, len(data) - 1, _SIMULATED_RECORDS).astype(int))
    scenarios = data.scenarios.take(np.argsort(data.column("rrup_km"), kind="stable")[rows])
    scenarios = scenarios.having(
        mag=np.maximum(scenarios.mag, _LEAST_MAG), vs30_mps=simulation.site.reference_vs30_mps()
    )
    start = start.model_copy(update={"limits": data.limits().model_copy(update={"vs30_mps": None})})

    def projected(one: Simulation) -> Array:
        """By least squares, with gamma never positive: (terms, measures)."""
        generic = start.varied(_scalars(one))
        simulated = SimulationModel(one).ln_median(scenarios, start.imts)
        residuals = simulated - generic.ln_median(scenarios, start.imts)
        design = design_matrix(_TERMS, generic.predictors(scenarios))
        free = np.linalg.lstsq(design, residuals)[0]
        bounded = np.pad(np.linalg.lstsq(design[:, 1:], residuals)[0], ((1, 0), (0, 0)))
        return np.where(free[0] > GAMMA.highest, bounded, free)

    drawn = drawn_simulations(simulation)
    drawn = drawn[:: max(len(drawn) // draws, 1)] or [simulation] * draws
    with withheld():
        best, *others = map(projected, (simulation, *drawn))
    names = [term.name for term in _TERMS]
    series = dict(zip(names, np.array(others).transpose(1, 0, 2), strict=True))
    scalars = list(map(_scalars, drawn))
    for name in scalars[0]:
        if np.ptp(values := np.array([one[name] for one in scalars])):
            series[name] = values
    model = start.varied(dict(zip(names, best, strict=True))).model_copy(update={"scatter": None})
    if simulation.sigma:
        parts = simulation.sigma.at(start.imts)
        sigmas = {name: tuple(row.round(4).tolist()) for name, row in parts.items()}
        model = model.model_copy(update={"sigmas": sigmas})
    of_spreading = model.scalars() if has_bounce(model.spreading) else {}
    shown = {name: x for name, x in of_spreading.items() if name in GEOMETRY} | _scalars(simulation)
    return Ya15Form.of(model, shown, series)
