"""Sammon's (1969) map: points in a plane whose distances are nearly given ones."""

import numpy as np
from scipy import optimize
from scipy.spatial.distance import pdist, squareform

from calib.core.numerics import Array

# Of the largest distance. Points that coincide would otherwise have all the weight.
_NEAREST = 1e-3


def sammon_map(vectors: Array) -> tuple[Array, float]:
    """The places, (points, 2), of `vectors` of (points, dimensions); and the stress that remains.

        stress = sum of (d - e)^2/d over all pairs, divided by the sum of d,

    where d is a pair's distance, and e that on the map. The search starts at the principal components.
    """
    wanted = pdist(vectors)
    weights = 1 / np.maximum(wanted, _NEAREST * wanted.max()) / wanted.sum()

    def stress(flat: Array) -> tuple[float, Array]:
        places = flat.reshape(-1, 2)
        found = np.maximum(pdist(places), 1e-12)
        pulls = squareform(2 * weights * (found - wanted) / found)
        gradient = pulls.sum(axis=1)[:, None] * places - pulls @ places
        return float(weights @ (found - wanted) ** 2), gradient.ravel()

    left, scales, _ = np.linalg.svd(vectors - vectors.mean(axis=0), full_matrices=False)
    best = optimize.minimize(stress, (left * scales)[:, :2].ravel(), jac=True, method="L-BFGS-B")
    return best.x.reshape(-1, 2), float(best.fun)
