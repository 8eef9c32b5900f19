"""The rules of a selection that judge each record by its own values."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.core.errors import InputError, listing, suggestion
from calib.core.notes import warn
from calib.core.numerics import Array
from calib.core.stations import site_of
from calib.core.values import spelled_out
from calib.records.choosing.polygons import Area
from calib.records.reading.meanings import meaning_of
from calib.records.settings import Box, Interval, Selection
from calib.tables.raw import plain_key

# Under a trigger level the records keep their PGA, whichever measures are fitted.
TRIGGER_PGA = "trigger_pga_g"
MISSING_VS30, BOREHOLE = "missing Vs30", "a sensor in a borehole"
_TRUTH = {"true": "1", "yes": "1", "y": "1", "false": "0", "no": "0", "n": "0"}
_DEEPEST_SENSOR_M = 10.0
# What NGA-West3's modellers leave out: large buildings, bridges, dams, tunnels and arrays.
_NOT_FREE_FIELD = (7, *range(9, 16), 20, 26, 50, 51, 52)
_DEEPEST_IN_NGA_WEST3_M = 5.0


@dataclass(frozen=True)
class Rule:
    """A rule with `advice`, even an empty one, says what it drops. An unlisted one shows only if it acts.

    `since` is the format version that brought it. Under an earlier one it drops nothing.
    """

    name: str
    passes: Array | pd.Series
    advice: str | None = None
    is_listed: bool = True
    since: int = 1


def record_rules(frame: pd.DataFrame, rules: Selection, needs_vs30: bool) -> Iterator[Rule]:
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
                yield Rule(f"{kind} {rule}", ids.isin(named_ids(names, known, kind)) == keeps)
        yield from _place_rules(frame, kind, rules)
    for column, values in rules.include.items():
        yield Rule(f"{column} not included", _matching(frame, column, values))
    for column, values in rules.exclude.items():
        yield Rule(f"{column} excluded", ~_matching(frame, column, values))
    yield from _free_field_rules(frame, rules)


def _place_rules(frame: pd.DataFrame, kind: str, rules: Selection) -> Iterator[Rule]:
    box, area = getattr(rules, f"{kind}_box"), getattr(rules, f"{kind}_polygon")
    if not (box or area):
        return
    lat, lon = (column_named(frame, f"{kind}_{axis}").to_numpy(float) for axis in ("lat", "lon"))
    yield Rule(f"missing {kind} coordinates", np.isfinite(lat + lon), "", is_listed=False)
    if box:
        yield Rule(f"{kind} outside the box", _inside(lat, lon, box))
    if isinstance(area, Area):
        yield Rule(f"{kind} outside the polygon", area.contains(lat, lon, rules.rules_version >= 4))


def _free_field_rules(frame: pd.DataFrame, rules: Selection) -> Iterator[Rule]:
    has_types = "cosmos_station_type" in frame
    if "sensor_depth_m" in frame:
        deepest_m = rules.max_sensor_depth_m
        if deepest_m is None:
            deepest_m = _DEEPEST_IN_NGA_WEST3_M if has_types else _DEEPEST_SENSOR_M
        advice = f"They are more than selection.max_sensor_depth_m = {deepest_m:g} m deep."
        yield Rule(BOREHOLE, ~(frame["sensor_depth_m"].abs() > deepest_m), advice, False, since=2)
    if has_types and not rules.keep_structures:
        in_structure = frame["cosmos_station_type"].isin(_NOT_FREE_FIELD)
        advice = "cosmos_station_type says so. selection.keep_structures = true keeps them."
        yield Rule("a station that is not in the free field", ~in_structure, advice, False)


def named_ids(names: list[str], known: list[str], kind: str) -> list[str]:
    """The ids that the names mean. A station may be named with or without its channel."""
    simplified = site_of if kind == "station" else str
    by_name = {simplified(name): name for name in known} | {name: name for name in known}
    found = {name: by_name.get(name) or by_name.get(simplified(name)) for name in names}
    if unknown := [name for name, match in found.items() if match is None]:
        warn(
            f"The selection lists {kind}s that the flatfile lacks: {listing(unknown)}. "
            "Check their spelling."
        )
    return [match for match in found.values() if match]


def column_named(frame: pd.DataFrame, name: str) -> pd.Series:
    meaning = meaning_of(name)
    alike = [other for other in frame.columns if plain_key(other) == plain_key(name)]
    name = next((n for n in (name, *alike, meaning and meaning.field) if n and n in frame), name)
    if name not in frame:
        raise InputError(
            f"The selection needs the column '{name}', which the flatfile lacks. "
            f"{suggestion(name, frame.columns)} calib inspect lists its columns."
        )
    return frame[name]


def _inside(lat: Array, lon: Array, box: Box) -> Array:
    south, north, west, east = box
    # Measured eastwards from the western edge, so that a box may cross the date line.
    width = 360 if east - west >= 360 else (east - west) % 360
    return np.asarray((south <= lat) & (lat <= north) & ((lon - west) % 360 <= width))


def comparable(value: object) -> str:
    """The same text for 1, 1.0, true and Yes, and for any letter case."""
    text = str(value).strip().casefold().removesuffix(".0")
    return _TRUTH.get(text, text)


def _matching(frame: pd.DataFrame, name: str, wanted: Interval | tuple[str, ...]) -> pd.Series:
    column = column_named(frame, name)
    if isinstance(wanted, Interval):
        low = -np.inf if wanted.min is None else wanted.min
        high = np.inf if wanted.max is None else wanted.max
        return pd.to_numeric(column, errors="coerce").between(low, high)
    present = column.dropna().unique()
    known = set(map(comparable, present))
    values = spelled_out(wanted, [value for value in wanted if comparable(value) in known])
    if absent := [value for value in values if comparable(value) not in known]:
        warn(
            f"No record has {name} = {listing(absent)}; the values are {listing(present, 10)}. "
            "Check its spelling."
        )
    chosen = set(map(comparable, values))
    return column.isin([value for value in present if comparable(value) in chosen])
