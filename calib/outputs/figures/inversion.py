"""Figures of an inversion, beside YA15's values for California."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes

from calib.core import imt as measures
from calib.core.errors import InputError
from calib.core.numerics import INTERVAL, Array
from calib.core.scaling import PseudoDepth
from calib.inference.run import Run
from calib.outputs.figures import style
from calib.simulation.catalogue import load_simulation
from calib.simulation.draws import drawn_simulations
from calib.simulation.model import SimulationModel
from calib.simulation.simulation import Simulation

_THESIS = "ya15-california-dcf"


def _simulation(run: Run) -> Simulation:
    if run.command != "invert" or not isinstance(run.model, SimulationModel):
        raise InputError(f"This figure needs an inversion, and this is a {run.command} run.")
    return run.model.simulation


def _with_band(
    ax: Axes, run: Run, x: Array, curve: Callable[[Simulation], Array], recorded: Array
) -> None:
    """The fitted curve, dotted beyond the `recorded` values of x, and the interval of its draws."""
    simulation = _simulation(run)
    beyond = (x < recorded.min()) | (x > recorded.max())
    style.curve(ax, x, curve(simulation), "This run", beyond, color=style.BLUE, lw=2)
    if drawn := drawn_simulations(simulation):
        low, high = np.quantile([curve(one) for one in drawn], INTERVAL, axis=0)
        ax.fill_between(x, low, high, color=style.BLUE, alpha=0.2, lw=0, label="90 % interval")


def regional_quality(run: Run, *, ax: Axes | None = None) -> Axes:
    """An inversion's Q against frequency.

    Parameters
    ----------
    run
        From `calib.invert`.
    ax
        Where to draw; by default on new axes.
    """
    ax, frequency_hz = style.axes(ax), np.geomspace(0.1, 30, 80)

    def quality(simulation: Simulation) -> Array:
        assert simulation.path.q is not None
        return simulation.path.q.at(frequency_hz)

    imts = style.table(run, "residuals")["imt"].unique()
    recorded = [measures.frequency_hz(name) for name in imts if name not in measures.PEAKS]
    _with_band(ax, run, frequency_hz, quality, np.array(recorded or [np.inf]))
    ax.plot(
        frequency_hz,
        quality(load_simulation(_THESIS)),
        "--",
        color=style.RED,
        label="YA15, California",
    )
    return style.finish(ax, "frequency", "Q", log_y=True)


def regional_pseudo_depth(run: Run, *, ax: Axes | None = None) -> Axes:
    """An inversion's pseudo-depth against magnitude.

    Parameters
    ----------
    run
        From `calib.invert`.
    ax
        Where to draw; by default on new axes.
    """
    ax, recorded = style.axes(ax), style.events_in_mw(run)["mag"].to_numpy()
    mag = np.linspace(min(recorded.min(), 3), max(recorded.max(), 8), 80)
    _with_band(ax, run, mag, lambda one: one.path.pseudo_depth.km(mag), recorded)
    ax.plot(mag, PseudoDepth().km(mag), "--", color=style.RED, label="YA15, eq. 3.13")
    return style.finish(ax, "mag", "Pseudo-depth h (km)", log_y=True)


def regional_spreading(run: Run, *, ax: Axes | None = None) -> Axes:
    """An inversion's C_sim times its geometric spreading, over that of a wave which falls as 1/R.

    Parameters
    ----------
    run
        From `calib.invert`.
    ax
        Where to draw; by default on new axes.
    """
    ax, recorded = style.axes(ax), style.table(run, "residuals")["rrup_km"].to_numpy()
    distance_km = np.geomspace(3, max(400, recorded.max()), 120)

    def spreading(simulation: Simulation) -> Array:
        ln_z = simulation.path.spreading.ln_z(distance_km, 4.0)
        return np.asarray(simulation.source.c_sim * np.exp(ln_z) * distance_km)

    _with_band(ax, run, distance_km, spreading, recorded)
    california = spreading(load_simulation(_THESIS))
    ax.plot(distance_km, california, "--", color=style.RED, label="YA15, California")
    style.finish(ax, "Point-source distance R (km)", "C_sim Z(R) R", log_y=True)
    style.logarithmic(ax, "x")
    return ax


def station_kappa(run: Run, *, ax: Axes | None = None) -> Axes:
    """Each station's kappa against its Vs30, or against its rank if Vs30 is not known or does not vary.

    Parameters
    ----------
    run
        From `calib.invert`.
    ax
        Where to draw; by default on new axes.
    """
    ax, simulation = style.axes(ax), _simulation(run)
    stations = style.table(run, "stations")
    against = "vs30_mps"
    if stations[against].nunique() < 3 or stations[against].isna().any():
        against = "Stations, in order of kappa"
        stations = stations.assign(**{against: stations["kappa_s"].rank(method="first")})
    style.estimates(
        ax,
        stations[against],
        stations[["kappa_s", "kappa_lo_s", "kappa_hi_s"]],
        stations["flag"],
        "Stations",
    )
    ax.axhline(simulation.site.kappa_s, color="black", label="The region's median")
    ax.axhline(
        load_simulation(_THESIS).site.kappa_s, ls="--", color=style.RED, label="YA15, assumed"
    )
    return style.finish(ax, against, "Kappa (s)", log_y=True)


def halves(run: Run, *, ax: Axes | None = None) -> Axes:
    """By how many standard errors two halves of the events, and of the stations, differ.

    Parameters
    ----------
    run
        From `calib.invert`, with ``halves=True``.
    ax
        Where to draw; by default on new axes.
    """
    ax, table = style.axes(ax), style.table(run, "halves")
    ax.axvspan(-2, 2, color=style.GREY, alpha=0.15, lw=0)
    for (split, rows), marker, colour in zip(
        table.groupby("split"), "os", style.COLOURS, strict=False
    ):
        ax.plot(rows["score"], rows["name"], marker, color=colour, label=f"Halves of the {split}")
    reach = max(3.0, 1.1 * table["score"].abs().max())
    ax.set_xlim(-reach, reach)
    ax.invert_yaxis()
    return style.finish(ax, "Difference, in standard errors", "")
