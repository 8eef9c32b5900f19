"""R-hat and the effective sample size (Vehtari et al. 2021), for many values at once.

They equal ArviZ's, which takes a second to import and one value at a time.
"""

import numpy as np
from scipy import special

from calib.core.numerics import Array


def _halves(draws: Array) -> Array:
    """Each chain as two, so that a drift shows."""
    half = draws.shape[-1] // 2
    return np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)


def _normal_scores(draws: Array) -> Array:
    """Phi^-1((rank - 3/8)/(n + 1/4)) over all chains, with equal draws at their mean rank."""
    pooled = draws.reshape(len(draws), -1)
    count = pooled.shape[1]
    order = np.argsort(pooled, axis=1)
    steps = np.diff(np.take_along_axis(pooled, order, axis=1), prepend=-np.inf, append=np.inf) > 0
    place = np.arange(count)
    first = np.maximum.accumulate(np.where(steps[:, :-1], place, 0), axis=1)
    last = np.minimum.accumulate(np.where(steps[:, 1:], place, count)[:, ::-1], axis=1)[:, ::-1]
    ranks = 1 + np.arange(2 * count) / 2
    scores = np.empty(pooled.shape)
    of_ranks = special.ndtri((ranks - 3 / 8) / (count + 1 / 4))
    np.put_along_axis(scores, order, of_ranks[first + last], axis=1)
    return scores.reshape(draws.shape)


def _variances(scores: Array) -> tuple[Array, Array]:
    """W, within the chains, and var+ = (n - 1)/n W + the variance of their means."""
    length = scores.shape[-1]
    within = scores.var(axis=-1, ddof=1).mean(axis=-1)
    return within, within * (length - 1) / length + scores.mean(axis=-1).var(axis=-1, ddof=1)


def _r_hat(scores: Array) -> Array:
    within, total = _variances(scores)
    return np.asarray(np.sqrt(total / np.maximum(within, 1e-300)))


def _effective_size(scores: Array) -> Array:
    """N/tau, with tau summed over pairs of autocorrelations while they are positive (Geyer 1992)."""
    _, chains, length = scores.shape
    spectrum = np.fft.rfft(scores - scores.mean(axis=-1, keepdims=True), 2 * length)
    power = np.mean(spectrum.real**2 + spectrum.imag**2, axis=1)
    covariance = np.fft.irfft(power)[:, : (length - 1) // 2 * 2] / length
    within, total = _variances(scores)
    correlation = 1 - (within[:, None] - covariance) / total[:, None]
    correlation[:, 0] = 1
    pairs = correlation[:, ::2] + correlation[:, 1::2]
    is_summed = np.logical_and.accumulate(pairs > 0, axis=1)
    is_summed[:, -1] = False
    summed = np.sum(np.minimum.accumulate(pairs, axis=1) * is_summed, axis=1)
    following = correlation[np.arange(len(pairs)), 2 * is_summed.sum(axis=1)]
    tau = 2 * summed - 1 + np.maximum(following, 0)
    return np.asarray(chains * length / np.maximum(tau, 1 / np.log10(chains * length)))


def r_hat_and_ess(draws: Array) -> tuple[Array, Array]:
    """The larger of the bulk's and the tails' split R-hat, and the bulk's effective sample size.

    `draws` is (values, chains, draws), and none of the values is constant. Each result is (values,).
    """
    halves = _halves(draws)
    bulk = _normal_scores(halves)
    folded = _normal_scores(np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
    return np.maximum(_r_hat(bulk), _r_hat(folded)), _effective_size(bulk)
