"""The sentences that several fits have: on resolution, on trade-offs, on sampling and on stress."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from calib.core.errors import listing
from calib.core.findings import IN_A_TABLE, under
from calib.inference.resolution import STRONG_CORRELATION, Dominance
from calib.stats.chains import Chains
from calib.stats.sampling import SurrogateCheck

_TEMPLATES = {
    Dominance.DATA: "The data constrain these well: {}.",
    Dominance.PARTLY: "They constrain these only in part: {}.",
    Dominance.PRIOR: "These data cannot tell the following, which the prior dominates: {}.",
    Dominance.FIXED: "Fixed: {}.",
}


def resolution_sentences(constraints: pd.DataFrame, labels: Mapping[str, str]) -> list[str]:
    """Which terms the data constrain, in the words of their `labels`."""
    result = []
    for dominance, template in _TEMPLATES.items():
        names = [
            f"{_as_phrase(labels[name])} ({name})" if name in labels else name
            for name in constraints["term"][constraints["verdict"] == dominance]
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


def sampling_sentence(chains: Chains | None, check: SurrogateCheck | None = None) -> str:
    """How the intervals were found. `check` is None where the chains ran on the posterior itself."""
    if chains is None:
        return "MCMC was not run: this is the posterior mode, and the intervals are approximate."
    sentence = (
        f"MCMC {'converged' if chains.converged else 'did not converge'}: R-hat is at most "
        f"{np.nanmax(chains.r_hat):.3f} and the effective sample size at least "
        f"{np.nanmin(chains.ess):,.0f}, over {len(chains.draws)} independent chains."
    )
    if check is None:
        return sentence
    weights = (
        "Importance weights correct that, with"
        if check.is_corrected
        else "Importance weights would have"
    )
    return (
        f"{sentence} They ran on a surrogate, which misses the exact ln posterior by {check.error:.2f} rms "
        f"at fresh draws. {weights} an effective sample size of "
        f"{100 * check.effective_share:.0f} % of the draws."
    )


def stress_range_sentence(events: pd.DataFrame) -> str:
    if len(events) > 1:
        stress = events["stress_bar"]
        return (
            f"The median event has {stress.median():.0f} bar. The lowest has {stress.min():.0f} bar, "
            f"and the highest {stress.max():.0f} bar."
        )
    event = events.iloc[0]
    flags = f" Flagged: {event['flag']}." if pd.notna(event["flag"]) else ""
    return (
        f"Event {event['event_id']}: {event['stress_bar']:.0f} bar (90 % interval "
        f"{event['stress_lo_bar']:.0f} to {event['stress_hi_bar']:.0f}), corner frequency "
        f"{event['corner_hz']:.2g} Hz.{flags}"
    )
