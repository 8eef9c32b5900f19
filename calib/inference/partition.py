"""The partition of residuals into event, station and remaining parts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.core.notes import note
from calib.core.numerics import Array
from calib.inference.mixed import MixedFit, SdPrior, fit_crossed, has_repeats
from calib.inference.residuals import long_table
from calib.models.parameter_set import SIGMAS, ParameterSet
from calib.records.dataset import Dataset


@dataclass(frozen=True)
class Partition:
    """Arrays whose last axis is the measures; a term without data is NaN."""

    total: Array
    remaining: Array
    event_terms: Array
    station_terms: Array
    fits: tuple[MixedFit, ...]

    @property
    def sds(self) -> Array:
        """tau, phi_s2s and phi_ss, by measure."""
        return np.array([fit.sds for fit in self.fits]).T


def partition(
    data: Dataset, residuals: Array, design: Array, priors: Sequence[SdPrior] | None = None
) -> Partition:
    """Fit crossed effects at each measure, beside the columns of `design` that vary there."""
    remaining = np.full(residuals.shape, np.nan)
    event_terms = np.full((len(data.events), len(data.imts)), np.nan)
    station_terms = np.full((data.station_index.max() + 1, len(data.imts)), np.nan)
    fits = []
    for column, usable in enumerate(data.usable.T):
        events, event_index = np.unique(data.event_index[usable], return_inverse=True)
        stations, station_index = np.unique(data.station_index[usable], return_inverse=True)
        basis = orthonormal(design[usable])
        fit = fit_crossed(residuals[usable, column], basis, event_index, station_index, priors)
        remaining[usable, column] = fit.remaining
        event_terms[events, column] = fit.event_terms
        station_terms[stations, column] = fit.station_terms
        fits.append(fit)
    return Partition(residuals, remaining, event_terms, station_terms, tuple(fits))


def orthonormal(columns: Array) -> Array:
    """An orthonormal basis of the columns' span, without directions that are only rounding."""
    if not columns.shape[1]:
        return columns
    values, vectors = np.linalg.eigh(columns.T @ columns)
    kept = values > max(1e-11 * values[-1], 1e-14)
    return np.asarray(columns @ (vectors[:, kept] / np.sqrt(values[kept])))


def with_partition(model: ParameterSet, data: Dataset, parts: Partition) -> ParameterSet:
    """The model with its sigmas and station terms."""
    stations = {}
    if has_repeats(data.station_index):
        terms = np.nan_to_num(parts.station_terms).round(4).tolist()
        stations = dict(zip(data.station_ids, map(tuple, terms), strict=False))
    else:
        note(
            "No station id stands in two records, so station terms and phi_s2s are held fixed at "
            "zero, and phi_ss is the whole within-event sigma."
        )
    sigmas = dict(zip(SIGMAS, map(tuple, parts.sds.tolist()), strict=True))
    return model.model_copy(update={"sigmas": sigmas, "stations": stations})


def residual_table(data: Dataset, parts: Partition) -> pd.DataFrame:
    """total = bias + event_term + station_term + remaining."""
    event, station = parts.event_terms[data.event_index], parts.station_terms[data.station_index]
    bias = (parts.total - event - station - parts.remaining).round(9)
    names = ("total", "bias", "event_term", "station_term", "remaining")
    return long_table(
        data, dict(zip(names, (parts.total, bias, event, station, parts.remaining), strict=True))
    )


def station_table(data: Dataset, parts: Partition) -> pd.DataFrame:
    groups = data.frame.groupby("station_id", sort=True)
    about = [name for name in ("vs30_mps", "station_lat", "station_lon") if name in data.frame]
    table = groups[about].median().assign(n_records=groups.size()).reset_index()
    terms = pd.DataFrame(parts.station_terms[: len(table)], columns=data.imts)
    return pd.concat([table, terms], axis=1)
