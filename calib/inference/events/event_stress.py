"""An event's stress from the shape of its spectrum: the best fit, the posterior, and flags."""

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import counted
from calib.core.inputs import Range
from calib.core.notes import Topic, note
from calib.core.numerics import Array
from calib.core.scaling import corner_hz
from calib.models.regional.generic import LN_REFERENCE_STRESS
from calib.records.dataset import Dataset

LN_STRESS_GRID = np.arange(np.log(0.02), np.log(1e5), 0.02)
NARROW_BAND = "narrow band"
ON_BOUND = "on a search bound"
CORNER_OUTSIDE = "corner outside the usable band"
MOSTLY_PRIOR = "mostly the regional prior"
# An estimate is that, unless its own records narrow the region's scatter by this share.
LEAST_NARROWING = 0.1
_MIN_PERIODS, _MIN_PERIOD_RATIO = 3, 4.0


def best_shape_stress(
    event_terms: Array, slopes: tuple[Array, Array], imts: tuple[str, ...], bounds_bar: Range
) -> Array:
    """ln of the stress that minimises the standard deviation of E(T) - F_stress(T) over periods.

    This is the thesis's grid search (section 4.5), solved exactly: F_stress is linear in ln stress
    on each side of 100 bar. NaN where an event has fewer than two periods.
    """
    present = np.isfinite(event_terms) & np.array([imt.is_sa(name) for name in imts])
    count = present.sum(axis=1)

    def centred(values: Array) -> Array:
        values = np.where(present, values, 0)
        return np.asarray(present * (values - (values.sum(axis=1) / np.maximum(count, 1))[:, None]))

    observed = centred(event_terms)
    low, high = np.log(bounds_bar) - LN_REFERENCE_STRESS
    candidates, misfits = [], []
    for slope, side in zip(map(centred, slopes), ((-np.inf, 0), (0, np.inf)), strict=True):
        excess = (slope * observed).sum(axis=1) / np.maximum((slope**2).sum(axis=1), 1e-300)
        candidates.append(np.clip(np.clip(excess, *side), low, high))
        misfit = ((observed - slope * candidates[-1][:, None]) ** 2).sum(axis=1)
        misfits.append(misfit if side[0] <= high and low <= side[1] else np.inf + misfit)
    best = np.where(misfits[0] <= misfits[1], *candidates)
    return np.where(count >= 2, best + LN_REFERENCE_STRESS, np.nan)


def ln_stress_density(
    residuals: Array, whitening: Array, slopes: tuple[Array, Array], mean: Array, sd: Array
) -> Array:
    """ln of likelihood times prior on `LN_STRESS_GRID`, for each event.

    `residuals` (events by measures) are from the model at 100 bar. `whitening` is that of their
    covariance, from `masked_whitening`. `mean` and `sd` are the prior's, by event.
    """
    columns = whitening @ np.stack([*slopes, residuals], axis=-1)
    products = columns.transpose(0, 2, 1) @ columns
    excess = LN_STRESS_GRID - LN_REFERENCE_STRESS
    side = (excess > 0).astype(int)
    misfit = products[:, 2, 2, None] + excess * (
        excess * products[:, side, side] - 2 * products[:, side, 2]
    )
    return np.asarray(-0.5 * (misfit + ((LN_STRESS_GRID - mean[:, None]) / sd[:, None]) ** 2))


def on_bound(ln_stress: Array, bounds_bar: Range) -> Array:
    return np.asarray(np.isclose(ln_stress[:, None], np.log(bounds_bar), atol=1e-6).any(axis=1))


def period_span(data: Dataset) -> tuple[Array, Array, Array]:
    """Each event's shortest and longest usable period, and whether that band is too narrow."""
    periods = 1 / np.array([imt.frequency_hz(name) for name in data.imts])
    present = pd.DataFrame(data.usable).groupby(data.event_index).any().to_numpy() & (periods > 0)
    shortest = np.where(present, periods, np.inf).min(axis=1)
    longest = np.where(present, periods, 0).max(axis=1)
    narrow = (present.sum(axis=1) < _MIN_PERIODS) | (longest < _MIN_PERIOD_RATIO * shortest)
    return shortest, longest, narrow


def outside_range_sentence(stress_bar: Array, valid_bar: Range) -> str:
    """Empty if every stress is within the range."""
    count = int(np.sum((stress_bar < valid_bar[0]) | (stress_bar > valid_bar[1])))
    if not count:
        return ""
    return (
        f"{count} of {counted(len(stress_bar), 'event')} {'has' if count == 1 else 'have'} a "
        f"stress outside {valid_bar[0]:g}-"
        f"{valid_bar[1]:g} bar, the range that the model was built for. Those values rank the "
        "events, but are extrapolations: do not quote them as stresses."
    )


def event_table(
    data: Dataset,
    ln_stress: Array,
    beta_km_s: float,
    *,
    interval: Array | None = None,
    valid_bar: Range | None = None,
    flags: dict[str, Array] | None = None,
    by_shape: bool = True,
) -> pd.DataFrame:
    """The table of events, with each doubt about a stress flagged and counted.

    A stress that was found `by_shape` needs a wide band, with the corner in it.
    """
    stress = np.exp(ln_stress)
    low, high = np.exp(interval) if interval is not None else (np.nan, np.nan)
    corner = corner_hz(data.events["mag"].to_numpy(), stress, beta_km_s)
    shortest, longest, narrow = period_span(data)
    doubts = {**(flags or {}), NARROW_BAND: narrow & by_shape}
    if valid_bar:
        outside = (stress < valid_bar[0]) | (stress > valid_bar[1])
        doubts[f"outside {valid_bar[0]:g}-{valid_bar[1]:g} bar"] = outside
        if outside.any():
            note(outside_range_sentence(stress, valid_bar), Topic.STRESS_OUT_OF_RANGE)
    doubts[CORNER_OUTSIDE] = ((1 / corner < shortest) | (1 / corner > longest)) & by_shape
    counts = [f"{int(found.sum())} {flag}" for flag, found in doubts.items() if found.any()]
    text = flag_text(doubts)
    if counts:
        flagged = counted(int(text.notna().sum()), "event")
        note(
            f"The stress of {flagged} is flagged in the table of events: {'; '.join(counts)}.",
            Topic.FLAGGED_STRESS,
        )
    return data.events.assign(
        stress_bar=stress, stress_lo_bar=low, stress_hi_bar=high, corner_hz=corner, flag=text
    )


def with_corner_interval(events: pd.DataFrame) -> pd.DataFrame:
    """The corner frequency goes as the cube root of stress."""
    corners = {
        f"corner_{end}_hz": events["corner_hz"]
        * np.cbrt(events[f"stress_{end}_bar"] / events["stress_bar"])
        for end in ("lo", "hi")
    }
    return events.assign(**corners)


def flag_text(doubts: dict[str, Array]) -> pd.Series:
    """For each row, the names of the doubts that are true of it."""
    names = np.array(list(doubts))
    rows = np.column_stack(list(doubts.values()))
    return pd.Series(["; ".join(names[row]) or None for row in rows], dtype="str")
