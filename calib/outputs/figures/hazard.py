"""Figures of what a calibration predicts for large earthquakes."""

import math
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from calib.core import imt as measures
from calib.core.errors import InputError
from calib.core.notes import withheld
from calib.core.numerics import INTERVAL
from calib.core.scenarios import Scenarios
from calib.inference.empirical.hazard_check import DEPTH_KM
from calib.inference.intake.hazard_range import LARGE_MAG
from calib.inference.run import Run
from calib.models.catalogue import built_in, published_beside
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.terms.surfaces import SMALL_EVENT_SURFACE
from calib.outputs.figures import style
from calib.records.table import scenarios_of

MAG_WINDOW = 0.4
_NEAR_KM = 15.0


def _calibration(run: Run) -> ParameterSet:
    if not isinstance(run.model, ParameterSet):
        raise InputError(f"This figure needs a calibration, which a {run.command} run lacks.")
    return run.model


def _large_mag(run: Run) -> float:
    """That of the largest event."""
    largest = float(style.events_in_mw(run)["mag"].max())
    if run.model and run.model.limits.mag:
        largest = min(largest, run.model.limits.mag[1])
    # Rounded down, or the whole curve would be drawn as an extrapolation.
    return math.floor(round(10 * largest, 6)) / 10


def _depth_km(run: Run) -> float:
    """That of the summary's scenario."""
    hazard = run.tables.get("hazard", pd.DataFrame())
    return float(hazard["depth_km"].iloc[0]) if "depth_km" in hazard else DEPTH_KM


def _scenarios(run: Run, mag: float, rrup_km: Any) -> Scenarios:
    """A large rupture reaches the surface, and a small one is a point."""
    depth_km = _depth_km(run)
    above_km = 0 if mag >= LARGE_MAG else depth_km
    rjb_km = np.sqrt(np.maximum(np.square(rrup_km) - above_km**2, 0))
    return Scenarios.of(mag=mag, rrup_km=rrup_km, rjb_km=rjb_km, vs30_mps=760, depth_km=depth_km)


def _recordings(run: Run, rows: pd.DataFrame, **scenario: float) -> pd.Series:
    """Amplitudes, moved to the figure's scenario by the model's own scaling."""
    amplitude = pd.Series(np.nan, rows.index)
    for name, own in rows.groupby("imt"):
        moved = (
            scenarios_of(own)
            .without("station_id", *_calibration(run).further_inputs)
            .having(vs30_mps=760, depth_km=_depth_km(run), **scenario)
        )
        with withheld():
            ln_median = _calibration(run).ln_median(moved, [str(name)])[:, 0]
        amplitude[own.index] = np.exp(ln_median + own["total"])
    return amplitude


def _draw_models(
    ax: Axes, model: ParameterSet, x: np.ndarray, scenarios: Scenarios, imts: list[str]
) -> None:
    """Along the scenarios or the measures, whichever are many."""
    with withheld():
        for index, (name, label) in enumerate(published_beside(model).items(), start=1):
            published = built_in(name, needs_draws=False)
            covered = np.array([measures.covers(published.imts, m) for m in imts])
            if covered.any():
                motion = np.exp(published.ln_median(scenarios, list(np.array(imts)[covered])))
                own_x = x[covered] if len(imts) > 1 else x
                look = {"color": style.COLOURS[index], "linestyle": style.DASHES[index]}
                style.curve(ax, own_x, motion.ravel(), label, **look)
        motion = np.exp(model.ln_median(scenarios, imts)).ravel()
        is_unrecorded = np.array([not measures.covers(model.fitted_imts, m) for m in imts])
        beyond = model.limits.is_outside(scenarios) | is_unrecorded
        label = "This calibration (extrapolated)" if beyond.all() else "This calibration"
        style.curve(ax, x, motion, label, beyond, color=style.BLUE, lw=2.2)
        if model.draws:
            band = np.exp(np.quantile(model.ln_median_draws(scenarios, imts), INTERVAL, axis=0))
            ax.fill_between(
                x, *band.reshape(2, -1), color=style.BLUE, alpha=0.22, lw=0, label="90 % interval"
            )


def large_spectrum(
    run: Run, mag: float | None = None, rrup_km: float = _NEAR_KM, *, ax: Axes | None = None
) -> Axes:
    """The spectrum of a large earthquake nearby, beside published models and any recordings.

    Parameters
    ----------
    run
        From `calib.calibrate`.
    mag
        By default that of the largest event.
    rrup_km
        The rupture distance.
    ax
        Where to draw; by default on new axes.
    """
    ax, model, mag = style.axes(ax), _calibration(run), mag or _large_mag(run)
    rows = style.by_period(style.table(run, "residuals").query("abs(mag - @mag) <= @MAG_WINDOW"))
    rows = rows[rows["rrup_km"].between(0, 2 * rrup_km)]
    if len(rows):
        style.dots(
            ax, rows["period"], _recordings(run, rows, mag=mag, rrup_km=rrup_km), "Recordings"
        )
    imts = list(filter(measures.is_sa, model.imts))
    scenario = _scenarios(run, mag, rrup_km)
    _draw_models(ax, model, measures.abscissas(imts), scenario, imts)
    return style.finish(ax, "period", "SA (g)", f"M{mag:g} at {rrup_km:g} km, 760 m/s", log_y=True)


def large_attenuation(
    run: Run, imt: str | None = None, mag: float | None = None, *, ax: Axes | None = None
) -> Axes:
    """A large earthquake's motion against distance, beside published models and any recordings.

    Parameters
    ----------
    run
        From `calib.calibrate`.
    imt
        The measure; by default the one nearest to 0.2 s.
    mag
        By default that of the largest event.
    ax
        Where to draw; by default on new axes.
    """
    ax, model, mag = style.axes(ax), _calibration(run), mag or _large_mag(run)
    imt = style.chosen_imt(imt, model.imts)
    rows = style.table(run, "residuals").query("abs(mag - @mag) <= @MAG_WINDOW and imt == @imt")
    if len(rows):
        style.dots(ax, rows["rrup_km"].clip(lower=1), _recordings(run, rows, mag=mag), "Recordings")
    distances = np.geomspace(1 if mag >= LARGE_MAG else max(_depth_km(run), 1), 400, 40)
    scenarios = _scenarios(run, mag, distances)
    _draw_models(ax, model, distances, scenarios, [imt])
    return style.finish(
        ax, "rrup_km", style.amplitude_label(imt), f"M{mag:g}, 760 m/s, {imt}", log_y=True
    )


def added_surface(
    run: Run, name: str = "regional_surface", imt: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """What a surface, such as ``regional_surface``, adds to the generic GMPE, against distance.

    Parameters
    ----------
    run
        From `calib.calibrate`.
    name
        Which one.
    imt
        The measure; by default the one nearest to 0.2 s.
    ax
        Where to draw; by default on new axes.
    """
    ax, model = style.axes(ax), _calibration(run)
    surfaces = {term.name: term for term in model.declared_terms if term.nodes}
    term = surfaces[style.chosen(name, list(surfaces), "surface")]
    imt = style.chosen_imt(imt, model.imts)
    distances = np.geomspace(1, 400, 60)
    ax.axhline(0, color="black", lw=0.7)
    for index, mag in enumerate(
        (2.0, 3.5, 5.0) if term is SMALL_EVENT_SURFACE else (4.0, 5.5, 7.0)
    ):
        scenarios = Scenarios.of(mag=mag, rrup_km=distances, vs30_mps=760)
        basis = term.design(model.predictors(scenarios))
        added = basis @ model.term_values(term.columns, [imt])[:, 0]
        beyond = model.limits.is_outside(scenarios)
        style.curve(ax, distances, added, f"M{mag:g}", beyond, color=style.COLOURS[index])
        if term.columns[0] in model.draws:
            measure = itemgetter(model.imts.index(imt))
            stored: Any = model.draws
            draws = np.array([list(map(measure, stored[column])) for column in term.columns])
            band = np.quantile(basis @ draws, INTERVAL, axis=1)
            ax.fill_between(distances, *band, color=style.COLOURS[index], alpha=0.12, lw=0)
    return style.finish(ax, "rrup_km", "Added (ln units)", f"{name}, {imt}")
