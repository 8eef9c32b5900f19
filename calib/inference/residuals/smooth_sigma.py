"""Sigma as smooth curves over period, from the fits at single measures."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg

from calib.core.notes import note
from calib.core.numerics import Array
from calib.inference.residuals.partition import Variances
from calib.models.correlation import PeriodKernel
from calib.models.regional.priors.normal import SigmaPrior
from calib.models.regional.variance import SIGMAS
from calib.stats.linear import low_rank_factor

# In ln T: of a region's departure from the prior; and of the errors at two measures, which have the
# same records.
_DEPARTURE_LENGTH, _ERROR_LENGTH = 2.0, 1.5
_NEGLIGIBLE = 1e-3
_NOTABLE_HOLD = 0.1


def _coefficients(variance: Variances) -> Array:
    """ln of the parts, and the slopes: (coefficients, measures)."""
    return np.array([np.log(v) if n in SIGMAS else v for n, v in variance.values.items()])


def information_of(variance: Variances, mean: Array, covariance: Array) -> tuple[Array, Array]:
    """What the records alone say of the departures from a prior, by taking that out of each fit again.

    With the fit's covariance P and departure d, the precision is P^-1 - covariance^-1 and the score
    P^-1 d. Their shapes are (measures, coefficients, coefficients) and (measures, coefficients).
    """
    precision = np.linalg.pinv(variance.covariance, 1e-10, hermitian=True)
    score = np.einsum("mab,bm->ma", precision, _coefficients(variance) - mean)
    return precision - np.linalg.pinv(covariance, 1e-10, hermitian=True), score


def within_limits(prior: SigmaPrior, coefficients: Array) -> Array:
    """Each slope that has a limit L becomes L tanh(slope/L): (coefficients, measures)."""
    limited = coefficients.copy()
    for slope in (slope for slope in prior.model.slopes if slope.limit):
        row = prior.model.coefficients.index(slope.name)
        limited[row] = slope.limit * np.tanh(limited[row] / slope.limit)
    return limited


def smoothed(
    variance: Variances, prior: SigmaPrior, imts: Sequence[str], fitted: Array
) -> Variances:
    """The posterior of a Gaussian process over period about the prior, at all of `imts`.

    Parameters
    ----------
    variance
        The fits at single measures.
    prior
        That of those fits, but at all of `imts`.
    fitted
        The positions of their measures in `imts`.
    """
    kernel, names = PeriodKernel(imts, is_level_at_pga=True), prior.model.coefficients
    precision, score = information_of(variance, prior.mean[:, fitted], prior.covariance)
    weights = 1 / kernel.rough(_ERROR_LENGTH)[np.ix_(fitted, fitted)].sum(axis=1)
    curves = low_rank_factor(kernel.smoothest(_DEPARTURE_LENGTH), _NEGLIGIBLE)
    # From standard normal z to the departures: (measures, coefficients, rank).
    effects = np.array([np.kron(low_rank_factor(prior.covariance), row) for row in curves])
    seen = effects[fitted]
    information = np.einsum("m,mar,mab,mbs->rs", weights, seen, precision, seen, optimize=True)
    of_z = np.linalg.inv(np.eye(len(information)) + information)
    free = prior.mean + (effects @ of_z @ np.einsum("m,mar,ma->r", weights, seen, score)).T

    limited = within_limits(prior, free)
    if (change := np.max(np.abs(free - limited)[:, fitted])) > _NOTABLE_HOLD:
        note(
            "The variability of large earthquakes changes more with distance in these records than a "
            f"model may carry to others. Far away, a part of sigma is limited by up to {change:.2f} (ln)."
        )
    to_extremes = linalg.block_diag(*map(prior.model.extremes, SIGMAS))
    bounded = np.clip(to_extremes @ limited, prior.low[:, None], prior.high[:, None])
    values = dict(zip(names, np.linalg.solve(to_extremes, bounded).round(14) + 0.0, strict=True))
    values |= {part: np.exp(values[part]) for part in SIGMAS}
    return replace(variance, values=values, covariance=effects @ of_z @ effects.swapaxes(1, 2))
