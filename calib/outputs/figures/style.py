"""What all figures share: colours, labels and axes."""

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator
from matplotlib.transforms import ScaledTranslation

from calib.core import imt as measures
from calib.core.errors import InputError, suggestion
from calib.core.inputs import INPUTS
from calib.core.magnitude_scales import MW
from calib.core.numerics import Array
from calib.inference.run import Run
from calib.inference.thesis.form.region import YA15_FILE
from calib.models.catalogue import from_json, parameter_set
from calib.models.openquake.model import short_name
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.scalars import SCALARS
from calib.models.regional.terms import TERMS
from calib.simulation.parameters import PARAMETERS

# Okabe & Ito's (2008) palette, which readers with any colour vision can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, RED, GREEN, PINK = COLOURS[:4]
GREY = "#999999"
DASHES = ("-", "--", "-.", ":")
LABELS = {
    **{name: declared.label_with_unit for name, declared in INPUTS.items()},
    "period": "Period (s)",
    "frequency": "Frequency (Hz)",
    "transition_km": "Transition distance (km)",
}
_LOGARITHMIC = (
    "period",
    "frequency",
    *(n for n, one in INPUTS.items() if one.log_offset is not None),
)
_MOST_POINTS = 25_000
_LEGEND_DROP_IN = 0.38


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    return ax


def table(run: Run, name: str) -> pd.DataFrame:
    if name not in run.tables:
        raise InputError(f"This figure needs the table '{name}', which a {run.command} run lacks.")
    return run.tables[name]


def events_in_mw(run: Run) -> pd.DataFrame:
    """The table of events, with the Mw that the fit found in place of a magnitude on another scale."""
    events = table(run, "events")
    if "mag_type" not in events or "mw" not in events:
        return events
    return events.assign(mag=events["mag"].where(events["mag_type"] == MW, events["mw"]))


def stress_set(run: Run) -> ParameterSet | None:
    """The parameter set that a calibration's event stresses belong to."""
    if not isinstance(run.model, ParameterSet):
        return None
    return _parsed(run.documents[YA15_FILE]) if YA15_FILE in run.documents else run.model


@lru_cache(1)
def _parsed(text: str) -> ParameterSet:
    return parameter_set(from_json(text, YA15_FILE), "This figure")


def chosen(value: Any, known: Sequence[Any], what: str) -> Any:
    """`value` if it is among those known; the first of them by default."""
    if value is not None and value not in known:
        raise InputError(
            f"The run has no {what} '{value}'. {suggestion(str(value), map(str, known))}"
        )
    return known[0] if value is None else value


def chosen_imt(wanted: str | None, available: Sequence[str]) -> str:
    """The measure asked for, or by default the one nearest to 0.2 s."""
    if wanted is not None:
        return str(chosen(measures.parse(wanted), list(available), "measure"))
    gaps = np.nan_to_num(np.abs(np.log(measures.abscissas(available) / 0.2)), nan=99)
    return available[int(gaps.argmin())]


@cache
def _drawable() -> frozenset[int]:
    from matplotlib import font_manager

    return frozenset(font_manager.get_font(font_manager.findfont("DejaVu Sans")).get_charmap())


def plain(text: object, longest: int = 60) -> str:
    """Users' text, which matplotlib must not take for mathematics or draw as boxes."""
    letters = (c if ord(c) in _drawable() else f"[U+{ord(c):04X}]" for c in short_name(str(text)))
    return "".join(letters)[:longest].replace("$", r"\$").lstrip("_")


def logarithmic(ax: Axes, which: str) -> None:
    """A logarithmic axis with plain numbers. Call it after drawing."""
    axis = ax.xaxis if which == "x" else ax.yaxis
    (ax.set_xscale if which == "x" else ax.set_yscale)("log")
    low, high = ax.get_xlim() if which == "x" else ax.get_ylim()
    decades = abs(np.log10(high / low))
    subs = (1.0,) if decades > 2.6 else (1.0, 3.0) if decades > 1.6 else (1.0, 2.0, 5.0)
    axis.set_major_locator(LogLocator(subs=subs, numticks=9))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())


def _label(name: str) -> str:
    units = {column: term.unit for term in TERMS for column in term.columns}
    units |= {name: parameter.unit for name, parameter in PARAMETERS.items()}
    units |= {scalar.name: scalar.unit for scalar in SCALARS.values()}
    return LABELS.get(name) or (f"{name} ({units[name]})" if units.get(name) else name)


def finish(
    ax: Axes, x: str, y: str, title: str = "", *, log_y: bool = False, legend: bool = True
) -> Axes:
    """Label the axes; `x` and `y` are column names or labels."""
    ax.set(xlabel=_label(x), ylabel=_label(y))
    ax.set_title(title, fontsize="medium", y=1.0)
    if x in _LOGARITHMIC:
        logarithmic(ax, "x")
    if log_y or y in _LOGARITHMIC:
        logarithmic(ax, "y")
    ax.grid(alpha=0.25)
    if legend and ax.get_legend_handles_labels()[0]:
        # Below the axis label, where it covers nothing.
        below = ScaledTranslation(0, -_LEGEND_DROP_IN, ax.figure.dpi_scale_trans)
        ax.legend(
            fontsize="small",
            frameon=False,
            ncols=2,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=ax.transAxes + below,
            columnspacing=1.0,
            labelspacing=0.25,
        )
    return ax


def curve(ax: Axes, x: Any, y: Any, label: str, is_extrapolated: Any = False, **look: Any) -> None:
    """A line with a white edge, so that no points hide it; faint and dotted where it is extrapolated."""
    x, y = np.asarray(x), np.asarray(y)
    beyond = np.broadcast_to(np.asarray(is_extrapolated, dtype=bool), x.shape)
    edge = [patheffects.withStroke(linewidth=look.get("lw", 1.5) + 2, foreground="white")]
    ax.plot(x, np.where(beyond, np.nan, y), label=label, zorder=4, path_effects=edge, **look)
    if beyond.any():
        joined = beyond | np.append(beyond[1:], False) | np.append(False, beyond[:-1])
        look.update(linestyle=":", alpha=0.7)
        ax.plot(x, np.where(joined, y, np.nan), zorder=4, **look)


def dots(ax: Axes, x: Any, y: Any, label: str, colour: str = GREY) -> None:
    """A cloud of points, thinned evenly if there are more than can be told apart."""
    every = 1 + len(x) // _MOST_POINTS
    size, alpha = (2, 0.35) if len(x) > 600 else (4, 0.7)
    shown = label if every == 1 else f"{label} (1 in {every})"
    ax.plot(
        np.array(x)[::every],
        np.array(y)[::every],
        "o",
        ms=size,
        mew=0,
        zorder=1.5,
        alpha=alpha,
        color=colour,
        label=shown,
    )


def estimates(ax: Axes, x: pd.Series, values: pd.DataFrame, flags: pd.Series, label: str) -> None:
    """`values` are each estimate and the ends of its interval. A flagged one is an open circle."""
    value, low, high = values.to_numpy(float).T
    is_crowded = len(x) > 300
    ax.vlines(x, low, high, color=GREY, lw=0.6, alpha=0.2 if is_crowded else 0.6, zorder=1)
    flagged = flags.notna().to_numpy()
    for rows, fill, name in ((flagged, "white", "Flagged"), (~flagged, BLUE, label)):
        if rows.any():
            size = 2.5 if is_crowded else 4
            marker: dict[str, Any] = {"ms": size, "mew": size / 4, "color": BLUE, "mfc": fill}
            # A curve's halo would hide a lone point, and a crowd would hide the curve.
            ax.plot(x[rows], value[rows], "o", label=name, zorder=2 if is_crowded else 5, **marker)


def binned_means(ax: Axes, x: Array, y: Array, log_x: bool) -> None:
    if len(x) < 3 or np.ptp(x) == 0:
        return
    groups = pd.DataFrame({"x": x, "y": y}).groupby(
        pd.cut(pd.Series(np.log(x) if log_x else x), 9), observed=True
    )
    bins = groups.mean().assign(error=groups["y"].sem())[groups.size() >= 3]
    ax.errorbar(
        bins["x"], bins["y"], bins["error"], fmt="s", ms=4, color=RED, label="Bin mean ± s.e."
    )


def by_period(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows that are for SA, with their period."""
    return (
        rows.assign(period=measures.abscissas(rows["imt"]))
        .dropna(subset="period")
        .sort_values("period")
    )


def amplitude_label(imt: str) -> str:
    return f"{imt} ({measures.unit(imt)})"
