"""How a run differs from the stored one whose run file it repeats, and why."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import listing
from calib.core.inputs import INPUTS
from calib.core.notes import withheld
from calib.core.numerics import Array
from calib.core.progress import shown_by
from calib.core.protocol import Model
from calib.core.scenarios import Scenarios
from calib.inference.run import Run
from calib.models.prediction import ln_intervals, usual_imts
from calib.models.regional.generic import PUBLISHED_FROM_MAG
from calib.models.regional.parameter_set import ParameterSet

_SCENARIOS = Scenarios.of(
    mag=np.arange(4, 8.1)[:, None, None],
    rrup_km=np.array([2, 10, 50, 200])[:, None],
    vs30_mps=[300, 760],
    depth_km=8,
)
# Events with so many records were solved for inexactly.
_MANY_RECORDS = 100


class Result(Enum):
    """What is compared: its name, and the least change that is reported (ln units)."""

    MEDIAN = "the median", 0.01
    SIGMA = "sigma", 0.01
    INTERVAL = "an end of the median's interval", 0.05
    STRESS = "an event's stress", 0.05
    SCORE = "a score", 0.005


# The tables' columns that are compared, each by the column that names its rows.
_COLUMNS = (
    (Result.STRESS, "events", "event_id", "stress_bar"),
    (Result.SCORE, "scores", "model", "score"),
    (Result.SCORE, "members", "name", "score"),
)


@dataclass(frozen=True)
class Correction:
    """A fault that changes the `results` of runs before a format `version`, where it `applies` to them.

    `needs_stored_run` is whether only that shows if it applies, and its repetition does not.
    """

    version: int
    results: tuple[Result, ...]
    words: str
    applies: Callable[[Run], object] = lambda _: True
    needs_stored_run: bool = False


def _lacks_phi_s2s(stored: Run) -> bool:
    sigmas = stored.model.sigmas if isinstance(stored.model, ParameterSet) else {}
    return 0 in sigmas.get("phi_s2s", ())


def _has_small_events(stored: Run) -> bool:
    tables = (stored.tables[name] for name in ("events", "records") if name in stored.tables)
    return any((table["mag"] < PUBLISHED_FROM_MAG).any() for table in tables if "mag" in table)


CORRECTIONS = (
    Correction(
        3,
        (Result.MEDIAN, Result.INTERVAL, Result.SCORE),
        "a model under a regional prior, and each of its draws, is now constrained to be physical",
        lambda stored: getattr(stored.model, "prior", "") not in (None, "generic"),
        needs_stored_run=True,
    ),
    Correction(
        3,
        (Result.SIGMA,),
        "phi_s2s is no longer zero at a period where no station has two records",
        _lacks_phi_s2s,
        needs_stored_run=True,
    ),
    Correction(
        3,
        (Result.SIGMA,),
        "any bound on a part of sigma now holds at every magnitude and distance",
        lambda stored: not _lacks_phi_s2s(stored),
        needs_stored_run=True,
    ),
    Correction(
        3,
        (Result.STRESS,),
        "a joint fit's event stress is now that of ya15.json",
        lambda stored: stored.command == "calibrate" and "ya15" not in stored.tables,
        needs_stored_run=True,
    ),
    Correction(
        4,
        (Result.STRESS,),
        "an inversion now solves exactly for an event with hundreds of records",
        lambda stored: (
            stored.command == "invert"
            and stored.tables["events"]["n_records"].max() > _MANY_RECORDS
        ),
    ),
    Correction(
        4,
        (Result.SCORE,),
        "a simulation is now scored with a site term, and OpenQuake's models get a wrapped rake and a "
        "Z1 of 0 as such",
        lambda stored: stored.command == "validate",
    ),
    Correction(
        5,
        (Result.MEDIAN, Result.INTERVAL, Result.STRESS),
        "the discrepancy that no record can show no longer moves an inversion's values, and that by "
        "magnitude and distance now varies with frequency",
        lambda stored: stored.command == "invert",
    ),
    Correction(
        5,
        (Result.STRESS,),
        "a joint fit's stress now comes from the shape of the spectra, and no longer trades with c_e",
        lambda stored: stored.command == "calibrate" and "constraints" in stored.tables,
    ),
    Correction(
        5,
        (Result.INTERVAL,),
        "in stable crust, a draw no longer rises with distance between the constraint's nodes above M7",
        lambda stored: getattr(stored.model, "crust", None) == "stable",
    ),
    Correction(
        6,
        (Result.MEDIAN, Result.SIGMA, Result.INTERVAL, Result.STRESS, Result.SCORE),
        "the generic GMPE is now continued below M3, where its published stress term changes sign",
        _has_small_events,
    ),
)


def _ln_predictions(model: Model, imts: list[str]) -> dict[Result, Array]:
    """Each as (..., scenarios, measures)."""
    with withheld(), shown_by(None):
        found = {Result.MEDIAN: model.ln_median(_SCENARIOS, imts)}
        if (sigma := model.sigma(_SCENARIOS, imts)) is not None:
            found[Result.SIGMA] = np.log(sigma)
        if isinstance(model, ParameterSet) and model.draws:
            found[Result.INTERVAL] = ln_intervals(model, _SCENARIOS, imts)
    return found


def _changes(stored: Run, run: Run) -> Iterator[tuple[Result, float, str]]:
    """The largest of each result, in ln units, and where that is."""
    if stored.model and run.model:
        imts = [name for name in usual_imts(stored.model) if imt.covers(run.model.imts, name)]
        before, now = (_ln_predictions(one, imts) for one in (stored.model, run.model))
        for result in (result for result in before if result in now):
            change = np.nan_to_num(now[result] - before[result])
            worst = np.unravel_index(np.abs(change).argmax(), change.shape)
            mag, rrup_km = (_SCENARIOS.given(name)[worst[-2]] for name in ("mag", "rrup_km"))
            yield result, float(change[worst]), f"{imts[worst[-1]]}, M{mag:g} at {rrup_km:g} km"
    for result, table, key, column in _COLUMNS:
        if all(column in one.tables.get(table, ()) for one in (stored, run)):
            old, new = (one.tables[table].groupby(key)[column].first() for one in (stored, run))
            if len(ratios := pd.Series(np.log(new / old)).dropna()):
                row = int(ratios.abs().argmax())
                yield result, float(ratios.iloc[row]), str(ratios.index[row])


def _input_causes(stored: Run, run: Run) -> Iterator[str]:
    """What the two runs' own hashes and records show."""
    origins = (one._origin or getattr(one.model, "provenance", {}) for one in (stored, run))
    before, now = ([one["sha256"] for one in origin.get("inputs", ())] for origin in origins)
    if before and now and before != now:
        yield "the flatfile is not the same"
        return
    old, new = (one.tables.get("records", pd.DataFrame()) for one in (stored, run))
    names = [name for name in ("event_id", "station_id", *INPUTS) if name in old and name in new]
    if len(old) == len(new) and (
        changed := [name for name in names if _differ(old[name], new[name])]
    ):
        yield f"the flatfile's {listing(changed)} is now read otherwise"
    if "dropped_by" in old and "dropped_by" in new:
        old_count, new_count = (int(one["dropped_by"].isna().sum()) for one in (old, new))
        if old_count != new_count:
            yield f"{new_count:,} records are selected, for {old_count:,} (selection.csv has the rules)"


def _differ(old: pd.Series, new: pd.Series) -> bool:
    if pd.api.types.is_numeric_dtype(old) and pd.api.types.is_numeric_dtype(new):
        return not np.allclose(old, new, equal_nan=True)
    return not old.astype("str").equals(new.astype("str"))


def difference(stored: Run, run: Run, version: int, is_edited: bool) -> str | None:
    """By how much and why, or None if the two agree. `version` is that of the stored run file."""
    changes = [one for one in _changes(stored, run) if abs(one[1]) >= one[0].value[1]]
    if not changes:
        return None
    results = {result for result, _, _ in changes}
    causes = ["the run file has been edited"] * is_edited + list(_input_causes(stored, run))
    causes += [
        one.words
        for one in CORRECTIONS
        if version < one.version and results & set(one.results) and one.applies(stored)
    ]
    is_random = stored.posterior or Result.INTERVAL in results
    if is_random or not causes:
        causes.append(
            f"{'random draws and ' * bool(is_random)}rounding differ between releases and processors"
        )
    sizes = (
        f"{result.value[0]} by up to {100 * np.expm1(change):+.0f} % ({where})"
        for result, change, where in changes
    )
    return f"{'; '.join(sizes)}. Why: {'; '.join(causes)}."
