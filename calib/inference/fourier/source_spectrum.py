"""Moment, corner frequency, kappa and sag from an apparent source spectrum (eqs 2.3-2.5, 2.8)."""

from dataclasses import dataclass

import numpy as np

from calib.core.numerics import LN10, Array
from calib.core.scaling import stress_from_corner
from calib.simulation.spectrum.source import Source, lower_corner_hz, source_shape, upper_corner_hz

_CORNERS_HZ = np.geomspace(0.005, 10, 160)
_FINE_CORNERS_HZ = np.geomspace(0.005, 20, 4000)
_WEIGHTS_EPS = np.geomspace(0.005, 1, 120)
# Kappa and the high-frequency level come from these frequencies, where enough are there.
_HIGH_FROM_HZ, _HIGH_BINS = 3.0, 4
_SAG_MUST_LEAVE = 0.7


def _ln_acceleration(f: Array, fa: Array | float, fb: Array | float, eps: Array | float) -> Array:
    return np.asarray(np.log((2 * np.pi * f) ** 2 * source_shape(f, fa, fb, eps)))


def whole_spectrum_fit(
    ln_spectra: Array, f: Array, weights: Array, source: Source
) -> tuple[Array, Array]:
    """The magnitude and corner of the Brune spectrum, with kappa, that best fits each spectrum."""
    root, corners = np.sqrt(weights), _CORNERS_HZ[:, None]
    design = np.column_stack([root, root * f])
    solver = np.linalg.pinv(design)
    shapes = root * _ln_acceleration(f, corners, corners, 1.0)
    unexplained = shapes - shapes @ (design @ solver)
    scaled = ln_spectra * root
    best = (np.sum(unexplained**2, axis=1) / 2 - scaled @ unexplained.T).argmin(axis=-1)
    ln_level = scaled @ solver[0] - (shapes @ solver[0])[best]
    return (ln_level - np.log(source.level(0.0))) / (1.5 * LN10), _CORNERS_HZ[best]


@dataclass(frozen=True)
class SourceFit:
    """`eps` is NaN unless the two-corner source fits clearly better. `ln_model` includes kappa."""

    corner_hz: float
    stress_bar: float
    kappa_s: float
    eps: float
    ln_model: Array


def fit_source(
    ln_spectrum: Array, f: Array, weights: Array, mag: float, source: Source
) -> SourceFit:
    """With the known moment: corner and kappa from the high frequencies, then the sag below them."""
    high = f >= _HIGH_FROM_HZ
    high = high if high.sum() >= _HIGH_BINS else np.arange(len(f)) >= len(f) - _HIGH_BINS
    ln_level, corners = float(np.log(source.level(mag))), _FINE_CORNERS_HZ[:, None]
    left = ln_spectrum[high] - ln_level - _ln_acceleration(f[high], corners, corners, 1.0)
    decay = -np.pi * f[high]
    kappas = left @ (weights[high] * decay) / (weights[high] @ decay**2)
    best = int(((left - kappas[:, None] * decay) ** 2 @ weights[high]).argmin())
    fc, kappa = float(_FINE_CORNERS_HZ[best]), float(kappas[best])

    fa, eps = float(lower_corner_hz(mag)), _WEIGHTS_EPS[:, None]
    models = (
        ln_level - np.pi * kappa * f + _ln_acceleration(f, fa, upper_corner_hz(fc, fa, eps), eps)
    )
    misfits = np.sqrt((ln_spectrum - models) ** 2 @ weights / weights.sum())
    deepest = int(np.nanargmin(misfits))
    # The last trial, eps = 1, is the Brune spectrum.
    sags = (
        misfits[deepest] < _SAG_MUST_LEAVE * misfits[-1] and misfits[-1] - misfits[deepest] > 0.05
    )
    stress = float(stress_from_corner(mag, fc, source.beta_km_s))
    chosen = deepest if sags else -1
    return SourceFit(
        fc, stress, kappa, float(_WEIGHTS_EPS[chosen]) if sags else np.nan, models[chosen]
    )
