"""Coefficient tables that ship with the package."""

import csv
from functools import cache
from importlib.resources import files

from calib.core import imt


@cache
def read_columns(package: str, name: str) -> dict[str, tuple[str, ...]]:
    """The columns of ``data/<name>.csv``. Lines that start with # hold its citation."""
    lines = files(package).joinpath("data", f"{name}.csv").read_text("utf-8").splitlines()
    header, *rows = csv.reader(line for line in lines if not line.startswith("#"))
    return dict(zip(header, zip(*rows, strict=True), strict=True))


def read_coefficients(name: str) -> tuple[tuple[str, ...], dict[str, tuple[float, ...]]]:
    """The intensity measures of a published model's table, and its columns of numbers."""
    columns = dict(read_columns("calib.models", name))
    imts = tuple(map(imt.parse, columns.pop("imt")))
    numbers = {key: tuple(float(cell or "nan") for cell in cells) for key, cells in columns.items()}
    return imts, numbers
