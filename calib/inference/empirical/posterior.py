"""The joint posterior: its mode, and draws from it by MCMC or from a normal approximation."""

from dataclasses import dataclass

import numpy as np

from calib.core.notes import warn
from calib.core.numerics import Array
from calib.inference.empirical.conditional import Conditional
from calib.inference.empirical.likelihood import Likelihood
from calib.inference.empirical.target import JointTarget
from calib.inference.settings.priors import JointSettings
from calib.stats.chains import Chains, normal_within
from calib.stats.curvature import bounded_minimum, hessian
from calib.stats.parameters import ParameterPrior
from calib.stats.sampling import SurrogateCheck, sample

STORED_DRAWS = 500
# A scalar is never sought further than this many prior sds from the prior's mean.
_SEARCH_SDS = 12


@dataclass(frozen=True)
class JointDraws:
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
    check: SurrogateCheck | None = None


class JointPosterior:
    """The likelihood times the scalars' prior.

    A point has the shape (scalars,), and holds the sampled scalars on their sampled scale.
    """

    def __init__(self, likelihood: Likelihood, prior: ParameterPrior) -> None:
        self.likelihood = likelihood
        self.prior = prior
        self._prior_factor = np.linalg.cholesky(prior.covariance)
        inside = prior.centre
        self._low = np.maximum(prior.low, inside - _SEARCH_SDS * prior.sd)
        self._high = np.minimum(prior.high, inside + _SEARCH_SDS * prior.sd)

    def _given(self, point: Array) -> Conditional:
        return self.likelihood.condition(self.prior.values(point))

    def cost(self, point: Array) -> float:
        """Minus the ln posterior density of the scalars, less a constant.

        Parameters
        ----------
        point : (scalars,)
        """
        return -self.exact(point)[0]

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
        point = bounded_minimum(self.cost, start, self._prior_factor, (low, high))
        is_on_bound = np.minimum(point - low, high - point) < 0.02 * margin
        for name in np.array(self.prior.names)[is_on_bound]:
            warn(
                f"The best value of {name} lies on a bound: the data would take it further. "
                "Check the records, and the bound in [priors]."
            )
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
        covariance_factor = self._prior_factor
        curvature = hessian(
            lambda step: self.cost(mode + covariance_factor @ step),
            np.zeros(len(mode)),
            0.1,
            floor=0.25,
        )
        return np.asarray(covariance_factor @ np.linalg.inv(curvature) @ covariance_factor.T)

    def normal_draws(self, mode: Array, count: int, rng: np.random.Generator) -> Array:
        """Of the scalars, about their mode and within their bounds: (count, scalars)."""
        return normal_within(mode, self.covariance(mode), (self._low, self._high), count, rng)

    def approximate(self, mode: Array, seed: int) -> JointDraws:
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
        covariance_factor = np.linalg.cholesky(covariance)
        points = normal_within(mode, covariance, (self._low, self._high), STORED_DRAWS, rng)
        centre = self._given(mode)
        shape = (len(mode), len(centre.mean))
        above = np.reshape([self._given(mode + axis).mean for axis in covariance_factor.T], shape)
        below = np.reshape([self._given(mode - axis).mean for axis in covariance_factor.T], shape)
        steps = np.linalg.solve(covariance_factor, (points - mode).T).T
        means = centre.mean + steps @ (above - below) / 2
        means += steps**2 @ ((above + below) / 2 - centre.mean)
        coefficients = centre.draw(rng, means)
        return JointDraws(points, centre.within_bounds(coefficients))

    def mcmc(self, mode: Array, settings: JointSettings, seed: int, watched: Array) -> JointDraws:
        """Sample the scalars, and draw the terms given each.

        Parameters
        ----------
        mode : (scalars,)
        settings, seed
            How to sample.
        watched : (columns,), bool
            The columns by which convergence is judged, beside the scalars.
        """
        # A bound may be much narrower than the curvature suggests.
        covariance = self.covariance(mode)
        squeeze = np.minimum((self._high - self._low) / 3 / np.sqrt(np.diag(covariance)), 1)
        covariance *= np.outer(squeeze, squeeze)
        rng, target = np.random.default_rng(seed), JointTarget(self.exact, (self._low, self._high))
        found, check = sample(
            target,
            mode,
            covariance,
            chains=settings.ensembles,
            max_steps=settings.max_steps,
            rng=rng,
            is_exact=settings.exact,
        )
        terms = target.term_draws(found.pooled, check, covariance, rng)
        draws = np.concatenate([found.draws, terms.reshape(*found.draws.shape[:2], -1)], axis=-1)
        watched = np.append(np.ones(len(mode), bool), np.repeat(watched, terms.shape[2]))
        chains = Chains.of(draws, found.steps, watched)
        return JointDraws(found.pooled, self._given(mode).within_bounds(terms), chains, check)

    def exact(self, point: Array) -> tuple[float, Conditional]:
        """The ln posterior density of the scalars, less a constant; and the terms given them."""
        given = self._given(point)
        return given.ln_likelihood + float(self.prior.ln_density(point)), given
