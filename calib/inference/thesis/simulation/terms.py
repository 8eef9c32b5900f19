"""Terms of a simulation that are fitted to the records as a whole: the sag, Q and kappa."""

from typing import Any

import numpy as np

from calib.core.errors import InputError
from calib.core.inputs import Range
from calib.core.notes import note, warn
from calib.core.numerics import Array, group_means, rms
from calib.inference.settings.fit_simulation import SimulationFitSettings
from calib.inference.thesis.simulation.stress_search import StressSearch, residuals_from
from calib.records.dataset import Dataset
from calib.simulation.simulation import Simulation

SAG_FROM_MAG = 5.5
_SAGS = np.arange(0, 0.6001, 0.01)
_ROUNDS = 3
_BOUNDS = {"path.q.q0": (20.0, 5000.0), "path.q.eta": (0.0, 1.2), "site.kappa_s": (0.001, 0.15)}


def fit_sag(simulation: Simulation, data: Dataset) -> tuple[float, bool] | None:
    """The slope of eq. 3.12 that best fits the large events, and whether it beats one corner.

    Only the spectra's shapes count, so that an error of level cannot pass for a sag.
    """
    large = data.take(np.flatnonzero(data.column("mag") > SAG_FROM_MAG))
    if len(large.events) < 2:
        note(f"The sag is not fitted: fewer than two events are above M{SAG_FROM_MAG}.")
        return None

    def score(changes: dict[str, Any]) -> float:
        residuals = residuals_from(simulation.replace(changes), large)
        if np.any(np.isnan(residuals) & large.usable):
            return np.inf
        means, _ = group_means(residuals, large.event_index, len(large.events))
        return rms(means - np.nanmean(means, axis=1, keepdims=True))

    scores = [score({"source.model": "two-corner", "source.sag": float(sag)}) for sag in _SAGS]
    best = int(np.argmin(scores))
    if best in (0, len(_SAGS) - 1):
        warn(f"The sag lies on a search bound, {_SAGS[best]:g}. Do not quote it.")
    return round(float(_SAGS[best]), 2), scores[best] < score({"source.model": "brune"})


def fit_q_and_kappa(
    simulation: Simulation, data: Dataset, settings: SimulationFitSettings, bounds_bar: Range
) -> tuple[Simulation, dict[str, float]]:
    """Least squares, with every event keeping its own level and stress."""
    import lmfit

    keys = ["path.q.q0", "path.q.eta"] if settings.free_q else []
    if settings.free_kappa:
        keys.append("site.kappa_s")
    if settings.free_q and simulation.path.q is None:
        raise InputError(f"{simulation.name} has no Q to start from. Give it path.q.")
    events, n_events = data.event_index, len(data.events)

    def event_sums(values: Array) -> Array:
        return np.bincount(events, np.nansum(values, axis=1), n_events)[events, None]

    def centred(values: Array) -> Array:
        return np.asarray(values - event_sums(values) / event_sums(data.usable))

    def changed(parameters: Any) -> Simulation:
        return simulation.replace({key: parameters[key.split(".")[-1]].value for key in keys})

    def shape_residuals(parameters: Any, stress: Array, effect: Array) -> Array:
        """The residuals, less what a change of each event's level and stress would take up."""
        residuals = centred(residuals_from(changed(parameters), data, stress))
        residuals -= (
            effect * event_sums(effect * residuals) / np.maximum(event_sums(effect**2), 1e-12)
        )
        return np.asarray(np.nan_to_num(residuals[data.usable]))

    for _ in range(_ROUNDS):
        ln_stress = StressSearch.over(simulation, data, bounds_bar).best(by_shape=True)[0]
        stress = np.exp(np.nan_to_num(ln_stress, nan=np.log(100)))[events]
        effect = centred(
            residuals_from(simulation, data, 1.05 * stress)
            - residuals_from(simulation, data, stress)
        )
        parameters = lmfit.Parameters()
        for key in keys:
            low, high = _BOUNDS[key]
            start = np.clip(simulation.numbers()[key], low + 1e-3, high - 1e-3)  # type: ignore[arg-type]
            parameters.add(key.split(".")[-1], value=float(start), min=low, max=high)
        best = lmfit.minimize(
            shape_residuals, parameters, args=(stress, effect), epsfcn=1e-6, xtol=1e-4
        )
        simulation = changed(best.params)
    values = {key: float(best.params[key.split(".")[-1]].value) for key in keys}
    for key, value in values.items():
        if np.isclose(value, _BOUNDS[key], atol=1e-3 * np.ptp(_BOUNDS[key])).any():
            warn(
                f"{key} lies on a search bound, {value:.3g}: these data do not determine it. "
                "Fix it, or add records."
            )
    return simulation, values
