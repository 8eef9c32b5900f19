"""Moment, corner frequency, kappa and sag from an apparent source spectrum (eqs 2.3-2.5, 2.8)."""

from dataclasses import dataclass

import numpy as np

from calib.core.numerics import LN10, Array
from calib.core.scaling import stress_from_corner
from calib.simulation.spectrum.source import Source, lower_corner_hz, source_shape, upper_corner_hz

_CORNERS_HZ = np.geomspace(0.005, 10, 160)
_FINE_CORNERS_HZ = np.geomspace(0.005, 20, 4000)
_SEARCHED_EPS = np.geomspace(0.008, 0.6, 14)
_WEIGHTS_EPS = np.geomspace(0.005, 1, 120)
# Kappa and the high-frequency level come from these frequencies, where enough are there.
_HIGH_FROM_HZ, _HIGH_BINS = 3.0, 4
# The share of an rms residual that a clearly better one has at most, and the least gain (ln units).
_CLEARLY_LESS, _LEAST_GAIN = 0.7, 0.02


def _ln_acceleration(f: Array, fa: Array | float, fb: Array | float, eps: Array | float) -> Array:
    return np.asarray(np.log((2 * np.pi * f) ** 2 * source_shape(f, fa, fb, eps)))


@dataclass(frozen=True)
class Shapes:
    """Trial source spectra: the Brune corner and the weight eps of each, both (trials,)."""

    corner_hz: Array
    eps: Array

    @classmethod
    def brune(cls) -> "Shapes":
        return cls(_CORNERS_HZ, np.ones(len(_CORNERS_HZ)))

    @classmethod
    def sagging(cls, mag: float, about_hz: float | None = None) -> "Shapes":
        """Two corners (eq. 2.8); all that are possible, or those whose corner is near `about_hz`."""
        lower = lower_corner_hz(mag)
        low, high = (lower, 20 * lower) if about_hz is None else (about_hz / 2, 2 * about_hz)
        corners = _CORNERS_HZ[(max(low, lower) < _CORNERS_HZ) & (high >= _CORNERS_HZ)]
        return cls(*(axis.ravel() for axis in np.meshgrid(corners, _SEARCHED_EPS)))


class WholeSpectrumFit:
    """Fits a level, kappa and one of the shapes to many spectra at once."""

    def __init__(
        self, shapes: Shapes, mag: float, f: Array, weights: Array, source: Source
    ) -> None:
        corner, eps = shapes.corner_hz[:, None], shapes.eps[:, None]
        lower = float(lower_corner_hz(mag))
        self._root = np.sqrt(weights)
        design = np.column_stack([self._root, self._root * f])
        solver = np.linalg.pinv(design)
        curves = self._root * _ln_acceleration(f, lower, upper_corner_hz(corner, lower, eps), eps)
        self._unexplained = curves - curves @ (design @ solver)
        self._half_squares = np.sum(self._unexplained**2, axis=1) / 2
        self._to_level = solver[0]
        self._levels = curves @ solver[0] + np.log(source.level(0.0))
        self._corners_hz = shapes.corner_hz

    def __call__(self, ln_spectra: Array) -> tuple[Array, Array]:
        """The magnitude and corner that best fit each spectrum, along the last axis."""
        scaled = ln_spectra * self._root
        best = (self._half_squares - scaled @ self._unexplained.T).argmin(axis=-1)
        return (scaled @ self._to_level - self._levels[best]) / (1.5 * LN10), self._corners_hz[best]


def is_clearly_better(score: float, other: float) -> bool:
    """Of two rms residuals to a source spectrum, in ln units."""
    return score < _CLEARLY_LESS * other and other - score > _LEAST_GAIN


@dataclass(frozen=True)
class SourceFit:
    """`eps` is NaN unless the two-corner source fits clearly better. `ln_model` includes kappa."""

    corner_hz: float
    stress_bar: float
    kappa_s: float
    eps: float
    ln_model: Array
    # The rms residuals of the Brune spectrum, and of the one that was chosen.
    brune_score: float
    score: float


def fit_source(
    ln_spectrum: Array, f: Array, weights: Array, mag: float, source: Source
) -> SourceFit:
    """With the known moment: corner and kappa from the high frequencies, then the sag below them."""
    high = f >= _HIGH_FROM_HZ
    high = high if high.sum() >= _HIGH_BINS else np.arange(len(f)) >= len(f) - _HIGH_BINS
    ln_level, corners = float(np.log(source.level(mag))), _FINE_CORNERS_HZ[:, None]
    residuals = ln_spectrum[high] - ln_level - _ln_acceleration(f[high], corners, corners, 1.0)
    decay = -np.pi * f[high]
    kappas = residuals @ (weights[high] * decay) / (weights[high] @ decay**2)
    best = int(((residuals - kappas[:, None] * decay) ** 2 @ weights[high]).argmin())
    fc, kappa = float(_FINE_CORNERS_HZ[best]), float(kappas[best])

    fa, eps = float(lower_corner_hz(mag)), _WEIGHTS_EPS[:, None]
    models = (
        ln_level - np.pi * kappa * f + _ln_acceleration(f, fa, upper_corner_hz(fc, fa, eps), eps)
    )
    scores = np.sqrt((ln_spectrum - models) ** 2 @ weights / weights.sum())
    deepest = int(np.nanargmin(scores))
    # The last trial, eps = 1, is the Brune spectrum.
    sags = is_clearly_better(scores[deepest], scores[-1])
    stress = float(stress_from_corner(mag, fc, source.beta_km_s))
    chosen = deepest if sags else -1
    return SourceFit(
        fc,
        stress,
        kappa,
        float(_WEIGHTS_EPS[chosen]) if sags else np.nan,
        models[chosen],
        float(scores[-1]),
        float(scores[chosen]),
    )
