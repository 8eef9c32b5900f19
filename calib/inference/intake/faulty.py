"""Acting on the screen: the list of faults with their likely causes, and a selection without them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from calib.core.errors import InputError, counted, listing
from calib.core.notes import Topic, warn
from calib.core.numerics import Array
from calib.inference.intake.screen import SHARED_BY_STATIONS, Cause, Suspects, suspects
from calib.records.choosing.rules import Rule
from calib.records.choosing.selection import Selected, enough_records
from calib.records.dataset import SCREENED_OUT, Dataset
from calib.records.settings import Selection
from calib.records.table import Records

# The probabilities from which one is left out, and from which it is listed.
_FAULTY, _DOUBTFUL = 0.5, 0.1
# With this share of faulty records, the user must look at the flatfile.
_GRAVE_SHARE = 0.01
_COLUMNS: dict[str, Any] = {
    "kind": "str", "id": "str", "status": "str", "cause": "str", "probability": "float",
    "factor": "float", "n_records": "int", "events": "str", "stations": "str",
}  # fmt: skip
_PROBABILITY_COLUMNS = {
    "p_faulty_record": ("record",),
    "p_faulty_station": ("station", *SHARED_BY_STATIONS),
    "p_faulty_event": ("event",),
}
_CAUSES = {
    Cause.GAIN: "a wrong gain or unit",
    Cause.MAGNITUDE: "a mistyped magnitude",
    Cause.ONE_MEASURE: "one wrong value",
    Cause.ONE_NUMBER: "one number in every measure",
}


@dataclass(frozen=True)
class _Fault:
    """One group of the `suspects`, with its records and their rows in the data."""

    suspects: Suspects
    group: int
    rows: Array
    records: pd.DataFrame

    @property
    def kind(self) -> str:
        return self.suspects.kind

    @property
    def name(self) -> str:
        labels_of = SHARED_BY_STATIONS.get(self.kind)
        labels = labels_of(self.records) if labels_of else self.records[f"{self.kind}_id"]
        return str(labels.iloc[0])

    @property
    def probability(self) -> float:
        return float(self.suspects.judged.probability[self.group])

    @property
    def factor(self) -> float:
        """Its amplitudes over those that the others imply."""
        return float(np.exp(self.suspects.judged.departure[self.group]))

    @property
    def cause(self) -> str:
        cause, details = self.suspects.cause, self.suspects.detail
        if details is None:
            other = "another event's waves" if self.factor > 1 else "a dead channel"
            return _CAUSES[cause] + f", or {other}" * (
                cause is Cause.GAIN and self.kind == "record"
            )
        if cause is Cause.ONE_MEASURE:
            return f"{_CAUSES[cause]}, of {details[self.group]}"
        given, implied = self.records["mag"].iloc[0], details[self.group]
        return f"{_CAUSES[cause]} (M{given:g} has the motion of M{implied:.1f})"

    def row(self, status: str) -> tuple[object, ...]:
        ids = (
            listing(self.records[n].dropna().unique(), 3) or None
            for n in ("event_id", "station_id")
        )
        status = status if self.probability >= _FAULTY else "doubtful"
        numbers = round(self.probability, 3), float(f"{self.factor:.3g}"), len(self.rows)
        return self.kind, self.name, status, self.cause, *numbers, *ids


def _faults(data: Dataset, all_suspects: list[Suspects]) -> Iterator[_Fault]:
    """The faulty, and then the doubtful. A record counts once, under its widest fault."""
    is_listed = np.zeros(len(data), dtype=bool)
    for least in (_FAULTY, _DOUBTFUL):
        for found in all_suspects:
            for group in np.unique(found.index[(found.of_records >= least) & ~is_listed]):
                rows = np.flatnonzero((found.index == group) & ~is_listed)
                is_listed[rows] = True
                yield _Fault(found, group, rows, data.frame.iloc[rows])


def _times(factors: Array) -> str:
    """``25 times too high``; of several, their median."""
    size = float(np.exp(np.median(np.abs(np.log(factors)))))
    ways = (way for way, found in (("high", factors > 1), ("low", factors < 1)) if found.any())
    return f"{'about ' * (len(factors) > 1)}{size:,.0f} times too {' or '.join(ways)}"


def _sentence(alike: list[_Fault], selected: Selected, records: Records) -> str:
    """For faults of one kind and cause."""
    first, rows = alike[0], np.concatenate([fault.rows for fault in alike])
    what = counted(len(rows), "record")
    if first.kind == "record":
        what += f" ({records.locate(np.isin(selected.data_rows, rows))})"
    else:
        names = listing((fault.name for fault in alike), 8)
        what = f"{first.kind.title()}{'s' * (len(alike) > 1)} {names}, with {what}"
    if first.kind in SHARED_BY_STATIONS:
        what += f" at {listing(selected.data.frame['station_id'].iloc[rows].dropna().unique())}"
    cause = first.cause if len(alike) == 1 else _CAUSES[first.suspects.cause]
    if first.suspects.cause is Cause.ONE_NUMBER:
        return f"{what}: {cause}, as if filled in."
    return f"{what}: {_times(np.array([fault.factor for fault in alike]))}, as from {cause}."


def _with_probabilities(selected: Selected, all_suspects: list[Suspects]) -> Selected:
    columns = {}
    for name, kinds in _PROBABILITY_COLUMNS.items():
        highest = np.max([one.of_records for one in all_suspects if one.kind in kinds], axis=0)
        columns[name] = selected.of_records(highest.round(3), np.nan)
    return replace(selected, records=selected.records.assign(**columns))


def _without(selected: Selected, faults: list[_Fault], rules: Selection) -> Selected:
    data = selected.data
    rows = np.arange(len(data))
    for kind, alike in groupby(faults, lambda fault: fault.kind):
        passes = ~np.isin(rows, np.concatenate([fault.rows for fault in alike]))
        selected, rows = selected.after(Rule(f"a faulty {kind}", passes)), rows[passes]
    rule = enough_records(selected.data.frame["event_id"], np.ones(len(rows), dtype=bool), rules)
    is_out = ~np.isin(np.arange(len(data)), rows[np.asarray(rule.passes, dtype=bool)])
    marked = replace(data, frame=data.frame.assign(**{SCREENED_OUT: is_out}))
    return replace(selected.after(rule), unscreened=marked)


def screened(records: Records, selected: Selected, rules: Selection) -> Selected:
    """Without the faulty records, stations and events, unless the `rules` keep them. Any warns."""
    data, is_selected = selected.data, selected.data_rows >= 0
    file_index = np.zeros(len(data), dtype=int)
    file_index[selected.data_rows[is_selected]] = records.input_of_rows()[is_selected]
    all_suspects = suspects(data, file_index)
    listed = list(_faults(data, all_suspects))
    rows = [fault.row("kept" if rules.keep_faulty else "left out") for fault in listed]
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    selected = replace(_with_probabilities(selected, all_suspects), faulty=table)
    if not (faults := [fault for fault in listed if fault.probability >= _FAULTY]):
        return selected
    groups = groupby(faults, lambda fault: (fault.kind, fault.suspects.cause))
    found = " ".join(_sentence(list(alike), selected, records) for _, alike in groups)
    is_grave = sum(len(fault.rows) for fault in faults) >= _GRAVE_SHARE * len(data)
    topic = Topic.RESULT_AT_RISK if is_grave else Topic.RECORDS_LOST
    if rules.keep_faulty:
        opening = "These seem faulty, and may inflate sigma, but selection.keep_faulty keeps them."
        warn(f"{opening} {found} faulty.csv lists them.", topic)
        return selected
    selected, advice = _without(selected, faults, rules), "selection.keep_faulty = true fits them."
    if not len(selected.data):
        raise InputError(
            f"No sound record of {records.name} is left. {found} Correct them; {advice}"
        )
    warn(f"Left out as faulty. {found} faulty.csv lists them, and {advice}", topic)
    return selected
