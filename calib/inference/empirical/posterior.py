"""The joint posterior: its mode, and draws from it by MCMC or from a normal approximation."""

from dataclasses import dataclass, replace

import numpy as np

from calib.core.notes import note
from calib.core.numerics import Array
from calib.inference.empirical.conditional import Conditional
from calib.inference.empirical.likelihood import Likelihood
from calib.inference.empirical.scalar_prior import ScalarPrior
from calib.inference.settings.priors import JointSettings
from calib.stats.curvature import bounded_minimum, hessian
from calib.stats.sampling import Chains, normal_within, sample
from calib.stats.surrogate import sample_surrogate

STORED_DRAWS = 500
# A scalar is never sought further than this many prior sds from the prior's mean.
_SEARCH_SDS = 12


@dataclass(frozen=True)
class Draws:
    """Joint draws from the posterior.

    Attributes
    ----------
    points : (draws, scalars)
        On the scale on which they are sampled.
    coefficients : (draws, columns, measures)
    """

    points: Array
    coefficients: Array
    chains: Chains | None = None


@dataclass(frozen=True)
class _Exact:
    """The posterior at one point, as a surrogate follows it."""

    ln_density: float
    given: Conditional

    @property
    def values(self) -> Array:
        return self.given.mean

    def standardised(self, error: Array) -> Array:
        return np.asarray(error @ self.given.precision_factor)


class Posterior:
    """The likelihood times the scalars' prior.

    A point has the shape (scalars,), and holds the sampled scalars on their sampled scale.
    """

    def __init__(self, likelihood: Likelihood, prior: ScalarPrior) -> None:
        self.likelihood = likelihood
        self.prior = prior
        self._prior_root = np.linalg.cholesky(prior.covariance)
        inside = np.clip(prior.mean, prior.low, prior.high)
        self._low = np.maximum(prior.low, inside - _SEARCH_SDS * prior.sd)
        self._high = np.minimum(prior.high, inside + _SEARCH_SDS * prior.sd)

    def _given(self, point: Array) -> Conditional:
        return self.likelihood.condition(self.prior.values(point))

    def _ln_prior(self, point: Array) -> float:
        standardised = np.linalg.solve(self._prior_root, point - self.prior.mean)
        return -0.5 * float(standardised @ standardised)

    def cost(self, point: Array) -> float:
        """Minus the ln posterior density of the scalars, less a constant.

        Parameters
        ----------
        point : (scalars,)
        """
        return -self._given(point).ln_likelihood - self._ln_prior(point)

    def coefficients_at(self, point: Array) -> Array:
        """The most probable terms within their bounds, given the scalars.

        Parameters
        ----------
        point : (scalars,)

        Returns
        -------
        coefficients : (columns, measures)
        """
        return self._given(point).best_coefficients()

    def mode(self, start: Array | None = None) -> Array:
        """The most probable scalars. One that ends on a bound is reported.

        Parameters
        ----------
        start : (scalars,), optional
            Where the search begins; by default the prior's mean.

        Returns
        -------
        mode : (scalars,)
        """
        if not self.prior.names:
            return np.empty(0)
        low, high = self._low, self._high
        margin = np.minimum(self.prior.sd, high - low) / 10
        start = np.clip(self.prior.mean if start is None else start, low + margin, high - margin)
        point = bounded_minimum(self.cost, start, self._prior_root, (low, high))
        is_on_bound = np.minimum(point - low, high - point) < 0.02 * margin
        for name in np.array(self.prior.names)[is_on_bound]:
            note(f"The best value of {name} lies on a bound: the data would take it further.")
        return point

    def covariance(self, mode: Array) -> Array:
        """Laplace's approximation, no wider than the prior by more than a factor of two.

        Parameters
        ----------
        mode : (scalars,)

        Returns
        -------
        covariance : (scalars, scalars)
        """
        root = self._prior_root
        curvature = hessian(
            lambda step: self.cost(mode + root @ step), np.zeros(len(mode)), 0.1, floor=0.25
        )
        return np.asarray(root @ np.linalg.inv(curvature) @ root.T)

    def approximate(self, mode: Array, seed: int) -> Draws:
        """Normal draws of the scalars about their mode, each with a draw of the terms given them.

        The terms' mean is taken to follow a parabola along each axis of the scalars' posterior.

        Parameters
        ----------
        mode : (scalars,)
        seed
            Of the random draws.
        """
        rng = np.random.default_rng(seed)
        covariance = self.covariance(mode)
        root = np.linalg.cholesky(covariance)
        points = normal_within(mode, covariance, (self._low, self._high), STORED_DRAWS, rng)
        centre = self._given(mode)
        shape = (len(mode), len(centre.mean))
        above = np.reshape([self._given(mode + axis).mean for axis in root.T], shape)
        below = np.reshape([self._given(mode - axis).mean for axis in root.T], shape)
        steps = np.linalg.solve(root, (points - mode).T).T
        means = centre.mean + steps @ (above - below) / 2
        means += steps**2 @ ((above + below) / 2 - centre.mean)
        coefficients = centre.draw(rng, means)
        return Draws(points, centre.within_bounds(coefficients))

    def mcmc(
        self, mode: Array, settings: JointSettings, seed: int, jobs: int | None, watched: Array
    ) -> Draws:
        """Sample the scalars, and draw the terms given each.

        The chains run on a surrogate, unless it fails its check or the settings ask for exact ones.

        Parameters
        ----------
        mode : (scalars,)
        settings, seed, jobs
            How to sample, and on how many threads.
        watched : (columns,), bool
            The columns by which convergence is judged, beside the scalars.
        """
        shape = self.likelihood.prior.mean.shape
        # A bound may be much narrower than the curvature suggests.
        covariance = self.covariance(mode)
        squeeze = np.minimum((self._high - self._low) / 3 / np.sqrt(np.diag(covariance)), 1)
        covariance *= np.outer(squeeze, squeeze)
        watched = np.append(np.ones(len(mode), bool), np.repeat(watched, shape[1]))
        chains = None
        if not settings.exact:
            chains = self._on_surrogate(mode, covariance, settings, seed, watched)
        if chains is None or not chains.converged:
            chains = sample(
                self._with_terms,
                mode,
                covariance,
                seed=seed,
                ensembles=settings.ensembles,
                max_steps=settings.max_steps,
                jobs=jobs,
                watched=watched,
                is_laplace=True,
            )
        pooled = chains.draws.reshape(-1, chains.draws.shape[-1])
        coefficients = pooled[:, len(mode) :].reshape(-1, *shape)
        return Draws(pooled[:, : len(mode)], self._given(mode).within_bounds(coefficients), chains)

    def _with_terms(self, point: Array, rng: np.random.Generator) -> tuple[float, Array]:
        """The ln posterior, and an exact draw of the terms."""
        if np.any((point < self._low) | (point > self._high)):
            return -np.inf, np.zeros(self.likelihood.prior.mean.size)
        found = self._exact(point)
        return found.ln_density, found.given.draw(rng).ravel()

    def _exact(self, point: Array) -> _Exact:
        given = self._given(point)
        return _Exact(given.ln_likelihood + self._ln_prior(point), given)

    def _on_surrogate(
        self, mode: Array, covariance: Array, settings: JointSettings, seed: int, watched: Array
    ) -> Chains | None:
        """The terms take their mean from the surrogate, and their spread from the nearest exact point."""
        rng = np.random.default_rng(seed)
        found = sample_surrogate(
            self._exact,
            mode,
            covariance,
            (self._low, self._high),
            chains=settings.ensembles,
            max_steps=settings.max_steps,
            rng=rng,
        )
        if found is None:
            return None
        terms = np.empty((*found.nearest.shape, *self.likelihood.prior.mean.shape))
        for index, check in enumerate(found.checks):
            is_own = found.nearest == index
            terms[is_own] = check.given.draw(rng, found.values[is_own])
        draws = np.concatenate([found.points, terms.reshape(*found.nearest.shape, -1)], axis=-1)
        return replace(Chains.of(draws, found.steps, watched), surrogate_error=found.error)
