"""Tables of parameters: their values, the posterior contraction of each, and their trade-offs."""

from collections.abc import Collection, Iterable, Mapping
from enum import StrEnum
from itertools import combinations

import numpy as np
import pandas as pd

from calib.core.numerics import Array
from calib.models.regional.scalars import H_LINE
from calib.stats.parameters import ParameterPrior

STRONG_CORRELATION = 0.5
_LITTLE_CONTRACTION = 0.2
_MUCH_CONTRACTION = 0.6

# A term, and its prior and posterior standard deviations.
Row = tuple[str, float, float]


class Dominance(StrEnum):
    """What dominates a posterior. The values are those that the tables hold."""

    DATA = "the data's"
    PARTLY = "partly the data's"
    PRIOR = "the prior's"
    FIXED = "held fixed"


def _dominance(contraction: float) -> Dominance:
    if np.isnan(contraction):
        return Dominance.FIXED
    if contraction < _LITTLE_CONTRACTION:
        return Dominance.PRIOR
    return Dominance.PARTLY if contraction < _MUCH_CONTRACTION else Dominance.DATA


def contraction_table(rows: Iterable[Row]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=["term", "prior_sd", "posterior_sd"])
    contraction = (1 - table["posterior_sd"] / table["prior_sd"]).where(table["prior_sd"] > 0)
    return table.assign(
        narrowing=contraction.clip(lower=0), verdict=[_dominance(n).value for n in contraction]
    )


def scalar_table(scalars: Mapping[str, float], intervals: Mapping[str, Array]) -> pd.DataFrame:
    rows = [(name, value, *intervals.get(name, (np.nan,) * 2)) for name, value in scalars.items()]
    return pd.DataFrame(rows, columns=["name", "value", "lo", "hi"])


def pseudo_depth_rows(prior: ParameterPrior, points: Array) -> list[Row]:
    """Data often fix h at one magnitude without fixing the line's intercept or slope."""
    rows = []
    for mag in (4, 7):
        line = np.array([{"h_intercept": 1, "h_slope": mag}.get(name, 0) for name in prior.names])
        if line.any():
            prior_sd = np.sqrt(line @ prior.covariance @ line)
            rows.append((f"log10 h at M{mag}", prior_sd, float(np.std(points @ line))))
    return rows


def scalar_series(prior: ParameterPrior, points: Array) -> dict[str, Array]:
    """The draws by name, and as h those of log10 h at M5.5."""
    series: dict[str, Array] = dict(zip(prior.names, points.T, strict=True))
    if series.keys() & set(H_LINE):
        series["h"] = np.add(series.get("h_intercept", 0), 5.5 * series.get("h_slope", 0))
    return series


def trade_offs(series: Mapping[str, Array], always: Collection[set[str]]) -> pd.DataFrame:
    """The correlations of the pairs that are `always` shown, and of any other that is strong.

    Beside other terms, h stands for its intercept and slope.
    """
    names = [name for name, values in series.items() if np.ptp(values)]
    pairs = list(combinations((name for name in names if name not in H_LINE), 2))
    if set(H_LINE) <= set(names):
        pairs.append(H_LINE)
    rows = [(*pair, np.corrcoef(series[pair[0]], series[pair[1]])[0, 1]) for pair in pairs]
    shown = [row for row in rows if abs(row[2]) >= STRONG_CORRELATION or set(row[:2]) in always]
    return pd.DataFrame(shown, columns=["first", "second", "correlation"])
