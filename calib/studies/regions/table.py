"""The regions' parameters and predictions, side by side."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import InputError, counted, listing
from calib.core.notes import Topic, note, topic_of, warn, withheld
from calib.core.numerics import INTERVAL, Array
from calib.core.protocol import Model
from calib.inference.resolution import Dominance
from calib.inference.run import BY_REGION, Run
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.terms import YA15_TERMS
from calib.studies import comparison
from calib.studies.execution.executor import Outcome
from calib.studies.regions.split import Region

# Magnitude and Rrup (km): two that regional records reach, and one that decides hazard.
SCENARIOS = ((5.0, 20.0), (5.0, 150.0), (7.0, 10.0))
MEASURES = ("PGA", "SA(1.0)")
# Regions take either of YA15's stress models, so they are compared at one earthquake.
STRESS_AT_MAG = 5.0
_TRELLIS = comparison.Trellis(mags=(5.0, 7.0), distances_km=(10.0, 100.0))


def prediction_column(measure: str, mag: float, rrup_km: float) -> str:
    return f"{measure}_M{mag:g}_{rrup_km:g}km"


# By column, its measure, magnitude and distance.
PREDICTIONS = {prediction_column(m, *at): (m, *at) for m in MEASURES for at in SCENARIOS}


def _estimate(name: str, value: Any, low: Any, high: Any) -> dict[str, Any]:
    return {name: value, f"{name}_lo": low, f"{name}_hi": high}


def _predictions(model: Model) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    imts = comparison.covered_by(model, MEASURES)
    for mag, rrup_km in SCENARIOS if imts else ():
        found = comparison.curves(model, _TRELLIS.scenarios([mag], [rrup_km]), imts)
        for measure, *estimate in found[["imt", "median", "lo", "hi"]].itertuples(index=False):
            columns |= _estimate(prediction_column(measure, mag, rrup_km), *estimate)
    return columns


def _stress(model: ParameterSet) -> dict[str, Any]:
    def bar(one: ParameterSet) -> float:
        at = np.array([STRESS_AT_MAG]), np.array([_TRELLIS.depth_km])
        return float(np.exp(one.stress_model.ln_bar(*at)[0]))

    scalars = {name: row for name, row in (model.draws or {}).items() if name in model.scalars()}
    drawn = [
        bar(model.varied(dict(zip(scalars, values, strict=True))))
        for values in zip(*scalars.values(), strict=True)
    ]
    interval = np.quantile(drawn, INTERVAL) if drawn else (np.nan, np.nan)
    return _estimate("stress_bar", bar(model), *interval)


def _of_calibration(run: Run) -> dict[str, Any]:
    """Those of YA15's form: a regional prior holds the calibration's own."""
    assert isinstance(run.model, ParameterSet) and run._ya15_form is not None
    columns = {"prior": run.model.prior} | _stress(run._ya15_form)
    for table, names in (("ya15", YA15_TERMS), ("coefficients", ("sigma",))):
        rows = run.tables[table].set_index("imt")
        for name in names:
            for measure in MEASURES:
                if own := imt.find(measure, list(rows.index)):
                    values = rows.loc[own].reindex([name, f"{name}_lo", f"{name}_hi"])
                    columns |= _estimate(f"{name}_{measure}", *values)
    return columns


def _of_inversion(run: Run) -> dict[str, Any]:
    scalars = run.tables["scalars"].dropna(subset="lo").query("name != 'stress_mpa'")
    columns: dict[str, Any] = {}
    for name, *estimate in scalars[["name", "value", "lo", "hi"]].itertuples(index=False):
        columns |= _estimate(name, *estimate)
    unresolved = scalars["name"][scalars["verdict"] == Dominance.PRIOR.value]
    return columns | {"the_priors": " ".join(unresolved) or None}


def is_the_priors(regions: pd.DataFrame, name: str) -> Array:
    """For each row of the table, whether `the_priors` lists this parameter."""
    listed = regions.reindex(columns=["the_priors"])["the_priors"]
    return np.array([isinstance(names, str) and name in names.split() for names in listed], bool)


def _row(region: Region, run: Run) -> dict[str, Any]:
    assert run.model is not None
    events = run.tables["events"]
    about = {
        "folder": region.folder,
        "n_records": events["n_records"].sum(),
        "n_events": len(events),
        "max_mag": events["mag"].max(),
        "max_rrup_km": run.tables["residuals"]["rrup_km"].max(),
    }
    parameters = _of_inversion(run) if run.command == "invert" else _of_calibration(run)
    return about | parameters | _predictions(run.model)


def _spread_sentence(table: pd.DataFrame) -> list[str]:
    name = prediction_column(MEASURES[0], *SCENARIOS[0])
    if name not in table or table[name].count() < 2:
        return []
    low, high = table.dropna(subset=name).sort_values(name).iloc[[0, -1]].to_dict("records")
    overlap = ""
    if low[f"{name}_hi"] >= high[f"{name}_lo"]:
        overlap = " Their 90 % intervals overlap, so these records hardly tell them apart."
    return [
        f"For M{SCENARIOS[0][0]:g} at {SCENARIOS[0][1]:g} km, the median PGA runs from "
        f"{low[name]:#.2g} g ({low['region']}) to {high[name]:#.2g} g ({high['region']}).{overlap}"
    ]


_MEANINGS = {
    "calibrate": (
        f"Stress (at M{STRESS_AT_MAG:g}), gamma, delta_b3 and c_e are those of each region's ya15.json. "
        "They trade off, so compare the predictions first. A region without large earthquakes has "
        "mostly its prior's prediction of them."
    ),
    "invert": (
        "A parameter with a star, or under the_priors in regions.csv, is not measured by that region's "
        "records, so regions that agree in it need not be alike. Predictions are the point source's; "
        "for hazard, use calib calibrate."
    ),
}


def _pass_on_risks(runs: Mapping[str, Run]) -> None:
    for name, run in runs.items():
        for message in run.warnings:
            if topic_of(message) is Topic.RESULT_AT_RISK:
                warn(f"{name}: {message}", Topic.RESULT_AT_RISK)
    note("Each region's own warnings are in its report, and in run.json in its folder.")


def compared(by: str, regions: Sequence[Region], outcomes: Sequence[Outcome[Run]]) -> Run:
    """A row for each region. One that was skipped has only its reason."""
    rows, runs = [], {}
    for region, outcome in zip(regions, outcomes, strict=True):
        row = {"region": region.name, "n_read": len(region.records.frame)}
        if outcome.value is None:
            topic = Topic.RECORDS_LOST if outcome.bad_input else Topic.RESULT_AT_RISK
            warn(f"{region.name} is skipped. {outcome.error}", topic)
            rows.append(row | {"skipped": outcome.error})
        else:
            runs[region.name] = outcome.value
            rows.append(row | _row(region, outcome.value))
    if not runs:
        failure = InputError if outcomes[0].bad_input else RuntimeError
        raise failure(f"No value of {by} can be fitted. {regions[0].name}: {outcomes[0].error}")
    _pass_on_risks(runs)
    table = pd.DataFrame(rows)
    table = table.reindex(columns=[*table.columns.drop("skipped", errors="ignore"), "skipped"])
    table = table.astype({"n_records": "Int64", "n_events": "Int64", "skipped": "str"})
    with withheld():
        models = [run.model for run in runs.values() if run.model]
        curves = comparison.compare(models, list(runs), _TRELLIS, None).tables["curves"]
    command = next(iter(runs.values())).command
    skipped = table["region"][table["skipped"].notna()]
    verdict = (
        f"{counted(len(runs), 'region')} by {by}, each fitted alone: {listing(runs, 12)}."
        + (f" Skipped: {listing(skipped, 12)}." if len(skipped) else ""),
        *_spread_sentence(table),
        f"Predictions are for {_TRELLIS.vs30_mps:g} m/s and a depth of {_TRELLIS.depth_km:g} km, in g. "
        + _MEANINGS[command],
    )
    tables = {"regions": table, "curves": curves}
    return Run(command=command + BY_REGION, verdict=verdict, tables=tables, regions=runs)
