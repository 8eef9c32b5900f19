"""What a reviewer reads of a tree, or of its export for one site: its statement and its hazard."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from calib.inference.run import Run
from calib.outputs.folders.run_kind import Table
from calib.outputs.report.pages import Page, View
from calib.studies.hazard.curves import RETURN_PERIODS_YR
from calib.studies.hazard.study import shown_measures

REVIEW_TABLES = (
    Table("statement", "branch_set branch weight description equation reason"),
    Table("hazard_curves", "model role imt level annual_rate"),
    Table("uniform_hazard", "model role imt return_period_yr motion"),
    Table("tornado", "branch_set branch weight model imt return_period_yr motion"),
)
_HEADINGS = {
    "branch": "Branch",
    "weight": "Weight",
    "description": "In words",
    "equation": "Equation",
}
_NO_STUDY = "From the synthetic area source of the summary; it is no hazard study."
_SYMBOLS = (
    " ln Y is the central model's ln median. s_below and s_above are its sd on each side, less what any "
    "other set carries, and s_magnitude_scaling and s_attenuation are those sets' parts. Each is a table "
    "in magnitude, distance, Vs30 and period, in the tree's backbone.json."
)


def statement_views(run: Run) -> Iterator[View]:
    """A table for each branch set."""
    statement = run.tables.get("statement", pd.DataFrame(columns=["branch_set"]))
    for name, rows in statement.groupby("branch_set", sort=False):
        table = rows[list(_HEADINGS)].rename(columns=_HEADINGS)
        reasons = " ".join(rows["reason"].dropna().unique())
        caption = f"Why: {reasons}{_SYMBOLS * (name == 'scale')}"
        yield View(f"set-{name}", f"Branch set: {name}", caption, table, "statement.csv")


def hazard_pages(run: Run) -> Iterator[Page]:
    from calib.outputs import figures

    if "hazard_curves" not in run.tables:
        return
    curves = run.tables["hazard_curves"]
    imts = shown_measures(curves["imt"].unique().tolist())
    panels = [partial(figures.hazard_curves, run, imt) for imt in imts]
    if curves["imt"].str.startswith("SA").any():
        panels += [partial(figures.uniform_hazard, run, years) for years in RETURN_PERIODS_YR]
    yield Page(
        "hazard",
        "Hazard curves and uniform hazard spectra",
        f"{_NO_STUDY} Each thin line leaves the heaviest branch in one set alone. The mean and the "
        "fractiles are of all branches.",
        panels,
        columns=2,
        row_in=3.8,
        has_shared_legend=True,
    )
    if "tornado" in run.tables:
        labels = run.tables["tornado"][["branch_set", "branch"]].drop_duplicates()
        longest = (labels["branch_set"] + labels["branch"]).str.len().max()
        yield Page(
            "tornado",
            "Which uncertainty matters",
            f"{_NO_STUDY} Each bar spans one set, with the others on their heaviest branch; the widest "
            "is on top. Brackets hold weights, and the black line is the mean hazard's motion.",
            [partial(figures.tornado, run, m, years) for m in imts for years in RETURN_PERIODS_YR],
            columns=2,
            row_in=1.3 + 0.17 * len(labels),
            label_in=min(0.9 + 0.07 * longest, 5),
            legend_in=0,
            shares_rows=True,
        )
