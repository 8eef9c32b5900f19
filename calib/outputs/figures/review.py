"""Figures for a tree's reviewer: its Sammon map, its hazard, and which branch set matters."""

import numpy as np
from matplotlib.axes import Axes

from calib.inference.run import Run
from calib.outputs.figures import style
from calib.outputs.figures.trees import looks_of, named_lines
from calib.studies.hazard.curves import RETURN_PERIODS_YR
from calib.studies.logic_tree.spread import NOT_IN_TREE

# Per year.
_RATES_SHOWN = (1e-5, 2e-2)
_MARKERS = "sD^vPX<>p*"


def sammon_map(run: Run, imt: str | None = None, *, ax: Axes | None = None) -> Axes:
    """A tree's branches among published models, as far apart as the rms difference of their ln medians.

    Parameters
    ----------
    run
        From `calib.branches`.
    imt
        A measure of the table ``sammon``; by default the one nearest to 0.2 s.
    ax
        Where to draw; by default on new axes.
    """
    from scipy.spatial import ConvexHull

    ax, table = style.axes(ax), style.table(run, "sammon")
    imt = style.chosen_imt(imt, table["imt"].unique().tolist())
    rows, looks, labelled = table[table["imt"] == imt], looks_of(run, table), set[str]()
    inside = rows[rows["role"] != NOT_IN_TREE][["x", "y"]].to_numpy()
    if len(inside) > 2:
        outline = inside[ConvexHull(inside, qhull_options="QJ").vertices]
        ax.fill(*outline.T, color=style.BLUE, alpha=0.1, lw=0, label="What the tree spans")
    published = table[table["role"].isin((NOT_IN_TREE, "published"))]["model"].unique().tolist()
    for model, role, x, y in rows[["model", "role", "x", "y"]].itertuples(index=False):
        label, look = looks[model]
        marker = _MARKERS[published.index(model) % len(_MARKERS)] if model in published else "o"
        ax.plot(
            x,
            y,
            "+" if role == "mean" else marker,
            color=look["color"],
            mfc="white" if look.get("linestyle", "-") != "-" and marker == "o" else look["color"],
            ms={"combination": 3, "mean": 14}.get(role, 7),
            mew=1.6,
            zorder=look.get("zorder", 2),
            label=label * (label not in labelled),
        )
        labelled.add(label)
    ax.set_aspect("equal", "datalim")
    first = rows.iloc[0]
    title = f"{imt} at {first['vs30_mps']:,.0f} m/s (Sammon's stress {first['stress']:.3f})"
    return style.finish(ax, "Stronger motion → (ln units)", "ln units", title)


def hazard_curves(run: Run, imt: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The annual rate of exceedance from a tree's area source: its mean, fractiles and branches.

    Parameters
    ----------
    run
        From `calib.branches`, or from `calib.export` for one site.
    imt
        A measure of the table ``hazard_curves``; by default the one nearest to 0.2 s.
    ax
        Where to draw; by default on new axes.
    """
    ax, table = style.axes(ax), style.table(run, "hazard_curves")
    imt = style.chosen_imt(imt, table["imt"].unique().tolist())
    rows = table[(table["imt"] == imt) & (table["annual_rate"] > 0)]
    named_lines(ax, rows, "level", "annual_rate", looks_of(run, table))
    highest = min(_RATES_SHOWN[1], rows["annual_rate"].max() / 2)
    lowest = min(_RATES_SHOWN[0], highest / 100)
    shown = rows[rows["annual_rate"].between(lowest, highest)]["level"]
    ax.set(
        xscale="log", yscale="log", xlim=(shown.min(), 1.3 * shown.max()), ylim=(lowest, highest)
    )
    for years in (years for years in RETURN_PERIODS_YR if 1 / years < highest):
        ax.axhline(1 / years, color=style.GREY, lw=0.8)
        ax.text(
            0.01, 1 / years, f"{years:,} years", va="bottom", transform=ax.get_yaxis_transform()
        )
    style.logarithmic(ax, "x")
    return style.finish(ax, style.amplitude_label(imt), "Annual rate of exceedance", imt)


def uniform_hazard(run: Run, years: int | None = None, *, ax: Axes | None = None) -> Axes:
    """The spectrum of one return period from a tree's area source: its mean, fractiles and branches.

    Parameters
    ----------
    run
        From `calib.branches`, or from `calib.export` for one site.
    years
        475, the default, or 2475.
    ax
        Where to draw; by default on new axes.
    """
    ax, table = style.axes(ax), style.table(run, "uniform_hazard")
    years = style.chosen(years, RETURN_PERIODS_YR, "return period")
    rows = style.by_period(table[table["return_period_yr"] == years])
    named_lines(ax, rows, "period", "motion", looks_of(run, table))
    # The motions may all be blank.
    ax.set(xlim=(0.9 * rows["period"].min(), 1.1 * rows["period"].max()), ylim=(0, None))
    return style.finish(ax, "period", "SA (g)", f"Uniform hazard, {years:,} years")


def tornado(
    run: Run, imt: str | None = None, years: int | None = None, *, ax: Axes | None = None
) -> Axes:
    """The motion of one return period on each branch of each set, with the others on their heaviest.

    Parameters
    ----------
    run
        From `calib.branches`, or from `calib.export` for one site.
    imt
        A measure of the table ``tornado``; by default the one nearest to 0.2 s.
    years
        475, the default, or 2475.
    ax
        Where to draw; by default on new axes.
    """
    ax, table = style.axes(ax), style.table(run, "tornado")
    imt = style.chosen_imt(imt, table["imt"].unique().tolist())
    years = style.chosen(years, RETURN_PERIODS_YR, "return period")
    asked = f"imt == {imt!r} and return_period_yr == {years}"
    rows = table.query(asked).reset_index(drop=True)
    places = np.arange(len(rows)) + 0.6 * rows["branch_set"].factorize()[0]
    for number, (_, own) in enumerate(rows.groupby("branch_set", sort=False)):
        colour, at = style.COLOURS[number % 6], places[own.index]
        ends = own["motion"].min(), own["motion"].max()
        ax.fill_between(ends, at.min() - 0.5, at.max() + 0.5, color=colour, alpha=0.25, lw=0)
        ax.scatter(own["motion"], at, 12 + 60 * own["weight"], colour, zorder=3)
    mean = run.tables["uniform_hazard"].query(f"{asked} and role == 'mean'")["motion"].iloc[0]
    ax.axvline(mean, color="black", lw=1)
    labels = (
        f"{row.branch_set}: {style.plain(row.branch)} ({row.weight:.3g})"
        for row in rows.itertuples()
    )
    ax.set_yticks(places, list(labels))
    ax.set_ylim(places.max() + 0.8, -0.8)
    return style.finish(ax, style.amplitude_label(imt), "", f"{imt}, {years:,} years")
