"""Alternative settings, each recalibrated and scored on held-out events (Yenier 2015, section 5.2)."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from calib.core.errors import InputError, counted
from calib.core.notes import is_warning, warn, warn_if, withheld
from calib.core.numerics import Array
from calib.core.values import Value
from calib.inference.calibration import best_model
from calib.inference.empirical.plan import Plan, make_plan
from calib.inference.intake.faulty import screened
from calib.inference.intake.hazard_range import HAZARD_RANGE
from calib.inference.preparation import Preparation, prepare
from calib.inference.run import Run
from calib.inference.settings import FitSettings
from calib.models.catalogue import to_json
from calib.models.regional.generic import PUBLISHED_FROM_MAG
from calib.models.regional.parameter_set import ParameterSet
from calib.records.choosing.polygons import Area
from calib.records.choosing.selection import select
from calib.records.dataset import Dataset
from calib.records.table import Records
from calib.studies.execution.executor import Executor, Outcome
from calib.studies.settings import Settings
from calib.studies.sweep import bootstrap
from calib.studies.validation import held_out, ranges
from calib.studies.validation.prior_regions import prior_sentences
from calib.studies.validation.settings import ValidateSettings


@dataclass(frozen=True)
class Member:
    name: str
    weight: float
    settings: Settings
    changes: dict[str, Any]


def fingerprint(records: Records, *plans: Plan) -> str:
    """Text that changes whenever the records or anything in the plans does."""
    rows = pd.util.hash_pandas_object(records.frame).to_numpy().tobytes()
    parts = [hashlib.sha256(rows).hexdigest(), *records.frame.columns]
    for plan in plans:
        settings = plan.settings.model_dump(exclude={"flatfile", "model", "name"})
        prior = plan.prior
        models = (plan.start, *plan.named_models.values())
        parts += [str(settings), plan.settings.model.stress_form, str(plan.line_covariances)]
        parts += [
            prior.model_dump_json() if isinstance(prior, Value) else plan.settings.model.prior
        ]
        own = plan.settings.model
        parts += [str((own.site, own.moho_bounce, own.depth_matters_to_mag, own.spreading is None))]
        areas = (area for _, area in plan.settings.selection if isinstance(area, Area))
        parts += [str(ring.tolist()) for area in areas for rings in area.polygons for ring in rings]
        parts += [
            str(plan.settings.model.pseudo_depth is None),
            *(m.model_dump_json() for m in models),
        ]
    return " ".join(parts)


def _fail(message: str) -> None:
    raise InputError(message)


def _selected(records: Records, plan: Plan, validation: ValidateSettings) -> Dataset:
    rules = plan.settings.selection
    return screened(records, select(records, rules, min_events=validation.folds), rules).data


def _prepared(
    records: Records, plan: Plan, validation: ValidateSettings, shared: Preparation | None
) -> tuple[Dataset, Plan, Preparation]:
    """A member's own records and plan, by the `shared` preparation or else by one of its own."""
    data = _selected(records, plan, validation)
    preparation = shared or prepare(data, plan, plan.settings.method == "joint")
    data = preparation.to_fit(data)
    return data, preparation.plan(plan, data), preparation


def _fit(
    records: Records, plan: Plan, validation: ValidateSettings, shared: Preparation | None
) -> ParameterSet:
    data, plan, preparation = _prepared(records, plan, validation, shared)
    return preparation.finished(best_model(data, plan, plan.settings.method, validation.mcmc), data)


def _fold(
    records: Records,
    plan: Plan,
    validation: ValidateSettings,
    shared: Preparation | None,
    unseen: Dataset,
) -> Array:
    """Fit the member's own selection without the fold's events, and predict the base selection's."""
    with withheld():
        data, plan, preparation = _prepared(records, plan, validation, shared)
    training = data.take(np.flatnonzero(~data.frame["event_id"].isin(unseen.events["event_id"])))
    if not len(training):
        raise InputError("A fold holds all of this member's events. Loosen its selection.")
    prediction = held_out.predict_fold(
        training, preparation.to_predict(unseen), plan, plan.settings.method, validation.mcmc
    )
    return np.array([prediction.residuals, prediction.sigmas])


def _can_share_preparation(member: Settings, base: Plan) -> bool:
    """Unless it says otherwise of magnitudes, of small events or of sites."""

    def essentials(settings: FitSettings) -> tuple[object, ...]:
        rules = settings.selection
        of_sites = rules.reference_stations, rules.default_vs30_mps
        return settings.magnitudes, min(rules.min_mag, PUBLISHED_FROM_MAG), of_sites

    is_bounce_known = (
        base.settings.model.moho_bounce == "auto" or member.model.moho_bounce != "auto"
    )
    return is_bounce_known and essentials(member) == essentials(base.settings)


def _hazard_sentence(table: pd.DataFrame) -> str:
    scored = table.dropna(subset="hazard_score").sort_values("hazard_score")
    if scored.empty:
        return f"No record is in the hazard range ({HAZARD_RANGE}), so no member is scored there."
    best = scored.iloc[0]
    error = f" ± {best['hazard_score_se']:.3f}" if np.isfinite(best["hazard_score_se"]) else ""
    return (
        f"In the hazard range ({HAZARD_RANGE}) it is {best['hazard_score']:.3f}{error} at best "
        f"({best['name']}) and {scored['hazard_score'].max():.3f} at worst."
    )


def sweep(
    records: Records,
    data: Dataset,
    base: Plan,
    settings: ValidateSettings,
    members: Sequence[Member],
    resamples: int,
    executor: Executor,
) -> Run:
    """`data` is the base selection, on which all members are scored so that their scores compare."""
    folds, scored = (
        held_out.folds_of(data, settings.folds),
        held_out.scored_measures(data, settings.period_range_s),
    )
    unseen = [data.take(np.flatnonzero(folds == fold)) for fold in range(settings.folds)]
    methods = {one.method for one in (base.settings, *(member.settings for member in members))}
    preparation = prepare(data.sound(), base, "joint" in methods)
    tasks: list[Callable[[], Any]] = []
    keys = []
    for member in members:
        try:
            plan = make_plan(member.settings)
        except InputError as problem:
            tasks += [partial(_fail, str(problem))] * (1 + len(unseen))
            key = str(problem)
        else:
            shared = preparation if _can_share_preparation(member.settings, base) else None
            tasks += [
                partial(_fit, records, plan, settings, shared),
                *(partial(_fold, records, plan, settings, shared, u) for u in unseen),
            ]
            key = fingerprint(records, base, plan)
        keys += [f"{key} {part}" for part in range(1 + len(unseen))]
    fitted, data = preparation.to_fit(data.sound()), preparation.to_predict(data)
    extra = bootstrap.tasks(fitted, preparation.plan(base, fitted), resamples, settings.mcmc)
    keys += [f"{fingerprint(records, base)} resample {number}" for number in range(len(extra))]
    outcomes = executor.run("Fits", [*tasks, *extra], keys)

    rows, documents, models, size = [], {}, {}, 1 + len(unseen)
    for number, member in enumerate(members, start=1):
        own: list[Outcome[Any]] = outcomes[(number - 1) * size :][:size]
        row: dict[str, Any] = {"member": number, "name": member.name, "weight": member.weight}
        if error := next((outcome.error for outcome in own if outcome.error), None):
            warn(f"Member {number} ({member.name}) failed: {error}")
            rows.append(row | {"error": error})
            continue
        model = own[0].result().model_copy(update={"name": member.name})
        # A sweep's scores need no tau.
        parts = (outcome.result() for outcome in own[1:])
        prediction = held_out.joined(
            folds, [held_out.Residuals(r, s, np.nan * r[0]) for r, s in parts]
        )
        row |= held_out.overall(held_out.scores_by_period(prediction, data.imts), scored)
        columns = [data.imts.index(name) for name in scored]
        row |= ranges.hazard_scores(prediction, data, columns, base.settings.seed)
        if lacking := int(
            np.sum(np.isnan(prediction.residuals[0][:, columns]) & data.usable[:, columns])
        ):
            warn(
                f"Member {number} cannot predict {lacking:,} scored amplitudes, so its "
                "score does not compare. "
                "Score only the measures that all members have."
            )
        row |= model.scalars() | {"model": f"members/member_{number}.json"}
        models[f"member {number}"] = model
        documents[row["model"]] = to_json(model)
        rows.append(row | {"warnings": " ".join(own[0].notes) or None})
    table = pd.DataFrame(rows).reindex(columns=list(dict.fromkeys([*max(rows, key=len), "error"])))
    if not documents:
        raise InputError(f"Every member of the sweep failed. The first: {table['error'][0]}")
    table = table.astype({"error": "str", "warnings": "str"})
    if table["warnings"].notna().any():
        warn_if(
            any(is_warning(message) for outcome in outcomes for message in outcome.notes),
            "Members have warnings or notes of their own. Read the last columns of members.csv.",
        )

    best = table.iloc[int(table["score"].argmin())]
    run = Run(
        command="sweep",
        verdict=(
            f"{counted(len(documents), 'member')} of {len(members)} calibrated, each scored by "
            f"{settings.folds}-fold validation on the same {data.describe()}.",
            f"The held-out score is {best['score']:.3f} at best ({best['name']}) and "
            f"{table['score'].max():.3f} at worst. Members whose scores differ by less than about "
            "0.01 are not told apart by these data.",
            _hazard_sentence(table),
            *(sentence for sentence, _ in prior_sentences(models, data.frame)),
        ),
        tables={"members": table},
        documents=documents,
    )
    if not extra:
        return run
    comparison, sentence = bootstrap.summary(outcomes[len(tasks) :])
    return replace(
        run, verdict=(*run.verdict, sentence), tables={**run.tables, "bootstrap": comparison}
    )
