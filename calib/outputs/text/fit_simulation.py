"""The run of `calib fit-simulation`."""

import pandas as pd

from calib.core.errors import listing
from calib.core.numerics import rms
from calib.inference.run import Run
from calib.inference.settings.fit_simulation import SimulationFitSettings
from calib.inference.thesis.simulation.fit import (
    NO_PLATEAU,
    TREND_LEVEL,
    TREND_WITHIN_KM,
    SimulationFit,
)
from calib.outputs.text.shared import sampling_sentence
from calib.simulation.catalogue import simulation_files
from calib.simulation.model import SimulationModel


def simulation_fit_run(fit: SimulationFit, settings: SimulationFitSettings) -> Run:
    start, tables = fit.start, fit.tables
    c_sim = tables["scalars"].set_index("name").loc["c_sim"]
    residuals = tables["residuals"]["total"].to_numpy()
    quality = f", Q = {start.path.q.q0:.0f} f^{start.path.q.eta:.2g}" if start.path.q else ""
    summary = (
        f"{start.name} was fitted by RVT to {fit.data.describe()}.",
        f"C_sim is {c_sim['value']:.2f} (90 % interval {c_sim['lo']:.2f} to {c_sim['hi']:.2f}). The "
        f"intervals assume the path (b1 = {start.path.spreading.slopes[0]:g}{quality}, and h) and kappa "
        f"({start.site.kappa_s:.3g} s), and hold none of their uncertainty; those of calib invert do.",
        f"The median event stress is {tables['events']['stress_bar'].median():.0f} bar. Stress is that of "
        f"Yenier (2015, chapter 3): the {start.source.model.capitalize()} source's, from the shape of "
        f"response spectra up to {settings.max_frequency_hz:g} Hz, with that path and kappa, and beta = "
        f"{start.source.beta_km_s:g} km/s.",
        *_plateau_sentences(tables["events"], fit.simulation.source.c_sim),
        f"With the regional stress model, the residuals have a mean of {residuals.mean():+.2f} and an rms "
        f"of {rms(residuals):.2f} (ln units).",
        _spreading_sentence(tables["spreading"]),
        sampling_sentence(fit.chains),
    )
    return Run(
        command="fit-simulation",
        verdict=summary,
        model=SimulationModel(fit.simulation),
        tables=tables,
        posterior=fit.draws,
        documents=simulation_files(fit.simulation),
    )


def _plateau_sentences(events: pd.DataFrame, c_sim: float) -> list[str]:
    is_flagged = [NO_PLATEAU in flag for flag in events["flag"].fillna("")]
    flagged = events[is_flagged].sort_values("mag", ascending=False)
    if flagged.empty:
        return []
    named = (
        f"{one.event_id} (M{one.mag:g}: {one.stress_bar:.0f} bar, C_sim {one.c_sim:.2g})"
        for one in flagged.itertuples()
    )
    return [
        f"Do not quote the stress of {listing(named, 3)}. The usable periods end too near the corner "
        f"to show the spectrum's plateau, so stress trades with the event's own C_sim, which is "
        f"{c_sim:.2g} for the region. calib invert uses the level as well as the shape."
    ]


def _spreading_sentence(table: pd.DataFrame) -> str:
    if table["share_without_trend"].isna().all():
        return f"Too few records are within {TREND_WITHIN_KM:g} km, so these data cannot tell b1."
    shares = (
        f"{100 * share:.0f} % for b1 = {b1:g}"
        for b1, share in zip(table["b1"], table["share_without_trend"], strict=True)
    )
    return (
        f"The share of data within {TREND_WITHIN_KM:g} km whose residuals show no trend with "
        f"distance (t-test, p >= {TREND_LEVEL}) is {listing(shares)}."
    )
