"""The effects of each group by the linear model, given its parameters and their errors."""

from dataclasses import dataclass, replace

import numpy as np

from calib.core.numerics import Z95, Array
from calib.stats.crossed_covariance import CrossedCovariance, Whitened
from calib.stats.linear_model import LinearModel

# The variance of a median, over that of a mean.
_OF_A_MEDIAN = np.pi / 2


@dataclass(frozen=True)
class GroupEstimate:
    """One quantity for each group.

    Attributes
    ----------
    given_model : (3, groups)
        The median, and the 5 % and 95 % points, if the model were exact.
    responses : (groups, errors)
        What each independent error of the model adds to it.
    contraction : (groups,)
        By how much its own records narrowed the effect's prior.
    is_open : (2, groups), bool
        Whether its posterior goes on below, and above, the values that were tried.
    """

    given_model: Array
    responses: Array
    contraction: Array
    is_open: Array

    @property
    def quantiles(self) -> Array:
        """As `given_model`, widened by the model's errors."""
        return self.widened(np.linalg.norm(self.responses, axis=1)).given_model

    @property
    def own_sd(self) -> Array:
        return np.asarray((self.given_model[2] - self.given_model[1]) / (2 * Z95))

    def widened(self, sd: Array) -> "GroupEstimate":
        """With a further normal error of each group's own."""
        median, low, high = self.given_model
        below, above = (np.hypot(half, Z95 * sd) for half in (median - low, high - median))
        return replace(self, given_model=np.array([median, median - below, median + above]))

    def moved(self, by: Array) -> "GroupEstimate":
        """With each median moved, and the move counted as a further error, so that it covers as before."""
        return replace(self, given_model=self.given_model + by).widened(by)

    def relative(self) -> "GroupEstimate":
        """Less the median group's. What the model's errors add to all groups cancels."""
        count = len(self.responses)
        of_median = np.full(count, np.sqrt(_OF_A_MEDIAN * np.mean(self.own_sd**2) / count))
        return replace(
            self,
            given_model=self.given_model - np.median(self.given_model[0]),
            responses=np.column_stack([self.responses - self.responses.mean(axis=0), of_median]),
        )


@dataclass(frozen=True)
class GroupPosterior:
    """The records against a model whose parameters are given. They do not correct its errors.

    Attributes
    ----------
    linear, covariance
        The model's designs, and the covariance that they give.
    columns, weights : (columns, 1 + errors)
        Together: the residuals, and then what each independent error of the model would add to them.
    """

    linear: LinearModel
    covariance: CrossedCovariance
    columns: Whitened
    weights: Array

    @classmethod
    def of(cls, linear: LinearModel, departure: Array) -> "GroupPosterior":
        """`departure`, (records, measures, 1 + errors), is what to add to the mean, and then its errors."""
        covariance = linear.covariance(linear.tangent.values)
        columns = -departure
        columns[..., 0] = linear.residuals(linear.tangent.value + departure[..., 0])
        return cls(linear, covariance, covariance.whiten(columns), np.eye(columns.shape[2]))

    @property
    def error_count(self) -> int:
        return int(self.weights.shape[1] - 1)

    def level_of(self, grouping: str) -> int:
        """0 for the first of the crossed groupings, and 1 for the second."""
        return list(self.linear.vectors).index(grouping) - 1

    def coefficients(self, grouping: str) -> tuple[Array, Array]:
        """Their means, (groups, coefficients, 1 + errors), and each group's covariance."""
        means, covariance = self.covariance.coefficients(self.level_of(grouping), self.columns)
        return means @ self.weights, covariance

    def terms(self, grouping: str) -> Array:
        """What a grouping's effects add to the records: (records, measures)."""
        vector = self.linear.vectors[grouping]
        return np.asarray(
            vector.offset + vector.terms(self.coefficients(grouping)[0][..., :1])[..., 0]
        )

    def linear_estimate(self, name: str) -> GroupEstimate:
        """Of a linear effect that has one coefficient, and a prior for each group."""
        effect = next(one for one in self.linear.effects if one.name == name)
        assert effect.by_group is not None
        prior = effect.by_group(self.linear.tangent.data)
        position = self.linear.vectors[effect.grouping].spans[name].start
        means, covariance = self.coefficients(effect.grouping)
        means, sd = (
            prior.scale[:, None] * means[:, position],
            covariance[:, position, position] ** 0.5,
        )
        median = means[:, 0] + (0 if prior.mean is None else prior.mean.ravel())
        return GroupEstimate(
            median + np.outer([0, -Z95, Z95], prior.scale * sd),
            means[:, 1:],
            1 - sd / self.linear.tangent.values[name],
            np.zeros((2, len(sd)), bool),
        )

    def combined(self, grouping: str, design: Array) -> tuple[Array, Array]:
        """Sums of each group's coefficients, by a `design` of the shape (groups, sums, coefficients).

        Returns their means, (groups, sums, 1 + errors), and their variances, (groups, sums).
        """
        means, covariance = self.coefficients(grouping)
        return design @ means, np.sum(design @ covariance * design, axis=-1)

    def missed_slope(self, name: str, leader: str, weights: Array) -> tuple[float, float]:
        """The score and the information of a slope by which one effect would follow another.

        With the posterior means m and covariance C of the two, each in units of its prior sd,

            score = sum w (m_1 m_2 + C_12),    information = sum w^2 ((1 - C_11)(1 - C_22) + C_12^2).

        `weights`, (groups,), are what the slope multiplies, in those units.
        """
        grouping = next(one.grouping for one in self.linear.effects if one.name == name)
        spans, values = self.linear.vectors[grouping].spans, self.linear.tangent.values
        pair, sds = [spans[n].start for n in (name, leader)], [values[n] for n in (name, leader)]
        means, covariance = self.coefficients(grouping)
        means = means[:, pair, 0] / sds
        (first, both), (_, second) = (covariance[:, pair][..., pair] / np.outer(sds, sds)).T
        score = weights @ (means.prod(axis=1) + both)
        return float(score), float(weights**2 @ ((1 - first) * (1 - second) + both**2))
