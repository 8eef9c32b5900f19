"""Checks of what a file says twice, which need no model. They name rows and change nothing."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.contradictions import contradictions
from calib.core.errors import InputError, counted, listing
from calib.core.inputs import CHECKED, LOCATION
from calib.core.notes import Message, Topic, are_many, message_of, note, pass_on, warn, warn_if
from calib.core.numerics import Array
from calib.records.choosing import channels
from calib.records.reading import components
from calib.records.reading.components import Kind
from calib.records.reading.flags import report_flags
from calib.records.table import USUAL_DAMPING_PERCENT, Records

SHORT_PERIOD_S = 0.1
_ROUNDING_KM = 1.0
# In sound data SA(0.01)/PGA is within a few percent of 1, except near the source on hard rock.
_SA_PGA_FACTOR = 1.25
_SUSPECT_SHARE = 0.25
# Further away, the rounding of two distances hides the depth between them.
_DEPTH_SHOWS_WITHIN_KM = 60.0
# A station's elevation adds a little to the depth.
_DEPTH_TOLERANCE_KM, _DEPTH_TOLERANCE_SHARE = 4.0, 0.3
_SAME_PLACE_DEG = 0.05
# As it is shown, 2.01703E+13; or as it is then saved, 20170300000000.
_ROUNDED_ID = r"(?i)(?:^|:)(?:\d(?:[.,]\d+)?e\+\d\d|\d{6}0{6,})$"
# From here up, a rupture is too long to be taken for a point.
_LARGE_MAG = 6.0
UNLESS_RIGHT = "If the values are right, set flatfile.check_units = false."
# A message, and whether its fault is beyond doubt.
_Finding = tuple[Message, bool]


def report_findings(records: Records, may_stop: bool = False) -> None:
    """With `may_stop`, a whole column that is surely wrong is an error."""
    frame = records.frame
    for message, is_sure in (*_rounded_ids(records), *_broken_bounds(records)):
        if is_sure and may_stop:
            raise InputError(f"{message} {UNLESS_RIGHT}")
        pass_on(message)
    for column, meaning, tolerance in (("mag", "magnitude", 0.005), ("depth_km", "depth", 0.05)):
        values = frame[column].groupby(frame["event_id"])
        varies = (values.transform("max") - values.transform("min") > tolerance).to_numpy()
        if varies.any():
            odd = varies & (frame[column] != values.transform("median")).to_numpy()
            warn(
                f"More than one {meaning} for event {listing(frame['event_id'][varies].unique())} "
                f"({records.locate(odd)}). A fit takes the median. "
                "Correct the flatfile."
            )
    identity = [
        name
        for name in ("event_id", "station_id", "component", "location", "channel")
        if name in frame
    ]
    repeated = frame.duplicated(identity, keep=False) & frame["station_id"].notna()
    same_id = ["record_id", *identity[2:]]
    repeated |= frame.duplicated(same_id, keep=False) & frame["record_id"].notna()
    _report(records, repeated, "may be duplicates, with the same id or the same event and station")
    _report(records, sa_far_from_pga(frame), "have SA(0.01) far from PGA")
    not_positive = (frame[list(records.imts)] <= 0).any(axis=1)
    _report(records, not_positive, "have a zero or negative amplitude, which a fit passes over")
    _report_other_measure(records)
    _report_implied_depths(records)
    _report_moved(records, "event", "different earthquakes", "event term")
    _report_moved(records, "station", "different sites", "station term")
    _report_slow_channels(records)


def _broken_bounds(records: Records) -> Iterator[_Finding]:
    """Each file has its own conventions."""
    frame, source_of_row = records.frame, records.input_of_rows()
    columns = {name: frame[name].to_numpy(float) for name in CHECKED | LOCATION if name in frame}
    if "rrup_source" in frame:  # A stand-in would only repeat its source's faults.
        columns["rrup_km"] = np.where(frame["rrup_source"].isna(), columns["rrup_km"], np.nan)
    for position in range(len(records.inputs)):
        is_own = source_of_row == position
        for found in contradictions({name: values[is_own] for name, values in columns.items()}):
            rows = is_own.copy()
            rows[is_own] = found.rows
            subject = counted(int(rows.sum()), "record")
            subject = f"All {subject}" if rows.sum() == is_own.sum() > 1 else subject
            message = message_of(
                found.describe(subject, records.locate(rows)),
                bool(found.slip) or are_many(rows.mean()),
                Topic.RESULT_AT_RISK if found.slip else Topic.OTHER,
            )
            yield message, found.is_sure and not found.declared.is_dispensable


def _rounded_ids(records: Records) -> Iterator[_Finding]:
    """Long numbers that a spreadsheet has cut to six digits, so that several may have become one."""
    frame = records.frame
    for kind, owner in (("event", "rupture"), ("station", "site")):
        ids = frame[f"{kind}_id"]
        names = pd.Series(ids.dropna().unique(), dtype="str")
        rows = ids.isin(names[names.str.contains(_ROUNDED_ID)]).to_numpy()
        if not rows.any():
            continue
        own = [
            n for n, one in (CHECKED | LOCATION).items() if one.belongs_to == owner and n in frame
        ]
        merged = int((frame[own][rows].groupby(ids[rows]).nunique() > 1).any(axis=1).sum())
        if merged or ids[rows].str.contains("+", regex=False).any():
            effect = f"several {kind}s have become one, under {counted(merged, 'id')}"
            text = (
                f"A spreadsheet seems to have rounded the {kind} ids, as in {ids[rows].iloc[0]} "
                f"({records.locate(rows)}): {effect if merged else 'some may have become one'}. "
                "Save the file again from its source, with that column as text."
            )
            yield message_of(text, True, Topic.RESULT_AT_RISK), merged > 0


def _report_slow_channels(records: Records) -> None:
    frame = records.frame
    codes = channels.sensor_codes(frame)
    if np.isfinite(rates_hz := channels.sampling_hz(codes)).any():
        rows = channels.is_too_slow(frame, records.imts, frame[list(records.imts)].to_numpy() > 0)
        if rows.any():
            warn(
                f"{counted(int(rows.sum()), 'record')} of the channel {listing(codes[rows].unique())}, which "
                f"is sampled at {rates_hz[rows].max():g} Hz or less, with amplitudes that need a higher "
                f"rate ({records.locate(rows)}). A fit of those leaves them out, unless "
                "selection.keep_faulty is set.",
                Topic.RECORDS_LOST,
            )


def _report_implied_depths(records: Records) -> None:
    """Events whose depth is not the one that their hypocentral and epicentral distances imply."""
    frame = records.frame
    if not {"rhypo_km", "repi_km"} <= set(frame):
        return
    too_short = frame["rhypo_km"] < frame["repi_km"] - _ROUNDING_KM
    near = frame[(frame["repi_km"] <= _DEPTH_SHOWS_WITHIN_KM) & (frame["repi_km"] % 1 != 0)]
    near = near[~near["event_id"].isin(frame["event_id"][too_short])]
    implied = (near["rhypo_km"] ** 2 - near["repi_km"] ** 2).clip(lower=0) ** 0.5
    groups = near[["depth_km"]].assign(implied=implied).groupby(near["event_id"])
    events = groups.median()
    tolerance = _DEPTH_TOLERANCE_KM + _DEPTH_TOLERANCE_SHARE * events["implied"]
    is_odd = (events["depth_km"] - events["implied"]).abs() > tolerance
    # The depth is to blame only if the event's records agree on another.
    is_split = groups["implied"].max() - groups["implied"].min() > tolerance
    split = frame["event_id"].isin(events.index[is_odd & is_split])
    _report(records, split, "have an Rhyp and an Repi that imply no one depth for their event")
    odd = events[is_odd & ~is_split]
    if len(odd):
        depths = (f"{e.Index} has {e.depth_km:g} km for {e.implied:.0f}" for e in odd.itertuples())
        warn(
            f"The depth of {counted(len(odd), 'event')} is not what the hypocentral and epicentral "
            f"distances imply: {listing(depths, 4)}. Stress depends on depth, so correct it."
        )


def _report_moved(records: Records, kind: str, others: str, term: str) -> None:
    """The ids of events, or of stations, that stand at several places."""
    frame = records.frame
    coordinates = [name for name in (f"{kind}_lat", f"{kind}_lon") if name in frame]
    if not coordinates:
        return
    places = frame[coordinates].groupby(frame[f"{kind}_id"])
    spans = (places.max() - places.min() + _SAME_PLACE_DEG) % 360 - _SAME_PLACE_DEG
    if len(moved := spans.index[(spans > _SAME_PLACE_DEG).any(axis=1)]):
        warn(
            f"{counted(len(moved), f'{kind} id')} at places kilometres apart, and so perhaps of "
            f"{others}: {listing(moved)}. A fit gives each id one {term}. "
            "Give each its own id."
        )


def _report(records: Records, found: Array | pd.Series, finding: str) -> None:
    rows = np.asarray(found, dtype=bool)
    if rows.any():
        if rows.sum() == 1:
            finding = finding.replace("have", "has", 1)
        warn_if(
            are_many(rows.mean()),
            f"{counted(int(rows.sum()), 'record')} {finding} ({records.locate(rows)}). "
            "Check the flatfile there.",
        )


def _report_other_measure(records: Records) -> None:
    frame = records.frame
    for column, usual, meaning in (
        ("damping_percent", USUAL_DAMPING_PERCENT, "% damping"),
        ("rotd_percentile", 50, "as the RotD percentile"),
    ):
        if column in frame:
            other = frame[column].notna() & ~frame[column].isin([usual, usual / 100])
            values = listing(f"{value:g}" for value in frame[column][other].unique())
            _report(records, other, f"have {values} {meaning}, but the models are for {usual}")
    if "component" in frame and not all(map(imt.is_fas, records.imts)):
        kinds = components.kinds_of(frame)
        vertical = kinds == Kind.VERTICAL
        _report(
            records, vertical, "have vertical motions, but the models are for horizontal RotD50"
        )
        other = ~vertical & (kinds != Kind.ROTD50)
        labels = listing(frame["component"][other].unique())
        _report(records, other, f"have the component {labels}, but the models are for RotD50")


def report_fallbacks(frame: pd.DataFrame) -> None:
    """Count the rows that their provider flags, and the values that only stand in for others."""
    report_flags(frame)
    if "rrup_source" in frame:
        for source, count in frame["rrup_source"].value_counts().items():
            warn_if(
                bool((frame["mag"][frame["rrup_source"] == source] >= _LARGE_MAG).any()),
                f"Rrup is missing in {counted(count, 'record')}; {source} distance gives it. "
                "Near large events, add the true one.",
            )
    if "vs30_source" in frame:
        proxies = frame["vs30_source"][
            frame["vs30_source"].isin(["map", "slope", "proxy"])
        ].value_counts()
        if len(proxies):
            sources = listing(f"{count:,} from {name}" for name, count in proxies.items())
            note(f"Vs30 is a proxy in {counted(int(proxies.sum()), 'record')}: {sources}.")


def sa_far_from_pga(frame: pd.DataFrame) -> Array:
    shortest = imt.find(imt.sa(0.01), list(filter(imt.is_measure, frame.columns)))
    if shortest is None or "PGA" not in frame:
        return np.zeros(len(frame), dtype=bool)
    sa, pga = frame[shortest].to_numpy(), frame["PGA"].to_numpy()
    far = (sa > _SA_PGA_FACTOR * pga) | (pga > _SA_PGA_FACTOR * sa)
    return np.asarray(far & (sa > 0) & (pga > 0))


def suspect_short_periods(records: Records) -> Array:
    """Rows whose SA below 0.1 s cannot be trusted.

    Where many rows of a file fail the check, its processing is at fault, and the rows that pass
    do so by chance.
    """
    if records.suspect is not None:
        return records.suspect
    failed, source = sa_far_from_pga(records.frame), records.input_of_rows()
    shares = np.bincount(source, failed) / np.bincount(source)
    return np.asarray(failed | (shares[source] > _SUSPECT_SHARE))
