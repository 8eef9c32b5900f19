"""The posterior of the linear terms, given the scalars. It is normal, but for the terms' bounds.

The level's heavy tails are the last z. A triangular solve finds all others given those, so only their
own standard normal numbers need be replaced, by draws from their mixture.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from calib.core.numerics import Array
from calib.inference.empirical.term_prior import LinearPrior
from calib.models.regional.priors.tails import LEVEL_TAILS
from calib.models.regional.projection import Projection
from calib.stats.scale_mixture import Reweighted


@dataclass(frozen=True)
class Conditional:
    """The likelihood of some scalars, and the posterior of the `prior`'s z given them.

    Attributes
    ----------
    mean : (rank,)
    precision_factor : (rank, rank)
        The lower Cholesky factor of the posterior precision. Both take any heavy tails at their widest.
    """

    ln_likelihood: float
    prior: LinearPrior
    mean: Array
    precision_factor: Array

    @classmethod
    def of(
        cls, ln_likelihood: float, prior: LinearPrior, mean: Array, factor: Array
    ) -> "Conditional":
        """From the solution in which all z are standard normal."""
        normal = cls(ln_likelihood, prior, mean, factor)
        if (tails := normal.tails()) is None:
            return normal
        return replace(normal, ln_likelihood=ln_likelihood + float(tails.ln_ratio))

    def tails(self, mean: Array | None = None) -> Reweighted | None:
        """The posterior of the heavy tails, for its own `mean` or for others, (..., rank)."""
        if not (rank := self.prior.tail_rank):
            return None
        mean = self.mean if mean is None else mean
        return LEVEL_TAILS.given(mean[..., -rank:], self.precision_factor[-rank:, -rank:])

    def _offsets(self, normal: Array) -> Array:
        """Of z from its mean; both are (..., rank)."""
        solved = linalg.solve_triangular(self.precision_factor.T, normal.T, check_finite=False)
        return np.asarray(solved.T)

    def _coefficients(self, z: Array) -> Array:
        return np.asarray(self.prior.mean + np.tensordot(z, self.prior.factor, (-1, -1)))

    def draw(self, rng: np.random.Generator, means: Array | None = None) -> Array:
        """Random coefficients, whatever their bounds.

        Parameters
        ----------
        rng
            The source of randomness.
        means : (draws, rank), optional
            Other means of z, for a draw about each.

        Returns
        -------
        coefficients : (columns, measures), or (draws, columns, measures)
        """
        means = self.mean if means is None else means
        normal = rng.standard_normal(means.shape)
        if (tails := self.tails(means)) is not None:
            last = np.s_[..., -self.prior.tail_rank :]
            normal[last] = tails.draw(normal[last], rng.random(means.shape[:-1]))
        return self._coefficients(means + self._offsets(normal))

    def directions(self) -> dict[str, Array]:
        """A factor of this posterior's covariance: for each column, (rank, measures)."""
        prior = self.prior
        factor = prior.factor.reshape(prior.mean.size, -1)
        covariance_factor = linalg.solve_triangular(self.precision_factor, factor.T, lower=True)
        if (tails := self.tails()) is not None:
            covariance_factor[-prior.tail_rank :] = (
                tails.covariance_factor().T @ covariance_factor[-prior.tail_rank :]
            )
        by_column = covariance_factor.reshape(len(covariance_factor), *prior.mean.shape).swapaxes(
            0, 1
        )
        return dict(zip(prior.columns, by_column, strict=True))

    def within_bounds(self, coefficients: Array) -> Array:
        """Each draw, or the nearest to it that keeps the bounds.

        Parameters
        ----------
        coefficients : (draws, columns, measures)

        Returns
        -------
        coefficients : (draws, columns, measures)
        """
        by_column = dict(zip(self.prior.columns, coefficients.swapaxes(0, 1), strict=True))
        nearest = Projection(self.directions(), self.prior.bounds).nearest(by_column)
        return np.stack(list(nearest.values()), axis=1)

    def best_z(self) -> Array:
        """The posterior mean: (rank,)."""
        if (tails := self.tails()) is None:
            return self.mean
        others = np.zeros(len(self.mean) - self.prior.tail_rank)
        return np.asarray(self.mean + self._offsets(np.append(others, tails.mean)))

    def best_coefficients(self) -> Array:
        """The nearest to the posterior mean that keep the bounds: (columns, measures)."""
        return np.asarray(self.within_bounds(self._coefficients(self.best_z()[None]))[0])
