"""What the data could and could not tell: the narrowing of each prior, and the trade-offs."""

from collections.abc import Collection, Iterable, Mapping
from enum import StrEnum
from itertools import combinations

import numpy as np
import pandas as pd

from calib.core.errors import listing
from calib.core.findings import IN_A_TABLE, under
from calib.core.numerics import Array
from calib.inference.empirical.plan import H_LINE
from calib.inference.empirical.scalar_prior import ScalarPrior

STRONG_CORRELATION = 0.5
_LITTLE_NARROWING = 0.2
_MUCH_NARROWING = 0.6

# A term, and its prior and posterior standard deviations.
Row = tuple[str, float, float]


class Owner(StrEnum):
    """Whose a term's value is."""

    DATA = "the data's"
    PARTLY = "partly the data's"
    PRIOR = "the prior's"
    FIXED = "held fixed"


_TEMPLATES = {
    Owner.DATA: "The data tell these well: {}.",
    Owner.PARTLY: "They tell these only in part: {}.",
    Owner.PRIOR: "These data cannot tell the following, whose values are essentially the prior's: {}.",
    Owner.FIXED: "Held fixed: {}.",
}


def _owner(narrowing: float) -> Owner:
    if np.isnan(narrowing):
        return Owner.FIXED
    if narrowing < _LITTLE_NARROWING:
        return Owner.PRIOR
    return Owner.PARTLY if narrowing < _MUCH_NARROWING else Owner.DATA


def narrowing_table(rows: Iterable[Row]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=["term", "prior_sd", "posterior_sd"])
    narrowing = (1 - table["posterior_sd"] / table["prior_sd"]).where(table["prior_sd"] > 0)
    return table.assign(
        narrowing=narrowing.clip(lower=0), verdict=[_owner(n).value for n in narrowing]
    )


def pseudo_depth_rows(prior: ScalarPrior, points: Array) -> list[Row]:
    """Data often fix h at one magnitude without fixing the line's intercept or slope."""
    rows = []
    for mag in (4, 7):
        line = np.array([{"h_intercept": 1, "h_slope": mag}.get(name, 0) for name in prior.names])
        if line.any():
            prior_sd = np.sqrt(line @ prior.covariance @ line)
            rows.append((f"log10 h at M{mag}", prior_sd, float(np.std(points @ line))))
    return rows


def scalar_series(prior: ScalarPrior, points: Array) -> dict[str, Array]:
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


def owner_sentences(constraints: pd.DataFrame, labels: Mapping[str, str]) -> list[str]:
    """Which terms the data tell, in the words of their `labels`."""
    result = []
    for owner, template in _TEMPLATES.items():
        names = [
            f"{_as_phrase(labels[name])} ({name})" if name in labels else name
            for name in constraints["term"][constraints["verdict"] == owner]
        ]
        if names:
            result.append(template.format("; ".join(names)))
    return under(IN_A_TABLE, *result)


def _as_phrase(label: str) -> str:
    """Without its capital, unless it begins with a symbol."""
    return label[0].lower() + label[1:] if label[1].isalpha() else label


def trade_off_sentences(table: pd.DataFrame) -> list[str]:
    strong = table[table["correlation"].abs() >= STRONG_CORRELATION]
    pairs = (
        f"{row.first} with {row.second} ({row.correlation:+.2f})" for row in strong.itertuples()
    )
    sentence = (
        f"Strong trade-offs (posterior correlation): {listing(pairs, 10)}. The data fix each "
        "pair's combination better than either term, so never take one without the other."
    )
    return under("Trade-offs", sentence) if len(strong) else []
