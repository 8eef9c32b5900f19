"""The joint posterior: its mode, and draws from it by MCMC or from a normal approximation."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from calib.core.notes import note
from calib.core.numerics import Array
from calib.inference.curvature import hessian
from calib.inference.joint.likelihood import Likelihood
from calib.inference.joint.priors import ScalarPrior
from calib.inference.sampling import Chains, sample
from calib.inference.settings import JointSettings

APPROXIMATE_DRAWS = 500
# A scalar is never sought further than this many prior sds from the prior's mean.
_SEARCH_SDS = 12


@dataclass(frozen=True)
class Draws:
    """Sampled scalars (draws by names) and linear terms (draws by terms by measures)."""

    points: Array
    linear: Array
    chains: Chains | None = None


class Posterior:
    def __init__(self, likelihood: Likelihood, prior: ScalarPrior) -> None:
        self.likelihood, self.prior = likelihood, prior
        self._root = np.linalg.cholesky(prior.covariance)
        inside = np.clip(prior.mean, prior.low, prior.high)
        self._low = np.maximum(prior.low, inside - _SEARCH_SDS * prior.sd)
        self._high = np.minimum(prior.high, inside + _SEARCH_SDS * prior.sd)

    def _ln_prior(self, point: Array) -> float:
        return -0.5 * float(np.sum(np.linalg.solve(self._root, point - self.prior.mean) ** 2))

    def _cost(self, point: Array) -> float:
        ln_likelihood = self.likelihood.condition(self.prior.values(point)).ln_likelihood
        return -ln_likelihood - self._ln_prior(point)

    def linear_at(self, point: Array, rng: np.random.Generator | None = None) -> Array:
        return self.likelihood.linear_terms(
            self.likelihood.condition(self.prior.values(point)), rng
        )

    def mode(self) -> Array:
        import lmfit

        if not self.prior.names:
            return np.empty(0)
        width = np.minimum(self.prior.sd, self._high - self._low) / 10
        start = np.clip(self.prior.mean, self._low + width, self._high - width)
        parameters = lmfit.Parameters()
        for name, *values in zip(self.prior.names, start, self._low, self._high, strict=True):
            parameters.add(name, value=values[0], min=values[1], max=values[2])

        def point_of(values: Any) -> Array:
            return np.array([values[name].value for name in self.prior.names])

        result = lmfit.minimize(
            lambda values: self._cost(point_of(values)),
            parameters,
            method="lbfgsb",
            calc_covar=False,
            options={"eps": 1e-6, "ftol": 1e-9},
        )
        point = point_of(result.params)
        # lmfit reports success for a fit that ends on a bound.
        margins = np.minimum(point - self._low, self._high - point) / width
        for name in np.array(self.prior.names)[margins < 0.02]:
            note(f"The best value of {name} lies on a bound: the data would take it further.")
        return point

    def covariance(self, mode: Array) -> Array:
        """Laplace's approximation, no wider than the prior by more than a factor of two."""
        curvature = hessian(
            lambda step: self._cost(mode + self._root @ step), np.zeros(len(mode)), 0.1, floor=0.25
        )
        return np.asarray(self._root @ np.linalg.inv(curvature) @ self._root.T)

    def approximate(self, mode: Array, seed: int) -> Draws:
        rng = np.random.default_rng(seed)
        root = np.linalg.cholesky(self.covariance(mode))
        pool = mode + rng.standard_normal((40 * APPROXIMATE_DRAWS, len(mode))) @ root.T
        # Those within the bounds come first; any others that are needed are clipped to them.
        outside = np.any((pool < self._low) | (pool > self._high), axis=1)
        chosen = pool[np.argsort(outside, kind="stable")[:APPROXIMATE_DRAWS]]
        points = np.clip(chosen, self._low, self._high)
        return Draws(points, np.array([self.linear_at(point, rng) for point in points]))

    def mcmc(self, mode: Array, settings: JointSettings, seed: int, jobs: int | None) -> Draws:
        shape = self.linear_at(mode).shape

        def ln_posterior(point: Array, rng: np.random.Generator) -> tuple[float, Array]:
            if np.any((point < self._low) | (point > self._high)):
                return -np.inf, np.zeros(shape).ravel()
            given = self.likelihood.condition(self.prior.values(point))
            linear = self.likelihood.linear_terms(given, rng)
            return given.ln_likelihood + self._ln_prior(point), linear.ravel()

        # A bound may be much narrower than the curvature suggests.
        covariance = self.covariance(mode)
        squeeze = np.minimum((self._high - self._low) / 3 / np.sqrt(np.diag(covariance)), 1)
        chains = sample(
            ln_posterior,
            mode,
            covariance * np.outer(squeeze, squeeze),
            seed=seed,
            ensembles=settings.ensembles,
            max_steps=settings.max_steps,
            jobs=jobs,
        )
        flat = chains.draws.reshape(-1, chains.draws.shape[-1])
        return Draws(flat[:, : len(mode)], flat[:, len(mode) :].reshape(-1, *shape), chains)
