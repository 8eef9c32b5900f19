"""A nonlinear mean function: its average over the effects that enter it, and its slopes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, Protocol

import numpy as np
from scipy import linalg

from calib.core.numerics import Array
from calib.stats.effects import Data, Effect, GroupPrior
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
    """An effect that is added to an argument of the mean function, at its standard deviation `sd`.

    `index`, (records,), has each record's group. The prior's arrays are (groups,).
    """

    effect: Effect[Any]
    sd: float
    prior: GroupPrior | None
    index: Array

    @property
    def argument(self) -> str:
        return str(self.effect.argument)

    @property
    def regressors(self) -> Mapping[str, Array]:
        return self.prior.regressors if self.prior else {}

    @property
    def follows(self) -> Mapping[str, Array]:
        return self.prior.follows if self.prior else {}

    def width(self) -> Array | float:
        """Each group's standard deviation."""
        return self.sd * (self.prior.scale if self.prior else 1.0)

    def mean(self, values: Mapping[str, float]) -> Array | float:
        """Each group's, at these values of the parameters."""
        fixed = 0.0 if self.prior is None or self.prior.mean is None else self.prior.mean
        return fixed + sum(values[name] * column for name, column in self.regressors.items())

    def by_record(self, by_group: Array | float) -> Array | float:
        """What is alike for all groups stays one number."""
        return np.asarray(by_group)[self.index] if np.ndim(by_group) else by_group


class Tangent(Generic[Data]):
    """A mean function about one set of values, averaged over its nonlinear effects.

    With F+ and F- at sqrt(3) sd on either side of an effect's mean, by Gauss-Hermite quadrature:

        average = F + sum over effects of (F+ + F- - 2 F)/6,
        slope = (F+ - F-)/(2 sqrt(3) sd),   curvature = (F+ + F- - 2 F)/(3 sqrt(2) sd).

    An effect u adds slope u + curvature (u^2 - sd^2)/(sqrt(2) sd) to the average. The two factors are
    uncorrelated, and each has the variance of u. Without the second, a fit would take what the
    curvature adds for further variability. An effect with a `secant` has only a slope.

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
        self.spreads = {
            effect.name: Spread(
                effect,
                values[effect.name],
                effect.by_group(data) if effect.by_group else None,
                groups[effect.grouping],
            )
            for effect in effects
            if effect.argument
        }
        self._averaged = [name for name, one in self.spreads.items() if not one.effect.secant]
        self._secants = {
            one.argument: one.effect.secant for one in self.spreads.values() if one.effect.secant
        }
        self._slopes: dict[str, Array] = {}

    def shifts(
        self, scores: Mapping[str, Array | float], values: Mapping[str, float] | None = None
    ) -> Shifts:
        """With these effects at so many sds from their means, and the others at their means.

        A score is for all groups, or (groups,). `values` are by default the tangent's own.
        """
        departures = {name: score * self.spreads[name].width() for name, score in scores.items()}
        result: dict[str, Array | float] = {}
        for name, spread in self.spreads.items():
            own = spread.mean(values or self.values) + departures.get(name, 0.0)
            own = own + sum(slope * departures.get(n, 0.0) for n, slope in spread.follows.items())
            result[spread.argument] = result.get(spread.argument, 0.0) + spread.by_record(own)
        return result

    def quadrature(
        self, names: Sequence[str], values: Mapping[str, float] | None = None
    ) -> tuple[list[Shifts], Array]:
        """The shifts and the weights, (shifts,), that average over these effects."""
        outer = [self.shifts({name: sign * _NODE}, values) for name in names for sign in (1, -1)]
        weights = np.append(1 - _NODE_WEIGHT * len(outer), np.full(len(outer), _NODE_WEIGHT))
        return [self.shifts({}, values), *outer], weights

    def averaged(self, values: Mapping[str, float]) -> Array:
        """The mean at other values of the parameters, under the same spreads: (records, measures)."""
        shifts, weights = self.quadrature(self._averaged, values)
        return self.function(values, shifts, weights[:, None])[..., 0]

    def _unaveraged(self, values: Mapping[str, float]) -> Array:
        return self.function(values, [self.shifts({}, values)], np.ones((1, 1)))[..., 0]

    @cached_property
    def at_effects_means(self) -> Array:
        """The function, not averaged: (records, measures)."""
        return self._unaveraged(self.values)

    @cached_property
    def _value_and_effect_designs(self) -> Array:
        """The mean, each averaged effect's slope and curvature, and then the secants."""
        shifts, weights = self.quadrature(self._averaged)
        for argument, step in self._secants.items():
            shifts += [{**shifts[0], argument: shifts[0][argument] + by} for by in (step, -step)]
        of_outer = np.array([[1, 1], [-1, 1]]) / [2 * _NODE, np.sqrt(2) * _NODE**2]
        differences = linalg.block_diag(
            np.empty((0, 0)),
            *(of_outer / self.spreads[name].sd for name in self._averaged),
            *(np.array([[0.5], [-0.5]]) / step for step in self._secants.values()),
        )
        designs = np.vstack([-differences.sum(axis=0), differences])
        weights = np.pad(weights, (0, len(shifts) - len(weights)))
        return self.function(self.values, shifts, np.column_stack([weights, designs]))

    @property
    def value(self) -> Array:
        """The mean: (records, measures)."""
        return self._value_and_effect_designs[..., 0]

    def secant(self, argument: str) -> Array:
        """The slope by an argument whose effects have a secant: (records, measures)."""
        position = 1 + 2 * len(self._averaged) + list(self._secants).index(argument)
        return self._value_and_effect_designs[..., position]

    def effect_design(self, name: str) -> Array:
        """An effect's slope and any curvature, times its group's scale: (records, measures, 1 or 2)."""
        spread = self.spreads[name]
        if name not in self._averaged:
            scale = np.reshape(spread.by_record(spread.width() / spread.sd), (-1, 1))
            return np.asarray(self.secant(spread.argument) * scale)[..., None]
        start = 1 + 2 * self._averaged.index(name)
        return self._value_and_effect_designs[..., start : start + 2]

    def _shifted(self, parameter: Parameter, by: float) -> Array:
        """The mean with one parameter moved, less any part that this leaves as it is."""
        if not by:
            return self.at_effects_means if parameter.is_additive else self.value
        moved = {**self.values, parameter.name: parameter.shifted(self.values[parameter.name], by)}
        return self._unaveraged(moved) if parameter.is_additive else self.averaged(moved)

    def slope(self, name: str) -> Array:
        """By a parameter on its sampled scale: (records, measures). Zero if the model lacks it."""
        if name not in self._slopes:
            slope = np.zeros(self.value.shape)
            if parameter := self.function.parameters.get(name):
                above, below = parameter.secant or _STEP * parameter.prior_sd, parameter.secant
                slope = self._shifted(parameter, above) - self._shifted(parameter, -below)
                slope /= above + below
            for spread in (one for one in self.spreads.values() if name in one.regressors):
                slope += self.secant(spread.argument) * spread.regressors[name][spread.index, None]
            self._slopes[name] = slope
        return self._slopes[name]

    def slopes(self, names: Sequence[str]) -> Array:
        """By several parameters: (records, measures, names)."""
        stacked = np.array([self.slope(name) for name in names])
        return np.moveaxis(stacked.reshape(len(names), *self.value.shape), 0, -1)
