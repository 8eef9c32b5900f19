"""Open a table in any container, which is told from its content rather than its name."""

import gzip
import io
import os
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from calib.core.errors import InputError, listing
from calib.core.files_read import remember_input
from calib.core.notes import note
from calib.tables import limits
from calib.tables.delimited import read_delimited, unicode_encoding
from calib.tables.foreign import refuse_foreign_bytes
from calib.tables.raw import HEADER_SEARCH_ROWS, HeaderScore, RawTable, cells_of

TableSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".parquet")
_XLS, _ZIP, _GZIP, _PARQUET = b"\xd0\xcf\x11\xe0", b"PK", b"\x1f\x8b", b"PAR1"
_CHUNK_BYTES = 1 << 22
# A file of this size is read at once, and its rows are counted afterwards.
_SMALL_BYTES = 100_000_000


def read_table(
    source: TableSource, score: HeaderScore, sheet: str | None = None, encoding: str | None = None
) -> RawTable:
    """The cells of a file or DataFrame. `score` tells a header from the rows above it."""
    if isinstance(source, pd.DataFrame):
        frame = source.reset_index() if any(source.index.names) else source
        limits.check_shape(len(frame), len(frame.columns), "The DataFrame")
        columns = [cells_of(column) for _, column in frame.items()]
        return _typed_table("The DataFrame", list(frame.columns), columns, len(frame))
    name = os.fspath(source)
    remember_input(Path(source))
    try:
        content = _unpacked(Path(source), name)
        is_workbook = content.startswith((_XLS, _ZIP + b"\x03\x04"))
        if sheet is not None and not is_workbook:
            note(f"{name} is not a workbook, so flatfile.sheet does not apply to it.")
        if content.startswith(_PARQUET):
            return _read_parquet(content, name)
        if is_workbook:
            from calib.tables.workbook import read_workbook

            return read_workbook(content, name, score, sheet).cleaned()
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"{name}: {error.strerror}. Give the path of a table.") from None
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, pa.ArrowException) as error:
        raise InputError(
            f"{name} is damaged or cut short ({error}). Download or save it again."
        ) from None
    refuse_foreign_bytes(content, name)
    return read_delimited(content, name, score, encoding).cleaned()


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


def _unpacked(path: Path, name: str) -> bytes:
    """The bytes of the table, once a pass in bounded memory has shown them to be within limits."""
    opener: Callable[[], Any]
    if path.is_file():
        limits.refuse_above(path.stat().st_size, limits.MAX_BYTES, "bytes", name)
        opener = lambda: path.open("rb")  # noqa: E731
    else:  # A pipe can be read only once.
        with path.open("rb") as pipe:
            piped = pipe.read(limits.MAX_BYTES + 1)
        opener = lambda: io.BytesIO(piped)  # noqa: E731
    with opener() as file:
        magic = file.read(4)
        file.seek(0)
        if magic.startswith(_GZIP):
            return _checked_read(gzip.GzipFile(fileobj=file), name)
        if magic in (_ZIP + b"\x03\x04", _ZIP + b"\x05\x06"):
            archive = zipfile.ZipFile(file)
            if "[Content_Types].xml" not in archive.namelist():
                return _checked_read(archive.open(_only_table(archive, name)), name)
        if path.is_file() and path.stat().st_size <= _SMALL_BYTES:
            file.seek(0)
            return bytes(file.read())
        return _checked_read(file, name)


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
