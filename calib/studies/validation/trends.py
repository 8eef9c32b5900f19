"""How held-out residuals vary with magnitude, distance, depth and Vs30."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from calib.core.numerics import Array
from calib.records.dataset import Dataset
from calib.studies.validation import ranges

_TREND_VARIABLES = ("mag", "rrup_km", "depth_km", "vs30_mps")
_LOGARITHMIC = ("rrup_km", "vs30_mps")
_BINS = 8


def _variables(data: Dataset, residuals: Array) -> Iterator[tuple[str, Array, Array]]:
    """Each variable that varies, the records that have it, and its values for a regression."""
    for name in _TREND_VARIABLES:
        rows = np.isfinite(data.column(name) + residuals)
        values = data.column(name)[rows]
        x = np.log(np.maximum(values, 1)) if name in _LOGARITHMIC else values
        if len(x) and np.ptp(x) > 0:
            yield name, rows, x


def slopes(data: Dataset, residuals: Array) -> Iterator[dict[str, Any]]:
    """Least-squares slopes, with standard errors clustered by event and by station."""
    for name, rows, x in _variables(data, residuals):
        x, y = x - x.mean(), residuals[rows] - residuals[rows].mean()
        slope = x @ y / (x @ x)
        influence = x * (y - slope * x) / (x @ x)
        events, stations = (
            np.sum(np.bincount(groups[rows], influence) ** 2)
            for groups in (data.event_index, data.station_index)
        )
        variance = max(events + stations - influence @ influence, events, stations)
        if len(np.unique(data.event_index[rows])) < ranges.EVENTS_FOR_AN_ERROR:
            variance = np.nan
        variable = f"ln {name}" if name in _LOGARITHMIC else name
        yield {"variable": variable, "slope": slope, "standard_error": np.sqrt(variance)}


def binned(data: Dataset, residuals: Array) -> Iterator[pd.DataFrame]:
    for name, rows, x in _variables(data, residuals):
        frame = pd.DataFrame({"value": data.column(name)[rows], "mean_residual": residuals[rows]})
        groups = frame.groupby(pd.cut(pd.Series(x), _BINS), observed=True)
        yield groups.mean().assign(n_records=groups.size(), variable=name).reset_index(drop=True)
