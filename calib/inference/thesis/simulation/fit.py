"""Calibrating a simulation to records: stress, C_sim and the spreading rate (sections 3.4-3.6)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from calib.core import imt
from calib.core.errors import InputError
from calib.core.notes import note, withheld
from calib.core.numerics import INTERVAL, Array, rms
from calib.core.progress import progress
from calib.core.scaling import corner_hz
from calib.inference.convergence import warn_if_unconverged
from calib.inference.events import table as event_stress
from calib.inference.intake.depths import with_depths
from calib.inference.priors import STRESS_SLOPES
from calib.inference.residuals.total import long_table
from calib.inference.resolution import scalar_table
from calib.inference.settings import FitSettings
from calib.inference.thesis.simulation.stress_search import StressSearch, at_site_of, residuals_from
from calib.inference.thesis.simulation.terms import fit_q_and_kappa, fit_sag
from calib.inference.thesis.stress_model import regress_stress
from calib.models.prediction import warn_of_range
from calib.records.dataset import Dataset
from calib.simulation.model import SimulationModel
from calib.simulation.rvt.peaks import PERIOD_RANGE_S, warn_where_poor
from calib.simulation.simulation import Simulation, point_sources
from calib.stats.chains import Chains, StudentT, run_chains

NO_PLATEAU = "band misses the plateau"
# At a third of its corner frequency, Brune's spectrum is within 10 % of its plateau. Without that level,
# the shape cannot tell the corner, and stress trades with the event's C_sim.
_PLATEAU_RATIO = 3.0
_MIN_EVENTS = 3
_STEPS = 200
TREND_WITHIN_KM, TREND_LEVEL, _TREND_RECORDS, _MAG_BIN = 50.0, 0.01, 5, 0.5
CONVENTION = "RVT simulation"


@dataclass(frozen=True)
class _FitAtRate:
    """The calibration for one spreading rate."""

    simulation: Simulation
    events: pd.DataFrame
    ln_c_sim: Array
    scalars: dict[str, float]


@dataclass(frozen=True)
class SimulationFit:
    """`start` has the path and kappa that the fit took, and `draws` are by chain."""

    start: Simulation
    simulation: Simulation
    data: Dataset
    tables: dict[str, pd.DataFrame]
    draws: dict[str, Array]
    chains: Chains


def fit_simulation(data: Dataset, start: Simulation, settings: FitSettings) -> SimulationFit:
    own = settings.fit_simulation
    if not start.source.has_stress:
        raise InputError(f"The source of {start.name} has no stress to fit. Choose another.")
    if len(data.events) < _MIN_EVENTS:
        raise InputError(f"Too little is left to fit: C_sim needs {_MIN_EVENTS} events. Add some.")
    b1 = start.path.spreading.slopes[0] if own.b1 is None else own.b1
    start = start.replace({"source.c_sim": 1.0, "path.spreading.slopes.0": b1})
    data = with_depths(at_site_of(start, data))
    freed: dict[str, float] = {}
    banded = _band(data, 1 / own.max_frequency_hz, settings)
    if own.free_q or own.free_kappa:
        wide = _band(data, PERIOD_RANGE_S[0], settings) if own.free_kappa else banded
        with progress("Fitting Q and kappa", None):
            start, freed = fit_q_and_kappa(start, wide, own, settings.recipe.stress_range_bar)
    data = banded

    rates = list(dict.fromkeys([b1, *own.compare_b1]))
    with progress("Stress and C_sim", len(rates)) as advance:
        fits = {b1: _fit(start, data, settings)}
        advance(1)
        for rate in rates[1:]:
            with withheld():
                fits[rate] = _fit(start.replace({"path.spreading.slopes.0": rate}), data, settings)
            advance(1)
    fit = fits[b1]
    residuals = {rate: residuals_from(other.simulation, data) for rate, other in fits.items()}
    tests = pd.concat(
        [_trend_tests(data, residuals[rate]).assign(b1=rate) for rate in rates], ignore_index=True
    )
    spreading = _spreading_table(fits, residuals, tests)
    chains = _sample_c_sim(fit.ln_c_sim, settings)
    warn_if_unconverged(chains)
    draws = {"c_sim": np.exp(chains.draws[..., 0]), "c_sim_sd": np.exp(chains.draws[..., 1])}
    intervals = {name: np.quantile(values, INTERVAL) for name, values in draws.items()}
    scalars = fit.scalars | {"b1": b1} | {key.split(".")[-1]: value for key, value in freed.items()}

    name = settings.name or start.name
    update = {
        "name": name,
        "description": f"{start.name}, fitted to records",
        "limits": data.limits(),
    }
    simulation = fit.simulation.model_copy(update=update)
    _warn_of_range(start, data)
    events = fit.events.assign(
        **{f"stress_bar_b1_{rate:g}": fits[rate].events["stress_bar"] for rate in rates[1:]},
        convention=CONVENTION,
    )
    tables = {
        "scalars": scalar_table(scalars, intervals),
        "events": events,
        "spreading": spreading,
        "trend_tests": tests,
        "residuals": long_table(data, {"total": residuals[b1]}),
        "diagnostics": chains.table(["ln c_sim", "ln c_sim_sd"]),
    }
    return SimulationFit(start, simulation, data, tables, draws, chains)


def _warn_of_range(simulation: Simulation, data: Dataset) -> None:
    scenarios = data.scenarios.without("vs30_mps", "rake_deg")
    warn_of_range(SimulationModel(simulation), scenarios)
    sources = point_sources(simulation, scenarios.having(stress_bar=100.0))
    warn_where_poor(simulation, sources, data.column("rrup_km"), 0.05)


def _band(data: Dataset, shortest_s: float, settings: FitSettings) -> Dataset:
    kept = [m for m in data.imts if shortest_s * (1 - 1e-9) <= imt.abscissa(m) <= PERIOD_RANGE_S[1]]
    if len(kept) < 3:
        raise InputError(
            f"Stress by spectral shape needs three periods from {shortest_s:g} s up, and the records "
            f"have {imt.describe(data.imts)}. Add periods."
        )
    return data.only(kept).without_sparse_measures(settings.selection.min_records_per_period)


def _fit(start: Simulation, data: Dataset, settings: FitSettings) -> _FitAtRate:
    search = StressSearch.over(start, data, settings.recipe.stress_range_bar)
    ln_stress, ln_c_sim, on_bound = search.best(by_shape=True)
    beta_km_s = start.source.beta_km_s
    _, longest_s, is_narrow = event_stress.period_span(data)
    corner = corner_hz(data.events["mag"].to_numpy(), np.exp(ln_stress), beta_km_s)
    flags = {event_stress.ON_BOUND: on_bound, NO_PLATEAU: corner * longest_s < _PLATEAU_RATIO}
    events = event_stress.event_table(data, ln_stress, beta_km_s, flags=flags)
    events = events.assign(c_sim=np.exp(ln_c_sim))
    wide_enough = ~is_narrow
    form = settings.model.model_copy(update={"stress_form": settings.fit_simulation.stress_form})
    stress_model, sd = regress_stress(events[wide_enough], form)
    ln_c_sim = ln_c_sim[wide_enough]
    scalars = {
        "c_sim": float(np.exp(ln_c_sim.mean())),
        "c_sim_sd": float(ln_c_sim.std()),
        "stress_bar": stress_model.reference_bar,
        **{
            n: getattr(stress_model, n.removeprefix("stress_"))
            for n in STRESS_SLOPES[form.stress_form]
        },
        "stress_sd": sd,
    }
    changes = {"source.c_sim": scalars["c_sim"], "source.stress_bar": stress_model.model_dump()}
    simulation = start.replace(changes)
    if settings.fit_simulation.sag and (sag := fit_sag(simulation, data)):
        scalars["sag"] = sag[0]
        sagging = simulation.replace({"source.model": "two-corner", "source.sag": sag[0]})
        with withheld():
            possible = np.isfinite(sagging.source.corners(data.scenarios).fb).all()
        if sag[1] and possible:
            simulation = sagging
        else:
            reason = "fits no better" if possible else "has no upper corner at the lowest stresses"
            note(
                f"The two-corner source {reason}, so the simulation keeps its {start.source.model} source."
            )
    return _FitAtRate(simulation, events, ln_c_sim, scalars)


def _sample_c_sim(ln_c_sim: Array, settings: FitSettings) -> Chains:
    """Events' ln C_sim are normal about the region's, with a weak prior on ln of their sd."""
    count, mean, variance = len(ln_c_sim), ln_c_sim.mean(), max(ln_c_sim.var(), 1e-4)

    def ln_posterior(points: Array) -> Array:
        level, ln_sd = points[:, 0], np.clip(points[:, 1], -20, 20)
        squares = count * (variance + (level - mean) ** 2) * np.exp(-2 * ln_sd)
        return np.asarray(-(squares + (points[:, 1] - np.log(0.5)) ** 2) / 2 - count * ln_sd)

    return run_chains(
        ln_posterior,
        StudentT(np.array([mean, np.log(variance) / 2]), np.diag([variance, 0.5]) / count),
        chains=settings.joint.ensembles,
        steps=_STEPS,
        max_steps=settings.joint.max_steps,
        rng=np.random.default_rng(settings.seed),
    )


def _trend_tests(data: Dataset, residuals: Array) -> pd.DataFrame:
    """The t-test of figure 3.15: is there a slope in ln Rrup, by magnitude bin and period?"""
    bins = np.floor(data.column("mag") / _MAG_BIN) * _MAG_BIN
    near, ln_r = (
        data.column("rrup_km") <= TREND_WITHIN_KM,
        np.log(np.maximum(data.column("rrup_km"), 1)),
    )
    rows = []
    for low in np.unique(bins):
        for name, values in zip(data.imts, residuals.T, strict=True):
            used = near & (bins == low) & np.isfinite(values)
            if used.sum() >= _TREND_RECORDS and np.ptp(ln_r[used]) > 0:
                line = stats.linregress(ln_r[used], values[used])
                rows.append((low, low + _MAG_BIN, name, int(used.sum()), line.slope, line.pvalue))
    names = ["mag_from", "mag_to", "imt", "n_records", "slope", "p_value"]
    return pd.DataFrame(rows, columns=names)


def _spreading_table(
    fits: dict[float, _FitAtRate], residuals: dict[float, Array], tests: pd.DataFrame
) -> pd.DataFrame:
    rows = []
    for rate, fit in fits.items():
        own = tests[tests["b1"] == rate]
        passing = own["n_records"][own["p_value"] >= TREND_LEVEL].sum()
        share = passing / own["n_records"].sum() if len(own) else np.nan
        stress = fit.events["stress_bar"].median()
        rows.append((rate, fit.scalars["c_sim"], stress, rms(residuals[rate]), share))
    return pd.DataFrame(
        rows, columns=["b1", "c_sim", "median_stress_bar", "rms", "share_without_trend"]
    )
