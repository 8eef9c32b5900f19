"""Which figures a run has, and how they are laid out and drawn."""

import io
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from calib.core import imt
from calib.inference.run import Run
from calib.models.parameter_set import TERMS, ParameterSet
from calib.outputs import figures

Panel = Callable[..., Axes]
_WIDTH_IN, _ROW_IN, _DPI = 11.5, 3.4, 100
_MOST_EVENTS = 8


@dataclass(frozen=True)
class Page:
    """One image of panels. `label_in` is the room that the first column's labels need, in inches."""

    name: str
    title: str
    caption: str
    panels: Sequence[Panel]
    columns: int = 3
    row_in: float = _ROW_IN
    label_in: float = 0.9
    one_legend: bool = False

    def png(self) -> bytes:
        columns = min(self.columns, len(self.panels))
        rows = -(-len(self.panels) // columns)
        width, height = _WIDTH_IN if columns > 1 else 0.7 * _WIDTH_IN, rows * self.row_in
        # Fixed margins: a layout engine would draw every figure twice.
        margins = {"left": self.label_in / width, "right": 1 - 0.25 / width, "wspace": 0.33}
        margins |= {
            "bottom": 0.55 / height,
            "top": 1 - 0.3 / height,
            "hspace": 0.85 / (self.row_in - 0.85),
        }
        content = io.BytesIO()
        with rc_context({"font.size": 9, "text.usetex": False, "savefig.bbox": None}):
            figure = Figure((width, height), _DPI)
            grid = figure.add_gridspec(rows, columns, **margins)
            for index, panel in enumerate(self.panels):
                legend = panel(ax=figure.add_subplot(grid[divmod(index, columns)])).get_legend()
                if legend and index and self.one_legend:
                    legend.remove()
            figure.savefig(content, format="png", dpi=_DPI, pil_kwargs={"compress_level": 3})
        return content.getvalue()


def with_figures(run: Run) -> Run:
    """The run with its own figures as PNG files, for the commands whose result they are."""
    return replace(
        run, documents={**run.documents, **{f"{p.name}.png": p.png() for p in _own_pages(run)}}
    )


def pages(run: Run) -> Iterator[Page]:
    if "records" in run.tables:
        records = run.tables["records"]
        located = records.filter(regex="^(event|station)_lat$").notna().any(axis=None)
        panels = [figures.coverage, figures.dropped, *[figures.locations] * bool(located)]
        caption = "The records that were read, and the selection rules in the order that they act."
        yield Page("data", "The data", caption, [partial(panel, run) for panel in panels])
    yield from _own_pages(run)


def _own_pages(run: Run) -> Iterator[Page]:
    builders = {
        "calibrate": _calibration,
        "stress": _stress,
        "fit-simulation": _simulation_fit,
        "fit-fourier": _fourier,
        "validate": _validation,
        "sweep": _sweep,
        "branches": _branches,
        "derive": _derivation,
        "hybrid": _derivation,
        "compare": _comparison,
    }
    if run.command in builders:
        yield from (page for page in builders[run.command](run) if page.panels)


def _spread_of(imts: Sequence[str]) -> list[str]:
    """Up to three measures: PGA, and those nearest to 0.2 s and 1 s."""
    spectral = [name for name in imts if name not in imt.PEAKS]
    gaps = [np.abs(np.log(imt.abscissas(spectral) / value)) for value in (0.2, 1.0) if spectral]
    chosen = [*(["PGA"] if "PGA" in imts else []), *(spectral[gap.argmin()] for gap in gaps)]
    return list(dict.fromkeys(chosen)) or list(imts[:1])


def _has_periods(run: Run, table: str) -> bool:
    return bool(run.tables[table]["imt"].map(imt.is_sa).any())


def _events(run: Run) -> Iterator[Page]:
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
    with_periods = residuals["event_id"][residuals["imt"].str.startswith("SA(")].unique()
    best = events[events["event_id"].isin(with_periods)].nlargest(3, "n_records")["event_id"]
    caption = (
        "The best-recorded events, each averaged over its records. Stress follows the spectrum's "
        "shape; a level in the legend is its offset from the model at that stress (ln units)."
    )
    yield Page(
        "spectra", "Event spectra", caption, [partial(figures.event_spectrum, run, e) for e in best]
    )


def _total_residuals(run: Run) -> Page:
    imts = _spread_of(list(run.tables["residuals"]["imt"].unique()))
    panels = [partial(figures.residuals, run, "total", "rrup_km", name) for name in imts]
    return Page("residuals", "Residuals", "ln(observed/fitted), with the means of bins.", panels)


def _calibration(run: Run) -> Iterator[Page]:
    coefficients = run.tables["coefficients"]
    imts = _spread_of(list(coefficients["imt"]))
    if _has_periods(run, "coefficients"):
        order = [name for name in dict.fromkeys(("gamma", "c_e", *TERMS)) if name in coefficients]
        caption = (
            "The published regions are those of Yenier & Atkinson (2015). c_e trades off with "
            "stress, so it compares only between models of like stress."
        )
        yield Page(
            "terms", "Regional terms", caption, [partial(figures.term, run, name) for name in order]
        )
    yield from _events(run)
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
    if _has_periods(run, "coefficients"):
        yield Page(
            "sigma",
            "Sigma",
            "sigma is the root of the sum of the others' squares.",
            [partial(figures.sigma, run)],
        )
    yield from _posterior(run)


def _posterior(run: Run) -> Iterator[Page]:
    if "constraints" in run.tables and run.tables["constraints"]["narrowing"].notna().any():
        caption = "Below 20 %, a term is essentially the prior's."
        panels: list[Panel] = [partial(figures.narrowing, run)]
        yield Page(
            "narrowing", "What the data could tell", caption, panels, row_in=4.0, label_in=2.0
        )
    draws = run.model.draws if isinstance(run.model, ParameterSet) else {}
    pairs = (
        ("stress_bar", "c_e"),
        ("gamma", "delta_b3"),
        ("h_intercept", "b1" if "b1" in draws else "h_slope"),
    )
    panels = [partial(figures.trade_off, run, *pair) for pair in pairs if set(pair) <= set(draws)]
    yield Page(
        "trade_offs",
        "Trade-offs",
        "A tilted cloud fixes a combination better than either term.",
        panels,
    )
    if "diagnostics" in run.tables:
        caption = "Every point must lie below and to the right of the limits."
        yield Page("mcmc", "MCMC diagnostics", caption, [partial(figures.convergence, run)])


def _stress(run: Run) -> Iterator[Page]:
    if len(run.tables["events"]) > 1:
        yield from _events(run)
        yield _total_residuals(run)
        return
    spectrum = [partial(figures.event_spectrum, run)] * _has_periods(run, "residuals")
    caption = (
        "The spectrum is averaged over the records. Stress follows its shape; "
        "the level is the event's offset from the model at that stress, in ln units."
    )
    yield Page("event", "The event", caption, [*spectrum, partial(figures.residuals, run)])


def _simulation_fit(run: Run) -> Iterator[Page]:
    panels = [
        partial(figures.c_sim, run),
        *[partial(figures.trend_tests, run)] * bool(len(run.tables["trend_tests"])),
    ]
    caption = "The better spreading rate has the fewer trends with distance within 50 km."
    yield Page("c_sim", "C_sim and the spreading rate", caption, panels)
    yield from _events(run)
    yield _total_residuals(run)
    yield from _posterior(run)


def _fourier(run: Run) -> Iterator[Page]:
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
        f"Up to {_MOST_EVENTS} events, one to a row. The misfit hardly depends on b1, and stress "
        "depends on it steeply: only the known moment decides."
    )
    yield Page("sources", "Sources and trade-offs", caption, panels, row_in=3.0)
    yield _total_residuals(run)


def _validation(run: Run) -> Iterator[Page]:
    table = run.tables["scores_by_period"]
    kinds = [name for name in ("score", "bias", "log_likelihood") if table[name].notna().any()]
    yield Page(
        "scores",
        "Held-out scores",
        "Without station terms.",
        [partial(figures.scores, run, k) for k in kinds],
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
    )


def _sweep(run: Run) -> Iterator[Page]:
    height = 1.8 + 0.22 * min(len(run.tables["members"]), 40)
    caption = "Every member is scored on the same held-out records."
    yield Page(
        "members",
        "The members",
        caption,
        [partial(figures.sweep_scores, run)],
        row_in=height,
        label_in=3.9,
    )


def _branches(run: Run) -> Iterator[Page]:
    variables = ["mag", "rrup_km", *["period"] * _has_periods(run, "check")]
    caption = "Averaged over the other two variables, at the reference Vs30 and a depth of 10 km."
    yield Page(
        "spread",
        "The spread of the branches",
        caption,
        [partial(figures.branch_spread, run, v) for v in variables],
    )


def _derivation(run: Run) -> Iterator[Page]:
    imts = _spread_of(list(run.tables["coefficients"]["imt"]))
    caption = "What the form cannot follow is part of every prediction made with it."
    yield Page(
        "fit",
        "The fitted form",
        caption,
        [partial(figures.fitted_simulations, run, m) for m in imts],
    )
    if _has_periods(run, "coefficients"):
        yield Page("sigma", "Scatter", "By period.", [partial(figures.sigma, run)])


def _comparison(run: Run) -> Iterator[Page]:
    table = run.tables["curves"]
    for against, across, down in (
        ("distance", "mag", "imt"),
        ("magnitude", "rrup_km", "imt"),
        ("period", "mag", "rrup_km"),
    ):
        rows = table[table["against"] == against]
        panels = [
            partial(figures.curves, run, **{across: column, down: row})
            for row in rows[down].unique()
            for column in rows[across].unique()
        ]
        caption = "Shaded bands are epistemic."
        yield Page(
            against,
            f"Against {against}",
            caption,
            panels,
            rows[across].nunique(),
            3.1,
            one_legend=True,
        )
