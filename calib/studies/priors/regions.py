"""The real regions of ``regions.toml``, as sets of records that share no earthquake."""

import tomllib
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from calib.core.values import Value, build
from calib.records.settings import FlatfileSettings
from calib.records.table import Records, read_records

# Two events this near in latitude, longitude (degrees) and magnitude may be one.
_SAME_EVENT = {"event_lat": 0.2, "event_lon": 0.2, "mag": 0.25}


class Region(Value):
    """An entry of ``regions.toml``, which explains the keys."""

    file: str
    values: tuple[str, ...] = ()
    without: str | None = None
    is_scored: bool = True
    is_neighbour: bool = False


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
        frame, values = self._file(name).frame, self.declared[name].values
        return frame[frame["region"].isin(values)] if values else frame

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
        """No earthquake is in two of them. One that neighbours may share is in neither."""
        whole = {name: self.records_of(name) for name in self.declared}
        return {
            n: own[~own["event_id"].isin(self._events_of_others(n))] for n, own in whole.items()
        }

    def sets_holding(self, name: str) -> set[str]:
        """The disjoint sets that hold any earthquake of a region."""
        return {name, self.declared[name].without or name}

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
            for name, records in sets.items()
        ]
