"""A small picture of a sensor's record, for the report."""

import base64
from typing import Any

import numpy as np

from calib.core.numerics import G_CM_S2, Array
from calib.waveforms.measures.fourier import FREQUENCIES_HZ
from calib.waveforms.measures.motion import Measurement

_BINS = 300
_TOP, _ABSENT = 127, -128


def _outline(name: str, samples: Array, unit: str) -> dict[str, Any]:
    """The lowest and highest value in each bin, as signed bytes."""
    size = -(-len(samples) // _BINS)
    bins = np.pad(samples, (0, -len(samples) % size), constant_values=np.nan).reshape(-1, size)
    ends = np.column_stack([np.fmin.reduce(bins, axis=1), np.fmax.reduce(bins, axis=1)])
    peak = float(np.nanmax(np.abs(ends), initial=0))
    steps = np.nan_to_num(np.round(ends * _TOP / (peak or 1)), nan=_ABSENT).astype(np.int8)
    encoded = base64.b64encode(steps.tobytes()).decode()
    return {"name": name, "peak": float(f"{peak:.3g}"), "unit": unit, "bin": size, "steps": encoded}


def _rounded(values: Array) -> list[float | None]:
    return [float(f"{value:.3g}") if value > 0 else None for value in values.tolist()]


def preview_of(found: Measurement, names: list[str]) -> dict[str, Any]:
    """Times are from the P wave. It shows acceleration if that was found, and else the samples."""
    sensor, windows = found.sensor, found.windows
    s_length_s = windows.s_end - windows.s_start
    begins = windows.onset - s_length_s
    if found.motion is not None:
        shown = found.part(begins, windows.end + s_length_s)
        start = found.start + shown.start / sensor.rate_hz
        rows = [(n, row[shown] / G_CM_S2, "g") for n, row in zip(names, found.motion, strict=False)]
    else:
        shown = slice(sensor.index(begins), sensor.index(windows.end))
        shown = shown if shown.stop > shown.start + 1 else slice(0, None)
        start = sensor.time(shown.start)
        rows = []
        for channel in sensor.channels:
            own = channel.samples[shown]
            rest = np.median(own[np.isfinite(own)]) if np.isfinite(own).any() else 0
            rows.append((channel.id.rpartition(".")[2], own - rest, "as recorded"))
    times = {
        "noise": begins,
        **{n: getattr(windows, n) for n in ("onset", "s", "s_start", "s_end", "end")},
    }
    preview: dict[str, Any] = {
        "start": round(start - windows.p, 3),
        "rate": sensor.rate_hz,
        "times": {name: round(time - windows.p, 2) for name, time in times.items()},
        "source": windows.source,
        "traces": [_outline(*row) for row in rows if len(row[1])],
    }
    if found.spectra is not None:
        is_shown = 0.4 * sensor.rate_hz >= FREQUENCIES_HZ
        preview["signal"] = _rounded(found.spectra.signal[is_shown])
        preview["noise"] = _rounded(found.spectra.noise[is_shown])
        preview["usable"] = np.flatnonzero(found.is_usable).tolist()
    return preview
