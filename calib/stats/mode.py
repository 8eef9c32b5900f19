"""The mode of a hierarchical model: Newton steps in a trust region.

The parameters are at their posterior mode, and the variance components at that of the restricted
likelihood. A step is judged under the designs that it was found with, which are then taken afresh.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import linalg, optimize

from calib.core.numerics import Array
from calib.stats.discrepancy import USUAL_UNSEEN_SIZE
from calib.stats.linear_model import LinearModel, MarginalLikelihood

if TYPE_CHECKING:
    from calib.stats.model import HierarchicalModel

_MOST_STEPS, _PATIENCE = 40, 4
# The trust region's half-width, in each value's declared prior sds.
_WIDEST, _NARROWEST = 1.0, 0.05
# A parameter's step of more standard errors is tested on the objective, which costs a further solution.
_FAR = 2.5
# For the sds. Where they matter, they move the parameters too.
_LENIENCE = 3.0
_REMEMBERED, _MIXING_RIDGE = 5, 0.01
# The search has settled once nothing would move by more than this many of its standard errors. One
# that ends beyond the second number has failed.
SETTLED, UNSETTLED = 0.25, 1.0
# A standard deviation is of no use to better than this, in ln units.
_LN_SD_RESOLUTION = 0.1


@dataclass(frozen=True)
class Mode:
    """Where the search ended.

    Attributes
    ----------
    likelihood
        There. Its `point` holds the free parameters, and then the free variance components.
    covariance : (point, point)
        The inverse of the curvature.
    gradient : (point,)
        Of minus the ln posterior. It is large only against a bound.
    remaining
        The most that any value would still move, in standard errors.
    """

    likelihood: MarginalLikelihood
    covariance: Array
    gradient: Array
    remaining: float

    @property
    def point(self) -> Array:
        return self.likelihood.point


class _LocalModel:
    """Of half the objective about a point: quadratic in the parameters, and in the variances.

    The variances' part is that after the parameters' step, and has their prior as it is.

    Attributes
    ----------
    scale : (point,)
        The unit of the trust region.
    gradient : (point,)
    covariance : (point, point)
        The inverse of the curvature.
    """

    def __init__(self, likelihood: MarginalLikelihood) -> None:
        model = likelihood.linear.model
        self._count = count = len(model.parameters.names)
        self._prior, self._ln_sds = model.variances, likelihood.point[count:]
        self.scale = np.array([parameter.prior_sd for parameter in model.parameters.parameters])
        self.scale = np.append(self.scale, np.ones(len(self._ln_sds)))
        self._room = np.array([model.prior.low, model.prior.high]) - likelihood.point
        self._factor, self._target = likelihood.parameter_system()
        self._slope, self._information = likelihood.variance_system(self._of_parameters(_WIDEST))
        # In ln sd the curvature also holds the slope. That is left out where it would be negative.
        self._curvature = (
            self._information + np.diag(2 * np.maximum(self._slope, 0)) + self._prior.precision
        )
        self.gradient = np.append(-self._target @ self._factor, self._cost(0 * self._ln_sds)[1])
        self.covariance = np.linalg.inv(
            linalg.block_diag(self._factor.T @ self._factor, self._curvature)
        )

    def _bounds(self, radius: float) -> Array:
        return np.asarray(np.clip(self._room, -radius * self.scale, radius * self.scale))

    def _of_parameters(self, radius: float) -> Array:
        if not self._count:
            return np.empty(0)
        low, high = self._bounds(radius)[:, : self._count]
        return np.asarray(
            optimize.lsq_linear(self._factor, self._target, (low, high), method="bvls").x
        )

    def _cost(self, step: Array) -> tuple[float, Array]:
        """Of a step of the ln sds, with its gradient."""
        change = np.expm1(2 * step) / 2
        pull = self._information @ change
        offsets = self._ln_sds + step - self._prior.mean
        cost = change @ (self._slope + pull / 2) - self._prior.ln_density(self._ln_sds + step)
        return float(cost), (self._slope + pull) * np.exp(
            2 * step
        ) + self._prior.precision @ offsets

    def _of_variances(self, radius: float) -> Array:
        if not len(self._ln_sds):
            return np.empty(0)
        unit = np.diag(self._curvature) ** -0.5

        def cost(scaled: Array) -> tuple[float, Array]:
            value, gradient = self._cost(unit * scaled)
            return value, unit * gradient

        bounds = optimize.Bounds(*self._bounds(radius)[:, self._count :] / unit)
        return np.asarray(
            unit * optimize.minimize(cost, 0 * unit, jac=True, method="L-BFGS-B", bounds=bounds).x
        )

    def step(self, radius: float) -> Array:
        """To its minimum within the trust region and the bounds."""
        return np.append(self._of_parameters(radius), self._of_variances(radius))


def _accelerated(history: list[tuple[Array, Array]], errors: Array) -> Array:
    """The step that Anderson's (1965) mixing makes of the latest points and their Newton steps.

    New designs move the objective's minimum, and plain steps may circle about the place where it rests.
    """
    points, steps = np.array(history[-_REMEMBERED:]).transpose(1, 2, 0)
    changes = np.diff(steps) / errors[:, None]
    products = changes.T @ changes
    ridge = _MIXING_RIDGE * np.diag(np.diag(products)) + 1e-12 * np.eye(len(products))
    shares = np.linalg.solve(products + ridge, changes.T @ (steps[:, -1] / errors))
    mixed = steps[:, -1] - (np.diff(points) + np.diff(steps)) @ shares
    # Mixing would turn back a value that is on its way, so none may move against its own step.
    is_onward = mixed * steps[:, -1] > 0
    return np.asarray(np.where(is_onward, mixed, steps[:, -1] / 2))


def _trusted_step(
    linear: LinearModel, point: Array, local: _LocalModel, objective: float, guess: Array
) -> tuple[Array, float]:
    """A step that lowers the objective, or else a very short one; and the trust region's radius."""
    radius = _WIDEST
    while radius > _NARROWEST:
        if MarginalLikelihood(linear, point + local.step(radius), guess).objective() < objective:
            break
        radius /= 2
    return local.step(radius), radius


def _errors(likelihood: MarginalLikelihood, covariance: Array) -> Array:
    """The standard errors by which steps are measured. Those of the parameters are as they are reported."""
    unseen = np.diag(likelihood.unseen_covariance(USUAL_UNSEEN_SIZE))
    added = np.append(unseen, np.full(len(covariance) - len(unseen), _LN_SD_RESOLUTION**2))
    return np.asarray(np.sqrt(np.diag(covariance) + added))


def find_mode(model: "HierarchicalModel[Any]", start: Array, tolerance: float) -> Mode:
    """From `start`, a point of the model's prior, until no value would move by `tolerance` standard errors.

    New designs may keep moving the minimum. The search then ends at the point that was nearest to rest.
    """
    prior, count = model.prior, len(model.parameters.names)
    lenience = np.where(np.arange(len(start)) < count, 1, _LENIENCE)
    point, guess = start, None
    history: list[tuple[Array, Array]] = []
    visited: list[tuple[float, Array]] = []
    while True:
        here = model.likelihood(point, guess)
        here.settle_shared_sds()
        point, local = here.point, _LocalModel(here)
        errors = _errors(here, local.covariance)
        step, radius = local.step(_WIDEST), _WIDEST
        moves = np.abs(step) / errors / lenience
        remaining = float(moves.max(initial=0))
        if remaining < tolerance:
            return Mode(here, local.covariance, local.gradient, remaining)
        linear, objective, guess = here.linear, here.objective(), here.columns.first
        del here  # Two would not fit in memory, for the largest data sets.

        visited.append((remaining, point))
        best = int(np.argmin([one[0] for one in visited]))
        has_stalled = len(visited) - best > _PATIENCE and visited[best][0] < UNSETTLED
        if has_stalled or len(visited) == _MOST_STEPS:
            point, tolerance = visited[best][1], np.inf
            continue
        if moves[:count].max(initial=0) > _FAR:
            step, radius = _trusted_step(linear, point, local, objective, guess)
            history.clear()
        del linear
        history.append((point, step))
        step = _accelerated(history, errors * lenience)
        reach = radius * local.scale
        point = np.clip(point + np.clip(step, -reach, reach), prior.low, prior.high)
