"""Which column of a flatfile is which column of the record table, and in what unit."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path

from calib.core import imt
from calib.core.errors import InputError, listing, suggestion
from calib.core.inputs import INPUTS, LOCATION
from calib.core.notes import Topic, note, warn
from calib.core.values import spelled_out
from calib.records import fields
from calib.records.reading import components
from calib.records.reading.band import Limit, find_limits, named_limit
from calib.records.reading.columns import (
    Column,
    column_at,
    first_of_equals,
    meanings_in,
    numbers_in_our_unit,
    spelled_column,
    unit_of,
)
from calib.records.reading.flags import is_flag
from calib.records.reading.layout import Layout, recognise
from calib.records.reading.meanings import Meaning, magnitude_scale, meaning_of, resembled_fields
from calib.records.reading.measures import find_measures
from calib.records.reading.plausible import (
    at_many_places,
    holds_classes,
    is_all_impossible,
    is_not_a_quantity,
)
from calib.records.reading.units import field_units, measure_units, split_unit
from calib.records.settings import FlatfileSettings
from calib.tables.raw import RawTable, plain_key

# The labels that say nothing where a field has only one column.
_PLAIN_SOURCES = ("Mw", "unspecified", "given")
_MOST_AT_MANY_PLACES = 0.75


@dataclass(frozen=True)
class Mapping:
    """`others` are kept as they are; `passed_over` are measures of another component or kind."""

    layout: Layout
    fields: dict[str, list[Column]]
    measures: dict[str, Column] = field(default_factory=dict)
    limits: tuple[Limit, ...] = ()
    # The factor by which each record's filter corners lie outside its usable band.
    filter_margin: Column | None = None
    # The column that says how each Vs30 was found.
    vs30_method: Column | None = None
    others: dict[str, int] = field(default_factory=dict)
    passed_over: frozenset[int] = frozenset()
    twins: frozenset[int] = frozenset()
    # The component of the whole file, where its names show one other than RotD50.
    component: str | None = None

    def used(self) -> set[int]:
        """The columns that are understood, rather than only kept."""
        of_band = filter(
            None, (*(limit.column for limit in self.limits), self.filter_margin, self.vs30_method)
        )
        groups = (*self.fields.values(), self.measures.values(), of_band)
        return {column.index for columns in groups for column in columns}

    def missing(self) -> list[str]:
        """What a record table needs and this file does not give."""
        lacking = [name for name in ("event_id", "mag") if name not in self.fields]
        if not (set(fields.DISTANCES) & set(self.fields) or self.fields.keys() >= LOCATION.keys()):
            lacking.append("rrup_km")
        if not self.measures and "file" not in self.fields:
            lacking.append("PGA")
        return lacking

    def units_needed(self) -> list[str]:
        """The settings that must be given because the file does not show a unit."""
        unknown = [name for name, column in self.measures.items() if column.unit is None]
        return sorted({_unit_setting(name) for name in unknown})


def _unit_setting(measure: str) -> str:
    return "acceleration_unit" if imt.unit(measure) == "g" else "velocity_unit"


def map_columns(raw: RawTable, settings: FlatfileSettings, named: Collection[str] = ()) -> Mapping:
    """The user's choices come first, then the layout's names, then what other names mean.

    The columns that a selection has `named` are kept, if the file has them.
    """
    layout = recognise(raw.header, settings.layout)
    chosen = _users_choices(raw, layout, settings)
    found = find_fields(raw, layout, chosen)
    found |= _by_position(raw, layout, found)
    taken = chosen.used() | {column.index for columns in found.values() for column in columns}
    limits = _limits(raw, layout, chosen, taken)
    if "tectonic_class" not in found:
        found |= _classes_by_value(raw, taken)

    are_logarithms = settings.logarithm is not None
    measures = find_measures(raw, settings.component, layout.period_decimals, are_logarithms)
    amplitudes = {
        name: column
        for name, column in measures.columns.items()
        if column.index not in chosen.used() | set(chosen.others.values())
    }
    has_fourier_unit = layout.fourier_in_velocity_unit or layout.fourier_unit
    if not (has_fourier_unit or layout.velocity_unit is None or settings.velocity_unit):
        amplitudes = {n: c for n, c in amplitudes.items() if c.unit or not imt.is_fas(n)}
    amplitudes = _with_units(raw, amplitudes | chosen.measures, layout, settings)

    margin = spelled_column(raw, "filter_margin", layout.fields.get("filter_margin", ()))
    mapping = Mapping(
        layout,
        found,
        amplitudes,
        limits,
        margin,
        spelled_column(raw, "vs30_method", layout.fields.get("vs30_method", ())),
        passed_over=measures.passed_over,
        twins=measures.twins,
    )
    others = _others(raw, mapping, chosen.others, settings, named)
    return replace(mapping, others=others, component=_component(raw, mapping, settings))


def _requested(raw: RawTable, where: str | int) -> int:
    if isinstance(where, int):
        if where > len(raw.header):
            raise InputError(f"{raw.name} has no column {where}: it has {len(raw.header)}.")
        return where - 1
    index = raw.find(where)
    if index is None:
        raise InputError(f"{raw.name} has no column '{where}'. {suggestion(where, raw.header)}")
    return index


def _users_choices(raw: RawTable, layout: Layout, settings: FlatfileSettings) -> Mapping:
    """flatfile.columns, whose keys are understood by their meaning as a file's names are."""
    found, measures, limits, others = {}, {}, [], {}
    for name, where in settings.columns.items():
        index = _requested(raw, where)
        meaning = Meaning(name, 0) if name in fields.ALL else meaning_of(name)
        if re.match(r"(?i)pg[av]$|(p?sa|fas)\(", name):
            measure = imt.parse(name)
            possible = measure_units(measure)
            named = split_unit(raw.header[index])[1]
            unit = unit_of(raw, index, None if named in ("s", "hz") else named, possible)
            measures[measure] = Column(index, unit)
        elif meaning and meaning.field in fields.BAND_LIMITS:
            component = "vertical" if meaning.component == "v" else meaning.component
            limits.append(named_limit(raw, meaning.field, index, component))
        elif (
            meaning
            and meaning.field in fields.ALL
            and (name in fields.ALL or meaning.field not in settings.columns)
        ):
            found[meaning.field] = [_chosen_column(raw, index, meaning.field)]
        else:
            others[name] = index
            warn(
                f"flatfile.columns: '{name}' is not a column that calib uses, so it is only kept. "
                "Check its spelling."
            )
    return Mapping(layout, found, measures, tuple(limits), others=others)


def _chosen_column(raw: RawTable, index: int, name: str) -> Column:
    """What its own name says of its scale and its unit still counts."""
    title = raw.header[index]
    scale = (magnitude_scale(title) or "") if name == "mag" else ""
    column = column_at(raw, index, name, "" if scale in _PLAIN_SOURCES else scale)
    if column.unit and (units := field_units(name)) and column.unit not in units:
        warn(
            f"{raw.name}: '{title}' names the unit {column.unit}, but {name} can be in "
            f"{listing(units)}. Its values are taken as they are. Check them.",
            Topic.RESULT_AT_RISK,
        )
    return column


def is_ours(raw: RawTable) -> bool:
    """Whether calib wrote this table, so that its columns already hold the choices made then."""
    return tuple(raw.header[: len(fields.STANDARD)]) == fields.STANDARD


def find_fields(raw: RawTable, layout: Layout, chosen: Mapping) -> dict[str, list[Column]]:
    """Every field but the limits of the band."""
    names = [name for name in fields.ALL if name not in (*fields.BAND_LIMITS, *chosen.fields)]
    # Our own names for these are common ones too, and may stand beside a better column.
    by_meaning_first = ("mag",) if layout.keeps_other_columns and not is_ours(raw) else ()
    found = {
        name: columns
        for name in names
        if name not in by_meaning_first and (columns := _spelled(raw, layout, name))
    }
    found |= chosen.fields
    taken = {column.index for columns in found.values() for column in columns} | chosen.used()
    misleading = set(map(plain_key, layout.misleading))
    taken |= {index for index, name in enumerate(raw.header) if plain_key(name) in misleading}
    meanings = meanings_in(raw, taken)
    # A station is judged by the events and distances, so it comes last.
    for name in sorted(names, key=lambda name: name.startswith("station")):
        own = [(index, meaning) for index, meaning in meanings if meaning.field == name]
        if own and name not in found and (name != "file" or layout.keeps_other_columns):
            faults = [_fault_of_values(raw, index, name, found) for index, _ in own]
            if sound := [pair for pair, fault in zip(own, faults, strict=True) if not fault]:
                found[name] = _by_meaning(raw, name, _possible(raw, name, sound))
            else:
                warn(
                    f"{raw.name}: '{raw.header[own[0][0]]}' is not taken as {name}, since {faults[0]}. "
                    "flatfile.columns can name the right column."
                )
    if "network" in found and "network" not in chosen.fields and _names_stations(raw, found):
        found["station_id"] = found.pop("network")
    return {name: found[name] for name in fields.ALL if name in found}


def _names_stations(raw: RawTable, found: dict[str, list[Column]]) -> bool:
    """Whether a name of both words is a network and a station, as NET_STA is, and no station's network."""
    index = found["network"][0].index
    if found.keys() & {"station_id", "station_code"}:
        return False
    if "station_id" not in resembled_fields(raw.header[index]):
        return False
    return bool(raw.text(index).dropna().str.contains(r"[^\W_][\W_]+[^\W_]").mean() > 0.5)


def _possible(
    raw: RawTable, name: str, found: list[tuple[int, Meaning]]
) -> list[tuple[int, Meaning]]:
    """Of several columns, those that are not wholly impossible. A lone one is refused when it is read."""
    if len(found) == 1 or name not in INPUTS:
        return found

    def is_possible(index: int) -> bool:
        with suppress(InputError):  # A column that is not read need not be numbers.
            return not is_all_impossible(
                numbers_in_our_unit(raw, column_at(raw, index, name), name), name
            )
        return True

    return [pair for pair in found if is_possible(pair[0])] or found


def _classes_by_value(raw: RawTable, taken: set[int]) -> dict[str, list[Column]]:
    for index, title in enumerate(raw.header):
        if index not in taken and holds_classes(raw, index):
            note(f"{raw.name}: '{title}' is taken as tectonic_class, by its values.")
            return {"tectonic_class": [Column(index)]}
    return {}


def _fault_of_values(
    raw: RawTable, index: int, name: str, found: dict[str, list[Column]]
) -> str | None:
    """Why a column cannot be what its name says, if so."""
    if is_not_a_quantity(raw, index, name):
        return "it holds only flags or words"
    distance = next((found[n][0] for n in fields.DISTANCES if n in found), None)
    if name in ("station_id", "station_code") and distance and "event_id" in found:
        events = raw.text(found["event_id"][0].index)
        if "network" in found:
            events = events + " " + raw.text(found["network"][0].index).fillna("")
        distance_km = numbers_in_our_unit(raw, distance, "rrup_km")
        if at_many_places(raw.text(index), events, distance_km).mean() > _MOST_AT_MANY_PLACES:
            return "an event's records share its values at different distances"
    return None


def _spelled(raw: RawTable, layout: Layout, name: str) -> list[Column]:
    if column := spelled_column(raw, name, layout.spellings(name)):
        return [replace(column, unit=column.unit or layout.units.get(name))]
    preferences = layout.preferences.get(name, {}).items()
    choices = ((label, spelled_column(raw, name, names)) for label, names in preferences)
    unit = layout.units.get(name)
    return [replace(c, label=label, unit=c.unit or unit) for label, c in choices if c]


def _by_meaning(raw: RawTable, name: str, found: list[tuple[int, Meaning]]) -> list[Column]:
    """The surest column; or one of each source, for a field that takes the first with a value."""
    columns = []
    for meaning, group in groupby(found, key=lambda pair: pair[1]):
        index = first_of_equals(raw, [index for index, _ in group], name)
        columns.append(column_at(raw, index, name, meaning.source))
        if name not in fields.SOURCE_COLUMNS:
            break
    if len(columns) == 1 and columns[0].label in _PLAIN_SOURCES:
        return [replace(columns[0], label="")]
    return columns


def _by_position(
    raw: RawTable, layout: Layout, found: dict[str, list[Column]]
) -> dict[str, list[Column]]:
    positions = layout.positions
    anchors = ("mag", "vs30_mps")
    if not all(n in found and found[n][0].index + 1 == positions.get(n) for n in anchors):
        return {}
    absent = {n: at - 1 for n, at in positions.items() if n not in found and at <= len(raw.header)}
    if absent:
        taken = (f"{name} = '{raw.header[index]}'" for name, index in absent.items())
        warn(
            f"{raw.name}: these columns were taken by their position: {listing(taken, 12)}. "
            "Check them, and correct any with flatfile.columns."
        )
    return {name: [Column(index)] for name, index in absent.items()}


def _limits(raw: RawTable, layout: Layout, chosen: Mapping, taken: set[int]) -> tuple[Limit, ...]:
    """The user's limits, and the file's own of any other kind."""
    spelled = [
        Limit(name, column)
        for name in ("fmin_hz", "fmax_hz")
        if (column := spelled_column(raw, name, layout.spellings(name)[::-1]))
    ]
    limits = spelled + find_limits(raw, taken | {limit.column.index for limit in spelled})
    stated = {(limit.field, limit.component) for limit in spelled}
    limits = [x for x in limits if x in spelled or (x.field, x.component) not in stated]
    return (*chosen.limits, *(x for x in limits if not any(c.replaces(x) for c in chosen.limits)))


def _is_a_field(name: str, mapping: Mapping) -> bool:
    meaning = meaning_of(name)
    return name in fields.ALL or (meaning is not None and meaning.field in mapping.fields)


def _others(
    raw: RawTable,
    mapping: Mapping,
    renamed: dict[str, int],
    settings: FlatfileSettings,
    named: Collection[str],
) -> dict[str, int]:
    """The columns that are kept as they are, by their names in the record table."""
    names = spelled_out(
        settings.keep, [name for name in settings.keep if raw.find(name) is not None]
    )
    spellings = {raw.find(name): name for name in mapping.layout.keeps}
    found = (*spellings, *(raw.find(n) for n in named if not _is_a_field(n, mapping)))
    others = {spellings.get(n, raw.header[n]): n for n in found if n is not None}
    others |= {name: _requested(raw, name) for name in names} | renamed
    # A column stays unless the record table holds just its values.
    absorbed = {
        columns[0].index
        for name, columns in mapping.fields.items()
        # Values of these may be left out, and a selection may name them as the file does.
        if name not in fields.DISPENSABLE or raw.header[columns[0].index] == name
    }
    absorbed |= {column.index for column in mapping.measures.values()}
    absorbed |= {
        x.column.index for x in mapping.limits if (x.field, x.component) == (x.end, "horizontal")
    }
    for index, name in enumerate(raw.header):
        is_wanted = mapping.layout.keeps_other_columns or is_flag(name)
        if name and is_wanted and index not in absorbed and index not in others.values():
            others[name if name not in others else f"{name}_{index + 1}"] = index
    # A kept column must not pass for one of ours.
    reserved = {*fields.ALL, *filter(imt.is_measure, others)}
    return {f"{n}_original" if n in reserved else n: index for n, index in others.items()}


def _component(raw: RawTable, mapping: Mapping, settings: FlatfileSettings) -> str | None:
    """What the measures' names show, else the name of the file or sheet, else a lone vertical band."""
    labels = [column.label for column in mapping.measures.values() if column.label]
    wanted = plain_key(settings.component)
    if (
        wanted != plain_key(components.USUAL)
        and wanted not in labels
        and "component" not in mapping.fields
    ):
        warn(
            f"flatfile.component is {settings.component}, but no column of {raw.name} names that "
            "component. Its amplitudes are read as they are. "
            "Check that they are that component."
        )
    if "component" in mapping.fields:
        return None
    label = labels[0] if labels else components.shown_by_title(f"{Path(raw.name).name} {raw.sheet}")
    if label is None:
        only_vertical = {
            limit.component for limit in mapping.limits if limit.field == "fmin_hz"
        } == {"vertical"}
        return "vertical" if only_vertical else None
    if components.kind_of(label) == components.Kind.ROTD50:
        return None
    return mapping.layout.codes.get("component", {}).get(label, label)


def _with_units(
    raw: RawTable, measures: dict[str, Column], layout: Layout, settings: FlatfileSettings
) -> dict[str, Column]:
    """The unit that the run file says, else the column's name, else its kin's, else the layout's."""
    shown: dict[str, set[str]] = {"acceleration_unit": set(), "velocity_unit": set()}
    for name, column in measures.items():
        if column.unit:
            shown[_unit_setting(name)].add(column.unit)
    for setting, units in shown.items():
        if (given := getattr(settings, setting)) and units - {given}:
            warn(
                f"flatfile.{setting} is {given}, and overrides the "
                f"{listing(units - {given})} that {raw.name} shows. "
                "Check which is right."
            )
    result = {}
    for name in imt.ordered(measures):
        setting, column = _unit_setting(name), measures[name]
        kin = next(iter(shown[setting])) if len(shown[setting]) == 1 else None
        own = layout.fourier_unit if imt.is_fas(name) else None
        unit = getattr(settings, setting) or column.unit or own or kin or getattr(layout, setting)
        result[name] = replace(column, unit=unit if unit in measure_units(name) else None)
    return result
