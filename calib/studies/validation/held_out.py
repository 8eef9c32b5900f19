"""Predicting events that a fit has not seen, and scoring those predictions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import InputError
from calib.core.inputs import LOCATION, Range
from calib.core.notes import withheld
from calib.core.numerics import Array
from calib.core.protocol import HasSigmaParts, Model
from calib.core.scenarios import Scenarios
from calib.inference.calibration import best_model
from calib.inference.empirical.plan import Plan
from calib.inference.preparation import Preparation
from calib.models.openquake.model import OpenQuakeModel
from calib.models.regional.parameter_set import ParameterSet
from calib.records.dataset import Dataset
from calib.records.table import scenarios_of
from calib.studies.validation.criteria import ln_density


@dataclass(frozen=True)
class Residuals:
    """Residuals and their predicted variability, as (ways, records, measures).

    The ways are: ergodic; with station terms; and with terms by location, whose variability is that of
    sigma and the location's interval together. `tau`, (records, measures), is the ergodic sigma's part
    between events.
    """

    residuals: Array
    sigmas: Array
    tau: Array


def scenarios_for(model: Model, data: Dataset) -> Scenarios:
    """The records at unknown stations. OpenQuake's models get all that they may need of the table."""
    if not isinstance(model, OpenQuakeModel):
        return data.scenarios
    names = (name for name in (*LOCATION, *model.further_columns) if name in data.frame)
    return data.scenarios.having(**{name: data.column(name) for name in names})


def residuals_from(model: Model, data: Dataset) -> Residuals:
    """NaN where the model does not cover a measure, has no sigma, or has no station terms."""
    residuals, sigmas = np.full((2, 3, *data.ln_amplitude.shape), np.nan)
    tau = np.full(data.ln_amplitude.shape, np.nan)
    columns = [i for i, name in enumerate(data.imts) if imt.covers(model.imts, name)]
    imts = [data.imts[i] for i in columns]
    if not imts:
        return Residuals(residuals, sigmas, tau)
    with withheld():
        scenarios = scenarios_for(model, data)
        residuals[0][:, columns] = data.ln_amplitude[:, columns] - model.ln_median(scenarios, imts)
        if (sigma := model.sigma(scenarios, imts)) is not None:
            sigmas[:2, :, columns] = sigma
        parts = model.sigma_parts(scenarios, imts) if isinstance(model, HasSigmaParts) else {}
        tau[:, columns] = parts.get("tau", np.nan)
        if isinstance(model, ParameterSet) and model.stations:
            terms, known = model.station_terms(scenarios_of(data.frame), imts)
            residuals[1][:, columns] = residuals[0][:, columns] - terms
            explained = known[:, None] * parts.get("phi_s2s", 0)
            sigmas[1][:, columns] = np.sqrt(sigmas[0][:, columns] ** 2 - explained**2)
        located = scenarios_of(data.frame)
        if isinstance(model, ParameterSet) and (effect := model.local_effect(located, imts)):
            residuals[2][:, columns] = data.ln_amplitude[:, columns] - model.ln_median(
                located, imts
            )
            sigmas[2][:, columns] = np.sqrt(
                sum(effect.aleatory.values()) + effect.epistemic_variance
            )
    return Residuals(residuals, sigmas, tau)


def what_all_records_set(preparation: Preparation) -> list[str]:
    """A sentence on what the folds share, if they share anything."""
    shared = {
        "each scale's relation to Mw, by which a held-out event gets its Mw": preparation.relations,
        "the mean term of the unknown sites": preparation.sites.ln_factor.any(),
        "where a Moho bounce would be": preparation.spreading,
        "the centre of the small events' surface": preparation.small_events,
    }
    found = [words for words, value in shared.items() if value]
    return [f"These were found once, from all records: {'; '.join(found)}."] if found else []


def folds_of(data: Dataset, folds: int) -> Array:
    """Each record's fold: the rank of its event's id as text, modulo the number of folds."""
    if len(data.events) < folds:
        raise InputError(
            f"{folds} folds need as many events, and the selection leaves {len(data.events)}. "
            "Loosen it, or lower validation.folds."
        )
    return np.asarray(data.event_index % folds)


def predict_fold(
    training: Dataset, held_out: Dataset, plan: Plan, method: str, mcmc: bool
) -> Residuals:
    return residuals_from(best_model(training, plan, method, mcmc), held_out)


def joined(folds: Array, predictions: Sequence[Residuals]) -> Residuals:
    """The folds' residuals, back in the order of the records."""
    order = np.argsort(np.argsort(folds, kind="stable"))
    return Residuals(
        np.concatenate([prediction.residuals for prediction in predictions], axis=1)[:, order],
        np.concatenate([prediction.sigmas for prediction in predictions], axis=1)[:, order],
        np.concatenate([prediction.tau for prediction in predictions])[order],
    )


def scored_measures(data: Dataset, periods_s: Range) -> list[str]:
    scored = [
        name
        for name, usable in zip(data.imts, data.counts, strict=True)
        if usable and periods_s[0] <= imt.abscissa(name) <= periods_s[1]
    ]
    if not scored:
        raise InputError(
            f"The records have no period from {periods_s[0]:g} to {periods_s[1]:g} s to score. "
            "Change validation.period_range_s."
        )
    return scored


def scores_by_period(prediction: Residuals, imts: Sequence[str]) -> pd.DataFrame:
    """The rms and mean of ln(observed/predicted), and the mean normal log-density of a record."""
    table = {"imt": list(imts), "n_records": np.isfinite(prediction.residuals[0]).sum(axis=0)}
    ways = ("", "_with_stations", "_with_locations")[
        : 2 + np.isfinite(prediction.residuals[2]).any()
    ]
    for suffix, residuals, sigma in zip(
        ways, prediction.residuals, prediction.sigmas, strict=False
    ):
        density = ln_density(residuals, sigma)
        table[f"score{suffix}"] = np.sqrt(pd.DataFrame(residuals**2).mean())
        table[f"bias{suffix}"] = pd.DataFrame(residuals).mean()
        table[f"log_likelihood{suffix}"] = pd.DataFrame(density).mean()
    return pd.DataFrame(table)


def overall(by_period: pd.DataFrame, scored: Sequence[str]) -> dict[str, float]:
    """The scores, averaged over the scored periods."""
    rows = by_period[by_period["imt"].isin(scored)].drop(columns=["imt", "n_records"])
    return {str(name): float(value) for name, value in rows.mean().items()}
