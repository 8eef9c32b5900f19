"""Held-out scores of the calibration methods, beside published models."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from calib.core.errors import InputError, counted, listing
from calib.core.notes import Topic, note, topic_of
from calib.core.numerics import Array
from calib.core.protocol import Model
from calib.inference.calibration import hazard_check
from calib.inference.calibration.plan import Plan
from calib.inference.run import Run
from calib.models.prediction import warn_of_range
from calib.records.dataset import Dataset
from calib.studies.execution.executor import Executor
from calib.studies.validation import held_out, ranges
from calib.studies.validation.settings import ValidateSettings

_TREND_VARIABLES = ("mag", "rrup_km", "depth_km", "vs30_mps")
_LOGARITHMIC = ("rrup_km", "vs30_mps")
_BINS = 8
_LOCATION_SCORES = {
    "With terms by location": "score_with_locations",
    "With them, at sites that were not seen either": "new_sites_score",
    "Without them, at those sites": "new_sites_ergodic_score",
}


def validate(
    data: Dataset,
    plan: Plan,
    settings: ValidateSettings,
    models: Sequence[Model],
    executor: Executor,
) -> Run:
    scored = held_out.scored_measures(data, settings.period_range_s)
    misfits, from_small = _cross_validated(data, plan, settings, executor)
    new_sites = _at_new_sites(data, plan, settings, executor) if plan.settings.model.spatial else {}
    seed = plan.settings.seed
    if plan.settings.selection.trigger_g is not None:
        note(
            "The held-out records passed the trigger too, so the scores favour a model that is high."
        )
    for model in models:
        warn_of_range(model, data.scenarios)
        name = model.name if model.name not in misfits else f"{model.name} ({len(misfits) + 1})"
        misfits[name] = held_out.misfit_of(model, data)
        if _has_small_and_large(data):
            from_small[name] = misfits[name]
    if not misfits:
        raise InputError("There is nothing to score. Set validation.methods or validation.models.")

    columns = [data.imts.index(name) for name in scored]
    by_period, scores, trends, bins = [], [], [], []
    for name, misfit in misfits.items():
        lacking = np.isnan(misfit.residuals[0]) & data.usable
        if lacking.any():
            affects = "its score omits them" if lacking[:, columns].any() else "none is scored"
            measures = listing(np.array(data.imts)[lacking.any(axis=0)])
            note(
                f"{name} cannot predict {int(lacking.sum()):,} amplitudes, of {measures}; {affects}."
            )
        table = held_out.scores_by_period(misfit, data.imts)
        scores.append(
            {"model": name}
            | held_out.overall(table, scored)
            | ranges.hazard_scores(misfit, data, columns, seed)
            | ranges.from_small_scores(from_small.get(name), data, columns, seed)
            | ranges.location_scores(misfit, new_sites.get(name), data, columns, seed)
        )
        table["score_se"] = [
            ranges.resampled_score(own[:, None], data.event_index, seed)[1]
            for own in misfit.residuals[0].T
        ]
        by_period.append(table[table["n_records"] > 0].assign(model=name))
        residuals = pd.DataFrame(misfit.residuals[0][:, columns]).mean(axis=1).to_numpy()
        trends += [{"model": name, **row} for row in _trends(data, residuals)]
        bins += [table.assign(model=name) for table in _binned(data, residuals)]

    summary = pd.DataFrame(scores)
    records, events = hazard_check.counts(data).values()
    verdict = (
        f"{settings.folds}-fold validation by event on {data.describe()}.",
        f"In the hazard range ({hazard_check.HAZARD_RANGE}; {counted(records, 'record')} of "
        f"{counted(events, 'event')}): {_ranking(summary, 'hazard_score')}.",
        f"There, from a fit to the events below M{ranges.SMALL_MAG:g} alone: "
        f"{_ranking(summary, 'from_small_hazard_score')}.",
        f"On all records: {_ranking(summary, 'score')}.",
        *(
            f"{label}: {_ranking(summary, score)}."
            for label, score in _LOCATION_SCORES.items()
            if score in summary
        ),
        f"A score is the rms of ln(observed/predicted), averaged over {len(scored)} periods from "
        f"{settings.period_range_s[0]:g} to {settings.period_range_s[1]:g} s; lower is better. Its "
        f"standard error comes from resampling events. With fewer than {ranges.EVENTS_FOR_AN_ERROR} "
        "there is none, and these data cannot rank the models.",
        held_out.what_was_seen(plan.settings, settings.methods),
    )
    tables = {
        "scores": summary,
        "scores_by_period": _model_first(by_period),
        "trends": pd.DataFrame(trends),
        "trend_bins": _model_first(bins),
    }
    return Run(command="validate", verdict=verdict, tables=tables)


def _ranking(summary: pd.DataFrame, score: str) -> str:
    ranked = summary.dropna(subset=score).sort_values(score)
    items = (
        f"{name} {value:.3f}" + (f" ± {error:.3f}" if np.isfinite(error) else "")
        for name, value, error in ranked[["model", score, f"{score}_se"]].to_numpy()
    )
    if ranked.empty:
        return "these data cannot tell"
    has_errors = ranked[f"{score}_se"].notna().any()
    return listing(items, 20) + ("" if has_errors else " (too few events to tell these apart)")


def _has_small_and_large(data: Dataset) -> bool:
    mag = data.events["mag"]
    return bool((mag < ranges.SMALL_MAG).any() and (mag >= hazard_check.LARGE_MAG).any())


def _model_first(tables: list[pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=["model"])
    return table[["model", *table.columns.drop("model")]]


def _cross_validated(
    data: Dataset, plan: Plan, settings: ValidateSettings, executor: Executor
) -> tuple[dict[str, held_out.Misfit], dict[str, held_out.Misfit]]:
    """By method: the held-out misfits, and those of one fit to the small events."""
    if not settings.methods:
        return {}, {}
    folds = held_out.folds_of(data, settings.folds)
    splits = [
        (data.take(np.flatnonzero(folds != fold)), data.take(np.flatnonzero(folds == fold)))
        for fold in range(settings.folds)
    ]
    if _has_small_and_large(data):
        splits.append((data.take(np.flatnonzero(data.column("mag") < ranges.SMALL_MAG)), data))
    tasks = [
        partial(held_out.predict_fold, *split, plan, method, settings.mcmc)
        for method in settings.methods
        for split in splits
    ]
    outcomes = executor.run("Held-out fits", tasks)
    misfits: dict[str, held_out.Misfit] = {}
    from_small: dict[str, held_out.Misfit] = {}
    for position, method in enumerate(settings.methods):
        own = outcomes[position * len(splits) :][: len(splits)]
        own, small = own[: settings.folds], own[settings.folds :]
        for outcome in small:
            if outcome.bad_input:
                note(f"{method} cannot be fitted to the small events alone. {outcome.error}")
            else:
                from_small[method] = outcome.result()
        misfits[method] = held_out.joined(folds, [outcome.result() for outcome in own])
        for message in dict.fromkeys(message for outcome in own for message in outcome.notes):
            if topic_of(message) not in (Topic.FLAGGED_STRESS, Topic.STRESS_OUT_OF_RANGE):
                note(f"In a fold of {method}: {message}")
    return misfits, from_small


def _at_new_sites(
    data: Dataset, plan: Plan, settings: ValidateSettings, executor: Executor
) -> dict[str, held_out.Misfit]:
    """Each fold also leaves out one share of the stations, and is scored on those alone."""
    folds = held_out.folds_of(data, settings.folds)
    site_folds = data.station_index % settings.folds
    splits = [
        (
            data.take(np.flatnonzero((folds != fold) & (site_folds != fold))),
            data.take(np.flatnonzero(folds == fold)),
        )
        for fold in range(settings.folds)
    ]
    misfits: dict[str, held_out.Misfit] = {}
    for method in settings.methods:
        tasks = [partial(held_out.predict_fold, *split, plan, method, False) for split in splits]
        misfit = held_out.joined(folds, [one.result() for one in executor.run("New sites", tasks)])
        misfit.residuals[:, folds != site_folds] = np.nan
        misfits[method] = misfit
    return misfits


def _variables(data: Dataset, residuals: Array) -> Iterator[tuple[str, Array, Array]]:
    """Each variable that varies, the records that have it, and its values for a regression."""
    for name in _TREND_VARIABLES:
        rows = np.isfinite(data.column(name) + residuals)
        values = data.column(name)[rows]
        x = np.log(np.maximum(values, 1)) if name in _LOGARITHMIC else values
        if len(x) and np.ptp(x) > 0:
            yield name, rows, x


def _trends(data: Dataset, residuals: Array) -> Iterator[dict[str, Any]]:
    """Least-squares slopes, with standard errors clustered by event and by station."""
    for name, rows, x in _variables(data, residuals):
        x, y = x - x.mean(), residuals[rows] - residuals[rows].mean()
        slope = x @ y / (x @ x)
        influence = x * (y - slope * x) / (x @ x)
        events, stations = (
            np.sum(np.bincount(groups[rows], influence) ** 2)
            for groups in (data.event_index, data.station_index)
        )
        variance = max(events + stations - influence @ influence, events, stations)
        if len(np.unique(data.event_index[rows])) < ranges.EVENTS_FOR_AN_ERROR:
            variance = np.nan
        variable = f"ln {name}" if name in _LOGARITHMIC else name
        yield {"variable": variable, "slope": slope, "standard_error": np.sqrt(variance)}


def _binned(data: Dataset, residuals: Array) -> Iterator[pd.DataFrame]:
    for name, rows, x in _variables(data, residuals):
        frame = pd.DataFrame({"value": data.column(name)[rows], "mean_residual": residuals[rows]})
        groups = frame.groupby(pd.cut(pd.Series(x), _BINS), observed=True)
        yield groups.mean().assign(n_records=groups.size(), variable=name).reset_index(drop=True)
