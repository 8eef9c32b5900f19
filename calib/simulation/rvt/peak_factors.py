"""Peak factors and rms durations of random vibration theory, as named, cited strategies."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from calib.core.numerics import Array
from calib.core.package_data import read_columns

_LN_COUNTS = np.linspace(np.log(1.33), np.log(1e7), 192)
_LN_SHAPES = np.linspace(np.log(1e-3), 0, 128)
_X = np.arange(0.025, 7.5, 0.05)


def _bracket(values: Array, nodes: Array) -> tuple[Array, Array]:
    """The lower of the two evenly spaced nodes about each value, as a float, and the upper's share."""
    position = (values - float(nodes[0])) / float(nodes[1] - nodes[0])
    position.clip(0, len(nodes) - 1.00002, out=position)
    lower = np.floor(position)
    position -= lower
    return lower, position


def _tabulated(exceedance: Callable[[Array, Array], Array]) -> Callable[[Array, Array], Array]:
    """The integral of `exceedance` over x, a smooth function of two numbers, from a table."""

    @cache
    def table(is_single: bool) -> Array:
        """For each cell: the value at its corner, the rises along its two sides, and its twist."""
        if is_single:
            return table(False).astype(np.float32)
        shapes = np.exp(_LN_SHAPES)[:, None]
        rows = [exceedance(count, shapes).sum(axis=1) for count in np.exp(_LN_COUNTS)]
        values = np.pad(np.array(rows) * (_X[1] - _X[0]), (0, 1))
        down, right = np.diff(values, axis=0), np.diff(values, axis=1)
        cells = values[:-1, :-1], right[:-1], down[:, :-1], np.diff(down, axis=1)
        return np.stack(cells, axis=-1).reshape(-1, 4)

    def peak_factor(count: Array, shape: Array) -> Array:
        row, down = _bracket(np.log(count.T), _LN_COUNTS)
        column, right = _bracket(np.log(shape.T), _LN_SHAPES)
        index = (row * len(_LN_SHAPES) + column).astype(int)
        cells = table(down.dtype == np.float32).take(index, axis=0)
        corner, by_right, by_down, twist = np.moveaxis(cells, -1, 0)
        return np.asarray(corner + right * by_right + down * (by_down + right * twist)).T

    return peak_factor


@_tabulated
def _vanmarcke(crossings: Array, bandwidth: Array) -> Array:
    """1 - F, F = (1 - e^(-x^2/2)) exp(-Nz (1 - e^(-sqrt(pi/2) q x))/(e^(x^2/2) - 1))."""
    clumps = -np.expm1(-np.sqrt(np.pi / 2) * bandwidth * _X) / np.expm1(_X**2 / 2)
    return np.asarray(1 + np.expm1(-(_X**2) / 2) * np.exp(-crossings * clumps))


@_tabulated
def _cartwright(extrema: Array, regularity: Array) -> Array:
    """1 - (1 - xi e^(-x^2/2))^Ne."""
    return np.asarray(-np.expm1(extrema * np.log1p(-regularity * np.exp(-(_X**2) / 2))))


@dataclass(frozen=True)
class Excitation:
    """Columns of magnitude, point-source distance and duration; and each oscillator's period.

    The period is zero for PGA and PGV, which `peaks` names.
    """

    mag: Array
    distance_km: Array
    duration_s: Array
    period_s: Array
    peaks: dict[str, int]
    damping: float

    def period_ratio(self, least_period_s: float = 0.0) -> Array:
        """T/D, as (scenarios, measures) with scenarios adjacent in memory, as in the moments."""
        return np.asarray(np.maximum(self.period_s, least_period_s)[:, None] / self.duration_s.T).T


class BooreJoyner84:
    """Cartwright & Longuet-Higgins (1956), with the rms duration of Boore & Joyner (1984)."""

    orders = (0, 2, 4)

    def peak(self, m0: Array, m2: Array, m4: Array, on: Excitation) -> Array:
        """Ne = D sqrt(m4/m2)/pi; xi = m2/sqrt(m0 m4); D_rms/D = 1 + y/(2 pi zeta (1 + y^3/3))."""
        extrema = np.maximum(on.duration_s * np.sqrt(m4 / m2) / np.pi, 2)
        y = on.period_ratio()
        rms_duration = on.duration_s * (1 + y / (2 * np.pi * on.damping * (1 + y**3 / 3)))
        return np.asarray(_cartwright(extrema, m2 / np.sqrt(m0 * m4)) * np.sqrt(m0 / rms_duration))


def _crossings_and_bandwidth(
    m0: Array, m1: Array, m2: Array, on: Excitation
) -> tuple[Array, Array]:
    """Nz = D sqrt(m2/m0)/pi and q = (1 - m1^2/(m0 m2))^0.6."""
    crossings = on.duration_s * np.sqrt(m2 / m0) / np.pi
    return crossings, np.exp(0.6 * np.log(np.clip(1 - (m1 / m0) * (m1 / m2), 1e-12, 1)))


class BooreThompson15:
    """Vanmarcke's peak factor (Der Kiureghian 1980), with Boore & Thompson's (2015) rms duration."""

    orders = (0, 1, 2)
    mag_range, distance_range_km = (2.0, 8.0), (2.0, 1262.0)

    def __init__(self, region: str) -> None:
        columns = read_columns("calib.simulation", f"bt15-{region}")
        self._names = list(columns)
        self._table = np.array(list(columns.values()), dtype=np.float32)
        self._mags = np.unique(np.array(columns["mag"], dtype=float))
        self._ln_distances = np.log(np.unique(np.array(columns["r_km"], dtype=float)))

    def peak(self, m0: Array, m1: Array, m2: Array, on: Excitation) -> Array:
        """peak = PF(Nz, q) sqrt(m0/D_rms)."""
        crossings, bandwidth = _crossings_and_bandwidth(m0, m1, m2, on)
        rms_duration = on.duration_s * np.exp(self._ln_duration_ratio(on))
        return np.asarray(_vanmarcke(crossings, bandwidth) * np.sqrt(m0 / rms_duration))

    def _ln_duration_ratio(self, on: Excitation) -> Array:
        """ln D_rms/D at the four nodes about (M, R), interpolated in M and ln R as SMSIM does."""
        column, along = _bracket(on.mag.T, self._mags)
        row, outward = _bracket(np.log(on.distance_km.T), self._ln_distances)
        ln_y = np.log(on.period_ratio(1e-4).T).astype(np.float32, copy=False)
        result = np.zeros_like(ln_y)
        for at_row, row_weight in ((row, 1 - outward), (row + 1, outward)):
            for at_column, weight in ((column, 1 - along), (column + 1, along)):
                ln_ratio = np.log(self._ratio_at(at_row * len(self._mags) + at_column, ln_y, on))
                ln_ratio *= (row_weight * weight).astype(np.float32)
                result += ln_ratio
        return result.T

    def _ratio_at(self, nodes: Array, ln_y: Array, on: Excitation) -> Array:
        """D_rms/D, as (measures, scenarios), with each scenario's coefficients from its node.

        D_rms/D = (c1 + c2 (1 - y^c3)/(1 + y^c3)) (1 + c4/(2 pi zeta) (y/(1 + c5 y^c6))^c7), y = T/D.
        For PGA and PGV it is whatever multiplies the peak by the table's factor.
        """
        c = dict(zip(self._names, self._table.take(nodes.astype(int), axis=1), strict=True))
        level = c["c1"] - c["c2"] * np.tanh(c["c3"] / 2 * ln_y)
        ringing = np.exp(c["c7"] * (ln_y - np.log(1 + c["c5"] * np.exp(c["c6"] * ln_y))))
        ratio: Array = level * (1 + c["c4"] / float(2 * np.pi * on.damping) * ringing)
        for name, position in on.peaks.items():
            ratio[position] = c[f"td_rv_{name.lower()}"][0] ** -2
        return ratio


class TimeMatched:
    """Vanmarcke's peak factor, corrected to the geometric mean of calib's own time domain.

    Shaking that lasts only a few cycles is spread out by the source, the site and the oscillator.
    Boore & Thompson's tables allow for that at the durations that they simulated, which near a
    fault are longer than YA15's. This correction depends on pure numbers alone:

        ln peak = ln(PF(Nz, q) sqrt(m0/D)) + c + sum over k of a_k ln(1 + exp(b_k + w_k . x)),
        x = (ln Nz, ln q, ln(T/D + 0.01), 1 for PGV and else 0).

    `make rvt-correction` measures the coefficients, at 5 % damping.
    """

    orders = (0, 1, 2)
    FEATURES = ("ln_crossings", "ln_bandwidth", "ln_period_ratio", "is_pgv")
    # The ranges that were simulated. Beyond them the correction is that at their edge.
    _LOWEST, _HIGHEST = (-1.2, -2.5, -4.7, 0), (9.5, 0, 5.4, 1)

    @classmethod
    def uncorrected(cls, m0: Array, m1: Array, m2: Array, on: Excitation) -> tuple[Array, Array]:
        """PF sqrt(m0/D) as (scenarios, measures), and x as (4, scenarios, measures)."""
        crossings, bandwidth = _crossings_and_bandwidth(m0, m1, m2, on)
        is_pgv = np.arange(len(on.period_s)) == on.peaks.get("PGV", -1)
        columns = np.log(crossings), np.log(bandwidth), np.log(on.period_ratio() + 0.01), is_pgv
        features = np.empty((len(columns), *m0.T.shape), m0.dtype).swapaxes(1, 2)
        for feature, column, low, high in zip(
            features, columns, cls._LOWEST, cls._HIGHEST, strict=True
        ):
            feature[:] = np.clip(np.asarray(column), low, high)
        return _vanmarcke(crossings, bandwidth) * np.sqrt(m0 / on.duration_s), features

    @staticmethod
    def ln_correction(features: Array, table: Array) -> Array:
        """`table` has a row (w, b, a) for each k. A row whose w is zero is the constant."""
        table, by_measure = table.astype(features.dtype), np.moveaxis(features.T, -1, 0)
        ramps = table[:, :-2] @ by_measure.reshape(len(features), -1) + table[:, -2:-1]
        return np.asarray(table[:, -1] @ np.log(1 + np.exp(ramps))).reshape(by_measure.shape[1:]).T

    def peak(self, m0: Array, m1: Array, m2: Array, on: Excitation) -> Array:
        peaks, features = self.uncorrected(m0, m1, m2, on)
        return np.asarray(peaks * np.exp(self.ln_correction(features, _time_matched_table())))


@cache
def _time_matched_table() -> Array:
    return np.array(list(read_columns("calib.simulation", "time-matched").values()), float).T


@cache
def strategy(name: str) -> BooreJoyner84 | BooreThompson15 | TimeMatched:
    if name == "time-matched":
        return TimeMatched()
    return BooreJoyner84() if name == "bj84" else BooreThompson15(name.removeprefix("bt15-"))
