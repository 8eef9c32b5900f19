"""Reading a large text file a block at a time, and of each block only some columns."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np
import pyarrow as pa

from calib.core.errors import InputError
from calib.core.notes import withheld
from calib.core.numerics import Array
from calib.core.progress import progress
from calib.tables import limits
from calib.tables.delimited import Dialect, plain_text, unicode_encoding
from calib.tables.foreign import read_errors_explained
from calib.tables.raw import HeaderScore, RawTable

# Opens the table's bytes, and the file on disk that they are unpacked from.
Opener = Callable[[], AbstractContextManager[tuple[IO[bytes], IO[bytes]]]]
# From a file's first rows, the columns to read at once. None asks for the whole file.
FirstColumns = Callable[[RawTable], Collection[int] | None]

_HEAD_BYTES, _BLOCK_BYTES = 1 << 20, 1 << 23
# A quote that stays open for longer is taken for a stray one, as in 5" of snow.
_MOST_LINES_IN_A_CELL = 100


@dataclass(frozen=True)
class _Block:
    offset: int
    size: int
    lines_above: int


def _whole_lines(stream: IO[bytes], size: int, name: str) -> bytes:
    """About so many bytes, up to the end of a line that is not inside quotes."""
    parts = [stream.read(size)]
    quotes = parts[0].count(b'"') if b'"' in parts[0] else 0
    for _ in range(_MOST_LINES_IN_A_CELL):
        parts.append(stream.readline(limits.MAX_LINE_BYTES + 1))
        limits.refuse_above(len(parts[-1]), limits.MAX_LINE_BYTES, "bytes in a line", name)
        quotes += parts[-1].count(b'"')
        if quotes % 2 == 0:
            break
    return b"".join(parts)


class _File:
    def __init__(self, opened: Opener, dialect: Dialect, encoding: str | None) -> None:
        self._opened, self._dialect, self._encoding = opened, dialect, encoding
        self._blocks: list[_Block] = []

    def _body(self, content: bytes, is_first: bool) -> memoryview:
        text = plain_text(content, self._dialect.name, self._encoding)
        return self._dialect.below_header(text) if is_first else memoryview(text)

    def _scanned(self, indices: Sequence[int], size: int) -> Iterator[tuple[list[Any], Array]]:
        name, lines_above = self._dialect.name, self._dialect.header_lines
        offset = on_disk = 0
        with self._opened() as (stream, file), progress(f"Reading {name}", size) as advance:
            while content := _whole_lines(stream, _BLOCK_BYTES, name):
                body = self._body(content, offset == 0)
                lines = int(np.count_nonzero(np.frombuffer(body, np.uint8) == ord("\n")))
                self._blocks.append(_Block(offset, len(content), lines_above))
                yield self._dialect.cells(body, lines_above, indices)
                offset, lines_above = offset + len(content), lines_above + lines
                limits.refuse_above(offset, limits.MAX_BYTES, "bytes unpacked", name)
                limits.check_shape(lines_above, len(self._dialect.header), name)
                advance(file.tell() - on_disk)
                on_disk = file.tell()

    def scan(self, indices: Sequence[int], size: int) -> tuple[list[Any], Array]:
        """These columns at every row, and the rows' numbers."""
        blocks, rows = zip(*self._scanned(indices, size), strict=True)
        return _joined(blocks, len(indices)), np.concatenate(rows)

    def fetch(self, indices: Sequence[int], rows: Array) -> list[Any]:
        """These columns at the rows of these numbers. A block that has none is not read."""
        name = self._dialect.name
        starts = [block.lines_above + 1 for block in self._blocks]
        holding = np.unique(np.searchsorted(starts, rows, "right") - 1)
        blocks = []
        with (
            read_errors_explained(name),
            self._opened() as (stream, _),
            progress(f"Reading amplitudes of {name}", len(holding)) as advance,
        ):
            for block in (self._blocks[position] for position in holding):
                stream.seek(block.offset)
                body = self._body(stream.read(block.size), block.offset == 0)
                columns, numbers = self._dialect.cells(body, block.lines_above, indices)
                is_wanted = pa.array(np.isin(numbers, rows))
                blocks.append([column.filter(is_wanted) for column in columns])
                advance(1)
        columns = _joined(blocks, len(indices))
        if any(len(column) != len(rows) for column in columns):
            raise InputError(f"{name} changed while it was being read. Try again.")
        return columns


def _joined(blocks: Sequence[list[Any]], width: int) -> list[Any]:
    return [
        pa.chunked_array([chunk for block in blocks for chunk in block[n].chunks], pa.string())
        for n in range(width)
    ]


def read_in_part(
    opened: Opener,
    size: int,
    name: str,
    score: HeaderScore,
    encoding: str | None,
    first_columns: FirstColumns,
) -> RawTable | None:
    """The table with only its `first_columns` read; or None, if it is to be read whole."""
    try:
        with opened() as (stream, _), withheld():
            content = _whole_lines(stream, _HEAD_BYTES, name)
            if unicode_encoding(content[:400]) or b"\n" not in content:
                return None
            text = plain_text(content, name, encoding)
            dialect = Dialect.of(text, name, score)
            head = dialect.table(text).cleaned()
            wanted = first_columns(head)
    except InputError:  # Reading it whole gives the true cause.
        return None
    if wanted is None:
        return None
    file, indices = _File(opened, dialect, encoding), sorted(wanted)
    found, rows = file.scan(indices, size)
    table = head.holding(dict(zip(indices, found, strict=True)), rows)
    return replace(table, fetch=file.fetch).cleaned()
