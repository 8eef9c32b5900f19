"""The table of events, and its quality flags."""

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import counted
from calib.core.inputs import Range
from calib.core.notes import Topic, note, warn
from calib.core.numerics import Array
from calib.core.scaling import corner_hz, moment_dyne_cm
from calib.inference.events.estimate import EventEstimates, interval_columns
from calib.records.dataset import SCALE, Dataset
from calib.stats.group_posterior import GroupEstimate

NARROW_BAND = "narrow band"
ON_BOUND = "on a search bound"
CORNER_OUTSIDE = "corner outside the usable band"
MOSTLY_PRIOR = "mostly the regional prior"
# An estimate is that, unless its own records narrow the region's sd by this share.
LEAST_CONTRACTION = 0.1
_DYNE_CM_PER_NM = 1e7
_MIN_PERIODS, _MIN_PERIOD_RATIO = 3, 4.0


def on_bound(ln_stress: Array, bounds_bar: Range) -> Array:
    return np.asarray(np.isclose(ln_stress[:, None], np.log(bounds_bar), atol=1e-6).any(axis=1))


def estimate_flags(estimate: GroupEstimate) -> dict[str, Array]:
    """Each as (groups,), bool."""
    is_mostly_prior = estimate.contraction < LEAST_CONTRACTION
    return {MOSTLY_PRIOR: is_mostly_prior, ON_BOUND: np.logical_or(*estimate.is_open)}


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
    mw: Array | None = None,
) -> pd.DataFrame:
    """The table of events, with each quality flag counted in a warning.

    A stress that was found `by_shape` needs a wide band, with the corner in it. `mw`, (3, events), has
    the medians and their intervals; by default the records' magnitudes are taken as exact.
    """
    mw = np.tile(data.events["mag"].to_numpy(), (3, 1)) if mw is None else mw
    stress = np.exp(ln_stress)
    low, high = np.exp(interval) if interval is not None else (np.nan, np.nan)
    corner = corner_hz(mw[0], stress, beta_km_s)
    shortest, longest, narrow = period_span(data)
    raised = {**(flags or {}), NARROW_BAND: narrow & by_shape}
    if valid_bar:
        outside = (stress < valid_bar[0]) | (stress > valid_bar[1])
        raised[f"outside {valid_bar[0]:g}-{valid_bar[1]:g} bar"] = outside
        if outside.any():
            warn(outside_range_sentence(stress, valid_bar), Topic.STRESS_OUT_OF_RANGE)
    raised[CORNER_OUTSIDE] = ((1 / corner < shortest) | (1 / corner > longest)) & by_shape
    counts = [f"{int(found.sum())} {flag}" for flag, found in raised.items() if found.any()]
    text = flag_text(raised)
    if counts:
        flagged = counted(int(text.notna().sum()), "event")
        note(
            f"The stress of {flagged} is flagged in the table of events: {'; '.join(counts)}.",
            Topic.FLAGGED_STRESS,
        )
    about = data.events.assign(mag=data.catalogue["mag"])
    if SCALE in data.frame:
        about.insert(2, "mag_type", data.catalogue["scale"])
    return about.assign(
        stress_bar=stress,
        stress_lo_bar=low,
        stress_hi_bar=high,
        corner_hz=corner,
        flag=text,
        mw=mw[0],
        mw_lo=mw[1],
        mw_hi=mw[2],
        moment_nm=moment_dyne_cm(mw[0]) / _DYNE_CM_PER_NM,
    )


def estimate_table(
    data: Dataset,
    found: EventEstimates,
    beta_km_s: float,
    valid_bar: Range | None = None,
    flags: dict[str, Array] | None = None,
) -> pd.DataFrame:
    """`event_table`, with all else that a profile gives.

    The band resolves a corner if that lies within it, and the event's records alone bound its stress on
    both sides. Where they do not, the estimate without the prior has only the end that they bound.
    """
    median, *interval = found.ln_stress.quantiles
    events = event_table(
        data,
        median,
        beta_km_s,
        interval=np.array(interval),
        valid_bar=valid_bar,
        flags=estimate_flags(found.ln_stress) | (flags or {}),
        mw=found.mw.quantiles,
    )
    corner, is_open = events["corner_hz"].to_numpy(), found.ln_stress_alone.is_open
    shortest, longest, narrow = period_span(data)
    is_in_band = (shortest <= 1 / corner) & (1 / corner <= longest) & ~narrow
    ln_corner, relative = found.ln_corner.quantiles, np.exp(found.ln_stress.relative().quantiles)
    alone = np.exp(
        np.where([is_open.any(axis=0), *is_open], np.nan, found.ln_stress_alone.quantiles)
    )
    return events.assign(
        corner_lo_hz=corner * np.exp(ln_corner[1] - ln_corner[0]),
        corner_hi_hz=corner * np.exp(ln_corner[2] - ln_corner[0]),
        corner_resolved=is_in_band & ~is_open.any(axis=0),
        relative_stress=relative[0],
        relative_stress_lo=relative[1],
        relative_stress_hi=relative[2],
        stress_no_prior_bar=alone[0],
        stress_no_prior_lo_bar=alone[1],
        stress_no_prior_hi_bar=alone[2],
        **interval_columns(found.others),
    )


def with_freed_mag(events: pd.DataFrame) -> pd.DataFrame:
    """The columns of ``--free-mag``, under which `mag` is the estimate."""
    return events.assign(
        mag=events["mw"],
        mag_catalogue=events["mag"],
        mag_lo=events["mw_lo"],
        mag_hi=events["mw_hi"],
    )


def flag_text(raised: dict[str, Array]) -> pd.Series:
    """For each row, the names of the flags that are raised for it."""
    names = np.array(list(raised))
    rows = np.column_stack(list(raised.values()))
    return pd.Series(["; ".join(names[row]) or None for row in rows], dtype="str")
