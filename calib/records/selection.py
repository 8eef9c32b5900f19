"""Selecting records, with a count of what each rule dropped."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import InputError, counted, listing, suggestion
from calib.core.notes import note
from calib.core.numerics import Array
from calib.records import checks
from calib.records.dataset import Dataset
from calib.records.settings import Box, Interval, Selection
from calib.records.table import Records

Rule = tuple[str, Array | pd.Series]
_TRUTH = {"true": "1", "yes": "1", "y": "1", "false": "0", "no": "0", "n": "0"}


@dataclass(frozen=True)
class Selected:
    """The selected records; a count for each rule; and every record with the rule that dropped it."""

    data: Dataset
    counts: pd.DataFrame
    records: pd.DataFrame


def lowest_frequency_hz(mag: Array, band: str) -> Array:
    """The floor on the usable frequency.

    california: log10 f = max(-1, (3 - M)/3) (eq. 3.8); cena: max(-1, 0.75 - M/3) (eq. 4.19).
    """
    if band == "record":
        return np.zeros(len(mag))
    return np.asarray(10 ** np.maximum(-1, {"california": 1.0, "cena": 0.75}[band] - mag / 3))


def select(records: Records, rules: Selection, *, fourier: bool = False) -> Selected:
    """Apply the rules in turn. `fourier` selects Fourier instead of response spectra."""
    imts = _chosen_measures(records, rules, fourier)
    frame = records.frame.drop(columns=list(records.imts))
    for name in ("mag", "depth_km"):
        frame[name] = frame[name].groupby(frame["event_id"]).transform("median").fillna(frame[name])
    assumed_vs30 = frame["vs30_mps"].isna() & (rules.default_vs30_mps is not None)
    frame["vs30_mps"] = frame["vs30_mps"].mask(assumed_vs30, rules.default_vs30_mps or np.nan)
    ln_amplitude = _usable_amplitudes(records, frame, imts, rules)

    kept = np.ones(len(frame), dtype=bool)
    dropped_by = np.full(len(frame), None, dtype=object)
    counts = [("read", 0, len(frame))]

    def apply(rule: str, passes: Array | pd.Series) -> None:
        failing = kept & ~np.asarray(passes, dtype=bool)
        kept[failing], dropped_by[failing] = False, rule
        counts.append((rule, int(failing.sum()), int(kept.sum())))

    for rule, passes in _record_rules(frame, rules, needs_vs30=not fourier):
        apply(rule, passes)
    apply("no usable amplitude", np.isfinite(ln_amplitude).any(axis=1))
    per_event = frame["event_id"].map(frame["event_id"][kept].value_counts())
    least = rules.min_records_per_event
    apply(f"event with fewer than {least} records", per_event >= least)
    if not kept.any():
        raise _nothing_left(records, counts)

    chosen = frame[kept].reset_index(drop=True)
    checks.report_fallbacks(chosen)
    if count := int((assumed_vs30 & kept).sum()):
        note(
            f"Vs30 is missing in {counted(count, 'record')}; {rules.default_vs30_mps:g} m/s is used."
        )
    if count := int(chosen["fmin_hz"].isna().sum()):
        note(f"{counted(count, 'record')} without a lowest usable frequency of their own.")
    for rule, count, _ in counts:
        if count and rule.startswith("missing"):
            note(f"Dropped for {rule}: {counted(count, 'record')}.")
    return Selected(
        Dataset(chosen, imts, ln_amplitude[kept]),
        pd.DataFrame(counts, columns=["rule", "dropped", "remaining"]),
        frame.assign(dropped_by=pd.Series(dropped_by, dtype="str")),
    )


def _nothing_left(records: Records, counts: list[tuple[str, int, int]]) -> InputError:
    reasons = {rule: count for rule, count, _ in counts if count}
    remedy = (
        "Give flatfile.stations or selection.default_vs30_mps."
        if reasons.get("missing Vs30", 0) > len(records.frame) / 2
        else "Loosen the selection."
    )
    dropped = listing((f"{count:,} for {rule}" for rule, count in reasons.items()), 12)
    return InputError(
        f"The selection leaves no record of {records.name}: dropped {dropped}. {remedy}"
    )


def _chosen_measures(records: Records, rules: Selection, fourier: bool) -> tuple[str, ...]:
    available = [name for name in records.imts if imt.is_fas(name) == fourier]
    if not available:
        wanted = "FAS(f)" if fourier else "PGA, PGV or SA"
        raise InputError(f"{records.name} has no {wanted} columns, which this fit needs.")
    matches = {name: imt.find(name, available) for name in rules.imts or available}
    if absent := [name for name, match in matches.items() if match is None]:
        raise InputError(
            f"{records.name} has no {listing(absent)}. Set selection.imts to some of "
            f"{listing(available, 40)}."
        )
    shortest, longest = rules.min_period_s or 0, rules.max_period_s or np.inf
    chosen = imt.ordered(
        name
        for name in available
        if name in matches.values()
        and (not imt.is_sa(name) or shortest <= imt.abscissa(name) <= longest)
    )
    if not chosen:
        raise InputError(
            f"No measure of {records.name} ({imt.describe(available)}) is within "
            "selection.min_period_s and max_period_s. Widen them."
        )
    return chosen


def _usable_amplitudes(
    records: Records, frame: pd.DataFrame, imts: tuple[str, ...], rules: Selection
) -> Array:
    amplitude = records.frame[list(imts)].to_numpy(float)
    is_fourier = imt.is_fas(imts[0])
    frequency = imt.abscissas(imts) if is_fourier else 1 / imt.abscissas(imts)
    floor = lowest_frequency_hz(frame["mag"].to_numpy(), "record" if is_fourier else rules.band)
    lowest = np.fmax(frame["fmin_hz"].to_numpy(), floor)
    # Comparisons with the NaN frequency of PGA and PGV are false, so those are always kept.
    unusable = frequency < lowest[:, None] * (1 - 1e-9)
    if "fmax_hz" in frame and (is_fourier or rules.use_fmax):
        unusable |= frequency > frame["fmax_hz"].to_numpy()[:, None] * (1 + 1e-9)
    short = frequency > (1 + 1e-9) / checks.SHORT_PERIOD_S
    if not is_fourier and short.any() and not rules.keep_suspect_short_periods:
        suspect = checks.suspect_short_periods(records)
        unusable |= suspect[:, None] & short
        if suspect.any():
            note(
                f"Periods below {checks.SHORT_PERIOD_S} s of {counted(int(suspect.sum()), 'record')} "
                "are left out, because SA(0.01) far from PGA shows them to be unreliable. "
                "selection.keep_suspect_short_periods = true keeps them."
            )
    return np.asarray(np.log(np.where(unusable | ~(amplitude > 0), np.nan, amplitude)))


def _record_rules(frame: pd.DataFrame, rules: Selection, needs_vs30: bool) -> Iterator[Rule]:
    required = {"event_id": "event id", "mag": "magnitude", "rrup_km": "rupture distance"}
    for column, meaning in (required | ({"vs30_mps": "Vs30"} if needs_vs30 else {})).items():
        yield f"missing {meaning}", frame[column].notna()
    for column, label, unit in (
        ("mag", "M", ""),
        ("rrup_km", "Rrup", " km"),
        ("vs30_mps", "Vs30", " m/s"),
    ):
        low, high = getattr(rules, f"min_{column}"), getattr(rules, f"max_{column}")
        if low:
            yield f"{label} below {low:g}{unit}", ~(frame[column] < low)
        if high is not None:
            yield f"{label} above {high:g}{unit}", ~(frame[column] > high)
    for kind in ("event", "station"):
        ids = frame[f"{kind}_id"]
        listed, excluded = getattr(rules, f"{kind}s"), getattr(rules, f"exclude_{kind}s")
        if unknown := sorted({*listed, *excluded} - set(ids.dropna().unique())):
            note(f"The selection lists {kind}s that the flatfile lacks: {listing(unknown)}.")
        if listed:
            yield f"{kind} not listed", ids.isin(listed)
        if excluded:
            yield f"{kind} excluded", ~ids.isin(excluded)
        if box := getattr(rules, f"{kind}_box"):
            yield f"{kind} outside the box", _inside(frame, kind, box)
    for column, values in rules.include.items():
        yield f"{column} not included", _matching(frame, column, values)
    for column, values in rules.exclude.items():
        yield f"{column} excluded", ~_matching(frame, column, values)


def _column(frame: pd.DataFrame, name: str) -> pd.Series:
    if name not in frame:
        raise InputError(
            f"The selection needs the column '{name}', which the record table lacks. "
            f"{suggestion(name, frame.columns)} flatfile.keep keeps any column of the flatfile."
        )
    return frame[name]


def _inside(frame: pd.DataFrame, kind: str, box: Box) -> pd.Series:
    south, north, west, east = box
    # Measured eastwards from the western edge, so that a box may cross the date line.
    width = 360 if east - west >= 360 else (east - west) % 360
    in_longitude = (_column(frame, f"{kind}_lon") - west) % 360 <= width
    return _column(frame, f"{kind}_lat").between(south, north) & in_longitude


def _comparable(value: object) -> str:
    """The same text for 1, 1.0, true and Yes, and for any letter case."""
    text = str(value).strip().casefold().removesuffix(".0")
    return _TRUTH.get(text, text)


def _matching(frame: pd.DataFrame, name: str, wanted: Interval | tuple[str, ...]) -> pd.Series:
    column = _column(frame, name)
    if isinstance(wanted, Interval):
        low = -np.inf if wanted.min is None else wanted.min
        high = np.inf if wanted.max is None else wanted.max
        return pd.to_numeric(column, errors="coerce").between(low, high)
    present = column.dropna().unique()
    known = set(map(_comparable, present))
    if absent := [value for value in wanted if _comparable(value) not in known]:
        note(f"No record has {name} = {listing(absent)}; the values are {listing(present, 10)}.")
    chosen = set(map(_comparable, wanted))
    return column.isin([value for value in present if _comparable(value) in chosen])
