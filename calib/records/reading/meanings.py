"""What a column's name means, from its words. ``meanings.toml`` has the vocabulary."""

import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

from calib.core.inputs import INPUTS, LOCATION
from calib.records import fields
from calib.records.reading.units import field_units, split_unit
from calib.tables.raw import plain_key

Concepts = frozenset[str]
_COMPONENTS = frozenset({"horizontal", "first", "second", "vertical", "v"})
# Almost any name can be spelt in words of one letter.
_MOST_SINGLE_LETTERS = 2
_LONGEST_NAME = 80
# A scale's symbol, with any letters of an agency's variant, as in Mww and MLv.
_SCALE = re.compile(r"(?i)m(?:[wl][a-z]{0,3}|b(?:b|lg)?|sz?|d(?:ur)?|j(?:ma)?|lg|[cn])")


@dataclass(frozen=True)
class Meaning:
    """A field, with the `rank` of this way to say it (lower is surer).

    `source` labels the value where a field has several columns, such as Mw and ML. `component` is
    the one of `_COMPONENTS` that a limit of the usable band is for.
    """

    field: str
    rank: int
    source: str = ""
    component: str = "horizontal"


@dataclass(frozen=True)
class _Phrase:
    meaning: Meaning
    needed: Concepts
    allowed: Concepts


@cache
def _tables() -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath("meanings.toml").read_text("utf-8"))


@cache
def _vocabulary() -> dict[str, list[Concepts]]:
    words: dict[str, list[Concepts]] = {}
    for concept, spellings in _tables()["words"].items():
        for spelling in spellings.split():
            stem, _, ending = spelling.partition("*")
            for length in range(len(ending) + 1):
                words.setdefault(stem + ending[:length], []).append(frozenset(concept.split()))
    for word, concepts in _tables()["abbreviations"].items():
        words.setdefault(word, []).append(frozenset(concepts.split()))
    known = {concept for readings in words.values() for reading in readings for concept in reading}
    for word in {concept for phrase in _phrases() for concept in phrase.allowed} - known:
        words.setdefault(plain_key(word), []).append(frozenset([word]))
    return words


@cache
def _phrases() -> list[_Phrase]:
    phrases = []
    declared = {name: one.spellings for name, one in (INPUTS | LOCATION).items() if one.spellings}
    for field, entries in (_tables()["fields"] | declared).items():
        for rank, entry in enumerate(entries):
            words, _, source = entry.partition(": ")
            needed, _, optional = words.removesuffix(")").partition("(")
            allowed = frozenset([*needed.split(), *optional.split()])
            if field in fields.BAND_LIMITS:
                allowed |= _COMPONENTS | {"component"}
            phrases.append(
                _Phrase(Meaning(field, rank, source), frozenset(needed.split()), allowed)
            )
    return phrases


@lru_cache(8192)
def _readings(text: str, letters: int = _MOST_SINGLE_LETTERS) -> frozenset[Concepts]:
    """The concepts of every way to cut the text wholly into words."""
    if not text:
        return frozenset([frozenset()])
    return frozenset(
        concepts | rest
        for end in range(1 if letters else 2, len(text) + 1)
        for concepts in _vocabulary().get(text[:end], ())
        for rest in _readings(text[end:], letters - (end == 1))
    )


def _meanings(name: str) -> Iterator[Meaning]:
    stem, unit = split_unit(name)
    text = plain_key(stem)
    if len(text) > _LONGEST_NAME or (len(text) == 1 and text != "m"):
        return
    readings = sorted(_readings(text), key=sorted)
    for phrase in _phrases() if readings else ():
        field = phrase.meaning.field
        for reading in readings:
            components = reading & _COMPONENTS
            fits = phrase.needed <= reading <= phrase.allowed and len(components) <= 1
            if fits and (unit is None or unit in field_units(field)):
                meaning = phrase.meaning
                yield Meaning(field, meaning.rank, meaning.source, *components)


@lru_cache(8192)
def meaning_of(name: str) -> Meaning | None:
    """None if the name has a word that is not known, or could mean two fields.

    >>> meaning_of("Hyp.Depth").field, meaning_of("Depth to basement")
    ('depth_km', None)
    """
    found = list(_meanings(name))
    if not found and name in INPUTS:
        return Meaning(name, 0)
    return found[0] if len({meaning.field for meaning in found}) == 1 else None


def magnitude_scale(name: str) -> str | None:
    """The scale that a name shows among any other words; ``unspecified``; or None if it is no magnitude's.

    >>> magnitude_scale("Mw_RCMT"), magnitude_scale("MLv"), magnitude_scale("mag (ISC)")
    ('Mw', 'MLv', 'unspecified')
    """
    if meaning := meaning_of(name):
        return meaning.source if meaning.field == "mag" else None
    words = re.split(r"[\W_\d]+|(?<=[a-z]{2})(?=[A-Z])", name[:_LONGEST_NAME])
    for word in filter(_SCALE.fullmatch, words):
        return "Mw" if word[1] in "wW" else word
    concepts = _concepts_in(name)
    scales = (p.meaning for p in _phrases() if p.meaning.field == "mag" and p.needed <= concepts)
    return min((one.source for one in scales), key="unspecified".__eq__, default=None)


def _concepts_in(name: str) -> set[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:_LONGEST_NAME])
    words = [word for word in re.split(r"[\W_]+", spaced.lower()) if len(word) > 1]
    return {c for word in words for reading in _readings(word, 1) for c in reading}


def resembled_fields(name: str) -> set[str]:
    """The fields whose concepts are all among a name's words, whatever else it says."""
    concepts = _concepts_in(name)
    return {phrase.meaning.field for phrase in _phrases() if phrase.needed <= concepts}
