"""Figures of what a network's table lacks: Mw, and the sites."""

import numpy as np
from matplotlib.axes import Axes

from calib.core import imt as measures
from calib.core.magnitude_scales import MW, scale_name
from calib.inference.run import Run
from calib.outputs.figures import style

_SHOWN_STATIONS, _MOST_STATIONS = 3, 300


def magnitude_relation(run: Run, scale: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Mw against a catalogue's magnitude: the relation, each event's estimate, and any known values.

    Parameters
    ----------
    run
        A fit of records whose magnitudes are not all Mw.
    scale
        Such as ``"ML"``; by default the first.
    ax
        Where to draw; by default on new axes.
    """
    ax, table, events = style.axes(ax), style.table(run, "magnitudes"), style.table(run, "events")
    scale = style.chosen(scale, list(table["mag_type"].unique()), "scale")
    curve, own = table[table["mag_type"] == scale], events[events["mag_type"] == scale]
    ax.plot(curve["mag"], curve["mag"], ":", color="black", label=f"Mw = {style.plain(scale)}")
    ax.vlines(own["mag"], own["mw_lo"], own["mw_hi"], color=style.GREY, lw=0.6, alpha=0.4)
    style.dots(ax, own["mag"], own["mw"], "Estimated", style.BLUE)
    records = run.tables.get("records")
    if records is not None and "other_mag" in records:
        pairs = records[records["dropped_by"].isna()].dropna(subset=["other_mag", "other_mag_type"])
        pairs = pairs[pairs["other_mag_type"].map(scale_name) == scale].drop_duplicates("event_id")
        if len(pairs):
            ax.plot(
                pairs["other_mag"], pairs["mag"], "s", ms=4, color=style.GREEN, label=f"Known {MW}"
            )
    style.curve(ax, curve["mag"], curve["mw"], "The relation", color=style.RED)
    ax.fill_between(curve["mag"], curve["mw_lo"], curve["mw_hi"], color=style.RED, alpha=0.2, lw=0)
    return style.finish(ax, style.plain(scale), MW)


def amplification(run: Run, station: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The stations' amplification over the simulation's rock, by frequency.

    Parameters
    ----------
    run
        From `calib.invert`.
    station
        The one to draw with its interval; by default the three with most records.
    ax
        Where to draw; by default on new axes.
    """
    ax, table = style.axes(ax), style.table(run, "amplification")
    table = table.assign(frequency=table["imt"].map(measures.frequency_hz)).dropna(
        subset="frequency"
    )
    factors = table.pivot_table("factor", "frequency", "station_id")
    by_count = list(table.groupby("station_id")["n_records"].sum().nlargest(_MOST_STATIONS).index)
    gaps = np.full((1, len(by_count)), np.nan)
    x, y = np.append(factors.index, np.nan), np.vstack([factors[by_count], gaps])
    ax.plot(
        np.tile(x, len(by_count)),
        y.T.ravel(),
        color=style.GREY,
        lw=0.5,
        alpha=0.4,
        label="Stations",
    )
    ax.axhline(1, color="black", lw=0.7)
    known = list(factors.columns)
    shown = (
        by_count[:_SHOWN_STATIONS] if station is None else [style.chosen(station, known, "station")]
    )
    for name, colour in zip(shown, style.COLOURS, strict=False):
        own = table[table["station_id"] == name].sort_values("frequency")
        style.curve(ax, own["frequency"], own["factor"], style.plain(name), color=colour)
        ax.fill_between(
            own["frequency"], own["factor_lo"], own["factor_hi"], color=colour, alpha=0.2, lw=0
        )
    return style.finish(ax, "frequency", "Amplification (factor)", log_y=True)
