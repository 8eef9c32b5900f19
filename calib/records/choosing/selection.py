"""Selecting records, with a count of what each rule dropped."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import InputError, counted, listing
from calib.core.notes import Topic, are_many, message_of, note, pass_on, warn, warn_if, withheld
from calib.core.numerics import Array
from calib.records.choosing import channels, checks, repeats, scope
from calib.records.choosing.magnitudes import with_scales
from calib.records.choosing.rules import BOREHOLE, MISSING_VS30, TRIGGER_PGA, Rule, record_rules
from calib.records.choosing.scope_caveats import NAME_CRUSTAL, named_classes, scope_caveats
from calib.records.choosing.sites import with_sites
from calib.records.dataset import Dataset
from calib.records.reading import components
from calib.records.reading.plausible import are_not_stations
from calib.records.settings import Selection
from calib.records.table import Records

_KEEP_NON_CRUSTAL = (
    "The model is not for slab or interface events, or any below {:g} km or above M8.5; "
    "selection.keep_non_crustal = true keeps them."
)


@dataclass(frozen=True)
class Selected:
    """The selected records; a count for each rule; and every record with the rule that dropped it.

    `data_rows` has each of those records' row in `data`, or -1. `caveats` are what a summary on these
    records must open with.
    """

    data: Dataset
    counts: pd.DataFrame
    records: pd.DataFrame
    data_rows: Array
    caveats: tuple[str, ...] = ()
    # Whether any are of events that are not known to be crustal.
    is_beyond_scope: bool = False
    # Once screened: the list of the faulty; and if any were left out, the data with those still in.
    faulty: pd.DataFrame | None = None
    unscreened: Dataset | None = None

    @property
    def scored(self) -> Dataset:
        """The records that models are scored on. The screen must not flatter a score."""
        return self.data if self.unscreened is None else self.unscreened

    def of_records(self, values: Array, absent: float = 0) -> Array:
        """From a value for each row of `data`, one for each of `records`."""
        return np.asarray(np.append(values, np.array(absent, values.dtype))[self.data_rows])

    def after(self, rule: Rule) -> "Selected":
        """With a further rule, which judges the rows of `data`."""
        passes = np.asarray(rule.passes, dtype=bool)
        if passes.all():
            return self
        failing = self.of_records(~passes)
        count = (rule.name, int(failing.sum()), int(self.of_records(passes).sum()))
        return replace(
            self,
            data=self.data.take(np.flatnonzero(passes)),
            counts=pd.concat(
                [self.counts, pd.DataFrame([count], columns=self.counts.columns)], ignore_index=True
            ),
            records=self.records.assign(
                dropped_by=self.records["dropped_by"].mask(failing, rule.name)
            ),
            data_rows=self.of_records(np.where(passes, np.cumsum(passes) - 1, -1), -1),
        )


def enough_records(event_ids: pd.Series, kept: Array, rules: Selection) -> Rule:
    least = rules.min_records_per_event
    per_event = event_ids.map(event_ids[kept].value_counts())
    return Rule(f"event with fewer than {least} records", per_event >= least)


class _Tally:
    """Which records are still kept, and what each rule dropped."""

    def __init__(self, length: int, version: int) -> None:
        self._version = version
        self.kept = np.ones(length, dtype=bool)
        self.dropped_by = np.full(length, None, dtype=object)
        self.counts = [("read", 0, length)]
        self.messages: list[str] = []
        self.first_horizontal = np.full(length, -1)

    def apply(self, rule: Rule) -> None:
        failing = self.kept & ~np.asarray(rule.passes, dtype=bool)
        count = int(failing.sum())
        if rule.since > self._version:
            if count:
                text = (
                    f"Kept, as selection.rules_version is {self._version}: {counted(count, 'record')} "
                    f"that a new run file drops for {rule.name}. Raise it to drop them."
                )
                self.messages.append(message_of(text, True, Topic.RECORDS_LOST))
            return
        self.kept = self.kept & ~failing
        self.dropped_by[failing] = rule.name
        if count or rule.is_listed:
            self.counts.append((rule.name, count, int(self.kept.sum())))
        if count and rule.advice is not None:
            dropped = f"Dropped for {rule.name}: {counted(count, 'record')}."
            advice = rule.advice or "Check that the others still stand for the region."
            is_grave = bool(rule.advice) or are_many(count / len(failing))
            text = f"{dropped} {advice}" if is_grave else dropped
            self.messages.append(message_of(text, is_grave, Topic.RECORDS_LOST))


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
    has_sites: bool = True,
) -> Selected:
    """Apply the rules in turn. `fourier` selects Fourier instead of response spectra.

    Events that are not crustal are left out, unless that leaves fewer than `min_events`, or too few
    records for any fit. `has_sites` is whether the fit takes any account of Vs30.
    """
    imts = _fitted_measures(records, rules, fourier)
    frame = _as_judged(records.frame.drop(columns=list(records.imts)), rules)
    needs_vs30 = not (fourier or rules.is_for_networks)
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
        tally = _Tally(len(frame), rules.rules_version)
        for rule in (*record_rules(frame, rules, needs_vs30), *further_rules, *of_scope):
            tally.apply(rule)
        tally.apply(Rule("no usable amplitude", usable_count > 0))
        if not rules.keep_faulty:
            is_slow = channels.is_too_slow(frame, imts, np.isfinite(ln_amplitude))
            tally.apply(Rule("a channel that is sampled too slowly", ~is_slow, is_listed=False))
        if not fourier:
            other = scope.other_components(frame, tally.kept, records.component)
            tally.apply(Rule("another component", ~other, "flatfile.component chooses.", False, 2))
        second = scope.second_sensors(frame, tally.kept, usable_count)
        tally.apply(Rule("a second sensor at the site", ~second, "", False, since=2))
        if not rules.keep_copies:
            copies = repeats.copies(frame, tally.kept, ln_amplitude)
            where = f"({records.locate(copies)}). selection.keep_copies = true keeps them."
            tally.apply(
                Rule(
                    "being a copy of another", ~copies, f"They repeat its amplitudes {where}", False
                )
            )
        if not fourier:
            first = repeats.horizontal_pairs(frame, tally.kept)
            is_second = (first >= 0) & (first != np.arange(len(frame)))
            advice = "Each recording counts once, as the geometric mean of its horizontals."
            tally.apply(Rule("being a second horizontal", ~is_second, advice, False, since=3))
            if not tally.kept[is_second].any():
                tally.first_horizontal = first
        tally.apply(enough_records(frame["event_id"], tally.kept, rules))
        return tally

    # With too little left, the events of an unknown class come back first, and then all.
    for count in (0,) if rules.keep_non_crustal else range(len(scope_rules), -1, -1):
        tally = tally_with(scope_rules[:count])
        has_events = frame["event_id"][tally.kept].nunique() >= min_events
        if has_events and tally.kept.sum() >= rules.min_records_per_period:
            break
    if (tally.first_horizontal >= 0).any():
        ln_amplitude = repeats.geometric_means(ln_amplitude, tally.first_horizontal)
        frame.loc[tally.kept & (tally.first_horizontal >= 0), "component"] = components.MEAN
    kept, counts = tally.kept, tally.counts
    if not kept.any():
        raise _nothing_left(records, tally)

    chosen = with_scales(frame[kept].reset_index(drop=True))
    checks.report_fallbacks(chosen)
    given_mps = records.frame["vs30_mps"][kept].reset_index(drop=True)
    if rules.is_for_networks and has_sites:
        chosen = with_sites(chosen, given_mps, rules)
    elif rules.default_vs30_mps and (count := int(given_mps.isna().sum())):
        warn_if(
            are_many(count / len(chosen)),
            f"Vs30 is missing in {counted(count, 'record')}; {rules.default_vs30_mps:g} m/s is used. "
            "Add any that you know.",
        )
    if count := int(chosen["fmin_hz"].isna().sum()):
        note(f"{counted(count, 'record')} without a lowest usable frequency of their own.")
    for message in tally.messages:
        pass_on(message)
    return Selected(
        Dataset(chosen, imts, ln_amplitude[kept]),
        pd.DataFrame(counts, columns=["rule", "dropped", "remaining"]),
        frame.assign(dropped_by=pd.Series(tally.dropped_by, dtype="str")),
        np.where(kept, np.cumsum(kept) - 1, -1),
        scope_caveats(frame[kept & outside], frame[kept & unclassed], rules),
        bool(np.any(kept & (outside | unclassed))),
    )


def _as_judged(frame: pd.DataFrame, rules: Selection) -> pd.DataFrame:
    """With one magnitude and depth for each event, and any default Vs30."""
    of_events = {
        name: frame[name].groupby(frame["event_id"]).transform("median").fillna(frame[name])
        for name in ("mag", "depth_km")
    }
    vs30_mps = frame["vs30_mps"].fillna(rules.default_vs30_mps or np.nan)
    return frame.assign(**of_events, vs30_mps=vs30_mps)


def _passing(frame: pd.DataFrame, rules: Selection) -> Array:
    with withheld():
        own = record_rules(frame, rules.model_copy(update={"trigger_g": None}), needs_vs30=False)
        passes = [
            np.asarray(one.passes, dtype=bool) for one in own if one.since <= rules.rules_version
        ]
    return np.asarray(np.all(passes, axis=0))


def candidate_rows(frame: pd.DataFrame, rules: Selection) -> Array:
    """The rows that `select` may keep, as far as can be told without their amplitudes."""
    return _passing(_as_judged(frame, rules), rules)


def passing_rows(records: Records, rules: Selection) -> Array:
    """The crustal records that pass the rules on their own values, whatever their amplitudes."""
    is_in_scope = rules.keep_non_crustal | ~scope.non_crustal(records.frame, rules)
    return np.asarray(_passing(records.frame, rules) & is_in_scope)


def _forget_false_stations(frame: pd.DataFrame) -> None:
    is_false = are_not_stations(frame["station_id"], frame["event_id"], frame["rrup_km"])
    if is_false.any():
        warn(
            f"These station ids stand at several distances from one event, so they are no stations: "
            f"{listing(frame['station_id'][is_false].unique())}. Their "
            f"{counted(int(is_false.sum()), 'record')} will be fitted without one. "
            "Correct the ids."
        )
        frame["station_id"] = frame["station_id"].mask(is_false)


def _scope_rules(
    frame: pd.DataFrame, outside: Array, unclassed: Array, rules: Selection
) -> list[Rule]:
    found = []
    if outside.any():
        advice = _KEEP_NON_CRUSTAL.format(rules.max_crustal_depth_km)
        found.append(Rule("a non-crustal event", ~outside, advice, False, since=2))
    if unclassed.any():
        advice = f"calib does not know {named_classes(frame[unclassed])}. {NAME_CRUSTAL}"
        found.append(Rule("an unknown tectonic class", ~unclassed, advice, False, since=3))
    return found


def _nothing_left(records: Records, tally: _Tally) -> InputError:
    reasons = {rule: count for rule, count, _ in tally.counts if count}
    without_vs30 = records.frame["vs30_mps"].isna().mean() > 0.5 and MISSING_VS30 in reasons
    remedy = (
        "Give flatfile.stations or selection.default_vs30_mps."
        if without_vs30
        else "Raise selection.max_sensor_depth_m."
        if BOREHOLE in reasons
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
            warn(
                f"Periods below {checks.SHORT_PERIOD_S} s of {counted(int(suspect.sum()), 'record')} "
                "are left out, because SA(0.01) far from PGA shows them to be unreliable. "
                "selection.keep_suspect_short_periods = true keeps them."
            )
    ln_amplitude = np.full(amplitude.shape, np.nan)
    np.log(amplitude, out=ln_amplitude, where=~unusable & (amplitude > 0))
    return ln_amplitude
