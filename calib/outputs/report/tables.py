"""A run's tables as its report shows them, and as its reader saves them."""

import io
from dataclasses import dataclass

import pandas as pd

from calib.core import imt
from calib.inference.run import Run
from calib.models.openquake.model import short_name
from calib.outputs.folders.kinds.shared import spread_of
from calib.outputs.folders.run_kind import Table, kind_of
from calib.outputs.report.explorer.packing import encoded
from calib.outputs.report.summary import key_tables, with_intervals
from calib.tables.write import write_csv

_MOST_ROWS, _MOST_OPEN_ROWS = 300, 40
# Of the tables that a report holds whole, the smallest first.
_MOST_SAVED_CELLS = 400_000
# A larger one is kept to seven digits.
_MOST_EXACT_CELLS = 5_000


@dataclass(frozen=True)
class Listing:
    """Part of a table, and what is left out of it. On paper, a closed one has only its name."""

    file: str
    table: pd.DataFrame
    omission: str
    is_open: bool
    is_printed: bool

    @property
    def is_narrow(self) -> bool:
        """Whether a page takes it in two columns."""
        return not self.is_open and self.table.shape[1] <= 6 and "flag" not in self.table


def _main_columns(table: pd.DataFrame, declared: Table) -> pd.DataFrame:
    terms = spread_of([name for name in table.columns if imt.is_measure(name)])
    table = with_intervals(table.dropna(axis=1, how="all"))
    names = [name for name in (*declared.main_columns.split(), *terms) if name in table]
    return table[names].rename(columns={name: f"term {name}" for name in terms})


def _listing(whole: pd.DataFrame, table: pd.DataFrame, declared: Table) -> Listing:
    omitted = []
    if len(table) > _MOST_ROWS:
        is_ranked = "n_records" in table and bool(declared.main_columns)
        table = table.nlargest(_MOST_ROWS, "n_records").sort_index() if is_ranked else table
        table = table.head(_MOST_ROWS)
        which = "best-recorded" if is_ranked else "first"
        omitted.append(f"the {which} {_MOST_ROWS} of {len(whole):,} rows")
    if declared.main_columns or (table.shape[1] < whole.shape[1] and not declared.view):
        omitted.append("the main columns")
    table = _main_columns(table, declared) if declared.main_columns else with_intervals(table)
    named = {c: table[c].map(short_name, "ignore") for c in ("model", "method") if c in table}
    is_open = len(table) <= _MOST_OPEN_ROWS
    return Listing(
        declared.file,
        table.assign(**named),
        "; ".join(omitted),
        is_open,
        is_open or bool(declared.main_columns),
    )


def listings(run: Run) -> dict[str, Listing]:
    kind, tables = kind_of(run), key_tables(run)
    tables |= {name: table for name, table in run.tables.items() if kind.table(name).is_in_report}
    return {
        name: _listing(run.tables[name], table, kind.table(name))
        for name, table in tables.items()
        if len(table)
    }


def saved_tables(run: Run) -> dict[str, str]:
    """The CSV files, packed, by name: so that a report that was mailed alone still has them."""
    saved = {
        name: encoded(content.encode() if isinstance(content, str) else content)
        for name, content in run.documents.items()
        if name.endswith(".csv")
    }
    cells = 0
    for name, table in sorted(run.tables.items(), key=lambda item: item[1].size):
        declared = kind_of(run).table(name)
        if not declared.is_large and (cells := cells + table.size) <= _MOST_SAVED_CELLS:
            if table.size > _MOST_EXACT_CELLS:
                table = table.astype(dict.fromkeys(table.select_dtypes("float64"), "float32"))
            write_csv([table], buffer := io.BytesIO())
            saved[declared.file] = encoded(buffer.getvalue())
    return saved
