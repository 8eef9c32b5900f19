"""Figures that set regions side by side."""

import numpy as np
from matplotlib.axes import Axes

from calib.inference.run import Run
from calib.outputs.figures import style
from calib.studies.regions.table import MEASURES, PREDICTIONS, is_the_priors

_LONGEST_NAME = 22
_LOGARITHMIC = ("stress_bar", "q0", "c_sim")


def by_region(run: Run, quantity: str | None = None, *, ax: Axes | None = None) -> Axes:
    """One column of a comparison's table ``regions``, with its interval, for each region.

    Parameters
    ----------
    run
        A fit by region.
    quantity
        A column that has an interval; by default the first.
    ax
        Where to draw; by default on new axes.
    """
    ax, table = style.axes(ax), style.table(run, "regions").dropna(subset="folder")
    name = style.chosen(quantity, [n for n in table if f"{n}_lo" in table], "quantity")
    if name in PREDICTIONS:
        measure, mag, rrup_km = PREDICTIONS[name]
        label, title = style.amplitude_label(measure), f"M{mag:g} at {rrup_km:g} km"
        is_flagged = np.asarray((table["max_mag"] < mag) | (table["max_rrup_km"] < rrup_km))
    else:
        term, _, measure = name.rpartition("_")
        label, title = (term, measure) if measure in MEASURES else (name, "")
        is_flagged = is_the_priors(table, name)
    rows = np.arange(len(table))
    ax.hlines(rows, table[f"{name}_lo"], table[f"{name}_hi"], color=style.BLUE)
    fills = np.where(is_flagged, "white", style.BLUE)
    ax.scatter(table[name], rows, s=25, facecolors=fills, edgecolors=style.BLUE, zorder=3)
    ax.set_yticks(rows, [style.plain(str(region)[:_LONGEST_NAME]) for region in table["region"]])
    ax.set_ylim(len(table) - 0.5, -0.5)
    if name in PREDICTIONS or name in _LOGARITHMIC:
        drawn = table[[name, f"{name}_lo", f"{name}_hi"]].to_numpy(float)
        ax.set_xlim(np.nanmin(drawn) / 1.5, np.nanmax(drawn) * 1.5)
        style.logarithmic(ax, "x")
    else:
        ax.locator_params(axis="x", nbins=4)
    return style.finish(ax, label, "", title)
