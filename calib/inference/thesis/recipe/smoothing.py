"""Smoothing a term over period with plateaus and ramps, as Yenier (2015), eqs 4.23, 4.25 and 4.29 do."""

from itertools import combinations

import numpy as np

from calib.core import imt
from calib.core.numerics import Array, rms

_HINGE_CANDIDATES = 16
_PERIODS_PER_RAMP = 5


def smooth_over_period(
    values: Array, imts: tuple[str, ...], counts: Array, tolerance: float
) -> Array:
    """Level stretches joined by one ramp in ln T, or by two if one misses by over `tolerance`.

    Periods are weighted by the root of their `counts`. PGA and PGV keep their values, and so do
    all periods if there are too few to smooth.
    """
    spectral = np.array([imt.is_sa(name) for name in imts])
    x, y = np.log(imt.abscissas(imts)[spectral]), values[spectral]
    result = values.copy()
    for ramps in range(1, min(2, len(x) // _PERIODS_PER_RAMP) + 1):
        result[spectral] = _best_ramps(x, y, counts[spectral] ** 0.25, ramps)
        if rms(result[spectral] - y) <= tolerance:
            break
    return result


def _best_ramps(x: Array, y: Array, scale: Array, ramps: int) -> Array:
    nodes = np.quantile(x, np.linspace(0, 1, min(_HINGE_CANDIDATES, len(x))))
    hinges = np.array(list(combinations(nodes, 2 * ramps)))[:, None, :]
    rising = np.clip(x[:, None], hinges[..., 0::2], hinges[..., 1::2])
    designs = np.concatenate([np.ones((len(hinges), len(x), 1)), rising], axis=-1)
    coefficients = np.linalg.pinv(designs * scale[:, None]) @ (y * scale)
    fitted = np.einsum("hpk,hk->hp", designs, coefficients)
    return np.asarray(fitted[(((fitted - y) * scale) ** 2).sum(axis=1).argmin()])
