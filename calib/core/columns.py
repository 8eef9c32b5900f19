"""Named columns of numbers, which are much lighter than a DataFrame."""

from dataclasses import dataclass
from functools import lru_cache

import pandas as pd

from calib.core.numerics import Array


@lru_cache(64)
def _index(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(names)


@dataclass(frozen=True)
class Columns:
    """`values` has the shape (rows, names)."""

    names: tuple[str, ...]
    values: Array

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.values, columns=_index(self.names).view(), copy=False)
