"""Peak responses of accelerograms, with all oscillators advanced together."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import TypeVar, cast

import numba
import numpy as np
from scipy import linalg

from calib.core import imt
from calib.core.numerics import G_CM_S2, Array

# A fixed count lets the compiler keep a whole bank in vector registers.
_BANK = 32
_STEPS_PER_PERIOD = 10
Kernel = TypeVar("Kernel", bound=Callable[..., Array])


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


@lru_cache(32)
def _bank(periods: tuple[float, ...], damping: float, dt: float) -> tuple[Array, int]:
    """The exact step for input that is linear between samples (Nigam & Jennings 1969).

    The state is (omega^2 u, omega v); the input is its value and its rise over the step.
    """
    substeps = int(np.ceil(_STEPS_PER_PERIOD * dt / min(periods) - 1e-9))
    coefficients = np.zeros((8, _BANK), np.float32)
    for k, period in enumerate(periods):
        angle = 2 * np.pi / period * dt / substeps
        system = [
            [0, angle, 0, 0],
            [-angle, -2 * damping * angle, -angle, 0],
            [0, 0, 0, 1],
            [0] * 4,
        ]
        coefficients[:, k] = linalg.expm(np.array(system))[:2].ravel()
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
