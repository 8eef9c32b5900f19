"""A nonlinear mean function: its average over the effects that enter it, and its slopes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, Protocol

import numpy as np

from calib.core.numerics import Array
from calib.stats.effects import Data, Effect
from calib.stats.parameters import Parameter

# By argument of a mean function: what is added to it, for all records or for each.
Shifts = Mapping[str, Array | float]
# Of a finite difference, in the parameter's declared prior sds.
_STEP = 0.005
# The outer nodes of the three-point Gauss-Hermite rule, in sds, and the weight of each.
_NODE, _NODE_WEIGHT = float(np.sqrt(3)), 1 / 6


class MeanFunction(Protocol):
    """The expected records, given the parameters and the effects that enter nonlinearly."""

    @property
    def parameters(self) -> Mapping[str, Parameter]:
        """All that it has, whether or not they are fitted."""

    def __call__(
        self, values: Mapping[str, float], shifts: Sequence[Shifts], weights: Array
    ) -> Array:
        """Weighted sums of its results at several shifts: (records, measures, sums).

        Parameters
        ----------
        values
            The parameters, by name and in their own units.
        shifts
            Of its arguments. The first is the most usual.
        weights : (shifts, sums)
        """


@dataclass(frozen=True)
class Spread:
    """The prior of an effect that is added to an `argument`. Arrays are (groups,).

    `index`, (records,), has each record's group. It is None where all groups are alike.
    """

    argument: str
    sd: float
    mean: Array | float = 0.0
    scale: Array | float = 1.0
    index: Array | None = None

    def width(self) -> Array | float:
        """Each group's standard deviation."""
        return self.sd * self.scale

    def by_record(self, score: float) -> Array | float:
        """The effect, at so many of its group's standard deviations from its group's mean."""
        value = self.mean + score * self.width()
        return value if self.index is None else np.asarray(value)[self.index]


class Tangent(Generic[Data]):
    """A mean function about one set of values, averaged over its nonlinear effects.

    With F+ and F- at sqrt(3) sd on either side of an effect's mean, by Gauss-Hermite quadrature:

        average = F + sum over effects of (F+ + F- - 2 F)/6,
        slope = (F+ - F-)/(2 sqrt(3) sd),   curvature = (F+ + F- - 2 F)/(3 sqrt(2) sd).

    An effect u adds slope u + curvature (u^2 - sd^2)/(sqrt(2) sd) to the average. The two factors are
    uncorrelated, and each has the variance of u. Without the second, a fit would take what the
    curvature adds for further variability.

    Parameters
    ----------
    function, data
        The mean function, and what the effects' declarations are given.
    effects, groups
        Those of the model.
    values
        Of the parameters, and of the effects' standard deviations.
    free
        The names of the parameters that are fitted.
    """

    def __init__(
        self,
        function: MeanFunction,
        data: Data,
        effects: Sequence[Effect[Data]],
        groups: Mapping[str, Array],
        values: Mapping[str, float],
        free: Sequence[str],
    ) -> None:
        self.function = function
        self.free = free
        self.data = data
        self.values = values
        self.spreads: dict[str, Spread] = {}
        for effect in effects:
            if effect.argument is None:
                continue
            spread = Spread(effect.argument, values[effect.name])
            if effect.by_group is not None:
                prior = effect.by_group(data)
                mean = 0.0 if prior.mean is None else prior.mean
                spread = Spread(
                    effect.argument, spread.sd, mean, prior.scale, groups[effect.grouping]
                )
            self.spreads[effect.name] = spread
        self._rule = self.quadrature(list(self.spreads))
        self._slopes: dict[str, Array] = {}

    def shifts(self, scores: Mapping[str, float]) -> Shifts:
        """With these effects at so many sds from their means, and the others at their means."""
        result: dict[str, Array | float] = {}
        for name, spread in self.spreads.items():
            own = spread.by_record(scores.get(name, 0.0))
            result[spread.argument] = result.get(spread.argument, 0.0) + own
        return result

    def quadrature(self, names: Sequence[str]) -> tuple[list[Shifts], Array]:
        """The shifts and the weights, (shifts,), that average over these effects."""
        outer = [self.shifts({name: sign * _NODE}) for name in names for sign in (1, -1)]
        weights = np.append(1 - _NODE_WEIGHT * len(outer), np.full(len(outer), _NODE_WEIGHT))
        return [self.shifts({}), *outer], weights

    def averaged(self, values: Mapping[str, float]) -> Array:
        """The mean at other values of the parameters, under the same spreads: (records, measures)."""
        shifts, weights = self._rule
        return self.function(values, shifts, weights[:, None])[..., 0]

    @cached_property
    def _value_and_effect_designs(self) -> Array:
        shifts, weights = self._rule
        sds = np.array([spread.sd for spread in self.spreads.values()])
        of_outer = np.array([[1, 1], [-1, 1]]) / [2 * _NODE, np.sqrt(2) * _NODE**2]
        differences = np.kron(np.diag(1 / sds), of_outer)
        designs = np.vstack([-differences.sum(axis=0), differences])
        return self.function(self.values, shifts, np.column_stack([weights, designs]))

    @property
    def value(self) -> Array:
        """The mean: (records, measures)."""
        return self._value_and_effect_designs[..., 0]

    def effect_design(self, name: str) -> Array:
        """A nonlinear effect's slope and curvature, times its group's scale: (records, measures, 2)."""
        start = 1 + 2 * list(self.spreads).index(name)
        return self._value_and_effect_designs[..., start : start + 2]

    def slope(self, name: str) -> Array:
        """By a parameter on its sampled scale: (records, measures). Zero if the function lacks it."""
        if name not in self._slopes:
            self._slopes[name] = np.zeros(self.value.shape)
            if parameter := self.function.parameters.get(name):
                step = _STEP * parameter.prior_sd
                stepped = {**self.values, name: parameter.shifted(self.values[name], step)}
                self._slopes[name] = (self.averaged(stepped) - self.value) / step
        return self._slopes[name]

    def slopes(self, names: Sequence[str]) -> Array:
        """By several parameters: (records, measures, names)."""
        result = np.empty((*self.value.shape, len(names)))
        for position, name in enumerate(names):
            result[..., position] = self.slope(name)
        return result
