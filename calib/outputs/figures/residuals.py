"""Figures of how a model meets the records."""

import numpy as np
from matplotlib.axes import Axes

from calib.core import imt as measures
from calib.core.errors import InputError
from calib.core.notes import withheld
from calib.core.scenarios import Scenarios
from calib.inference.run import Run
from calib.models.regional.parameter_set import ParameterSet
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
    """``event_term``, ``station_term``, ``remaining`` or ``total`` against a column, with bin means."""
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
    """An event's observed and fitted spectra, as geometric means over its records."""
    ax, events = (
        style.axes(ax),
        style.table(run, "events").sort_values("n_records", ascending=False),
    )
    event_id = style.chosen(event_id, list(events["event_id"]), "event")
    event, rows = events.set_index("event_id").loc[event_id], style.table(run, "residuals")
    rows = style.by_period(rows[rows["event_id"] == event_id])
    rows = rows.assign(fitted=rows["ln_observed"] - rows["total"])
    means = rows.groupby(["period", "imt"])[["ln_observed", "fitted"]].mean().reset_index()
    ax.plot(
        means["period"], np.exp(means["ln_observed"]), "o", ms=4, color="black", label="Observed"
    )
    fitted = means["fitted"].to_numpy()
    if run.command != "stress":
        ax.plot(means["period"], np.exp(fitted), "--", color=style.RED, label="Regional model")
    if isinstance(run.model, ParameterSet) and np.isfinite(event["stress_bar"]) and len(rows):
        source, terms = scenarios_of(rows.iloc[:1]), run.model.generic.at(list(means["imt"]))
        with withheld():
            fitted = fitted + terms.stress(source.mag, np.log([event["stress_bar"]]))[0]
            fitted -= terms.stress(source.mag, run.model.ln_stress(source))[0]
    if run.command != "fit-simulation":
        level = np.mean(means["ln_observed"] - fitted)
        label = f"{event['stress_bar']:.0f} bar, level {level:+.2f}"
        ax.plot(means["period"], np.exp(fitted + level), color=style.BLUE, label=label)
    title = f"{style.plain(event_id)}, M{event['mag']:.1f}, {event['n_records']} records"
    return style.finish(ax, "period", "Mean SA (g)", title, log_y=True)


def predictions(run: Run, imt: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The model over the recordings at three magnitudes, all at Vs30 = 760 m/s."""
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
