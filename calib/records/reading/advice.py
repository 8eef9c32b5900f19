"""Telling the user what a flatfile lacks, and which of its columns may have been meant."""

import json
import re

from calib.core.errors import InputError, listing
from calib.core.notes import note
from calib.records.reading.mapping import Mapping
from calib.records.reading.meanings import meaning_of, resembled_fields
from calib.records.reading.measures import guessed_measure, looks_like_a_measure
from calib.records.reading.units import ACCELERATION_UNITS, VELOCITY_UNITS
from calib.tables.raw import RawTable, plain_key

# The fields whose absence changes a fit, with the others that would serve as well.
_MATTERS = {
    "station_id": ("station_code",),
    "depth_km": (),
    "rrup_km": (),
    "vs30_mps": (),
    "fmin_hz": ("longest_period_s", "highpass_hz", "highpass_period_s"),
    "sensor_depth_m": (),
    "tectonic_class": (),
}


def unused_columns(raw: RawTable, mapping: Mapping) -> list[str]:
    used = mapping.used()
    return [name for index, name in enumerate(raw.header) if name and index not in used]


def _unused_measures(raw: RawTable, mapping: Mapping) -> list[str]:
    accounted_for = mapping.used() | mapping.passed_over
    names = (name for index, name in enumerate(raw.header) if index not in accounted_for)
    return list(filter(looks_like_a_measure, names))


def report_unused(raw: RawTable, mapping: Mapping) -> None:
    """Name the columns that are not used though they look as if they should be."""
    if names := _unused_measures(raw, mapping):
        note(
            f"{raw.name}: these columns look like intensity measures, but are not used: "
            f"{listing(names, 8)}. flatfile.columns can name one, if it is PGA, PGV, or SA at 5 % "
            "damping or FAS."
        )
    misleading = set(map(plain_key, mapping.layout.misleading))
    unused = [name for name in unused_columns(raw, mapping) if plain_key(name) not in misleading]
    present = {*mapping.fields, *(limit.field for limit in mapping.limits)}
    for field, substitutes in _MATTERS.items():
        kin = {field, *substitutes}
        if not kin & present:
            # A station's latitude resembles a station too, but is known to be something else.
            names = [
                name for name in unused if resembled_fields(name) & kin and not meaning_of(name)
            ]
            if names:
                note(
                    f"{raw.name} has no column that is recognised as {field}. If it is one of "
                    f"{listing(map(repr, names))}, say so with flatfile.columns."
                )
    moment = [name for name in unused if (m := meaning_of(name)) and m.source == "Mw"]
    if moment and "mag" in mapping.fields:
        used = raw.header[mapping.fields["mag"][0].index]
        note(
            f"{raw.name}: the magnitude is '{used}', and '{moment[0]}' is not used. flatfile.columns chooses."
        )


def run_file_lines(raw: RawTable, mapping: Mapping) -> str:
    """The mapping as TOML to paste into a run file, with '?' where the user must decide."""
    lines = ["[flatfile]"]
    for setting in mapping.units_needed():
        units = ACCELERATION_UNITS if "accel" in setting else VELOCITY_UNITS
        lines.append(f'{setting} = "?"  # one of {", ".join(units)}')
    lines.append("[flatfile.columns]")
    for name, columns in mapping.fields.items():
        if len(columns) == 1:
            lines.append(f"{name} = {json.dumps(raw.header[columns[0].index], ensure_ascii=False)}")
    guesses = {}
    if not mapping.measures:
        for title in _unused_measures(raw, mapping):
            name = json.dumps(title, ensure_ascii=False)
            guesses[guessed_measure(title) or f"SA(? for {title})"] = name
    lines += [f'{name} = "?"' for name in mapping.missing() if name != "PGA" or not guesses]
    if guesses:
        lines.append(
            "# Guessed. Keep those that are amplitudes at 5 % damping, and check the periods."
        )
    lines += [
        f"{json.dumps(name, ensure_ascii=False)} = {title}" for name, title in guesses.items()
    ]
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
        if not mapping.measures and (names := _unused_measures(raw, mapping)):
            problem += f" (not understood: {listing(names)})"
            if any(re.match("(?i)ln|log", name) for name in names):
                problem += ". If those are logarithms, flatfile.logarithm reads them"
    elif mapping.units_needed():
        problem = "does not show the unit of its amplitudes"
    else:
        return
    raise InputError(
        f"{raw.name} {problem}. Put this in a run file (--config) and fill in each '?':\n"
        + run_file_lines(raw, mapping)
    )
