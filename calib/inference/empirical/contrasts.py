"""What the records say within their events, reduced to a few sums."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from calib.core.numerics import Array
from calib.inference.empirical.noise import Noise, decay_regressor, relative_weights, within_events
from calib.records.dataset import Dataset
from calib.stats.groups import indicator
from calib.stats.linear import orthonormal

_ROWS_PER_BLOCK = 1024


@dataclass(frozen=True)
class Contrasts:
    """Weighted sums of the records that cancel whatever is constant within an event.

    Attributes
    ----------
    measure : (contrasts,)
        The measure that each sums over.
    residuals : (contrasts,)
    columns : (contrasts, columns)
        The same sums of the model's columns.
    whitening : (contrasts, contrasts)
        The inverse Cholesky factor of their covariance.
    """

    measure: Array
    residuals: Array
    columns: Array
    whitening: Array


def contrasts_of(
    data: Dataset, residuals: Array, columns: Array, regressors: Array, noise: Noise
) -> Contrasts:
    """The weighted least-squares sums against the regressors, with their full covariance.

    A contrast is a'y, where a is the weights times a regressor's deviation from its event's mean.
    Two of them, at the measures p and q, have the covariance

        rho_record(p, q) [sum over records of a phi_ss a' phi_ss'
                          + sum over events of (sum a decay x)(sum a' decay' x')
                          + sum over patches of (sum a shared)(sum a' shared)]
        + rho_station(p, q) sum over stations of (sum a phi_s2s)(sum a' phi_s2s'),

    x being `decay_regressor`. Station terms so set the covariance, but not the weights: in one
    sequence a station is always at the same distance, and weighting by station terms would fit the
    path to the few km by which that distance varies.

    Parameters
    ----------
    data
        The records.
    residuals : (records, measures)
        In ln units; NaN where not usable.
    columns : (records, columns)
        All that the model needs summed.
    regressors : (records, regressors)
        What the contrasts are to span.
    noise
        The records' variability within events.
    """
    stations = indicator(data.station_index, data.station_index.max() + 1)
    regressors = regressors / np.maximum(np.linalg.norm(regressors, axis=0), 1e-300)
    all_weights = relative_weights(np.hypot(noise.record_sd, noise.station_sd), data.usable)
    measures = []
    sums = []
    column_sums = []
    by_record = []
    by_decay = []
    by_station = []
    by_patch = []
    for measure, weights in enumerate(all_weights.T):
        sqrt_weights = np.sqrt(weights)[:, None]
        basis = sqrt_weights * orthonormal(sqrt_weights * within_events(regressors, weights, data))
        decay = noise.decay_sd[measure] * decay_regressor(data, weights)
        measures.append(np.full(basis.shape[1], measure))
        sums.append(basis.T @ np.nan_to_num(residuals[:, measure]))
        column_sums.append(basis.T @ columns)
        by_record.append(noise.record_sd[:, measure, None] * basis)
        by_decay.append(data.event_sums @ (decay[:, None] * basis))
        by_patch.append(noise.shared_paths.T @ basis)
        by_station.append(stations @ (noise.station_sd[:, measure, None] * basis))

    measure_of_contrast = np.concatenate(measures)
    pairs = np.ix_(measure_of_contrast, measure_of_contrast)
    covariance = _gram(by_record) + _gram(by_decay) + _gram(by_patch)
    covariance *= noise.record_correlation[pairs]
    covariance += _gram(by_station) * noise.station_correlation[pairs]
    factor = np.linalg.cholesky(covariance)
    return Contrasts(
        measure=measure_of_contrast,
        residuals=np.concatenate(sums),
        columns=np.vstack(column_sums),
        whitening=linalg.solve_triangular(factor, np.eye(len(factor)), lower=True),
    )


def _gram(blocks: list[Array]) -> Array:
    total = np.zeros((sum(block.shape[1] for block in blocks),) * 2)
    for start in range(0, len(blocks[0]), _ROWS_PER_BLOCK):
        joined = np.hstack([block[start : start + _ROWS_PER_BLOCK] for block in blocks])
        total += joined.T @ joined
    return total
