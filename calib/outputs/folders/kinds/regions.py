"""The run of `calib calibrate --by` and `calib invert --by`."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import pandas as pd

from calib.inference.run import Run
from calib.outputs.folders.kinds import compare
from calib.outputs.folders.run_kind import RunKind, Table
from calib.outputs.report.pages import Page
from calib.outputs.report.summary import priors_marked, with_intervals
from calib.studies.regions.table import PREDICTIONS

# As many as have a colour of their own.
_MOST_CURVES = 7


def _side_by_side(table: pd.DataFrame) -> pd.DataFrame:
    """A column for each region that was fitted."""
    fitted = table.dropna(subset="folder").drop(columns=["n_read", "skipped"], errors="ignore")
    counts = dict.fromkeys(("n_records", "n_events"), int)
    cells = priors_marked(with_intervals(fitted.astype(counts).round(12)))
    return cells.set_index("region").T.rename_axis(index="", columns=None).reset_index()


def _pages(run: Run) -> Iterator[Page]:
    from calib.outputs import figures

    table = run.tables["regions"].dropna(subset="folder")
    estimates = [name for name in table.columns if f"{name}_lo" in table]
    page = partial(
        Page, row_in=1.3 + 0.22 * len(table), label_in=1.7, legend_in=0, shares_rows=True
    )
    yield page(
        "predictions",
        "Predictions",
        "Medians on rock, with 90 % intervals. An open circle is beyond the region's records.",
        [partial(figures.by_region, run, name) for name in PREDICTIONS if name in estimates],
        is_headline=True,
    )
    yield page(
        "parameters",
        "Parameters",
        "With 90 % intervals."
        + (" An open circle is essentially the prior's value." if "the_priors" in table else ""),
        [partial(figures.by_region, run, name) for name in estimates if name not in PREDICTIONS],
    )
    curves = run.tables["curves"]
    shown = curves[curves["model"].isin(table["region"][:_MOST_CURVES])]
    others = f" Only the {_MOST_CURVES} best-recorded regions are drawn; curves.csv has all."
    for one in compare.curve_pages(replace(run, tables={"curves": shown})):
        yield replace(one, caption=one.caption + (others if len(table) > _MOST_CURVES else ""))


KIND = RunKind(
    tables=(
        Table(
            "regions",
            "region n_read folder n_records n_events skipped",
            summary="*",
            view=_side_by_side,
        ),
        compare.KIND.table("curves"),
    ),
    pages=_pages,
)
