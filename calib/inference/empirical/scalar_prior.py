"""The prior on the scalars: the declared defaults, and the run file's changes to them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from calib.core.errors import InputError
from calib.core.notes import note
from calib.core.numerics import Array
from calib.inference.empirical.plan import Plan
from calib.inference.settings.priors import PriorSetting
from calib.inference.thesis.stress_model import undetermined_slopes
from calib.models.regional.scalars import SCALARS, Role, names_with
from calib.records.dataset import Dataset

_DEPTH_SLOPES = ("stress_depth_slope", "stress_depth_slope_per_mag")


@dataclass(frozen=True)
class ScalarPrior:
    """A bounded normal prior on the sampled scalars, and the values of the fixed ones.

    A positive scalar is sampled as its logarithm. `mean`, `low` and `high` have the shape (names,).
    """

    names: tuple[str, ...]
    mean: Array
    covariance: Array
    low: Array
    high: Array
    fixed: dict[str, float]
    positive: frozenset[str]

    @classmethod
    def of(
        cls,
        sampled: Mapping[str, tuple[float, float, float, float]],
        fixed: dict[str, float],
        lines: Mapping[tuple[str, str], Array],
        positive: frozenset[str],
    ) -> "ScalarPrior":
        """From independent priors, and a few correlated pairs.

        Parameters
        ----------
        sampled
            By name: the mean, the sd, and the lowest and highest value, on the sampled scale.
        fixed
            By name, the values of the others in their own units.
        lines : each (2, 2)
            The covariances of the pairs that are a line's intercept and slope.
        positive
            The names of those that are sampled as logarithms.
        """
        names = tuple(sampled)
        means, sds, lows, highs = np.array(list(sampled.values())).reshape(-1, 4).T
        covariance = np.diag(sds**2)
        for pair, block in lines.items():
            if set(pair) <= set(names):
                positions = [names.index(name) for name in pair]
                covariance[np.ix_(positions, positions)] = block
        return cls(names, means, covariance, lows, highs, fixed, positive)

    @property
    def sd(self) -> Array:
        return np.asarray(np.sqrt(np.diag(self.covariance)))

    def holding(self, values: Mapping[str, float]) -> "ScalarPrior":
        """With these scalars fixed."""
        kept = np.array([name not in values for name in self.names], bool)
        return ScalarPrior(
            tuple(name for name in self.names if name not in values),
            self.mean[kept],
            self.covariance[np.ix_(kept, kept)],
            self.low[kept],
            self.high[kept],
            self.fixed | dict(values),
            self.positive,
        )

    def point_near(self, values: Mapping[str, float]) -> Array:
        """The point with these values, and the prior's mean for the others."""
        return np.array(
            [
                on_sampled_scale(name, values[name], name in self.positive)
                if name in values
                else mean
                for name, mean in zip(self.names, self.mean, strict=True)
            ]
        )

    def values(self, point: Array) -> dict[str, float]:
        """All scalars by name, in their own units.

        Parameters
        ----------
        point : (names,)
            The sampled ones, on their sampled scale.
        """
        sampled = {
            name: float(np.exp(value) if name in self.positive else value)
            for name, value in zip(self.names, point, strict=True)
        }
        return self.fixed | sampled


def on_sampled_scale(name: str, value: float | str, is_positive: bool) -> float:
    """The logarithm of a positive scalar's value, and any other as it is."""
    if not is_positive:
        return float(value)
    if float(value) <= 0:
        raise InputError(f"priors.{name} must be positive, but is {value}.")
    return float(np.log(float(value)))


def bounds_of(name: str, prior: PriorSetting, is_positive: bool = False) -> tuple[float, float]:
    """The run file's bounds, on the scale on which the parameter is sampled."""
    low = -np.inf
    if prior.min is not None and not (is_positive and prior.min == 0):
        low = on_sampled_scale(name, prior.min, is_positive)
    high = np.inf if prior.max is None else on_sampled_scale(name, prior.max, is_positive)
    return low, high


def _free_by_default(plan: Plan) -> dict[str, bool]:
    """The scalars that this model has, and whether each is fitted unless the run file says not."""
    absent = set(names_with(Role.STRESS)) - {"stress_bar", *plan.stress_slopes}
    absent |= {name for name, scalar in SCALARS.items() if scalar.value_in(plan.start) is None}
    for name in absent & plan.settings.priors.keys():
        raise InputError(
            f"priors.{name} is not a term of this model. Remove it, or change [model]."
        )
    is_free = {name: scalar.is_free for name, scalar in SCALARS.items() if name not in absent}
    if plan.settings.model.pseudo_depth is not None:
        is_free |= {"h_intercept": False, "h_slope": False}
    return is_free


def scalar_prior(data: Dataset, plan: Plan) -> ScalarPrior:
    """The prior of each scalar; those that these events cannot inform are reported."""
    undetermined = undetermined_slopes(data.events, plan.start.stress_model)
    fixed = {}
    sampled = {}
    for name, is_free in _free_by_default(plan).items():
        scalar = SCALARS[name]
        asked = plan.settings.prior_for(name)
        centre = float(asked.mean if asked.mean is not None else scalar.value_in(plan.start) or 0)
        mean = on_sampled_scale(name, centre, scalar.is_positive)
        if name in _DEPTH_SLOPES and data.events["depth_km"].isna().all():
            note(f"{name} is held fixed at zero: no event has a depth.")
            fixed[name] = 0.0
        elif not asked.is_free(is_free):
            fixed[name] = centre
        else:
            if name in undetermined:
                note(f"{name} is held to its prior: {undetermined[name]}.")
            sd = asked.sd or plan.scalar_sd(name)
            sampled[name] = (mean, sd, *bounds_of(name, asked, scalar.is_positive))

    lines = {
        pair: block
        for pair, block in plan.line_covariances.items()
        if all(plan.settings.prior_for(name).sd is None for name in pair)
    }
    hinges_km = plan.start.spreading.hinges_km
    if "transition_km" in sampled and len(hinges_km) > 1:
        mean, sd, low, high = sampled["transition_km"]
        sampled["transition_km"] = (mean, sd, low, min(high, np.log(hinges_km[1]) - 1e-6))
    positive = frozenset(name for name in sampled if SCALARS[name].is_positive)
    return ScalarPrior.of(sampled, fixed, lines, positive)
