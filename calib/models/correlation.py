"""Correlation between intensity measures."""

from collections.abc import Sequence

import numpy as np

from calib.core import imt
from calib.core.numerics import Array
from calib.stats import kernels

# Stiffer oscillators than this all follow the ground, as PGA does.
_RIGID_PERIOD_S = 0.04
_LEVEL_PERIOD_S = 0.03
# PGV goes most closely with this period, and has at most this correlation with any measure.
_PGV_PERIOD_S = 0.4
_PGV_CORRELATION = 0.95
_RESIDUAL_FLOOR = 0.015
_RECORD_LENGTH, _PGA_LENGTH = 2.0, 5.0
_C_E_HINGE_S = 1.5


def positions(imts: Sequence[str], is_level_at_pga: bool = False) -> Array:
    """x = ln(T + 0.04 s), with PGA at T = 0. A Fourier spectrum never turns rigid: x = -ln f.

    With `is_level_at_pga`, x = ln(T^3 + (0.03 s)^3)/3. A curve that is smooth in that stays level
    for the stiffest oscillators, which follow the ground, and so keeps SA(0.01) at PGA.
    """
    if all(map(imt.is_fas, imts)):
        return np.asarray(-np.log(imt.abscissas(imts)))
    periods = [{"PGA": 0.0, "PGV": _PGV_PERIOD_S}.get(name, imt.abscissa(name)) for name in imts]
    if is_level_at_pga:
        return np.asarray(np.log(np.power(periods, 3) + _LEVEL_PERIOD_S**3) / 3)
    return np.asarray(np.log(np.add(periods, _RIGID_PERIOD_S)))


def nearest_measures(imts: Sequence[str], wanted: Sequence[str]) -> Array:
    """The indices in `imts` of the measures nearest to the `wanted`, ascending and each once."""
    gaps = np.abs(positions(imts)[:, None] - positions(wanted))
    return np.unique(gaps.argmin(axis=0))


def nearest_to_tenth_second(imts: Sequence[str]) -> int:
    """The measure at which terms are compared: there stress acts most, and data are densest."""
    return int(nearest_measures(imts, ["SA(0.1)"])[0])


class PeriodKernel:
    """Correlations that fall with the distance d between the `positions` of two measures."""

    def __init__(self, imts: Sequence[str], is_level_at_pga: bool = False) -> None:
        x = positions(imts, is_level_at_pga)
        self.distance = np.abs(x[:, None] - x)
        # 1 for PGA, a half at 0.04 s, and towards 0 at long periods.
        self.stiffness = np.minimum(_RIGID_PERIOD_S * np.exp(-x), 1)
        greatest = np.array([_PGV_CORRELATION if name == "PGV" else 1.0 for name in imts])
        self._ceiling = np.outer(greatest, greatest)
        np.fill_diagonal(self._ceiling, 1)

    def rough(self, length: float) -> Array:
        """exp(-d/length), for residuals."""
        return np.asarray(self._ceiling * kernels.exponential(self.distance, length))

    def event_residual(self, sd: Array | float, length: float) -> Array:
        """The covariance of the part of an event's spectrum that stress does not explain.

        Its shape is that of `sd`, then (measures, measures).
        """
        floor = _RESIDUAL_FLOOR**2 * np.eye(len(self.distance))
        return np.asarray(np.multiply.outer(np.square(sd), self.rough(length)) + floor)

    def smooth(self, length: float) -> Array:
        """Matern 3/2, for regional terms."""
        return np.asarray(self._ceiling * kernels.matern32(self.distance, length))

    def smoothest(self, length: float) -> Array:
        """Gaussian, for curves that must not follow the data from one period to the next."""
        return np.asarray(self._ceiling * kernels.gaussian(self.distance, length))

    def estimated(self, values: Array) -> Array:
        """The correlation of rows of zero-mean values, drawn towards `rough` where they are few."""
        present, filled = np.isfinite(values).astype(float), np.nan_to_num(values)
        pairs = present.T @ present
        squares = (filled**2).T @ present
        sample = filled.T @ filled / np.sqrt(np.maximum(squares * squares.T, 1e-300))
        weight = 0.95 * pairs / (pairs + 5 * len(pairs))
        blend = weight * sample + (1 - weight) * self.rough(_RECORD_LENGTH)
        np.fill_diagonal(blend, 1)
        # Pairs come from different rows, so the matrix need not be positive definite.
        eigenvalues, vectors = np.linalg.eigh(blend)
        repaired = (vectors * np.maximum(eigenvalues, 0.03)) @ vectors.T
        scale = np.sqrt(np.diag(repaired))
        return np.asarray(repaired / np.outer(scale, scale))

    def length_of(self, correlation: Array) -> float:
        """The length at which `rough` best matches a correlation matrix."""
        lengths = np.geomspace(0.1, 20, 200)
        return float(
            min(lengths, key=lambda length: np.sum((self.rough(length) - correlation) ** 2))
        )


def correlation_with_pga(imts: Sequence[str]) -> Array:
    """Of the residuals at each measure: 0.87 at 0.2 s, 0.69 at 1 s and 0.56 at 3 s."""
    x = positions(["PGA", *imts])
    return kernels.matern32(x[1:] - x[0], _PGA_LENGTH)


def mean_covariance(weights: Array, sd: Array, correlation: Array) -> Array:
    """The covariance between measures of a weighted mean of independent records.

    cov(p, q) = correlation(p, q) sum over records of a(p) a(q), where a = sd weight/sum(weights).
    `weights` has the shape (records, measures), with zero where a record lacks a measure.
    """
    shares = weights * sd / np.maximum(weights.sum(axis=0), 1e-300)
    return np.asarray(shares.T @ shares * correlation)


def c_e_shape_covariance(imts: Sequence[str]) -> Array:
    """How far c_e may depart from flat: a little anywhere, and by a free slope beyond 1.5 s."""
    beyond = beyond_c_e_hinge(imts)
    peaks = np.diag([0.1**2 * (name == "PGV") for name in imts])
    wiggles = 0.1**2 * PeriodKernel(imts).smooth(1.5)
    return np.asarray(wiggles + peaks + 0.4**2 * np.outer(beyond, beyond))


def beyond_c_e_hinge(imts: Sequence[str]) -> Array:
    """max(0, ln(T/1.5 s)), along which the published c_e rises (eq. 4.29)."""
    return np.asarray(np.fmax(np.log(imt.abscissas(imts) / _C_E_HINGE_S), 0))
