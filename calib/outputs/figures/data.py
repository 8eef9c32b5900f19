"""Figures of the records that a run used."""

import numpy as np
from matplotlib.axes import Axes

from calib.inference.run import Run
from calib.outputs.figures import maps, style


def coverage(run: Run, *, ax: Axes | None = None) -> Axes:
    """Magnitude against distance, for the selected and the dropped records.

    Parameters
    ----------
    run
        Any run on records.
    ax
        Where to draw; by default on new axes.
    """
    ax, records = style.axes(ax), style.table(run, "records")
    kept = records["dropped_by"].isna()
    for rows, label, colour in (
        (records[kept], "Selected", style.BLUE),
        (records[~kept], "Dropped", style.RED),
    ):
        if len(rows):
            style.dots(ax, rows["rrup_km"].clip(lower=0.1), rows["mag"], label, colour)
    return style.finish(ax, "rrup_km", "mag", "Coverage")


def dropped(run: Run, *, ax: Axes | None = None) -> Axes:
    """How many records each rule dropped.

    Parameters
    ----------
    run
        Any run on records.
    ax
        Where to draw; by default on new axes.
    """
    ax, counts = style.axes(ax), style.table(run, "selection").iloc[1:]
    positions = np.arange(len(counts))
    ax.barh(positions, counts["dropped"], color=style.RED, alpha=0.45)
    for position, rule, count in zip(positions, counts["rule"], counts["dropped"], strict=True):
        ax.annotate(
            f"{style.plain(rule)}: {count:,}",
            (0, position),
            (3, 0),
            textcoords="offset points",
            va="center",
            fontsize="small",
        )
    ax.set(
        yticks=[], xlim=(0, max(counts["dropped"].max() * 1.05, 1)), ylim=(len(counts) - 0.5, -0.5)
    )
    return style.finish(ax, "Records dropped", "Rule, in order", "Selection")


def locations(run: Run, *, ax: Axes | None = None) -> Axes:
    """The epicentres and stations of the selected records.

    Parameters
    ----------
    run
        Any run on records.
    ax
        Where to draw; by default on new axes.
    """
    ax, records = style.axes(ax), maps.located_records(run)
    for kind, marker, colour in (("station", "^", style.BLUE), ("event", "o", style.RED)):
        places = records.reindex(columns=[f"{kind}_lon", f"{kind}_lat"]).dropna().drop_duplicates()
        if len(places):
            ax.plot(
                *places.to_numpy().T,
                marker,
                ms=3.5 if len(places) > 10 else 8,
                mew=0,
                alpha=0.7,
                color=colour,
                label=f"{kind.title()}s",
            )
    return maps.finish_map(ax, maps.extent(records), "Locations")
