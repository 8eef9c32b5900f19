"""Figures of what became of the waveforms."""

import numpy as np
from matplotlib.axes import Axes

from calib.inference.run import Run
from calib.outputs.figures import style
from calib.records.reading.components import USUAL

MOST_STATIONS = 30


def by_reason(run: Run, *, ax: Axes | None = None) -> Axes:
    ax, counts = style.axes(ax), style.table(run, "reasons")
    bars = ax.barh(counts["reason"], counts["n_traces"], color=style.RED, alpha=0.6)
    ax.bar_label(bars, [f"{count:,}" for count in counts["n_traces"]], padding=3)
    ax.set(xlim=(0, 1.15 * counts["n_traces"].max()), ylim=(max(len(counts), 4) - 0.5, -0.5))
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    return style.finish(ax, "Rejected traces", "", "By reason")


def by_station(run: Run, *, ax: Axes | None = None) -> Axes:
    """The stations that lose the most, with the commonest reasons in colour."""
    ax, stations = style.axes(ax), style.table(run, "stations")
    stations = stations[stations["n_rejected"] > 0].nlargest(MOST_STATIONS, "n_rejected")
    reasons = [name for name in style.table(run, "reasons")["reason"] if name in stations]
    parts = {name: stations[name] for name in reasons[: len(style.COLOURS) - 1]}
    if rest := reasons[len(parts) :]:
        parts["others"] = stations[rest].sum(axis=1)
    labels = [
        f"{style.plain(name)[:18]} ({n:,})"
        for name, n in stations[["station_id", "n_records"]].to_numpy()
    ]
    left, rows = np.zeros(len(stations)), np.arange(len(stations))
    for (name, counts), colour in zip(parts.items(), style.COLOURS, strict=False):
        ax.barh(rows, counts, left=left, color=colour, label=name)
        left = left + counts.to_numpy()
    ax.set_yticks(rows, labels)
    ax.set(xlim=(0, 1.05 * left.max()), ylim=(max(len(stations), 4) - 0.5, -0.5))
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    return style.finish(ax, "Rejected traces", "", "By station (with its records)")


def record_coverage(run: Run, *, ax: Axes | None = None) -> Axes:
    records = style.table(run, "records")
    ax, records = style.axes(ax), records[records["component"] == USUAL]
    style.dots(ax, records["repi_km"].clip(lower=0.1), records["mag"], "Records", style.BLUE)
    style.logarithmic(ax, "x")
    return style.finish(
        ax, "Epicentral distance (km)", "The catalogue's magnitude", "Coverage", legend=False
    )


def usable_bands(run: Run, *, ax: Axes | None = None) -> Axes:
    records = style.table(run, "records")
    ax, records = style.axes(ax), records[records["component"] == USUAL]
    style.dots(ax, records["fmin_hz"], records["mag"], "Lowest", style.BLUE)
    style.dots(ax, records["fmax_hz"], records["mag"], "Highest", style.RED)
    return style.finish(ax, "frequency", "The catalogue's magnitude", "The usable band")
