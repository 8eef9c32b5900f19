"""The joint posterior: its mode, and draws from it by MCMC or from a normal approximation."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from calib.core.notes import note
from calib.core.numerics import Array
from calib.inference.joint.likelihood import Likelihood
from calib.inference.joint.scalar_prior import ScalarPrior
from calib.inference.joint.settings import JointSettings
from calib.stats.curvature import hessian
from calib.stats.sampling import Chains, sample

STORED_DRAWS = 500
# A scalar is never sought further than this many prior sds from the prior's mean.
_SEARCH_SDS = 12


@dataclass(frozen=True)
class Draws:
    """Joint draws from the posterior.

    Attributes
    ----------
    points : (draws, sampled scalars)
        On the scale on which they are sampled.
    coefficients : (draws, columns, measures)
    """

    points: Array
    coefficients: Array
    chains: Chains | None = None


class Posterior:
    """The likelihood times the scalars' prior."""

    def __init__(self, likelihood: Likelihood, prior: ScalarPrior) -> None:
        self.likelihood = likelihood
        self.prior = prior
        self._prior_root = np.linalg.cholesky(prior.covariance)
        inside = np.clip(prior.mean, prior.low, prior.high)
        self._low = np.maximum(prior.low, inside - _SEARCH_SDS * prior.sd)
        self._high = np.minimum(prior.high, inside + _SEARCH_SDS * prior.sd)

    def _ln_prior(self, point: Array) -> float:
        standardised = np.linalg.solve(self._prior_root, point - self.prior.mean)
        return -0.5 * float(standardised @ standardised)

    def cost(self, point: Array) -> float:
        """Minus the ln posterior density of the scalars, less a constant."""
        ln_likelihood = self.likelihood.condition(self.prior.values(point)).ln_likelihood
        return -ln_likelihood - self._ln_prior(point)

    def coefficients_at(self, point: Array, rng: np.random.Generator | None = None) -> Array:
        """A draw of the linear terms given the scalars, or without `rng` their mean."""
        given = self.likelihood.condition(self.prior.values(point))
        return self.likelihood.linear_terms(given, rng)

    def mode(self) -> Array:
        """The most probable scalars. One that ends on a bound is reported."""
        import lmfit

        names = self.prior.names
        if not names:
            return np.empty(0)
        margin = np.minimum(self.prior.sd, self._high - self._low) / 10
        start = np.clip(self.prior.mean, self._low + margin, self._high - margin)
        parameters = lmfit.Parameters()
        for position, name in enumerate(names):
            parameters.add(
                name, value=start[position], min=self._low[position], max=self._high[position]
            )

        def point_of(values: Any) -> Array:
            return np.array([values[name].value for name in names])

        result = lmfit.minimize(
            lambda values: self.cost(point_of(values)),
            parameters,
            method="lbfgsb",
            calc_covar=False,
            options={"eps": 1e-6, "ftol": 1e-9},
        )
        point = point_of(result.params)
        # lmfit reports success for a fit that ends on a bound.
        is_on_bound = np.minimum(point - self._low, self._high - point) < 0.02 * margin
        for name in np.array(names)[is_on_bound]:
            note(f"The best value of {name} lies on a bound: the data would take it further.")
        return point

    def covariance(self, mode: Array) -> Array:
        """Laplace's approximation, no wider than the prior by more than a factor of two."""
        root = self._prior_root
        curvature = hessian(
            lambda step: self.cost(mode + root @ step), np.zeros(len(mode)), 0.1, floor=0.25
        )
        return np.asarray(root @ np.linalg.inv(curvature) @ root.T)

    def approximate(self, mode: Array, seed: int) -> Draws:
        """Normal draws of the scalars about their mode, each with an exact draw of the terms."""
        rng = np.random.default_rng(seed)
        root = np.linalg.cholesky(self.covariance(mode))
        pool = mode + rng.standard_normal((40 * STORED_DRAWS, len(mode))) @ root.T
        # Those within the bounds come first; any others that are needed are clipped to them.
        is_outside = np.any((pool < self._low) | (pool > self._high), axis=1)
        chosen = pool[np.argsort(is_outside, kind="stable")[:STORED_DRAWS]]
        points = np.clip(chosen, self._low, self._high)
        return Draws(points, np.array([self.coefficients_at(point, rng) for point in points]))

    def mcmc(self, mode: Array, settings: JointSettings, seed: int, jobs: int | None) -> Draws:
        """Sample the scalars, and draw the terms exactly at every step."""
        shape = self.likelihood.prior.mean.shape

        def ln_posterior(point: Array, rng: np.random.Generator) -> tuple[float, Array]:
            if np.any((point < self._low) | (point > self._high)):
                return -np.inf, np.zeros(shape).ravel()
            given = self.likelihood.condition(self.prior.values(point))
            coefficients = self.likelihood.linear_terms(given, rng)
            return given.ln_likelihood + self._ln_prior(point), coefficients.ravel()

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
        pooled = chains.draws.reshape(-1, chains.draws.shape[-1])
        return Draws(pooled[:, : len(mode)], pooled[:, len(mode) :].reshape(-1, *shape), chains)
