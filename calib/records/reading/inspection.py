"""What `calib inspect` says about a flatfile."""

import shlex
import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import counted, listing
from calib.records import fields
from calib.records.choosing.regions import region_counts
from calib.records.reading.advice import run_file_lines, unused_columns
from calib.records.reading.mapping import Mapping
from calib.records.reading.needs import read_first, with_amplitudes
from calib.records.reading.tidy import tidy
from calib.records.settings import FlatfileSettings
from calib.records.table import open_flatfile
from calib.tables.raw import RawTable
from calib.tables.read import TableSource

_MOST_MEASURES, _SHOWN_AT_EACH_END = 110, 8
_WITHOUT = {
    "station_id": "no station terms",
    "depth_km": "stress cannot depend on depth",
    "vs30_mps": "a model is then for the network's average site",
    "fmin_hz": "only the selection's band limits the periods",
}


def describe_flatfile(source: TableSource, settings: FlatfileSettings) -> tuple[str, bool]:
    """A description, and whether the file can be read as it is."""
    raw, mapping = open_flatfile(source, settings)
    sheet = f", sheet '{raw.sheet}'" if raw.sheet else ""
    lines = [
        f"{raw.name}{sheet}: {counted(len(raw), 'row')}, {counted(len(raw.header), 'column')}",
        f"Layout: {mapping.layout.name}, {mapping.layout.title}",
        *filter(None, [mapping.layout.caveat()]),
        "",
    ]
    complete = not mapping.missing() and not mapping.units_needed()
    frame = None
    if complete:
        frame = tidy(raw, read_first(mapping), settings)
        frame = with_amplitudes(frame, raw, mapping, settings, None, np.ones(len(raw), dtype=bool))
    lines.append(_column_table(raw, mapping, frame))
    if frame is not None:
        lines += [
            "",
            f"{counted(frame['event_id'].nunique(), 'event')}, "
            f"{counted(frame['station_id'].nunique(), 'station')}; "
            f"{imt.describe(list(mapping.measures))}",
            *(f"Missing: {n} ({why})" for n, why in _WITHOUT.items() if frame[n].isna().all()),
            *_region_lines(frame),
        ]
    kept = () if mapping.layout.keeps_other_columns else mapping.others
    if unused := [name for name in unused_columns(raw, mapping) if name not in kept]:
        names = textwrap.fill(
            "; ".join(unused),
            100,
            initial_indent="  ",
            subsequent_indent="  ",
            break_on_hyphens=False,
        )
        lines += ["", f"Not used ({len(unused)}):", names]
    if not complete:
        lines += ["", f"Missing: {listing([*mapping.missing(), *mapping.units_needed()])}"]
    if not complete or mapping.layout.name == "unknown":
        lines += ["", "For the run file:", run_file_lines(raw, mapping)]
    return "\n".join(lines), complete


def _column_table(raw: RawTable, mapping: Mapping, frame: pd.DataFrame | None) -> str:
    sources = mapping.fields | {name: [column] for name, column in mapping.measures.items()}
    for limit in mapping.limits:
        sources.setdefault(limit.end, []).append(limit.column)
    derived = [] if frame is None else [n for n in fields.ALL if n in frame and n not in sources]
    rows = [("column", "from", "unit in file", "values", "range")]
    for name in [*(n for n in fields.ALL if n in sources or n in derived), *mapping.measures]:
        columns = sources.get(name, [])
        joint = ", " if name in fields.BAND_LIMITS else " else "
        origin = joint.join(raw.header[column.index] for column in columns) or "(derived)"
        unit = (columns[0].unit or "?") if name in mapping.measures else ""
        count = span = ""
        if frame is not None and name in frame:
            values = frame[name].dropna()
            if values.empty and not columns:
                continue
            count = f"{len(values):,}"
            if name not in fields.TEXT and len(values):
                span = f"{values.min():.4g} to {values.max():.4g}"
                span += f" {imt.unit(name)}" if name in mapping.measures else ""
        rows.append((name, origin, unit, count, span))
    if len(mapping.measures) > _MOST_MEASURES:
        left_out = len(mapping.measures) - 2 * _SHOWN_AT_EACH_END
        between = slice(-_SHOWN_AT_EACH_END - left_out, -_SHOWN_AT_EACH_END)
        empty = sum(row[3] == "0" for row in rows[between])
        rows[between] = [("...", f"{left_out} more, {empty} of them empty", "", "", "")]
    return _aligned(rows)


def _region_lines(frame: pd.DataFrame) -> list[str]:
    table = region_counts(frame)
    if table.empty:
        return []
    cells = table.map(lambda value: value if isinstance(value, str) else f"{value:,}")
    column = str(table.columns[0])
    example = shlex.quote(f"selection.include.{column}={table.iloc[0, 0]!s}")
    return [
        "",
        _aligned([tuple(table.columns), *cells.itertuples(index=False)]),
        f"Choose a region with --set {example}, or compare them with --by {column}.",
    ]


def _aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
