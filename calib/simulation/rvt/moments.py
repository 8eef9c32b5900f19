"""The spectral moments of oscillators' responses."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from calib.core import imt
from calib.core.numerics import G_CM_S2, Array
from calib.simulation.simulation import PointSources, Simulation, source_and_path

# The lowest and highest frequency (Hz) of the spectral moments, and the number of them.
Grid = tuple[float, float, int]
FINE: Grid = (0.002, 1000, 320)
# In ln f. At this step, a polynomial through so many nodes follows the source and the path.
_LONGEST_STEP, _STENCIL = 0.13, 8
_SCENARIOS_PER_BLOCK = 700
# Below it a moment may rest on numbers that single precision cannot hold.
_FAINTEST_MOMENT = 1e-22


@lru_cache(8)
def _moment_weights(
    imts: tuple[str, ...], damping: float, orders: tuple[int, ...], grid: Grid
) -> Array:
    """W such that W @ A^2 holds m_k = 2 x integral of (2 pi f)^k |H|^2 A^2 df, by order and measure.

    A^2 is smooth and taken as linear in ln f between the nodes. The oscillator's sharp peak is
    integrated against that on a finer grid, so light damping costs nothing per scenario.
    """
    nodes_hz = np.geomspace(*grid)
    step = np.log(nodes_hz[1] / nodes_hz[0])
    parts = max(2, int(np.ceil(3 * step / damping)))
    share = (np.arange(parts) + 0.5) / parts
    f = (nodes_hz[:-1, None] * np.exp(step * share))[..., None]
    ratio = f * np.nan_to_num(imt.abscissas(imts))
    response = 1 / ((1 - ratio**2) ** 2 + (2 * damping * ratio) ** 2)
    response /= np.where([name == "PGV" for name in imts], (2 * np.pi * f) ** 2, G_CM_S2**2)
    fine = np.concatenate([(2 * np.pi * f) ** k * response for k in orders], axis=-1)
    fine *= 2 * f * step / parts
    weights = np.zeros((len(nodes_hz), fine.shape[-1]))
    weights[:-1] += (1 - share) @ fine
    weights[1:] += share @ fine
    # Straight lines overshoot a curve by 1/12 of its second difference, on average.
    weights[1:-1] -= np.diff(weights, 2, axis=0) / 12
    return np.ascontiguousarray(weights.T)


def spectral_moments(
    power: Array, imts: Sequence[str], damping: float, orders: tuple[int, ...], grid: Grid = FINE
) -> list[Array]:
    """The moments of these orders, each (scenarios, measures), from squared spectra on the grid.

    Scenarios are adjacent in memory, which gives NumPy long inner loops.
    """
    moments = _moment_weights(tuple(imts), damping, orders, grid) @ power.T
    return np.split(moments.T, len(orders), axis=1)


@lru_cache(8)
def _thinned(grid: Grid, kink_hz: float) -> tuple[Array, Array]:
    """Some of the grid's frequencies, and the interpolation from them: (kept,) and (grid, kept).

    All are kept near the ends and the kink. Lagrange's polynomials are local, where a spline would
    carry the spectrum's peak into its faint tail.
    """
    frequency_hz = np.geomspace(*grid)
    stride = max(int(_LONGEST_STEP / np.log(frequency_hz[1] / frequency_hz[0])), 1)
    shares, is_kept = np.eye(len(frequency_hz)), np.ones(len(frequency_hz), bool)
    for node in range(len(frequency_hz)):
        nearest = stride * (node // stride + 1 + np.arange(_STENCIL) - _STENCIL // 2)
        if node % stride == 0 or nearest[0] < 0 or nearest[-1] >= len(frequency_hz):
            continue
        if not frequency_hz[nearest[0]] < kink_hz < frequency_hz[nearest[-1]]:
            powers = np.vander((nearest - node) / stride, increasing=True)
            shares[node, nearest], is_kept[node] = np.linalg.inv(powers)[0], False
    return frequency_hz[is_kept], shares[:, is_kept]


class QuickMoments:
    """`spectral_moments` of many point sources on a linear site, in a fraction of the time.

    The site is the same for all, so it joins the oscillators in the weights. The source and the path
    are smooth, so they are taken at fewer frequencies, and in single precision.
    """

    def __init__(
        self,
        simulation: Simulation,
        imts: Sequence[str],
        damping: float,
        orders: tuple[int, ...],
        grid: Grid,
    ) -> None:
        self._simulation, self._orders = simulation, orders
        quality = simulation.path.q
        frequency_hz, shares = _thinned(grid, quality.kink_hz if quality else 0.0)
        site = simulation.site.factor(np.geomspace(*grid), simulation.source)
        weights = _moment_weights(tuple(imts), damping, orders, grid) * site**2 @ shares
        self._frequency_hz = frequency_hz.astype(np.float32)
        self._weights = weights.astype(np.float32)

    def of(self, sources: PointSources) -> tuple[list[Array], Array]:
        """The moments; and which scenarios are too faint for this method, whose moments are void."""
        moments = np.empty((len(self._weights), len(sources)), np.float32)
        for start in range(0, len(sources), _SCENARIOS_PER_BLOCK):
            rows = slice(start, start + _SCENARIOS_PER_BLOCK)
            spectra = source_and_path(self._simulation, sources.take(rows), self._frequency_hz)
            np.matmul(self._weights, np.square(spectra, out=spectra).T, out=moments[:, rows])
        is_faint = ~(moments.min(axis=0) > _FAINTEST_MOMENT)
        moments[:, is_faint] = 1
        return np.split(moments.T, len(self._orders), axis=1), is_faint
