"""Figures of a Fourier inversion."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from calib.core.scaling import PseudoDepth
from calib.inference.run import Run
from calib.inference.thesis.fourier.flags import FAR_KM, FAR_RECORDS
from calib.outputs.figures import style

_QUANTITIES = {
    "mean_abs_residual": "Mean |residual| (ln units)",
    "stress_bar": "log10 stress (bar)",
}


def _of_event(run: Run, name: str, event_id: str | None) -> tuple[pd.Series, pd.DataFrame]:
    events, rows = style.table(run, "events"), style.table(run, name)
    event_id = style.chosen(event_id, list(events["event_id"]), "event")
    return events[events["event_id"] == event_id].iloc[0], rows[rows["event_id"] == event_id]


def source_spectrum(run: Run, event_id: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The apparent source spectrum at R = 1 km, and its model (Yenier 2015, figure 2.12).

    Parameters
    ----------
    run
        From `calib.fit_fourier`.
    event_id
        By default the run's first event.
    ax
        Where to draw; by default on new axes.
    """
    ax, (event, rows) = style.axes(ax), _of_event(run, "source_spectra", event_id)
    ax.plot(
        rows["frequency_hz"], rows["source_cm_s"], "o", ms=4, color="black", label="Apparent source"
    )
    stress = "unresolved" if np.isnan(event["stress_bar"]) else f"{event['stress_bar']:.0f} bar"
    shape = "Brune" if np.isnan(event["eps"]) else "Two corners"
    ax.plot(
        rows["frequency_hz"],
        rows["model_cm_s"],
        color=style.BLUE,
        label=f"{shape}, {stress}",
    )
    title = f"{style.plain(event['event_id'])}, M{event['mag']:g}"
    return style.finish(ax, "frequency", "Fourier acceleration (cm/s)", title, log_y=True)


def surface(
    run: Run,
    event_id: str | None = None,
    quantity: str = "mean_abs_residual",
    *,
    ax: Axes | None = None,
) -> Axes:
    """``mean_abs_residual`` or ``stress_bar`` over b1 and the transition (figures 2.8-2.9).

    Parameters
    ----------
    run
        From `calib.fit_fourier`.
    event_id
        By default the run's first event.
    quantity
        Which of the two.
    ax
        Where to draw; by default on new axes.
    """
    ax, (event, rows) = style.axes(ax), _of_event(run, "surfaces", event_id)
    label = _QUANTITIES[style.chosen(quantity, list(_QUANTITIES), "quantity")]
    rows = rows.assign(stress_bar=np.log10(rows["stress_bar"]))
    if min(rows["b1"].nunique(), rows["r1_km"].nunique()) < 2:
        along = "b1" if rows["b1"].nunique() > 1 or rows["r1_km"].isna().all() else "r1_km"
        ax.plot(rows[along], rows[quantity], "o-", color=style.BLUE, label="At the best h")
        ax.axvline(event[along], color=style.RED, label="Chosen")
        return style.finish(ax, "b1" if along == "b1" else "transition_km", label)
    values, mags = (
        rows.pivot(index="b1", columns="r1_km", values=n) for n in (quantity, "spectral_mag")
    )
    mesh = ax.pcolormesh(values.columns, values.index, values, cmap="cividis")
    ax.figure.colorbar(mesh, ax=ax, pad=0.02)
    if mags.min(axis=None) < event["mag"] < mags.max(axis=None):
        ax.contour(mags.columns, mags.index, mags, [event["mag"]], colors=style.RED)
        ax.plot([], [], color=style.RED, label="Known moment")
    ax.plot(
        event["r1_km"],
        event["b1"],
        "*",
        ms=12,
        color="white",
        mec="black",
        label="Chosen",
        clip_on=False,
    )
    return style.finish(ax, "transition_km", "b1", label)


def quality(run: Run, *, ax: Axes | None = None) -> Axes:
    """Q by frequency, for the events that have distant records (Yenier 2015, figure 2.11).

    Parameters
    ----------
    run
        From `calib.fit_fourier`.
    ax
        Where to draw; by default on new axes.
    """
    ax, events, rows = (
        style.axes(ax),
        style.table(run, "events"),
        style.table(run, "source_spectra"),
    )
    residuals = style.table(run, "residuals")
    far = residuals[residuals["rrup_km"] > FAR_KM].groupby("event_id")["record_id"].nunique()
    distant = events["event_id"][events["event_id"].map(far) >= FAR_RECORDS]
    for index, name in enumerate(distant):
        own, label = rows[rows["event_id"] == name], style.plain(name) if index < 7 else "_"
        ax.plot(
            own["frequency_hz"],
            own["q"],
            "os^"[index % 3],
            ms=4,
            color=style.COLOURS[index % 7],
            label=label,
        )
    f = np.array([0.1, 30])
    ax.plot(f, 180 * f**0.45, "--", color=style.GREY, label="California (Raoof et al. 1999)")
    return style.finish(ax, "frequency", "Q", log_y=True)


def pseudo_depth(run: Run, *, ax: Axes | None = None) -> Axes:
    """Each event's h against magnitude, with the fitted and published lines (Yenier 2015, figure 2.10).

    Parameters
    ----------
    run
        From `calib.fit_fourier`.
    ax
        Where to draw; by default on new axes.
    """
    ax, events = style.axes(ax), style.table(run, "events")
    markers = {"measured": "o", "upper": "v", "lower": "^", "fixed": "s"}
    for kind, rows in events.groupby(events["h_bound"].fillna("measured")):
        label = f"{kind} bound" if kind in ("upper", "lower") else kind
        fill = style.BLUE if kind == "measured" else "white"
        ax.plot(
            rows["mag"],
            rows["h_km"].clip(lower=0.5),
            markers[kind],
            color=style.BLUE,
            mfc=fill,
            label=f"h, {label}",
        )
        if kind == "measured":
            ax.vlines(rows["mag"], rows["h_lo_km"], rows["h_hi_km"], color=style.BLUE, lw=0.8)
    mag = np.array([events["mag"].min() - 0.2, events["mag"].max() + 0.2])
    for name, label, dash in (
        ("ya14", "Yenier (2015), eq. 2.6", "--"),
        ("ya15", "Yenier (2015), eq. 4.6", ":"),
    ):
        ax.plot(mag, PseudoDepth.model_validate(name).km(mag), dash, color=style.GREY, label=label)
    if "scalars" in run.tables:
        line = run.tables["scalars"].set_index("name")["value"]
        ax.plot(
            mag,
            10 ** (line["h_intercept"] + line["h_slope"] * mag),
            color=style.RED,
            label="Fitted",
        )
    return style.finish(ax, "mag", "Pseudo-depth h (km)", log_y=True)
