"""Figures of a logic tree: its branches, their spread, and its branches of sigma."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from calib.core import imt as measures
from calib.inference.run import Run
from calib.outputs.figures import style
from calib.studies.logic_tree.spread import NOT_IN_TREE

_AXES = {"magnitude": "mag", "distance": "rrup_km", "period": "period"}
_SPREADS: dict[str, tuple[str, dict[str, Any]]] = {
    "sd_tree": ("The tree", {"color": "black", "lw": 2.2}),
    "sd_calibration": ("Its calibrated branches", {"color": style.BLUE}),
    "sd_al_atik_youngs": ("Al Atik & Youngs's minimum", {"color": style.RED, "linestyle": "--"}),
    "sd_nga_east": ("NGA-East's 17 models", {"color": style.GREEN, "linestyle": "-."}),
}
# Any further models share one look.
_MOST_NAMED, _LONGEST_LABEL = 40, 110
# Beside Okabe & Ito's colours, four darker ones of Paul Tol's.
_COLOURS = (*style.COLOURS[:6], "#332288", "#882255", "#999933", "#661100")
_RATIOS = (0.2, 0.3, 0.5, 0.7, 0.85, 1, 1.2, 1.5, 2, 3, 5)
Looks = dict[str, tuple[str, dict[str, Any]]]


def looks_of(run: Run, table: pd.DataFrame) -> Looks:
    """By model, its label and its line. One of a tree has the same in all the run's figures."""
    tables = [run.tables[name] for name in ("hazard_curves", "curves") if name in run.tables]
    models = pd.concat([*tables, table])[["model", "role"]].drop_duplicates("model")
    named = models[models["role"].isin(("branch", "published", NOT_IN_TREE))]["model"].tolist()
    looks: Looks = {}
    for model, role in models.itertuples(index=False):
        if role == "mean":
            looks[model] = model, {"color": "black", "lw": 2.2, "zorder": 3}
        elif role == "fractile":
            looks[model] = (
                "16 % and 84 % fractiles",
                {"color": "black", "linestyle": "--", "zorder": 3},
            )
        elif model in named[:_MOST_NAMED]:
            round_, colour = divmod(named.index(model), len(_COLOURS))
            look = {"color": _COLOURS[colour], "linestyle": style.DASHES[round_], "lw": 1.1}
            label = style.plain(model, _LONGEST_LABEL)
            if role == NOT_IN_TREE:
                label, look = f"{label} ({role})", look | {"linestyle": ":", "lw": 1.8}
            looks[model] = label, look
        else:
            label = "Combinations of these" if role == "combination" else "Further models"
            looks[model] = label, {"color": "#cccccc", "lw": 0.6, "zorder": 1}
    return looks


def named_lines(ax: Axes, rows: pd.DataFrame, x: str, y: str, looks: Looks) -> None:
    labelled = set()
    for model in (model for model in looks if (rows["model"] == model).any()):
        (label, look), own = looks[model], rows[rows["model"] == model]
        ax.plot(own[x], own[y], label=label * (label not in labelled), **look)
        labelled.add(label)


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
    relative: bool = False,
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
    relative
        Divide them by the tree's mean.
    ax
        Where to draw; by default on new axes.
    """
    ax, table = style.axes(ax), style.table(run, "curves")
    rows, x, title = _panel(table, against, imt, mag)
    if relative:
        mean = rows[rows["role"] == "mean"].set_index(x)["median"]
        rows = rows.assign(median=rows["median"] / rows[x].map(mean))
    named_lines(ax, rows, x, "median", looks_of(run, table))
    if relative:
        ax.set_yscale("log")
        ax.set_yticks(_RATIOS, map("{:g}".format, _RATIOS))
        ax.set_yticks([], minor=True)
        ax.set_ylim(
            max(0.95 * rows["median"].min(), _RATIOS[0]),
            min(1.05 * rows["median"].max(), _RATIOS[-1]),
        )
        return style.finish(ax, x, "Over the tree's mean", title)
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
    for level, rows in style.by_period(table[table["mag"] == mag]).groupby("level", sort=False):
        for name, label, colour in (
            ("sigma", "Ergodic", style.BLUE),
            ("sigma_single_station", "Single-station", style.RED),
        ):
            dashes = {"low": ":", "high": "--"}.get(str(level), "-")
            ax.plot(
                rows["period"], rows[name], dashes, color=colour, label=f"{label}, {level} sigma"
            )
    ax.set_ylim(bottom=0)
    return style.finish(
        ax, "period", "Sigma (ln units)", f"M{mag:g}, {table['rrup_km'].iloc[0]:g} km"
    )
