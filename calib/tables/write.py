"""Write tables quickly, exactly, and so that a spreadsheet runs none of their text."""

import csv
import gzip
import io
import re
from collections.abc import Iterable
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from calib.core.errors import InputError
from calib.core.numerics import thread_map
from calib.tables.atomic import new_file

_FORMULA = r"^('*[-=+@])"
_CELLS_PER_PIECE = 200_000


def write_table(frames: pd.DataFrame | Iterable[pd.DataFrame], path: Path) -> None:
    """Write a table, or its successive pieces, as CSV, gzipped CSV or Parquet by the suffix."""
    suffix = path.suffix.lower()
    if suffix in (".xlsx", ".xls", ".zip", ".tsv"):
        raise InputError(f"Cannot write {path}. Name a .csv, .csv.gz or .parquet file.")
    pieces = iter([frames] if isinstance(frames, pd.DataFrame) else frames)
    # The first piece is made before the draft, so that bad input leaves no folder behind.
    first = next(pieces)
    with new_file(path) as draft:
        write_draft(chain([first], pieces), draft, suffix)


def write_draft(frames: Iterable[pd.DataFrame], path: Path, suffix: str | None = None) -> None:
    """Write straight to a path that only becomes a result once it is whole."""
    suffix = path.suffix if suffix is None else suffix
    with path.open("wb") as file:
        if suffix == ".parquet":
            import pyarrow.parquet

            tables = map(_arrow, frames)
            first = next(tables)
            with pyarrow.parquet.ParquetWriter(file, first.schema) as writer:
                for table in chain([first], tables):
                    writer.write_table(table)
        elif suffix == ".gz":
            with gzip.GzipFile("", "wb", fileobj=file, mtime=0) as packed:
                write_csv(frames, packed)
        else:
            write_csv(frames, file)


def write_csv(frames: Iterable[pd.DataFrame], stream: IO[bytes] | gzip.GzipFile) -> None:
    for position, frame in enumerate(frames):
        table = _arrow(frame)
        if position == 0:
            header = io.StringIO()
            names = [re.sub(_FORMULA, r"'\1", name) for name in table.column_names]
            csv.writer(header, lineterminator="\n").writerow(names)
            stream.write(header.getvalue().encode())
        columns = [_disarmed(c) if _is_text(c) else c for c in table.columns]
        # Arrow quotes all text or none, so quote only where some cell needs it.
        needs_quotes = any(
            pc.any(pc.match_substring_regex(column, '[,;"\r\n]')).as_py()
            for column in columns
            if _is_text(column)
        )
        options = pyarrow.csv.WriteOptions(
            include_header=False, quoting_style="needed" if needs_quotes else "none"
        )
        table = pa.table(columns, table.column_names)
        # Formatting numbers is most of the work, and Arrow does it without the interpreter lock.
        pieces = table.to_batches(max(1, _CELLS_PER_PIECE // table.num_columns))
        for text in thread_map(partial(_csv_text, options=options), pieces, jobs=2):
            stream.write(text)


def _csv_text(rows: Any, options: Any) -> bytes:
    text = pa.BufferOutputStream()
    pyarrow.csv.write_csv(rows, text, options)
    return bytes(text.getvalue())


def _arrow(frame: pd.DataFrame) -> Any:
    return pa.Table.from_pandas(frame, preserve_index=False, nthreads=1)


def _is_text(column: Any) -> bool:
    kind = column.type
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind))


def _disarmed(column: Any) -> Any:
    """A leading apostrophe makes a spreadsheet show ``=1+1`` as text; our reader removes it."""
    return pc.replace_substring_regex(column, _FORMULA, r"'\1")
