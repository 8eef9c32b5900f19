"""The records reduced to what the joint likelihood needs: contrasts within events, and event means.

Both are linear in the data, so the same operators reduce the model's regressors.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from calib.core.numerics import Array, group_means
from calib.inference.correlation import PeriodKernel, mean_covariance
from calib.inference.mixed import Crossing, indicator
from calib.inference.partition import Partition, orthonormal
from calib.records.dataset import Dataset


@dataclass(frozen=True)
class Noise:
    """Station-to-station and remaining scatter: sd by measure, and correlation between measures."""

    station_sd: Array
    record_sd: Array
    station_correlation: Array
    record_correlation: Array

    @classmethod
    def of(cls, data: Dataset, pilot: Partition) -> "Noise":
        kernel = PeriodKernel(data.imts)
        _, station_sd, record_sd = pilot.sds
        stations, records = kernel.estimated(pilot.station_terms), kernel.estimated(pilot.remaining)
        # The floor keeps noise-free synthetic data from making the likelihood singular.
        return cls(station_sd, np.maximum(record_sd, 0.02), stations, records)


@dataclass(frozen=True)
class Contrasts:
    """Sums of residuals against regressors within events. `whitening` makes them independent."""

    measure: Array
    residuals: Array
    columns: Array
    whitening: Array


@dataclass(frozen=True)
class EventMeans:
    """Station-corrected means, events by measures (by columns); zero where not `present`."""

    present: Array
    residuals: Array
    columns: Array
    covariance: Array
    # Of the mean station term, which shifts all events alike.
    network_covariance: Array


def _within_events(data: Dataset, values: Array, usable: Array) -> Array:
    """Deviations from each event's mean over its usable records; zero at the others."""
    masked = np.where(usable[:, None], values, np.nan)
    means, _ = group_means(masked, data.event_index, len(data.events))
    return np.asarray(np.nan_to_num(masked - means[data.event_index]))


def contrasts(
    data: Dataset,
    residuals: Array,
    columns: Array,
    regressors: Array,
    pilot: Partition,
    noise: Noise,
) -> Contrasts:
    """Least-squares contrasts, with the covariance that stations and events induce in them.

    Station terms set the covariance but not the weights. In one sequence a station is always at the
    same distance, and weighting by station terms would fit the path to the few km by which that
    distance varies.
    """
    events = indicator(data.event_index, len(data.events))
    stations = indicator(data.station_index, data.station_index.max() + 1)
    ln_distance = np.log(np.hypot(data.column("rrup_km"), 5))[:, None]
    regressors = regressors / np.maximum(np.linalg.norm(regressors, axis=0), 1e-300)
    bases, tilts = [], []
    for column, usable in enumerate(data.usable.T):
        bases.append(orthonormal(_within_events(data, regressors, usable)))
        tilt = _within_events(data, ln_distance, usable)
        sd = _tilt_sd(tilt[:, 0], pilot.remaining[:, column], data, noise.record_sd[column])
        tilts.append(sd * (events @ (tilt * bases[-1])))
    measure = np.repeat(np.arange(len(bases)), [basis.shape[1] for basis in bases])
    basis, by_tilt, pairs = np.hstack(bases), np.hstack(tilts), np.ix_(measure, measure)
    by_station = (stations @ basis) * noise.station_sd[measure]
    by_record = basis.T @ basis * np.outer(noise.record_sd[measure], noise.record_sd[measure])
    covariance = (by_record + by_tilt.T @ by_tilt) * noise.record_correlation[pairs]
    covariance += by_station.T @ by_station * noise.station_correlation[pairs]
    sums = (basis.T @ np.nan_to_num(residuals))[np.arange(len(measure)), measure]
    return Contrasts(
        measure, sums, basis.T @ columns, np.linalg.inv(np.linalg.cholesky(covariance))
    )


def _tilt_sd(tilt: Array, remaining: Array, data: Dataset, record_sd: float) -> float:
    """The sd between events of the decay with ln distance, by the method of moments."""
    squares = np.bincount(data.event_index, tilt**2)
    products = np.bincount(data.event_index, tilt * np.nan_to_num(remaining))
    varied = squares > 1e-9
    excess = np.sum(products[varied] ** 2 / squares[varied] - record_sd**2)
    return float(np.sqrt(max(excess, 0) / max(squares.sum(), 1e-9)))


def event_means(data: Dataset, residuals: Array, columns: Array, noise: Noise) -> EventMeans:
    """Generalised least-squares means of each event, with stations as random effects."""
    n_events, n_measures = len(data.events), len(data.imts)
    means = np.zeros((n_events, n_measures, 1 + columns.shape[1]))
    present = np.zeros((n_events, n_measures), dtype=bool)
    station_variance = np.zeros(residuals.shape)
    shares = np.zeros((data.station_index.max() + 1, n_measures))
    for column, usable in enumerate(data.usable.T):
        events, event_index = np.unique(data.event_index[usable], return_inverse=True)
        stations = data.station_index[usable]
        crossing = Crossing(event_index, stations)
        values = np.column_stack([residuals[usable, column], columns[usable]])
        ratio = noise.station_sd[column] / noise.record_sd[column]
        shrinkage = crossing.shrinkage(ratio)
        sums = crossing.kept @ values
        sums -= crossing.pairs @ (shrinkage[:, None] * (crossing.eliminated @ values))
        fitted = linalg.solve(crossing.reduced(shrinkage), sums, assume_a="pos")
        # The region's level is that of its average record, not of its average station.
        fitted += values.mean(axis=0) - crossing.kept_counts @ fitted / len(values)
        means[events, column], present[events, column] = fitted, True
        counts = crossing.eliminated_counts
        # What a station's other records leave unknown of its term.
        unknown = noise.station_sd[column] ** 2 / (1 + ratio**2 * (counts[stations] - 1))
        station_variance[usable, column] = unknown
        shares[: len(counts), column] = noise.station_sd[column] * counts / len(values)

    order = np.argsort(data.event_index, kind="stable")
    covariance = [
        mean_covariance(data.usable[rows], noise.record_sd**2, noise.record_correlation)
        + mean_covariance(data.usable[rows], station_variance[rows], noise.station_correlation)
        for rows in np.split(order, np.cumsum(data.events["n_records"].to_numpy())[:-1])
    ]
    network = shares.T @ shares * noise.station_correlation
    return EventMeans(present, means[..., 0], means[..., 1:], np.array(covariance), network)
