"""Models that are scored as they are: their component, their range, and what they have seen."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from calib.core.errors import called, counted, listing
from calib.core.notes import Topic, are_many, note, warn, warn_if, withheld
from calib.core.protocol import Model
from calib.inference.intake.reference import within_periods
from calib.inference.residuals.total import site_model_for, site_terms
from calib.models.catalogue import StoredModel, crust_of, database_of, is_built_in
from calib.models.openquake.model import OpenQuakeModel, short_name
from calib.models.openquake.names import known
from calib.models.prediction import warn_of_depth
from calib.models.regional.parameter_set import ParameterSet
from calib.records.dataset import Dataset
from calib.records.reading.components import Kind, kinds_of
from calib.records.table import Flatfile
from calib.simulation.model import SimulationModel
from calib.studies.validation.held_out import Residuals, residuals_from, scenarios_for
from calib.studies.validation.origin import Origin
from calib.studies.validation.ranking import Entry
from calib.studies.validation.settings import BASELINES

# One horizontal has the same median as the geometric mean of two.
_LIKE_THE_MEAN = (Kind.MEAN, Kind.HORIZONTAL)


def in_records_component(models: Sequence[Model], data: Dataset) -> list[Model]:
    """OpenQuake's are converted to the component that most records have."""
    if not any(isinstance(model, OpenQuakeModel) for model in models):
        return list(models)
    usual = np.bincount(kinds_of(data.frame)).argmax()
    if usual not in (Kind.ROTD50, *_LIKE_THE_MEAN):
        warn(
            "The records are neither RotD50 nor a geometric mean, so OpenQuake's models are scored in "
            "their own components. "
            "Allow for that in their bias.",
            Topic.RESULT_AT_RISK,
        )
        return list(models)
    is_mean = usual in _LIKE_THE_MEAN
    converted = [
        one.as_component("GEOMETRIC_MEAN" if is_mean else "RotD50")
        if isinstance(one, OpenQuakeModel)
        else one
        for one in models
    ]
    if names := [
        short_name(m.name) for m in converted if isinstance(m, OpenQuakeModel) and m.is_converted
    ]:
        note(
            f"Converted to the records' component ({'the geometric mean' if is_mean else 'RotD50'}) by "
            f"OpenQuake's ratios: {listing(names)}."
        )
    return converted


def _why_no_branch(model: Model, others: Collection[Model]) -> str:
    twins = (one for one in others if isinstance(one, OpenQuakeModel) and not one.gsim.arguments)
    if twin := next((one for one in twins if one.family.get("built_in") == model.name), None):
        return f"it is {twin.name} again"
    is_kept = isinstance(model, StoredModel | OpenQuakeModel) or is_built_in(model)
    return "" if is_kept else "a tree cannot hold a model of its kind"


def _on_sites(model: SimulationModel, site: str | None, data: Dataset) -> Residuals:
    """A simulation is for one rock, so the records are corrected to that, as a fit of it does."""
    rock_mps = model.simulation.site.known_vs30_mps
    if rock_mps is None or model.simulation.site.soil:
        note(f"{called(model.name, True)} is scored on its own site, whatever the records' Vs30.")
        return residuals_from(model, data)
    site = site or site_model_for(rock_mps)
    with withheld():
        terms = site_terms(data.scenarios, within_periods(data.imts), site, rock_mps)
    note(
        f"{called(model.name, True)} is for {rock_mps:g} m/s, and is scored with the site term of {site}."
    )
    return residuals_from(model, replace(data, ln_amplitude=data.ln_amplitude - terms))


def entry_of(
    model: Model,
    origin: Origin,
    others: Collection[Model],
    data: Dataset,
    flatfiles: Collection[Flatfile],
) -> Entry:
    """The flatfiles' layouts and hashes may show that the model was fitted to their records."""
    layouts = [one.layout.name for one in flatfiles]
    seen = origin.shared_events(data, [one.sha256 for one in flatfiles])
    database = database_of(model)
    is_seen = bool(set(layouts) & set(known()["databases"].get(database, ())))
    outside = np.nan
    if model.limits.ranges():
        outside = float(model.limits.is_outside(data.scenarios, model.limits.ranges()).sum())
    about = {
        "n_outside_range": outside,
        "fitted_to": "these records" if seen else database,
        "flattered": "yes" if is_seen or seen else "perhaps",
    }
    if isinstance(model, OpenQuakeModel):
        model.warn_of_kind()
    if isinstance(model, SimulationModel):
        prediction = _on_sites(model, origin.site, data)
    else:
        prediction = residuals_from(model, data)
    no_weight = (
        f"it was fitted to {seen} of these events" if seen else _why_no_branch(model, others)
    )
    return Entry(prediction, no_weight, about, seen)


def for_crust(
    entries: Mapping[str, Entry], models: Mapping[str, Model], calibration: ParameterSet | None
) -> dict[str, Entry]:
    """A default baseline of another crust has no weight, as nobody chose it. Any other such model warns.

    Where the records leave the crust uncertain, no model is of another.
    """
    if calibration is None or calibration.alternative or not (crust := crust_of(calibration)):
        return dict(entries)
    foreign = [
        name
        for name, model in models.items()
        if crust_of(model) not in (crust, None) and not entries[name].no_weight
    ]
    if chosen := [short_name(name) for name in foreign if name not in BASELINES]:
        warn(
            f"The calibration is for {crust} crust, but these have a weight and are not: "
            f"{listing(chosen, 4)}. Set it to 0 in ranking.csv, unless you would defend them.",
            Topic.RESULT_AT_RISK,
        )
    reason = f"it is a baseline, and not for {crust} crust"
    return {
        name: replace(entry, no_weight=reason) if name in foreign and name in BASELINES else entry
        for name, entry in entries.items()
    }


def warn_of_ranges(entries: Mapping[str, Entry], data: Dataset) -> None:
    warn_of_depth(data.scenarios.given("depth_km"))
    counts = {
        name: float(str(one.about.get("n_outside_range", 0))) for name, one in entries.items()
    }
    if beyond := [
        f"{short_name(name)} ({count:,.0f})" for name, count in counts.items() if count > 0
    ]:
        warn_if(
            are_many(max(counts.values()) / len(data)),
            f"Some of the {counted(len(data), 'record')} are outside a model's range, and its scores "
            f"there are an extrapolation: {listing(beyond, 5)}. ranking.csv has the counts; narrow the "
            "selection for a fair score.",
            Topic.ASSUMED,
        )


def filled_table(models: Sequence[Model], data: Dataset) -> pd.DataFrame:
    """What OpenQuake's models needed and the records lacked. It warns of that."""
    rows = [
        (one.parameter, one.count, one.relation, short_name(model.name))
        for model in models
        if isinstance(model, OpenQuakeModel)
        for one in model.filled(scenarios_for(model, data))
    ]
    table = pd.DataFrame(rows, columns=["parameter", "n_records", "taken_as", "models"])
    table = table.groupby(list(table)[:-1], as_index=False).agg(" ".join)
    if rows:
        counts = (
            table.groupby(["parameter", "models"])["n_records"].sum().groupby("parameter").max()
        )
        groups = (
            f"{', '.join(own.index)} of {counted(int(own.iloc[0]), 'record')}"
            for _, own in counts.groupby(-counts)
        )
        note(
            f"Filled in for OpenQuake's models: {'; '.join(groups)}. filled.csv says how.",
            Topic.ASSUMED,
        )
    return table


def seen_sentences(entries: Mapping[str, Entry]) -> Iterator[str]:
    seen = [
        f"{n} ({counted(one.seen_events, 'event')})"
        for n, one in entries.items()
        if one.seen_events
    ]
    if seen:
        yield (
            f"Fitted to these very records, and so without a rank or a weight: {listing(seen, 4)}. Such a "
            "score is not held out."
        )


def flattery_sentences(entries: Mapping[str, Entry]) -> Iterator[str]:
    def having(answer: str) -> dict[str, object]:
        return {
            short_name(name): one.about["fitted_to"]
            for name, one in entries.items()
            if one.about["flattered"] == answer and one.about["fitted_to"] in known()["databases"]
        }

    if seen := having("yes"):
        yield (
            f"Fitted to {listing(dict.fromkeys(seen.values()))}, which these records are from, and so "
            f"flattered in score and weight: {listing(seen, 5)}."
        )
    if others := having("perhaps"):
        yield (
            "A published model is flattered if it was fitted to these very records. Check whether "
            f"yours are in {listing(dict.fromkeys(others.values()))}."
        )
