"""The run of `calib calibrate`."""

from collections.abc import Iterator
from functools import partial

from calib.inference.intake.hazard_range import LARGE_MAG
from calib.inference.run import Run
from calib.models.catalogue import parameter_set
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.scalars import SCALARS as SCALARS_BY_NAME
from calib.models.regional.term import columns_of
from calib.models.regional.terms import TERMS, YA15_TERMS
from calib.outputs.folders.kinds.shared import (
    BESIDE_PUBLISHED,
    CONSTRAINTS,
    DIAGNOSTICS,
    EVENTS,
    MAGNITUDES,
    ON_RECORDS,
    RESIDUALS,
    SCALARS,
    YA15_FORM,
    event_pages,
    has_periods,
    posterior_pages,
    spread_of,
    ya15_pages,
)
from calib.outputs.folders.run_kind import RunKind, Table
from calib.outputs.report.pages import Page, View
from calib.outputs.report.views import resolution_view

_COEFFICIENTS = "imt gamma c_e delta_b3 tau phi_s2s phi_ss sigma n_records"
_STATIONS = "station_id vs30_mps n_records"
_HAZARD = "mag rrup_km imt median lo hi prior_median prior_lo prior_hi bssa14 sigma"


def _own_terms(run: Run) -> Page:
    """Of the recipe, or of a joint fit from before YA15's form was written."""
    from calib.outputs import figures

    names = dict.fromkeys(("gamma", "c_e", *columns_of(TERMS)))
    order = [name for name in names if name in run.tables["coefficients"]]
    caption = BESIDE_PUBLISHED
    if not set(order) <= set(YA15_TERMS):
        caption = (
            "These work only together, and a prior holds some in place. They are no measurements, "
            "and do not compare with the published regions'."
        )
    return Page("terms", "Regional terms", caption, [partial(figures.term, run, n) for n in order])


def _further_terms(run: Run, model: ParameterSet) -> Page:
    from calib.outputs import figures

    terms = model.further_terms
    caption = " ".join(f"{term.label}: {term.equation}." for term in terms)
    caption += " The model's equation, further down, explains the symbols."
    panels = [partial(figures.term, run, column) for column in columns_of(terms)]
    return Page("further_terms", "Terms on further inputs", caption, panels)


def _pages(run: Run) -> Iterator[Page]:
    from calib.outputs import figures
    from calib.outputs.figures.style import events_in_mw

    coefficients = run.tables["coefficients"]
    imts = spread_of(list(coefficients["imt"]))
    model = parameter_set(run.model, "A calibration's report") if run.model else None
    spectrum = [partial(figures.large_spectrum, run)] if has_periods(run, "coefficients") else []
    is_large = events_in_mw(run)["mag"].max() >= LARGE_MAG
    source = "a vertical rupture that reaches the surface" if is_large else "a point source"
    yield Page(
        "large",
        "Large earthquakes" if is_large else "The largest earthquakes",
        f"On rock of 760 m/s, for {source}. Recordings within 0.4 "
        "of the magnitude (for the spectrum, also within 30 km) are moved to that scenario by the "
        "model's own scaling. The calibration is dotted beyond its data.",
        [
            *spectrum,
            *(
                partial(figures.large_attenuation, run, m)
                for m in dict.fromkeys((imts[0], imts[-1]))
            ),
        ],
        row_in=3.6,
        legend_in=0.55,
        is_headline=True,
    )
    if "ya15" in run.tables and "gamma_raw" not in coefficients:
        yield from ya15_pages(run)
        if model and has_periods(run, "coefficients"):
            yield _further_terms(run, model)
    elif has_periods(run, "coefficients"):
        yield _own_terms(run)
    yield from event_pages(run)
    surfaces = [term.name for term in model.declared_terms if term.nodes] if model else []
    yield Page(
        "surfaces",
        "What is added to the generic GMPE",
        "regional_surface is fitted here, with its 90 % interval. common_surface comes with the "
        "prior, and is the same in every region of its crust. Any small_event_surface is centred on the "
        "region's point source. Curves are dotted beyond the data.",
        [partial(figures.added_surface, run, name, m) for name in surfaces for m in imts],
        len(imts),
        one_legend=True,
        legend_in=0.3,
    )
    if model and model.spatial:
        yield Page(
            "maps",
            "Maps",
            "Terms are for M5.5, and fade to nothing away from the records (dots). The path term is "
            "from the star to each place. Coastlines: Natural Earth.",
            [
                *(partial(figures.stress_map, run, unsure) for unsure in (False, True)),
                *(
                    partial(figures.term_map, run, kind, None, unsure)
                    for kind in ("source", "site", "path")
                    for unsure in (False, True)
                ),
            ],
            columns=2,
            row_in=4.2,
            legend_in=0,
        )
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
            "sigma is the root of the sum of the others' squares. Where they depend on magnitude, "
            "these are for M5.5 at 32 to 50 km, on rock and with every input given; "
            "hazard.csv has sigma for large earthquakes.",
            [partial(figures.sigma, run)],
        )
    yield from posterior_pages(run)


def _views(run: Run) -> Iterator[View]:
    labels = {term.name: term.label for term in TERMS} | {
        n: s.label for n, s in SCALARS_BY_NAME.items()
    }
    has_prior = isinstance(run.model, ParameterSet) and run.model.crust
    caveat = "These terms serve prediction; calib invert measures the region." if has_prior else ""
    return resolution_view(run, labels, caveat)


KIND = RunKind(
    tables=(
        *ON_RECORDS,
        Table("coefficients", _COEFFICIENTS, summary="*"),
        SCALARS,
        Table("hazard", _HAZARD, summary=_HAZARD),
        *YA15_FORM,
        Table("spatial", "term sd length_km", summary="*"),
        Table("added_surfaces", "term column mag distance_km imt value lo hi"),
        EVENTS,
        Table("stations", _STATIONS, is_in_report=True, main_columns=_STATIONS),
        MAGNITUDES,
        RESIDUALS,
        Table("outliers", "record_id event_id station_id mag rrup_km imt residual sigmas"),
        CONSTRAINTS,
        Table("trade_offs", "first second imt correlation", is_in_report=True),
        DIAGNOSTICS,
    ),
    pages=_pages,
    views=_views,
)
