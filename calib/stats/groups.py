"""Records that fall into groups by two crossed factors."""

import numpy as np
from scipy import linalg, sparse

from calib.core.numerics import Array

# Dense products are much faster until the table of pairs is this empty.
_SPARSE_BELOW = 0.03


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
        is_sparse = pairs.nnz <= _SPARSE_BELOW * np.prod(pairs.shape)
        self.pairs: Array | sparse.csr_array = (
            sparse.csr_array(pairs) if is_sparse else pairs.toarray()
        )

    def shrinkage(self, ratio: float) -> Array:
        """What turns an eliminated group's sum into its random effect."""
        return np.asarray(ratio**2 / (1 + ratio**2 * self.eliminated_counts))

    def reduced(self, shrinkage: Array) -> Array:
        """K' V^-1 K, dense."""
        scaled = self.pairs * np.sqrt(shrinkage)
        shared = scaled @ scaled.T
        result: Array = -(shared if isinstance(shared, np.ndarray) else shared.toarray())
        result[np.diag_indices_from(result)] += self.kept_counts
        return result

    def fixed_effects(self, values: Array, ratio: float) -> Array:
        """The kept factor's generalised least-squares effects on each column: (groups, columns)."""
        shrinkage = self.shrinkage(ratio)
        sums = self.kept @ values - self.pairs @ (shrinkage[:, None] * (self.eliminated @ values))
        return np.asarray(linalg.solve(self.reduced(shrinkage), sums, assume_a="pos"))
