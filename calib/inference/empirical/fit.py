"""The joint fit, from selected records to a calibration with its uncertainty."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.core.errors import listing
from calib.core.findings import IN_A_TABLE, under
from calib.core.notes import Topic, note, withheld, withheld_but
from calib.core.numerics import INTERVAL, Array
from calib.core.progress import progress
from calib.inference.empirical import findings
from calib.inference.empirical import tables as narrowing
from calib.inference.empirical.conflict import conflict_sentences
from calib.inference.empirical.constraint import constraint_sentences, physical_draws
from calib.inference.empirical.geometry import has_near_fault_records
from calib.inference.empirical.plan import Plan
from calib.inference.empirical.posterior import STORED_DRAWS, Draws
from calib.inference.empirical.prior_choice import Choice
from calib.inference.empirical.problem import JointProblem
from calib.inference.empirical.result import Calibration
from calib.inference.events.new_events import event_stresses
from calib.inference.residuals.partition import Partition
from calib.inference.thesis.form.fit import fit_thesis_form
from calib.inference.thesis.form.region import with_location_terms
from calib.models.regional.draws import Values
from calib.models.regional.parameter_set import Alternative, ParameterSet
from calib.records.dataset import Dataset
from calib.stats.sampling import Chains


@dataclass(frozen=True)
class _Solution:
    """One prior's answer. `free` is `model` before the constraint; `series` are all draws, by name."""

    model: ParameterSet
    free: ParameterSet
    parts: Partition
    point: Array
    draws: Draws
    series: dict[str, Array]
    intervals: dict[str, Array]


def fit_joint(data: Dataset, plan: Plan, jobs: int | None = None) -> Calibration:
    """The posterior mean by MCMC, or else the mode, with intervals and draws.

    Each event's stress is what `calib stress` finds with the region in the thesis's form.

    Parameters
    ----------
    data
        The selected records.
    plan
        The settings, with all that they name.
    jobs
        The threads to sample on; by default one for each core.
    """
    problem = JointProblem(data, plan)
    prior, settings = problem.plan.prior, problem.plan.settings
    found = _solved(problem, settings.joint.mcmc, jobs)
    model = _with_alternative(found.model, problem.choice, data, plan)
    draws, series = found.draws, found.series

    tables = {
        "constraints": narrowing.constraint_table(draws, problem),
        "trade_offs": narrowing.trade_off_table(draws, problem),
    }
    has_near_fault = has_near_fault_records(problem.design.predictors, problem.start)
    sentences = findings.sentences(
        tables["constraints"], tables["trade_offs"], has_near_fault, draws.chains
    )
    posterior = {}
    if draws.chains is not None:
        tables["diagnostics"] = _diagnostics(draws.chains, problem)
        surfaces = np.array(problem.design.columns)[~problem.design.is_plain]
        posterior = _by_chain({n: v for n, v in series.items() if n not in surfaces}, draws.chains)
    with progress("The region in the thesis's equations", None):
        thesis = fit_thesis_form(problem, plan)
    # What it says of the records was said by the fit.
    with withheld_but(Topic.FLAGGED_STRESS, Topic.STRESS_OUT_OF_RANGE):
        events = event_stresses(data, with_location_terms(thesis.model, model), settings).events
    return Calibration(
        method="the joint fit",
        model=model,
        data=problem.data,
        parts=found.parts,
        events=events,
        thesis=thesis,
        scalars=problem.scalars.values(found.point),
        intervals=found.intervals,
        findings=(
            *under("Physics", *constraint_sentences(found.free, model)),
            *under(IN_A_TABLE, *prior.caveats),
            *sentences,
        ),
        tables=tables,
        posterior=posterior,
        prior=prior,
        why_this_prior=problem.choice.reason,
        conflicts=tuple(conflict_sentences(problem, found.point)),
    )


def joint_model(data: Dataset, plan: Plan, mcmc: bool) -> ParameterSet:
    """That of `fit_joint`, without the rest of a calibration."""
    problem = JointProblem(data, plan)
    found = _solved(problem, mcmc, 1)
    conflict_sentences(problem, found.point)
    return _with_alternative(found.model, problem.choice, data, plan)


def _solved(problem: JointProblem, mcmc: bool, jobs: int | None) -> _Solution:
    extension = problem.extension
    point, coefficients, draws = _estimate(problem, mcmc, jobs)
    free = extension.model(problem.median_at(point, coefficients))
    model, parts = problem.with_scatter(problem.physical(free, point))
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
    """With the same records under the other prior, at its mode, if the choice is in doubt."""
    if choice.other is None:
        return model
    with progress(f"Under the prior '{choice.other.name}'", None), withheld():
        other = _solved(JointProblem(data, plan.naming(choice.other)), False, 1).model
    other = other.model_copy(update={"name": f"{other.name} in {other.crust} crust"})
    alternative = Alternative.model_construct(weight=choice.other_weight, model=other)
    return model.model_copy(update={"alternative": alternative})


def _estimate(problem: JointProblem, mcmc: bool, jobs: int | None) -> tuple[Array, Array, Draws]:
    """The best scalars, (scalars,); the best coefficients, (columns, measures); and draws."""
    settings, posterior = problem.plan.settings, problem.posterior
    mode = problem.mode()
    if not (mcmc and len(mode)):
        return mode, posterior.coefficients_at(mode), posterior.approximate(mode, settings.seed)
    draws = posterior.mcmc(mode, settings.joint, settings.seed, jobs, problem.design.is_plain)
    return draws.points.mean(axis=0), _mean(draws.coefficients), draws


def _diagnostics(chains: Chains, problem: JointProblem) -> pd.DataFrame:
    if not chains.converged:
        note(chains.describe(), Topic.RESULT_AT_RISK)
    linear = [f"{column} {name}" for column in problem.design.columns for name in problem.data.imts]
    return chains.table([*problem.scalars.names, *linear])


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
