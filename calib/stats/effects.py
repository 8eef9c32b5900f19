"""Random effects: how they are declared, and what they add to the records."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from calib.core.numerics import Array
from calib.stats.crossed_covariance import SINGLE
from calib.stats.parameters import Parameter

if TYPE_CHECKING:
    from calib.stats.mean_function import Tangent

Data = TypeVar("Data")
# The two groupings that every model has: each record by itself, and all records together.
RECORD, SHARED = "record", "shared"
# Records without noise would take a standard deviation to zero, and the equations with it.
SD_BOUNDS = (0.01, 2.5)


@dataclass(frozen=True)
class GroupPrior:
    """An effect's prior where it differs from group to group.

    Attributes
    ----------
    scale : (groups,)
        What multiplies the effect's standard deviation. Zero fixes a group's effect at its mean.
    mean : (groups,) or (groups, coefficients), optional
        Zero by default.
    regressors : each (groups,)
        For an effect with a secant. By the name of a parameter: what that multiplies in the mean.
    follows : each (groups,)
        Likewise, by the name of an averaged effect of the same grouping.
    """

    scale: Array
    mean: Array | None = None
    regressors: Mapping[str, Array] = field(default_factory=dict)
    follows: Mapping[str, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class Effect(Generic[Data]):
    """A random effect. Each group has its own coefficients u, which add Z u to each of its records.

        u ~ Normal(mean of the group, (sd x scale of the group)^2 K)

    Effects with the same grouping, `design` and `by_group` share their coefficients: their
    covariances add, and their `GroupPrior` holds for the sum.

    Attributes
    ----------
    name, label
        As run files and tables have them.
    grouping
        One of the model's groupings, `RECORD` or `SHARED`.
    sd
        The median of the log-normal prior on its standard deviation.
    design
        Z, as (records, measures, coefficients). Or a basis, (records, columns), for each of whose
        columns each measure has a coefficient of its own.
    argument
        In place of a design: the argument of the mean function that the effect is added to. The
        model's mean is then the average over the effect, and Z its average slope and curvature.
    secant
        For an `argument` in which the mean is nearly linear: Z is then its slope over so much to
        either side, and there is no average.
    linear_within
        For that argument: the largest sd over which a profile may take the mean as one line.
    along
        By another argument: how far that moves with each unit of this one, in the direction in
        which the mean is most nearly linear. A profile follows that direction.
    kernel
        K, as (coefficients, coefficients). By default they are independent.
    by_group
        The mean and the scale, where they differ between groups.
    applies
        Whether a model of these data has it.
    ln_sd_uncertainty
        The sd of the prior on ln `sd`. Zero fixes it.
    largest_sd
        Beyond which it would no longer be what its name says.
    reach
        How far an `argument` may be moved in a profile.
    rank_tolerance
        For a shared effect: directions of K with less than this share of the largest variance are
        left out.
    is_remainder
        For a shared effect: whether it holds only what the other shared effects cannot follow.
    is_discrepancy
        For a shared effect: whether the parameters are defined as if it were absent. If not, it takes
        its share of all that it and they can both explain.
    """

    name: str
    label: str
    grouping: str
    sd: float
    _: KW_ONLY
    design: "Callable[[Tangent[Data]], Array] | None" = None
    argument: str | None = None
    secant: float = 0.0
    linear_within: float = np.inf
    along: Mapping[str, float] = field(default_factory=dict)
    kernel: Callable[[Data], Array] | None = None
    by_group: Callable[[Data], GroupPrior] | None = None
    applies: Callable[[Data], bool] = field(default=lambda _: True)
    ln_sd_uncertainty: float = 1.0
    largest_sd: float = SD_BOUNDS[1]
    reach: float = np.inf
    rank_tolerance: float = 0.04
    is_remainder: bool = False
    is_discrepancy: bool = True

    def __post_init__(self) -> None:
        if (self.design is None) == (self.argument is None):
            raise TypeError(f"The effect {self.name} needs a design or an argument, and not both.")

    @property
    def parameter(self) -> Parameter:
        """Its standard deviation, which is a variance component of the model."""
        return Parameter(
            self.name,
            self.label,
            prior_sd=self.ln_sd_uncertainty,
            prior_median=self.sd,
            is_positive=True,
            is_free=self.ln_sd_uncertainty > 0,
            bounds=SD_BOUNDS,
        )


def coefficient_count(design: Array, measures: int) -> int:
    """For either form of `Effect.design`."""
    return int(design.shape[2] if design.ndim == 3 else design.shape[1] * measures)


def design_times(design: Array, coefficients: Array) -> Array:
    """Z C, as (records, measures, k), for either form of `Effect.design`. C is (coefficients, k)."""
    if design.ndim == 2:
        by_column = coefficients.reshape(design.shape[1], -1)
        measures = len(coefficients) // design.shape[1]
        return np.asarray(design @ by_column).reshape(len(design), measures, -1)
    flat = design.reshape(len(design) * design.shape[1], -1) @ coefficients
    return np.asarray(flat).reshape(*design.shape[:2], coefficients.shape[1])


class EffectVector:
    """All effects of one grouping, as one vector of coefficients for each group.

    Parameters
    ----------
    effects
        Of that grouping.
    tangent
        Of the mean function, from which the designs are made.
    index : (records,)
        Each record's group.

    Attributes
    ----------
    design : (records, measures, coefficients)
        With each group's scale in it, so that all groups have the same covariance.
    offset : (records, measures)
        What the groups' means add.
    spans
        By effect: its place in the vector.
    """

    def __init__(
        self, effects: Sequence[Effect[Any]], tangent: "Tangent[Any]", index: Array
    ) -> None:
        self.index = index
        self.offset: Array = np.zeros(tangent.value.shape)
        self.spans: dict[str, slice] = {}
        self._kernels: dict[str, Array] = {}
        blocks: dict[object, tuple[slice, Array]] = {}
        size = 0
        for effect in effects:
            key = (effect.design or effect.name, effect.by_group)
            if key not in blocks:
                design = self._scaled_design(effect, tangent)
                blocks[key] = slice(size, size + design.shape[2]), design
                size += design.shape[2]
            span = self.spans[effect.name] = blocks[key][0]
            self._kernels[effect.name] = (
                effect.kernel(tangent.data) if effect.kernel else np.eye(span.stop - span.start)
            )
        # A grouping without effects has one coefficient that does nothing.
        designs = [design for _, design in blocks.values()] or [self.offset[..., None]]
        self.design: Array = np.concatenate(designs, axis=-1, dtype=SINGLE)

    def _scaled_design(self, effect: Effect[Any], tangent: "Tangent[Any]") -> Array:
        if effect.design is None:
            return tangent.effect_design(effect.name)
        design = effect.design(tangent)
        if design.ndim == 2:
            unit = np.eye(coefficient_count(design, self.offset.shape[1]), dtype=SINGLE)
            design = design_times(design.astype(SINGLE), unit)
        if effect.by_group is None:
            return design
        prior = effect.by_group(tangent.data)
        if prior.mean is not None:
            means = prior.mean.reshape(len(prior.mean), -1)[self.index]
            self.offset += np.einsum("rmc,rc->rm", design, means)
        return np.asarray(design * prior.scale[self.index, None, None])

    def covariances(self, sds: Mapping[str, float]) -> dict[str, Array]:
        """By effect: its part of the vector's covariance, (coefficients, coefficients)."""
        result = {name: np.zeros((self.design.shape[2],) * 2) for name in self.spans}
        for name, span in self.spans.items():
            result[name][span, span] = sds[name] ** 2 * self._kernels[name]
        return result

    def covariance(self, sds: Mapping[str, float]) -> Array:
        return np.asarray(
            sum(self.covariances(sds).values(), np.zeros((self.design.shape[2],) * 2))
        )

    def terms(self, coefficients: Array) -> Array:
        """Z u, as (records, measures, k), for u of the shape (groups, coefficients, k)."""
        return np.asarray(self.design @ coefficients.astype(SINGLE)[self.index])
