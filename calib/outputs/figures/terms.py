"""Figures of a calibration's terms."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from calib.core.inputs import DEFAULT_DEPTH_KM
from calib.core.scaling import StressModel
from calib.inference.run import Run
from calib.models.catalogue import built_in, parameter_set
from calib.models.regional.terms import TERMS, YA15_TERMS
from calib.models.regional.variance import SIGMAS
from calib.outputs.figures import style
from calib.simulation.model import SimulationModel


def term(run: Run, name: str = "gamma", *, ax: Axes | None = None) -> Axes:
    """A term of the predictive model by period, with its 90 % interval.

    The published regions stand beside it only if the model has no terms but theirs.

    Parameters
    ----------
    run
        From `calib.calibrate`.
    name
        A column of the table ``coefficients``.
    ax
        Where to draw; by default on new axes.
    """
    rows = style.table(run, "coefficients")
    known = [column for term in TERMS for column in term.columns if column in rows]
    return _by_period(
        style.axes(ax), rows, style.chosen(name, known, "term"), set(known) <= set(YA15_TERMS)
    )


def ya15_term(run: Run, name: str = "gamma", *, ax: Axes | None = None) -> Axes:
    """``gamma``, ``delta_b3`` or ``c_e`` in YA15's equations alone, beside the published regions'.

    Parameters
    ----------
    run
        From `calib.calibrate` or `calib.invert`.
    name
        Which of the three.
    ax
        Where to draw; by default on new axes.
    """
    return _by_period(
        style.axes(ax), style.table(run, "ya15"), style.chosen(name, YA15_TERMS, "term"), True
    )


def _by_period(ax: Axes, table: pd.DataFrame, name: str, is_comparable: bool) -> Axes:
    rows = style.by_period(table)
    ax.plot(rows["period"], rows[name], "o-", ms=3, color=style.BLUE, label="This run")
    if f"{name}_lo" in rows and rows[f"{name}_lo"].notna().any():
        band = rows["period"], rows[f"{name}_lo"], rows[f"{name}_hi"]
        ax.fill_between(*band, color=style.BLUE, alpha=0.2, lw=0, label="90 % interval")
    if f"{name}_raw" in rows:
        ax.plot(
            rows["period"], rows[f"{name}_raw"], "x", color=style.GREY, label="Before smoothing"
        )
    regions = (
        ("ya15-california", "California", style.RED, "--"),
        ("ya15-cena", "CENA", style.GREEN, "-."),
    )
    for model, label, colour, dash in regions if is_comparable else ():
        values = parameter_set(built_in(model), "").term_values([name], list(rows["imt"]))[0]
        ax.plot(rows["period"], values, dash, color=colour, label=label)
    return style.finish(ax, "period", name)


def sigma(run: Run, *, ax: Axes | None = None) -> Axes:
    """Sigma and its parts by period.

    Parameters
    ----------
    run
        From `calib.calibrate`.
    ax
        Where to draw; by default on new axes.
    """
    ax, rows = style.axes(ax), style.by_period(style.table(run, "coefficients"))
    known = ("sigma", *SIGMAS, "sigma_parametric", "sigma_modelling", "sigma_epistemic", "rms")
    for index, name in enumerate(name for name in known if name in rows):
        colour = style.COLOURS[index]
        ax.plot(
            rows["period"],
            rows[name],
            style.DASHES[index % 4],
            marker=".",
            color=colour,
            label=name,
        )
        if f"{name}_lo" in rows:
            ax.fill_between(
                rows["period"],
                rows[f"{name}_lo"],
                rows[f"{name}_hi"],
                color=colour,
                alpha=0.15,
                lw=0,
            )
    ax.set_ylim(bottom=0)
    return style.finish(ax, "period", "Standard deviation (ln units)")


def _stress_model(run: Run) -> StressModel | None:
    if isinstance(run.model, SimulationModel):
        stress_bar = run.model.simulation.source.stress_bar
        return stress_bar if isinstance(stress_bar, StressModel) else None
    model = style.stress_set(run)
    return model.stress_model if model else None


def stress(run: Run, against: str = "depth_km", *, ax: Axes | None = None) -> Axes:
    """Event stress against ``depth_km`` or ``mag``, with the regional model.

    Parameters
    ----------
    run
        A fit with a table of events.
    against
        The x axis.
    ax
        Where to draw; by default on new axes.
    """
    ax, events = style.axes(ax), style.events_in_mw(run)
    other = {"depth_km": "mag", "mag": "depth_km"}[
        style.chosen(against, ("depth_km", "mag"), "variable")
    ]
    values = events[["stress_bar", "stress_lo_bar", "stress_hi_bar"]]
    style.estimates(ax, events[against], values, events["flag"], "Events")
    if model := _stress_model(run):
        x = np.linspace(events[against].min(), events[against].max(), 60)
        levels = events[other].fillna(DEFAULT_DEPTH_KM).quantile([0.1, 0.9]).round(1).unique()
        for level, colour, dash in zip(levels, (style.RED, style.GREEN), ("-", "--"), strict=False):
            mag, depth = (x, level) if against == "mag" else (np.full(len(x), level), x)
            label = f"Model, {level:g} km" if against == "mag" else f"Model, M{level:g}"
            style.curve(
                ax, x, np.exp(model.ln_bar(mag, depth)), label, color=colour, linestyle=dash
            )
            if run.command == "invert":
                california = parameter_set(built_in("ya15-california"), "").stress_model
                label = label.replace("Model", "YA15, California")
                ax.plot(x, np.exp(california.ln_bar(mag, depth)), ":", color=colour, label=label)
    return style.finish(ax, against, "stress_bar")


def c_sim(run: Run, *, ax: Axes | None = None) -> Axes:
    """Each event's C_sim against magnitude, with the region's (Yenier 2015, figure 3.12).

    Parameters
    ----------
    run
        From `calib.fit_simulation`.
    ax
        Where to draw; by default on new axes.
    """
    ax, events = style.axes(ax), style.table(run, "events")
    regional = style.table(run, "scalars").query("name == 'c_sim'").iloc[0]
    style.dots(ax, events["mag"], events["c_sim"], "Events", style.BLUE)
    ax.axhline(regional["value"], color=style.RED, label="Region, with 90 % interval")
    ax.axhspan(regional["lo"], regional["hi"], color=style.RED, alpha=0.2, lw=0)
    return style.finish(ax, "mag", "C_sim (factor)", log_y=True)


def trend_tests(run: Run, *, ax: Axes | None = None) -> Axes:
    """Where residuals within 50 km have a trend with distance, at p < 0.01 (Yenier 2015, figure 3.15).

    Parameters
    ----------
    run
        From `calib.fit_simulation`.
    ax
        Where to draw; by default on new axes.
    """
    ax, tests = style.axes(ax), style.by_period(style.table(run, "trend_tests"))
    middle = (tests["mag_from"] + tests["mag_to"]) / 2
    ax.plot(tests["period"], middle, ".", ms=2, color=style.GREY, label="Tested")
    for index, (b1, rows) in enumerate(tests[tests["p_value"] < 0.01].groupby("b1")):
        colour, marker = style.COLOURS[index % 7], "os^Dv"[index % 5]
        ax.plot(
            rows["period"],
            middle[rows.index],
            marker,
            ms=5 + 3 * index,
            mfc="none",
            color=colour,
            label=f"Trend, b1 = {b1:g}",
        )
    return style.finish(ax, "period", "mag")
