"""Which column of a flatfile is which column of the record table, and in what unit."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass

from calib.core import imt
from calib.core.errors import InputError, listing, suggestion
from calib.core.notes import note
from calib.records import fields
from calib.records.layout import Layout, loose_key, recognise
from calib.records.settings import FlatfileSettings
from calib.tables.raw import RawTable, compact_key, key

_NUMBER = r"((?:\d+(?:(?:[.,_]|pt?)\d*)?|\.\d+)(?:e-?\d+)?)"
# Periods whose frequencies are not round, so that files carry them rounded.
_AWKWARD_PERIODS = (
    0.013, 0.015, 0.03, 0.035, 0.045, 0.06, 0.065, 0.07, 0.075, 0.09, 0.12, 0.13, 0.15, 0.17, 0.3,
    0.35, 0.45, 0.6, 0.65, 0.7, 0.75, 0.85, 0.9, 1.2, 1.3, 1.5, 3.0, 3.5, 4.5, 6.0, 6.5, 7.0, 7.5,
    9.0, 15.0,
)  # fmt: skip


@dataclass(frozen=True)
class Column:
    """A flatfile's column. `label` names it where a field has several in order of preference."""

    index: int
    unit: str | None = None
    label: str = ""


@dataclass(frozen=True)
class Mapping:
    layout: Layout
    fields: dict[str, list[Column]]
    measures: dict[str, Column]
    others: dict[str, int]

    def missing(self) -> list[str]:
        """What a record table needs and this file does not give."""
        lacking = [field for field in ("event_id", "mag") if field not in self.fields]
        if not set(fields.DISTANCES) & set(self.fields):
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


def proper_period(period_s: float) -> float:
    """The period that a rounded frequency stands for: 1/(33 Hz) = 0.0303 s is 0.03 s."""
    for proper in _AWKWARD_PERIODS:
        if abs(period_s / proper - 1) < 0.0125:
            rounded = (float(f"{1 / proper:.{digits}g}") for digits in range(2, 7))
            if any(abs(period_s * frequency - 1) < 0.0015 for frequency in rounded):
                return proper
    return period_s


def map_columns(raw: RawTable, settings: FlatfileSettings) -> Mapping:
    layout = recognise(raw.header, settings.layout)
    found = {name: columns for name in fields.ALL if (columns := _field(raw, layout, name))}
    by_position = _by_position(layout, found, len(raw.header))
    by_position = {name: c for name, c in by_position.items() if name not in settings.columns}
    if by_position:
        taken = (f"{name} = '{raw.header[c[0].index]}'" for name, c in by_position.items())
        note(
            f"{raw.name}: these columns were taken by their position: {listing(taken, 12)}. "
            "Check them, and correct any with flatfile.columns."
        )
    found |= by_position
    measures = _measures(raw, layout, settings.component)
    others = {name: _requested(raw, name) for name in settings.keep}
    for name, where in settings.columns.items():
        index = _requested(raw, where)
        column = Column(index, fields.split_unit(raw.header[index])[1])
        measures = {other: c for other, c in measures.items() if c.index != index}
        if name in fields.ALL:
            found[name] = [column]
        elif re.match(r"(?i)pg[av]$|(p?sa|fas)\(", name):
            measures[imt.parse(name)] = column
        else:
            others[name] = index
    used = {c.index for columns in (*found.values(), measures.values()) for c in columns}
    if layout.keeps_other_columns:
        for index, name in enumerate(raw.header):
            if name and index not in used and index not in others.values():
                others[name] = _requested(raw, name)
    # A kept column must not pass for one of ours.
    reserved = {*fields.ALL, *filter(imt.is_measure, others)}
    others = {f"{n}_original" if n in reserved else n: index for n, index in others.items()}
    return Mapping(layout, found, _with_units(measures, layout, settings), others)


def _requested(raw: RawTable, where: str | int) -> int:
    if isinstance(where, int):
        if where > len(raw.header):
            raise InputError(f"{raw.name} has no column {where}: it has {len(raw.header)}.")
        return where - 1
    index = raw.find(where)
    if index is None:
        raise InputError(f"{raw.name} has no column '{where}'. {suggestion(where, raw.header)}")
    return index


def find_column(raw: RawTable, field: str, spellings: tuple[str, ...]) -> Column | None:
    """The column with the first of `spellings`: as written if possible, else with another unit."""
    for simplified in (compact_key, loose_key):
        keys = [simplified(name) for name in raw.header]
        for spelling in map(simplified, spellings):
            for index in (index for index, other in enumerate(keys) if other == spelling):
                unit = fields.split_unit(raw.header[index])[1]
                if simplified is compact_key or unit is None or unit in fields.field_units(field):
                    return Column(_requested(raw, raw.header[index]), unit)
    return None


def _field(raw: RawTable, layout: Layout, field: str) -> list[Column]:
    spellings = layout.spellings(field)
    if not layout.keeps_other_columns:
        # A known layout has columns such as NGA's "Depth" that a loose match would mistake.
        spellings = tuple(name for name in spellings if raw.find(name) is not None)
    if spellings and (column := find_column(raw, field, spellings)):
        return [column]
    preferences = layout.preferences.get(field, {}).items()
    choices = ((label, find_column(raw, field, names)) for label, names in preferences)
    return [Column(column.index, column.unit, label) for label, column in choices if column]


def _by_position(
    layout: Layout, found: dict[str, list[Column]], width: int
) -> dict[str, list[Column]]:
    positions = layout.positions
    anchors = ("mag", "vs30_mps")
    if not all(
        name in found and found[name][0].index + 1 == positions.get(name) for name in anchors
    ):
        return {}
    return {n: [Column(at - 1)] for n, at in positions.items() if n not in found and at <= width}


def _measures(raw: RawTable, layout: Layout, component: str) -> dict[str, Column]:
    found: dict[str, Column] = {}
    for name, column in _candidate_measures(raw, layout, component):
        if name in found:
            raw.refuse_conflict([found[name].index, column.index])
        found.setdefault(name, column)
    # Renamed afterwards, and never onto a period that the file has in its own right.
    for name in list(filter(imt.is_sa, found)):
        proper = imt.sa(proper_period(imt.abscissa(name)))
        if proper not in found:
            found[proper] = found.pop(name)
    return found


def _candidate_measures(
    raw: RawTable, layout: Layout, component: str
) -> Iterator[tuple[str, Column]]:
    patterns = [
        (
            kind,
            pattern.replace("{number}", _NUMBER).replace("{component}", re.escape(key(component))),
        )
        for kind, spellings in layout.measures.items()
        for pattern in spellings
    ]
    for index, title in enumerate(raw.header):
        stem, unit = fields.split_unit(title)
        for kind, pattern in patterns:
            match = re.fullmatch(pattern, stem)
            if not match and unit == "hz":
                match = re.fullmatch(pattern, key(title))
            if not match:
                continue
            column = Column(index, None if unit == "hz" else unit)
            if kind in ("pga", "pgv"):
                yield kind.upper(), column
            elif (number := float(re.sub(r"[,_]|pt?", ".", match[1]))) > 0:
                period = number if kind == "period" else float(f"{1 / number:.4g}")
                yield imt.fas(number) if kind == "fourier" else imt.sa(period), column
            break


def _with_units(
    measures: dict[str, Column], layout: Layout, settings: FlatfileSettings
) -> dict[str, Column]:
    """The unit that the run file says, else the column's name, else its kin's, else the layout's."""
    shown: dict[str, set[str]] = {"acceleration_unit": set(), "velocity_unit": set()}
    for name, column in measures.items():
        if column.unit:
            shown[_unit_setting(name)].add(column.unit)
    result = {}
    for name in imt.ordered(measures):
        setting, column = _unit_setting(name), measures[name]
        kin = next(iter(shown[setting])) if len(shown[setting]) == 1 else None
        unit = getattr(settings, setting) or column.unit or kin or getattr(layout, setting)
        result[name] = Column(column.index, unit if unit in units_of(name) else None)
    return result


def units_of(measure: str) -> dict[str, float]:
    return fields.ACCELERATION_UNITS if imt.unit(measure) == "g" else fields.VELOCITY_UNITS


def run_file_lines(raw: RawTable, mapping: Mapping) -> str:
    """The mapping as TOML to paste into a run file, with '?' where the user must decide."""
    lines = ["[flatfile]"]
    for setting in mapping.units_needed():
        units = fields.ACCELERATION_UNITS if "accel" in setting else fields.VELOCITY_UNITS
        lines.append(f'{setting} = "?"  # one of {", ".join(units)}')
    lines.append("[flatfile.columns]")
    for name, columns in mapping.fields.items():
        if len(columns) == 1:
            lines.append(f"{name} = {json.dumps(raw.header[columns[0].index], ensure_ascii=False)}")
    lines += [f'{name} = "?"' for name in mapping.missing()]
    return "\n".join(lines)


def require_complete(raw: RawTable, mapping: Mapping) -> None:
    meanings = {"event_id": "event id", "mag": "magnitude", "rrup_km": "distance"}
    lacking = [meanings.get(name, "intensity measure") for name in mapping.missing()]
    if len(lacking) == 4:
        raise InputError(
            f"{raw.name} does not look like a flatfile: no event id, magnitude, distance or "
            f"intensity measure is among its columns ({listing(h[:30] for h in raw.header)}). "
            "If it is one, name them under [flatfile.columns] in a run file."
        )
    if lacking:
        problem = f"has no column that is recognised as the {' or '.join(lacking)}"
    elif mapping.units_needed():
        problem = "does not show the unit of its amplitudes"
    else:
        return
    raise InputError(
        f"{raw.name} {problem}. Put this in a run file (--config) and fill in each '?':\n"
        + run_file_lines(raw, mapping)
    )
