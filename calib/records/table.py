"""The record table, and reading one or several flatfiles into it."""

import hashlib
import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import InputError, counted, listing
from calib.core.inputs import LOCATION
from calib.core.magnitude_scales import MW
from calib.core.notes import Topic, warn
from calib.core.numerics import Array
from calib.core.scenarios import Scenarios
from calib.core.values import spelled_out
from calib.records import fields
from calib.records.reading import components
from calib.records.reading.accelerograms import with_spectra
from calib.records.reading.advice import report_unused, require_complete
from calib.records.reading.columns import without_unit_row
from calib.records.reading.damping import damping_in_title
from calib.records.reading.events import join_events
from calib.records.reading.layout import Layout, header_score
from calib.records.reading.long_form import widened
from calib.records.reading.mapping import Mapping, is_ours, map_columns
from calib.records.reading.meanings import magnitude_scale
from calib.records.reading.needs import Needs, first_columns, read_first, with_amplitudes
from calib.records.reading.stations import join_stations
from calib.records.reading.tidy import tidy
from calib.records.reading.units import ACCELERATION_UNITS, VELOCITY_UNITS
from calib.records.settings import FlatfileSettings
from calib.tables.raw import RawTable
from calib.tables.read import TableSource, read_table

Flatfiles: TypeAlias = TableSource | Sequence[TableSource]

EXAMPLE = "example"
PROCESSED_RECORDS = "records.csv"
USUAL_DAMPING_PERCENT = 5


@dataclass(frozen=True)
class Flatfile:
    """One flatfile: its name in messages, a digest of its content, and its rows' numbers."""

    name: str
    sha256: str
    rows: Array
    path: Path | None
    layout: Layout
    # For a record table: the settings that convert it again, with the factor of any unit.
    second_conversions: dict[str, float]


@dataclass(frozen=True)
class Records:
    """The record table, with where each row came from."""

    frame: pd.DataFrame
    inputs: tuple[Flatfile, ...]
    # The one to fit, where a record has a row for each of several.
    component: str = components.USUAL
    # For a part of a table: the rows whose short periods are suspect, as the whole showed.
    suspect: Array | None = None

    @property
    def name(self) -> str:
        return listing(source.name for source in self.inputs)

    @property
    def imts(self) -> tuple[str, ...]:
        return tuple(filter(imt.is_measure, self.frame.columns))

    def input_of_rows(self) -> Array:
        return np.repeat(np.arange(len(self.inputs)), [len(i.rows) for i in self.inputs])

    def part(self, is_taken: Array, suspect: Array) -> "Records":
        source = self.input_of_rows()
        inputs = (replace(x, rows=x.rows[is_taken[source == n]]) for n, x in enumerate(self.inputs))
        frame = self.frame[is_taken].reset_index(drop=True)
        return Records(frame, tuple(inputs), self.component, suspect[is_taken])

    def locate(self, found: Array) -> str:
        """``flatfile.csv, rows 3, 17; record_id 2, 16``, for the rows that are true.

        Rows count the header, as a spreadsheet does. selection.exclude.record_id takes the ids.
        """
        places = []
        for position, source in enumerate(self.inputs):
            rows = source.rows[np.asarray(found)[self.input_of_rows() == position]]
            if len(rows):
                places.append(
                    f"{source.name}, {'rows' if len(rows) > 1 else 'row'} {listing(rows)}"
                )
        ids = self.frame["record_id"][np.asarray(found)].fillna("none")
        return "; ".join([*places, f"record_id {listing(ids)}"])


def scenarios_of(frame: pd.DataFrame) -> Scenarios:
    """What a model may know about each record: never an event's own stress."""
    names = (*fields.RECORDED_INPUTS, "station_id", *LOCATION, "network")
    columns = {name: frame[name].to_numpy() for name in names if name in frame}
    return Scenarios(columns, "The records", noun="record")


def located_table(source: TableSource) -> TableSource:
    """The file that `example` stands for, or the record table of a process folder."""
    if isinstance(source, str) and source == EXAMPLE:
        return Path(str(files("calib.records").joinpath("example.csv.gz")))
    if not isinstance(source, pd.DataFrame) and Path(source).is_dir():
        if not (table := Path(source) / PROCESSED_RECORDS).is_file():
            raise InputError(
                f"{source} is a folder without {PROCESSED_RECORDS}. Give the path of a table. If it "
                f"holds waveforms, first run: calib process {source} -o records"
            )
        return table
    return source


def open_flatfile(
    source: TableSource, settings: FlatfileSettings, named: Collection[str] = ()
) -> tuple[RawTable, Mapping]:
    """A flatfile's cells, and what its columns were recognised as."""
    score = partial(header_score, further_names=[str(name) for name in settings.columns.values()])
    first = partial(first_columns, settings=settings, named=named)
    raw = without_unit_row(
        read_table(located_table(source), score, settings.sheet, settings.encoding, first)
    )
    if isinstance(source, str) and source == EXAMPLE:
        raw = replace(raw, name=EXAMPLE)
    mapping = map_columns(raw, settings, named)
    if wide := widened(raw, mapping, settings):
        return wide, map_columns(wide, settings, named)
    return raw, mapping


def as_sources(flatfiles: Flatfiles | None, settings: FlatfileSettings) -> list[TableSource]:
    if flatfiles is None:
        standing = [path for path in settings.path if Path(path).exists()]
        flatfiles = spelled_out(settings.path, standing)
    if isinstance(flatfiles, str | os.PathLike | pd.DataFrame):
        return [flatfiles]
    if not flatfiles:
        raise InputError("No flatfile was given. Name one, or set flatfile.path in the run file.")
    return list(flatfiles)


def read_records(
    flatfiles: Flatfiles | None,
    settings: FlatfileSettings,
    needs: Needs | None = None,
    named: Collection[str] = (),
) -> Records:
    """Every row. With `needs`, a large layout's other amplitudes are not read, and are NaN.

    The columns that a selection has `named` are kept.
    """
    frames, inputs, imts = [], [], set()
    unfinished: dict[int, tuple[RawTable, Mapping]] = {}
    for position, source in enumerate(as_sources(flatfiles, settings)):
        raw, mapping = open_flatfile(source, settings, named)
        require_complete(raw, mapping)
        report_unused(raw, mapping)
        _warn_of_damping(raw)
        located = located_table(source)
        path = None if isinstance(located, pd.DataFrame) else Path(located)
        if mapping.layout.is_large and path and path.is_file():
            unfinished[position] = raw, mapping
        frame = tidy(raw, read_first(mapping) if position in unfinished else mapping, settings)
        if not mapping.measures:
            frame = with_spectra(frame, path.parent if path else Path(), raw)
        if settings.stations:
            frame = join_stations(frame, settings.stations, raw.name)
        if settings.events:
            scale = magnitude_scale(raw.header[mapping.fields["mag"][0].index])
            frame = join_events(frame, settings.events, raw.name, scale == MW)
        frames.append(frame)
        imts |= {*mapping.measures, *filter(imt.is_measure, frame.columns)}
        twice = _second_conversions(raw, settings)
        inputs.append(
            Flatfile(raw.name, _digest(path, frame), raw.rows, path, mapping.layout, twice)
        )
    is_needed = np.ones(sum(map(len, frames)), dtype=bool)
    if needs and unfinished:
        is_needed = needs.rows(_combined(frames, inputs), imt.ordered(imts))
    by_file = np.split(is_needed, np.cumsum(list(map(len, frames))))
    for n, (raw, mapping) in unfinished.items():
        frames[n] = with_amplitudes(frames[n], raw, mapping, settings, needs, by_file[n])
    return Records(_combined(frames, inputs), tuple(inputs), settings.component)


def _digest(path: Path | None, frame: pd.DataFrame) -> str:
    if path is None or not path.is_file():
        return hashlib.sha256(pd.util.hash_pandas_object(frame).to_numpy().tobytes()).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _warn_of_damping(raw: RawTable) -> None:
    """Some providers give the damping only in the name of the file or sheet."""
    shown = damping_in_title(raw.sheet) or damping_in_title(Path(raw.name).name)
    if shown and shown[0] != USUAL_DAMPING_PERCENT:
        warn(
            f"{raw.name} seems to hold spectra at {shown[0]:g} % damping ('{shown[1]}'), but the "
            f"models are for {USUAL_DAMPING_PERCENT} %. Use the file that has that (PEER's d050).",
            Topic.RESULT_AT_RISK,
        )


def _second_conversions(raw: RawTable, settings: FlatfileSettings) -> dict[str, float]:
    """A record table's amplitudes are in our units already, unless someone has changed them."""
    factors = {
        "acceleration_unit": 1 / ACCELERATION_UNITS[settings.acceleration_unit or "g"],
        "velocity_unit": 1 / VELOCITY_UNITS[settings.velocity_unit or "cm/s"],
        "logarithm": np.nan if settings.logarithm else 1,
    }
    again = {name: factor for name, factor in factors.items() if factor != 1 and is_ours(raw)}
    if again:
        warn(
            f"{raw.name} is a record table, which calib writes in g and cm/s, but is converted again by "
            f"{listing(f'flatfile.{name}' for name in again)}. Unless you changed its values, remove that."
        )
    return again


def _combined(frames: list[pd.DataFrame], inputs: list[Flatfile]) -> pd.DataFrame:
    """One table, in which each id carries its file's name so that no two files share one."""
    if len(frames) == 1:
        return frames[0]
    if len({source.sha256 for source in inputs}) < len(inputs):
        raise InputError("The same flatfile is given twice. Give each once.")
    stems = [source.path.name.split(".")[0] if source.path else "table" for source in inputs]
    frames = [frame.copy(deep=False) for frame in frames]
    for position, (frame, stem) in enumerate(zip(frames, stems, strict=True), start=1):
        prefix = stem if stems.count(stem) == 1 else f"{stem}{position}"
        for name in ("record_id", "event_id", "station_id"):
            frame[name] = f"{prefix}:" + frame[name]
    warn(
        f"The ids of the {counted(len(frames), 'flatfile')} are kept apart, as 'file:id'. An event "
        "or station that is in two files counts as two. "
        "Join the files in one table if they share any."
    )
    combined = pd.concat(frames, ignore_index=True)
    measures = imt.ordered(filter(imt.is_measure, combined.columns))
    return combined[[*(name for name in combined if name not in measures), *measures]]
