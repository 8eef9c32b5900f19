"""Held-out scores of the calibration methods, beside published models."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from calib.core.errors import InputError, counted, listing
from calib.core.findings import under
from calib.core.notes import note, warn
from calib.core.protocol import Model
from calib.inference.empirical.plan import Plan
from calib.inference.intake import hazard_range
from calib.inference.preparation import prepare
from calib.inference.run import Run
from calib.models.catalogue import StoredModel, is_built_in, to_json
from calib.models.logic_tree import unused_name
from calib.models.openquake.model import short_name
from calib.records.dataset import Dataset
from calib.records.table import Flatfile
from calib.studies.execution.executor import Executor
from calib.studies.validation import held_out, published, ranges, ranking, trends
from calib.studies.validation.fits import (
    at_new_sites,
    cross_validated,
    has_small_and_large,
    weighed_method,
)
from calib.studies.validation.origin import Origin
from calib.studies.validation.prior_regions import prior_sentences
from calib.studies.validation.settings import ValidateSettings

CALIBRATION_FILE = "calibration.json"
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
    origins: Sequence[Origin],
    executor: Executor,
    flatfiles: Collection[Flatfile],
) -> Run:
    """`origins` are those of the `models`. The run's model is to be stored as `CALIBRATION_FILE`."""
    scored = held_out.scored_measures(data, settings.period_range_s)
    if not (models or settings.methods):
        raise InputError("There is nothing to score. Set validation.methods or validation.models.")
    preparation = prepare(data.sound(), plan, for_joint_fit="joint" in settings.methods)
    training, data = preparation.to_fit(data), preparation.to_predict(data)
    plan = preparation.plan(plan, training)
    # First, as one of them may lack an input, and the fits take long.
    models = published.in_records_component(models, data)
    by_name: dict[str, Model] = {}
    for model in models:
        by_name[unused_name(model.name, (*settings.methods, *by_name), (ranking.MIXTURE,))] = model
    as_they_are = {
        name: published.entry_of(model, origin, models, data, flatfiles)
        for (name, model), origin in zip(by_name.items(), origins, strict=True)
    }
    published.warn_of_ranges(as_they_are, data)
    filled = published.filled_table(models, data)

    fits = cross_validated(training, data, plan, settings, executor)
    predictions, from_small = fits.predictions, fits.from_small
    settings = settings.model_copy(update={"methods": tuple(predictions)})
    if not (models or predictions):
        raise InputError(f"There is nothing to score. {fits.refusal}")
    new_sites: dict[str, held_out.Residuals] = {}
    if plan.settings.model.spatial:
        new_sites = at_new_sites(training, data, plan, settings, executor)
    if plan.settings.selection.trigger_g is not None:
        warn(
            "The held-out records passed the trigger too, so the scores favour a model that is high. "
            "Judge distant motion by other records."
        )
    entries = {
        name: _entry_of_method(name, own, plan, settings) for name, own in predictions.items()
    }
    entries |= published.for_crust(as_they_are, by_name, fits.calibration)
    predictions = {name: entry.prediction for name, entry in entries.items()}
    if has_small_and_large(data):
        from_small |= {name: entry.prediction for name, entry in as_they_are.items()}

    if faulty := int(np.sum(~data.is_sound)):
        note(
            f"The scores are of all records, with the {faulty:,} that were screened out of the fits and "
            "of the weights. selection.exclude leaves those out of the scores too."
        )
    seed, columns = plan.settings.seed, [data.imts.index(name) for name in scored]
    _warn_of_gaps(predictions, data, columns)
    tables = _score_tables(predictions, from_small, new_sites, data, columns, seed)
    ranked = ranking.rank(entries, data, columns, seed)
    files, documents = _model_files(by_name)
    if fits.calibration is not None:
        files[weighed_method(settings)] = CALIBRATION_FILE
    tables = {"ranking": ranked.table.assign(file=ranked.table["model"].map(files)), **tables}
    if len(filled):
        tables["filled"] = filled
    if fits.warnings:
        tables["fold_warnings"] = pd.DataFrame(fits.warnings, columns=["method", "warning"])
        note(
            f"The fits themselves gave {counted(len(fits.warnings), 'warning')}. "
            "fold_warnings.csv lists them."
        )

    mean_scores = tables["scores"]
    fitted = {weighed_method(settings): fits.calibration} if fits.calibration else {}
    of_priors = list(prior_sentences({**fitted, **by_name}, data.frame))
    headline = (
        f"{settings.folds}-fold validation by event on {data.describe()}.",
        *ranked.sentences,
        *(sentence for sentence, is_seen in of_priors if is_seen),
        *published.seen_sentences(as_they_are),
        *published.flattery_sentences(as_they_are),
    )
    summary = (
        *headline,
        *under("Hazard range", _hazard_range_sentence(data, mean_scores)),
        *under(
            "Locations",
            *(
                f"{label}: {_ranking(mean_scores, score)}."
                for label, score in _LOCATION_SCORES.items()
                if score in mean_scores
            ),
        ),
        *under(
            "Score",
            f"A score is the rms of ln(observed/predicted), averaged over {counted(len(scored), 'period')} "
            f"from {settings.period_range_s[0]:g} to {settings.period_range_s[1]:g} s; lower is better. Its "
            f"standard error comes from resampling events. With fewer than {ranges.EVENTS_FOR_AN_ERROR} "
            "there is none.",
        ),
        *under("Prior", *(sentence for sentence, is_seen in of_priors if not is_seen)),
        *under("Preparation", *held_out.what_all_records_set(preparation)),
    )
    return Run(
        command="validate",
        verdict=summary,
        model=fits.calibration and preparation.finished(fits.calibration, training),
        tables=tables,
        documents=documents,
        _headline=len(headline),
    )


def _hazard_range_sentence(data: Dataset, summary: pd.DataFrame) -> str:
    opening = hazard_range.range_clause(data)
    if not hazard_range.in_hazard_range(data).any():
        return f"{opening}, so these data cannot tell which model is best there."
    if summary["from_small_hazard_score"].isna().all():
        return f"{opening}."
    return (
        f"{opening}. From a fit to the events below M{ranges.SMALL_MAG:g} alone, the scores there "
        f"are: {_ranking(summary, 'from_small_hazard_score')}."
    )


def _entry_of_method(
    method: str, prediction: held_out.Residuals, plan: Plan, settings: ValidateSettings
) -> ranking.Entry:
    has_prior = method == "joint" and plan.settings.model.prior != "generic"
    about = {
        "n_outside_range": np.nan,
        "fitted_to": "the other folds",
        "flattered": "perhaps" if has_prior else "no",
    }
    is_weighed = method == weighed_method(settings)
    return ranking.Entry(
        prediction, "" if is_weighed else "only the calibration goes into a tree", about
    )


def _model_files(models: Mapping[str, Model]) -> tuple[dict[str, str], dict[str, str]]:
    """For `calib branches`: the file of each model that its name alone does not give, and their text."""
    stored = {n: m for n, m in models.items() if isinstance(m, StoredModel) and not is_built_in(m)}
    files = {name: f"model_{number}.json" for number, name in enumerate(stored, start=1)}
    return files, {files[name]: to_json(model) for name, model in stored.items()}


def _warn_of_gaps(
    predictions: Mapping[str, held_out.Residuals], data: Dataset, columns: list[int]
) -> None:
    gaps: dict[int, list[str]] = {}
    for name, prediction in predictions.items():
        lacking = np.isnan(prediction.residuals[0][:, columns]) & data.usable[:, columns]
        gaps.setdefault(int(lacking.sum()), []).append(short_name(name))
    for count in filter(None, gaps):
        warn(
            f"{listing(gaps[count], 3)} cannot predict {count:,} scored amplitudes; the scores omit them. "
            "Do not compare its score with the others'."
        )


def _score_tables(
    predictions: Mapping[str, held_out.Residuals],
    from_small: Mapping[str, held_out.Residuals],
    new_sites: Mapping[str, held_out.Residuals],
    data: Dataset,
    columns: list[int],
    seed: int,
) -> dict[str, pd.DataFrame]:
    by_period, scores, slopes, bins = [], [], [], []
    for name, prediction in predictions.items():
        table = held_out.scores_by_period(prediction, data.imts)
        scores.append(
            {"model": name}
            | held_out.overall(table, [data.imts[column] for column in columns])
            | ranges.hazard_scores(prediction, data, columns, seed)
            | ranges.from_small_scores(from_small.get(name), data, columns, seed)
            | ranges.location_scores(prediction, new_sites.get(name), data, columns, seed)
        )
        table["score_se"] = [
            ranges.resampled_score(own[:, None], data.event_index, seed)[1]
            for own in prediction.residuals[0].T
        ]
        by_period.append(table[table["n_records"] > 0].assign(model=name))
        residuals = pd.DataFrame(prediction.residuals[0][:, columns]).mean(axis=1).to_numpy()
        slopes += [{"model": name, **row} for row in trends.slopes(data, residuals)]
        bins += [table.assign(model=name) for table in trends.binned(data, residuals)]
    return {
        "scores": pd.DataFrame(scores),
        "scores_by_period": _model_first(by_period),
        "trends": pd.DataFrame(slopes),
        "trend_bins": _model_first(bins),
    }


def _ranking(summary: pd.DataFrame, score: str) -> str:
    ranked = summary.dropna(subset=score).sort_values(score)
    items = (
        f"{short_name(name)} {value:.3f}" + (f" ± {error:.3f}" if np.isfinite(error) else "")
        for name, value, error in ranked[["model", score, f"{score}_se"]].to_numpy()
    )
    if ranked.empty:
        return "these data cannot tell"
    has_errors = ranked[f"{score}_se"].notna().any()
    return listing(items, 6) + ("" if has_errors else " (too few events to tell these apart)")


def _model_first(tables: list[pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=["model"])
    return table[["model", *table.columns.drop("model")]]
