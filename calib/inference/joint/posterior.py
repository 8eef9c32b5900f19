"""The joint posterior: its mode, and draws from it by MCMC or from a normal approximation."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calib.core.notes import note
from calib.core.numerics import Array
from calib.inference.joint.likelihood import Conditional, Likelihood
from calib.inference.joint.scalar_prior import ScalarPrior
from calib.inference.joint.settings import JointSettings
from calib.stats.curvature import hessian, newton_minimum
from calib.stats.sampling import Chains, normal_within, sample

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
    """The likelihood times the scalars' prior.

    `is_nearly_linear` says that the prior keeps the scalars so close that the terms follow them
    smoothly, as a regional prior does.
    """

    def __init__(self, likelihood: Likelihood, prior: ScalarPrior, is_nearly_linear: bool) -> None:
        self._is_nearly_linear = is_nearly_linear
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
        if not self.prior.names:
            return np.empty(0)
        is_bounded = np.isfinite([self.prior.low, self.prior.high]).any()
        return (
            self._free_mode() if self._is_nearly_linear and not is_bounded else self._bounded_mode()
        )

    def mode_from(self, start: Array) -> Array:
        """The same by Newton's steps, which under wide priors need far fewer calls than `mode`."""
        if not self.prior.names or np.isfinite([self.prior.low, self.prior.high]).any():
            return self.mode()
        root = self._prior_root
        steps = newton_minimum(
            lambda step: self.cost(start + root @ step), len(start), 0.1, floor=0.25
        )
        return self.mode() if steps is None else np.asarray(start + root @ steps)

    def _free_mode(self) -> Array:
        """By L-BFGS, along axes that are scaled by the curvature, which takes a few steps."""
        from scipy import optimize

        start = self.prior.mean
        centre = self.cost(start)
        bends = [
            self.cost(start + a) + self.cost(start - a) - 2 * centre for a in self._prior_root.T / 2
        ]
        scale = 1 / np.sqrt(np.maximum(4 * np.array(bends), 1))
        axes = self._prior_root * scale

        def cost(steps: Array) -> float:
            return self.cost(start + axes @ steps) - centre

        options: Any = {"eps": 1e-4, "gtol": 0.02, "ftol": 0}
        steps = optimize.minimize(
            cost,
            np.zeros(len(start)),
            method="L-BFGS-B",
            bounds=[(-reach, reach) for reach in _SEARCH_SDS / scale],
            options=options,
        ).x
        for name in np.array(self.prior.names)[np.abs(steps * scale) > _SEARCH_SDS - 0.01]:
            note(f"The best value of {name} lies on a bound: the data would take it further.")
        return np.asarray(np.clip(start + axes @ steps, self._low, self._high))

    def _bounded_mode(self) -> Array:
        import lmfit

        names = self.prior.names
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
        """Normal draws of the scalars about their mode, each with a draw of the terms given them."""
        rng = np.random.default_rng(seed)
        covariance = self.covariance(mode)
        root = np.linalg.cholesky(covariance)
        points, outside = normal_within(
            mode, covariance, (self._low, self._high), STORED_DRAWS, rng
        )
        if not self._is_nearly_linear or outside > 0.01:
            return Draws(points, np.array([self.coefficients_at(point, rng) for point in points]))

        # The terms' mean follows a parabola along each axis of the scalars' posterior.
        def given(point: Array) -> Conditional:
            return self.likelihood.condition(self.prior.values(point))

        centre = given(mode)
        above, below = (
            np.array([given(mode + sign * axis).mean for axis in root.T]).reshape(
                -1, len(centre.mean)
            )
            for sign in (1, -1)
        )
        steps = np.linalg.solve(root, (points - mode).T).T
        means = centre.mean + steps @ (above - below) / 2
        means += steps**2 @ ((above + below) / 2 - centre.mean)
        draws = [self.likelihood.linear_terms(replace(centre, mean=mean), rng) for mean in means]
        return Draws(points, np.array(draws))

    def mcmc(
        self, mode: Array, settings: JointSettings, seed: int, jobs: int | None, watched: Array
    ) -> Draws:
        """Sample the scalars, and draw the terms exactly at every step.

        Convergence is judged by the scalars and the columns that are `watched`, (columns,).
        """
        shape = self.likelihood.prior.mean.shape
        # Wide priors make the system too ill-conditioned for single precision.
        precision = np.float32 if self._is_nearly_linear else np.float64

        def ln_posterior(point: Array, rng: np.random.Generator) -> tuple[float, Array]:
            if np.any((point < self._low) | (point > self._high)):
                return -np.inf, np.zeros(shape).ravel()
            given = self.likelihood.condition(self.prior.values(point), precision)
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
            watched=np.append(np.ones(len(mode), bool), np.repeat(watched, shape[1])),
            is_nearly_normal=self._is_nearly_linear,
        )
        pooled = chains.draws.reshape(-1, chains.draws.shape[-1])
        return Draws(pooled[:, : len(mode)], pooled[:, len(mode) :].reshape(-1, *shape), chains)
