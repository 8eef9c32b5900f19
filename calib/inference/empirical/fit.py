"""The joint fit, from selected records to a calibration with its uncertainty."""

from dataclasses import dataclass

import numpy as np

from calib.core.errors import listing
from calib.core.notes import warn, withheld
from calib.core.numerics import INTERVAL, Array
from calib.core.progress import progress
from calib.inference.convergence import warn_if_unconverged
from calib.inference.empirical.bounce import joint_problem
from calib.inference.empirical.conflict import warn_of_conflict
from calib.inference.empirical.constraint import physical_draws, warn_of_constraint
from calib.inference.empirical.geometry import has_near_fault_records
from calib.inference.empirical.plan import Plan
from calib.inference.empirical.posterior import STORED_DRAWS, JointDraws
from calib.inference.empirical.prior_choice import Choice
from calib.inference.empirical.problem import JointProblem
from calib.inference.empirical.result import GmpeFit, JointFindings
from calib.inference.empirical.tables import constraint_table, trade_off_table
from calib.inference.residuals.partition import Partition
from calib.models.regional.draws import Values
from calib.models.regional.parameter_set import Alternative, ParameterSet
from calib.records.dataset import Dataset
from calib.stats.chains import Chains


@dataclass(frozen=True)
class _Solution:
    """One prior's answer. `free` is `model` before the constraint; `series` are all draws, by name."""

    model: ParameterSet
    free: ParameterSet
    parts: Partition
    point: Array
    draws: JointDraws
    series: dict[str, Array]
    intervals: dict[str, Array]


def fit_joint(problem: JointProblem, data: Dataset, plan: Plan) -> GmpeFit:
    """The posterior mean by MCMC, or else the mode, with intervals and draws.

    Parameters
    ----------
    problem
        As set up from the other two.
    data
        The selected records.
    plan
        The settings, with all that they name.
    """
    found = _solved(problem, problem.plan.settings.joint.mcmc)
    model = _with_alternative(found.model, problem.choice, data, plan)
    draws = found.draws
    tables = {
        "constraints": constraint_table(draws, problem),
        "trade_offs": trade_off_table(draws, problem),
    }
    posterior = {}
    if draws.chains is not None:
        linear = [
            f"{column} {name}" for column in problem.design.columns for name in problem.data.imts
        ]
        tables["diagnostics"] = draws.chains.table([*problem.scalars.names, *linear])
        surfaces = np.array(problem.design.columns)[~problem.design.is_plain]
        posterior = _by_chain(
            {n: v for n, v in found.series.items() if n not in surfaces}, draws.chains
        )
    findings = JointFindings(
        prior=problem.plan.prior,
        why_this_prior=problem.choice.reason,
        constraint_notes=tuple(warn_of_constraint(found.free, model)),
        conflicts=tuple(warn_of_conflict(problem, found.point)),
        has_near_fault=has_near_fault_records(problem.design.predictors, problem.start),
        chains=draws.chains,
        check=draws.check,
    )
    scalars = problem.scalars.values(found.point)
    return GmpeFit(
        model, problem.data, found.parts, scalars, found.intervals, {}, tables, posterior, findings
    )


def joint_model(data: Dataset, plan: Plan, mcmc: bool) -> ParameterSet:
    """That of `fit_joint`, without the rest of a calibration."""
    problem = joint_problem(data, plan)
    found = _solved(problem, mcmc)
    warn_of_conflict(problem, found.point)
    return _with_alternative(found.model, problem.choice, data, plan)


def _solved(problem: JointProblem, mcmc: bool) -> _Solution:
    extension = problem.extension
    point, coefficients, draws = _estimate(problem, mcmc)
    free = extension.model(problem.median_at(point, coefficients))
    model, parts = problem.with_variances(problem.physical(free, point))
    _report_bounds(draws, problem)

    rng = np.random.default_rng([problem.plan.settings.seed, 1])
    series = problem.named_draws(draws, rng)
    series |= parts.variance.draws(len(draws.points), rng)
    stored = np.linspace(0, len(draws.points) - 1, min(STORED_DRAWS, len(draws.points))).astype(int)
    of_median = (*problem.design.columns, *model.scalars())
    sampled = {name: series[name][stored] for name in of_median if name in series}
    constraint = problem.plan.prior.constraint(model, model)
    kept = physical_draws(extension.draws(sampled, rng), free, constraint, problem.bounds)
    intervals = _intervals(series, sampled, extension.at_fitted(kept))
    return _Solution(model.with_draws(kept), free, parts, point, draws, series, intervals)


def _with_alternative(
    model: ParameterSet, choice: Choice, data: Dataset, plan: Plan
) -> ParameterSet:
    """With the same records under the other prior, at its mode, if the choice is uncertain."""
    if choice.other is None:
        return model
    with progress(f"Under the prior '{choice.other.name}'", None), withheld():
        other = _solved(joint_problem(data, plan.naming(choice.other)), False).model
    other = other.model_copy(update={"name": f"{other.name} in {other.crust} crust"})
    alternative = Alternative.model_construct(weight=choice.other_weight, model=other)
    return model.model_copy(update={"alternative": alternative})


def _estimate(problem: JointProblem, mcmc: bool) -> tuple[Array, Array, JointDraws]:
    """The best scalars, (scalars,); the best coefficients, (columns, measures); and draws."""
    settings, posterior = problem.plan.settings, problem.posterior
    mode = problem.mode()
    if not (mcmc and len(mode)):
        return mode, posterior.coefficients_at(mode), posterior.approximate(mode, settings.seed)
    draws = posterior.mcmc(mode, settings.joint, settings.seed, problem.design.is_plain)
    warn_if_unconverged(draws.chains)
    return draws.points.mean(axis=0), _mean(draws.coefficients), draws


def _intervals(series: Values, sampled: Values, kept: Values) -> dict[str, Array]:
    """Those of all draws, changed as the constraint changed those of the stored ones."""
    intervals = {name: np.quantile(values, INTERVAL, axis=0) for name, values in series.items()}
    for name, values in kept.items():
        change = np.quantile(values, INTERVAL, axis=0) - np.quantile(
            sampled[name], INTERVAL, axis=0
        )
        intervals[name] = np.clip(intervals[name] + change, values.min(axis=0), values.max(axis=0))
    return intervals


def _mean(coefficients: Array) -> Array:
    """The mean draw, exact for a fixed term and never beyond a bound by rounding."""
    lowest = coefficients.min(axis=0)
    highest = coefficients.max(axis=0)
    return np.asarray(np.clip(coefficients.mean(axis=0), lowest, highest))


def _by_chain(series: dict[str, Array], chains: Chains) -> dict[str, Array]:
    """The draws of all that varies, as (chains, draws) or (chains, draws, measures)."""
    return {
        name: values.reshape(*chains.draws.shape[:2], *values.shape[1:])
        for name, values in series.items()
        if np.ptp(values, axis=0).any()
    }


def _report_bounds(draws: JointDraws, problem: JointProblem) -> None:
    for prior in problem.terms:
        values = draws.coefficients[:, problem.design.positions_of([prior.term])]
        for bound in (prior.low, prior.high):
            share_on_bound = np.mean(np.abs(values - bound) < 1e-10, axis=0).max(axis=0)
            if (is_reached := share_on_bound > INTERVAL[0]).any():
                measures = listing(np.array(problem.data.imts)[is_reached], 12)
                warn(
                    f"The interval of {prior.term.name} reaches its bound of {bound:g} for {measures}. "
                    "Widen the bound in [priors], or quote the interval as one-sided."
                )
