"""Data and scripts as they stand in a report. `unpack` in ``page.js`` is the reverse."""

import json
import zlib
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from calib.core.numerics import Array

# For an array of float64 that is not `Rounded`.
_USUAL_STEP = 2.0**-11
_MOST_DIFFERENCES = 4
_SAMPLE = 20_000


@dataclass(frozen=True)
class Rounded:
    """An array that is kept to the nearest multiple of `step`."""

    values: Array
    step: float


def compressed(content: bytes) -> bytes:
    """As gzip, in short blocks, whose codes follow the change from one array to the next."""
    packer = zlib.compressobj(6, wbits=31, memLevel=6)
    return packer.compress(content) + packer.flush()


def encoded(content: bytes) -> str:
    """Compressed, and in base 85, which is 6 % shorter than base 64. No markup can stand in it.

    The first digit counts the bytes that fill the last word.
    """
    content = compressed(content)
    filling = -len(content) % 4
    words = np.frombuffer(content + bytes(filling), ">u4")
    digits = words[:, None] // (85 ** np.arange(4, -1, -1)).astype(np.uint32) % 85
    text = (digits + ord("(")).astype(np.uint8).tobytes().decode()
    return f"{filling}{text.replace('<', '~')}"


def _bits(steps: Array) -> float:
    """About what one of these integers takes, once compressed."""
    sample = steps.ravel()[:: 2 * (steps.size // _SAMPLE // 2) + 1]
    return float(np.log2(1 + np.abs(sample)).mean())


def _differenced(steps: Array) -> tuple[Array, list[int]]:
    """Each value less its neighbour, along whichever axes are smooth; and those axes."""
    axes: list[int] = []
    while steps.size and len(axes) < _MOST_DIFFERENCES:
        trials = [np.diff(steps, axis=axis, prepend=np.int32(0)) for axis in range(steps.ndim)]
        best = int(np.argmin(list(map(_bits, trials))))
        if _bits(trials[best]) >= _bits(steps):
            break
        steps = trials[best]
        axes.append(best)
    return steps, axes


def _in_planes(words: Array) -> bytes:
    """All the first bytes, then all the second, and so on: like bytes compress best together."""
    planes = np.ascontiguousarray(words).view(np.uint8).reshape(-1, 4).T
    return planes[: np.flatnonzero(planes.any(axis=1)).max(initial=0) + 1].tobytes()


def _stored(array: Array | Rounded) -> tuple[dict[str, Any], bytes]:
    if not isinstance(array, Rounded):
        if array.dtype == np.float32:
            return {"shape": array.shape}, _in_planes(array.astype("<f4"))
        array = Rounded(array, _USUAL_STEP if array.dtype == np.float64 else 1)
    values = np.asarray(array.values / array.step)
    about: dict[str, Any] = {"shape": values.shape, "step": array.step}
    if (is_missing := np.isnan(values)).any():
        about["missing"] = is_missing
        # A gap repeats its neighbour, and so costs nothing.
        rows = pd.DataFrame(values.reshape(-1, values.shape[-1]))
        values = rows.ffill(axis=1).fillna(0).to_numpy().reshape(values.shape)
    steps, about["axes"] = _differenced(values.round().astype(np.int32))
    # 0, -1, 1, -2, ... become 0, 1, 2, 3, ...
    return about, _in_planes(((steps << 1) ^ (steps >> 31)).astype("<i4"))


def packed(data: Any) -> bytes:
    """JSON, and then the bytes of its arrays. Only float32 and integers are kept exactly."""
    blocks = bytearray()

    def stored(array: Array | Rounded) -> dict[str, Any]:
        about, content = _stored(array)
        blocks.extend(content)
        return about | {"packed_at": len(blocks) - len(content), "bytes": len(content)}

    header = json.dumps(data, default=stored, allow_nan=False, separators=(",", ":")).encode()
    return len(header).to_bytes(4, "little") + header + bytes(blocks)


@cache
def plotting_library() -> tuple[str, bytes]:
    """plotly.js, from the package that holds it: packed, and as it is. Importing that would be slow."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("A report needs the package plotly. Install calib again.")
    source = (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_bytes()
    return encoded(source), source
