"""What a command's run holds and shows, declared once for each command in ``kinds/``."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from importlib import import_module
from importlib.util import find_spec

import pandas as pd

from calib.inference.run import BY_REGION, Run
from calib.outputs.report.pages import Page, View


@dataclass(frozen=True)
class Table:
    """One of a run's tables.

    Attributes
    ----------
    columns
        Those that it always has, parted by spaces.
    summary
        The columns that the terminal shows; "*" is all, and "" none.
    is_in_report
        Whether the report shows it. It also shows every table that has a summary.
    main_columns
        If the report shows only these, with their intervals and a few measures. It then prints the
        table, however long.
    is_large
        Whether it is stored as Parquet rather than CSV.
    view
        What rearranges its summary for reading.
    """

    name: str
    columns: str
    summary: str = ""
    is_in_report: bool = False
    main_columns: str = ""
    is_large: bool = False
    view: Callable[[pd.DataFrame], pd.DataFrame] | None = None

    @property
    def file(self) -> str:
        return f"{self.name}.{'parquet' if self.is_large else 'csv'}"


@dataclass(frozen=True)
class RunKind:
    """With `keeps_figures`, the `pages` are files of the run.

    `sections` are those that its run.toml has, if not the fits'. With a `reported_table`, only a
    run that has that table has a report.
    """

    tables: tuple[Table, ...]
    pages: Callable[[Run], Iterable[Page]]
    keeps_figures: bool = False
    sections: tuple[str, ...] = ()
    reported_table: str = ""
    views: Callable[[Run], Iterable[View]] = field(default=lambda _: ())

    def table(self, name: str) -> Table:
        return next((table for table in self.tables if table.name == name), Table(name, ""))

    def has_report(self, run: Run) -> bool:
        return self.reported_table in ("", *run.tables)

    def drawn_pages(self, run: Run) -> Iterator[Page]:
        return (page for page in self.pages(run) if page.panels)


def declared_kind(command: str) -> RunKind | None:
    """The `KIND` of the module of ``kinds/`` that is named after the command."""
    name = "regions" if command.endswith(BY_REGION) else command.replace("-", "_")
    if (
        not name.isidentifier()
        or find_spec(module := f"calib.outputs.folders.kinds.{name}") is None
    ):
        return None
    kind: RunKind | None = getattr(import_module(module), "KIND", None)
    return kind


def kind_of(run: Run) -> RunKind:
    """A run that a user has made up has its tables, and no figures."""
    return declared_kind(run.command) or RunKind((), lambda _: ())


def finished(run: Run) -> Run:
    """One of calib's own runs, held to its declaration, and with the figures that it keeps."""
    kind = declared_kind(run.command)
    if kind is None:
        raise NotImplementedError(
            f"calib/outputs/folders/kinds/ declares no command '{run.command}'."
        )
    for name, table in run.tables.items():
        declared = kind.table(name)
        if declared not in kind.tables or not set(declared.columns.split()) <= set(table.columns):
            raise NotImplementedError(f"The table {name} of {run.command} is not as declared.")
    if not kind.keeps_figures:
        return run
    figures = {f"{page.name}.png": page.drawn("png") for page in kind.drawn_pages(run)}
    return replace(run, documents={**run.documents, **figures})
