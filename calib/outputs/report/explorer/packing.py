"""Data and scripts as they stand in a report. `unpack` in ``page.js`` is the reverse."""

import base64
import gzip
import json
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

_MISSING = -(2**15)
# A coarser step than this is taken only where 16 bits ask for it.
_FINEST_STEP = 2.0**-11


def _encoded(content: bytes) -> str:
    return base64.b64encode(gzip.compress(content, 1, mtime=0)).decode()


def packed(data: Any) -> str:
    """JSON, and then the bytes of its arrays, as compressed text in which no markup can stand.

    An array of float64 is kept to 16 bits, and any other as float32.
    """
    blocks = bytearray()

    def stored(array: Any) -> dict[str, Any]:
        step, lag = None, 0
        if array.dtype == np.float64:
            step = max(np.nanmax(np.abs(array), initial=0) / (2**15 - 1), _FINEST_STEP)
            array = np.nan_to_num(np.round(array / step), nan=_MISSING).astype("<i2")
            if array.ndim > 1 and not np.any(array == _MISSING):
                # Each row less the one before: a smooth table then packs to a third.
                lag = array.shape[-1]
                array = np.diff(array.reshape(-1, lag), axis=0, prepend=np.int16(0))
        else:
            array = array.astype("<f4")
        about = {"packed_at": len(blocks), "length": array.size, "step": step, "lag": lag}
        blocks.extend(array.tobytes() + bytes(-array.nbytes % 4))
        return about

    header = json.dumps(data, default=stored, allow_nan=False).encode()
    header += b" " * (-len(header) % 4)
    return _encoded(len(header).to_bytes(4, "little") + header + blocks)


@cache
def plotting_library() -> tuple[str, bytes]:
    """plotly.js, from the package that holds it: packed, and as it is. Importing that would be slow."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("A report needs the package plotly. Install calib again.")
    source = (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_bytes()
    return _encoded(source), source
