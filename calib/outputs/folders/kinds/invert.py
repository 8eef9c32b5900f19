"""The run of `calib invert`."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from calib.core.imt import PEAKS
from calib.inference.run import Run
from calib.outputs.folders.kinds.shared import (
    CONSTRAINTS,
    DIAGNOSTICS,
    EVENTS,
    MAGNITUDES,
    ON_RECORDS,
    RESIDUALS,
    YA15_FORM,
    event_pages,
    posterior_pages,
    spread_of,
    ya15_pages,
)
from calib.outputs.folders.run_kind import RunKind, Table
from calib.outputs.report.pages import Page
from calib.outputs.report.views import resolution_view
from calib.simulation.parameters import PARAMETERS


def _pages(run: Run) -> Iterator[Page]:
    from calib.outputs import figures

    panels = [figures.regional_spreading, figures.regional_quality, figures.regional_pseudo_depth]
    yield Page(
        "region",
        "The path",
        "Bands are 90 % intervals, and curves are dotted beyond the records. The spreading is drawn over "
        "1/R, so that a Moho bounce is a steep rise.",
        [partial(panel, run) for panel in panels],
        is_headline=True,
    )
    panels = [figures.station_kappa] if len(run.tables["stations"]) else []
    if "amplification" in run.tables and not run.tables["amplification"]["imt"].isin(PEAKS).all():
        panels.append(figures.amplification)
    yield Page(
        "sites",
        "The sites",
        "Bars and bands are 90 % intervals. A station's kappa is what is left once the site model has "
        "moved its records to the simulation's rock. Its amplification is over that rock, and includes "
        "its kappa.",
        [partial(panel, run) for panel in panels],
    )
    yield from event_pages(run)
    shown = spread_of(list(run.tables["residuals"]["imt"].unique()))[-2:]
    parts = [("total", "rrup_km"), ("total", "mag"), ("remaining", "rrup_km")]
    yield Page(
        "residuals",
        "Residuals",
        "From the region's simulation; and what remains once the model discrepancy and the terms of "
        "events and stations are taken off.",
        [partial(figures.residuals, run, *part, name) for name in shown for part in parts],
        one_legend=True,
    )
    if "halves" in run.tables and len(run.tables["halves"]):
        caption = "Halves that agree lie within about two standard errors of each other."
        yield Page(
            "halves",
            "Two halves",
            caption,
            [partial(figures.halves, run)],
            label_in=2.0,
            row_in=4.0,
        )
    yield from ya15_pages(run)
    yield from posterior_pages(run)


KIND = RunKind(
    tables=(
        *ON_RECORDS,
        Table("scalars", "name value lo hi unit thesis verdict", summary="*"),
        Table("halves", "split name first first_se second second_se score", is_in_report=True),
        replace(EVENTS, columns=f"{EVENTS.columns} stress_mpa"),
        Table(
            "stations",
            "station_id vs30_mps n_records kappa_s kappa_lo_s kappa_hi_s flag",
            is_in_report=True,
            main_columns="station_id vs30_mps n_records kappa_s flag",
        ),
        Table("amplification", "station_id imt factor factor_lo factor_hi"),
        Table("scatter", "name group meaning sd lo hi", is_in_report=True),
        *YA15_FORM,
        MAGNITUDES,
        RESIDUALS,
        CONSTRAINTS,
        Table("trade_offs", "first second correlation", is_in_report=True),
        DIAGNOSTICS,
    ),
    pages=_pages,
    views=partial(resolution_view, labels={name: one.label for name, one in PARAMETERS.items()}),
)
