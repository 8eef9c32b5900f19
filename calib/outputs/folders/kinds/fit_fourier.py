"""The run of `calib fit-fourier`."""

from collections.abc import Iterator
from functools import partial

from calib.inference.run import Run
from calib.outputs.folders.kinds.shared import (
    EVENT_COLUMNS,
    ON_RECORDS,
    RESIDUALS,
    SCALARS,
    total_residuals,
)
from calib.outputs.folders.run_kind import RunKind, Table
from calib.outputs.report.pages import Page

_MOST_EVENTS = 8


def _pages(run: Run) -> Iterator[Page]:
    from calib.outputs import figures

    caption = (
        "Bars are 90 % intervals from resampling stations. The line leaves out bounds, and "
        "events whose stress is flagged."
    )
    yield Page(
        "pseudo_depth",
        "Pseudo-depth and Q",
        caption,
        [partial(figures.pseudo_depth, run), partial(figures.quality, run)],
    )
    events = run.tables["events"].nlargest(_MOST_EVENTS, "n_records")["event_id"]
    panels = [
        partial(figure, run, event, *more)
        for event in events
        for figure, *more in (
            (figures.source_spectrum,),
            (figures.surface,),
            (figures.surface, "stress_bar"),
        )
    ]
    caption = (
        f"Up to {_MOST_EVENTS} events, one to a row. The residual hardly depends on b1, and stress "
        "depends on it steeply: only the known moment decides."
    )
    yield Page("sources", "Sources and trade-offs", caption, panels, row_in=3.0)
    yield total_residuals(run)


KIND = RunKind(
    tables=(
        *ON_RECORDS,
        Table(
            "events",
            f"{EVENT_COLUMNS} b1 r1_km h_km h_bound kappa_s",
            summary="event_id mag n_records b1 r1_km h_km h_bound kappa_s stress_bar stress_b1_1_bar",
        ),
        Table("source_spectra", "event_id frequency_hz source_cm_s model_cm_s q"),
        Table("surfaces", "event_id b1 r1_km h_km mean_abs_residual spectral_mag stress_bar"),
        Table("scalars", SCALARS.columns),
        RESIDUALS,
    ),
    pages=_pages,
)
