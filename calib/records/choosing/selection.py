"""Selecting records, with a count of what each rule dropped."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import InputError, counted, listing, suggestion
from calib.core.notes import Topic, note, withheld
from calib.core.numerics import Array
from calib.core.stations import site_of
from calib.core.values import spelled_out
from calib.records.choosing import checks, repeats, scope
from calib.records.choosing.scope_caveats import NAME_CRUSTAL, named_classes, scope_caveats
from calib.records.dataset import Dataset
from calib.records.reading.meanings import meaning_of
from calib.records.reading.plausible import are_not_stations
from calib.records.settings import Box, Interval, Selection
from calib.records.table import Records
from calib.tables.raw import plain_key

# Under a trigger level the records keep their PGA, whichever measures are fitted.
TRIGGER_PGA = "trigger_pga_g"
_MISSING_VS30, _BOREHOLE = "missing Vs30", "a sensor in a borehole"
_KEEP_NON_CRUSTAL = (
    "The model is not for slab or interface events, or any below {:g} km or above M8.5; "
    "selection.keep_non_crustal = true keeps them."
)
_TRUTH = {"true": "1", "yes": "1", "y": "1", "false": "0", "no": "0", "n": "0"}


@dataclass(frozen=True)
class Selected:
    """The selected records; a count for each rule; and every record with the rule that dropped it.

    `caveats` are what a verdict on these records must open with.
    """

    data: Dataset
    counts: pd.DataFrame
    records: pd.DataFrame
    caveats: tuple[str, ...] = ()


@dataclass(frozen=True)
class Rule:
    """A rule with `advice` warns of what it drops. One that is not listed shows only if it acts."""

    name: str
    passes: Array | pd.Series
    advice: str | None = None
    is_listed: bool = True


class _Tally:
    """Which records are still kept, and what each rule dropped."""

    def __init__(self, length: int) -> None:
        self.kept = np.ones(length, dtype=bool)
        self.dropped_by = np.full(length, None, dtype=object)
        self.counts = [("read", 0, length)]
        self.warnings: list[str] = []
        self.first_horizontal = np.full(length, -1)

    def apply(self, rule: Rule) -> None:
        failing = self.kept & ~np.asarray(rule.passes, dtype=bool)
        self.kept = self.kept & ~failing
        self.dropped_by[failing] = rule.name
        count = int(failing.sum())
        if count or rule.is_listed:
            self.counts.append((rule.name, count, int(self.kept.sum())))
        if count and rule.advice is not None:
            self.warnings.append(
                f"Dropped for {rule.name}: {counted(count, 'record')}. {rule.advice}".strip()
            )


def lowest_frequency_hz(mag: Array, band: str) -> Array:
    """The floor on the usable frequency.

    california: log10 f = max(-1, (3 - M)/3) (eq. 3.8); cena: max(-1, 0.75 - M/3) (eq. 4.19).
    """
    if band == "record":
        return np.zeros(len(mag))
    return np.asarray(10 ** np.maximum(-1, {"california": 1.0, "cena": 0.75}[band] - mag / 3))


def select(
    records: Records,
    rules: Selection,
    *,
    fourier: bool = False,
    min_events: int = 1,
    further_rules: Sequence[Rule] = (),
) -> Selected:
    """Apply the rules in turn. `fourier` selects Fourier instead of response spectra.

    Events that are not crustal are left out, unless that leaves fewer than `min_events`, or too few
    records for any fit.
    """
    imts = _fitted_measures(records, rules, fourier)
    frame = records.frame.drop(columns=list(records.imts))
    for name in ("mag", "depth_km"):
        frame[name] = frame[name].groupby(frame["event_id"]).transform("median").fillna(frame[name])
    assumed_vs30 = frame["vs30_mps"].isna() & (rules.default_vs30_mps is not None)
    frame["vs30_mps"] = frame["vs30_mps"].mask(assumed_vs30, rules.default_vs30_mps or np.nan)
    ln_amplitude = _usable_amplitudes(records, frame, imts, rules)
    if rules.trigger_g is not None:
        if "PGA" not in records.imts:
            raise InputError(
                f"selection.trigger_g needs PGA, which {records.name} lacks. Remove it."
            )
        frame[TRIGGER_PGA] = records.frame["PGA"]
    usable_count = np.isfinite(ln_amplitude).sum(axis=1)
    _forget_false_stations(frame)
    outside = scope.non_crustal(frame, rules)
    unclassed = scope.of_unknown_class(frame, rules) & ~outside
    scope_rules = _scope_rules(frame, outside, unclassed, rules)

    def tally_with(of_scope: Sequence[Rule]) -> _Tally:
        tally = _Tally(len(frame))
        for rule in (*_record_rules(frame, rules, not fourier), *further_rules, *of_scope):
            tally.apply(rule)
        tally.apply(Rule("no usable amplitude", usable_count > 0))
        if not fourier:
            other = scope.other_components(frame, tally.kept, records.component)
            tally.apply(Rule("another component", ~other, "flatfile.component chooses.", False))
        second = scope.second_sensors(frame, tally.kept, usable_count)
        tally.apply(Rule("a second sensor at the site", ~second, "", False))
        if not rules.keep_copies:
            copies = repeats.copies(frame, tally.kept, ln_amplitude)
            where = f"({records.locate(copies)}). selection.keep_copies = true keeps them."
            tally.apply(
                Rule(
                    "being a copy of another", ~copies, f"They repeat its amplitudes {where}", False
                )
            )
        if not fourier:
            tally.first_horizontal = first = repeats.horizontal_pairs(frame, tally.kept)
            is_second = (first >= 0) & (first != np.arange(len(frame)))
            advice = "Each recording counts once, as the geometric mean of its horizontals."
            tally.apply(Rule("being a second horizontal", ~is_second, advice, False))
        per_event = frame["event_id"].map(frame["event_id"][tally.kept].value_counts())
        least = rules.min_records_per_event
        tally.apply(Rule(f"event with fewer than {least} records", per_event >= least))
        return tally

    # With too little left, the events of an unknown class come back first, and then all.
    for count in (0,) if rules.keep_non_crustal else range(len(scope_rules), -1, -1):
        tally = tally_with(scope_rules[:count])
        has_events = frame["event_id"][tally.kept].nunique() >= min_events
        if has_events and tally.kept.sum() >= rules.min_records_per_period:
            break
    if (tally.first_horizontal >= 0).any():
        ln_amplitude = repeats.geometric_means(ln_amplitude, tally.first_horizontal)
        frame.loc[tally.kept & (tally.first_horizontal >= 0), "component"] = repeats.MEAN_LABEL
    kept, counts = tally.kept, tally.counts
    if not kept.any():
        raise _nothing_left(records, tally)

    chosen = frame[kept].reset_index(drop=True)
    checks.report_fallbacks(chosen)
    if count := int((assumed_vs30 & kept).sum()):
        note(
            f"Vs30 is missing in {counted(count, 'record')}; {rules.default_vs30_mps:g} m/s is used."
        )
    if count := int(chosen["fmin_hz"].isna().sum()):
        note(f"{counted(count, 'record')} without a lowest usable frequency of their own.")
    for warning in tally.warnings:
        note(warning, Topic.RECORDS_LOST)
    return Selected(
        Dataset(chosen, imts, ln_amplitude[kept]),
        pd.DataFrame(counts, columns=["rule", "dropped", "remaining"]),
        frame.assign(dropped_by=pd.Series(tally.dropped_by, dtype="str")),
        scope_caveats(frame[kept & outside], frame[kept & unclassed], rules),
    )


def passing_rows(records: Records, rules: Selection) -> Array:
    """The crustal records that pass the rules on their own values, whatever their amplitudes."""
    frame = records.frame
    with withheld():
        own = _record_rules(frame, rules.model_copy(update={"trigger_g": None}), needs_vs30=False)
        passes = [np.asarray(rule.passes, dtype=bool) for rule in own]
    return np.asarray(
        np.all(passes, axis=0) & (rules.keep_non_crustal | ~scope.non_crustal(frame, rules))
    )


def _forget_false_stations(frame: pd.DataFrame) -> None:
    is_false = are_not_stations(frame["station_id"], frame["event_id"], frame["rrup_km"])
    if is_false.any():
        note(
            f"These station ids stand at several distances from one event, so they are no stations: "
            f"{listing(frame['station_id'][is_false].unique())}. Their "
            f"{counted(int(is_false.sum()), 'record')} are fitted without one."
        )
        frame["station_id"] = frame["station_id"].mask(is_false)


def _scope_rules(
    frame: pd.DataFrame, outside: Array, unclassed: Array, rules: Selection
) -> list[Rule]:
    found = []
    if outside.any():
        advice = _KEEP_NON_CRUSTAL.format(rules.max_crustal_depth_km)
        found.append(Rule("a non-crustal event", ~outside, advice, False))
    if unclassed.any():
        advice = f"calib does not know {named_classes(frame[unclassed])}. {NAME_CRUSTAL}"
        found.append(Rule("an unknown tectonic class", ~unclassed, advice, False))
    return found


def _nothing_left(records: Records, tally: _Tally) -> InputError:
    reasons = {rule: count for rule, count, _ in tally.counts if count}
    without_vs30 = records.frame["vs30_mps"].isna().mean() > 0.5 and _MISSING_VS30 in reasons
    remedy = (
        "Give flatfile.stations or selection.default_vs30_mps."
        if without_vs30
        else "Raise selection.max_sensor_depth_m."
        if _BOREHOLE in reasons
        else "Loosen the selection."
    )
    dropped = listing((f"{count:,} for {rule}" for rule, count in reasons.items()), 12)
    return InputError(
        f"The selection leaves no record of {records.name}: dropped {dropped}. {remedy}"
    )


def chosen_measures(available: Sequence[str], rules: Selection) -> tuple[str, ...]:
    """Those that the selection lists, or else all, within its range of periods."""
    listed = {imt.find(name, available) for name in rules.imts or available}
    shortest, longest = rules.min_period_s or 0, rules.max_period_s or np.inf
    return imt.ordered(
        name
        for name in available
        if name in listed and (not imt.is_sa(name) or shortest <= imt.abscissa(name) <= longest)
    )


def _fitted_measures(records: Records, rules: Selection, fourier: bool) -> tuple[str, ...]:
    available = [name for name in records.imts if imt.is_fas(name) == fourier]
    if not available:
        wanted = "FAS(f)" if fourier else "PGA, PGV or SA"
        raise InputError(f"{records.name} has no {wanted} columns, which this fit needs.")
    if absent := [name for name in rules.imts if imt.find(name, available) is None]:
        raise InputError(
            f"{records.name} has no {listing(absent)}. Set selection.imts to some of "
            f"{listing(available, 40)}."
        )
    chosen = chosen_measures(available, rules)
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
        yield Rule(f"missing {meaning}", frame[column].notna(), advice="")
    for column, label, unit in (
        ("mag", "M", ""),
        ("rrup_km", "Rrup", " km"),
        ("vs30_mps", "Vs30", " m/s"),
    ):
        low, high = getattr(rules, f"min_{column}"), getattr(rules, f"max_{column}")
        if low:
            yield Rule(f"{label} below {low:g}{unit}", ~(frame[column] < low))
        if high is not None:
            yield Rule(f"{label} above {high:g}{unit}", ~(frame[column] > high))
    if rules.trigger_g is not None:
        is_triggered = frame[TRIGGER_PGA] >= rules.trigger_g
        yield Rule(f"PGA missing or below {rules.trigger_g:g} g", is_triggered, advice="")
    for kind in ("event", "station"):
        ids = frame[f"{kind}_id"]
        known = list(ids.dropna().unique())
        for setting, rule, keeps in (
            (f"{kind}s", "not listed", True),
            (f"exclude_{kind}s", "excluded", False),
        ):
            if names := spelled_out(getattr(rules, setting), set(known)):
                yield Rule(f"{kind} {rule}", ids.isin(_named_ids(names, known, kind)) == keeps)
        if box := getattr(rules, f"{kind}_box"):
            yield Rule(f"{kind} outside the box", _inside(frame, kind, box))
    for column, values in rules.include.items():
        yield Rule(f"{column} not included", _matching(frame, column, values))
    for column, values in rules.exclude.items():
        yield Rule(f"{column} excluded", ~_matching(frame, column, values))

    if "sensor_depth_m" in frame:
        buried = frame["sensor_depth_m"].abs() > rules.max_sensor_depth_m
        advice = f"They are more than selection.max_sensor_depth_m = {rules.max_sensor_depth_m:g} m deep."
        yield Rule(_BOREHOLE, ~buried, advice, is_listed=False)


def _named_ids(names: list[str], known: list[str], kind: str) -> list[str]:
    """The ids that the names mean. A station may be named with or without its channel."""
    simplified = site_of if kind == "station" else str
    by_name = {simplified(name): name for name in known} | {name: name for name in known}
    found = {name: by_name.get(name) or by_name.get(simplified(name)) for name in names}
    if unknown := [name for name, match in found.items() if match is None]:
        note(f"The selection lists {kind}s that the flatfile lacks: {listing(unknown)}.")
    return [match for match in found.values() if match]


def _column(frame: pd.DataFrame, name: str) -> pd.Series:
    meaning = meaning_of(name)
    alike = [other for other in frame.columns if plain_key(other) == plain_key(name)]
    name = next((n for n in (name, *alike, meaning and meaning.field) if n and n in frame), name)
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
    values = spelled_out(wanted, [value for value in wanted if _comparable(value) in known])
    if absent := [value for value in values if _comparable(value) not in known]:
        note(f"No record has {name} = {listing(absent)}; the values are {listing(present, 10)}.")
    chosen = set(map(_comparable, values))
    return column.isin([value for value in present if _comparable(value) in chosen])
