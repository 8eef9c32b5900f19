"""Whether a flatfile's columns can be the amplitudes that their names say, by the published models."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import InputError, counted, listing
from calib.core.inputs import DEFAULT_DEPTH_KM
from calib.core.notes import Topic, are_many, warn, warn_if, withheld
from calib.core.numerics import Array
from calib.inference.intake.reference import within_periods
from calib.models.catalogue import built_in, parameter_set
from calib.models.regional.parameter_set import ParameterSet
from calib.records.choosing.checks import UNLESS_RIGHT
from calib.records.choosing.selection import lowest_frequency_hz
from calib.records.settings import FlatfileSettings
from calib.records.table import Flatfile, Records, scenarios_of

# Regions differ by a factor of a few; units by 9.81, 100 or 981.
UNIT_ERROR_FACTOR = 20.0
_ODD_COLUMN_FACTOR = 6.0
_ODD_RECORD_FACTOR = 50.0
_RECORDS_TO_JUDGE_A_COLUMN, _RECORDS_TO_JUDGE_A_SHAPE = (3, 10), 20
_NEGATIVE_SHARE = 0.03
# Amplitudes range as widely as their predictions do, or more. Their logarithms do not.
_WIDE_RANGE, _NARROW_SHARE = 1.0, 0.4
# Of the rms residual from a spectrum's shape (ln units): a bad one, and what other periods must leave of it.
_BAD_SHAPE, _MENDED_SHARE = 1.0, 0.4
_MISREADINGS: dict[str, Callable[[Array], Array]] = {
    "tenths of a second": lambda period: period / 10,
    "hundredths of a second": lambda period: period / 100,
    "milliseconds": lambda period: period / 1000,
    "frequencies": lambda period: 1 / period,
}
_BLOCK_ROWS = 4096
# By the number of times that acceleration is integrated: what its spectra then look like.
INTEGRALS = {
    1: "those of velocity, and not of acceleration. Multiply them by 2 pi f",
    2: "those of displacement, and not of acceleration. Multiply them by (2 pi f)^2",
}
OTHER_CAUSES = "a wrong gain, magnitudes that are not Mw, or distances that are not in km"
_READ_LOGARITHMS = "flatfile.logarithm = ln or log10 reads logarithms; residuals cannot be fitted."


@dataclass(frozen=True)
class _Finding:
    """One that `is_gross` stops a fit of any of its measures, from the format version `since`."""

    measures: Collection[str]
    message: str
    is_gross: bool = True
    since: int = 3


@dataclass(frozen=True)
class _Published:
    """ln of the two published regions' medians, (records, tabulated measures); NaN without a scenario."""

    west: Array
    east: Array

    @classmethod
    def at(cls, frame: pd.DataFrame) -> "_Published":
        scenarios = scenarios_of(frame).without("station_id")
        known = np.flatnonzero(np.isfinite(scenarios.mag + scenarios.given("rrup_km")))
        west, east = np.full((2, len(frame), len(_tabulated())), np.nan)
        for start in range(0, len(known), _BLOCK_ROWS):
            rows = known[start : start + _BLOCK_ROWS]
            block = scenarios.take(rows)
            # The upper bound is for a deep event, so that a wrong depth is not taken for a wrong unit.
            deep = block.having(depth_km=np.fmax(block.given("depth_km"), DEFAULT_DEPTH_KM))
            with withheld():
                west[rows] = _region("ya15-california").ln_median(block, _tabulated())
                east[rows] = _region("ya15-cena").ln_median(deep, _tabulated())
        return cls(west, east)

    def between(self, imts: Sequence[str]) -> tuple[Array, Array]:
        """The lower and the higher. A file may have a hundred periods, so these are interpolated."""
        weights = imt.interpolation(_tabulated(), within_periods(imts), "the generic GMPE")
        west, east = self.west @ weights, self.east @ weights
        return np.minimum(west, east), np.maximum(west, east)


def _region(name: str) -> ParameterSet:
    return parameter_set(built_in(name), name).for_small_events()


def _tabulated() -> tuple[str, ...]:
    return built_in("ya15-cena").imts


def check_amplitudes(
    records: Records, fitted: Collection[str], is_wanted: Array | None, settings: FlatfileSettings
) -> None:
    """Report what is odd. A gross fault in a measure that is to be `fitted` is an error.

    A column is judged by the rows that are wanted, if a file has any.
    """
    source_of_row = records.input_of_rows()
    is_odd = np.zeros(len(records.frame), dtype=bool)
    for position, source in enumerate(records.inputs):
        rows = source_of_row == position
        frame = records.frame if rows.all() else records.frame[rows]
        judged = np.ones(len(frame), dtype=bool)
        if is_wanted is not None and is_wanted[rows].any():
            judged = is_wanted[rows]
        findings = list(_negative_columns(frame[list(records.imts)][judged]))
        if not findings:
            findings, is_odd[rows] = _against_published(frame, records.imts, judged, source)
        for finding in findings:
            message = f"{source.name}: {finding.message}"
            is_fitted = not set(finding.measures).isdisjoint(fitted)
            if finding.is_gross and is_fitted and settings.may_stop(finding.since):
                raise InputError(f"{message} {UNLESS_RIGHT}")
            warn(message, Topic.RESULT_AT_RISK)
    # A fit has its own screen.
    if is_odd.any() and is_wanted is None:
        warn_if(
            are_many(is_odd.mean()),
            f"{counted(int(is_odd.sum()), 'record')} with an amplitude more than "
            f"{_ODD_RECORD_FACTOR:g} times off any published prediction ({records.locate(is_odd)}). "
            "Check their units.",
        )


def _negative_columns(amplitudes: pd.DataFrame) -> Iterator[_Finding]:
    """One repeated negative value marks what is missing, and a peak beside sound spectra has its sign."""
    imts, negative = list(amplitudes.columns), amplitudes.where(amplitudes < 0)
    is_negative = negative.count() > _NEGATIVE_SHARE * amplitudes.count()
    names = [name for name in imts if is_negative[name] and negative[name].nunique() > 2]
    if names and (len(names) == len(imts) or not set(names) <= set(imt.PEAKS)):
        message = f"many values of {listing(names)} are negative, so they look like logarithms or residuals."
        yield _Finding(
            imts if len(names) > len(imts) / 2 else names, f"{message} {_READ_LOGARITHMS}"
        )


def _against_published(
    frame: pd.DataFrame, all_imts: Sequence[str], judged: Array, source: Flatfile
) -> tuple[list[_Finding], Array]:
    """What is wrong with whole columns, and which records are far off even allowing for that."""
    imts = [name for name in all_imts if not imt.is_fas(name)]
    if not imts:
        return [], np.zeros(len(frame), dtype=bool)
    published = _Published.at(frame)
    amplitude = frame[imts].to_numpy(float)
    observed = np.log(np.where(amplitude > 0, amplitude, np.nan))
    misread = list(_misread_periods(np.where(judged[:, None], observed, np.nan), imts, published))

    lowest = np.fmax(
        frame["fmin_hz"].to_numpy(), lowest_frequency_hz(frame["mag"].to_numpy(), "cena")
    )
    observed[1 / imt.abscissas(imts) < lowest[:, None]] = np.nan
    observed[:, [not imt.covers(_tabulated(), name) for name in imts]] = np.nan
    low, high = published.between(imts)
    excess = pd.DataFrame(observed - np.clip(observed, low, high), columns=imts)
    counts = excess[judged].count()
    # Beside fuller columns, one with a handful of values is left out of a fit anyway.
    least = np.clip(counts.max(), *_RECORDS_TO_JUDGE_A_COLUMN)
    offsets = excess[judged].median().where(counts >= least)
    offsets = offsets[offsets.abs() > np.log(_ODD_COLUMN_FACTOR)]
    excess[offsets.index] -= offsets
    findings = list(_narrow_columns(observed[judged], imts, low[judged], source)) or misread
    is_odd = np.asarray((excess.abs() > np.log(_ODD_RECORD_FACTOR)).any(axis=1)) & (not findings)
    return findings or list(_wrong_levels(offsets, source)), is_odd


def _narrow_columns(
    observed: Array, imts: Sequence[str], predicted: Array, source: Flatfile
) -> Iterator[_Finding]:
    def span(values: Array) -> pd.Series:
        table = pd.DataFrame(
            np.where(np.isnan(observed + predicted), np.nan, values), columns=list(imts)
        )
        spans = table.quantile(0.75) - table.quantile(0.25)
        return spans.where(table.count() >= _RECORDS_TO_JUDGE_A_SHAPE)

    expected = span(predicted)
    is_narrow = (expected > _WIDE_RANGE) & (span(observed) < _NARROW_SHARE * expected)
    if is_narrow.sum() > expected.count() / 2:
        remedy = (
            "It is a record table, which holds amplitudes already: remove flatfile.logarithm."
            if "logarithm" in source.second_conversions
            else f"They look like logarithms or residuals. {_READ_LOGARITHMS}"
        )
        names = list(is_narrow.index[is_narrow])
        yield _Finding(
            names, f"{listing(names)} hardly change with magnitude and distance. {remedy}"
        )


def _misread_periods(
    observed: Array, imts: Sequence[str], published: _Published
) -> Iterator[_Finding]:
    """Whether the spectrum has the shape that it would have at other periods, or for another quantity."""
    columns = [
        column
        for column, name in enumerate(imts)
        if name != "PGV" and np.isfinite(observed[:, column]).sum() >= _RECORDS_TO_JUDGE_A_SHAPE
    ]
    names = [imts[column] for column in columns]
    spectral = list(filter(imt.is_sa, names))
    if len(names) < 2 or not spectral:
        return
    rows = slice(None, None, 1 + len(observed) // _BLOCK_ROWS)
    sample = _Published(published.west[rows], published.east[rows])
    shapes = pd.DataFrame(observed[rows][:, columns], columns=names)
    # One number in every measure is for the screen.
    shapes[shapes.max(axis=1) == shapes.min(axis=1)] = np.nan

    def offsets(reading: Callable[[Array], Array]) -> pd.Series:
        meant = [
            imt.sa(float(reading(np.array(imt.abscissa(m))))) if m in spectral else m for m in names
        ]
        return pd.Series((shapes - np.mean(sample.between(meant), axis=0)).median())

    as_named = offsets(lambda period: period)
    if not as_named.std(ddof=0) > _BAD_SHAPE:
        return
    misread = {words: offsets(reading) for words, reading in _MISREADINGS.items()}
    best = min(misread, key=lambda words: misread[words].std(ddof=0))
    is_misread = misread[best].std(ddof=0) < _MENDED_SHARE * as_named.std(ddof=0)
    # Another quantity has another unit than PGA, so only the spectrum's own shape can tell.
    ln_periods = np.log(imt.abscissas(spectral))
    integrated = {n: (as_named[spectral] - n * ln_periods).std(ddof=0) for n in INTEGRALS}
    power = min(integrated, key=integrated.__getitem__)
    to_beat = min(
        _MENDED_SHARE * as_named[spectral].std(ddof=0), misread[best][spectral].std(ddof=0)
    )
    if len(spectral) > 2 and integrated[power] < to_beat:
        message = f"the spectra {listing(spectral)} look like {INTEGRALS[power]}."
        yield _Finding(spectral, message, since=3 if is_misread else 4)
    elif is_misread:
        yield _Finding(
            spectral,
            f"the spectra cannot be at the periods of {listing(spectral)}; their shape fits if those "
            f"numbers are {best}. Name each column's period in seconds under flatfile.columns.",
        )


def _wrong_levels(offsets: pd.Series, source: Flatfile) -> Iterator[_Finding]:
    is_gross = offsets.abs() > np.log(UNIT_ERROR_FACTOR)
    shown = offsets[is_gross] if is_gross.any() else offsets
    if not len(shown):
        return
    typical = sorted(shown, key=abs)[len(shown) // 2]
    remedy = (
        "Correct the columns, or set flatfile.acceleration_unit or flatfile.velocity_unit. Other "
        f"possible causes are wrong periods, {OTHER_CAUSES}."
    )
    if again := listing(f"flatfile.{name}" for name in source.second_conversions):
        remedy = f"It is a record table, in g and cm/s already, so {again} converts it twice. Remove that."
    message = (
        f"{listing(shown.index)} typically {np.exp(abs(typical)):.0f} times "
        f"{'above' if typical > 0 else 'below'} any published prediction, as with a wrong unit "
        f"(m/s2 is 9.81 times g, %g 100 and cm/s2 981). {remedy}"
    )
    yield _Finding(list(shown.index), message, bool(is_gross.any()), since=1)
