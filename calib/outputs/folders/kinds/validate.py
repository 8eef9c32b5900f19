"""The run of `calib validate`."""

from collections.abc import Iterator
from functools import partial

from calib.inference.run import Run
from calib.outputs.folders.kinds.shared import (
    ON_RECORDS,
)
from calib.outputs.folders.run_kind import RunKind, Table
from calib.outputs.report.pages import Page, legend_room_in
from calib.outputs.report.views import ranking_views


def _pages(run: Run) -> Iterator[Page]:
    from calib.outputs import figures

    scores = run.tables["scores"]
    yield Page(
        "ranges",
        "Scores on held-out earthquakes",
        "Lower is better. Errors come from resampling events, so they are shared in large part: "
        "two models may differ by less than their bars, and still differ.",
        [
            partial(figures.score_errors, run, name)
            for name in ("hazard_score", "from_small_hazard_score", "score")
            if name in scores and scores[name].notna().any()
        ],
        row_in=1.2 + 0.25 * len(scores),
        label_in=2.2,
        legend_in=0,
        is_headline=True,
        shares_rows=True,
    )
    room_in = legend_room_in(len(scores))
    table = run.tables["scores_by_period"]
    kinds = [name for name in ("score", "bias", "log_likelihood") if table[name].notna().any()]
    yield Page(
        "scores",
        "By period",
        "On all records, without station terms. Bars are standard errors.",
        [partial(figures.scores, run, k) for k in kinds],
        one_legend=True,
        legend_in=room_in,
    )
    variables = (
        run.tables["trend_bins"]["variable"].unique() if len(run.tables["trend_bins"]) else []
    )
    caption = "Held-out residuals, averaged over the scored periods. trends.csv has slopes and their errors."
    yield Page(
        "trends",
        "Residual trends",
        caption,
        [partial(figures.trend, run, v) for v in variables],
        2,
        one_legend=True,
        legend_in=room_in,
    )


KIND = RunKind(
    tables=(
        *ON_RECORDS,
        Table(
            "ranking",
            "model weight hazard_score score bias llh multivariate_score edr",
        ),
        Table("filled", "parameter n_records taken_as models", is_in_report=True),
        Table(
            "scores",
            "model score bias log_likelihood",
            summary="model hazard_score hazard_score_se from_small_hazard_score score score_se "
            "score_with_stations score_with_locations new_sites_score",
        ),
        Table("scores_by_period", "model imt n_records score bias log_likelihood"),
        Table("fold_warnings", "method warning", is_in_report=True),
        Table("trends", "", is_in_report=True),
        Table("trend_bins", "model"),
    ),
    pages=_pages,
    views=ranking_views,
)
