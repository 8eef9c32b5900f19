"""Coefficient tables that ship with the package."""

import csv
from functools import cache
from importlib.resources import files


@cache
def read_columns(package: str, name: str) -> dict[str, tuple[str, ...]]:
    """The columns of ``data/<name>.csv``. Lines that start with # hold its citation."""
    lines = files(package).joinpath("data", f"{name}.csv").read_text("utf-8").splitlines()
    header, *rows = csv.reader(line for line in lines if not line.startswith("#"))
    return dict(zip(header, zip(*rows, strict=True), strict=True))
