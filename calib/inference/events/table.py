"""The table of events, and its quality flags."""

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import counted
from calib.core.inputs import Range
from calib.core.notes import Topic, note
from calib.core.numerics import Array
from calib.core.scaling import corner_hz
from calib.records.dataset import Dataset
from calib.stats.profile import GroupEstimate

NARROW_BAND = "narrow band"
ON_BOUND = "on a search bound"
CORNER_OUTSIDE = "corner outside the usable band"
MOSTLY_PRIOR = "mostly the regional prior"
# An estimate is that, unless its own records narrow the region's sd by this share.
LEAST_CONTRACTION = 0.1
_MIN_PERIODS, _MIN_PERIOD_RATIO = 3, 4.0


def on_bound(ln_stress: Array, bounds_bar: Range) -> Array:
    return np.asarray(np.isclose(ln_stress[:, None], np.log(bounds_bar), atol=1e-6).any(axis=1))


def estimate_flags(estimate: GroupEstimate) -> dict[str, Array]:
    """Each as (groups,), bool."""
    return {MOSTLY_PRIOR: estimate.contraction < LEAST_CONTRACTION, ON_BOUND: estimate.is_at_edge}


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
    """The table of events, with each quality flag counted in a warning.

    A stress that was found `by_shape` needs a wide band, with the corner in it.
    """
    stress = np.exp(ln_stress)
    low, high = np.exp(interval) if interval is not None else (np.nan, np.nan)
    corner = corner_hz(data.events["mag"].to_numpy(), stress, beta_km_s)
    shortest, longest, narrow = period_span(data)
    raised = {**(flags or {}), NARROW_BAND: narrow & by_shape}
    if valid_bar:
        outside = (stress < valid_bar[0]) | (stress > valid_bar[1])
        raised[f"outside {valid_bar[0]:g}-{valid_bar[1]:g} bar"] = outside
        if outside.any():
            note(outside_range_sentence(stress, valid_bar), Topic.STRESS_OUT_OF_RANGE)
    raised[CORNER_OUTSIDE] = ((1 / corner < shortest) | (1 / corner > longest)) & by_shape
    counts = [f"{int(found.sum())} {flag}" for flag, found in raised.items() if found.any()]
    text = flag_text(raised)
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


def flag_text(raised: dict[str, Array]) -> pd.Series:
    """For each row, the names of the flags that are raised for it."""
    names = np.array(list(raised))
    rows = np.column_stack(list(raised.values()))
    return pd.Series(["; ".join(names[row]) or None for row in rows], dtype="str")
