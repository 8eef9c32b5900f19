"""A table with a row for each measure, as one with a row for each record."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from calib.core import imt
from calib.core.errors import InputError, counted, listing
from calib.core.notes import note
from calib.core.numerics import Array
from calib.records import fields
from calib.records.reading.mapping import Mapping
from calib.records.reading.measures import named_measure
from calib.records.reading.units import loose_key, split_unit
from calib.records.settings import FlatfileSettings
from calib.tables.raw import RawTable

# The patterns are for a name without its unit and punctuation.
_VALUE = r"(im|obs|observed)?(value|val|amplitude|amp)|iml|obs|observed|observation"
_SPECTRUM = r"p?sa|[fe]as"
_PERIOD, _FREQUENCY, _UNIT = r"t|per|periods?", r"f|freq|frequency", r"(im)?units?"
_OF_A_RECORD = (
    "event_id", "station_id", "station_code", "station_name", "network", "location", "channel",
    "component", *fields.DISTANCES, "station_lat", "station_lon",
)  # fmt: skip
_SAMPLED_ROWS = 2000


def _named(raw: RawTable, pattern: str) -> int | None:
    found = (i for i, name in enumerate(raw.header) if re.fullmatch(pattern, loose_key(name)))
    return next(found, None)


def _label_column(raw: RawTable, mapping: Mapping) -> int | None:
    """The one whose values are mostly the names of measures, whatever its own name."""
    head = raw.part(range(len(raw.header)), np.arange(min(len(raw), _SAMPLED_ROWS)))
    for index in sorted(set(range(len(raw.header))) - mapping.used()):
        counts = head.text(index).value_counts()
        is_measure = [
            named_measure(str(n)) or re.fullmatch(_SPECTRUM, loose_key(str(n)))
            for n in counts.index
        ]
        if counts[list(map(bool, is_measure))].sum() > len(head) / 2:
            return index
    return None


def _titles(raw: RawTable, label: int | None, value: int, abscissa: int | None) -> pd.Series:
    """For each row, the name that its measure's column would have."""
    stem, unit = split_unit(raw.header[value])
    titles = (
        pd.Series(stem.strip(" ()[]_"), range(len(raw)), "str")
        if label is None
        else raw.text(label)
    )
    if abscissa is not None:
        numbers = pd.Series(raw.numbers(abscissa))
        is_period = re.fullmatch(_PERIOD, loose_key(raw.header[abscissa]))
        text = numbers.map(lambda number: f"(T={number})" if is_period else f"(f={number})")
        needs_it = titles.str.fullmatch(_SPECTRUM, case=False) & numbers.notna()
        titles = titles.mask(needs_it, titles.str.upper() + text)
    units = pd.Series(raw.units[value] if raw.units else unit, titles.index, "str").replace(
        "", np.nan
    )
    if (of_units := _named(raw, _UNIT)) is not None:
        units = raw.text(of_units).fillna(units)
    return (titles + " (" + units + ")").fillna(titles)


def _record_numbers(raw: RawTable, mapping: Mapping, titles: pd.Series) -> Array:
    """A measure that stands twice for one event and site begins another record, so that none is lost."""
    keys = [raw.text(c.index) for name in _OF_A_RECORD for c in mapping.fields.get(name, ())]
    keys += [
        ids for c in mapping.fields.get("record_id", ()) if not (ids := raw.text(c.index)).is_unique
    ]
    table = pd.DataFrame(dict(enumerate(keys)), index=titles.index).fillna("")
    table["repeat"] = table.groupby([*keys, titles], dropna=False, sort=False).cumcount()
    return np.asarray(table.groupby(list(table), sort=False).ngroup())


def widened(raw: RawTable, mapping: Mapping, settings: FlatfileSettings) -> RawTable | None:
    """None unless the table is long. Its rows keep the number of each record's first."""
    has_spectra = any(name not in imt.PEAKS for name in mapping.measures)
    if has_spectra or "file" in mapping.fields or any(map(named_measure, settings.columns)):
        return None
    label = None if mapping.measures else _label_column(raw, mapping)
    abscissa = _named(raw, f"{_PERIOD}|{_FREQUENCY}")
    value = _named(raw, _SPECTRUM if label is None else f"{_VALUE}|{_SPECTRUM}")
    if label is None and (abscissa is None or value is None):
        return None
    if value is None:
        raise InputError(
            f"{raw.name} has a row for each measure, but no column of their amplitudes is recognised "
            f"among {listing(raw.header, 12)}. Name that one 'value', or give each measure a column."
        )
    titles = _titles(raw, label, value, abscissa)
    amplitudes = raw.numbers(value)
    if (is_unnamed := np.asarray(titles.isna()) & np.isfinite(amplitudes)).any():
        raw.refuse(is_unnamed, value, "is the amplitude of no measure. Name one in its row.")
    record = _record_numbers(raw, mapping, titles)
    first = np.unique(record, return_index=True)[1]
    others = set(range(len(raw.header))) - {label, value, abscissa, _named(raw, _UNIT)}
    varying = {i for i in others if raw.text(i).groupby(record).nunique().max() > 1}
    for index in sorted(
        varying & mapping.used() - {c.index for c in mapping.fields.get("record_id", ())}
    ):
        text = raw.text(index)
        is_odd = np.asarray(text.notna() & (text != text.groupby(record).transform("first")))
        other = np.flatnonzero((record == record[is_odd.argmax()]) & text.notna())[0]
        raw.refuse(
            is_odd,
            index,
            f"differs from '{text[other]}' in row {raw.rows[other]}, of the same record. Correct one.",
        )
    kept = sorted(others - varying)
    codes, names = pd.factorize(titles)
    table = np.full((len(names) + 1, len(first)), np.nan)
    table[codes, record] = amplitudes
    lost = listing(raw.header[index] for index in sorted(varying))
    lost = lost and f" These differ within a record, and are not kept: {lost}."
    note(
        f"{raw.name} has a row for each measure. Its {counted(len(raw), 'row')} make "
        f"{counted(len(first), 'record')}.{lost}"
    )
    # A value may stand in only one of a record's rows.
    rows = [
        pd.Series(np.arange(len(raw))).where(raw.text(i).notna()).groupby(record).first()
        for i in kept
    ]
    return replace(
        raw,
        header=[*(raw.header[index] for index in kept), *names],
        columns=[
            *(
                raw.columns[i].take(own.fillna(pd.Series(first)).to_numpy(int))
                for i, own in zip(kept, rows, strict=True)
            ),
            *(pa.array(values, from_pandas=True) for values in table[:-1]),
        ],
        rows=raw.rows[first],
        units=[*(raw.units[index] for index in kept), *[""] * len(names)] if raw.units else (),
        was_long=True,
    )
