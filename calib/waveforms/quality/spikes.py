"""Spikes and steps, which change more abruptly than anything that an anti-alias filter passes."""

import numpy as np

from calib.core.numerics import Array
from calib.waveforms.quality.continuity import resolution

# Differences of this order leave little but what lies near the Nyquist frequency.
_ORDER, _ROUGHNESS_OF_A_SPIKE = 8, 70
_NYQUIST_REACH = 24
_BLOCK, _NEIGHBOURS, _RANK = 8, 12, 5
_RATIO = 10.0
_LEAST_STEPS = 500


def spikes(samples: Array) -> Array:
    """The indices where the roughness is over ten times that of its neighbourhood, on both sides.

    A sharp onset is no spike, since what follows it is rough too.
    """
    roughness = np.abs(np.diff(samples, _ORDER))
    blocks = roughness[: len(roughness) // _BLOCK * _BLOCK].reshape(-1, _BLOCK)
    if len(blocks) <= 2 * _NEIGHBOURS:
        return np.empty(0, dtype=int)
    peaks = blocks.max(axis=1)
    near = np.lib.stride_tricks.sliding_window_view(
        np.pad(peaks, _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1
    )
    # Not the largest, so that neither its own flanks nor a second spike can hide it.
    level = np.partition(near, -_RANK, axis=1)[:, -_RANK]
    found = np.flatnonzero((peaks > _RATIO * level) & (peaks > _LEAST_STEPS * resolution(samples)))
    at = found * _BLOCK + blocks[found].argmax(axis=1) + _ORDER // 2
    # A pulse of the ground has passed the filter, and so has nothing at the Nyquist frequency itself.
    offsets = np.arange(-_NYQUIST_REACH, _NYQUIST_REACH + 1)
    around = np.pad(samples, _NYQUIST_REACH, "edge")[at[:, None] + offsets + _NYQUIST_REACH]
    at_nyquist = np.abs(around @ (np.hanning(len(offsets)) * (-1.0) ** offsets))
    return np.asarray(at[at_nyquist > 0.3 * peaks[found] / _ROUGHNESS_OF_A_SPIKE])


def bridged(samples: Array, indices: Array) -> Array:
    """With straight lines across these spikes."""
    is_sound = np.ones(len(samples), dtype=bool)
    is_sound[np.clip(indices[:, None] + np.arange(-3, 4), 0, len(samples) - 1)] = False
    times = np.arange(len(samples))
    return np.asarray(np.interp(times, times[is_sound], samples[is_sound]))
