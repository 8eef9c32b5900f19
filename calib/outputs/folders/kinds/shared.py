"""The tables and pages that several commands have."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from calib.core import imt
from calib.core.inputs import LOCATION
from calib.inference.run import Run
from calib.models.regional.terms import YA15_TERMS
from calib.outputs.folders.run_kind import Table
from calib.outputs.report.pages import Page

ON_RECORDS = (
    Table("selection", "rule dropped remaining"),
    Table("records", "record_id event_id station_id mag rrup_km dropped_by", is_large=True),
    Table("faulty", "kind id status cause probability factor n_records", is_in_report=True),
)
RESIDUALS = Table(
    "residuals", "record_id event_id station_id mag rrup_km imt ln_observed total", is_large=True
)
MAGNITUDES = Table(
    "magnitudes", "mag_type mag mw mw_lo mw_hi scatter per_ln_stress", is_in_report=True
)
SCALARS = Table("scalars", "name value lo hi", summary="*")
DIAGNOSTICS = Table("diagnostics", "term r_hat ess")
CONSTRAINTS = Table("constraints", "term prior_sd posterior_sd narrowing verdict")
YA15_FORM = (
    Table("ya15", "imt gamma delta_b3 c_e gamma_lo gamma_hi", is_in_report=True),
    Table("ya15_scalars", "name value lo hi", is_in_report=True),
)
BESIDE_PUBLISHED = (
    "The published regions are those of Yenier & Atkinson (2015). c_e trades off with stress, so it "
    "compares only between models of like stress."
)
DERIVED = (
    Table("coefficients", "imt", is_in_report=True),
    Table("simulations", "mag rrup_km", is_large=True),
)
EVENT_COLUMNS = (
    "event_id mag depth_km n_records stress_bar stress_lo_bar stress_hi_bar corner_hz flag"
)
EVENTS = Table(
    "events",
    EVENT_COLUMNS,
    is_in_report=True,
    main_columns="event_id mag mag_type mw depth_km n_records stress_bar corner_hz flag",
)


def data_pages(run: Run) -> Iterator[Page]:
    from calib.outputs import figures

    if "selection" in run.tables and "records" in run.tables:
        records = run.tables["records"]
        selected = records[records["dropped_by"].isna()].reindex(columns=list(LOCATION)).notna()
        located = any(selected.filter(like=kind).all(axis=1).any() for kind in ("event", "station"))
        panels = [figures.coverage, figures.dropped]
        if located:
            panels.append(figures.locations)
        caption = "The records that were read, and the selection rules in the order that they act."
        yield Page("data", "The data", caption, [partial(panel, run) for panel in panels])


def spread_of(imts: Sequence[str]) -> list[str]:
    """Up to three measures: PGA, and those nearest to 0.2 s and 1 s."""
    spectral = [name for name in imts if name not in imt.PEAKS]
    frequencies_hz = np.array([imt.frequency_hz(name) for name in spectral])
    gaps = [np.abs(np.log(frequencies_hz * period_s)) for period_s in (0.2, 1.0) if spectral]
    chosen = [*(["PGA"] if "PGA" in imts else []), *(spectral[gap.argmin()] for gap in gaps)]
    return list(dict.fromkeys(chosen)) or list(imts[:1])


def has_periods(run: Run, table: str) -> bool:
    return bool(run.tables[table]["imt"].map(imt.is_sa).any())


def magnitude_pages(run: Run) -> Iterator[Page]:
    from calib.outputs import figures

    if "magnitudes" in run.tables:
        scales = run.tables["magnitudes"]["mag_type"].unique()
        caption = (
            "Each estimate comes from the event's spectra and from the relation. Bars and the band are 90 % "
            "intervals. The relation is for events with the region's stress."
        )
        panels = [partial(figures.magnitude_relation, run, scale) for scale in scales]
        yield Page("magnitude_relations", "Moment magnitude", caption, panels)


def event_pages(run: Run) -> Iterator[Page]:
    from calib.outputs import figures

    yield from magnitude_pages(run)
    events = run.tables["events"]
    variables = [name for name in ("depth_km", "mag") if events[name].notna().any()]
    caption = (
        "Bars are 90 % intervals, where the run has them. Open circles are flagged in events.csv."
    )
    if events["stress_bar"].notna().any():
        yield Page(
            "stress", "Stress", caption, [partial(figures.stress, run, name) for name in variables]
        )
    residuals = run.tables["residuals"]
    with_periods = residuals["event_id"][residuals["imt"].str.startswith(("SA(", "FAS("))].unique()
    best = events[events["event_id"].isin(with_periods)].nlargest(3, "n_records")["event_id"]
    caption = (
        "The best-recorded events, each averaged over its records. Stress follows the spectrum's "
        "shape; a level in the legend is its offset from the model at that stress (ln units)."
    )
    yield Page(
        "spectra", "Event spectra", caption, [partial(figures.event_spectrum, run, e) for e in best]
    )


def total_residuals(run: Run) -> Page:
    from calib.outputs import figures

    imts = spread_of(list(run.tables["residuals"]["imt"].unique()))
    panels = [partial(figures.residuals, run, "total", "rrup_km", name) for name in imts]
    return Page("residuals", "Residuals", "ln(observed/fitted), with the means of bins.", panels)


def ya15_pages(run: Run) -> Iterator[Page]:
    from calib.outputs import figures

    if "ya15" in run.tables and has_periods(run, "ya15"):
        yield Page(
            "terms",
            "The region in YA15's equations",
            f"The terms of ya15.json. {BESIDE_PUBLISHED}",
            [partial(figures.ya15_term, run, name) for name in YA15_TERMS],
        )


def posterior_pages(run: Run) -> Iterator[Page]:
    from calib.outputs import figures
    from calib.outputs.figures.posterior import draws_of

    draws = draws_of(run)
    pairs = (
        ("c_sim", "b1"),
        ("b2", "q0"),
        ("kappa_s", "stress_bar"),
        ("stress_bar", "c_e"),
        ("gamma", "delta_b3"),
        ("h_intercept", "b1" if "b1" in draws else "h_slope"),
    )
    shown = [pair for pair in pairs if set(pair) <= set(draws)][:3]
    panels = [partial(figures.trade_off, run, *pair) for pair in shown]
    yield Page(
        "trade_offs",
        "Trade-offs",
        "A tilted cloud fixes a combination better than either term.",
        panels,
    )
    if "diagnostics" in run.tables:
        caption = "Every point must lie below and to the right of the limits."
        yield Page("mcmc", "MCMC diagnostics", caption, [partial(figures.convergence, run)])


def derivation_pages(run: Run) -> Iterator[Page]:
    from calib.outputs import figures

    imts = spread_of(list(run.tables["coefficients"]["imt"]))
    caption = "What the form cannot follow is part of every prediction made with it."
    yield Page(
        "fit",
        "The fitted form",
        caption,
        [partial(figures.fitted_simulations, run, m) for m in imts],
    )
    if has_periods(run, "coefficients"):
        yield Page("sigma", "Sigma", "By period.", [partial(figures.sigma, run)])
