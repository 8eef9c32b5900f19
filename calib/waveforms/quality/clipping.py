"""Clipping, by the digitiser or by the sensor."""

import numpy as np

from calib.core.numerics import Array
from calib.waveforms.instruments import Response
from calib.waveforms.quality.continuity import resolution, runs

_FULL_SCALE_COUNTS = 2.0**23
# A digitiser's filter overshoots its range by up to this. Larger counts are from one of more bits.
_OVERSHOOT = 1.3
# Seismometers distort before their digitiser is full. Accelerometers are linear to the end.
_SEISMOMETER_SHARE, _ACCELEROMETER_SHARE = 0.8, 0.98
# Most broadband seismometers clip here. One of a lower gain is made for strong motion.
_BROADBAND_LIMIT_CM_S, _BROADBAND_GAIN_PER_CM_S = 1.3, 2e6
# A weaker motion, in steps of the digitiser, often repeats its extreme by chance.
_LEAST_STEPS = 200
# And one that rides on the ocean's microseism has broad crests.
_LEAST_OVER_NOISE = 4


def _has_flat_tops(motion: Array) -> bool:
    """Whether samples crowd at the extreme, whereas those of ground motion thin out towards it.

    A sinusoid, which is the most crowded, has 0.45 as many within 3 % of its peak as in the next 27 %.
    """
    peak = motion.max()
    is_top = motion >= 0.97 * peak
    at_top, below = int(is_top.sum()), int(np.sum(motion >= 0.7 * peak) - is_top.sum())
    is_repeated = np.sum(motion == peak) >= 3 and np.sum(motion == peak) > at_top / 2
    return bool(is_repeated or (at_top >= 6 and at_top > 0.9 * below))


def _has_level_crests(motion: Array) -> bool:
    """Whether many crests reach nearly one height, as where a sensor saturates gradually."""
    peak = np.abs(motion).max()
    highest, high = (
        sum(len(runs(side >= share * peak)) for side in (motion, -motion)) for share in (0.9, 0.6)
    )
    return highest >= 10 and highest >= 0.2 * high


def clipping(
    samples: Array, rest: float, noise: float, response: Response, are_counts: bool
) -> str | None:
    """What shows that a record is clipped, if anything.

    `rest` is its value without motion, and `noise` its largest departure from that before the waves.
    """
    motion = samples - rest
    if are_counts and np.abs(samples).max() < _OVERSHOOT * _FULL_SCALE_COUNTS:
        share = _ACCELEROMETER_SHARE if response.is_accelerometer else _SEISMOMETER_SHARE
        # Of the room that an offset leaves on each side.
        used = max(
            (sign * motion).max() / max(_FULL_SCALE_COUNTS - sign * rest, 1) for sign in (1, -1)
        )
        if used >= share:
            return f"reaches {np.abs(samples).max() / _FULL_SCALE_COUNTS:.0%} of a 24-bit range"
    if are_counts and not response.is_accelerometer:
        gain = float(np.interp(5.0, response.frequency_hz, response.gain))
        velocity_cm_s = np.abs(motion).max() / gain
        if gain > _BROADBAND_GAIN_PER_CM_S and velocity_cm_s > _BROADBAND_LIMIT_CM_S:
            return f"reaches {velocity_cm_s:.2g} cm/s, beyond the range of most seismometers"
    least = max(_LEAST_STEPS * resolution(samples), _LEAST_OVER_NOISE * noise)
    if any(side.max() >= least and _has_flat_tops(side) for side in (motion, -motion)):
        return "has flat tops"
    if np.abs(motion).max() >= least and _has_level_crests(motion):
        return "has many crests of one height"
    return None
