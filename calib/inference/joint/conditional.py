"""The posterior of the linear terms, given the scalars. It is normal, but for the terms' bounds."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from calib.core.numerics import Array
from calib.inference.joint.term_prior import LinearPrior
from calib.models.regional.projection import Projection


@dataclass(frozen=True)
class Conditional:
    """The likelihood of some scalars, and the posterior of the `prior`'s z given them.

    Attributes
    ----------
    mean : (rank,)
    precision_factor : (rank, rank)
        The lower Cholesky factor of the posterior precision.
    """

    ln_likelihood: float
    prior: LinearPrior
    mean: Array
    precision_factor: Array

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
        offsets = linalg.solve_triangular(self.precision_factor.T, normal.T, check_finite=False)
        return self._coefficients(means + offsets.T)

    def directions(self) -> dict[str, Array]:
        """A root of this posterior's covariance: for each column, (rank, measures)."""
        prior = self.prior
        factor = prior.factor.reshape(prior.mean.size, -1)
        root = linalg.solve_triangular(self.precision_factor, factor.T, lower=True)
        by_column = root.reshape(len(root), *prior.mean.shape).swapaxes(0, 1)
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

    def best_coefficients(self) -> Array:
        """The most probable that keep the bounds: (columns, measures)."""
        return np.asarray(self.within_bounds(self._coefficients(self.mean[None]))[0])
