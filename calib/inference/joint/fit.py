"""The joint fit, from selected records to a calibration with its uncertainty."""

import numpy as np
import pandas as pd

from calib.core.errors import listing
from calib.core.notes import Topic, note
from calib.core.numerics import INTERVAL, Array
from calib.inference.calibration import Calibration
from calib.inference.joint import constraints, findings
from calib.inference.joint.geometry import has_near_fault_records
from calib.inference.joint.posterior import STORED_DRAWS, Draws
from calib.inference.joint.problem import JointProblem
from calib.inference.partition import Variances
from calib.inference.plan import Plan
from calib.inference.stress import event_stress
from calib.models.regional.terms.thesis import C_E
from calib.records.dataset import Dataset
from calib.stats.grids import grid_quantiles
from calib.stats.sampling import Chains

_STRESS_DRAWS = 200


def fit_joint(data: Dataset, plan: Plan, jobs: int | None = None) -> Calibration:
    """The posterior mean by MCMC, or else the mode, with intervals, draws and each event's stress."""
    problem = JointProblem(data, plan)
    settings = problem.plan.settings
    point = problem.mode()
    if settings.joint.mcmc and len(point):
        draws = problem.posterior.mcmc(
            point, settings.joint, settings.seed, jobs, problem.design.is_plain
        )
        point = draws.points.mean(axis=0)
        coefficients = _mean(draws.coefficients)
    else:
        draws = problem.posterior.approximate(point, settings.seed)
        coefficients = problem.posterior.coefficients_at(point)
    model, partitioned = problem.model_at(point, problem.physical(point, coefficients))
    _report_bounds(draws, problem)

    series = _named_draws(draws, problem, partitioned.variance)
    stored = np.linspace(0, len(draws.points) - 1, min(STORED_DRAWS, len(draws.points))).astype(int)
    median_names = (*problem.design.columns, *model.scalars())
    model = model.with_draws({n: series[n][stored] for n in median_names if n in series})
    tables = {
        "constraints": constraints.constraint_table(draws, problem),
        "trade_offs": constraints.trade_off_table(draws, problem),
    }
    has_near_fault = has_near_fault_records(problem.design.predictors, problem.start)
    sentences = findings.sentences(
        tables["constraints"], tables["trade_offs"], has_near_fault, draws.chains
    )
    posterior = {}
    if draws.chains is not None:
        if not draws.chains.converged:
            note(draws.chains.describe(), Topic.RESULT_AT_RISK)
        linear = [f"{column} {name}" for column in problem.design.columns for name in model.imts]
        tables["diagnostics"] = draws.chains.table([*problem.scalars.names, *linear])
        surfaces = np.array(problem.design.columns)[~problem.design.is_plain]
        posterior = _by_chain({n: v for n, v in series.items() if n not in surfaces}, draws.chains)
    return Calibration(
        method="the joint fit",
        model=model,
        data=problem.data,
        parts=partitioned,
        events=_events(problem, draws, point, coefficients),
        scalars=problem.scalars.values(point),
        intervals={name: np.quantile(values, INTERVAL, axis=0) for name, values in series.items()},
        findings=tuple(sentences),
        tables=tables,
        posterior=posterior,
        region=problem.plan.region,
        why_this_prior=problem.why_this_prior,
    )


def _mean(coefficients: Array) -> Array:
    """The mean draw, exact for a fixed term and never beyond a bound by rounding."""
    lowest = coefficients.min(axis=0)
    highest = coefficients.max(axis=0)
    return np.asarray(np.clip(coefficients.mean(axis=0), lowest, highest))


def _named_draws(draws: Draws, problem: JointProblem, variance: Variances) -> dict[str, Array]:
    """The draws of every sampled quantity in its own unit: (draws,) or (draws, measures)."""
    rng = np.random.default_rng([problem.plan.settings.seed, 1])
    values = [problem.scalars.values(point) for point in draws.points]
    series = {name: np.array([row[name] for row in values]) for name in problem.scalars.names}
    series |= dict(zip(problem.design.columns, draws.coefficients.transpose(1, 0, 2), strict=True))
    series[C_E.name] = _at_new_sites(series[C_E.name], problem, rng)
    return series | variance.draws(len(values), rng)


def _at_new_sites(c_e: Array, problem: JointProblem, rng: np.random.Generator) -> Array:
    """Draws of c_e that allow for the stations being only a sample of the region's sites."""
    covariance = problem.likelihood.network_covariance
    prior = next(prior for prior in problem.terms if prior.term is C_E)
    shifts = rng.multivariate_normal(np.zeros(len(covariance)), covariance, len(c_e), method="eigh")
    return np.asarray(np.clip(c_e + shifts - shifts.mean(axis=0), prior.low, prior.high))


def _by_chain(series: dict[str, Array], chains: Chains) -> dict[str, Array]:
    """The draws of all that varies, as (ensembles, draws) or (ensembles, draws, measures)."""
    return {
        name: values.reshape(*chains.draws.shape[:2], *values.shape[1:])
        for name, values in series.items()
        if np.ptp(values, axis=0).any()
    }


def _report_bounds(draws: Draws, problem: JointProblem) -> None:
    for prior in problem.terms:
        values = draws.coefficients[:, problem.design.positions_of([prior.term])]
        for bound in (prior.low, prior.high):
            share_on_bound = np.mean(np.abs(values - bound) < 1e-10, axis=0).max(axis=0)
            if (is_held := share_on_bound > INTERVAL[0]).any():
                measures = listing(np.array(problem.data.imts)[is_held], 12)
                note(
                    f"The interval of {prior.term.name} reaches its bound of {bound:g} for {measures}."
                )


def _events(problem: JointProblem, draws: Draws, point: Array, coefficients: Array) -> pd.DataFrame:
    """Each event's stress over the posterior of all regional terms, beside the grid search's."""
    data = problem.data
    table = problem.start.generic
    probabilities = np.zeros((len(data.events), len(event_stress.LN_STRESS_GRID)))
    for index in np.linspace(0, len(draws.points) - 1, _STRESS_DRAWS).astype(int):
        values = problem.scalars.values(draws.points[index])
        probabilities += problem.likelihood.stress_probabilities(values, draws.coefficients[index])
    quantiles = grid_quantiles(event_stress.LN_STRESS_GRID, probabilities)
    events = event_stress.event_table(
        data,
        quantiles[0],
        table.beta_km_s,
        interval=quantiles[1:],
        valid_bar=table.stress_range_bar,
    )
    searched = event_stress.best_shape_stress(
        problem.likelihood.event_residuals(problem.scalars.values(point), coefficients),
        table.at(data.imts).stress_slopes(data.events["mag"].to_numpy()),
        data.imts,
        problem.plan.settings.recipe.stress_range_bar,
    )
    return events.assign(stress_grid_search_bar=np.exp(searched))
