"""Open a table in any container, which is told from its content rather than its name."""

import gzip
import io
import os
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from calib.core.errors import InputError, listing
from calib.core.files_read import remember_input
from calib.core.notes import warn
from calib.tables import limits
from calib.tables.blocks import FirstColumns, read_in_part
from calib.tables.delimited import read_delimited, unicode_encoding
from calib.tables.foreign import read_errors_explained, refuse_foreign_bytes
from calib.tables.raw import HEADER_SEARCH_ROWS, HeaderScore, RawTable, cells_of

TableSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".parquet")
_XLS, _ZIP, _GZIP, _PARQUET = b"\xd0\xcf\x11\xe0", b"PK", b"\x1f\x8b", b"PAR1"
_CHUNK_BYTES = 1 << 22
# A file of this size is read at once, and its rows are counted afterwards.
_SMALL_BYTES = 100_000_000
# A larger one is worth reading in part.
_LARGE_BYTES = 10_000_000


def read_table(
    source: TableSource,
    score: HeaderScore,
    sheet: str | None = None,
    encoding: str | None = None,
    first_columns: FirstColumns | None = None,
) -> RawTable:
    """The cells of a file or DataFrame. `score` tells a header from the rows above it.

    Of a large text file, the columns other than the `first_columns` are left for `RawTable.part`.
    """
    if isinstance(source, pd.DataFrame):
        frame = source.reset_index() if any(source.index.names) else source
        limits.check_shape(len(frame), len(frame.columns), "The DataFrame")
        columns = [cells_of(column) for _, column in frame.items()]
        return _typed_table("The DataFrame", list(frame.columns), columns, len(frame))
    name, path = os.fspath(source), Path(source)
    remember_input(path)
    with read_errors_explained(name):
        if first_columns and sheet is None and _is_large_text(path, name):
            opened = partial(_opened, partial(path.open, "rb"), name)
            size = path.stat().st_size
            if table := read_in_part(opened, size, name, score, encoding, first_columns):
                return table
        content = _unpacked(path, name)
        is_workbook = content.startswith((_XLS, _ZIP + b"\x03\x04"))
        if sheet is not None and not is_workbook:
            warn(
                f"{name} is not a workbook, so flatfile.sheet does not apply to it. "
                "Check that it is the file that you meant."
            )
        if content.startswith(_PARQUET):
            return _read_parquet(content, name)
        if is_workbook:
            from calib.tables.workbook import read_workbook

            return read_workbook(content, name, score, sheet).cleaned()
    refuse_foreign_bytes(content, name)
    return read_delimited(content, name, score, encoding).cleaned()


def _is_large_text(path: Path, name: str) -> bool:
    if not path.is_file() or not _LARGE_BYTES < path.stat().st_size <= limits.MAX_BYTES:
        return False
    with _opened(partial(path.open, "rb"), name) as (stream, _):
        return not stream.read(4).startswith((_XLS, _ZIP, _PARQUET))


def _typed_table(name: str, header: list[Any], columns: list[Any], length: int) -> RawTable:
    names = [" ".join(str(cell).split()) for cell in header]
    return RawTable(name, names, columns, np.arange(1, length + 1), verbatim=True).cleaned()


def _read_parquet(content: bytes, name: str) -> RawTable:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
    about = file.metadata
    limits.check_shape(about.num_rows, about.num_columns, name)
    size = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
    size = max(size, 8 * about.num_rows * about.num_columns)
    limits.refuse_above(size, limits.MAX_BYTES, "bytes unpacked", name)
    table = file.read()
    kept = [name for name in table.column_names if not name.startswith("__index_level_")]
    return _typed_table(name, kept, [cells_of(table[column]) for column in kept], len(table))


@contextmanager
def _opened(opener: Callable[[], Any], name: str) -> Iterator[tuple[Any, IO[bytes]]]:
    """The table's bytes, and the file that holds them, which may be an archive."""
    with opener() as file:
        stream, magic = file, file.read(4)
        file.seek(0)
        if magic.startswith(_GZIP):
            stream = gzip.GzipFile(fileobj=file)
        elif magic in (_ZIP + b"\x03\x04", _ZIP + b"\x05\x06"):
            archive = zipfile.ZipFile(file)
            if "[Content_Types].xml" not in archive.namelist():
                stream = archive.open(_only_table(archive, name))
        stream.seek(0)
        yield stream, file


def _unpacked(path: Path, name: str) -> bytes:
    """The bytes of the table, once a pass in bounded memory has shown them to be within limits."""
    opener: Callable[[], Any]
    if path.is_file():
        limits.refuse_above(path.stat().st_size, limits.MAX_BYTES, "bytes", name)
        opener = partial(path.open, "rb")
    else:  # A pipe can be read only once.
        with path.open("rb") as pipe:
            opener = partial(io.BytesIO, pipe.read(limits.MAX_BYTES + 1))
    with _opened(opener, name) as (stream, file):
        if stream is file and path.is_file() and path.stat().st_size <= _SMALL_BYTES:
            return bytes(file.read())
        return _checked_read(stream, name)


def _only_table(archive: zipfile.ZipFile, name: str) -> zipfile.ZipInfo:
    members = [
        member
        for member in archive.infolist()
        if member.filename.lower().endswith(_TABLE_SUFFIXES)
        and not Path(member.filename).name.startswith(".")
    ]
    # A text file beside a table is its read-me.
    members = [m for m in members if not m.filename.lower().endswith(".txt")] or members
    if len(members) != 1:
        found = listing(member.filename for member in members) or "none"
        raise InputError(f"{name} must hold one table (found: {found}). Unzip the one you want.")
    if members[0].flag_bits & 1:
        raise InputError(f"{name} is encrypted. Unzip it first.")
    limits.refuse_above(members[0].file_size, limits.MAX_BYTES, "bytes unpacked", name)
    return members[0]


def _checked_read(stream: IO[bytes] | gzip.GzipFile, name: str) -> bytes:
    stream.seek(0)
    start = stream.read(400)
    is_text = not start.startswith((_XLS, _ZIP, _PARQUET))
    # In a wide encoding other characters contain the bytes of a line end too.
    allowance = (2 if unicode_encoding(start) else 1) * limits.MAX_ROWS + HEADER_SEARCH_ROWS
    size, feeds, returns = len(start), 0, 0
    while chunk := stream.read(_CHUNK_BYTES):
        size += len(chunk)
        limits.refuse_above(size, limits.MAX_BYTES, "bytes unpacked", name)
        if is_text:
            new_feeds = chunk.count(b"\n")
            new_returns = 0 if new_feeds else chunk.count(b"\r")
            if not new_feeds + new_returns:
                limits.refuse_above(len(chunk), limits.MAX_LINE_BYTES, "bytes in a line", name)
            feeds, returns = feeds + new_feeds, returns + new_returns
            if feeds + returns > allowance:
                limits.refuse_above(feeds + returns, limits.MAX_ROWS, "rows", name)
    stream.seek(0)
    return stream.read(size)
