"""Limits on the size of an input table, far above real use."""

from calib.core.errors import InputError

MAX_ROWS = 2_000_000
MAX_COLUMNS = 5_000
MAX_CELLS = 600_000_000
MAX_BYTES = 2_000_000_000
MAX_LINE_BYTES = 1_000_000
# A workbook's cells are all held as objects while it is read.
MAX_WORKBOOK_CELLS = 60_000_000


def refuse_above(amount: int, limit: int, what: str, name: str) -> None:
    if amount > limit:
        raise InputError(
            f"{name} is beyond the limit of {limit:,} {what}. Cut it down to the records and "
            "columns that you need."
        )


def check_shape(rows: int, columns: int, name: str, max_cells: int = MAX_CELLS) -> None:
    refuse_above(rows, MAX_ROWS, "rows", name)
    refuse_above(columns, MAX_COLUMNS, "columns", name)
    refuse_above(rows * columns, max_cells, "cells", name)
