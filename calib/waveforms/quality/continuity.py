"""Dead channels, gaps, late triggers and records that end too soon."""

from collections.abc import Sequence

import numpy as np

from calib.core.numerics import Array
from calib.waveforms.reasons import Reason, Rejection
from calib.waveforms.sensor import Channel, Sensor
from calib.waveforms.windows.arrivals import Windows

# Archives fill gaps with a constant or a straight line. Ground motion is never straight for so long.
_FILLED_S = 0.25
# But a trace that rests this near the end of its range has clipped.
_LIMIT_SHARE = 0.8
# A record may end within its S window if the shaking has fallen to this share of its peak.
_QUIET_SHARE = 0.2
_LEAST_S_WINDOW_S = 2.0


def runs(is_true: Array) -> Array:
    """The first index, and the one after the last, of each run: (runs, 2)."""
    return np.flatnonzero(np.diff(is_true, prepend=False, append=False)).reshape(-1, 2)


def resolution(samples: Array) -> float:
    """The least step between neighbours."""
    steps = np.abs(np.diff(samples))
    return float(np.min(steps, where=steps > 0, initial=np.inf))


def without_filling(channel: Channel, rate_hz: float) -> Array:
    """Its samples, with NaN for what only fills a gap or pads an end."""
    samples = channel.samples
    finite = samples[np.isfinite(samples)]
    if not len(finite):
        raise Rejection(Reason.GAP, f"{channel.id} has no samples here, or two sets that differ.")
    if np.ptp(finite) == 0:
        raise Rejection(Reason.DEAD_CHANNEL, f"{channel.id} stays at {finite[0]:g}.")
    step, bends = resolution(samples), np.abs(np.diff(samples, 2))
    step = min(step, 1.0) if channel.is_whole else step
    straight, reach = runs(bends <= 1.01 * step), round(rate_hz)
    middle, half_range = (finite.max() + finite.min()) / 2, np.ptp(finite) / 2
    is_at_limit, cleaned = np.abs(samples - middle) > _LIMIT_SHARE * half_range, samples.copy()
    for first, last in straight[np.diff(straight)[:, 0] >= max(_FILLED_S * rate_hz, 10)]:
        # A coarse digitiser also rests on one value, but then what lies on either side is quiet too.
        sides = (bends[max(first - reach, 0) : first], bends[last : last + reach])
        levels = [np.median(side[np.isfinite(side)]) for side in sides if np.isfinite(side).any()]
        is_clipped = samples[first] != 0 and is_at_limit[first : last + 2].all()
        if levels and min(levels) > 4 * step and not is_clipped:
            cleaned[first : last + 2] = np.nan
    return cleaned


def continuous_part(
    sensor: Sensor, channels: Sequence[Channel], samples: Array, windows: Windows
) -> slice:
    """The samples about the S window that all of these channels have, within noise and record."""
    pieces = runs(np.isfinite(samples.sum(axis=0)))
    if not len(pieces):
        raise Rejection(Reason.GAP, "Its components have no time in common.")
    shortest = min(zip(np.isfinite(samples).sum(axis=1), (c.id for c in channels), strict=True))[1]
    begins, stops = sensor.time(pieces[0, 0]), sensor.time(pieces[-1, 1])
    if begins > windows.s - 0.2 or any(channel.header.is_late for channel in channels):
        late = f"{begins - windows.s:.1f} s after" if begins > windows.s else "no earlier than"
        raise Rejection(Reason.LATE_TRIGGER, f"{shortest} starts {late} the S wave.")
    cut_short = Rejection(
        Reason.ENDS_EARLY,
        f"{shortest} ends {windows.s_end - stops:.1f} s before its S window does.",
    )
    if stops < windows.s + _LEAST_S_WINDOW_S:
        raise cut_short
    first, last = sensor.index(max(windows.p, begins)), sensor.index(min(windows.s_end, stops))
    if (is_missing := ~np.isfinite(samples[:, first:last])).any():
        worst = int(is_missing.sum(axis=1).argmax())
        seconds = is_missing[worst].sum() / sensor.rate_hz
        raise Rejection(
            Reason.GAP, f"{channels[worst].id} lacks {seconds:.2f} s of its P or S waves."
        )
    piece = next(piece for piece in pieces if piece[0] <= first < piece[1])
    if stops < windows.s_end:
        shaking = np.abs(np.diff(samples[:, first:last]))
        if shaking[:, -round(sensor.rate_hz) :].max() > _QUIET_SHARE * shaking.max():
            raise cut_short
    return slice(
        max(piece[0], sensor.index(windows.noise_start - 2)),
        min(piece[1], sensor.index(windows.end + 2)),
    )
