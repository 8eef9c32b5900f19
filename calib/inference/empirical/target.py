"""The joint posterior as the sampler sees it, and the draws of the terms that go with its draws."""

from collections.abc import Callable

import numpy as np

from calib.core.numerics import Array
from calib.core.progress import progress
from calib.inference.empirical.conditional import Conditional
from calib.stats.chains import LnDensity, squared_distances
from calib.stats.sampling import CHECKED_DRAWS, Effort, SurrogateCheck
from calib.stats.surrogate import DensitySurrogate, term_count

_POINTS_PER_TERM, _LEAST_POINTS, _STEPS = 1.5, 40, 200
# Of the ln density. Weighting the draws to mend it would cost 2 % of their number.
TOLERANCE = 0.15
# Of the terms' means, in sds of the worst combination of them.
_TERM_TOLERANCE = 0.15


class JointTarget:
    """A `Target`, whose surrogate also follows the mean of the terms.

    Parameters
    ----------
    exact
        From a point to its ln density, and the terms given it.
    bounds
        The lowest and the highest point.
    """

    def __init__(
        self, exact: Callable[[Array], tuple[float, Conditional]], bounds: tuple[Array, Array]
    ) -> None:
        self._exact = exact
        self.bounds = bounds
        points = max(int(_POINTS_PER_TERM * term_count(len(bounds[0]))), _LEAST_POINTS)
        self.effort = Effort(points, _STEPS, TOLERANCE)
        self._known: list[tuple[Array, float, Array]] = []
        self._checked: list[Conditional] = []

    def ln_density(self, points: Array) -> Array:
        result, self._checked = [], []
        for ln_density, given in map(self._exact, points):
            result.append(ln_density)
            self._checked += [given] * (len(points) <= CHECKED_DRAWS)
        return np.array(result)

    def surrogate(self, points: Array) -> LnDensity:
        for point in points:
            ln_density, given = self._exact(point)
            self._known.append((point, ln_density, given.mean))
        self._polynomial = DensitySurrogate(*map(np.array, zip(*self._known, strict=True)))
        return self._polynomial.ln_density

    def _follows_terms(self, checked: Array) -> bool:
        pairs = zip(self._checked, self._polynomial.values(checked), strict=True)
        errors = [(found - given.mean) @ given.precision_factor for given, found in pairs]
        return bool(np.sqrt(np.sum(np.square(errors), axis=1).mean()) <= _TERM_TOLERANCE)

    def term_draws(
        self, points: Array, check: SurrogateCheck, covariance: Array, rng: np.random.Generator
    ) -> Array:
        """One for each point, whatever their bounds: (points, columns, measures).

        Their mean is the surrogate's, and their spread that of the nearest point of its `check`, as the
        scalars' `covariance` measures nearness. If the surrogate does not do, each is exact.
        """
        if check.is_corrected or not self._follows_terms(check.points):
            with progress("Drawing the terms", None):
                return np.array([self._exact(point)[1].draw(rng) for point in points])
        nearest = np.argmin(
            [squared_distances(points, one, covariance) for one in check.points], axis=0
        )
        means = self._polynomial.values(points)
        terms = np.empty((len(points), *self._checked[0].prior.mean.shape))
        for index, given in enumerate(self._checked):
            terms[nearest == index] = given.draw(rng, means[nearest == index])
        return terms
