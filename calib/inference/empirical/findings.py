"""What a joint fit could and could not tell, in plain words."""

import numpy as np
import pandas as pd

from calib.core.findings import under
from calib.inference.resolution import owner_sentences, trade_off_sentences
from calib.models.regional.scalars import SCALARS
from calib.models.regional.terms import TERMS
from calib.stats.sampling import Chains


def sentences(
    constraints: pd.DataFrame, trade_offs: pd.DataFrame, has_near_fault: bool, chains: Chains | None
) -> list[str]:
    """The findings of a verdict.

    Parameters
    ----------
    constraints, trade_offs
        The tables of `narrowing.py`.
    has_near_fault
        Whether any records can tell the pseudo-depth.
    chains
        Those of MCMC, if it ran.
    """
    narrowing = constraints.set_index("term")["narrowing"]
    labels = {term.name: term.label for term in TERMS} | {n: s.label for n, s in SCALARS.items()}
    result = owner_sentences(constraints, labels)
    h_is_free = narrowing[["h_intercept", "h_slope"]].notna().any()
    if h_is_free and not has_near_fault:
        result += under(
            "Near faults", "There are no near-fault records, so the pseudo-depth h is the prior's."
        )
    result += trade_off_sentences(trade_offs)
    if h_is_free and np.isnan(narrowing["b1"]):
        result += under(
            "Trade-offs",
            "h trades off with b1, so its interval holds only for the b1 that was fixed.",
        )
    at_mode = "MCMC was not run: this is the posterior mode, and the intervals are approximate."
    return result + under("Sampling", at_mode if chains is None else chains.describe())
