"""The run of `calib invert`."""

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import counted, listing
from calib.core.findings import under
from calib.core.notes import Topic, warn
from calib.core.numerics import Array, rms
from calib.core.scaling import BAR_PER_MPA, BRUNE_K, StressModel
from calib.inference.inversion import Inversion
from calib.inference.physical.stored import INVERSION_FILE
from calib.inference.resolution import Dominance
from calib.inference.run import Run
from calib.inference.thesis.form.region import YA15_FILE
from calib.models.catalogue import compact_json
from calib.outputs.text.network import (
    depth_sentences,
    level_caveats,
    magnitude_sentences,
    spreading_sentences,
)
from calib.outputs.text.shared import (
    resolution_sentences,
    sampling_sentence,
    stress_range_sentence,
    trade_off_sentences,
)
from calib.records.dataset import Dataset
from calib.simulation.catalogue import simulation_files
from calib.simulation.model import SimulationModel
from calib.simulation.parameters import PARAMETERS
from calib.simulation.simulation import Simulation
from calib.stats.parameters import ParameterPrior

# Madariaga's (1976) k for S waves.
_MADARIAGA_K = 0.21
_SURPRISING_SDS = 3.0
# Of Mw less another scale. Hundreds of pairs give a prior that is tighter than matters.
_LEAST_OFFSET_SD = 0.05
_EVENTS_FOR_DECILES = 10
# In standard errors, between two halves: the rms, and any one parameter's.
_MOST_RMS, _MOST_SCORE = 1.5, 2.5
_SUMS_SENTENCE = (
    "The posterior is that given weighted sums of the records, which leave out the fine detail of the "
    "model's curvature."
)


def inversion_run(result: Inversion) -> Run:
    fit, tables = result.fit, result.tables
    data, prior, chains = result.data, fit.model.parameters, fit.draws.chains
    warn_of_extremes(prior, fit.mode.point[: len(prior.names)])
    constraints = tables["constraints"]
    caveats, simulation = level_caveats(result.has_physical_level), result.simulation
    assert isinstance(simulation.source.stress_bar, StressModel)
    opening = (
        *caveats,
        f"A stochastic point source was fitted to {data.describe()}.",
        _region_sentence(tables["scalars"]),
        *magnitude_sentences(fit.relations, data),
        _stress_sentence(tables["events"]),
        _unconstrained_sentence(constraints),
        *([_halves_sentence(tables["halves"])] if "halves" in tables else []),
    )
    labels = {name: parameter.label for name, parameter in PARAMETERS.items()}
    summary = (
        *opening,
        *spreading_sentences(simulation.path.spreading),
        *under("Fit", _fit_sentence(tables["residuals"]), _sigma_sentence(simulation)),
        *under("Stress", _relative_sentence(tables["events"]), convention_sentence(simulation)),
        *depth_sentences(simulation.source.stress_bar),
        *resolution_sentences(constraints[constraints["verdict"] != Dominance.PRIOR], labels),
        *trade_off_sentences(tables["trade_offs"]),
        *under("Sampling", sampling_sentence(chains, fit.draws.check), _SUMS_SENTENCE),
        *under("Which file", _form_sentence(data)),
    )
    documents = {
        **simulation_files(result.simulation),
        INVERSION_FILE: compact_json(fit.stored().model_dump(mode="json")),
    }
    by_chain = (
        {n: v.reshape(len(chains.draws), -1) for n, v in fit.series.items()} if chains else {}
    )
    return Run(
        command="invert",
        verdict=summary,
        model=SimulationModel(result.simulation),
        tables=tables,
        posterior=by_chain,
        documents=documents,
        _headline=len(opening),
        _caveats=len(caveats),
        _ya15_form=result.form.model,
    )


def _region_sentence(scalars: pd.DataFrame) -> str:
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


def _stress_sentence(events: pd.DataFrame) -> str:
    if len(events) < _EVENTS_FOR_DECILES:
        return stress_range_sentence(events)
    stress = events["stress_bar"]
    return (
        f"The median event has {stress.median():.0f} bar ({stress.median() / BAR_PER_MPA:.2g} MPa). "
        f"One in ten is below {stress.quantile(0.1):.0f} bar, and one in ten above "
        f"{stress.quantile(0.9):.0f} bar."
    )


def _relative_sentence(events: pd.DataFrame) -> str:
    whole, own = (
        (events[high] / events[low]).median()
        for low, high in (
            ("stress_lo_bar", "stress_hi_bar"),
            ("relative_stress_lo", "relative_stress_hi"),
        )
    )
    return (
        f"An event's interval typically spans a factor of {whole:.1f}, and that of its relative_stress "
        f"{own:.1f}: the rest is shared by all. The band resolves the corner of "
        f"{counted(int(events['corner_resolved'].sum()), 'event')}."
    )


def _sigma_sentence(simulation: Simulation) -> str:
    assert simulation.sigma is not None
    own = simulation.sigma
    sigma = np.linalg.norm([own.tau, own.phi_s2s, own.phi_ss], axis=0)
    stand_in = " It is that of Fourier amplitudes, which stands in for that of peaks."
    return f"Its sigma is {sigma.min():.2f} to {sigma.max():.2f}." + stand_in * imt.is_fas(
        own.imts[0]
    )


def convention_sentence(simulation: Simulation) -> str:
    beta = simulation.source.beta_km_s
    return (
        f"Stress is Brune's, from the corner frequency and the moment: stress = 7/16 M0 "
        f"(fc/(k beta))^3, with k = {BRUNE_K:.3f} and beta = {beta:g} km/s. For another convention "
        f"multiply it by ({BRUNE_K * beta:.3f}/(k beta))^3: {(BRUNE_K / _MADARIAGA_K) ** 3:.1f} "
        f"for Madariaga's k of {_MADARIAGA_K}."
    )


def _unconstrained_sentence(constraints: pd.DataFrame) -> str:
    unconstrained = constraints["term"][constraints["verdict"] == Dominance.PRIOR]
    if unconstrained.empty:
        return "The records narrowed every free parameter's prior by a fifth or more."
    names = listing(unconstrained, 20)
    return f"These records cannot tell the following, whose priors they hardly narrow: {names}."


def _fit_sentence(residuals: pd.DataFrame) -> str:
    total = residuals["total"].to_numpy()
    return (
        f"The simulation's residuals have a mean of {total.mean():+.2f} and an rms of {rms(total):.2f} "
        f"(ln units). Of that, {rms(residuals['misfit'].to_numpy()):.2f} is a model discrepancy that "
        "the records share, for which the intervals allow. To predict motion for hazard, use calib calibrate."
    )


def _form_sentence(data: Dataset) -> str:
    source = (
        "the simulation's response spectra leave, which rest on the base's durations"
        if imt.is_fas(data.imts[0])
        else "the records then leave"
    )
    return (
        f"{YA15_FILE} is the region in YA15's equations: this stress model and h, with gamma, "
        f"delta_b3 and c_e from what {source}."
    )


def _halves_sentence(table: pd.DataFrame) -> str:
    """A disagreement also warns."""
    if table.empty:
        return "No parameter is free, so the halves have nothing to differ in."
    sizes = {split: rms(rows["score"].to_numpy()) for split, rows in table.groupby("split")}
    sentence = (
        f"Two halves of the events differ by {sizes['events']:.1f} standard errors (rms), and two of "
        f"the stations by {sizes['stations']:.1f}"
    )
    apart = table["name"][table["score"].abs() > _MOST_SCORE].unique()
    if max(sizes.values()) <= _MOST_RMS and not len(apart):
        return (
            f"{sentence}, so they agree. They share the model's discrepancy, and cannot check that."
        )
    worst = apart if len(apart) else table["name"].iloc[[int(table["score"].abs().argmax())]]
    sentence += f". They disagree, most in {listing(worst)}, so the intervals are too narrow."
    warn(sentence, Topic.RESULT_AT_RISK)
    return sentence


def warn_of_extremes(prior: ParameterPrior, mode: Array) -> None:
    names = np.array(prior.names, str)
    for name in names[np.isclose(mode, prior.low) | np.isclose(mode, prior.high)]:
        warn(
            f"The best value of {name} lies on a bound: the data would take it further. "
            "Check the records, and the bound in [priors]."
        )
    sds = np.maximum(prior.sd, [_LEAST_OFFSET_SD * (name not in PARAMETERS) for name in names])
    if len(far := names[np.abs(mode - prior.mean) > _SURPRISING_SDS * sds]):
        warn(
            f"{listing(far)} came out over {_SURPRISING_SDS:g} standard deviations from the prior's "
            "centre. Check the records' units, magnitudes and distances, and [priors].",
            Topic.RESULT_AT_RISK,
        )
