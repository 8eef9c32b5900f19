"""The run of `calib calibrate`."""

from collections.abc import Iterator
from functools import partial

from calib.inference.run import Run
from calib.models.regional.terms import TERMS
from calib.outputs.kinds.shared import (
    DIAGNOSTICS,
    EVENT_COLUMNS,
    ON_RECORDS,
    RESIDUALS,
    SCALARS,
    event_pages,
    has_periods,
    posterior_pages,
    spread_of,
)
from calib.outputs.pages import Page
from calib.outputs.run_kind import RunKind, Table

_COEFFICIENTS = "imt gamma c_e delta_b3 tau phi_s2s phi_ss sigma n_records"
_HAZARD = "mag rrup_km imt median lo hi prior_median prior_lo prior_hi bssa14 sigma"


def _pages(run: Run) -> Iterator[Page]:
    from calib.outputs import figures

    coefficients = run.tables["coefficients"]
    imts = spread_of(list(coefficients["imt"]))
    if has_periods(run, "coefficients"):
        order = [
            name
            for name in dict.fromkeys(("gamma", "c_e", *(term.name for term in TERMS)))
            if name in coefficients
        ]
        caption = (
            "The published regions are those of Yenier & Atkinson (2015). c_e trades off with "
            "stress, so it compares only between models of like stress."
        )
        yield Page(
            "terms", "Regional terms", caption, [partial(figures.term, run, name) for name in order]
        )
    yield from event_pages(run)
    parts = [("event_term", "mag"), ("station_term", "vs30_mps"), ("remaining", "rrup_km")]
    parts = [part for part in parts if part[0] != "station_term" or len(run.tables["stations"])]
    panels = [partial(figures.residuals, run, *part, name) for name in imts[-2:] for part in parts]
    caption = "A trend in the bin means is something that the model does not capture."
    yield Page("residuals", "Residuals", caption, panels, len(parts), one_legend=True)
    caption = (
        "Recordings within 0.25 of each magnitude, corrected to 760 m/s with the model's site term."
    )
    yield Page(
        "predictions",
        "Predictions and recordings",
        caption,
        [partial(figures.predictions, run, m) for m in imts],
    )
    if has_periods(run, "coefficients"):
        yield Page(
            "sigma",
            "Sigma",
            "sigma is the root of the sum of the others' squares.",
            [partial(figures.sigma, run)],
        )
    yield from posterior_pages(run)


KIND = RunKind(
    tables=(
        *ON_RECORDS,
        Table("coefficients", _COEFFICIENTS, summary=_COEFFICIENTS),
        SCALARS,
        Table("hazard", _HAZARD, summary=_HAZARD),
        Table("spatial", "term sd length_km", summary="*"),
        Table("added_surfaces", "term column mag distance_km imt value lo hi"),
        Table("events", EVENT_COLUMNS),
        Table("stations", "station_id vs30_mps n_records"),
        RESIDUALS,
        Table("constraints", "term prior_sd posterior_sd narrowing verdict", is_in_report=True),
        Table("trade_offs", "first second imt correlation", is_in_report=True),
        DIAGNOSTICS,
    ),
    pages=_pages,
)
