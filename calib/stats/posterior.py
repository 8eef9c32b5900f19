"""The posterior of a hierarchical model's parameters, with all effects integrated out.

The records enter by their sums X'V^-1 y, where X holds the shared effects and the slopes at the mode.
For a linear mean those lose nothing. Of a nonlinear one they leave out the fine detail of its
curvature, which thousands of records would measure, and which the truth need not share. The sums are
linear in the records, so the same sums of the mean function itself give their exact likelihood.

The designs and the variance components stay as they are at the mode.
"""

from dataclasses import dataclass

import numpy as np

from calib.core.numerics import Array
from calib.stats.chains import Chains, LnDensity, normal_within
from calib.stats.crossed_covariance import LOOSE, SINGLE, Whitened
from calib.stats.mode import Mode
from calib.stats.sampling import Effort, SurrogateCheck, sample
from calib.stats.surrogate import Reach, VectorSurrogate

_NORMAL_DRAWS = 4000
_POINTS_PER_PARAMETER, _STEPS, _TOLERANCE = 6, 200, 0.35
_LEAST_POINTS = 40
# A polynomial of the mean holds well beyond its points, and a long tail of the posterior may need that.
_EXTRAPOLATION = 1.6
# Sums that tell less than this share of what the prior does are left out.
_LEAST_INFORMATION = 1e-3
_POINTS_PER_SOLVE = 64


@dataclass(frozen=True)
class ModelDraws:
    """Joint draws, as points of the model's prior.

    Attributes
    ----------
    points : (draws, free parameters + free variance components)
    chains, check
        Of the parameters before the unseen discrepancy widened them, where MCMC ran.
    """

    points: Array
    chains: Chains | None = None
    check: SurrogateCheck | None = None


@dataclass(frozen=True)
class Departure:
    """How the truth departs from the model at its mode: the mean, and then independent errors.

    Attributes
    ----------
    parameters : (parameters, 1 + errors)
        Their changes, on the sampled scale.
    columns : (columns, 1 + errors)
        What the discrepancy's columns multiply in the mean of the records.
    """

    parameters: Array
    columns: Array


class ModelPosterior:
    """A sampler's `Target`, whose point is the free parameters.

    Parameters
    ----------
    mode
        Of the model.
    unseen_size
        Of the discrepancy that no record can show. It widens the draws, and moves no estimate.

    Attributes
    ----------
    covariance : (parameters, parameters)
        Of the normal approximation, without the unseen discrepancy.
    """

    def __init__(self, mode: Mode, unseen_size: float) -> None:
        self.mode = mode
        self._at_mode = at_mode = mode.likelihood
        self.prior = prior = at_mode.linear.model.parameters
        self._count = count = len(prior.names)
        self._centre = mode.point[:count]
        self.bounds = prior.low, prior.high
        self.effort = Effort(max(_POINTS_PER_PARAMETER * count, _LEAST_POINTS), _STEPS, _TOLERANCE)
        self.covariance = _within_bounds(mode)[:count, :count]
        self._unseen_factor = _factor(at_mode.unseen_covariance(unseen_size))
        self._known = np.empty((0, count))

        # The sums are T'X'V^-1 y, with a T that makes them independent and of unit variance.
        size = at_mode.shared_count
        unknowns = at_mode.unknowns * np.append(np.ones(size), prior.sd)
        information, vectors = np.linalg.eigh(unknowns.T @ at_mode.gram @ unknowns)
        kept = information > _LEAST_INFORMATION
        sums = unknowns @ vectors[:, kept] / np.sqrt(information[kept])
        # The shared effects add to their covariance, and are whitened away too.
        of_shared = sums.T @ at_mode.gram @ unknowns[:, :size]
        factor = np.linalg.cholesky(np.eye(len(of_shared)) + of_shared @ of_shared.T)
        self._sums = sums @ np.linalg.inv(factor).T
        self._residuals = at_mode.gram[-1] @ self._sums
        self._known_changes = np.empty((0, len(self._residuals)))

    def whitened_changes(self, points: Array) -> Whitened:
        """Of the mean, from the mode's: a column for each point."""
        at_mode = self._at_mode
        changes = np.empty((len(points), *at_mode.mean.shape), SINGLE)
        for change, point in zip(changes, points, strict=True):
            change[:] = at_mode.linear.tangent.averaged(self.prior.values(point)) - at_mode.mean
        return at_mode.covariance.whiten(np.moveaxis(changes, 0, -1), tolerance=LOOSE)

    def _changes(self, points: Array) -> Array:
        """Of the sums' means: (points, sums)."""
        blocks = np.array_split(points, 1 + (len(points) - 1) // _POINTS_PER_SOLVE)
        products = [
            self.whitened_changes(block).products(self._at_mode.columns) for block in blocks
        ]
        return np.asarray(np.vstack(products) @ self._sums)

    def _ln_density(self, points: Array, changes: Array) -> Array:
        squares = np.sum((self._residuals - changes) ** 2, axis=1)
        return np.asarray(self.prior.ln_density(points) - squares / 2)

    def ln_density(self, points: Array) -> Array:
        """By the mean function itself, and less a constant: (points,)."""
        return self._ln_density(points, self._changes(points))

    def surrogate(self, points: Array) -> LnDensity:
        """With a polynomial in place of the mean function."""
        self._known = np.vstack([self._known, points])
        self._known_changes = np.vstack([self._known_changes, self._changes(points)])
        scale, reach = np.sqrt(np.diag(self.covariance)), Reach(self._known, _EXTRAPOLATION)
        polynomial = VectorSurrogate((self._known - self._centre) / scale, self._known_changes)

        def ln_density(at: Array) -> Array:
            at, fall = reach.drawn_in(at)
            return np.asarray(self._ln_density(at, polynomial((at - self._centre) / scale)) - fall)

        return ln_density

    def _completed(self, parameters: Array, rng: np.random.Generator) -> Array:
        """With the unseen discrepancy, and with normal draws of the ln sds."""
        mode, count = self.mode, self._count
        normal = rng.standard_normal((len(parameters), len(mode.point)))
        ln_sds = mode.point[count:] + normal[:, count:] @ _factor(mode.covariance[count:, count:])
        points = np.hstack([parameters + normal[:, :count] @ self._unseen_factor, ln_sds])
        prior = self._at_mode.linear.model.prior
        return np.asarray(np.clip(points, prior.low, prior.high))

    def approximate(self, rng: np.random.Generator) -> ModelDraws:
        """Normal draws about the mode, within the bounds."""
        parameters = normal_within(self._centre, self.covariance, self.bounds, _NORMAL_DRAWS, rng)
        return ModelDraws(self._completed(parameters, rng))

    def mcmc(
        self, *, chains: int, max_steps: int, rng: np.random.Generator, is_exact: bool
    ) -> ModelDraws:
        """Draws by `sample`, whose arguments these are."""
        if not self._count:
            return self.approximate(rng)
        found, check = sample(
            self,
            self._centre,
            self.covariance,
            chains=chains,
            max_steps=max_steps,
            rng=rng,
            is_exact=is_exact,
        )
        return ModelDraws(self._completed(found.pooled, rng), found, check)

    def departure(self) -> Departure:
        """By the normal approximation at the mode."""
        at_mode, count = self._at_mode, self._count
        size = at_mode.shared_count
        of_parameters = np.linalg.cholesky(self.covariance)
        inverse = np.linalg.inv(at_mode.factor[:size, :size]).T
        mean = at_mode.shared_coefficients(np.zeros(count))
        shared = np.column_stack(
            [mean, inverse, -inverse @ at_mode.factor[size:, :size].T @ of_parameters]
        )
        seen = np.pad(of_parameters, ((0, 0), (1 + size, 0)))
        columns = at_mode.unknowns[:-1] @ np.vstack([shared, seen])
        # The unseen discrepancy cancels its change of the parameters in the mean.
        return Departure(
            np.hstack([seen, self._unseen_factor]), np.pad(columns, ((0, 0), (0, count)))
        )


def _factor(covariance: Array) -> Array:
    """The symmetric one, which exists for any rank and does not depend on eigenvectors' signs."""
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T)


def _within_bounds(mode: Mode) -> Array:
    """The mode's covariance, with a normal precision for each bound that binds.

    Between close bounds it is the uniform distribution's. Against one bound, the posterior falls off
    exponentially, and it is the square of that rate.
    """
    prior = mode.likelihood.linear.model.prior
    is_on_bound = np.isclose(mode.point, prior.low) | np.isclose(mode.point, prior.high)
    uniform = 12 / (prior.high - prior.low) ** 2
    added = is_on_bound * mode.gradient**2 + uniform * (uniform * np.diag(mode.covariance) > 1)
    return np.linalg.inv(np.linalg.inv(mode.covariance) + np.diag(added))
