"""Which values, and which groups of them, are gross errors: a mixed model with contaminated effects.

    value = regressors @ slopes + an effect of each grouping + noise

The noise and each effect are sound with probability 1 - share, and then follow Student's t. Otherwise
a gross error of either sign is added, whose size is a least one plus an exponential excess. Scales
are estimated from the sound ones alone, so that errors do not widen what they are judged against.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse, special

from calib.core.numerics import Array
from calib.stats.groups import indicator
from calib.stats.linear import conjugate_gradients

# Longer tails than ground motion has, so that its extremes are sound.
DEGREES_OF_FREEDOM = 8
# The mean by which a gross error exceeds the least one.
_ERROR_SPREAD = 3.0
# The expected scale counts as so many groups, and the expected share as so many errors.
_GROUPS_IN_PRIOR, _ERRORS_IN_PRIOR = 4, 0.3
_LEAST_SCALE = 0.05
# Any larger share of errors could as well be the sound ones.
_MOST_SHARE = 0.4
_ROUNDS, _SETTLED = 40, 0.015
_FOR_A_MEDIAN = 3


@dataclass(frozen=True)
class Expected:
    """Before the values are seen: the sound ones' scale, the share of errors, and the least error."""

    scale: float
    share: float
    least_error: float


@dataclass(frozen=True)
class Grouping:
    """`index` has each value's group, or -1 for none."""

    index: Array
    expected: Expected


@dataclass(frozen=True)
class Judged:
    """By group: its departure from what the others imply, and the probability of a gross error."""

    departure: Array
    probability: Array


class _Mixture:
    """The distribution of the noise or of one grouping's effects, and each one's state under it."""

    def __init__(self, expected: Expected, departure: Array) -> None:
        self._expected = expected
        self.scale, self._share = expected.scale, expected.share
        self.judge(departure, np.zeros(len(departure)), np.ones(len(departure), dtype=bool))

    def judge(self, departure: Array, unknown: Array, may_be_error: Array) -> None:
        """`unknown` is the variance that each departure has besides its own."""
        nu, variance = DEGREES_OF_FREEDOM, self.scale**2 + unknown
        squared = departure**2 / variance
        ln_sound = -special.betaln(nu / 2, 0.5) - np.log(nu * variance) / 2
        ln_sound -= (nu + 1) / 2 * np.log1p(squared / nu)
        excess = np.abs(departure) - self._expected.least_error
        ln_error = special.log_ndtr(excess / np.sqrt(variance))
        ln_error -= np.maximum(excess, 0) / _ERROR_SPREAD + np.log(2 * _ERROR_SPREAD)
        probability = special.expit(special.logit(self._share) + ln_error - ln_sound) * may_be_error
        self.judged = Judged(departure, probability)
        t_weight = (nu + 1) / (nu + squared)
        error_variance = departure**2 + _ERROR_SPREAD**2
        self.precision = (1 - probability) * t_weight / self.scale**2 + probability / error_variance
        self._information = (1 - probability) * (self.scale**2 / variance) ** 2
        self._own_squares = t_weight * departure**2 - unknown
        self._candidates = int(may_be_error.sum())

    def learn(self) -> None:
        """One step of Fisher scoring for the scale, and of expectation-maximisation for the share."""
        expected = self._expected
        squares = self._information @ self._own_squares + _GROUPS_IN_PRIOR * expected.scale**2
        variance = squares / (self._information.sum() + _GROUPS_IN_PRIOR)
        self.scale = float(np.sqrt(max(variance, self.scale**2 / 2, _LEAST_SCALE**2)))
        errors = self.judged.probability.sum() + _ERRORS_IN_PRIOR
        share = errors / (self._candidates + _ERRORS_IN_PRIOR / expected.share)
        self._share = min(float(share), _MOST_SHARE)


def _median_polish(values: Array, groupings: Sequence[Grouping]) -> tuple[list[Array], Array]:
    """A start that a minority of errors cannot move: each grouping's effects, and what they leave."""
    effects = [np.zeros(one.index.max() + 2) for one in groupings]
    remaining = values - np.median(values)
    for _ in range(2):
        for one, own in zip(groupings, effects, strict=True):
            counts = np.bincount(one.index[one.index >= 0], minlength=len(own))
            groups = np.flatnonzero(counts >= _FOR_A_MEDIAN)
            step = np.zeros(len(own))
            step[groups] = (
                ndimage.median(remaining, one.index + 1, groups + 1) if len(groups) else 0
            )
            own += step
            remaining = remaining - step[one.index]
    return [own[:-1] for own in effects], remaining


class _Design:
    """D, (values, unknowns): the regressors, and then each grouping's indicators."""

    def __init__(self, regressors: Array, members: Sequence[sparse.csr_array]) -> None:
        self._regressors = regressors
        self._sums = sparse.vstack([sparse.csr_array((0, len(regressors))), *members], format="csr")
        self._spread = self._sums.T.tocsr()

    def fitted(self, x: Array) -> Array:
        count = self._regressors.shape[1]
        return np.asarray(self._regressors @ x[:count] + self._spread @ x[count:])

    def solved(self, values: Array, weights: Array, penalty: Array, start: Array) -> Array:
        """x of (D' W D + diag(penalty)) x = D' W values."""

        def sums(regressors: Array, y: Array) -> Array:
            return np.concatenate([y @ regressors, self._sums @ y])

        diagonal = sums(self._regressors**2, weights) + penalty
        return conjugate_gradients(
            lambda x: sums(self._regressors, weights * self.fitted(x)) + penalty * x,
            lambda x: x / diagonal,
            sums(self._regressors, weights * values),
            tolerance=1e-4,
            start=start,
        )


def gross_errors(
    values: Array, regressors: Array, groupings: Sequence[Grouping], noise: Expected
) -> list[Judged]:
    """For each grouping, and last for the values themselves.

    Weighted least squares alternate with judging each value and effect by what the others predict of
    it. That prediction's variance neglects the covariance between effects.

    Parameters
    ----------
    values : (values,)
    regressors : (values, columns)
        Scaled so that their slopes have standard normal priors.
    groupings
        A group of one value is not judged apart from that value.
    noise
        What is expected of single values.
    """
    starts, remaining = _median_polish(values, groupings)
    mixtures = [_Mixture(g.expected, s) for g, s in zip(groupings, starts, strict=True)]
    of_noise = _Mixture(noise, remaining)
    members = [
        indicator(g.index + 1, len(s) + 1)[1:] for g, s in zip(groupings, starts, strict=True)
    ]
    design = _Design(regressors, members)
    edges = np.cumsum([regressors.shape[1], *map(len, starts)])
    solution = np.zeros(edges[-1])
    # By grouping and value: the variance of its group's effect, if the value were not known.
    unknown = np.zeros((len(groupings), len(values)))
    everything = [*mixtures, of_noise]
    for _ in range(_ROUNDS):
        weights = of_noise.precision
        penalty = np.concatenate([np.ones(edges[0]), *(one.precision for one in mixtures)])
        solution = design.solved(values, weights, penalty, solution) if len(solution) else solution
        before = [(one.judged.probability, one.scale) for one in everything]
        for row, (one, sums) in enumerate(zip(mixtures, members, strict=True)):
            evidence = 1 / (1 / weights + unknown.sum(axis=0) - unknown[row])
            total = np.maximum(sums @ evidence, 1e-12)
            own = np.append(total + one.precision, np.inf)[groupings[row].index]
            unknown[row] = 1 / np.maximum(own - evidence, 1e-12)
            unshrunk = solution[edges[row] : edges[row + 1]] * (1 + one.precision / total)
            one.judge(unshrunk, 1 / total, np.diff(sums.indptr) > 1)
        variance = unknown.sum(axis=0)
        left_out = (values - design.fitted(solution)) * (1 + weights * variance)
        of_noise.judge(left_out, variance, np.ones(len(values), dtype=bool))
        changes = []
        for one, (probability, scale) in zip(everything, before, strict=True):
            one.learn()
            changes += [
                np.abs(one.judged.probability - probability).max(initial=0),
                one.scale - scale,
            ]
        if np.abs(changes).max() < _SETTLED:
            break
    return [one.judged for one in everything]
