"""What a joint fit could and could not tell, in plain words."""

import numpy as np
import pandas as pd

from calib.core.errors import listing
from calib.inference.joint.constraints import STRONG_CORRELATION, Owner
from calib.models.regional.scalars import SCALARS
from calib.models.regional.terms import TERMS
from calib.stats.sampling import Chains

_TEMPLATES = {
    Owner.DATA: "The data tell these well: {}.",
    Owner.PARTLY: "They tell these only in part: {}.",
    Owner.PRIOR: "These data cannot tell the following, whose values are essentially the prior's: {}.",
    Owner.FIXED: "Held fixed: {}.",
}


def _in_words(name: str) -> str:
    labels = {term.name: term.label for term in TERMS} | {n: s.label for n, s in SCALARS.items()}
    return f"{labels[name][0].lower()}{labels[name][1:]} ({name})" if name in labels else name


def sentences(
    constraints: pd.DataFrame, trade_offs: pd.DataFrame, has_near_fault: bool, chains: Chains | None
) -> list[str]:
    narrowing = constraints.set_index("term")["narrowing"]
    result = []
    for owner, template in _TEMPLATES.items():
        names = [_in_words(name) for name in constraints["term"][constraints["verdict"] == owner]]
        if names:
            result.append(template.format("; ".join(names)))

    h_is_free = narrowing[["h_intercept", "h_slope"]].notna().any()
    if h_is_free and not has_near_fault:
        result.append("There are no near-fault records, so the pseudo-depth h is the prior's.")
    strong = trade_offs[trade_offs["correlation"].abs() >= STRONG_CORRELATION]
    if len(strong):
        pairs = (
            f"{row.first} with {row.second} ({row.correlation:+.2f})" for row in strong.itertuples()
        )
        result.append(
            f"Strong trade-offs (posterior correlation): {listing(pairs, 10)}. The data fix each "
            "pair's combination better than either term, so never take one without the other."
        )
    if h_is_free and np.isnan(narrowing["b1"]):
        result.append("h trades off with b1, so its interval holds only for the b1 that was fixed.")
    if chains is None:
        return [
            *result,
            "MCMC was not run: this is the posterior mode, and the intervals are approximate.",
        ]
    return [*result, chains.describe()]
