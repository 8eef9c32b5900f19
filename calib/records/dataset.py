"""The selected records, arranged for a fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import InputError, called, counted, listing
from calib.core.inputs import LOCATION
from calib.core.magnitude_scales import MW, scale_name
from calib.core.notes import note
from calib.core.numerics import Array
from calib.core.protocol import Limits
from calib.core.scenarios import Scenarios
from calib.records.reading import components
from calib.records.table import scenarios_of

if TYPE_CHECKING:
    from scipy import sparse

_EVENTS_PER_PERIOD = 3
# The column that marks the records which a model is scored on, but not fitted to.
SCREENED_OUT = "_screened_out"
# Marks of the records whose Vs30 only stands in, and of those whose site has no say in the level of rock.
ASSUMED_VS30, UNKNOWN_SITE = "_assumed_vs30", "_unknown_site"
# The scale of the catalogue's magnitude, where any is not Mw.
SCALE = "_scale"
# Once ``mag`` holds estimates of Mw: the catalogue's magnitude, and the sd of each estimate by itself.
CATALOGUE_MAG, MW_SD = "_catalogue_mag", "_mw_sd"


@dataclass(frozen=True)
class Dataset:
    """Records, and their ln amplitudes by measure with NaN wherever one is not usable."""

    frame: pd.DataFrame
    imts: tuple[str, ...]
    ln_amplitude: Array

    def __len__(self) -> int:
        return len(self.frame)

    @cached_property
    def usable(self) -> Array:
        return np.isfinite(self.ln_amplitude)

    @cached_property
    def counts(self) -> Array:
        """The number of usable records at each measure."""
        return np.asarray(self.usable.sum(axis=0))

    @cached_property
    def event_index(self) -> Array:
        """Each record's event, numbered in the order of the ids as text."""
        return np.asarray(pd.factorize(self.frame["event_id"], sort=True)[0])

    @cached_property
    def event_sums(self) -> "sparse.csr_array":
        """Events by records: a product with it sums over each event."""
        from calib.stats.groups import indicator

        return indicator(self.event_index, len(self.events))

    @cached_property
    def events(self) -> pd.DataFrame:
        groups = self.frame.groupby("event_id", sort=True)
        return groups[["mag", "depth_km"]].first().assign(n_records=groups.size()).reset_index()

    @cached_property
    def catalogue(self) -> pd.DataFrame:
        """Each event's `mag`, `scale` and any `sd`; and beside an Mw, any `other_mag` and `other_scale`."""
        names = {
            CATALOGUE_MAG if CATALOGUE_MAG in self.frame else "mag": "mag",
            SCALE: "scale",
            "mag_sd": "sd",
            "other_mag": "other_mag",
            "other_mag_type": "other_scale",
        }
        table = self.frame.reindex(columns=list(names)).rename(columns=names)
        table = table.astype({"scale": "str", "other_scale": "str"})
        table = table.groupby(self.event_index).first().fillna({"scale": MW})
        return table.assign(other_scale=table["other_scale"].map(scale_name, "ignore"))

    @property
    def assumed_vs30_mps(self) -> float | None:
        """That of the unknown sites which have none of their own."""
        rows = self.marked(ASSUMED_VS30) & self.marked(UNKNOWN_SITE)
        return float(self.column("vs30_mps")[rows][0]) if rows.any() else None

    @property
    def has_both_kinds_of_site(self) -> bool:
        """Known and unknown ones."""
        return bool(0 < self.marked(UNKNOWN_SITE).sum() < len(self))

    @cached_property
    def station_ids(self) -> list[str]:
        return sorted(self.frame["station_id"].dropna().unique())

    @cached_property
    def stations(self) -> pd.DataFrame:
        """Those that have an id, in the order of `station_ids`."""
        given_mps = self.frame["vs30_mps"].mask(self.marked(ASSUMED_VS30))
        groups = self.frame.assign(vs30_mps=given_mps).groupby("station_id", sort=True)
        about = [name for name in ("vs30_mps", "station_lat", "station_lon") if name in self.frame]
        return groups[about].median().assign(n_records=groups.size()).reset_index()

    @cached_property
    def station_index(self) -> Array:
        """Each record's station. One without an id is a station of its own, after all others."""
        index = np.array(
            pd.Index(self.station_ids, dtype="str").get_indexer(pd.Index(self.frame["station_id"]))
        )
        unnamed = index < 0
        index[unnamed] = len(self.station_ids) + np.arange(unnamed.sum())
        return index

    @cached_property
    def scenarios(self) -> Scenarios:
        """The records as scenarios at unknown stations and places."""
        return scenarios_of(self.frame).without("station_id", *LOCATION)

    @cached_property
    def component(self) -> str:
        return components.most_common(self.frame)

    @property
    def is_sound(self) -> Array:
        return ~self.marked(SCREENED_OUT)

    def marked(self, name: str) -> Array:
        """A column of marks, which may be absent: (records,), bool."""
        return self.column(name) if name in self.frame else np.zeros(len(self), bool)

    def having(self, **columns: Array | pd.Series) -> "Dataset":
        return replace(self, frame=self.frame.assign(**columns))

    def column(self, name: str) -> Array:
        return np.asarray(self.frame[name].to_numpy())

    def take(self, rows: Array) -> "Dataset":
        return Dataset(
            self.frame.iloc[rows].reset_index(drop=True), self.imts, self.ln_amplitude[rows]
        )

    def sound(self, among: Array | bool = True) -> "Dataset":
        """The records to fit: those `among` these that were not screened out."""
        return self.take(np.flatnonzero(self.is_sound & among))

    def only(self, imts: Sequence[str]) -> "Dataset":
        """These measures, and the records that have any of them."""
        columns = [self.imts.index(name) for name in imts]
        narrowed = replace(self, imts=tuple(imts), ln_amplitude=self.ln_amplitude[:, columns])
        rows = narrowed.usable.any(axis=1)
        if rows.all():
            return narrowed
        note(f"Left out, for want of any fitted measure: {counted(int((~rows).sum()), 'record')}.")
        return narrowed.take(np.flatnonzero(rows))

    def without_sparse_measures(self, min_records: int) -> "Dataset":
        """Leave out, and name, the measures that have too little data to fit."""
        events_needed = min(_EVENTS_PER_PERIOD, len(self.events))
        kept = [
            name
            for name, usable in zip(self.imts, self.usable.T, strict=True)
            if usable.sum() >= min_records
            and np.sum(np.bincount(self.event_index[usable]) >= 2) >= events_needed
        ]
        need = (
            f"{counted(min_records, 'usable record')}, and {counted(events_needed, 'event')} with "
            "two or more"
        )
        if not kept:
            raise InputError(
                f"Too little is left to fit: {counted(len(self), 'record')} of "
                f"{counted(len(self.events), 'event')}, but "
                f"a measure needs {need}. Loosen the selection, or add records."
            )
        if len(kept) < len(self.imts):
            sparse = [name for name in self.imts if name not in kept]
            note(f"Left out for too little data (a measure needs {need}): {listing(sparse, 40)}.")
        return self.only(kept)

    def within(self, tabulated: Sequence[str], owner: str) -> "Dataset":
        """Leave out, and name, the measures that a model does not cover."""
        kept = [name for name in self.imts if imt.covers(tabulated, name)]
        if not kept:
            raise InputError(
                f"The records have {imt.describe(self.imts)}, but {called(owner)} covers "
                f"{imt.describe(tabulated)}. Give records with those measures."
            )
        if len(kept) < len(self.imts):
            others = (name for name in self.imts if name not in kept)
            note(f"Left out, as outside the range of {called(owner)}: {listing(others, 12)}.")
        return self.only(kept)

    def limits(self, further_inputs: Sequence[str] = ()) -> Limits:
        ranges = {
            name: (float(values.min()), float(values.max()))
            for name in ("mag", "rrup_km", "vs30_mps", "depth_km", *further_inputs)
            if name in self.frame and len(values := self.frame[name].dropna())
        }
        return Limits(**ranges)

    def describe(self) -> str:
        limits = self.limits().model_copy(update={"vs30_mps": None, "depth_km": None})
        stations = f" at {counted(len(self.station_ids), 'station')}" if self.station_ids else ""
        return (
            f"{counted(len(self), 'record')} of {counted(len(self.events), 'event')}{stations} "
            f"({limits.describe()}; {imt.describe(self.imts)})"
        )
