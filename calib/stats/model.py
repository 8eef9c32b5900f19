"""A hierarchical model: a mean function, its parameters, and random effects."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic

import numpy as np

from calib.core.numerics import Array
from calib.stats.batches import GroupBatches
from calib.stats.effects import RECORD, SHARED, Data, Effect
from calib.stats.linear_model import LinearModel, MarginalLikelihood
from calib.stats.mean_function import MeanFunction, Tangent
from calib.stats.mode import SETTLED, Mode, find_mode
from calib.stats.parameters import ParameterPrior

_CROSSED = 2


@dataclass(frozen=True)
class HierarchicalModel(Generic[Data]):
    """Records that are vectors over measures, with normal random effects about a nonlinear mean.

        y = F(parameters) + sum over effects of Z u

    Attributes
    ----------
    observed : (records, measures)
        NaN where a record lacks a measure.
    groups : each (records,)
        By the name of a grouping, each record's group, numbered from zero without gaps. There are at
        most two, and they may be crossed.
    mean
        F, before it is averaged over the effects that enter it.
    parameters
        The prior of its parameters.
    effects
        The declarations.
    variances
        The prior of their standard deviations, each under its effect's name.
    data
        What the declarations are given.
    """

    observed: Array
    groups: Mapping[str, Array]
    mean: MeanFunction
    parameters: ParameterPrior
    effects: Sequence[Effect[Data]]
    variances: ParameterPrior
    data: Data

    def __post_init__(self) -> None:
        unknown = {effect.grouping for effect in self.effects} - {*self.groups, RECORD, SHARED}
        if unknown or len(self.groups) > _CROSSED:
            raise NotImplementedError(
                f"Effects need one of two groupings, but have {unknown or self.groups.keys()}."
            )

    @cached_property
    def prior(self) -> ParameterPrior:
        """Of the parameters, and then of the variance components."""
        return self.parameters.joined(self.variances)

    @cached_property
    def present(self) -> Array:
        return np.isfinite(self.observed)

    @cached_property
    def levels(self) -> dict[str, Array]:
        """Each record's group among the records, and in two groupings. A missing one repeats the first."""
        records = np.arange(len(self.observed))
        idle = {
            f"idle {n}": next(iter(self.groups.values()), records)
            for n in range(len(self.groups), _CROSSED)
        }
        return {RECORD: records, **self.groups, **idle}

    @cached_property
    def batches(self) -> list[GroupBatches]:
        return [GroupBatches(index) for name, index in self.levels.items() if name != RECORD]

    def tangent(self, values: Mapping[str, float]) -> Tangent[Data]:
        """The mean and its slopes, at these values of the parameters and the variance components."""
        return Tangent(
            self.mean, self.data, self.effects, self.levels, values, self.parameters.names
        )

    def linearised(self, values: Mapping[str, float]) -> LinearModel:
        """With the designs of the tangent at these values."""
        return LinearModel(self, self.tangent(values), self.effects)

    def likelihood(self, point: Array, guess: Array | None = None) -> MarginalLikelihood:
        """The marginal likelihood at a point of the `prior`. `guess` is as for that class."""
        return MarginalLikelihood(self.linearised(self.prior.values(point)), point, guess)

    def mode(self, start: Array | None = None, tolerance: float = SETTLED) -> Mode:
        """The most probable parameters and variance components, by default from the prior's centre."""
        return find_mode(self, self.prior.centre if start is None else start, tolerance)
