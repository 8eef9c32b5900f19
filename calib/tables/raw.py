"""A table's cells as they stand in the file, and their conversion to numbers and text."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from calib.core.errors import InputError
from calib.core.numerics import Array

# How many cells of a row the caller recognises as column names.
HeaderScore = Callable[[Sequence[str]], int]

HEADER_SEARCH_ROWS = 60
# Text that `calib.tables.write` began with an apostrophe, so that it is not run as a formula.
DISARMED = r"^'('*[-=+@])"
MISSING_NUMBERS = (-999.0, -9999.0, -99999.0)
_MISSING_WORDS = ("na", "n/a", "#n/a", "nan", "null", "none", "-", "--")
_MISSING_NUMBER_TEXT = r"^[-−](9{3,5}([.,]0*)?|9[.,]990*[eE]\+?0*2)$"
_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_GROUPED = (
    (r"^[-+]?\d{1,3}(,\d{3})+\.\d+$", ","),
    (r"^[-+]?\d{1,3}(\.\d{3})+,\d+$", r"\."),
    (r"^[-+]?\d{1,3}(\pZ\d{3})+([.,]\d+)?$", r"\pZ"),
)
_NO_TEXT = pa.scalar(None, pa.string())


def key(name: str) -> str:
    """A column name without the case, spaces and line breaks that vary between copies."""
    return "".join(unicodedata.normalize("NFKC", name).replace("\ufeff", "").casefold().split())


def compact_key(name: str) -> str:
    """`key`, without the underscores and hyphens that other copies write as spaces."""
    return re.sub(r"[-_]", "", key(name))


def plain_key(name: str) -> str:
    """`key`, with only its letters and digits."""
    return re.sub(r"[\W_]", "", key(name))


def best_header(rows: Sequence[Sequence[str]], score: HeaderScore) -> tuple[tuple[int, int], int]:
    """The merit and position of the row that is most like a header; the first of equals."""
    merits = [(score(row), sum(bool(cell.strip()) for cell in row)) for row in rows]
    best = max(range(len(rows)), key=lambda i: merits[i] if not merits[i][0] else (merits[i][0], 0))
    return merits[best], best


def cells_of(values: Any) -> Any:
    """An Arrow column of numbers if all cells are numbers, else of text."""
    try:
        column = (
            values if isinstance(values, pa.ChunkedArray) else pa.array(values, from_pandas=True)
        )
        if pa.types.is_integer(column.type) or pa.types.is_float64(column.type):
            return column
        if pa.types.is_floating(column.type):
            # Through text, so that a single-precision 0.1 stays 0.1.
            return pc.cast(pc.cast(column, pa.string()), pa.float64())
        return pc.cast(column, pa.string())
    except (pa.ArrowException, OverflowError):
        items = values.to_pylist() if isinstance(values, pa.ChunkedArray) else values
        return pa.array([cell_text(value) or None for value in items], pa.string())


def cell_text(value: Any) -> str:
    if value is None or value is pd.NA or value != value:
        return ""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


@dataclass(frozen=True)
class RawTable:
    """A header and its columns. `rows` holds each row's number in the file, for messages."""

    name: str
    header: list[str]
    columns: list[Any]
    rows: Array
    decimal_comma: bool = False
    sheet: str = ""
    # Parquet files and DataFrames hold text as it is, without our apostrophes.
    verbatim: bool = False
    # The cells of a row of units that stood under the header.
    units: Sequence[str] = ()
    # Whether several of the file's rows were joined into each of these.
    was_long: bool = False
    # Where columns were left in the file, and are blank here: what reads them at numbered rows.
    fetch: Callable[[Sequence[int], Array], list[Any]] | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def part(self, indices: Sequence[int], positions: Array) -> "RawTable":
        """The rows at these increasing positions, with these columns read and the others blank."""
        rows = self.rows[positions]
        if self.fetch:
            found = self.fetch(indices, rows)
        else:
            found = [self.columns[index].take(positions) for index in indices]
        return self.holding(dict(zip(indices, found, strict=True)), rows)

    def holding(self, read: Mapping[int, Any], rows: Array) -> "RawTable":
        """With these columns, by position, and the others blank."""
        blank = pa.nulls(len(rows), pa.string())
        columns = [read.get(index, blank) for index in range(len(self.header))]
        return replace(self, columns=columns, rows=rows)

    def cleaned(self) -> "RawTable":
        """Without blank rows, rows of dashes, and repeats of the header."""
        filler = np.arange(len(self))
        for name, column in zip(self.header, self.columns, strict=True):
            if not len(filler):
                break
            if not pa.types.is_string(column.type):
                filler = filler[_flags(pc.is_null(column.take(filler), nan_is_null=True))]
                continue
            cells = pc.utf8_trim_whitespace(column.take(filler))
            cells = pc.utf8_lower(pc.utf8_ltrim(cells, "\ufeff")).fill_null("")
            filler = filler[_flags(pc.is_in(cells, pa.array(["", "-", name.strip().lower()])))]
        table = self
        if len(filler):
            kept = np.setdiff1d(np.arange(len(self)), filler)
            table = replace(
                self, columns=[c.take(kept) for c in self.columns], rows=self.rows[kept]
            )
        if not len(table):
            raise InputError(f"{self.name} has no rows of data below its header. Check the file.")
        return table

    @cached_property
    def _keys(self) -> list[str]:
        return list(map(compact_key, self.header))

    def find(self, name: str) -> int | None:
        """The position of a column. A name that stands twice must hold the same cells twice."""
        wanted = compact_key(name)
        found = [index for index, other in enumerate(self._keys) if other == wanted]
        self.refuse_conflict(found)
        return found[0] if found else None

    def refuse_conflict(self, same_meaning: Sequence[int]) -> None:
        for other in same_meaning[1:]:
            first = same_meaning[0]
            if not self.columns[first].equals(self.columns[other]):
                raise InputError(
                    f"{self.name}: columns {first + 1} ('{self.header[first]}') and {other + 1} "
                    f"('{self.header[other]}') mean the same but differ. Remove or rename one."
                )

    def refuse(self, wrong: Array, index: int, problem: str) -> NoReturn:
        """Raise an error about the first `wrong` cell of a column."""
        position = int(np.argmax(wrong))
        cell = str(self.columns[index][position].as_py())
        raise InputError(
            f"{self.name}, row {self.rows[position]}, column '{self.header[index]}': "
            f"{cell[:40]!r} {problem}"
        )

    def numbers(self, index: int, missing: Sequence[float] = ()) -> Array:
        """A column as floats, with NaN for every spelling of a missing value."""
        column = self.columns[index]
        try:
            is_text = pa.types.is_string(column.type)
            careful = is_text and self.decimal_comma
            parsed = None if careful else pc.cast(column, pa.float64(), safe=is_text)
        except pa.ArrowInvalid:
            parsed = None
        if parsed is None:
            parsed = self._parse_numbers(index)
        values: Array = np.array(parsed.to_numpy(zero_copy_only=False), dtype=float)
        if np.isinf(values).any():
            self.refuse(np.isinf(values), index, "is not finite. Correct it or leave it empty.")
        if (values < -90).any() or missing:
            values[np.isin(values, [*MISSING_NUMBERS, *missing])] = np.nan
        return values

    def _parse_numbers(self, index: int) -> Any:
        cells = pc.utf8_trim_whitespace(self.columns[index])
        absent = pc.is_in(pc.utf8_lower(cells), pa.array(["", *_MISSING_WORDS]))
        cells = pc.replace_substring(pc.if_else(absent, _NO_TEXT, cells), "−", "-")
        cells = pc.utf8_ltrim(cells, "'")
        # Thousands separators go only where a decimal mark or a space leaves no doubt of them.
        for grouped, separator in _GROUPED:
            plain = pc.replace_substring_regex(cells, separator, "")
            cells = pc.if_else(pc.match_substring_regex(cells, grouped), plain, cells)
        if self.decimal_comma:
            doubtful = _matches(cells, r"^[-+]?[1-9]\d{0,2}(\.\d{3})+$")
            if doubtful.any() and not (_matches(cells, r"\.") & ~doubtful).any():
                problem = "has a point in a file of decimal commas, so it could mean thousands."
                self.refuse(doubtful, index, f"{problem} Save it without thousands separators.")
            cells = pc.replace_substring(cells, ",", ".")
        wrong = _flags(pc.is_valid(cells)) & ~_matches(cells, _NUMBER)
        if wrong.any():
            has_comma = "," in cells[int(wrong.argmax())].as_py()
            remedy = (
                "Its comma could be a decimal mark or a thousands separator: write it with a "
                "decimal point and no separator."
                if has_comma
                else "Correct it, or leave the cell empty if the value is unknown."
            )
            self.refuse(wrong, index, f"is not a number. {remedy}")
        return pc.cast(cells, pa.float64())

    def text(self, index: int, *, words_are_missing: bool = True) -> pd.Series:
        """A column as trimmed text. ``NA`` is missing unless it can be a code, as for a network."""
        column = self.columns[index]
        if pa.types.is_floating(column.type):
            column = pa.array([cell_text(value) for value in column.to_pylist()], pa.string())
        cells = pc.utf8_trim_whitespace(pc.utf8_rtrim(pc.cast(column, pa.string()), "\0"))
        absent = _flags(pc.equal(cells, "")) | _matches(cells, _MISSING_NUMBER_TEXT)
        if words_are_missing:
            absent |= _flags(pc.is_in(pc.utf8_lower(cells), pa.array(_MISSING_WORDS[:5])))
        if not self.verbatim:
            cells = pc.replace_substring_regex(cells, DISARMED, r"\1")
        return pd.Series(pc.if_else(pa.array(absent), _NO_TEXT, cells), dtype="str")

    def inferred(self, index: int) -> Array | pd.Series:
        """A column that we know nothing about: numbers if that loses nothing, else text."""
        text = self.text(index, words_are_missing=False)
        cells = pa.array(text)
        code_like = _matches(cells, r"^[-+]?(0\d|\d{16,}$)").any()
        has_digits = _matches(cells, r"\d").any() or text.isna().all()
        if code_like or not has_digits or re.search(r"(^|[_ ])id$", self.header[index].lower()):
            return text
        try:
            return self.numbers(index)
        except InputError:
            return text


def _flags(mask: Any) -> Array:
    return np.array(mask.fill_null(False).to_numpy(zero_copy_only=False), dtype=bool)


def _matches(cells: Any, pattern: str) -> Array:
    return _flags(pc.match_substring_regex(cells, pattern))
