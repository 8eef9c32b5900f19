"""Where the columns of records, scenarios or options break the bounds that their inputs declare."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calib.core.bounds import Bound, Slip
from calib.core.geography import distance_km
from calib.core.inputs import CHECKED, DEFAULT_DEPTH_KM, LOCATION, Input
from calib.core.numerics import Array

# A bound of a column counts from this share of its rows, and a slip must leave no more than the rest.
_NEARLY_ALL = 0.8
# So many different values cannot all be wrong in one way by chance.
_VALUES_TO_BE_SURE = 3
_LARGE_FACTOR = 100


@dataclass(frozen=True)
class Known:
    """The columns by name, all NaN where absent, and what follows from them."""

    columns: Mapping[str, Array]

    def __getitem__(self, name: str) -> Array:
        absent = np.full(len(next(iter(self.columns.values()))), np.nan)
        return np.asarray(self.columns.get(name, absent), dtype=float)

    def scaled(self, name: str, factor: float) -> "Known":
        return Known({**self.columns, name: self[name] * factor})

    @staticmethod
    def outside(values: Array, low: Array | float, high: Array | float) -> Array:
        """By how much the values are beyond either end that is known."""
        return np.asarray(np.fmax(low - values, values - high))

    @cached_property
    def epicentral_km(self) -> Array:
        if not self.columns.keys() >= LOCATION.keys():
            return self[""]
        return distance_km(*(self[name] for name in LOCATION))

    @property
    def hypocentral_km(self) -> Array:
        depth_km = np.nan_to_num(self["depth_km"], nan=DEFAULT_DEPTH_KM)
        return np.asarray(np.hypot(self.epicentral_km, depth_km))

    @property
    def rupture_length_km(self) -> Array:
        from calib.core.scaling import rupture_size_km

        return rupture_size_km(self["mag"])[0]

    @property
    def width_across_km(self) -> Array:
        return np.asarray(self["width_km"] * np.cos(np.radians(self["dip_deg"])))

    @property
    def is_on_soil(self) -> Array:
        """Or may be."""
        return np.asarray(~(self["vs30_mps"] >= 700))


@dataclass(frozen=True)
class Contradiction:
    """The `rows` that break a bound, and any slip of the input that would explain nearly all."""

    declared: Input
    bound: Bound
    rows: Array
    example: float
    slip: Slip | None
    # Whether the whole column is wrong in that way, beyond doubt.
    is_sure: bool
    # The median of the implied values over the given ones.
    ratio: float | None

    def describe(self, subject: str, place: str = "") -> str:
        """`subject` counts the rows, and `place` names them."""
        verb = "has" if self.rows.sum() == 1 else "have"
        sentence = f"{subject} {verb} {self.bound.words}{f' ({place})' if place else ''}."
        if self.slip and self.ratio:
            sentence += f" The coordinates give {self.ratio:.3g} times the distance."
        if self.slip:
            return f"{sentence} {slip_advice(self.declared, self.slip, self.declared.stem * bool(place))}"
        return f"{sentence} Check {self.declared.name}, such as {self.example:g}."


def slip_advice(declared: Input, slip: Slip, title: str = "") -> str:
    """`title` is the name of its column, if it comes from a table."""
    remedy = f"Convert it to {declared.unit}" if slip.factor > 0 else "Turn it"
    if slip.unit and title:
        remedy += f", or name its column '{title} ({slip.unit})'"
    return f"It looks as if {declared.name} {slip.words}. {remedy}."


def _broken(declared: Input, bound: Bound, at: Known) -> tuple[Array, int]:
    """The rows that break it, and the number that can be judged."""
    excess = bound.excess(at)
    is_judged = ~np.isnan(excess) & ~(bound.is_of_column & (at[declared.name] == 0))
    return is_judged & (excess > 0), int(is_judged.sum())


def _is_impossible(declared: Input, values: Array) -> Array:
    return np.asarray((values < declared.possible[0]) | (values > declared.possible[1]))


def _faults(declared: Input, at: Known) -> Array:
    """The rows that are impossible, or break any of the input's bounds that counts."""
    faults = _is_impossible(declared, at[declared.name])
    for bound in declared.bounds:
        rows, judged = _broken(declared, bound, at)
        faults = faults | (rows & (not bound.is_of_column or rows.sum() >= _NEARLY_ALL * judged))
    return faults


def likely_slip(declared: Input, at: Known) -> Slip | None:
    """The one that leaves the fewest faults, if it mends nearly all."""
    sizes = np.abs(at[declared.name])
    # A thousandth of any value would keep an upper bound.
    is_large = np.sum(sizes > declared.usual[1]) > np.sum(sizes > 0) / 2
    left = {
        slip: _faults(declared, at.scaled(declared.name, 1 / slip.factor)).sum()
        for slip in declared.slips
        if slip.factor < _LARGE_FACTOR or is_large
    }
    best = min(left, key=lambda slip: int(left[slip]), default=None)
    return best if best and left[best] < (1 - _NEARLY_ALL) * _faults(declared, at).sum() else None


def hint_for_impossible(declared: Input, values: Array, title: str = "") -> str:
    """A sentence on the slip that explains them, if most values are impossible; else none."""
    if 2 * _is_impossible(declared, values).sum() < np.isfinite(values).sum():
        return ""
    slip = likely_slip(declared, Known({declared.name: values}))
    return slip_advice(declared, slip, title) if slip else ""


def contradictions(columns: Mapping[str, Array]) -> Iterator[Contradiction]:
    """A row counts once for bounds of the same words, and a slip once for its input."""
    at, blamed = Known(columns), dict[str, Array]()
    for declared in (one for name, one in CHECKED.items() if name in columns):
        for bound in declared.bounds:
            rows, judged = _broken(declared, bound, at)
            is_whole = rows.sum() >= _NEARLY_ALL * judged
            rows = rows & ~blamed.get(bound.words, np.False_)
            if not rows.any() or (bound.is_of_column and not is_whole):
                continue
            blamed[bound.words] = rows | blamed.get(bound.words, np.False_)
            values = at[declared.name][rows]
            is_many = len(np.unique(values)) >= _VALUES_TO_BE_SURE
            slip = likely_slip(declared, at) if is_whole or is_many else None
            ratio = None
            if bound.implied and (values > 0).any():
                ratio = float(np.median(bound.implied(at)[rows][values > 0] / values[values > 0]))
            yield Contradiction(
                declared, bound, rows, values[0], slip, bool(slip and is_whole and is_many), ratio
            )
            if slip:
                # The other inputs are judged by the mended one.
                at = at.scaled(declared.name, 1 / slip.factor)
