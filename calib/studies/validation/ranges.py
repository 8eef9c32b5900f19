"""Scores within ranges of magnitude and distance, with errors from resampling events."""

import numpy as np
import pandas as pd

from calib.core.numerics import Array
from calib.inference.intake.hazard_range import LARGE_MAG, in_hazard_range
from calib.records.dataset import Dataset
from calib.stats.groups import indicator
from calib.studies.validation.held_out import Residuals

SMALL_MAG = 5.5
# Resamples of fewer are nearly alike, and give an error that is far too small.
EVENTS_FOR_AN_ERROR = 5
_RESAMPLES = 1000


def resamples(events: int, seed: int) -> Array:
    """How often each event is in each sample, (samples, events). The first has each once."""
    times = np.random.default_rng(seed).multinomial(events, np.full(events, 1 / events), _RESAMPLES)
    return np.vstack([np.ones(events), times])


def resampled_score(residuals: Array, events: Array, seed: int) -> tuple[float, float]:
    """The rms of each column, averaged over the columns, and its standard error.

    `residuals` is (records, measures), with NaN where not usable. Too few events give no error.
    """
    present = np.isfinite(residuals)
    rows = present.any(axis=1)
    if not rows.any():
        return np.nan, np.nan
    columns = present.any(axis=0)
    index = np.unique(events[rows], return_inverse=True)[1]
    count = index.max() + 1
    sums = indicator(index, count)
    squares = sums @ np.nan_to_num(residuals[rows][:, columns]) ** 2
    counts = sums @ present[rows][:, columns].astype(float)
    times = resamples(count, seed)
    has_data = times @ counts > 0
    by_measure = np.sqrt(times @ squares / np.maximum(times @ counts, 1))
    scores = by_measure.sum(axis=1) / has_data.sum(axis=1)
    return float(scores[0]), float(scores[1:].std()) if count >= EVENTS_FOR_AN_ERROR else np.nan


def _named(name: str, residuals: Array, rows: Array, data: Dataset, seed: int) -> dict[str, float]:
    score, error = resampled_score(residuals[rows], data.event_index[rows], seed)
    return {name: score, f"{name}_se": error}


def hazard_scores(
    prediction: Residuals, data: Dataset, columns: list[int], seed: int
) -> dict[str, float]:
    """Of held-out residuals at the scored `columns`: the error of the score, and the hazard range's."""
    residuals = prediction.residuals[0][:, columns]
    near = in_hazard_range(data)
    standardised = residuals / prediction.sigmas[0][:, columns]
    return {
        "score_se": resampled_score(residuals, data.event_index, seed)[1],
        **_named("hazard_score", residuals, near, data, seed),
        "hazard_bias": float(pd.DataFrame(residuals[near]).mean().mean()),
        "hazard_rms_over_sigma": resampled_score(standardised[near], data.event_index[near], seed)[
            0
        ],
    }


def from_small_scores(
    prediction: Residuals | None, data: Dataset, columns: list[int], seed: int
) -> dict[str, float]:
    """Of a model that saw only small events: on M6 and above, and on the hazard range."""
    residuals = np.full((len(data), 1), np.nan)
    if prediction is not None:
        residuals = prediction.residuals[0][:, columns]
    large = data.column("mag") >= LARGE_MAG
    return {
        **_named("from_small_score", residuals, large, data, seed),
        **_named("from_small_hazard_score", residuals, in_hazard_range(data), data, seed),
    }


def location_scores(
    prediction: Residuals, new_sites: Residuals | None, data: Dataset, columns: list[int], seed: int
) -> dict[str, float]:
    """With terms by location: for new events, and for new events at sites that were not seen either."""
    if np.isnan(prediction.residuals[2]).all():
        return {}
    everywhere = np.ones(len(data), dtype=bool)

    def ratio(own: Residuals) -> float:
        standardised = (own.residuals[2] / own.sigmas[2])[:, columns]
        return resampled_score(standardised, data.event_index, seed)[0]

    residuals = prediction.residuals[2][:, columns]
    scores = {
        **_named("score_with_locations", residuals, everywhere, data, seed),
        **_named("hazard_score_with_locations", residuals, in_hazard_range(data), data, seed),
        "rms_over_scatter_with_locations": ratio(prediction),
    }
    if new_sites is not None:
        for name, way in (("new_sites_score", 2), ("new_sites_ergodic_score", 0)):
            scores |= _named(name, new_sites.residuals[way][:, columns], everywhere, data, seed)
        scores["new_sites_rms_over_scatter"] = ratio(new_sites)
    return scores
