"""The partition of residuals into event, station and remaining parts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from calib.core.errors import listing
from calib.core.notes import note, warn
from calib.core.numerics import Array
from calib.inference.residuals.station_uncertainty import station_sites
from calib.inference.residuals.total import long_table
from calib.inference.residuals.trigger import Truncation
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.priors.normal import SigmaPrior
from calib.models.regional.variance import (
    CONSTANT,
    PARTS,
    SIGMAS,
    TURNING_POINTS,
    Adjustment,
    VarianceModel,
)
from calib.records.dataset import Dataset
from calib.stats.crossed import fit_crossed
from calib.stats.groups import has_repeats
from calib.stats.linear import orthonormal
from calib.stats.parameters import Parameter
from calib.stats.varying_variance import VariancePrior, fit_varying


@dataclass(frozen=True)
class Variances:
    """A fitted variance model.

    Attributes
    ----------
    values
        Each part of sigma, and each slope, as (measures,).
    covariance : (measures, values, values)
        Of ln of the parts, and of the slopes.
    bounds
        The lowest and highest value of each part.
    """

    model: VarianceModel
    values: dict[str, Array]
    covariance: Array
    bounds: dict[str, tuple[float, float]]

    def at(self, mag: Array, rrup_km: Array) -> dict[str, Array]:
        return self.model.parts(self.values, mag, rrup_km)

    def only(self, measures: Array) -> "Variances":
        values = {name: row[measures] for name, row in self.values.items()}
        return replace(self, values=values, covariance=self.covariance[measures])

    def fields(self) -> dict[str, Any]:
        """As a parameter set holds them."""
        values = {name: tuple(row.tolist()) for name, row in self.values.items()}
        return {
            "variance_model": self.model.name,
            "sigmas": {name: row for name, row in values.items() if name in SIGMAS},
            "sigma_slopes": {name: row for name, row in values.items() if name not in SIGMAS},
            "sigma_covariance": tuple(
                map(tuple, self.covariance.reshape(len(self.covariance), -1).round(7).tolist())
            ),
        }

    def draws(self, count: int, rng: np.random.Generator) -> dict[str, Array]:
        """Log-normal draws of the parts and of their total, and normal ones of the slopes."""
        normal = rng.standard_normal((count, len(self.values)))
        eigenvalues, vectors = np.linalg.eigh(self.covariance)
        covariance_factors = (
            vectors * np.sqrt(np.maximum(eigenvalues, 0))[:, None]
        ) @ vectors.transpose(0, 2, 1)
        series = {}
        for (name, best), offsets in zip(
            self.values.items(), (normal @ covariance_factors).T, strict=True
        ):
            if name in SIGMAS:
                low, high = self.bounds[name]
                series[name] = np.clip(best * np.exp(offsets), low * (best > 0), high)
            else:
                series[name] = best + offsets
        return series | {"sigma": np.sqrt(sum(series[name] ** 2 for name in SIGMAS))}


@dataclass(frozen=True)
class Partition:
    """Arrays whose last axis is the measures; a term without data is NaN."""

    total: Array
    remaining: Array
    event_terms: Array
    station_terms: Array
    variance: Variances
    # What a trigger level adds to the variance of `remaining`.
    added_variance: Array | float = 0.0
    # What the records' own scenarios do to `variance`.
    adjustment: Adjustment | None = None

    def sds_at(self, data: Dataset) -> dict[str, Array]:
        """Each part of sigma, as (records, measures)."""
        fitted = self.variance.at(data.column("mag"), data.column("rrup_km"))
        return self.adjustment.applied(fitted) if self.adjustment else fitted


def partition(
    data: Dataset, residuals: Array, design: Array, priors: Sequence[Parameter] | None = None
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
    bounds = [(max(prior.bounds[0], 0), prior.bounds[1]) for prior in priors or PARTS]
    variance = Variances(
        model=CONSTANT,
        values=dict(zip(SIGMAS, np.array([fit.sds for fit in fits]).T, strict=True)),
        covariance=np.array([fit.ln_sd_covariance for fit in fits]),
        bounds=dict(zip(SIGMAS, bounds, strict=True)),
    )
    return Partition(residuals, remaining, event_terms, station_terms, variance)


def varying_partition(
    data: Dataset,
    residuals: Array,
    prior: SigmaPrior,
    truncation: Truncation,
    adjustment: Adjustment | None = None,
) -> Partition:
    """Fit crossed effects at each measure, with variability that depends on the scenario."""
    model, adjustment = prior.model, adjustment or Adjustment.none(residuals.shape)
    # The fit is of each part at its extremes, where a bound is one on a single coefficient.
    to_extremes = linalg.block_diag(*map(model.extremes, SIGMAS))
    from_extremes = np.linalg.inv(to_extremes)
    covariance = to_extremes @ prior.covariance @ to_extremes.T
    designs = [
        model.design(part, data.column("mag"), data.column("rrup_km"))
        @ np.linalg.inv(model.extremes(part))
        for part in SIGMAS
    ]
    event_terms = np.full((len(data.events), len(data.imts)), np.nan)
    station_terms = np.full((data.station_index.max() + 1, len(data.imts)), np.nan)
    working = residuals + truncation.shift
    fits = []
    offset = np.zeros(len(prior.mean))
    for column, usable in enumerate(data.usable.T):
        events, event_index = np.unique(data.event_index[usable], return_inverse=True)
        stations, station_index = np.unique(data.station_index[usable], return_inverse=True)
        mean = to_extremes @ prior.mean[:, column]
        fit = fit_varying(
            working[usable, column],
            (event_index, station_index),
            [design[usable] for design in designs],
            VariancePrior(mean, covariance, prior.low, prior.high),
            truncation.variance[usable, column],
            start=mean + offset,
            scale=adjustment.scale[usable, column],
            floors=[adjustment.unspecified[part][usable, column] for part in SIGMAS],
        )
        offset = fit.coefficients - mean
        event_terms[events, column] = fit.event_terms
        station_terms[stations, column] = fit.station_terms
        fits.append(fit)

    coefficients = from_extremes @ np.array([fit.coefficients for fit in fits]).T
    values = dict(zip(model.coefficients, coefficients.round(14) + 0.0, strict=True))
    values |= {part: np.exp(values[part]) for part in SIGMAS}
    limits = dict(zip(model.coefficients, zip(prior.low, prior.high, strict=True), strict=True))
    bounds = {part: (math.exp(limits[part][0]), math.exp(limits[part][1])) for part in SIGMAS}
    covariances = from_extremes @ np.array([fit.covariance for fit in fits]) @ from_extremes.T
    variance = Variances(model, values, covariances, bounds)
    remaining = working - event_terms[data.event_index] - station_terms[data.station_index]
    return Partition(
        residuals, remaining, event_terms, station_terms, variance, truncation.variance, adjustment
    )


def _report_bounds(variance: Variances, imts: Sequence[str]) -> None:
    for name, values in variance.at(*TURNING_POINTS).items():
        for bound in (bound for bound in variance.bounds[name] if 0 < bound < np.inf):
            if (is_on_bound := np.isclose(values, bound, rtol=1e-3).any(axis=0)).any():
                measures = listing(np.array(imts)[is_on_bound], 12)
                note(f"{name} is fixed at its bound of {bound:.3g} for {measures}.")


def with_partition(model: ParameterSet, data: Dataset, parts: Partition) -> ParameterSet:
    """The model with its sigmas and station terms."""
    stations, sites = {}, {}
    if has_repeats(data.station_index):
        terms = np.nan_to_num(parts.station_terms).round(4).tolist()
        stations = dict(zip(data.station_ids, map(tuple, terms), strict=False))
        sites = station_sites(data, parts.sds_at(data), parts.added_variance)
    elif parts.variance.values["phi_s2s"].any():
        warn(
            "No station id stands in two records, so there are no station terms. The records give the "
            "within-event sigma as a whole; how it parts into phi_s2s and phi_ss is the prior's. "
            "Add station ids before you use a single-station sigma."
        )
    else:
        warn(
            "No station id stands in two records, so station terms and phi_s2s are fixed at "
            "zero, and phi_ss is the whole within-event sigma. "
            "Add station ids before you use a single-station sigma."
        )
    _report_bounds(parts.variance, data.imts)
    return model.model_copy(
        update=parts.variance.fields() | {"stations": stations, "station_sites": sites}
    )


def residual_table(data: Dataset, parts: Partition) -> pd.DataFrame:
    """total = bias + event_term + station_term + remaining."""
    event, station = parts.event_terms[data.event_index], parts.station_terms[data.station_index]
    bias = (parts.total - event - station - parts.remaining).round(9)
    names = ("total", "bias", "event_term", "station_term", "remaining")
    return long_table(
        data, dict(zip(names, (parts.total, bias, event, station, parts.remaining), strict=True))
    )


def station_table(data: Dataset, parts: Partition) -> pd.DataFrame:
    terms = pd.DataFrame(parts.station_terms[: len(data.stations)], columns=data.imts)
    return pd.concat([data.stations, terms], axis=1)
