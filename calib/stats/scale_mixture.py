"""A heavy-tailed prior as a mixture of normal ones, and its exact posterior under a normal likelihood."""

from dataclasses import dataclass

import numpy as np

from calib.core.numerics import Array


@dataclass(frozen=True)
class ScaleMixture:
    """z is normal about zero, with one of these `scales` as the sd of all its elements."""

    scales: tuple[float, ...]
    weights: tuple[float, ...]

    @property
    def widest(self) -> float:
        return max(self.scales)

    def given(self, mean: Array, precision_factor: Array) -> "Reweighted":
        """From the normal posterior of u = z/widest under the widest scale alone.

        With that mean m and precision P = L L', the likelihood has the precision P - I, of
        eigenvalues e, and the score g = P m along its eigenvectors. Under a relative scale r, each of
        those directions has the variance v = r^2/(1 + r^2 e) and the mean v g, and

            2 ln evidence = sum of (v g^2 - ln(1 + r^2 e)).

        Parameters
        ----------
        mean : (..., rank)
        precision_factor : (rank, rank)
        """
        precision = precision_factor @ precision_factor.T
        eigenvalues, vectors = np.linalg.eigh(precision - np.eye(len(precision)))
        score = (mean @ precision @ vectors)[..., None, :]
        squares = (np.array([*self.scales, self.widest])[:, None] / self.widest) ** 2
        variances = squares / (1 + squares * eigenvalues)
        evidence = np.sum(variances * score**2 - np.log1p(squares * eigenvalues), axis=-1) / 2
        ln_weights = np.log(self.weights) + evidence[..., :-1] - evidence[..., -1:]
        ln_ratio = np.logaddexp.reduce(ln_weights, axis=-1)
        to_standard = precision_factor.T @ vectors
        return Reweighted(
            ln_ratio,
            np.exp(ln_weights - ln_ratio[..., None]),
            (variances[:-1] * score) @ to_standard.T - (mean @ precision_factor)[..., None, :],
            to_standard * np.sqrt(variances[:-1, None]),
        )


@dataclass(frozen=True)
class Reweighted:
    """The posterior of n = L'(u - m), which is standard normal under the widest scale alone.

    Attributes
    ----------
    ln_ratio : (...)
        Of the evidence under the mixture to that under the widest scale.
    weights : (..., scales)
    means : (..., scales, rank)
    covariance_factors : (scales, rank, rank)
        Of each scale's covariance.
    """

    ln_ratio: Array
    weights: Array
    means: Array
    covariance_factors: Array

    @property
    def mean(self) -> Array:
        return np.asarray(np.sum(self.weights[..., None] * self.means, axis=-2))

    def covariance_factor(self) -> Array:
        """For one mean: (rank, rank), with the spread between the scales."""
        spread = (self.means - self.mean)[..., None]
        parts = (
            np.concatenate([self.covariance_factors, spread], axis=-1)
            * np.sqrt(self.weights)[:, None, None]
        )
        return np.asarray(np.linalg.qr(np.hstack(list(parts)).T, mode="r")).T

    def draw(self, normal: Array, uniform: Array) -> Array:
        """From standard normal vectors, (..., rank), and uniform numbers, (...)."""
        scale = np.sum(np.cumsum(self.weights, axis=-1)[..., :-1] < uniform[..., None], axis=-1)
        means = np.take_along_axis(self.means, np.asarray(scale)[..., None, None], -2)[..., 0, :]
        return np.asarray(means + (self.covariance_factors[scale] @ normal[..., None])[..., 0])
