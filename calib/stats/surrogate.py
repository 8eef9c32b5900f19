"""Polynomials that stand in for smooth functions of a point, which are costly to compute."""

from itertools import combinations_with_replacement, permutations

import numpy as np

from calib.core.numerics import Array
from calib.stats.chains import squared_distances

_BLOCK_POINTS = 1024
_DEGREE, _RELEVANCE_ROUNDS, _MOST_TERMS = 4, 20, 300
# Each round keeps this many times as many terms as the next.
_PRUNING = 1.15
# A first guess at the variance of a term, over that of one with a factor fewer.
_DECAY_BY_DEGREE = 0.03


def _monomials(standardised: Array, powers: Array) -> Array:
    """(points, terms). `powers` is (4, terms): each term's factors, where n stands for a factor of one."""
    factors = np.vstack([standardised.T, np.ones(len(standardised))])
    terms = factors[powers[0]]
    for indices in powers[1:]:
        terms *= factors[indices]
    return np.asarray(terms.T)


def _powers(size: int) -> Array:
    """The quadratic terms, x_i^2 x_j for funnels, x_i^3 for skew, and x_i^4 for tails."""
    terms = [(*pair, size, size) for pair in combinations_with_replacement(range(size + 1), 2)]
    terms += [(i, i, j, size) for i, j in permutations(range(size), 2)]
    terms += [(i, i, i, last) for i in range(size) for last in (size, i)]
    return np.array(terms).T


def term_count(size: int) -> int:
    """Of a `DensitySurrogate` in so many dimensions."""
    return int(_powers(size).shape[1])


class Reach:
    """The region of the `points`, (points, n), at which a polynomial was fitted, times a `margin`.

    Beyond it a polynomial may do anything, so the density is taken to fall as a normal one.
    """

    def __init__(self, points: Array, margin: float = 1.0) -> None:
        self._margin = margin
        self.centre, self._covariance = points.mean(axis=0), np.atleast_2d(np.cov(points.T))
        self.sd = np.sqrt(np.diag(self._covariance))
        self._box = points.min(axis=0) - self.centre, points.max(axis=0) - self.centre
        self._farthest = squared_distances(points, self.centre, self._covariance).max()

    def drawn_in(self, points: Array) -> tuple[Array, Array]:
        """The points, drawn towards the centre until they are within it; and the ln density that is lost."""
        offsets = points - self.centre
        squares = squared_distances(points, self.centre, self._covariance)
        beyond = np.maximum(offsets / self._box[0], offsets / self._box[1]).max(axis=1)
        shrinkage = 1 / np.maximum(
            np.maximum(beyond, np.sqrt(squares / self._farthest)) / self._margin, 1
        )
        return self.centre + offsets * shrinkage[:, None], squares * (1 - shrinkage**2) / 2


class DensitySurrogate:
    """Of a ln density and further values, by least squares.

    What it leaves is uncorrelated with the point and its square, so it hardly changes the density's
    mean or covariance.

    Parameters
    ----------
    points : (points, n)
    ln_density : (points,)
    values : (points, values)
    """

    def __init__(self, points: Array, ln_density: Array, values: Array) -> None:
        self._reach = Reach(points)
        self._powers = _powers(points.shape[1])
        # Points far down the density count less, as few draws will fall there.
        weights = 1 / (1 + ((ln_density.max() - ln_density) / points.shape[1]) ** 2)[:, None]
        targets = np.column_stack([ln_density - ln_density.max(), values])
        best = np.linalg.lstsq(weights * self._terms(points), weights * targets)[0]
        self._of_density, self._of_values = best[:, 0], best[:, 1:]

    def _terms(self, points: Array) -> Array:
        return _monomials((points - self._reach.centre) / self._reach.sd, self._powers)

    def ln_density(self, points: Array) -> Array:
        """Less a constant: (points,)."""
        blocks = map(self._reach.drawn_in, np.array_split(points, 1 + len(points) // _BLOCK_POINTS))
        return np.concatenate([self._terms(at) @ self._of_density - fall for at, fall in blocks])

    def values(self, points: Array) -> Array:
        return np.asarray(self._terms(points) @ self._of_values)


class VectorSurrogate:
    """Of a function whose values are long vectors, and zero at the origin.

    Few of a quartic's terms matter in a physical model, and the many elements of the vectors show
    which (automatic relevance determination; Wipf & Rao 2007, IEEE TSP 55). So few points are needed.
    With the terms T at those, the vectors Y, and the terms' variances a, which are iterated,

        Q = (T a T')^-1 T,   a <- a diag(Q'Y Y'Q)/diag(T'Q),   coefficients = a Q'Y.

    Parameters
    ----------
    points : (known, n)
        In standard units.
    vectors : (known, length)
    """

    def __init__(self, points: Array, vectors: Array) -> None:
        size = points.shape[1]
        powers = np.array(list(combinations_with_replacement(range(size + 1), _DEGREE))[:-1], int)
        powers = powers.reshape(-1, _DEGREE).T
        terms = _monomials(points, powers)
        variances = _DECAY_BY_DEGREE ** np.sum(powers < size, axis=0)

        def solved(terms: Array, variances: Array) -> Array:
            covariance = terms * variances @ terms.T
            ridge = 1e-9 * np.trace(covariance) / len(points) + 1e-300
            return np.linalg.solve(covariance + ridge * np.eye(len(points)), terms)

        for done in range(1, _RELEVANCE_ROUNDS + 1):
            shares = solved(terms, variances)
            gains = np.maximum(np.sum((vectors.T @ shares) ** 2, axis=0), 1e-30)
            variances *= gains / np.sum(terms * shares, axis=0)
            variances /= variances.max(initial=0)
            count = _MOST_TERMS * _PRUNING ** (_RELEVANCE_ROUNDS - done)
            kept = np.argsort(-variances * np.mean(terms**2, axis=0))[: round(count)]
            powers, terms, variances = powers[:, kept], terms[:, kept], variances[kept]
        self._powers = powers
        self._coefficients = (solved(terms, variances) * variances).T @ vectors

    def __call__(self, points: Array) -> Array:
        """The vectors at other points: (points, length)."""
        blocks = np.array_split(points, 1 + len(points) // _BLOCK_POINTS)
        return np.vstack([_monomials(block, self._powers) @ self._coefficients for block in blocks])
