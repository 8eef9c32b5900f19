"""Maps, with the coastlines of Natural Earth (1:50 million; public domain)."""

from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from calib.core.errors import InputError
from calib.core.geography import centre_of, distance_km, wrapped_deg
from calib.core.inputs import LOCATION
from calib.core.numerics import Z95, Array
from calib.core.scenarios import Scenarios
from calib.inference.run import Run
from calib.models.regional.parameter_set import ParameterSet
from calib.outputs.figures import style

_PIXELS = 110
_MAG = 5.5
_DEPTH_KM = 8.0


@cache
def _coastlines() -> list[Array]:
    with files(__package__).joinpath("coastlines.npz").open("rb") as file, np.load(file) as arrays:
        return np.split(arrays["lon_lat_centidegrees"] / 100, arrays["ends"][:-1])


def located_records(run: Run) -> pd.DataFrame:
    """The selected records, with longitudes that do not jump within the region."""
    records = style.table(run, "records")
    records = records[records["dropped_by"].isna()].reindex(
        columns=["event_id", "station_id", *LOCATION]
    )
    lat, lon = (records.filter(like=axis).to_numpy(float).ravel() for axis in ("_lat", "_lon"))
    if not np.isfinite(lat + lon).any():
        raise InputError("This figure needs coordinates, which the run's records lack.")
    middle = centre_of(lat, lon)[1]
    turned = {c: wrapped_deg(records[c], middle) for c in ("event_lon", "station_lon")}
    return records.assign(**turned)


def extent(records: pd.DataFrame, kinds: tuple[str, ...] = ("event", "station")) -> Array:
    """A square on the ground about the places: [[west, east], [south, north]]."""
    lon, lat = (records[[f"{k}_{axis}" for k in kinds]].to_numpy(float) for axis in ("lon", "lat"))
    ends = np.array([[np.nanmin(x), np.nanmax(x)] for x in (lon, lat)])
    squeeze = np.array([[max(np.cos(np.radians(ends[1].mean())), 0.2)], [1]])
    half = 0.55 * max(np.max(np.diff(ends) * squeeze), 0.5)
    return np.asarray(ends.mean(axis=1, keepdims=True) + [-half, half] / squeeze)


def coastlines_about(ends: Array) -> list[Array]:
    """Each as (points, 2), in longitudes that do not jump within the `extent`."""
    lines = []
    for line in _coastlines():
        lon = wrapped_deg(line[:, 0], ends[0].mean())
        if np.any(
            (lon > ends[0, 0] - 1)
            & (lon < ends[0, 1] + 1)
            & (np.abs(line[:, 1] - ends[1].mean()) < np.ptp(ends[1]))
        ):
            jumps = np.flatnonzero(np.abs(np.diff(lon)) > 180) + 1
            lines += np.split(np.column_stack([lon, line[:, 1]]), jumps)
    return lines


def finish_map(ax: Axes, ends: Array, title: str) -> Axes:
    ax.add_collection(
        LineCollection(coastlines_about(ends), colors="#333333", linewidths=0.6, zorder=2)
    )
    ax.set(xlim=ends[0], ylim=ends[1], aspect=np.ptp(ends[0]) / np.ptp(ends[1]))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda lon, _: f"{wrapped_deg(lon):g}"))
    ax.locator_params(nbins=4)
    return style.finish(ax, "Longitude (°E)", "Latitude (°N)", title)


def _colour_bar(ax: Axes, drawn: Any, label: str) -> Any:
    return ax.figure.colorbar(drawn, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=label)


def stress_map(run: Run, uncertainty: bool = False, *, ax: Axes | None = None) -> Axes:
    """Each event's stress at its epicentre, or the standard deviation of its ln.

    Parameters
    ----------
    run
        From `calib.calibrate`.
    uncertainty
        Whether to draw the standard deviation.
    ax
        Where to draw; by default on new axes.
    """
    ax, records = style.axes(ax), located_records(run)
    places = records.groupby("event_id")[["event_lon", "event_lat"]].first()
    events = (
        style.table(run, "events").join(places, on="event_id").sort_values("mag", ascending=False)
    )
    sd = np.log(events["stress_hi_bar"] / events["stress_lo_bar"]) / (2 * Z95)
    look: dict[str, Any] = {"c": sd, "cmap": "Greys", "vmin": 0}
    if not uncertainty:
        look = {"c": events["stress_bar"], "cmap": "viridis", "norm": LogNorm()}
    sizes = 5 * np.maximum(events["mag"] - 1.5, 1) ** 1.7
    drawn = ax.scatter(
        events["event_lon"], events["event_lat"], sizes, ec="black", lw=0.3, zorder=3, **look
    )
    bar = _colour_bar(ax, drawn, "sd of ln stress" if uncertainty else "Stress (bar)")
    if not uncertainty:
        bar.set_ticks(LogLocator(subs=(1, 2, 3, 5)))
        bar.ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        bar.ax.yaxis.set_minor_locator(NullLocator())
    return finish_map(
        ax, extent(records, ("event",)), "Its uncertainty" if uncertainty else "Event stress"
    )


def term_map(
    run: Run,
    kind: str = "source",
    imt: str | None = None,
    uncertainty: bool = False,
    *,
    ax: Axes | None = None,
) -> Axes:
    """The ``source``, ``site`` or ``path`` term at M5.5, or its epistemic standard deviation.

    The path term is that from the best-recorded event's epicentre to each place.

    Parameters
    ----------
    run
        A calibration with terms by location.
    kind
        Which of the three.
    imt
        The measure; by default the one nearest to 0.2 s.
    uncertainty
        Whether to draw the standard deviation.
    ax
        Where to draw; by default on new axes.
    """
    ax, model = style.axes(ax), run.model
    if not isinstance(model, ParameterSet) or model.spatial is None:
        raise InputError("This figure needs a calibration with model.spatial = true.")
    kind = style.chosen(kind, ("source", "site", "path"), "term")
    imt = style.chosen_imt(imt, model.imts)
    records = located_records(run)
    moving = "event" if kind == "source" else "station"
    ends = extent(records, ("event",) if kind == "source" else ("event", "station"))
    lon, lat = (
        axis.ravel()
        for axis in np.meshgrid(*(np.linspace(low, high, _PIXELS) for low, high in ends))
    )
    columns: dict[str, Any] = {"mag": np.full(len(lat), _MAG), "rrup_km": 50.0}
    columns |= {f"{moving}_lat": lat, f"{moving}_lon": lon}
    if kind == "path":
        origin = records[["event_lat", "event_lon"]].value_counts().index[0]
        columns |= {"event_lat": origin[0], "event_lon": origin[1]}
        columns["rrup_km"] = np.hypot(distance_km(lat, lon, *origin), _DEPTH_KM)
        ax.plot(origin[1], origin[0], "*", ms=11, color="yellow", mec="black", zorder=4)
    scenarios = Scenarios({"mag": columns.pop("mag")}).having(**columns)
    effect = model.local_effect(scenarios, [imt], (kind,))
    assert effect is not None
    values = np.sqrt(effect.epistemic_variance) if uncertainty else effect.term
    reach = max(float(np.abs(values).max()), 0.05)
    look: dict[str, Any] = {"cmap": "Greys", "vmin": 0, "vmax": 1.3 * reach}
    if not uncertainty:
        look = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach}
    drawn = ax.imshow(
        values.reshape(_PIXELS, -1), origin="lower", extent=tuple(ends.ravel()), **look
    )
    places = records[[f"{moving}_lon", f"{moving}_lat"]].drop_duplicates().to_numpy(float).T
    ax.plot(*places, ".", ms=1.2, color="black", zorder=3)
    _colour_bar(ax, drawn, "sd (ln units)" if uncertainty else "ln units")
    return finish_map(ax, ends, "Its uncertainty" if uncertainty else f"{kind.title()} term, {imt}")
