"""What the data could and could not tell: the narrowing of each prior, and the trade-offs."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd

from calib.core.errors import listing
from calib.core.numerics import Array
from calib.inference.correlation import nearest_to_tenth_second
from calib.inference.joint.posterior import Draws
from calib.inference.joint.priors import SCATTER, ScalarPrior, TermPrior
from calib.models.parameter_set import TERMS

_LITTLE, _MUCH = 0.2, 0.6
_STRONG = 0.5
PRIORS, PARTLY, DATA, FIXED = "the prior's", "partly the data's", "the data's", "held fixed"


def constraint_table(
    draws: Draws, scalars: ScalarPrior, terms: Mapping[str, TermPrior]
) -> pd.DataFrame:
    """Prior and posterior sd on the sampled scale; for terms by period, their medians."""
    rows = [
        (name, np.median(np.sqrt(np.diag(terms[name].covariance))), np.median(values.std(axis=0)))
        for name, values in zip(TERMS, draws.linear.transpose(1, 0, 2), strict=False)
    ]
    rows += zip(scalars.names, scalars.sd, draws.points.std(axis=0), strict=True)
    for mag in (4, 7):
        # Data often fix h at one magnitude without fixing the line's intercept or slope.
        line = np.array([{"h_intercept": 1, "h_slope": mag}.get(name, 0) for name in scalars.names])
        if line.any():
            prior_sd = np.sqrt(line @ scalars.covariance @ line)
            rows.append((f"log10 h at M{mag}", prior_sd, np.std(draws.points @ line)))
    rows += [(name, 0.0, 0.0) for name in scalars.fixed]
    table = pd.DataFrame(rows, columns=["term", "prior_sd", "posterior_sd"])
    narrowing = (1 - table["posterior_sd"] / table["prior_sd"]).where(table["prior_sd"] > 0)
    verdict = np.select(
        [narrowing.isna(), narrowing < _LITTLE, narrowing < _MUCH], [FIXED, PRIORS, PARTLY], DATA
    )
    return table.assign(narrowing=narrowing.clip(lower=0), verdict=verdict)


def trade_off_table(draws: Draws, scalars: ScalarPrior, imts: tuple[str, ...]) -> pd.DataFrame:
    """Posterior correlations: the three classic pairs always, and any other that is strong."""
    series: dict[str, Array] = dict(zip(scalars.names, draws.points.T, strict=True))
    if "h_intercept" in series or "h_slope" in series:
        series["h"] = np.add(series.pop("h_intercept", 0), 5.5 * series.pop("h_slope", 0))
    at = nearest_to_tenth_second(imts)
    series |= dict(zip(TERMS, draws.linear[:, :, at].T, strict=False))
    series = {n: values for n, values in series.items() if np.ptp(values) and n not in SCATTER}
    classic = ({"stress_bar", "c_e"}, {"h", "b1"}, {"gamma", "delta_b3"})
    rows = []
    for pair in combinations(series, 2):
        correlation = np.corrcoef(series[pair[0]], series[pair[1]])[0, 1]
        if abs(correlation) >= _STRONG or set(pair) in classic:
            rows.append((*pair, imts[at] if set(pair) & set(TERMS) else None, correlation))
    return pd.DataFrame(rows, columns=["first", "second", "imt", "correlation"])


def findings(constraints: pd.DataFrame, trade_offs: pd.DataFrame, near_fault: bool) -> list[str]:
    """The two tables in plain words."""
    narrowing = constraints.set_index("term")["narrowing"]

    def terms(verdict: str) -> str:
        names = constraints["term"][constraints["verdict"] == verdict]
        if verdict in (PRIORS, FIXED):
            return listing(names, 20)
        return listing((f"{name} (by {100 * narrowing[name]:.0f} %)" for name in names), 20)

    templates = {
        DATA: "The data narrowed the prior well for {}.",
        PARTLY: "They narrowed it only in part for {}.",
        PRIORS: "These data cannot tell {}: the values are essentially the prior's.",
        FIXED: "Held fixed: {}.",
    }
    sentences = [
        text.format(terms(verdict)) for verdict, text in templates.items() if terms(verdict)
    ]
    h_is_free = narrowing[["h_intercept", "h_slope"]].notna().any()
    if h_is_free and not near_fault:
        sentences.append("There are no near-fault records, so the pseudo-depth h is the prior's.")
    strong = trade_offs[trade_offs["correlation"].abs() >= _STRONG]
    if len(strong):
        pairs = (
            f"{row.first} with {row.second} ({row.correlation:+.2f})" for row in strong.itertuples()
        )
        sentences.append(
            f"Strong trade-offs (posterior correlation): {listing(pairs, 10)}. The data fix each "
            "pair's combination better than either term, so never take one without the other."
        )
    if h_is_free and np.isnan(narrowing["b1"]):
        sentences.append(
            "h trades off with b1, so its interval holds only for the b1 that was fixed."
        )
    return sentences
