"""The run of `calib sweep`."""

from collections.abc import Iterator
from functools import partial

from calib.inference.run import Run
from calib.outputs.folders.kinds.shared import (
    ON_RECORDS,
)
from calib.outputs.folders.run_kind import RunKind, Table
from calib.outputs.report.pages import Page


def _pages(run: Run) -> Iterator[Page]:
    from calib.outputs import figures

    height = 1.8 + 0.22 * min(len(run.tables["members"]), 40)
    caption = "Every member is scored on the same held-out records."
    yield Page(
        "members",
        "The members",
        caption,
        [partial(figures.sweep_scores, run)],
        row_in=height,
        label_in=3.9,
        is_headline=True,
    )


KIND = RunKind(
    tables=(
        *ON_RECORDS,
        Table(
            "members",
            "member name weight score model error",
            summary="member name hazard_score hazard_score_se score bias score_with_stations stress_bar",
        ),
        Table("bootstrap", "term imt value bootstrap_sd posterior_sd ratio", is_in_report=True),
    ),
    pages=_pages,
    keeps_figures=True,
)
