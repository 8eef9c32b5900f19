"""The run of `calib fit-simulation`."""

from collections.abc import Iterator
from functools import partial

from calib.inference.run import Run
from calib.outputs.folders.kinds.shared import (
    DIAGNOSTICS,
    EVENT_COLUMNS,
    ON_RECORDS,
    RESIDUALS,
    SCALARS,
    event_pages,
    posterior_pages,
    total_residuals,
)
from calib.outputs.folders.run_kind import RunKind, Table
from calib.outputs.report.pages import Page


def _pages(run: Run) -> Iterator[Page]:
    from calib.outputs import figures

    panels = [
        partial(figures.c_sim, run),
    ]
    if len(run.tables["trend_tests"]):
        panels.append(partial(figures.trend_tests, run))
    caption = "The better spreading rate has the fewer trends with distance within 50 km."
    yield Page("c_sim", "C_sim and the spreading rate", caption, panels)
    yield from event_pages(run)
    yield total_residuals(run)
    yield from posterior_pages(run)


KIND = RunKind(
    tables=(
        *ON_RECORDS,
        SCALARS,
        Table("spreading", "b1 c_sim median_stress_bar rms share_without_trend", summary="*"),
        Table("events", f"{EVENT_COLUMNS} c_sim"),
        Table("trend_tests", "b1 mag_from mag_to imt n_records slope p_value"),
        RESIDUALS,
        DIAGNOSTICS,
    ),
    pages=_pages,
)
