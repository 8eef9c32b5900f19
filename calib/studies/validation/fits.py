"""The fits of a validation: without each fold, to the small events, without some sites, and to all."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from calib.core.notes import Topic, note, pass_on, topic_of, warn
from calib.inference.calibration import model_with_draws
from calib.inference.empirical.plan import Plan
from calib.inference.intake import hazard_range
from calib.models.openquake.model import short_name
from calib.models.regional.parameter_set import ParameterSet
from calib.records.dataset import Dataset
from calib.studies.execution.executor import Executor
from calib.studies.validation import held_out, ranges
from calib.studies.validation.settings import ValidateSettings

# No score depends on an event's own stress.
_OF_STRESS = (Topic.FLAGGED_STRESS, Topic.STRESS_OUT_OF_RANGE)


@dataclass(frozen=True)
class Fits:
    """By method: the held-out residuals, and those of one fit to the small events.

    `calibration` is the `weighed_method`'s fit to all records. `warnings` has each with its method.
    """

    predictions: dict[str, held_out.Residuals]
    from_small: dict[str, held_out.Residuals]
    calibration: ParameterSet | None
    warnings: list[tuple[str, str]]
    # Why the recipe was left out, if it was.
    refusal: str = ""


def weighed_method(settings: ValidateSettings) -> str:
    """The one that gets a weight, and goes into a tree."""
    return "joint" if "joint" in settings.methods else "recipe"


def has_small_and_large(data: Dataset) -> bool:
    mag = data.events["mag"]
    return bool((mag < ranges.SMALL_MAG).any() and (mag >= hazard_range.LARGE_MAG).any())


def cross_validated(
    training: Dataset, data: Dataset, plan: Plan, settings: ValidateSettings, executor: Executor
) -> Fits:
    """`training` and `data` are the same records, as they are fitted and as they are predicted."""
    if not settings.methods:
        return Fits({}, {}, None, [])
    folds = held_out.folds_of(data, settings.folds)
    splits = [
        (training.sound(folds != fold), data.take(np.flatnonzero(folds == fold)))
        for fold in range(settings.folds)
    ]
    if has_small_and_large(data):
        splits.append((training.sound(data.column("mag") < ranges.SMALL_MAG), data))
    tasks: list[Callable[[], Any]] = [
        partial(held_out.predict_fold, *split, plan, method, settings.mcmc)
        for method in settings.methods
        for split in splits
    ]
    whole = partial(
        model_with_draws, training.sound(), plan, weighed_method(settings), settings.mcmc
    )
    tasks.insert(0, whole)
    of_all, *outcomes = executor.run("Held-out fits", tasks)
    predictions: dict[str, held_out.Residuals] = {}
    from_small: dict[str, held_out.Residuals] = {}
    warnings: list[tuple[str, str]] = []
    refusal = ""
    for position, method in enumerate(settings.methods):
        own = outcomes[position * len(splits) :][: len(splits)]
        own, small = own[: settings.folds], own[settings.folds :]
        needed = [*own, of_all] if method == weighed_method(settings) else own
        # The recipe needs more of the records than the joint fit, or any published model, does.
        if method == "recipe" and (errors := [one.error for one in needed if one.bad_input]):
            warn(refusal := f"The recipe cannot run on these records, and is left out. {errors[0]}")
            continue
        for outcome in small:
            if outcome.bad_input:
                note(f"Cannot fit {short_name(method)} to the small events alone. {outcome.error}")
            else:
                from_small[method] = outcome.result()
        predictions[method] = held_out.joined(folds, [outcome.result() for outcome in own])
        messages = [m for outcome in own for m in outcome.notes]
        messages += of_all.notes if method == weighed_method(settings) else ()
        warnings += [(method, m) for m in dict.fromkeys(messages) if topic_of(m) not in _OF_STRESS]
    if weighed_method(settings) not in predictions:
        return Fits(predictions, from_small, None, warnings, refusal)
    # The calibration goes on into a tree, so its grave warnings stand with the run's own.
    for message in of_all.notes:
        if topic_of(message) == Topic.RESULT_AT_RISK:
            pass_on(message)
    return Fits(predictions, from_small, of_all.result(), warnings)


def at_new_sites(
    training: Dataset, data: Dataset, plan: Plan, settings: ValidateSettings, executor: Executor
) -> dict[str, held_out.Residuals]:
    """Each fold also leaves out one share of the stations, and is scored on those alone."""
    folds = held_out.folds_of(data, settings.folds)
    site_folds = data.station_index % settings.folds
    splits = [
        (
            training.sound((folds != fold) & (site_folds != fold)),
            data.take(np.flatnonzero(folds == fold)),
        )
        for fold in range(settings.folds)
    ]
    predictions: dict[str, held_out.Residuals] = {}
    for method in settings.methods:
        tasks = [partial(held_out.predict_fold, *split, plan, method, False) for split in splits]
        prediction = held_out.joined(
            folds, [one.result() for one in executor.run("New sites", tasks)]
        )
        prediction.residuals[:, folds != site_folds] = np.nan
        predictions[method] = prediction
    return predictions
