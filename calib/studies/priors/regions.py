"""The real regions of ``regions.toml``, as sets of records that share no earthquake."""

import hashlib
import tomllib
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.inputs import INPUTS
from calib.core.values import Value, build
from calib.records.settings import FlatfileSettings
from calib.records.table import Records, read_records

# Two events this near in latitude, longitude (degrees) and magnitude may be one.
_SAME_EVENT = {"event_lat": 0.2, "event_lon": 0.2, "mag": 0.25}


class PriorRegion(Value):
    """An entry of ``regions.toml``, which explains the keys."""

    file: str
    geometry: str | None = None
    completed_by: str | None = None
    values: tuple[str, ...] = ()
    without: str | None = None
    is_scored: bool = True
    is_neighbour: bool = False
    crust: Literal["active", "stable"] = "active"


def declared_regions() -> dict[str, PriorRegion]:
    table = tomllib.loads(files(__package__).joinpath("regions.toml").read_text("utf-8"))
    return {name: build(PriorRegion, entry, "regions.toml") for name, entry in table.items()}


def _with_inputs_of(frame: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    lacking = [column for column in table if column in INPUTS and column not in frame]
    return frame.merge(table[["record_id", *lacking]], "left", "record_id")


class Regions:
    """The records of the declared regions, or of these, read from below a `folder`."""

    def __init__(self, folder: Path, declared: Mapping[str, PriorRegion] | None = None) -> None:
        self.declared = declared or declared_regions()
        self._folder = folder
        self._read: dict[str, Records] = {}

    def _file(self, file: str) -> Records:
        if file not in self._read:
            self._read[file] = read_records(self._folder / file, FlatfileSettings())
        return self._read[file]

    def _rows(self, file: str, region: PriorRegion) -> pd.DataFrame:
        frame = self._file(file).frame
        if region.geometry:
            table = pd.read_csv(self._folder / region.geometry, dtype={"record_id": "str"})
            frame = _with_inputs_of(frame, table)
        return frame[frame["region"].isin(region.values)] if region.values else frame

    def records_of(self, name: str) -> pd.DataFrame:
        return self._rows(self.declared[name].file, self.declared[name])

    def _completed(self, name: str) -> pd.DataFrame:
        """With the records and inputs that only a second file has, at the first one's periods."""
        own, region = self.records_of(name), self.declared[name]
        if not region.completed_by:
            return own
        other = self._rows(region.completed_by, region)
        added = other[~other["record_id"].isin(own["record_id"])]
        theirs, ours = ([c for c in frame if imt.is_measure(str(c))] for frame in (added, own))
        weights = imt.interpolation(
            list(map(str, theirs)), list(map(str, ours)), region.completed_by
        )
        ln_amplitude = np.log(added[theirs].to_numpy())
        is_usable = np.isnan(ln_amplitude) @ weights == 0
        amplitude = np.where(is_usable, np.exp(np.nan_to_num(ln_amplitude) @ weights), np.nan)
        added = added.drop(columns=theirs).join(pd.DataFrame(amplitude, added.index, ours))
        return pd.concat([_with_inputs_of(own, other), added], ignore_index=True)

    def _events(self, name: str) -> pd.DataFrame:
        return self._completed(name).groupby("event_id")[list(_SAME_EVENT)].first()

    def _events_of_others(self, name: str) -> list[str]:
        region = self.declared[name]
        ids = list(self.records_of(region.without)["event_id"]) if region.without else []
        neighbours = [n for n, one in self.declared.items() if one.is_neighbour and n != name]
        for neighbour in neighbours if region.is_neighbour else ():
            own = self._events(name)
            gaps = np.abs(own.to_numpy()[:, None] - self._events(neighbour).to_numpy())
            ids += list(own.index[(gaps < list(_SAME_EVENT.values())).all(axis=2).any(axis=1)])
        return ids

    def disjoint_sets(self) -> dict[str, pd.DataFrame]:
        """Of active crust. No earthquake is in two of them, and one that neighbours may share in neither."""
        whole = {n: self._completed(n) for n, one in self.declared.items() if one.crust == "active"}
        return {
            n: own[~own["event_id"].isin(self._events_of_others(n))] for n, own in whole.items()
        }

    def sets_holding(self, name: str) -> set[str]:
        """The disjoint sets that hold any earthquake of a region."""
        return {name, self.declared[name].without or name}

    def _digests(self, region: PriorRegion) -> dict[str, str]:
        paths = [self._folder / f for f in (region.file, region.geometry, region.completed_by) if f]
        return {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in paths}

    def provenance(self, sets: Mapping[str, pd.DataFrame]) -> list[dict[str, Any]]:
        """For each set: its files' hashes, and its size before the default selection."""
        return [
            {
                "set": name,
                "sha256": self._digests(self.declared[name]),
                "events": int(records["event_id"].nunique()),
                "records": len(records),
            }
            for name, records in sets.items()
        ]
