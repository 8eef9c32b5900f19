"""What an inversion found, and what it could not, in plain words."""

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import listing
from calib.core.notes import Topic, note
from calib.core.numerics import Array, rms
from calib.core.scaling import BAR_PER_MPA, BRUNE_K
from calib.inference.empirical.scalar_prior import ScalarPrior
from calib.inference.events.new_events import summary_sentence
from calib.inference.physical.posterior import Draws
from calib.inference.resolution import Owner, owner_sentences, trade_off_sentences
from calib.inference.thesis.form.region import THESIS_FILE
from calib.records.dataset import Dataset
from calib.simulation.parameters import PARAMETERS
from calib.simulation.simulation import Simulation

# Madariaga's (1976) k for S waves.
_MADARIAGA_K = 0.21
_MOST_SURROGATE_ERROR = 0.1
_SURPRISING_SDS = 3.0
_EVENTS_FOR_DECILES = 10


def region_sentence(scalars: pd.DataFrame) -> str:
    labels = {
        "c_sim": "C_sim",
        "b1": "b1",
        "q0": "Q at 1 Hz",
        "kappa_s": "kappa",
        "stress_bar": "the stress of deep, large events",
    }
    parts = []
    for name, value, low, high in scalars[["name", "value", "lo", "hi"]].itertuples(index=False):
        if name in labels:
            interval = f"{low:.3g} to {high:.3g}" if np.isfinite(low) else "fixed"
            parts.append(
                f"{labels[name]} is {f'{value:.3g} {PARAMETERS[name].unit}'.strip()} ({interval})"
            )
    return f"With 90 % intervals: {'; '.join(parts)}."


def stress_sentence(events: pd.DataFrame) -> str:
    if len(events) < _EVENTS_FOR_DECILES:
        return summary_sentence(events)
    stress = events["stress_bar"]
    return (
        f"The median event has {stress.median():.0f} bar ({stress.median() / BAR_PER_MPA:.2g} MPa). "
        f"One in ten is below {stress.quantile(0.1):.0f} bar, and one in ten above "
        f"{stress.quantile(0.9):.0f} bar."
    )


def convention_sentence(simulation: Simulation) -> str:
    beta = simulation.source.beta_km_s
    return (
        f"Stress is Brune's, from the corner frequency and the catalogue's moment: stress = 7/16 M0 "
        f"(fc/(k beta))^3, with k = {BRUNE_K:.3f} and beta = {beta:g} km/s. For another convention "
        f"multiply it by ({BRUNE_K * beta:.3f}/(k beta))^3: {(BRUNE_K / _MADARIAGA_K) ** 3:.1f} "
        f"for Madariaga's k of {_MADARIAGA_K}."
    )


def untold_sentence(constraints: pd.DataFrame) -> str:
    untold = constraints["term"][constraints["verdict"] == Owner.PRIOR]
    if untold.empty:
        return "The records narrowed every free parameter's prior by a fifth or more."
    return f"These records cannot tell the following, which the prior sets: {listing(untold, 20)}."


def misfit_sentence(residuals: pd.DataFrame) -> str:
    total = residuals["total"].to_numpy()
    return (
        f"The simulation's residuals have a mean of {total.mean():+.2f} and an rms of {rms(total):.2f} "
        f"(ln units). Of that, {rms(residuals['misfit'].to_numpy()):.2f} is a misfit that the records "
        "share, for which the intervals allow. To predict motion for hazard, use calib calibrate."
    )


def constraint_sentences(constraints: pd.DataFrame, trade_offs: pd.DataFrame) -> list[str]:
    labels = {name: parameter.label for name, parameter in PARAMETERS.items()}
    told = constraints[constraints["verdict"] != Owner.PRIOR]
    return [*owner_sentences(told, labels), *trade_off_sentences(trade_offs)]


def thesis_sentence(data: Dataset) -> str:
    left = (
        "the simulation's response spectra leave, which rest on the base's durations; it has no sigma"
        if imt.is_fas(data.imts[0])
        else "the records then leave"
    )
    return (
        f"{THESIS_FILE} is the region in the thesis's equations: this stress model and h, with gamma, "
        f"delta_b3 and c_e from what {left}."
    )


def sampling_sentence(draws: Draws, surrogate_error: float) -> str:
    """A failure of either also warns."""
    if surrogate_error > _MOST_SURROGATE_ERROR:
        note(
            f"The posterior is so wide that its surrogate of the forward model is {surrogate_error:.2f} "
            "off (rms, ln units), so the intervals are rough. Fix what the records cannot tell.",
            Topic.RESULT_AT_RISK,
        )
    check = f"At its draws, the surrogate is within {surrogate_error:.3f} rms of the forward model."
    if draws.chains is None:
        return f"MCMC was not run: this is the mode, with a normal approximation. {check}"
    if not draws.chains.converged:
        note(draws.chains.describe(), Topic.RESULT_AT_RISK)
    return f"{draws.chains.describe()} {check}"


def warn_of_extremes(prior: ScalarPrior, mode: Array) -> None:
    names = np.array(prior.names, str)
    for name in names[np.isclose(mode, prior.low) | np.isclose(mode, prior.high)]:
        note(f"The best value of {name} lies on a bound: the data would take it further.")
    if len(far := names[np.abs(mode - prior.mean) > _SURPRISING_SDS * prior.sd]):
        note(
            f"{listing(far)} came out over {_SURPRISING_SDS:g} standard deviations from the prior's "
            "centre. Check the records' units, magnitudes and distances, and [priors].",
            Topic.RESULT_AT_RISK,
        )
