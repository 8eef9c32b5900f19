"""Excel workbooks: finding the sheet and its header."""

import io
import re
import zipfile
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook

from calib.core.errors import InputError, listing, suggestion
from calib.core.notes import warn
from calib.tables import limits
from calib.tables.raw import (
    HEADER_SEARCH_ROWS,
    HeaderScore,
    RawTable,
    best_header,
    cell_text,
    cells_of,
)


def read_workbook(content: bytes, name: str, score: HeaderScore, sheet: str | None) -> RawTable:
    if content.startswith(b"PK"):
        _check_declared_size(content, name)
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if sheet is not None and sheet not in workbook.sheet_names:
            raise InputError(
                f"{name} has no sheet '{sheet}'. {suggestion(sheet, workbook.sheet_names)}"
            )
        sheets = [
            workbook.get_sheet_by_name(n) for n in ([sheet] if sheet else workbook.sheet_names)
        ]
    except CalamineError as error:
        raise InputError(f"{name} is not a readable workbook ({error}). Save it again.") from None
    candidates = []
    for candidate in sheets:
        if candidate.height:
            limits.check_shape(candidate.height, candidate.width, name, limits.MAX_WORKBOOK_CELLS)
            top = candidate.to_python(skip_empty_area=False, nrows=HEADER_SEARCH_ROWS)
            rows = [[cell_text(cell) for cell in row] for row in top]
            merit, position = best_header(rows, score)
            candidates.append((merit[0], candidate, rows[position], position))
    if not candidates:
        raise InputError(f"{name} is empty. Check that it was saved whole.")
    best, chosen, header, position = max(candidates, key=lambda candidate: candidate[0])
    rivals = [
        other.name for merit, other, *_ in candidates if merit == best and other is not chosen
    ]
    if best and rivals:
        warn(
            f"{name}: sheet '{chosen.name}' was read, but {listing(rivals)} could be too. "
            "Choose with flatfile.sheet."
        )
    body = chosen.to_python(skip_empty_area=False)[position + 1 :]
    columns = [_column([row[index] for row in body]) for index in range(len(header))]
    numbers = np.arange(len(body)) + position + 2
    names = [" ".join(cell.split()) for cell in header]
    return RawTable(name, names, columns, numbers, sheet=chosen.name)


def _column(cells: list[Any]) -> Any:
    try:
        return pa.array(cells, pa.float64())
    except pa.ArrowException:
        return cells_of([None if cell == "" else cell for cell in cells])


def _check_declared_size(content: bytes, name: str) -> None:
    """Refuse a huge sheet before any of it is unpacked."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if not any(member.startswith("xl/") for member in archive.namelist()):
            raise InputError(
                f"{name} is an Office document, not a workbook. Save its table as CSV."
            )
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.refuse_above(unpacked, limits.MAX_BYTES, "bytes unpacked", name)
        for member in archive.namelist():
            if member.startswith("xl/worksheets/") and member.endswith(".xml"):
                with archive.open(member) as stream:
                    corner = re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', stream.read(4096))
                if corner:
                    width = sum((c - 64) * 26**i for i, c in enumerate(reversed(corner[1])))
                    limits.check_shape(int(corner[2]), width, name, limits.MAX_WORKBOOK_CELLS)
