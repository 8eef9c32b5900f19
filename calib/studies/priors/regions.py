"""The real regions of ``regions.toml``, as sets of records that share no earthquake."""

import hashlib
import tomllib
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from calib.core.inputs import INPUTS
from calib.core.values import Value, build
from calib.records.settings import FlatfileSettings
from calib.records.table import Records, read_records

# Two events this near in latitude, longitude (degrees) and magnitude may be one.
_SAME_EVENT = {"event_lat": 0.2, "event_lon": 0.2, "mag": 0.25}


class Region(Value):
    """An entry of ``regions.toml``, which explains the keys."""

    file: str
    geometry: str | None = None
    values: tuple[str, ...] = ()
    without: str | None = None
    is_scored: bool = True
    is_neighbour: bool = False
    crust: Literal["active", "stable"] = "active"


def declared_regions() -> dict[str, Region]:
    table = tomllib.loads(files(__package__).joinpath("regions.toml").read_text("utf-8"))
    return {name: build(Region, entry, "regions.toml") for name, entry in table.items()}


class Regions:
    """The records of the declared regions, or of these, read from below a `folder`."""

    def __init__(self, folder: Path, declared: Mapping[str, Region] | None = None) -> None:
        self.declared = declared or declared_regions()
        self._folder = folder
        self._read: dict[str, Records] = {}

    def _file(self, name: str) -> Records:
        file = self.declared[name].file
        if file not in self._read:
            self._read[file] = read_records(self._folder / file, FlatfileSettings())
        return self._read[file]

    def records_of(self, name: str) -> pd.DataFrame:
        frame, region = self._file(name).frame, self.declared[name]
        if region.geometry:
            further = pd.read_csv(self._folder / region.geometry, dtype={"record_id": "str"})
            lacking = [column for column in further if column in INPUTS and column not in frame]
            frame = frame.merge(further[["record_id", *lacking]], "left", "record_id")
        return frame[frame["region"].isin(region.values)] if region.values else frame

    def _events(self, name: str) -> pd.DataFrame:
        return self.records_of(name).groupby("event_id")[list(_SAME_EVENT)].first()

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
        whole = {n: self.records_of(n) for n, one in self.declared.items() if one.crust == "active"}
        return {
            n: own[~own["event_id"].isin(self._events_of_others(n))] for n, own in whole.items()
        }

    def sets_holding(self, name: str) -> set[str]:
        """The disjoint sets that hold any earthquake of a region."""
        return {name, self.declared[name].without or name}

    def _geometry_file(self, name: str) -> dict[str, str]:
        if not (file := self.declared[name].geometry):
            return {}
        digest = hashlib.sha256((self._folder / file).read_bytes()).hexdigest()
        return {"geometry": Path(file).name, "geometry_sha256": digest}

    def provenance(self, sets: Mapping[str, pd.DataFrame]) -> list[dict[str, Any]]:
        """For each set: its file and that file's hash, and its size before the default selection."""
        return [
            {
                "set": name,
                "file": Path(self.declared[name].file).name,
                "sha256": self._file(name).inputs[0].sha256,
                "events": int(records["event_id"].nunique()),
                "records": len(records),
            }
            | self._geometry_file(name)
            for name, records in sets.items()
        ]
