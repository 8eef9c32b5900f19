"""Telling the user what a flatfile lacks, and which of its columns may have been meant."""

import json
import re
from collections import Counter
from contextlib import suppress

import numpy as np

from calib.core import imt
from calib.core.errors import InputError, listing
from calib.core.notes import Topic, warn
from calib.records.reading.mapping import Mapping, is_ours
from calib.records.reading.meanings import magnitude_scale, meaning_of, resembled_fields
from calib.records.reading.measures import guessed_measure, looks_like_a_measure, unknown_measure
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
_LIKE_A_STATION = re.compile(
    r"(?i)sncl|nslc|receiver|(seed|trace|sensor|instrument|recorder)[\W_]*(id|code|name)?$"
)
# A name that ends in a number, but is no depth to a velocity, distance or speed.
_NUMBERED = re.compile(r"(?i)(?!.*(?:\b|_)(?:z|r|vs)\d)(\D+)\d+[.,p_]\d+\D{0,4}")
# Two scales differ by less than this in the median, and any magnitude is within these.
_SCALES_APART, _MAGNITUDES = 1.5, (0.5, 9.5)


def unused_columns(raw: RawTable, mapping: Mapping) -> list[str]:
    used = mapping.used()
    return [name for index, name in enumerate(raw.header) if name and index not in used]


def _unused_measures(raw: RawTable, mapping: Mapping) -> list[str]:
    accounted_for = mapping.used() | mapping.passed_over
    names = [name for index, name in enumerate(raw.header) if index not in accounted_for]
    names = [name for name in names if not name.startswith(imt.NOISE_FLOOR)]
    # Names that differ only in a decimal number are a spectrum, whatever their word.
    stems = {name: match[1] for name in names if (match := _NUMBERED.fullmatch(name))}
    counts = Counter(stems.values())
    return [name for name in names if looks_like_a_measure(name) or counts[stems.get(name)] > 2]


def _unused_magnitudes(raw: RawTable, mapping: Mapping) -> dict[str, str]:
    """By name, the scale of each column that is named like a magnitude, and has such values."""
    found, used = {}, mapping.used()
    for index, name in enumerate(raw.header):
        if index in used or not (scale := magnitude_scale(name)):
            continue
        with suppress(InputError):  # A column that is not read need not be numbers.
            values = raw.numbers(index)
            is_alike = (values >= _MAGNITUDES[0]) & (values <= _MAGNITUDES[1])
            for column in mapping.fields.get("mag", ())[:1]:
                is_alike &= ~(np.abs(values - raw.numbers(column.index)) > _SCALES_APART)
            # Whole numbers are a count or a code.
            if is_alike.sum() > np.isfinite(values).sum() / 2 and np.any(values % 1 > 0):
                found[name] = scale
    return found


def _report_magnitudes(raw: RawTable, mapping: Mapping) -> None:
    unused, used = _unused_magnitudes(raw, mapping), mapping.fields["mag"][0]
    moment = [name for name, scale in unused.items() if scale == "Mw"]
    # A record table keeps the scales that its own magnitude fell back on.
    if not (
        names := moment if is_ours(raw) else [*moment, *(n for n in unused if n not in moment)]
    ):
        return
    title = raw.header[used.index]
    is_better = bool(moment) and (used.label or magnitude_scale(title)) != "Mw"
    advice = "flatfile.columns chooses."
    if is_better:
        advice = (
            f"If it is Mw, set flatfile.columns.mag = {json.dumps(names[0], ensure_ascii=False)}."
        )
    warn(
        f"{raw.name}: the magnitude is '{title}', and {listing(map(repr, names))} "
        f"{'is' if len(names) == 1 else 'are'} not used. {advice}",
        Topic.RESULT_AT_RISK if is_better else Topic.OTHER,
    )


def _like_stations(raw: RawTable, mapping: Mapping) -> list[str]:
    """Those that the vocabulary does not find: a station's name, and the ids of waveforms."""
    names = [raw.header[column.index] for column in mapping.fields.get("station_name", ())]
    return names + list(filter(_LIKE_A_STATION.match, unused_columns(raw, mapping)))


def report_unused(raw: RawTable, mapping: Mapping) -> None:
    """Name the columns that are not used though they look as if they should be."""
    if names := _unused_measures(raw, mapping):
        warn(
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
            names += _like_stations(raw, mapping) if field == "station_id" else []
            if names := list(dict.fromkeys(names)):
                warn(
                    f"{raw.name} has no column that is recognised as {field}. If it is one of "
                    f"{listing(map(repr, names))}, say so with flatfile.columns."
                )
    _report_magnitudes(raw, mapping)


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
            guesses[guessed_measure(title) or unknown_measure(title)] = name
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
        if "mag" in mapping.missing() and (names := list(_unused_magnitudes(raw, mapping))):
            problem += f". The magnitude may be {listing(map(repr, names))}"
    elif mapping.units_needed():
        problem = "does not show the unit of its amplitudes"
        if raw.was_long:
            problem = f"has a row for each measure, and is read as a column for each, but {problem}"
    else:
        return
    raise InputError(
        f"{raw.name} {problem}. Put this in a run file (--config) and fill in each '?':\n"
        + run_file_lines(raw, mapping)
    )
