"""Figures of how a model meets the records."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from calib.core import imt as measures
from calib.core.errors import InputError, counted
from calib.core.notes import withheld
from calib.core.scenarios import Scenarios
from calib.inference.run import Run
from calib.models.regional.site_model import REFERENCE_VS30_MPS
from calib.outputs.figures import style
from calib.records.table import scenarios_of

# Each part of the residual: its label, and the column of which it has one value.
_PARTS = {
    "event_term": ("Event term", "event_id"),
    "station_term": ("Station term", "station_id"),
    "remaining": ("Remaining residual", None),
    "total": ("Residual", None),
}
_MAG_WINDOW = 0.25


def residuals(
    run: Run,
    part: str = "total",
    against: str = "rrup_km",
    imt: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """``event_term``, ``station_term``, ``remaining`` or ``total`` against a column, with bin means.

    Parameters
    ----------
    run
        A fit with a table of residuals.
    part
        Which part of the residuals.
    against
        ``rrup_km``, ``mag``, ``depth_km`` or ``vs30_mps``.
    imt
        The measure; by default the one nearest to 0.2 s.
    ax
        Where to draw; by default on new axes.
    """
    ax, rows = style.axes(ax), style.table(run, "residuals")
    label, unit = _PARTS[style.chosen(part, [name for name in _PARTS if name in rows], "residual")]
    style.chosen(against, ("rrup_km", "mag", "depth_km", "vs30_mps"), "variable")
    imt = style.chosen_imt(imt, list(rows["imt"].unique()))
    rows = rows[rows["imt"] == imt].dropna(subset=[against, part])
    rows = rows.dropna(subset=unit).drop_duplicates(unit) if unit else rows
    log_x = against in ("rrup_km", "vs30_mps")
    x = rows[against].clip(lower=0.1 if log_x else None).to_numpy()
    ax.axhline(0, color="black", lw=0.7)
    style.dots(ax, x, rows[part], f"{(unit or 'record').removesuffix('_id').title()}s")
    style.binned_means(ax, x, rows[part].to_numpy(), log_x)
    return style.finish(ax, against, f"{label} (ln units)", imt)


def event_spectrum(run: Run, event_id: str | None = None, *, ax: Axes | None = None) -> Axes:
    """An event's observed and fitted spectra, as geometric means over its records.

    Parameters
    ----------
    run
        From `calib.calibrate` or `calib.invert`.
    event_id
        By default the event with the most records.
    ax
        Where to draw; by default on new axes.
    """
    ax, events = (
        style.axes(ax),
        style.table(run, "events").sort_values("n_records", ascending=False),
    )
    event_id = style.chosen(event_id, list(events["event_id"]), "event")
    event, rows = events.set_index("event_id").loc[event_id], style.table(run, "residuals")
    rows = style.by_period(rows[rows["event_id"] == event_id])
    # A period that most records lack would show which of them have it, and not the spectrum.
    counts = rows.groupby("period")["period"].transform("size")
    rows = rows[2 * counts >= counts.max()]
    means = _fitted_spectra(run, rows, event["stress_bar"]).groupby("period").mean()
    ax.plot(means.index, np.exp(means["observed"]), "o", ms=4, color="black", label="Observed")
    if "regional" in means:
        ax.plot(
            means.index, np.exp(means["regional"]), "--", color=style.RED, label="Regional model"
        )
    if "own" in means:
        level = np.mean(means["observed"] - means["own"])
        label = f"{event['stress_bar']:.0f} bar, level {level:+.2f}"
        ax.plot(means.index, np.exp(means["own"] + level), color=style.BLUE, label=label)
    title = f"{style.plain(event_id)}, M{event['mag']:.1f}, {counted(int(event['n_records']), 'record')}"
    if len(rows) and measures.is_fas(rows["imt"].iloc[0]):
        return style.finish(ax, "frequency", "Mean Fourier amplitude (cm/s)", title, log_y=True)
    return style.finish(ax, "period", "Mean SA (g)", title, log_y=True)


def _fitted_spectra(run: Run, rows: pd.DataFrame, stress_bar: float) -> pd.DataFrame:
    """One event's ln amplitudes; and the model's, at the region's stress and at its own."""
    table = pd.DataFrame({"period": rows["period"], "observed": rows["ln_observed"]})
    fitted = rows["ln_observed"] - rows["total"]
    if "stress_term" in rows:
        return table.assign(regional=fitted, own=fitted + rows["stress_term"])
    model = style.stress_set(run)
    if model is None or not len(rows):
        return table.assign(**{"own" if run.command == "stress" else "regional": fitted})
    imts, column = np.unique(rows["imt"], return_inverse=True)
    stresses = {"regional": np.nan} | ({"own": stress_bar} if np.isfinite(stress_bar) else {})
    with withheld():
        for name, stress in stresses.items():
            scenarios = scenarios_of(rows).without("station_id").having(stress_bar=stress)
            table[name] = model.ln_median(scenarios, list(imts))[np.arange(len(rows)), column]
    return table


def predictions(run: Run, imt: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The model over the recordings at three magnitudes, all at Vs30 = 760 m/s.

    Parameters
    ----------
    run
        From `calib.calibrate`.
    imt
        The measure; by default the one nearest to 0.2 s.
    ax
        Where to draw; by default on new axes.
    """
    ax, rows = style.axes(ax), style.table(run, "residuals")
    if run.model is None:
        raise InputError(f"This figure needs a model, which a {run.command} run lacks.")
    imt = style.chosen_imt(imt, list(rows["imt"].unique()))
    rows = rows[rows["imt"] == imt]
    distances = np.geomspace(max(rows["rrup_km"].min(), 0.5), max(rows["rrup_km"].max(), 10), 60)
    mags = rows["mag"].drop_duplicates().quantile([0.1, 0.6, 1.0], interpolation="nearest")
    for index, mag in enumerate(mags[~(mags.diff() < 2 * _MAG_WINDOW)]):
        near, colour = rows[(rows["mag"] - mag).abs() <= _MAG_WINDOW], style.COLOURS[index]
        scenarios = scenarios_of(near).without("station_id")
        depth = near["depth_km"].median()
        with withheld():
            # Residuals on the model's own prediction at 760 m/s: the site term taken out.
            on_rock = run.model.ln_median(scenarios.having(vs30_mps=REFERENCE_VS30_MPS), [imt])
            line = Scenarios.of(
                mag=near["mag"].mean(), rrup_km=distances, depth_km=depth, vs30_mps=760
            )
            curve = run.model.ln_median(line, [imt])
        style.dots(
            ax, near["rrup_km"].clip(lower=0.5), np.exp(on_rock[:, 0] + near["total"]), "_", colour
        )
        label = f"M{near['mag'].mean():.1f}"
        beyond = run.model.limits.is_outside(line)
        style.curve(ax, distances, np.exp(curve[:, 0]), label, beyond, color=colour, lw=2)
    return style.finish(ax, "rrup_km", f"{imt} at 760 m/s ({measures.unit(imt)})", log_y=True)
