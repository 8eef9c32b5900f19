"""Intensity measures, named ``PGA``, ``PGV``, ``SA(period in s)`` and ``FAS(frequency in Hz)``."""

import math
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from calib.core.errors import InputError, called
from calib.core.numerics import Array

PEAKS = ("PGA", "PGV")
NOISE_FLOOR = "noise_floor"
_NAME = re.compile(r"(P?SA|[FE]AS)?(?:\((.+?)S?\)|([\d.]+(?:E[-+]?\d+)?)S?)")
# Periods that came from rounded frequencies (0.0303 s from 33 Hz) lie this near their name.
_SAME_PERIOD = 0.0125


def sa(period_s: float) -> str:
    return f"SA({float(period_s)})"


def fas(frequency_hz: float) -> str:
    return f"FAS({float(frequency_hz)})"


def noise_floor(imt: str) -> str:
    """The column of the least Fourier amplitude that would have stood above a record's noise."""
    return f"{NOISE_FLOOR}{imt.removeprefix('FAS')}"


def is_sa(imt: str) -> bool:
    return imt.startswith("SA(")


def is_fas(imt: str) -> bool:
    return imt.startswith("FAS(")


def is_measure(name: str) -> bool:
    """Whether a column of a record table holds an intensity measure."""
    return name in PEAKS or re.fullmatch(r"(SA|FAS)\([\d.e+-]+\)", name) is not None


@lru_cache(4096)
def abscissa(imt: str) -> float:
    """The period of SA or the frequency of FAS; NaN for PGA and PGV."""
    return math.nan if imt in PEAKS else float(imt[imt.index("(") + 1 : -1])


def frequency_hz(imt: str) -> float:
    """Of FAS, or of the oscillator of SA; NaN for PGA and PGV."""
    return abscissa(imt) if is_fas(imt) else 1 / abscissa(imt)


def abscissas(imts: Iterable[str]) -> Array:
    return np.array([abscissa(imt) for imt in imts], dtype=float)


def parse(spelling: str | float) -> str:
    """The proper name of a measure in any spelling; a bare number is a period.

    >>> parse("sa(1)"), parse(0.2), parse("pga"), parse("sa0.2"), parse("3s")
    ('SA(1.0)', 'SA(0.2)', 'PGA', 'SA(0.2)', 'SA(3.0)')
    """
    text = "".join(str(spelling).upper().split())
    if text in PEAKS:
        return text
    match = _NAME.fullmatch(text)
    try:
        number = float(match[2] or match[3]) if match else math.nan
    except ValueError:
        number = math.nan
    if not match or not 0 < number < math.inf:
        raise InputError(
            f"'{spelling}' is not an intensity measure. Write PGA, PGV, SA(period in s) or "
            "FAS(frequency in Hz) with a positive number, such as SA(0.2)."
        )
    return fas(number) if match[1] in ("FAS", "EAS") else sa(number)


def parse_all(spellings: Iterable[str | float] | str) -> tuple[str, ...]:
    """Proper names in the order given, each once. Commas outside parentheses part names."""
    given = [spellings] if isinstance(spellings, str | int | float) else spellings
    items = (name for item in given for name in re.split(r",(?![^()]*\))", str(item)))
    return tuple(dict.fromkeys(parse(item) for item in items))


def ordered(imts: Iterable[str]) -> tuple[str, ...]:
    """PGA, PGV, SA by period, then FAS by frequency."""
    return tuple(
        sorted(imts, key=lambda m: (1 + is_fas(m), abscissa(m)) if m not in PEAKS else (0, m))
    )


def find(imt: str, available: Sequence[str]) -> str | None:
    """The available measure that a request means, allowing for rounding of the period."""
    if imt in available:
        return imt
    kin = [other for other in available if other not in PEAKS and other[0] == imt[0]]
    if imt in PEAKS or not kin:
        return None
    gaps = np.abs(np.log(abscissas(kin) / abscissa(imt)))
    return kin[int(gaps.argmin())] if gaps.min() <= _SAME_PERIOD else None


def covers(tabulated: Sequence[str], imt: str) -> bool:
    """Whether a measure is in a table or between its periods."""
    if imt in tabulated:
        return True
    periods = [abscissa(other) for other in tabulated if is_sa(other)]
    return is_sa(imt) and bool(periods) and min(periods) <= abscissa(imt) <= max(periods)


def describe(imts: Sequence[str]) -> str:
    """``PGA, SA 0.1-10 s``."""
    parts = [imt for imt in PEAKS if imt in imts]
    for kind, unit in (("SA", "s"), ("FAS", "Hz")):
        values = sorted(abscissa(imt) for imt in imts if imt.startswith(f"{kind}("))
        if values:
            upper = f"-{values[-1]:g}" if len(values) > 1 else ""
            parts.append(f"{kind} {values[0]:g}{upper} {unit}")
    return ", ".join(parts)


def unit(imt: str) -> str:
    return "cm/s" if imt == "PGV" or is_fas(imt) else "g"


def interpolation(tabulated: Sequence[str], wanted: Sequence[str], owner: str) -> Array:
    """Weights W such that ``values @ W`` interpolates tabulated values linearly in ln T."""
    return _interpolation(tuple(tabulated), tuple(wanted), owner)


@lru_cache(256)
def _interpolation(tabulated: tuple[str, ...], wanted: tuple[str, ...], owner: str) -> Array:
    spectral = sorted((abscissa(m), row) for row, m in enumerate(tabulated) if is_sa(m))
    ln_periods = np.log([period for period, _ in spectral])
    weights = np.zeros((len(tabulated), len(wanted)))
    for column, imt in enumerate(wanted):
        if imt in tabulated:
            weights[tabulated.index(imt), column] = 1
        elif covers(tabulated, imt):
            position = math.log(abscissa(imt))
            upper = int(np.clip(np.searchsorted(ln_periods, position), 1, len(spectral) - 1))
            share = (position - ln_periods[upper - 1]) / (ln_periods[upper] - ln_periods[upper - 1])
            weights[spectral[upper - 1][1], column] = 1 - share
            weights[spectral[upper][1], column] = share
        else:
            raise InputError(
                f"{called(owner, True)} does not cover {imt}. Ask for a measure within its range: "
                f"{describe(tabulated)}."
            )
    weights.flags.writeable = False
    return weights
