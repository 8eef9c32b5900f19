"""The summary and the warnings of `calib process`, and what each of its codes means."""

from collections.abc import Mapping

import pandas as pd

from calib.core.errors import InputError, counted, listing
from calib.core.notes import Topic, are_many, warn, warn_if
from calib.records.reading.components import USUAL
from calib.studies.processing.tables import MEAN_RUPTURE, has_flag
from calib.waveforms.events import UNSTATED_SCALE
from calib.waveforms.pairing import fault_of
from calib.waveforms.reading.formats import Content
from calib.waveforms.reading.survey import Survey
from calib.waveforms.reasons import Flag, Reason

REASONS = {
    Reason.NOT_WAVEFORMS: "A file that is no waveform, catalogue or station metadata.",
    Reason.UNREADABLE: "A damaged file. Fetch it again.",
    Reason.TOO_LARGE: "A file or an archive beyond the limits. Split it, or unpack it.",
    Reason.NO_EVENT: "It goes with no event. Check the catalogue, whose times must be in UTC.",
    Reason.UNUSABLE_EVENT: "Its event is no earthquake, or lacks a place or a magnitude.",
    Reason.NO_COORDINATES: "Its station has no place. Give StationXML, "
    "or a table of station_id, lat and lon, with --stations.",
    Reason.TOO_FAR: "It is beyond process.max_distance_km.",
    Reason.LOW_SAMPLING_RATE: "It has under 10 samples/s.",
    Reason.NO_RESPONSE: "It has no response for its time. Give one with --stations; "
    "or if it is not in counts, its unit with --unit.",
    Reason.BAD_RESPONSE: "Its response contradicts itself or the trace. Correct the metadata.",
    Reason.UNKNOWN_UNIT: "Its response seems to be removed already. Give its unit, such as --unit m/s2.",
    Reason.NO_HORIZONTALS: "Its sensor lacks a pair of horizontals.",
    Reason.BOREHOLE: "It is from a borehole whose depth is not given.",
    Reason.DEAD_CHANNEL: "A component is constant, or far weaker than the other.",
    Reason.LATE_TRIGGER: "It starts after the S wave.",
    Reason.ENDS_EARLY: "It ends before the strong shaking does.",
    Reason.GAP: "Samples of its P or S waves are missing, filled in or in dispute.",
    Reason.CLIPPED: "The sensor or the digitiser clipped.",
    Reason.SPIKE: "It has a spike or a step among its P or S waves.",
    Reason.SECOND_EVENT: "Another earthquake is in its S window.",
    Reason.LOW_SNR: "Too little of it stands above the noise.",
    Reason.IMPLAUSIBLE_AMPLITUDE: "It is 500 times off what its magnitude would give. "
    "Check its unit or its gain.",
    Reason.SECOND_SENSOR: "A better sensor at the station gives the record.",
    Reason.FAILED: "calib failed on it, which is a fault of calib's.",
}
# Those that the user can mend. If nothing else is left, the run stops and asks.
_MENDABLE = (
    Reason.UNKNOWN_UNIT, Reason.NO_RESPONSE, Reason.BAD_RESPONSE, Reason.NO_COORDINATES,
    Reason.IMPLAUSIBLE_AMPLITUDE, Reason.UNUSABLE_EVENT, Reason.NO_EVENT, Reason.TOO_FAR,
    Reason.UNREADABLE, Reason.TOO_LARGE, Reason.FAILED,
)  # fmt: skip
_HARMLESS = (Reason.NOT_WAVEFORMS, Reason.LOW_SAMPLING_RATE)
# What each says of "N records", and whether it could change a conclusion.
FLAGS = {
    Flag.GAIN_SUSPECT: ("whose station's sensors disagree, so that a gain is suspect", True),
    Flag.ODD_AMPLITUDE: (
        "over 40 times off the usual for their magnitude and distance. Check the unit and the gain",
        True,
    ),
    Flag.SENSITIVITY_MISMATCH: (
        "whose response's stages miss its stated sensitivity by over 5 %. The stages are used",
        True,
    ),
    Flag.OVERLAPPING_EPOCHS: (
        "in overlapping epochs that differ in gain. The later one is used",
        True,
    ),
    Flag.UNKNOWN_FILTER: (
        "whose response was removed elsewhere, perhaps with a filter. "
        "If so, set process.band_hz to what it passed",
        True,
    ),
    Flag.NO_NOISE_WINDOW: (
        "with under 2 s of noise, whose band comes from the shape of the spectrum",
        False,
    ),
    Flag.OTHER_SAMPLING_RATE: (
        "sampled at another rate than the metadata say. If they were resampled, "
        "set process.band_hz to what the filter passed",
        True,
    ),
    Flag.FLAT_RESPONSE: (
        "whose metadata have only a sensitivity, so that the response is taken as flat. "
        "Fetch the full responses",
        True,
    ),
    Flag.PICK_IGNORED: ("with a pick too far from its travel time to use", False),
    Flag.SPIKE_REMOVED: ("with a spike taken out of the noise or the coda", False),
    Flag.CODA_CUT: ("cut short before another event", False),
    Flag.PEAKS_BEYOND_BAND: (
        "without PGA or PGV, as too much of it lies outside the usable band",
        False,
    ),
}
_LEAST_ENERGY_SHARE = 0.5
_MOST_LOST_SHARE = 0.5


def _example(rows: pd.DataFrame) -> str:
    first = rows.iloc[0]
    return f"{first['file']}: {first['detail']}"


def refuse_without_traces(survey: Survey) -> None:
    if survey.index.count:
        return
    faults = sorted(survey.bad_files, key=lambda pair: pair[1].reason == Reason.NOT_WAVEFORMS)
    cause = "".join(f" {name}: {why.detail}" for name, why in faults[:1])
    raise InputError(f"No waveform was found.{cause or ' Give their files, folders or archives.'}")


def refuse_without_events(survey: Survey) -> None:
    if not survey.events.events:
        unread = [pair for pair in survey.bad_files if pair[1].reason == Reason.UNREADABLE]
        raise InputError(
            "No catalogue lies beside the waveforms, and their headers name no event with a time and "
            "a place. Give one with --events: QuakeML, or a table of time, lat, lon, depth_km and mag."
            + "".join(f" {name}: {why.detail}" for name, why in unread[:1])
        )


def refuse_if_mendable(records: pd.DataFrame, rejected: pd.DataFrame) -> None:
    """Where no trace could even be examined."""
    reasons = rejected["reason"][~rejected["reason"].isin(_HARMLESS)]
    if len(records) or not len(reasons) or reasons.isin(_MENDABLE).mean() < 0.9:
        return
    reason = Reason(reasons.mode()[0])
    rows = rejected[rejected["reason"] == reason]
    raise InputError(
        f"No record can be made: {counted(len(rows), 'trace')} rejected as {reason}. "
        f"{_example(rows)} {REASONS[reason]}"
    )


def _warn_of_gains(stations: pd.DataFrame) -> None:
    if len(suspect := stations[stations["n_gain_suspect"] > 0]):
        named = (
            f"{name} ({count} of {counted(total, 'record')})"
            for name, count, total in suspect[
                ["station_id", "n_gain_suspect", "n_records"]
            ].to_numpy()
        )
        warn(
            f"Co-located sensors disagree by over 25 %, so a gain is suspect at {listing(named)}. "
            "See gain_ratio in records.csv. Correct the metadata, or leave the station out of fits.",
            Topic.RESULT_AT_RISK,
        )


def _warn_of_records(records: pd.DataFrame) -> None:
    for flag, (words, is_grave) in FLAGS.items():
        if is_grave and flag != Flag.GAIN_SUSPECT and len(rows := records[has_flag(records, flag)]):
            where = listing(rows["station_id"].unique(), 4)
            warn_if(
                are_many(len(rows) / len(records)),
                f"{counted(len(rows), 'record')} {words} ({where}). Look at them in the report.",
            )
    if len(rows := records[records["rrup_source"] == MEAN_RUPTURE]):
        warn(
            f"{counted(len(rows), 'record')} near a large event ({listing(rows['event_id'].unique(), 4)}), "
            "whose Rrup and Rjb are only means over the possible ruptures. If you know the fault, put "
            "the true ones into records.csv.",
            Topic.ASSUMED,
        )
    if len(rows := records[records["rrup_km"].isna()]):
        warn(
            f"{counted(len(rows), 'record')} without Rrup, which fits leave out. Give the catalogue a "
            f"depth for {listing(rows['event_id'].unique(), 4)}.",
            Topic.RECORDS_LOST,
        )
    if count := records["event_id"][records["mag_type"] == UNSTATED_SCALE].nunique():
        warn(
            f"{counted(count, 'event')} whose magnitude has no stated scale, so fits will estimate Mw. "
            "If all are in Mw, give those flatfile.mag_type = Mw.",
            Topic.ASSUMED,
        )
    if (share := records["s_energy_share"].median()) < _LEAST_ENERGY_SHARE:
        warn(
            f"The S windows typically hold only {share:.0%} of the energy from S onwards, so Fourier "
            "amplitudes are low. Raise process.window_s_per_km; or without picks, check process.vs_km_s.",
            Topic.RESULT_AT_RISK,
        )


def _warn_of_losses(survey: Survey, records: pd.DataFrame, rejected: pd.DataFrame) -> None:
    for reason in _MENDABLE:
        rows = rejected[rejected["reason"] == reason]
        # An archive of continuous data has many days without an event, and far events.
        is_usual = (
            reason in (Reason.NO_EVENT, Reason.TOO_FAR)
            and len(rows) < _MOST_LOST_SHARE * survey.index.count
        )
        if len(rows) and not is_usual:
            noun = "file" if rows["trace_id"].isna().all() else "trace"
            warn(
                f"{counted(len(rows), noun)} rejected as {reason}. {_example(rows)} {REASONS[reason]}",
                Topic.RECORDS_LOST,
            )
    twice = (
        rejected[rejected["reason"] == Reason.SECOND_EVENT]
        .groupby("event_id")["station_id"]
        .nunique()
    )
    kept = records["event_id"].value_counts().reindex(twice.index, fill_value=0)
    if len(doubtful := twice.index[(twice >= 2) & (3 * twice >= kept) & (kept > 0)]):
        warn(
            f"Several stations show a second earthquake within {listing(doubtful)}, and it may be hidden "
            "in their other records. Look at them in the report; selection.exclude_events leaves them out "
            "of a fit. If an S wave is only late, lower process.vs_km_s.",
            Topic.RECORDS_LOST,
        )
    if not len(records):
        warn("No trace gave a record. rejected.csv has the reasons.", Topic.RESULT_AT_RISK)


def _span(values: pd.Series) -> str:
    return " to ".join(dict.fromkeys(f"{end:g}" for end in (values.min(), values.max())))


def summary(survey: Survey, tables: Mapping[str, pd.DataFrame], n_reused: int) -> tuple[str, ...]:
    """It also notes the warnings."""
    records, rejected, reasons = tables["records"], tables["rejected"], tables["reasons"]
    records = records[records["component"] == USUAL]
    _warn_of_losses(survey, records, rejected)
    _warn_of_gains(tables["stations"])
    _warn_of_records(records)
    made = f"{counted(len(records), 'record')} from {counted(survey.index.count, 'trace')}"
    if len(records):
        events, stations = (counted(records[f"{k}_id"].nunique(), k) for k in ("event", "station"))
        low_hz, high_hz = records[["fmin_hz", "fmax_hz"]].median()
        made += (
            f": {events} of M{_span(records['mag'])}, at {stations} {_span(records['repi_km'].round())} km "
            f"away. The usable band is typically {low_hz:.2g} to {high_hz:.2g} Hz"
        )
    sentences = [f"{made}."]
    if len(rejected):
        counts = (
            f"{count:,} {reason}"
            for reason, count in zip(reasons["reason"], reasons["n_traces"], strict=True)
        )
        sentences.append(f"Rejected traces and files: {listing(counts, 30)}.")
    if len(records):
        counts = (
            f"{source} for {count:,}"
            for source, count in records["windows_from"].value_counts().items()
        )
        sentences.append(f"Windows come from {listing(counts)}.")
    for content, sources in survey.metadata.items():
        names = [source.name for source in sources]
        names += ["the waveforms' headers"] * (
            content == Content.EVENTS and survey.has_header_events
        )
        sentences += [f"The {content} come from {listing(names, 3)}."] * bool(names)
    if survey.passed_over:
        sentences.append(
            f"Not used, as other metadata were named: {listing(survey.passed_over, 3)}."
        )
    if count := int((tables["events"]["n_records"] == 0).sum()):
        sentences.append(f"{counted(count, 'event')} of the catalogue gave no record.")
    if faults := [f"{e.id} {fault}" for e in survey.events.events if (fault := fault_of(e))]:
        sentences.append(
            f"Not processed: {counted(len(faults), 'event')}, as {listing(faults, 3)}."
        )
    for flag, (words, is_grave) in FLAGS.items():
        if not is_grave and (count := int(has_flag(records, flag).sum())):
            sentences.append(f"{counted(count, 'record')} {words} ({flag}).")
    if n_reused:
        sentences.append(
            f"Taken from the earlier run: {counted(n_reused, 'pair')} of event and station."
        )
    return tuple(sentences)
