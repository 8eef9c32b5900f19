"""The run of `calib process`."""

from collections.abc import Iterator
from functools import partial

from calib.inference.run import Run
from calib.outputs.folders.run_kind import RunKind, Table
from calib.outputs.report.pages import Page, View
from calib.outputs.text.process import REASONS


def _pages(run: Run) -> Iterator[Page]:
    from calib.outputs.figures import processing as figures

    losing = min(int((run.tables["stations"]["n_rejected"] > 0).sum()), figures.MOST_STATIONS)
    panels = [figures.by_reason] * bool(len(run.tables["reasons"])) + [figures.by_station] * bool(
        losing
    )
    yield Page(
        "rejections",
        "What was rejected",
        f"A trace counts once for each event in it. At most {figures.MOST_STATIONS} stations are drawn; "
        "stations.csv has all.",
        [partial(panel, run) for panel in panels],
        row_in=1.2 + 0.2 * max(losing, len(run.tables["reasons"]), 4),
        label_in=1.6,
        legend_in=0.7,
        is_headline=True,
    )
    panels = [figures.record_coverage, figures.usable_bands] * bool(len(run.tables["records"]))
    caption = "Each dot is a record."
    yield Page("coverage", "The records", caption, [partial(panel, run) for panel in panels])


def _views(run: Run) -> Iterator[View]:
    if len(reasons := run.tables["reasons"]):
        table = reasons.assign(meaning=reasons["reason"].map(REASONS))
        yield View("reasons", "The reasons", "rejected.csv lists each trace.", table, "reasons.csv")


KIND = RunKind(
    tables=(
        Table("records", "record_id event_id station_id mag rrup_km fmin_hz fmax_hz PGA"),
        Table("rejected", "trace_id station_id event_id file start reason detail"),
        Table("reasons", "reason n_traces n_stations"),
        Table("stations", "station_id n_records n_rejected gain_ratio", is_in_report=True),
        Table("events", "event_id origin_time mag n_records n_rejected preview"),
    ),
    pages=_pages,
    views=_views,
    sections=("process",),
)
