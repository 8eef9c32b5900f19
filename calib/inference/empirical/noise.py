"""The variability of records within their events, which the likelihood takes as known."""

from dataclasses import dataclass

import numpy as np

from calib.core.numerics import Array
from calib.inference.residuals.partition import Partition
from calib.models.correlation import PeriodKernel
from calib.records.dataset import Dataset

# Keeps noise-free synthetic records from making the likelihood singular.
_LEAST_RECORD_SD = 0.02


@dataclass(frozen=True)
class Noise:
    """Standard deviations in ln units, and correlations between measures.

    Attributes
    ----------
    station_sd, record_sd : (records, measures)
        phi_s2s and phi_ss at each record.
    decay_sd : (measures,)
        The sd between events of the rate at which motion falls with ln distance.
    station_correlation, record_correlation : (measures, measures)
    shared_paths : (records, patches)
        What unit effects add to the records of a patch of magnitude and distance. Such records
        share paths, so thousands of them tell no more of the region than a few would.
    unspecified_sd : (records, measures), optional
        Of the terms whose inputs the record's event leaves unspecified.
    """

    station_sd: Array
    record_sd: Array
    decay_sd: Array
    station_correlation: Array
    record_correlation: Array
    shared_paths: Array
    unspecified_sd: Array | None = None

    @classmethod
    def of(
        cls, data: Dataset, pilot: Partition, added_variance: Array, shared_paths: Array
    ) -> "Noise":
        """From a first, rough fit.

        Parameters
        ----------
        data
            The records.
        pilot
            That fit's partition of their residuals.
        added_variance : (records, measures)
            What a trigger level adds to phi_ss squared.
        shared_paths : (records, patches)
            As the attribute.
        """
        kernel = PeriodKernel(data.imts)
        sds = pilot.sds_at(data)
        record_sd = np.maximum(np.sqrt(sds["phi_ss"] ** 2 + added_variance), _LEAST_RECORD_SD)
        weights = relative_weights(np.hypot(record_sd, sds["phi_s2s"]), data.usable)
        decay_sd = [
            _decay_sd(data, weights[:, measure], pilot.remaining[:, measure], record_sd[:, measure])
            for measure in range(len(data.imts))
        ]
        return cls(
            station_sd=sds["phi_s2s"],
            record_sd=record_sd,
            decay_sd=np.array(decay_sd),
            station_correlation=kernel.estimated(pilot.station_terms),
            record_correlation=kernel.estimated(pilot.remaining),
            shared_paths=shared_paths,
            unspecified_sd=np.sqrt(pilot.adjustment.unspecified["tau"])
            if pilot.adjustment
            else None,
        )


def relative_weights(sd: Array, usable: Array) -> Array:
    """1/sd^2, scaled to a mean of one over each measure's usable records.

    Parameters
    ----------
    sd : (records, measures)
        In ln units.
    usable : (records, measures), bool

    Returns
    -------
    weights : (records, measures)
        Zero where a record is not usable.
    """
    weights = usable / sd**2
    return np.asarray(weights * usable.sum(axis=0) / weights.sum(axis=0))


def within_events(values: Array, weights: Array, data: Dataset) -> Array:
    """Deviations from each event's weighted mean.

    Parameters
    ----------
    values : (records, columns)
    weights : (records,)
    data
        The records, for their events.

    Returns
    -------
    deviations : (records, columns)
        Zero where the weight is.
    """
    totals = np.maximum(data.event_sums @ weights, 1e-300)
    means = data.event_sums @ (weights[:, None] * values) / totals[:, None]
    deviations: Array = means[data.event_index]
    np.subtract(values, deviations, out=deviations)
    deviations[~(weights > 0)] = 0
    return deviations


def decay_regressor(data: Dataset, weights: Array) -> Array:
    """What an event's own rate of decay multiplies: ln sqrt(Rrup^2 + (5 km)^2), about its mean.

    Parameters
    ----------
    data
        The records.
    weights : (records,)
        Of the records in their event's mean.

    Returns
    -------
    regressor : (records,)
    """
    ln_distance = np.log(np.hypot(data.column("rrup_km"), 5))
    return within_events(ln_distance[:, None], weights, data)[:, 0]


def _decay_sd(data: Dataset, weights: Array, remaining: Array, record_sd: Array) -> float:
    """By the method of moments: the variability of the events' own slopes, less their noise."""
    regressor = decay_regressor(data, weights)
    squares = data.event_sums @ (weights * regressor**2)
    products = data.event_sums @ (weights * regressor * np.nan_to_num(remaining))
    noise_variance = np.mean((weights * record_sd**2)[weights > 0])
    has_slope = squares > 1e-9
    excess = np.sum(products[has_slope] ** 2 / squares[has_slope] - noise_variance)
    return float(np.sqrt(max(excess, 0) / max(squares.sum(), 1e-9)))
