"""Peak responses of accelerograms, with all oscillators advanced together."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
from scipy import linalg

from calib.core import imt
from calib.core.numerics import G_CM_S2, Array

# A fixed count lets the compiler keep a whole bank in vector registers.
_BANK = 32
_STEPS_PER_PERIOD = 10
_ANGLES = 180
Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def _compiled(kernel: Kernel) -> Kernel:
    """Cached on disk; or where no folder can be written, compiled anew in each process."""
    compile_it = partial(numba.njit, kernel, nogil=True, fastmath=True)
    try:
        return cast(Kernel, compile_it(cache=True))
    except RuntimeError:
        return cast(Kernel, compile_it())


@_compiled
def _bank_peaks(records: Array, coefficients: Array, substeps: int) -> Array:
    peaks = np.zeros((len(records), _BANK), np.float32)
    c = np.empty(8 * _BANK, np.float32)
    c[:] = coefficients
    fraction = np.float32(1 / substeps)
    for index in range(len(records)):
        record = records[index]
        state = np.zeros(3 * _BANK, np.float32)
        before = np.float32(0)
        for sample in range(len(record)):
            rise = (record[sample] - before) * fraction
            for _ in range(substeps):
                for k in range(_BANK):
                    u, v = state[k], state[_BANK + k]
                    push = c[2 * _BANK + k] * before + c[3 * _BANK + k] * rise
                    kick = c[6 * _BANK + k] * before + c[7 * _BANK + k] * rise
                    moved = c[k] * u + (c[_BANK + k] * v + push)
                    state[_BANK + k] = c[4 * _BANK + k] * u + (c[5 * _BANK + k] * v + kick)
                    state[k] = moved
                    state[2 * _BANK + k] = max(state[2 * _BANK + k], abs(moved))
                before += rise
            before = record[sample]
        peaks[index] = state[2 * _BANK :]
    return peaks


@_compiled
def _ground_peaks(records: Array, dt: float) -> Array:
    peaks = np.zeros((len(records), 2))
    for index in range(len(records)):
        total = acceleration = velocity = 0.0
        for value in records[index]:
            total += value
            acceleration = max(acceleration, abs(value))
            velocity = max(velocity, abs(total - value / 2))
        peaks[index, 0], peaks[index, 1] = acceleration, velocity * dt
    return peaks


@lru_cache(1024)
def _step(period: float, damping: float, dt: float, substeps: int = 0) -> tuple[Array, int]:
    """The exact step for input that is linear between samples (Nigam & Jennings 1969).

    The state is (omega^2 u, omega v); the input is its value and its rise over the step.
    """
    substeps = substeps or int(np.ceil(_STEPS_PER_PERIOD * dt / period - 1e-9))
    angle = 2 * np.pi / period * dt / substeps
    system = [[0, angle, 0, 0], [-angle, -2 * damping * angle, -angle, 0], [0, 0, 0, 1], [0] * 4]
    return linalg.expm(np.array(system))[:2].ravel(), substeps


@lru_cache(32)
def _bank(periods: tuple[float, ...], damping: float, dt: float) -> tuple[Array, int]:
    substeps = _step(min(periods), damping, dt)[1]
    coefficients = np.zeros((8, _BANK), np.float32)
    for k, period in enumerate(periods):
        coefficients[:, k] = _step(period, damping, dt, substeps)[0]
    return coefficients.ravel(), substeps


def peak_motions(records_cm_s2: Array, dt: float, imts: Sequence[str], damping: float) -> Array:
    """PGA, PGV and PSA = omega^2 max|u| (g, cm/s), as records by measures."""
    records = np.ascontiguousarray(records_cm_s2, dtype=np.float32)
    pga, pgv = _ground_peaks(records, dt).T
    peaks = {"PGA": pga / G_CM_S2, "PGV": pgv}
    spectral = imt.ordered(filter(imt.is_sa, imts))
    for start in range(0, len(spectral), _BANK):
        names = spectral[start : start + _BANK]
        bank = _bank_peaks(records, *_bank(tuple(map(imt.abscissa, names)), damping, dt))
        peaks |= dict(zip(names, bank.T.astype(float) / G_CM_S2, strict=False))
    return np.array([peaks[name] for name in imts]).reshape(len(imts), len(records)).T


@_compiled
def _median_peak(x: Array, y: Array, cosines: Array, sines: Array) -> float:
    """The median over directions of max |x cos + y sin|."""
    squares = x * x + y * y
    peaks = np.zeros(len(cosines), np.float32)
    # The farthest point alone gives a median of 0.7 times its distance, which no nearer one can change.
    least = np.float32(0.48) * squares.max()
    for n in range(len(x)):
        if squares[n] >= least:
            for k in range(len(peaks)):
                peaks[k] = max(peaks[k], abs(x[n] * cosines[k] + y[n] * sines[k]))
    return float(np.median(peaks))


@_compiled
def _displacements(pair: Array, c: Array, substeps: int) -> Array:
    """omega^2 u of one oscillator under each of two records, at the largest of each sample's substeps."""
    out = np.empty(pair.shape, np.float32)
    u0 = v0 = u1 = v1 = before0 = before1 = 0.0
    for n in range(pair.shape[1]):
        rise0, rise1 = (pair[0, n] - before0) / substeps, (pair[1, n] - before1) / substeps
        largest = -1.0
        for _ in range(substeps):
            moved0 = c[0] * u0 + (c[1] * v0 + (c[2] * before0 + c[3] * rise0))
            moved1 = c[0] * u1 + (c[1] * v1 + (c[2] * before1 + c[3] * rise1))
            v0 = c[4] * u0 + (c[5] * v0 + (c[6] * before0 + c[7] * rise0))
            v1 = c[4] * u1 + (c[5] * v1 + (c[6] * before1 + c[7] * rise1))
            u0, u1 = moved0, moved1
            before0 += rise0
            before1 += rise1
            if u0 * u0 + u1 * u1 > largest:
                largest = u0 * u0 + u1 * u1
                out[0, n], out[1, n] = u0, u1
    return out


@lru_cache(2)
def _directions(is_rotated: bool) -> tuple[Array, Array]:
    angles = np.arange(_ANGLES if is_rotated else 1) * np.pi / _ANGLES
    return np.cos(angles).astype(np.float32), np.sin(angles).astype(np.float32)


def median_peak(pair: Array, is_rotated: bool) -> float:
    """RotD50 of two orthogonal motions, (2, times) in single precision; or the peak of two equal ones."""
    scale = np.abs(pair).max() or np.float32(1)
    return float(scale) * _median_peak(pair[0] / scale, pair[1] / scale, *_directions(is_rotated))


def median_responses(
    pair: Array, dt: float, periods: Sequence[float], damping: float, is_rotated: bool
) -> Array:
    """`median_peak` of the pseudo-acceleration at each period, in the unit of the records."""
    steps = (_step(period, damping, dt) for period in periods)
    return np.array([median_peak(_displacements(pair, *step), is_rotated) for step in steps])
