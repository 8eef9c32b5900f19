"""Records whose usable band was set by their noise.

An amplitude is there only if it is above its record's noise floor, so near the floor those that are there
are too high. A censored regression of the Fourier amplitudes (Tobit; by the EM algorithm) gives each
one's median m and sd s, and so its margin d = (m - ln floor)/s. One with a small margin is left out,
whatever its own value. The mean of the others is m + s pdf(d)/cdf(d), and that excess is taken off.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calib.core import imt
from calib.core.errors import counted
from calib.core.notes import note
from calib.core.numerics import Array
from calib.records.choosing.rules import Rule
from calib.records.choosing.selection import Selected, enough_records
from calib.records.dataset import Dataset
from calib.records.settings import Selection
from calib.records.table import Records
from calib.stats.groups import indicator
from calib.stats.truncation import inverse_mills

# There seven in ten amplitudes are seen, and they hold half of the information.
_LEAST_MARGIN = 0.5
# The sds of events and of stations about the regression, and the prior of the records' own.
_GROUP_SD, _USUAL_SD, _PRIOR_RECORDS = 0.6, 0.4, 10
_SLOPE_SD = 3.0
_ROUNDS = 60
# A margin beyond this is as good as infinite.
_FAR = 30


def censored_regression(
    ln_amplitude: Array, ln_floor: Array, design: Array, groupings: Sequence[Array]
) -> tuple[Array, Array]:
    """The medians, (records, frequencies), and the sd at each frequency.

    Parameters
    ----------
    ln_amplitude, ln_floor : (records, frequencies)
        An amplitude that is NaN is below its floor; or was not measured, if that is NaN too.
    design : (records, terms)
        Of the fixed terms, with a constant first.
    groupings
        Each record's group, for each random term.
    """
    is_seen = np.isfinite(ln_amplitude)
    is_known = is_seen | np.isfinite(ln_floor)
    weights, value = is_known * 1.0, np.where(is_seen, ln_amplitude, np.nan_to_num(ln_floor))
    ridge = np.diag([1e-9, *[(_USUAL_SD / _SLOPE_SD) ** 2] * (design.shape[1] - 1)])
    normal = np.einsum("rf,ri,rj->fij", weights, design, design, optimize=True) + ridge
    sums = [indicator(index, index.max() + 1) for index in groupings]
    counts = [summing @ weights for summing in sums]
    terms = [np.zeros(value.shape) for _ in groupings]
    filled, sd = value, np.full(value.shape[1], _USUAL_SD)
    for _ in range(_ROUNDS):
        products = (weights * (filled - sum(terms))).T @ design
        median = design @ np.linalg.solve(normal, products[..., None])[..., 0].T + sum(terms)
        freedom = weights.sum(axis=0)
        for n, index in enumerate(groupings):
            median -= terms[n]
            shrunk = counts[n] + (sd / _GROUP_SD) ** 2
            terms[n] = (sums[n] @ (weights * (filled - median)) / shrunk)[index]
            median += terms[n]
            freedom -= np.sum(counts[n] / shrunk, axis=0)
        below = (value - median) / sd
        mills = inverse_mills(np.clip(below, -_FAR, _FAR))
        filled = np.where(is_seen, value, median - sd * mills)
        variance = np.where(is_seen, 0, sd**2 * np.clip(1 - mills * (mills + below), 0, 1))
        squares = np.sum(weights * ((filled - median) ** 2 + variance), axis=0)
        sd = np.sqrt(
            (squares + _PRIOR_RECORDS * _USUAL_SD**2) / (np.maximum(freedom, 0) + _PRIOR_RECORDS)
        )
    return median, sd


def _margins(data: Dataset, ln_amplitude: Array, ln_floor: Array) -> tuple[Array, Array]:
    """d, which is NaN without a floor; and s."""
    mag, distance_km = data.column("mag"), np.hypot(data.column("rrup_km"), 3)
    terms = np.column_stack([mag, (mag - mag.mean()) ** 2, np.log(distance_km), distance_km / 100])
    design = np.column_stack([np.ones(len(data)), terms - terms.mean(axis=0)])
    groupings = data.event_index, data.station_index
    median, sd = censored_regression(ln_amplitude, ln_floor, design, groupings)
    return (median - ln_floor) / sd, sd


def _at_measures(
    imts: Sequence[str], of_fourier: Sequence[str], margin: Array, sd: Array
) -> tuple[Array, Array]:
    """An oscillator is in the band if any frequency up to its own is, and a peak if any is at all."""
    if imt.is_fas(imts[0]):
        margin, sd = np.pad(margin, ((0, 0), (0, 1)), constant_values=np.nan), np.append(sd, 0)
        columns = [of_fourier.index(name) if name in of_fourier else -1 for name in imts]
        return margin[:, columns], sd[columns]
    frequency_hz = np.nan_to_num([imt.frequency_hz(name) for name in imts], nan=np.inf)
    highest = np.searchsorted(imt.abscissas(of_fourier), frequency_hz * (1 + 1e-9), "right") - 1
    # Below its lowest floor, where the S window is too short, a record is taken to be as there.
    first = np.isfinite(margin).argmax(axis=1)
    columns = np.maximum(highest, first[:, None])
    return np.take_along_axis(np.fmax.accumulate(margin, axis=1), columns, axis=1), sd[columns]


def clear_of_noise(records: Records, selected: Selected, rules: Selection) -> Selected:
    """Unchanged, unless the table has the noise floors that `calib process` writes."""
    frame, data = records.frame, selected.data
    of_fourier = [m for m in records.imts if imt.is_fas(m) and imt.noise_floor(m) in frame]
    if not of_fourier:
        return selected
    rows = np.flatnonzero(selected.data_rows >= 0)
    rows = rows[np.unique(selected.data_rows[rows], return_index=True)[1]]
    ln_amplitude, ln_floor = (
        np.log(values.where(values > 0).to_numpy(float))
        for names in (of_fourier, list(map(imt.noise_floor, of_fourier)))
        for values in [frame[names].iloc[rows].astype(float)]
    )
    margin, sd = _at_measures(data.imts, of_fourier, *_margins(data, ln_amplitude, ln_floor))
    is_lost = data.usable & (margin < _LEAST_MARGIN)
    excess = np.nan_to_num(sd * inverse_mills(np.clip(margin, -_FAR, _FAR)))
    data = replace(data, ln_amplitude=np.where(is_lost, np.nan, data.ln_amplitude - excess))
    if is_lost.any():
        note(
            f"Left out for noise: {counted(int(is_lost.sum()), 'amplitude')} of "
            f"{int(selected.data.usable.sum()):,} that would usually be below it. "
            "It is allowed for in the rest.",
        )
    selected = replace(selected, data=data).after(
        Rule("no amplitude clear of the noise", data.usable.sum(axis=1) > 0)
    )
    kept = np.ones(len(selected.data), dtype=bool)
    return selected.after(enough_records(selected.data.frame["event_id"], kept, rules))
