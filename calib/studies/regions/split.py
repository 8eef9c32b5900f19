"""Parting a record table by the values of one column."""

import re
from dataclasses import dataclass
from itertools import count

import pandas as pd

from calib.core.errors import InputError, counted
from calib.core.notes import Topic, note, warn
from calib.records.choosing.checks import suspect_short_periods
from calib.records.choosing.rules import column_named, comparable
from calib.records.choosing.selection import Selected, candidate_rows
from calib.records.settings import Selection
from calib.records.table import Records
from calib.studies.regions.settings import RegionSettings
from calib.studies.settings import Settings
from calib.tables.raw import cell_text

_LONGEST_FOLDER = 60
# The names of devices, which no folder can have on Windows.
_RESERVED = re.compile(r"(?i)con|prn|aux|nul|(com|lpt)[0-9¹²³]")
# More are the values of a quantity, not regions.
_MOST_REGIONS = 1000


@dataclass(frozen=True)
class Region:
    """`settings` give the same fit from the whole flatfile."""

    name: str
    folder: str
    records: Records
    settings: Settings


def split(records: Records, settings: Settings) -> list[Region]:
    """The regions that the selection does not rule out wholly, those with the most records first."""
    by = str(settings.regions.by)
    column = column_named(records.frame, by)
    is_candidate = candidate_rows(records.frame, settings.selection)
    labels = column.map({value: cell_text(value) for value in column.dropna().unique()})
    # Spellings that a selection cannot tell apart are one region.
    keys = labels.map({label: comparable(label) for label in labels.dropna().unique()})
    _check(keys[is_candidate], by, records.name)
    if ruled_out := keys.nunique() - keys[is_candidate].nunique():
        note(f"The selection leaves no record of {counted(ruled_out, 'other value')} of {by}.")
    suspect = suspect_short_periods(records)
    regions: list[Region] = []
    for key in keys[is_candidate].value_counts().index:
        rows = (keys == key).to_numpy(bool)
        name = str(labels[rows].iloc[0])
        folder = _folder(name, {region.folder.casefold() for region in regions})
        regions.append(Region(name, folder, records.part(rows, suspect), _own(settings, name)))
    return regions


def _check(keys: pd.Series, by: str, flatfile: str) -> None:
    if not keys.notna().any():
        raise InputError(
            f"No record of {flatfile} both passes the selection and has a value of {by}. "
            "calib inspect lists the regions."
        )
    if keys.nunique() > _MOST_REGIONS:
        raise InputError(f"{by} has {keys.nunique():,} values. Name a column of regions for --by.")
    if unnamed := int(keys.isna().sum()):
        warn(
            f"{counted(unnamed, 'record')} without a value of {by}, and so in no fit. "
            "Fill that column to fit them.",
            Topic.RECORDS_LOST,
        )


def _own(settings: Settings, name: str) -> Settings:
    include = settings.selection.include | {str(settings.regions.by): (name,)}
    selection = settings.selection.model_copy(update={"include": include})
    return settings.model_copy(
        update={"name": name, "selection": selection, "regions": RegionSettings()}
    )


def _folder(name: str, taken: set[str]) -> str:
    stem = re.sub(r"[^\w-]+", "_", name).strip("_-")[:_LONGEST_FOLDER] or "region"
    names = (stem if number == 1 else f"{stem}_{number}" for number in count(1))
    return next(
        folder
        for folder in names
        if folder.casefold() not in taken and not _RESERVED.fullmatch(folder)
    )


def require_enough(selected: Selected, least: RegionSettings, rules: Selection) -> None:
    """A region is skipped, rather than compared on a few records or on those of a slab."""
    if selected.is_beyond_scope and not rules.keep_non_crustal:
        raise InputError(
            "Too few of its records are known to be crustal. selection.keep_non_crustal fits the others."
        )
    records, events = len(selected.data), len(selected.data.events)
    if records < least.min_records or events < least.min_events:
        raise InputError(
            f"With {counted(records, 'record')} of {counted(events, 'event')} it has too few: "
            f"regions.min_records is {least.min_records}, and regions.min_events {least.min_events}."
        )
