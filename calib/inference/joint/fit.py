"""The joint fit, from selected records to a calibration with its uncertainty."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import listing
from calib.core.notes import note
from calib.core.numerics import INTERVAL, Array
from calib.core.progress import progress
from calib.inference import event_stress
from calib.inference.calibration import Calibration
from calib.inference.correlation import PeriodKernel
from calib.inference.joint import constraints
from calib.inference.joint.geometry import has_near_fault_records
from calib.inference.joint.likelihood import Likelihood
from calib.inference.joint.posterior import APPROXIMATE_DRAWS, Draws, Posterior
from calib.inference.joint.priors import SCATTER, scalar_prior, sigma_priors, term_priors
from calib.inference.mixed import SdPrior
from calib.inference.partition import Partition, partition, with_partition
from calib.inference.plan import Plan
from calib.inference.residuals import residuals_of
from calib.inference.stress_regression import with_depths
from calib.models.parameter_set import SCALARS, SIGMAS, TERMS, EventScatter, ParameterSet
from calib.records.dataset import Dataset

_STRESS_DRAWS = 200


class JointProblem:
    """The data and priors of one joint fit, reduced to a posterior with its mode found."""

    def __init__(self, data: Dataset, plan: Plan) -> None:
        self.plan, settings = plan, plan.settings
        data = data.within(plan.start.imts, "the generic GMPE")
        data = data.without_sparse_measures(settings.selection.min_records_per_period)
        self.data = data = with_depths(_thinned(data, settings.joint.max_periods))
        if len(data.events) == 1:
            note(
                "With one event, the stress model, its scatter and tau are held to their priors, "
                "and c_e is that event's. calib stress is the command for a single event."
            )
        # Far from the fault, motion must not depend on h, so R_ref keeps the starting h.
        fields = {"imts": data.imts, "reference_pseudo_depth": plan.start.pseudo_depth}
        self.start = plan.start.model_copy(update=fields | {"limits": data.limits()})
        self.scalars, self.terms = scalar_prior(data, plan), term_priors(data.imts, plan)
        self.sigmas = sigma_priors(settings.priors)
        with progress("Finding the posterior mode", None):
            self.likelihood = Likelihood(data, self.start, self.scalars, self.terms, self.sigmas)
            self.posterior = Posterior(self.likelihood, self.scalars)
            self.mode = self.posterior.mode()

    def model_at(self, point: Array, linear: Array) -> tuple[ParameterSet, Partition]:
        """The parameter set for these terms, with sigmas and station terms from its residuals."""
        values, data = self.scalars.values(point), self.data
        record_length = PeriodKernel(data.imts).length_of(self.likelihood.noise.record_correlation)
        scatter = EventScatter(
            **{name: values[name] for name in SCATTER}, record_length=record_length
        )
        model = self.start.varied(values | dict(zip(TERMS, linear, strict=False)))
        model = model.model_copy(update={"scatter": scatter})
        parts = partition(data, residuals_of(model, data), np.empty((len(data), 0)), self.sigmas)
        return with_partition(model, data, parts), parts

    def model_at_mode(self) -> ParameterSet:
        return self.model_at(self.mode, self.posterior.linear_at(self.mode))[0]


def _thinned(data: Dataset, max_periods: int) -> Dataset:
    """At most so many periods, dropping the one that is most crowded in ln T each time."""
    kept = list(filter(imt.is_sa, data.imts))
    if len(kept) <= max_periods:
        return data
    while len(kept) > max_periods:
        x = np.log(imt.abscissas(kept))
        # Of near equals, round periods stay.
        digits = np.array([len(f"{imt.abscissa(name):g}".strip("0.")) for name in kept[1:-1]])
        kept.pop(1 + int(((x[2:] - x[:-2]) / digits).argmin()))
    dropped = [name for name in data.imts if imt.is_sa(name) and name not in kept]
    note(
        f"{len(dropped)} closely spaced periods are interpolated rather than fitted "
        f"({listing(dropped)}); joint.max_periods sets how many are fitted."
    )
    return data.only([name for name in data.imts if name not in dropped])


def fit_joint(data: Dataset, plan: Plan, jobs: int | None = None) -> Calibration:
    problem, settings = JointProblem(data, plan), plan.settings
    data, posterior = problem.data, problem.posterior
    if settings.joint.mcmc and len(problem.mode):
        draws = posterior.mcmc(problem.mode, settings.joint, settings.seed, jobs)
        point, linear = draws.points.mean(axis=0), _mean(draws.linear)
    else:
        draws = posterior.approximate(problem.mode, settings.seed)
        point, linear = problem.mode, posterior.linear_at(problem.mode)
    model, parts = problem.model_at(point, linear)
    _report_bounds(draws, problem)

    rng = np.random.default_rng([settings.seed, 1])
    values = [problem.scalars.values(row) for row in draws.points]
    named = {name: np.array([row[name] for row in values]) for name in problem.scalars.names}
    named |= dict(zip(TERMS, draws.linear.transpose(1, 0, 2), strict=False))
    named["c_e"] = _at_new_sites(named["c_e"], problem, rng)
    named |= _sigma_draws(parts, problem.sigmas, len(values), rng)
    kept = np.linspace(0, len(values) - 1, min(APPROXIMATE_DRAWS, len(values))).astype(int)
    stored = {name: _tuples(named[name][kept]) for name in (*TERMS, *SCALARS) if name in named}

    narrowed = constraints.constraint_table(draws, problem.scalars, problem.terms)
    trade_offs = constraints.trade_off_table(draws, problem.scalars, data.imts)
    near_fault = has_near_fault_records(data, problem.start)
    fit = Calibration(
        "the joint fit",
        model.model_copy(update={"draws": stored}),
        data,
        parts,
        _events(problem, draws, point, linear),
        problem.scalars.values(point),
        {name: np.quantile(series, INTERVAL, axis=0) for name, series in named.items()},
        findings=tuple(constraints.findings(narrowed, trade_offs, near_fault)),
        tables={"constraints": narrowed, "trade_offs": trade_offs},
    )
    return _with_sampling(fit, draws, named, problem)


def _at_new_sites(c_e: Array, problem: JointProblem, rng: np.random.Generator) -> Array:
    """Draws of c_e that allow for the stations being only a sample of the region's sites."""
    covariance, prior = problem.likelihood.network_covariance, problem.terms["c_e"]
    shifts = rng.multivariate_normal(np.zeros(len(covariance)), covariance, len(c_e), method="eigh")
    return np.asarray(np.clip(c_e + shifts - shifts.mean(axis=0), prior.low, prior.high))


def _mean(linear: Array) -> Array:
    """The mean draw, exact for a fixed term and never beyond a bound by rounding."""
    return np.asarray(np.clip(linear.mean(axis=0), linear.min(axis=0), linear.max(axis=0)))


def _tuples(draws: Array) -> tuple[Any, ...]:
    rounded = np.vectorize(lambda value: float(f"{value:.6g}"))(draws).tolist()
    return tuple(map(tuple, rounded)) if draws.ndim > 1 else tuple(rounded)


def _with_sampling(
    fit: Calibration, draws: Draws, named: dict[str, Array], problem: JointProblem
) -> Calibration:
    chains = draws.chains
    if chains is None:
        sentence = (
            "MCMC was not run: this is the posterior mode, and the intervals are approximate."
        )
        return replace(fit, findings=(*fit.findings, sentence))
    if not chains.converged:
        note(chains.describe())
    linear = [f"{term} {name}" for term in TERMS for name in fit.data.imts]
    shape = chains.draws.shape[:2]
    return replace(
        fit,
        findings=(*fit.findings, chains.describe()),
        tables={**fit.tables, "diagnostics": chains.table([*problem.scalars.names, *linear])},
        posterior={
            name: series.reshape(*shape, *series.shape[1:])
            for name, series in named.items()
            if np.ptp(series, axis=0).any()
        },
    )


def _report_bounds(draws: Draws, problem: JointProblem) -> None:
    for name, values in zip(TERMS, draws.linear.transpose(1, 0, 2), strict=False):
        prior = problem.terms[name]
        for bound in (prior.low, prior.high):
            held = np.mean(np.abs(values - bound) < 1e-10, axis=0) > INTERVAL[0]
            if held.any():
                measures = listing(np.array(problem.data.imts)[held], 12)
                note(f"The interval of {name} reaches its bound of {bound:g} for {measures}.")


def _sigma_draws(
    parts: Partition, priors: list[SdPrior], count: int, rng: np.random.Generator
) -> dict[str, Array]:
    """Log-normal draws of the variance components about their mode, and of their total."""
    normal = rng.standard_normal((count, 3))
    low, high = np.exp([[prior.low, prior.high] for prior in priors]).T
    by_measure = []
    for fit in parts.fits:
        values, vectors = np.linalg.eigh(fit.ln_sd_covariance)
        root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
        by_measure.append(np.clip(fit.sds * np.exp(normal @ root), low * (fit.sds > 0), high))
    sds = np.stack(by_measure, axis=-1)
    total = np.sqrt(np.sum(sds**2, axis=1))
    return dict(zip(SIGMAS, sds.transpose(1, 0, 2), strict=True)) | {"sigma": total}


def _events(problem: JointProblem, draws: Draws, point: Array, linear: Array) -> pd.DataFrame:
    """Each event's stress over the posterior of all regional terms, beside the grid search's."""
    data, likelihood, table = problem.data, problem.likelihood, problem.start.generic
    chosen = np.linspace(0, len(draws.points) - 1, _STRESS_DRAWS).astype(int)
    probabilities = sum(
        likelihood.stress_probabilities(problem.scalars.values(draws.points[i]), draws.linear[i])
        for i in chosen
    )
    median, *interval = event_stress.grid_quantiles(
        event_stress.LN_STRESS_GRID, np.asarray(probabilities)
    )
    events = event_stress.event_table(
        data, median, table.beta_km_s, interval=np.array(interval), valid_bar=table.stress_range_bar
    )
    searched = event_stress.best_shape_stress(
        likelihood.event_residuals(problem.scalars.values(point), linear),
        table.at(data.imts).stress_slopes(data.events["mag"].to_numpy()),
        data.imts,
        problem.plan.settings.recipe.stress_range_bar,
    )
    return events.assign(stress_grid_search_bar=np.exp(searched))
