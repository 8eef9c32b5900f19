"""Figures of what the data could tell, and of the sampler."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from calib.core.numerics import Array
from calib.inference.run import Run
from calib.models.correlation import nearest_to_tenth_second
from calib.models.regional.parameter_set import ParameterSet
from calib.outputs.figures import style
from calib.simulation.draws import drawn_values
from calib.simulation.model import SimulationModel
from calib.simulation.parameters import PARAMETERS
from calib.stats.chains import MAX_R_HAT, MIN_ESS


def narrowing(run: Run, *, ax: Axes | None = None) -> Axes:
    """By how much the data narrowed each term's prior.

    Parameters
    ----------
    run
        From `calib.calibrate` or `calib.invert`.
    ax
        Where to draw; by default on new axes.
    """
    ax, rows = style.axes(ax), style.table(run, "constraints").dropna(subset="narrowing")
    ax.barh(rows["term"], 100 * rows["narrowing"], color=style.BLUE)
    ax.set(xlim=(0, 100), ylim=(len(rows) - 0.5, -0.5))
    return style.finish(ax, "Narrowing of the prior's standard deviation (%)", "")


def draws_of(run: Run) -> Mapping[str, Any]:
    """The draws that the run's model keeps, by the name of the term or parameter."""
    if isinstance(run.model, SimulationModel):
        by_key = drawn_values(run.model.simulation)
        return {name: by_key[p.key] for name, p in PARAMETERS.items() if p.key in by_key}
    return run.model.drawn_values() if isinstance(run.model, ParameterSet) else {}


def trade_off(
    run: Run, first: str = "stress_bar", second: str = "c_e", *, ax: Axes | None = None
) -> Axes:
    """Posterior draws of two terms; those that vary with period are taken near 0.1 s.

    Parameters
    ----------
    run
        From `calib.calibrate` or `calib.invert`.
    first
        The name of the one on the x axis.
    second
        The name of the other.
    ax
        Where to draw; by default on new axes.
    """
    ax, model = style.axes(ax), run.model
    draws = draws_of(run)
    at = nearest_to_tenth_second(model.imts) if model else 0
    series: list[Array] = [
        np.array(draws[style.chosen(n, list(draws), "sampled term")]) for n in (first, second)
    ]
    x, y = (values[:, at] if values.ndim > 1 else values for values in series)
    style.dots(ax, x, y, "Posterior draws", style.BLUE)
    by_period = model is not None and max(values.ndim for values in series) > 1
    ax.locator_params(axis="x", nbins=4)
    return style.finish(ax, first, second, model.imts[at] if model and by_period else "")


def convergence(run: Run, *, ax: Axes | None = None) -> Axes:
    """R-hat and the effective sample size of every sampled value.

    Parameters
    ----------
    run
        A fit with MCMC.
    ax
        Where to draw; by default on new axes.
    """
    ax, rows = style.axes(ax), style.table(run, "diagnostics")
    style.dots(ax, rows["ess"], rows["r_hat"], "Sampled values", style.BLUE)
    ax.axhline(MAX_R_HAT, color=style.RED, ls="--", label=f"Limits: {MAX_R_HAT} and {MIN_ESS}")
    ax.axvline(MIN_ESS, color=style.RED, ls="--")
    ax.set_xlim(left=0)
    return style.finish(ax, "Effective sample size", "R-hat")
