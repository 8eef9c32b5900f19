"""The run of `calib stress`."""

from collections.abc import Iterator
from functools import partial

from calib.inference.run import Run
from calib.outputs.folders.kinds.shared import (
    EVENT_COLUMNS,
    MAGNITUDES,
    ON_RECORDS,
    RESIDUALS,
    event_pages,
    has_periods,
    total_residuals,
)
from calib.outputs.folders.run_kind import RunKind, Table
from calib.outputs.report.pages import Page


def _pages(run: Run) -> Iterator[Page]:
    from calib.outputs import figures

    if len(run.tables["events"]) > 1:
        yield from event_pages(run)
        yield total_residuals(run)
        return
    spectrum = [partial(figures.event_spectrum, run)] if has_periods(run, "residuals") else []
    caption = (
        "The spectrum is averaged over the records. Stress follows its shape; "
        "the level is the event's offset from the model at that stress, in ln units."
    )
    yield Page("event", "The event", caption, [*spectrum, partial(figures.residuals, run)])


KIND = RunKind(
    tables=(
        *ON_RECORDS,
        Table(
            "events",
            EVENT_COLUMNS,
            summary="event_id mag mw mw_lo mw_hi stress_bar stress_lo_bar stress_hi_bar "
            "stress_grid_search_bar corner_hz flag",
        ),
        MAGNITUDES,
        RESIDUALS,
    ),
    pages=_pages,
)
