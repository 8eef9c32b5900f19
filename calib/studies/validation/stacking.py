"""Weights for a logic tree, by stacking held-out predictions (Yao, Vehtari, Simpson & Gelman 2018)."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from calib.core.numerics import Array
from calib.studies.validation.criteria import ln_density
from calib.studies.validation.held_out import Residuals

# With this many events, the weights are halfway from equal to those that stacking finds.
EVENTS_FOR_HALF = 10
# An event of n records tells n/(n + this) of what it could: about phi^2/tau^2.
_RECORDS_FOR_HALF = 3
_MOST_GROUPS = 20


def stacked_weights(densities: Array, votes: Array) -> Array:
    """The w >= 0 of sum 1 that maximise the sum of votes ln(w . density): (models,).

    `densities` is (models, amplitudes), and `votes` (amplitudes,).
    """
    scaled, votes = densities / densities.max(axis=0), votes / votes.sum()

    def cost(weights: Array) -> tuple[float, Array]:
        mixed = np.maximum(weights @ scaled, 1e-300)
        return -float(votes @ np.log(mixed)), -scaled @ (votes / mixed)

    count = len(scaled)
    with warnings.catch_warnings():
        # In SciPy 1.15, a step that rounds past a bound warns as it is put back.
        warnings.filterwarnings("ignore", "Values in x were outside bounds", RuntimeWarning)
        best = optimize.minimize(
            cost,
            np.full(count, 1 / count),
            jac=True,
            method="SLSQP",
            bounds=[(1e-9, 1)] * count,
            constraints=optimize.LinearConstraint(np.ones(count), 1, 1),
            options={"ftol": 1e-10, "maxiter": 300},
        )
    return np.asarray(best.x / best.x.sum())


def share_of_stacking(events: int) -> float:
    return events / (events + EVENTS_FOR_HALF)


@dataclass(frozen=True)
class Stack:
    """The candidates' ergodic residuals, sigmas and taus at the scored measures: (models, records, measures).

    `events` numbers each record's event, and `may_choose` marks the records that choose the weights.
    """

    residuals: Array
    sigmas: Array
    taus: Array
    events: Array
    may_choose: Array

    @classmethod
    def of(
        cls, predictions: Sequence[Residuals], columns: list[int], events: Array, may_choose: Array
    ) -> "Stack":
        arrays = [(one.residuals[0], one.sigmas[0], one.tau) for one in predictions]
        residuals, sigmas, taus = np.swapaxes(arrays, 0, 1)[..., columns]
        has_all = np.isfinite(residuals + sigmas).all(axis=0).any(axis=1)
        return cls(residuals, sigmas, taus, events, may_choose & has_all)

    @property
    def choosing_events(self) -> Array:
        return np.unique(self.events[self.may_choose])

    def weights(self, rows: Array) -> Array:
        """From these records alone, and drawn towards equal by the number of their events."""
        equal = np.full(len(self.residuals), 1 / len(self.residuals))
        if not rows.any():
            return equal
        densities = np.exp(
            np.maximum(ln_density(self.residuals[:, rows], self.sigmas[:, rows]), -300)
        )
        is_used = np.isfinite(densities).all(axis=0)
        _, event, records = np.unique(self.events[rows], return_inverse=True, return_counts=True)
        votes = 1 / (records[event] + _RECORDS_FOR_HALF) / is_used.sum(axis=1)
        stacked = stacked_weights(densities[:, is_used], (votes[:, None] * is_used)[is_used])
        return np.asarray(equal + share_of_stacking(len(records)) * (stacked - equal))

    def held_out_weights(self) -> Array:
        """For each record, the weights that are chosen without its event: (models, records)."""
        weights = np.tile(self.weights(self.may_choose)[:, None], len(self.events))
        for group in range(min(_MOST_GROUPS, len(self.choosing_events))):
            is_left_out = np.isin(self.events, self.choosing_events[group::_MOST_GROUPS])
            weights[:, is_left_out] = self.weights(self.may_choose & ~is_left_out)[:, None]
        return weights

    def mixture(self) -> tuple[Array, Array, Array]:
        """Its residuals, sigma and tau. The models' spread counts in both, as an event's records share it.

        Where a model has no value, the others share its weight.
        """
        has_value = np.isfinite(self.residuals + self.sigmas)
        weights = self.held_out_weights()[..., None] * has_value
        total = np.where(has_value.any(axis=0), weights.sum(axis=0), np.nan)

        def mean_of(values: Array) -> Array:
            return np.asarray(np.sum(weights * np.where(has_value, values, 0), axis=0) / total)

        mean = mean_of(self.residuals)
        spread = (self.residuals - mean) ** 2
        return (
            mean,
            np.sqrt(mean_of(self.sigmas**2 + spread)),
            np.sqrt(mean_of(self.taus**2 + spread)),
        )
