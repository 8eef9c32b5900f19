"""Records that fall into groups by two crossed factors."""

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse

from calib.core.numerics import Array
from calib.stats.linear import conjugate_gradients

# Dense products are much faster until the table of pairs is this empty.
_SPARSE_BELOW = 0.03
_MOST_FACTORED = 400


def indicator(groups: Array, n_groups: int, weights: Array | None = None) -> sparse.csr_array:
    """Groups by records: a product with it gives each group's weighted sum."""
    values = np.ones(len(groups)) if weights is None else weights
    return sparse.csr_array(
        (values, (groups, np.arange(len(groups)))), shape=(n_groups, len(groups))
    )


def has_repeats(groups: Array) -> bool:
    """Whether any group has two records; otherwise its effect is just noise."""
    return bool(np.bincount(groups).max() > 1)


class Crossing:
    """Two crossed factors, with the algebra that eliminates the second as a random effect.

    With indicators K (kept) and E (eliminated), weights W, and a ratio r of the eliminated effects'
    sd to the noise's, the records have the covariance V = W^-1 + r^2 E E', and

        K' V^-1 K = K' W K - (K' W E) diag(shrinkage) (K' W E)',   shrinkage = r^2/(1 + r^2 E'W1).
    """

    def __init__(self, kept: Array, eliminated: Array, weights: Array | None = None) -> None:
        self.kept = indicator(kept, int(kept.max()) + 1, weights)
        self.eliminated = indicator(eliminated, int(eliminated.max()) + 1, weights)
        self.kept_counts = np.bincount(kept, weights)
        self.eliminated_counts = np.bincount(eliminated, weights)
        pairs = self.kept @ indicator(eliminated, len(self.eliminated_counts)).T
        self.pairs = table_of_pairs(sparse.csr_array(pairs))

    def shrinkage(self, ratio: float) -> Array:
        """What turns an eliminated group's sum into its random effect."""
        return np.asarray(ratio**2 / (1 + ratio**2 * self.eliminated_counts))

    def reduced(self, shrinkage: Array) -> Array:
        """K' V^-1 K, dense."""
        return _dense(self.kept_counts, self.pairs, shrinkage)

    def fixed_effects(self, values: Array, ratio: float) -> Array:
        """The kept factor's generalised least-squares effects on each column: (groups, columns)."""
        shrinkage = self.shrinkage(ratio)
        sums = self.kept @ values - self.pairs @ (shrinkage[:, None] * (self.eliminated @ values))
        return reduced_solver(self.kept_counts, self.pairs, shrinkage)(sums)


def table_of_pairs(pairs: sparse.csr_array) -> Array | sparse.csr_array:
    """Dense or sparse, whichever is faster."""
    return pairs if pairs.nnz <= _SPARSE_BELOW * np.prod(pairs.shape) else pairs.toarray()


def _dense(diagonal: Array, pairs: Array | sparse.csr_array, shrinkage: Array) -> Array:
    scaled = pairs * np.sqrt(shrinkage)
    shared = scaled @ scaled.T
    result: Array = -(shared if isinstance(shared, np.ndarray) else shared.toarray())
    result[np.diag_indices_from(result)] += diagonal
    return result


def reduced_solver(
    diagonal: Array, pairs: Array | sparse.csr_array, shrinkage: Array
) -> Callable[[Array], Array]:
    """What solves (diag(diagonal) - pairs diag(shrinkage) pairs') x = b, for b as (groups, columns).

    Few groups are factored. Many are solved by conjugate gradients, at a cost that grows only with
    the number of pairs.
    """
    if len(diagonal) <= _MOST_FACTORED:
        factor = linalg.cho_factor(_dense(diagonal, pairs, shrinkage), check_finite=False)
        return lambda sums: np.asarray(linalg.cho_solve(factor, sums, check_finite=False))

    table = sparse.csr_array(pairs)
    shrunk = sparse.csr_array(table.T * shrinkage[:, None])
    inverse_diagonal = 1 / (diagonal - (table * table) @ shrinkage)[:, None]

    def product(x: Array) -> Array:
        return np.asarray(diagonal[:, None] * x - table @ (shrunk @ x))

    return lambda sums: conjugate_gradients(product, lambda x: inverse_diagonal * x, sums)
