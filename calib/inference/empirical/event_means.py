"""What the records say about each event as a whole."""

from dataclasses import dataclass

import numpy as np

from calib.core.numerics import Array
from calib.inference.empirical.noise import Noise, relative_weights
from calib.models.correlation import mean_covariance
from calib.records.dataset import Dataset
from calib.stats.groups import Crossing


@dataclass(frozen=True)
class EventMeans:
    """Each event's mean over its records, corrected for its stations; zero where not `present`.

    Attributes
    ----------
    present, residuals : (events, measures)
    columns : (events, measures, columns)
    covariance : (events, measures, measures)
        Of the error that records, stations and unspecified inputs leave in an event's means.
    network_covariance : (measures, measures)
        Of the mean station term, which shifts all events alike.
    """

    present: Array
    residuals: Array
    columns: Array
    covariance: Array
    network_covariance: Array


def event_means(data: Dataset, residuals: Array, columns: Array, noise: Noise) -> EventMeans:
    """Generalised least-squares means of each event, with stations as random effects.

    They are shifted together so that their mean over the records is the records' own: the region's
    level is that of its average record, not of its average station.

    Parameters
    ----------
    data
        The records.
    residuals : (records, measures)
        In ln units; NaN where not usable.
    columns : (records, columns)
        All that the model needs averaged.
    noise
        The records' variability within events.
    """
    shape = (len(data.events), len(data.imts))
    means = np.zeros((*shape, 1 + columns.shape[1]))
    present = np.zeros(shape, dtype=bool)
    all_weights = relative_weights(noise.record_sd, data.usable)
    unknown_station_sd = np.zeros(residuals.shape)
    network_shares = np.zeros((data.station_index.max() + 1, len(data.imts)))
    for measure, usable in enumerate(data.usable.T):
        events, event_index = np.unique(data.event_index[usable], return_inverse=True)
        stations = data.station_index[usable]
        weights = all_weights[usable, measure]
        station_sd = noise.station_sd[usable, measure]
        ratio = np.sqrt(np.mean(station_sd**2) * np.mean(noise.record_sd[usable, measure] ** -2))

        crossing = Crossing(event_index, stations, weights)
        values = np.column_stack([residuals[usable, measure], columns[usable]])
        effects = crossing.fixed_effects(values, ratio)
        effects += (weights @ values - crossing.kept_counts @ effects) / weights.sum()
        means[events, measure] = effects
        present[events, measure] = True

        # What a station's other records leave unknown of its term.
        other_records = crossing.eliminated_counts[stations] - weights
        unknown_station_sd[usable, measure] = station_sd / np.sqrt(1 + ratio**2 * other_records)
        shares = crossing.eliminated @ station_sd / weights.sum()
        network_shares[: len(shares), measure] = shares

    by_event = np.split(
        np.argsort(data.event_index, kind="stable"),
        np.cumsum(data.events["n_records"].to_numpy())[:-1],
    )
    covariance = [
        mean_covariance(all_weights[rows], noise.record_sd[rows], noise.record_correlation)
        + mean_covariance(all_weights[rows], unknown_station_sd[rows], noise.station_correlation)
        for rows in by_event
    ]
    if noise.unspecified_sd is not None:
        sds = (noise.unspecified_sd[rows].mean(axis=0) for rows in by_event)
        covariance = [own + np.outer(sd, sd) for own, sd in zip(covariance, sds, strict=True)]
    return EventMeans(
        present=present,
        residuals=means[..., 0],
        columns=means[..., 1:],
        covariance=np.array(covariance),
        network_covariance=network_shares.T @ network_shares * noise.station_correlation,
    )
