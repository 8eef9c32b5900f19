"""Resampling events, as a check on the posterior's spread."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from calib.core.errors import InputError, counted
from calib.core.notes import warn
from calib.inference.calibration import best_model, model_with_draws
from calib.inference.empirical.plan import Plan
from calib.models.regional.parameter_set import ParameterSet
from calib.records.dataset import Dataset
from calib.studies.execution.executor import Outcome


def _full_fit(data: Dataset, plan: Plan, mcmc: bool) -> ParameterSet:
    return model_with_draws(data, plan, plan.settings.method, mcmc)


def _resampled_fit(data: Dataset, plan: Plan, number: int) -> ParameterSet:
    rng = np.random.default_rng([plan.settings.seed, number])
    chosen = rng.integers(len(data.events), size=len(data.events))
    rows = [np.flatnonzero(data.event_index == event) for event in chosen]
    sample = data.take(np.concatenate(rows))
    # An event that is drawn twice counts as two.
    ids = np.repeat(np.arange(len(rows)), list(map(len, rows))).astype(str)
    sample = replace(sample, frame=sample.frame.assign(event_id=pd.Series(ids, dtype="str")))
    return best_model(sample, plan, plan.settings.method)


def tasks(
    data: Dataset, plan: Plan, resamples: int, mcmc: bool
) -> list[Callable[[], ParameterSet]]:
    """The fit to all events, then the resamples; nothing if there are none."""
    if resamples == 1:
        raise InputError("sweep.bootstrap needs at least 2 resamples; 50 or more are usual.")
    fits: list[Callable[[], ParameterSet]] = [
        partial(_resampled_fit, data, plan, n) for n in range(resamples)
    ]
    return [partial(_full_fit, data, plan, mcmc), *fits] if fits else []


def _values(model: ParameterSet, imts: Sequence[str]) -> dict[tuple[str, str | None], float]:
    values: dict[tuple[str, str | None], float] = {(n, None): v for n, v in model.scalars().items()}
    for term in (t.name for t in model.declared_terms if t.n_columns == 1):
        by_measure = model.terms[term]
        values |= {(term, m): v for m, v in zip(model.imts, by_measure, strict=True) if m in imts}
    return values


def summary(outcomes: Sequence[Outcome[ParameterSet]]) -> tuple[pd.DataFrame, str]:
    """Each term's spread over the resamples, beside its posterior spread."""
    model = outcomes[0].result()
    fits = [outcome.value for outcome in outcomes[1:] if outcome.value is not None]
    if failed := [outcome.error for outcome in outcomes[1:] if outcome.error]:
        warn(f"{counted(len(failed), 'resample')} failed. The first: {failed[0]}")
    values = _values(model, model.fitted_imts)

    def spread(models: Sequence[ParameterSet]) -> list[float]:
        rows = [_values(one, model.fitted_imts) for one in models]
        columns = np.array([[row.get(key, np.nan) for key in values] for row in rows])
        return list(pd.DataFrame(columns.reshape(len(rows), len(values))).std())

    table = pd.DataFrame(list(values), columns=["term", "imt"]).assign(
        value=list(values.values()),
        bootstrap_sd=spread(fits),
        posterior_sd=spread([model.draw(index) for index in range(model.n_draws)]),
    )
    table = table[~(table["bootstrap_sd"] < 1e-12)].reset_index(drop=True)
    table["ratio"] = table["bootstrap_sd"] / table["posterior_sd"].where(
        table["posterior_sd"] > 1e-12
    )
    sentence = (
        f"{counted(len(fits), 'resample')} of the events: bootstrap.csv has each term's spread."
    )
    if table["ratio"].notna().any():
        ratios = table.groupby("term")["ratio"].median().dropna()
        sentence += (
            f" It is {ratios.median():.2f} times the posterior's (median over terms), and at most "
            f"{ratios.max():.2f} ({ratios.idxmax()}). Below 1 is expected, as resampling events sees "
            "neither the priors nor the choice of stations; well above 1, the posterior is too narrow."
        )
    return table, sentence
