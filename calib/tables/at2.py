"""Accelerograms in PEER's AT2 format."""

import re
from pathlib import Path

import numpy as np

from calib.core.errors import InputError
from calib.core.files_read import remember_input
from calib.core.numerics import Array
from calib.tables import limits
from calib.tables.delimited import unicode_encoding

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_HEADER_LINES = 4


def read_at2(path: Path) -> tuple[Array, float]:
    """Acceleration in g, and the time step in s."""
    remember_input(path)
    try:
        limits.refuse_above(path.stat().st_size, limits.MAX_BYTES // 10, "bytes", str(path))
        content = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path}: {error.strerror}. Give its path relative to the table."
        ) from None
    return parse_at2(text_lines(content), str(path))


def text_lines(content: bytes) -> list[str]:
    """The lines of an accelerogram's text, in any encoding and with any line ends."""
    text = content.decode(unicode_encoding(content[:400]) or "latin-1", "replace")
    return re.split(r"\r*\n|\r", text.lstrip("\ufeff").strip())


def parse_at2(lines: list[str], name: str) -> tuple[Array, float]:
    header = [*lines[:_HEADER_LINES], *[""] * _HEADER_LINES]
    quantity, sampling = header[2].upper(), header[3].upper()
    size = re.search(rf"NPTS\s*=\s*(\d+)[\s,]*DT\s*=\s*({_NUMBER})", sampling) or re.match(
        rf"\s*(\d+)\s+({_NUMBER})\s+NPTS", sampling
    )
    if not size or float(size[2]) <= 0:
        raise InputError(f"{name} is not an AT2 file: its fourth line lacks NPTS and DT.")
    if "ACCEL" not in quantity or not re.search(r"UNITS OF G\b", quantity):
        raise InputError(
            f"{name} does not hold acceleration in g: its header says '{header[2].strip()}'. "
            "Give the record's AT2 file."
        )
    body = " ".join(lines[_HEADER_LINES:])
    try:
        # Fixed-width numbers may touch, the second one's sign being all that parts them.
        values = np.array(re.sub(r"(?<=\d)-", " -", body).split(), dtype=float)
    except ValueError as error:
        raise InputError(f"{name} is damaged or cut short ({error}). Download it again.") from None
    count = int(size[1])
    if len(values) < max(count, 2) or values[count:].any() or not np.isfinite(values).all():
        raise InputError(
            f"{name} is damaged or cut short: it has {int(np.isfinite(values).sum()):,} values "
            f"where its header says {count:,}. Download it again."
        )
    return values[:count], float(size[2])


def at2_text(acceleration_g: Array, dt_s: float, title: str) -> str:
    cells = [f"{value:15.7E}" for value in acceleration_g.tolist()]
    header = [
        "SYNTHETIC ACCELEROGRAM FROM CALIB",
        " ".join(title.split()),
        "ACCELERATION TIME SERIES IN UNITS OF G",
        f"NPTS={len(cells):7d}, DT={dt_s:9.6f} SEC",
    ]
    return "\n".join([*header, *("".join(cells[i : i + 5]) for i in range(0, len(cells), 5)), ""])
