"""``ranking.csv``: the models by several criteria, how sure their ranks are, and weights for a tree."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.core.errors import counted, listing
from calib.core.numerics import INTERVAL, Array
from calib.inference.intake.hazard_range import in_hazard_range
from calib.models.openquake.model import short_name
from calib.records.dataset import Dataset
from calib.studies.validation.criteria import RANKED, EventSums
from calib.studies.validation.held_out import Residuals
from calib.studies.validation.ranges import EVENTS_FOR_AN_ERROR, resamples
from calib.studies.validation.stacking import Stack, share_of_stacking

MIXTURE = "mixture"
# A model that predicts a smaller share of the amplitudes has another test than the others.
_LEAST_COVERED = 0.98
_RANGES = {"hazard_score": "In the hazard range", "score": "On all records"}


@dataclass(frozen=True)
class Entry:
    """One model to rank.

    Attributes
    ----------
    no_weight
        Why it cannot be a branch of a tree, if it cannot.
    about
        Further columns of its row.
    seen_events
        How many of the records' events it was fitted to. With any, it has no rank.
    """

    prediction: Residuals
    no_weight: str
    about: Mapping[str, object]
    seen_events: int = 0


@dataclass(frozen=True)
class Ranking:
    table: pd.DataFrame
    # Which models the records tell apart; and what the weights rest on.
    sentences: tuple[str, ...]


def _resampled(
    data: Dataset, columns: list[int], predicted: Array, rows: Array, seed: int
) -> dict[str, Array]:
    """The criteria on these records, and then on resamples of their events. All models get the same ones."""
    if not rows.any():
        return dict.fromkeys((*RANKED, "bias"), np.full(1, np.nan))
    events = np.unique(data.event_index[rows], return_inverse=True)[1]
    residuals, sigma, tau = predicted[:, rows]
    sums = EventSums.of(data.ln_amplitude[rows][:, columns], residuals, sigma, tau, events)
    return sums.criteria(resamples(events.max() + 1, seed))


def _ranks(samples: pd.DataFrame, events: int) -> pd.DataFrame:
    """By model: its rank in the first sample, the 5 % and 95 % points of that, and whether it may be best.

    One is not the best if that of the first sample beats it in 95 % of the others.
    """
    samples = samples.loc[:, samples.iloc[0].notna()]
    ranks = samples.round(9).rank(axis=1, method="min")
    table = pd.DataFrame({"rank": ranks.iloc[0], "rank_lo": 1.0, "rank_hi": float(ranks.shape[1])})
    if events < EVENTS_FOR_AN_ERROR or samples.empty:
        return table.assign(may_be_best=True)
    low, high = (ranks.quantile(q, interpolation="nearest") for q in INTERVAL)
    is_beaten = ranks.gt(ranks[table["rank"].idxmin()], axis=0)
    return table.assign(
        rank_lo=np.minimum(low, table["rank"]),
        rank_hi=np.maximum(high, table["rank"]),
        may_be_best=is_beaten.mean() < INTERVAL[1],
    )


def _order_sentence(where: str, ranks: pd.DataFrame, events: int) -> Iterator[str]:
    if len(ranks) < 2:
        return
    if events < EVENTS_FOR_AN_ERROR:
        yield f"{where}, there are too few events ({events}) to tell the models apart."
        return
    best, *tied = map(short_name, ranks[ranks["may_be_best"]].sort_values("rank").index)
    if tied:
        yield (
            f"{where}, {best} is first, but {events} events are too few to tell it from {listing(tied, 4)}."
        )
    else:
        yield f"{where}, {best} beats each of the others in 95 % or more of the resamples of events."


def _covers(values: Array, is_scored: Array) -> bool:
    """Both are (records, measures)."""
    return bool(np.isfinite(values[is_scored]).sum() >= _LEAST_COVERED * is_scored.sum())


def _why_no_weight(predicted: Array, is_choosing: Array) -> str:
    residuals, sigma, _ = predicted
    if not (np.isfinite(residuals).any() and _covers(residuals, is_choosing)):
        return "it cannot predict all of the hazard range"
    return "" if np.isfinite(sigma).any() and _covers(sigma, is_choosing) else "it has no sigma"


def _weight_sentence(stack: Stack, table: pd.DataFrame) -> str:
    events = len(stack.choosing_events)
    if not events:
        return (
            "The proposed weights are equal, as the hazard range has no record to choose them by."
        )
    return (
        f"The proposed weights are {100 * share_of_stacking(events):.0f} % of the way from equal to "
        f"those that best predict the hazard range's {counted(events, 'event')}. On events that chose no "
        f"weight, their mixture scores {table['hazard_score'][MIXTURE]:.3f} there, and "
        f"{table['score'][MIXTURE]:.3f} on all records."
    )


def rank(entries: Mapping[str, Entry], data: Dataset, columns: list[int], seed: int) -> Ranking:
    """`columns` are the scored measures' positions."""
    near, everywhere = in_hazard_range(data), np.ones(len(data), dtype=bool)
    predicted = {
        name: np.array([one.prediction.residuals[0], one.prediction.sigmas[0], one.prediction.tau])[
            ..., columns
        ]
        for name, one in entries.items()
    }
    table = pd.DataFrame([one.about for one in entries.values()], index=list(entries))
    is_scored = data.usable[:, columns]
    table["no_weight"] = [
        one.no_weight or _why_no_weight(predicted[name], is_scored & near[:, None])
        for name, one in entries.items()
    ]
    candidates = table.index[table["no_weight"] == ""]
    table["weight"], stack = 0.0, None
    if len(candidates):
        stack = Stack.of(
            [entries[name].prediction for name in candidates],
            columns,
            data.event_index,
            near & data.is_sound,
        )
        table.loc[candidates, "weight"] = _rounded(stack.weights(stack.may_choose))
    if stack and len(candidates) > 1:
        predicted[MIXTURE] = np.array(stack.mixture())
        table.loc[MIXTURE, ["weight", "no_weight"]] = (
            0.0,
            "it is the weighted mixture of the others",
        )

    sentences: list[str] = []
    for prefix, rows, ranked in (("hazard_", near, ("score",)), ("", everywhere, RANKED)):
        events = len(np.unique(data.event_index[rows]))
        found = {
            name: _resampled(data, columns, own, rows, seed) for name, own in predicted.items()
        }
        table[f"{prefix}bias"] = pd.Series({name: own["bias"][0] for name, own in found.items()})
        table[f"n_{prefix}events"] = events
        whole = [n for n in entries if _covers(predicted[n][0], is_scored & rows[:, None])]
        if partial := [short_name(name) for name in entries if name not in whole]:
            sentences.append(
                f"{_RANGES[f'{prefix}score']}, these cannot predict every amplitude, so their scores do "
                f"not compare and they have no rank: {listing(partial, 3)}. Select records within their "
                "range, as with selection.min_mag."
            )
        whole = [name for name in whole if not entries[name].seen_events]
        for criterion in ranked:
            samples = pd.DataFrame({name: own[criterion] for name, own in found.items()})
            column, ranks = prefix + criterion, _ranks(samples[whole], events)
            table[column] = samples.iloc[0]
            for name in ("rank", "rank_lo", "rank_hi"):
                table[f"{column}_{name}"] = ranks[name].astype(float)
            if column in _RANGES:
                sentences += _order_sentence(_RANGES[column], ranks, events)
    if stack and len(candidates) > 1:
        sentences.append(_weight_sentence(stack, table))
    elif stack:
        sentences.append(
            f"Only {short_name(candidates[0])} can have a weight. Name others to weigh it against, "
            "with --model."
        )
    return Ranking(_arranged(table), tuple(sentences))


def _rounded(weights: Array) -> Array:
    """To thousandths that sum to one, which are easier to edit."""
    steps = np.diff(np.round(1000 * np.cumsum([0, *weights])))
    return np.asarray(steps / 1000)


def _arranged(table: pd.DataFrame) -> pd.DataFrame:
    """The best in the hazard range first, and the mixture last."""
    first = ["weight", "hazard_score", "score", "hazard_bias", "bias", *RANKED[1:]]
    ranks = [name for name in table if "_rank" in str(name)]
    table = table[[*first, *ranks, *table.columns.drop([*first, *ranks])]]
    table = table.sort_values(["hazard_score_rank", "score_rank"], kind="stable")
    return table.replace("", np.nan).rename_axis("model").reset_index()
