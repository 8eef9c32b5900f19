"""CSV and its relatives: encodings, delimiters, title rows and decimal commas."""

import codecs
import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from calib.core.errors import InputError, counted
from calib.core.notes import note
from calib.core.numerics import Array
from calib.tables import limits
from calib.tables.foreign import refuse_foreign_text
from calib.tables.raw import HEADER_SEARCH_ROWS, HeaderScore, RawTable, best_header

_DELIMITERS = ",;\t|"
_SPACE = " "
_HEAD_BYTES = 1 << 20
_SAMPLED_ROWS = 100
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    """Read only the bytes that are not UTF-8 as Windows-1252, since edited files mix the two."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("calib-cp1252", _as_cp1252)


@dataclass(frozen=True)
class Dialect:
    """How a file is laid out. `header_lines` is the number of the line on which its header ends."""

    name: str
    delimiter: str
    header: list[str]
    header_lines: int

    @classmethod
    def of(cls, text: bytes, name: str, score: HeaderScore) -> "Dialect":
        """From the start of a file's `plain_text`."""
        head = text[:_HEAD_BYTES].decode("utf-8", "ignore")
        if not head.strip():
            raise InputError(f"{name} is empty. Check that it was saved or downloaded whole.")
        if len(re.findall(r"[\x00-\x08\x0e-\x1f]", head[:20_000])) > 2:
            raise _not_a_table(name)
        refuse_foreign_text(head, name)
        delimiter, header, header_lines = _find_header(head, name, score)
        _refuse_split_names(header, delimiter, name)
        return cls(name, delimiter, header, header_lines)

    def below_header(self, text: bytes) -> memoryview:
        start = 0
        for _ in range(self.header_lines):
            start = text.find(b"\n", start) + 1 or len(text)
        return memoryview(text)[start:]

    def cells(
        self, body: memoryview, lines_above: int, indices: Sequence[int]
    ) -> tuple[list[Any], Array]:
        """These columns of some whole lines, and the rows' numbers in the file."""
        if self.delimiter == _SPACE:
            body = memoryview(re.sub(rb"(?m)^ +| +$", b"", body.tobytes().replace(b"\t", b" ")))
        elif columns := _parse_regular(body, self.delimiter, len(self.header), indices):
            return columns, np.arange(len(columns[0])) + lines_above + 1
        columns, rows = _parse_irregular(body, self.delimiter, self.header, lines_above, self.name)
        return [columns[index] for index in indices], rows

    def table(self, text: bytes) -> RawTable:
        every = range(len(self.header))
        columns, rows = self.cells(self.below_header(text), self.header_lines, every)
        has_commas = _has_decimal_commas(columns, self.delimiter)
        return RawTable(self.name, self.header, columns, rows, has_commas)


def plain_text(content: bytes, name: str, encoding: str | None) -> bytes:
    """UTF-8, with a line feed alone at the end of each line."""
    content = _as_utf8(content, name, encoding)
    if b"\r" in content and b"\r\r" not in content:
        content = content.replace(b"\r\n", b"\n")  # Much quicker than the pattern.
    if b"\r" in content:
        content = re.sub(rb"\r*\n|\r", b"\n", content)
    return content.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")


def read_delimited(content: bytes, name: str, score: HeaderScore, encoding: str | None) -> RawTable:
    text = plain_text(content, name, encoding)
    dialect = Dialect.of(text, name, score)
    limits.check_shape(text.count(b"\n") - dialect.header_lines, len(dialect.header), name)
    return dialect.table(text)


def _not_a_table(name: str) -> InputError:
    return InputError(
        f"{name} is a binary file, not a table. Give a CSV, TSV, gz, zip, xlsx, xls or Parquet file. "
        "For waveforms, run calib process."
    )


def unicode_encoding(start: bytes) -> str | None:
    """The wide encoding that the first bytes of a file show, if any."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", start[1:400:2]), ("utf-16-be", start[0:400:2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return encoding
    return None


def _as_utf8(content: bytes, name: str, encoding: str | None) -> bytes:
    encoding = encoding or unicode_encoding(content[:400])
    if encoding:
        try:
            return content.decode(encoding).encode()
        except (UnicodeError, LookupError) as error:
            raise InputError(
                f"{name} is not {encoding} text ({error}). Save it as UTF-8."
            ) from None
    if content.isascii():
        return content
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        if b"\0" in content[:20_000]:
            raise _not_a_table(name) from None
        note(
            f"{name} is not UTF-8, so it was read as Windows-1252. Numbers are unaffected; if "
            "names look wrong, set flatfile.encoding or save it as UTF-8."
        )
        return content.decode("utf-8", "calib-cp1252").encode()
    return content


def _find_header(head: str, name: str, score: HeaderScore) -> tuple[str, list[str], int]:
    """The delimiter, the header's cells, and the number of the line on which the header ends."""
    candidates = [found for mark in _DELIMITERS if (found := _header_under(mark, head, score))]
    if not candidates:
        raise InputError(f"{name} has no header row that can be read. Check that it is a table.")
    merit, delimiter, header, end = max(candidates, key=lambda candidate: candidate[0])
    # Names hold spaces too, so spaces part the columns only if nothing else parts the header.
    if merit[0] < 2:
        spaced = _header_under(
            _SPACE, re.sub(r"(?m)^[ #]+| +$", "", head.replace("\t", " ")), score
        )
        if spaced and spaced[0][0] >= 2 and not re.search("[,;|]", "".join(spaced[2])):
            _, delimiter, header, end = spaced
    return delimiter, [" ".join(cell.split()) for cell in header], end


def _header_under(
    delimiter: str, head: str, score: HeaderScore
) -> tuple[tuple[int, int], str, list[str], int] | None:
    """The merit, the delimiter, the cells and the last line of the row most like a header."""
    reader = csv.reader(io.StringIO(head), delimiter=delimiter, skipinitialspace=True)
    rows, ends = [], []
    try:
        for row in islice(reader, HEADER_SEARCH_ROWS):
            rows.append([re.sub(r"^#\s*", "", cell) for cell in row[:1]] + row[1:])
            ends.append(reader.line_num)
    except csv.Error:
        pass  # A quote that never closes under this delimiter; the rows before it still count.
    if not rows:
        return None
    merit, position = best_header(rows, score)
    return merit, delimiter, rows[position], ends[position]


def _refuse_split_names(header: list[str], delimiter: str, name: str) -> None:
    """A bracket that one name opens and a later one closes: every later column would be shifted."""
    balance = [sum(map(cell.count, "([")) - sum(map(cell.count, ")]")) for cell in header]
    for first in (index for index, excess in enumerate(balance) if excess > 0):
        last = next((i for i in range(first + 1, len(header)) if balance[i]), None)
        if last is not None and balance[last] < 0:
            whole = f"{delimiter} ".join(header[first : last + 1])
            mark = {",": "commas", ";": "semicolons", " ": "spaces"}.get(delimiter, repr(delimiter))
            raise InputError(
                f"{name}: the header's name '{whole}' is cut in pieces by the {mark} in it, so the "
                "later names stand over the wrong columns. Put each such name in double quotes."
            )


def _parse_regular(
    body: memoryview, delimiter: str, width: int, indices: Sequence[int]
) -> list[Any] | None:
    """The fast path, for files whose every row has the header's number of cells."""
    head = body[:_HEAD_BYTES].tobytes()
    if b' "' in head and re.search(rb'[,;\t|] +"', head):
        return None  # Arrow does not see a quote that follows a space.
    names = [str(index) for index in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(body),
            pyarrow.csv.ReadOptions(column_names=names, block_size=1 << 23),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                include_columns=[names[index] for index in sorted({*indices, width - 1})],
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid:
        return None
    last_cell = table.columns[-1][-1].as_py() if len(table) else None
    if last_cell and last_cell.endswith("\n"):
        return None  # A quote that never closes has swallowed the rest of the file.
    return [table[names[index]] for index in indices]


def _parse_irregular(
    body: memoryview, delimiter: str, header: list[str], lines_above: int, name: str
) -> tuple[list[Any], Array]:
    """Row by row, passing over blank lines and comments and naming any row that does not fit."""
    width = len(header)
    named = max((index + 1 for index, cell in enumerate(header) if cell), default=0)
    text = io.TextIOWrapper(io.BytesIO(body), encoding="utf-8", newline="")
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True, strict=True)
    chunks: list[list[Any]] = [[] for _ in header]
    numbers: list[int] = []
    batch: list[list[str]] = []

    def flush() -> None:
        for chunk, cells in zip(chunks, zip(*batch, strict=True), strict=False):
            chunk.append(pa.array([cell or None for cell in cells], pa.string()))
        batch.clear()

    line = lines_above + 1
    try:
        for row in reader:
            filled = any(cell.strip() for cell in row)
            if filled and not (len(row) < named and row[0].startswith("#")):
                if len(row) < named or any(cell.strip() for cell in row[width:]):
                    raise InputError(
                        f"{name}, row {line}: {counted(len(row), 'cell')} where the header has {width}. "
                        f"Look for a cut-off line, a note below the table, or an unquoted "
                        f"{delimiter!r} inside a value."
                    )
                numbers.append(line)
                batch.append([*row[:width], *[""] * (width - len(row))])
            line = lines_above + reader.line_num + 1
            if len(batch) == 5000:
                flush()
    except csv.Error as error:
        raise InputError(f"{name}, row {line}: {error}. Check the quotes in that row.") from None
    flush()
    return [pa.chunked_array(chunk, pa.string()) for chunk in chunks], np.array(numbers, dtype=int)


def _has_decimal_commas(columns: list[Any], delimiter: str) -> bool:
    tops = [chunk for column in columns for chunk in column[:_SAMPLED_ROWS].chunks]
    cells = pa.chunked_array(tops, pa.string()).combine_chunks()

    def count(pattern: str) -> int:
        return int(pc.sum(pc.match_substring_regex(cells, rf"^\s*[-+]?{pattern}\s*$")).as_py() or 0)

    commas, points = (count(rf"\d*{mark}\d+([eE][-+]?\d+)?") for mark in (",", r"\."))
    # 1,234 alone proves nothing, unless semicolons show a locale that writes decimal commas.
    certain = commas > count(r"[1-9]\d{0,2},\d{3}")
    if delimiter == ",":
        return certain and commas > points
    return certain or (delimiter == ";" and commas > points)
