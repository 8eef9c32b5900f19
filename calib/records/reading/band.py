"""The usable band of each record, from whatever limits its file gives."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.core.errors import counted
from calib.core.notes import note
from calib.core.numerics import Array
from calib.records import fields
from calib.records.reading import components
from calib.records.reading.columns import Column, column_at, first_of_equals, meanings_in
from calib.records.reading.components import Kind
from calib.records.reading.meanings import meaning_of
from calib.records.reading.units import split_unit
from calib.tables.raw import RawTable

# A filter's corner is this factor outside the usable band (Yenier 2015, section 2.3 and eq. 4.18).
FILTER_MARGIN = 1.25
_AS_PERIOD = {
    "fmin_hz": "longest_period_s",
    "fmax_hz": "shortest_period_s",
    "highpass_hz": "highpass_period_s",
    "lowpass_hz": "lowpass_period_s",
}
_AS_FREQUENCY = {period: frequency for frequency, period in _AS_PERIOD.items()}
_CORNERS = {"fmin_hz": "highpass_hz", "fmax_hz": "lowpass_hz"}
_FIRST_LABELS = ("u", "h1", "1", "x")
_SECOND_LABELS = ("v", "h2", "2", "y")


@dataclass(frozen=True)
class Limit:
    """A column that holds one of `fields.BAND_LIMITS`.

    `component` is ``horizontal`` (both together, or not said), ``first``, ``second`` or ``vertical``.
    """

    field: str
    column: Column
    component: str = "horizontal"

    @property
    def as_frequency(self) -> str:
        return _AS_FREQUENCY.get(self.field, self.field)

    @property
    def is_corner(self) -> bool:
        return self.as_frequency in _CORNERS.values()

    @property
    def end(self) -> str:
        """The end of the band that it sets: ``fmin_hz`` or ``fmax_hz``."""
        return next(end for end in _CORNERS if self.as_frequency in (end, _CORNERS[end]))

    def replaces(self, other: "Limit") -> bool:
        """Whether the user's choice of this limit sets one of the file's aside."""
        is_alike = (self.end, self.is_corner) == (other.end, other.is_corner)
        return is_alike and (
            not self.is_corner or other.component in (self.component, "horizontal")
        )


def find_limits(raw: RawTable, taken: set[int]) -> list[Limit]:
    """The limits that the names of the columns not yet `taken` show."""
    found = [(i, m) for i, m in meanings_in(raw, taken) if m.field in fields.BAND_LIMITS]
    # In ESM's convention V is the second horizontal, beside U and W.
    letters = {
        word for index, _ in found for word in re.split(r"[\W_]+", raw.header[index].lower())
    }
    v_is_horizontal = bool(letters & {"u", "w"})
    groups: dict[tuple[str, str], list[int]] = {}
    for index, meaning in found:
        component = meaning.component
        if component == "v":
            component = "second" if v_is_horizontal else "vertical"
        groups.setdefault((meaning.field, component), []).append(index)
    return [
        Limit(field, column_at(raw, first_of_equals(raw, indices, field), field), component)
        for (field, component), indices in groups.items()
    ]


def named_limit(raw: RawTable, field: str, index: int, component: str) -> Limit:
    """The user's own choice. The column's name or unit tells whether it is a period or a frequency."""
    title = raw.header[index]
    meaning = meaning_of(title)
    unit = split_unit(title)[1]
    words = title.lower()
    is_period = unit == "s" or "period" in words or (meaning and meaning.field in _AS_FREQUENCY)
    is_frequency = unit == "hz" or "freq" in words or (meaning and meaning.field in _AS_PERIOD)
    if is_period and not is_frequency:
        field = _AS_PERIOD.get(field, field)
    elif is_frequency and not is_period:
        field = _AS_FREQUENCY.get(field, field)
    return Limit(field, column_at(raw, index, field), component)


def filter_margins(raw: RawTable, column: Column | None, missing: Sequence[float]) -> Array:
    """Each row's own factor, if the file has a column of them, or else the usual one."""
    if column is None:
        return np.full(len(raw), FILTER_MARGIN)
    margins = raw.numbers(column.index, missing)
    if (is_unknown := ~(margins > 0)).any():
        note(
            f"{raw.name}: '{raw.header[column.index]}' is missing in "
            f"{counted(int(is_unknown.sum()), 'row')}; {FILTER_MARGIN} is used."
        )
    return np.where(is_unknown, FILTER_MARGIN, margins)


def _hertz(
    raw: RawTable, limit: Limit, missing: Sequence[float], margins: Array, negative_is_none: bool
) -> Array:
    values = raw.numbers(limit.column.index, missing)
    if negative_is_none and limit.is_corner:
        values[values < 0] = np.nan
    if (values < 0).any():
        raw.refuse(
            values < 0,
            limit.column.index,
            f"is impossible for {limit.field}. Correct it, or list it in flatfile.missing if it "
            "marks a missing value.",
        )
    if limit.field != "fmin_hz":
        values[values == 0] = np.nan  # Zero is how files say "none".
    if limit.field in _AS_FREQUENCY:
        values = 1 / values
    if limit.as_frequency == "highpass_hz":
        return np.asarray(np.round(values * margins, 10))
    if limit.as_frequency == "lowpass_hz":
        return np.asarray(np.round(values / margins, 10))
    return values


def _own_components(frame: pd.DataFrame) -> Array:
    """Each row's component, in the words of `Limit`."""
    if "component" not in frame:
        return np.full(len(frame), "horizontal")
    labels = frame["component"].str.lower()
    is_vertical = components.kinds_of(frame) == Kind.VERTICAL
    cases = [is_vertical, labels.isin(_FIRST_LABELS), labels.isin(_SECOND_LABELS)]
    return np.select(cases, ["vertical", "first", "second"], "horizontal")


def _rank(limit: Limit, own: Array) -> Array:
    """How well a limit speaks for each row, lower being better; NaN where it does not at all."""
    is_own = (own == limit.component) & (own != "horizontal")
    otherwise = {"horizontal": 2, "first": 3, "second": 3, "vertical": np.nan}[limit.component]
    return np.where(is_own, limit.is_corner, otherwise + 2 * limit.is_corner)


def usable_band(
    raw: RawTable,
    limits: Sequence[Limit],
    frame: pd.DataFrame,
    missing: Sequence[float],
    margins: Array,
    negative_is_none: bool,
) -> dict[str, Array]:
    """``fmin_hz`` and ``fmax_hz``, for the ends at which the file has a limit.

    A single component takes its own limit. Otherwise a row takes that of both horizontals together,
    else the stricter of theirs. A limit that the file states comes before a filter's corner.
    """
    own = _own_components(frame)
    band = {}
    for end, stricter in (("fmin_hz", np.fmax), ("fmax_hz", np.fmin)):
        at_this_end = [limit for limit in limits if limit.end == end]
        if at_this_end:
            hertz = np.array(
                [_hertz(raw, limit, missing, margins, negative_is_none) for limit in at_this_end]
            )
            ranks = np.array([_rank(limit, own) for limit in at_this_end], dtype=float)
            ranks[np.isnan(hertz)] = np.nan
            is_best = ranks == np.fmin.reduce(ranks)
            band[end] = stricter.reduce(np.where(is_best, hertz, np.nan))
    return band
