"""Finding the waves in a trace whose event has no usable origin time."""

import numpy as np

from calib.core.numerics import Array
from calib.waveforms.windows.arrivals import Windows

_STEP_S = 0.1


def located(windows: Windows, samples: Array, start: float, rate_hz: float) -> Windows:
    """The windows, moved as one to where they best part the trace into noise, P, S and coda.

    Each part is taken as Gaussian with a variance of its own, so the cost is sum n ln variance.
    S must be stronger than the noise and the coda.

    Parameters
    ----------
    samples : (channels, times)
        With NaN where there are none.
    """
    # Differences take out offsets and long-period noise.
    power = np.nansum(np.diff(samples) ** 2, axis=0)
    sums = np.append(0, np.cumsum(power + 1e-9 * power.mean() + 1e-300))
    s_times = np.arange(0, len(power) / rate_hz, _STEP_S)
    after_s = np.array([-np.inf, windows.p - windows.s, 0, windows.s_end - windows.s, np.inf])
    edges = np.clip((s_times[:, None] + after_s) * rate_hz, 0, len(power)).astype(int)
    counts = np.diff(edges)
    variances = np.diff(sums[edges]) / np.maximum(counts, 1)
    cost = np.sum(counts * np.log(np.where(counts > 0, variances, 1)), axis=1)
    noise, _, shear, coda = variances.T
    cost[(shear < noise) | (shear < coda)] = np.inf
    return windows.located(start + float(s_times[cost.argmin()]))
