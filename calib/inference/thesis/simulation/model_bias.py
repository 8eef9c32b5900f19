"""A simulation's bias and modelling variability against records (Silva et al. 2002, Appendix A)."""

import numpy as np
import pandas as pd
from scipy.interpolate import make_interp_spline

from calib.core import imt
from calib.core.numerics import Array
from calib.inference.settings import FitSettings
from calib.inference.thesis.simulation.finite_fault import ln_motion_by_stress, stress_curve
from calib.inference.thesis.simulation.stress_search import at_site_of, residuals_from
from calib.records.dataset import Dataset
from calib.simulation.model import DEFAULT_IMTS, own_method
from calib.simulation.simulation import Simulation
from calib.simulation.spectrum.by_magnitude import at_magnitude

_STRESS = "source.stress_bar"
# What the report optimises for each earthquake, beside its stress.
_FITTED_TOO = ("path.q.q0", "path.source_depth.km")
_PROBABILITIES = np.linspace(0.025, 0.975, 11)
_MAGS = tuple(np.arange(3, 8.6, 0.5).tolist())
_STRESS_STEP = 0.25
_SWEEPS = 6


def _stress_trials(simulation: Simulation, data: Dataset, settings: FitSettings) -> Array:
    """The residuals at closely spaced stresses: (trials, records, measures)."""
    bounds = settings.recipe.stress_range_bar
    fine = np.arange(np.log(bounds[0]), np.log(bounds[1]), _STRESS_STEP)
    if own_method(simulation) == "finite":
        nodes, residuals = stress_curve(simulation, data, bounds, settings.seed)
        shares = make_interp_spline(nodes, np.eye(len(nodes)))(fine)
        return np.asarray(np.tensordot(shares, residuals, 1))
    return np.array([residuals_from(simulation, data, np.full(len(data), s)) for s in np.exp(fine)])


def _other_trials(simulation: Simulation, data: Dataset, key: str) -> Array:
    """The residuals at quantiles of a parameter's distribution: (trials, records, measures)."""
    centre = simulation.numbers()[key]
    quantiles = np.array(
        [
            simulation.distributions[key].quantiles(
                _PROBABILITIES, float(at_magnitude(centre, mag)), mag
            )
            for mag in _MAGS
        ]
    ).T
    values = [
        {"mag": _MAGS, "value": row.tolist()} if key == "path.source_depth.km" else float(row[0])
        for row in quantiles
    ]
    return np.array([residuals_from(simulation.replace({key: value}), data) for value in values])


def _best_for_each_event(usual: Array, changes: list[Array], data: Dataset) -> Array:
    """The residuals with each event's best trial of every parameter, whose effects are taken to add."""
    rows = np.arange(len(data))
    chosen = [np.zeros(usual.shape) for _ in changes]
    for _ in range(_SWEEPS):
        for position, trials in enumerate(changes):
            others = usual + sum(chosen) - chosen[position]
            squares = np.where(data.usable, np.nan_to_num(others + trials, nan=1e3) ** 2, 0).sum(
                axis=2
            )
            best = (data.event_sums @ squares.T).argmin(axis=1)
            nearest, before, after = (
                trials[np.clip(best + step, 0, len(trials) - 1)[data.event_index], rows]
                for step in (0, -1, 1)
            )
            # Between trials, by least squares along their slope.
            slope = np.nan_to_num(after - before) / 2
            score = data.event_sums @ np.nansum((others + nearest) * slope, axis=1)
            shift = -score / np.maximum(data.event_sums @ np.sum(slope**2, axis=1), 1e-300)
            chosen[position] = nearest + np.clip(shift, -0.5, 0.5)[data.event_index, None] * slope
    return np.asarray(usual + sum(chosen))


def modelling_variability(
    simulation: Simulation, data: Dataset, settings: FitSettings
) -> pd.DataFrame:
    """By measure: the mean residual, its rms, and its rms about that mean, by the model's own method.

    Each event takes its best stress, Q0 and depth, of those that vary in the suite, so that their
    scatter is not counted in both parts of the total. A finite fault fits its stress alone.
    """
    data = data.within(DEFAULT_IMTS, "the simulations")
    data = at_site_of(
        simulation, data.without_sparse_measures(settings.selection.min_records_per_period)
    )
    varied = simulation.distributions
    trials = []
    if (
        simulation.source.has_stress
        and _STRESS in varied
        and own_method(simulation) != "finite-rvt"
    ):
        trials.append(_stress_trials(simulation, data, settings))
    if own_method(simulation) == "rvt":
        usual = residuals_from(simulation, data)
        trials += [_other_trials(simulation, data, key) for key in _FITTED_TOO if key in varied]
    elif trials:
        usual = trials[0][-1]
    else:
        # NaN stands for the simulation's own stress.
        own = ln_motion_by_stress(simulation, data, np.full(1, np.nan), settings.seed)
        usual = data.ln_amplitude - own[0]
    residuals = pd.DataFrame(_best_for_each_event(usual, [one - usual for one in trials], data))
    return pd.DataFrame(
        {
            "imt": imt.ordered(data.imts),
            "n_records": residuals.count(),
            "bias": residuals.mean(),
            "sigma_modelling": np.sqrt((residuals**2).mean()),
            "sigma_modelling_unbiased": residuals.std(ddof=0),
        }
    )
