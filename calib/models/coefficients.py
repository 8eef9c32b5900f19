"""Coefficients by intensity measure, evaluated at any period between the tabulated ones."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from calib.core import imt
from calib.core.numerics import Array
from calib.core.package_data import read_columns

Row = Mapping[str, Array]


@dataclass(frozen=True)
class Coefficients:
    owner: str
    imts: tuple[str, ...]
    columns: Mapping[str, Sequence[float]]

    @cached_property
    def _matrix(self) -> Array:
        return np.array(list(self.columns.values()))

    @cached_property
    def _rows(self) -> dict[tuple[str, ...], tuple[Row, Array | None]]:
        """By the measures asked for: the coefficients that they need, and any interpolation."""
        return {}

    def evaluate(self, imts: Sequence[str], equation: Callable[[Row], Array]) -> Array:
        """Evaluate at the neighbouring tabulated periods, then interpolate in ln T.

        Interpolating coefficients instead would be wrong for hinges such as Mh.
        """
        if (names := tuple(imts)) not in self._rows:
            weights = imt.interpolation(self.imts, names, self.owner)
            tabulated = np.count_nonzero(weights) == len(names)
            needed = weights.argmax(axis=0) if tabulated else np.flatnonzero(weights.any(axis=1))
            row = dict(zip(self.columns, self._matrix[:, needed], strict=True))
            self._rows[names] = (row, None if tabulated else weights[needed])
        coefficients, between = self._rows[names]
        values = equation(coefficients)
        return values if between is None else np.asarray(values @ between)

    def interpolated(self, imts: Sequence[str], names: Sequence[str]) -> Array:
        """Coefficients by measure, for those that enter an equation linearly."""
        return self.evaluate(imts, lambda row: np.array([row[name] for name in names]))


def read_coefficients(name: str) -> tuple[tuple[str, ...], dict[str, tuple[float, ...]]]:
    """The intensity measures of a published table, and its columns of numbers."""
    columns = dict(read_columns(__package__, name))
    imts = tuple(map(imt.parse, columns.pop("imt")))
    numbers = {key: tuple(float(cell or "nan") for cell in cells) for key, cells in columns.items()}
    return imts, numbers


@cache
def published(table: str, owner: str) -> Coefficients:
    return Coefficients(owner, *read_coefficients(table))
