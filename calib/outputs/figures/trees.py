"""Figures of a logic tree: its branches, their spread, and its branches of sigma."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from calib.core import imt as measures
from calib.inference.run import Run
from calib.outputs.figures import style

_AXES = {"magnitude": "mag", "distance": "rrup_km", "period": "period"}
_SPREADS: dict[str, tuple[str, dict[str, Any]]] = {
    "sd_tree": ("The tree", {"color": "black", "lw": 2.2}),
    "sd_calibration": ("Its calibrated branches", {"color": style.BLUE}),
    "sd_al_atik_youngs": ("Al Atik & Youngs's minimum", {"color": style.RED, "linestyle": "--"}),
    "sd_nga_east": ("NGA-East's 17 models", {"color": style.GREEN, "linestyle": "-."}),
}
# More published models than this get one colour.
_MOST_NAMED = 12


def _panel(
    table: pd.DataFrame, against: str, imt: str | None, mag: float | None
) -> tuple[pd.DataFrame, str, str]:
    """The rows of one panel, the column along its axis, and its title."""
    rows = table[table["against"] == style.chosen(against, list(table["against"].unique()), "axis")]
    if against == "period":
        mag = style.chosen(mag, list(rows["mag"].unique()), "magnitude")
        rows = style.by_period(rows[rows["mag"] == mag])
    else:
        rows = rows[
            rows["imt"]
            == style.chosen(imt and measures.parse(imt), list(rows["imt"].unique()), "measure")
        ]
    first = rows.iloc[0]
    fixed = {
        "period": first["imt"],
        "magnitude": f"M{first['mag']:g}",
        "distance": f"{first['rrup_km']:g} km",
    }
    return rows, _AXES[against], ", ".join(text for name, text in fixed.items() if name != against)


def tree_branches(
    run: Run,
    against: str = "distance",
    *,
    imt: str | None = None,
    mag: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A tree's medians against ``magnitude`` or ``distance`` at one `imt`, or ``period`` at one `mag`.

    Parameters
    ----------
    run
        From `calib.branches`.
    against
        The x axis.
    imt
        The measure; by default the one nearest to 0.2 s.
    mag
        One of the magnitudes of the run's table; by default the first.
    ax
        Where to draw; by default on new axes.
    """
    ax, table = style.axes(ax), style.table(run, "curves")
    rows, x, title = _panel(table, against, imt, mag)
    others = list(table[table["role"].isin(("published", "not in the tree"))]["model"].unique())
    labelled = set()
    look: dict[str, Any]
    for (model, role), own in rows.groupby(["model", "role"], sort=False):
        label, look = "Calibrated branches", {"color": style.BLUE, "lw": 1.0}
        if role == "mean":
            label, look = str(model), {"color": "black", "lw": 2.2}
        elif model in others and len(others) > _MOST_NAMED:
            label, look = "Published models", {"color": style.RED, "lw": 0.8}
        elif model in others:
            index = others.index(model)
            label = style.plain(model) + ("" if role == "published" else f" ({role})")
            look = {
                "color": style.COLOURS[1 + index % 5],
                "linestyle": style.DASHES[(1 + index // 5) % 3],
                "lw": 1.3,
            }
        ax.plot(own[x], own["median"], label="" if label in labelled else label, **look)
        labelled.add(label)
    label = "SA (g)" if against == "period" else style.amplitude_label(rows["imt"].iloc[0])
    return style.finish(ax, x, label, title, log_y=True)


def tree_spread(
    run: Run,
    against: str = "distance",
    *,
    imt: str | None = None,
    mag: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The sd of a tree's ln medians beside two yardsticks, in the panels of `tree_branches`.

    Parameters
    ----------
    run
        From `calib.branches`.
    against
        The x axis.
    imt
        The measure; by default the one nearest to 0.2 s.
    mag
        One of the magnitudes of the run's table; by default the first.
    ax
        Where to draw; by default on new axes.
    """
    ax = style.axes(ax)
    rows, x, title = _panel(style.table(run, "spread"), against, imt, mag)
    for name, (label, look) in _SPREADS.items():
        if name in rows and rows[name].notna().any():
            ax.plot(rows[x], rows[name], label=label, **look)
    ax.set_ylim(bottom=0)
    return style.finish(ax, x, "Epistemic sd (ln units)", title)


def sigma_branches(run: Run, mag: float | None = None, *, ax: Axes | None = None) -> Axes:
    """A tree's low, central and high sigma by period: ergodic, and at a single station.

    Parameters
    ----------
    run
        From `calib.branches`.
    mag
        One of the magnitudes of the run's table; by default the first.
    ax
        Where to draw; by default on new axes.
    """
    ax, table = style.axes(ax), style.table(run, "sigma")
    mag = style.chosen(mag, list(table["mag"].unique()), "magnitude")
    for level, rows in style.by_period(table[table["mag"] == mag]).groupby("level"):
        for name, label, colour in (
            ("sigma", "Ergodic", style.BLUE),
            ("sigma_single_station", "Single-station", style.RED),
        ):
            is_central = level == "central"
            ax.plot(
                rows["period"],
                rows[name],
                "-" if is_central else "--",
                color=colour,
                label=label * is_central,
            )
    ax.set_ylim(bottom=0)
    return style.finish(
        ax, "period", "Sigma (ln units)", f"M{mag:g}, {table['rrup_km'].iloc[0]:g} km"
    )
