"""Warnings that travel with a result.

Library code calls `note`. A result gathers the notes made while it was computed, and a note that
nobody gathers becomes a Python warning.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Enum, auto

from calib.core.errors import CalibWarning

_FEW = 0.05


class Topic(Enum):
    """What a note is about, for code that must tell notes apart. None reads their wording."""

    OTHER = auto()
    # Nothing was said of the fault or the basin, and the usual was taken.
    USUAL_GEOMETRY = auto()
    DRAWS = auto()
    FLAGGED_STRESS = auto()
    # The result may be wrong for hazard, and the user can do something about it.
    RESULT_AT_RISK = auto()
    RECORDS_LOST = auto()
    STRESS_OUT_OF_RANGE = auto()
    # A stand-in or an extrapolation, on which much of the result may rest.
    ASSUMED = auto()
    FEW_RECORDS = auto()


class Note(str):
    """A message with its topic."""

    topic = Topic.OTHER


def topic_by_share(share: float) -> Topic:
    """For a caveat about this share of the records."""
    return Topic.FEW_RECORDS if share < _FEW else Topic.OTHER


def topic_of(message: str) -> Topic:
    return message.topic if isinstance(message, Note) else Topic.OTHER


_gathered: ContextVar[list[str] | None] = ContextVar("notes", default=None)


def note(message: str, topic: Topic | None = None) -> None:
    """Report something that the user should know."""
    if topic is not None:
        message = Note(message)
        message.topic = topic
    notes = _gathered.get()
    if notes is None:
        warnings.warn(message, CalibWarning, stacklevel=2)
    elif message not in notes:
        notes.append(message)


@contextmanager
def withheld() -> Iterator[list[str]]:
    """Gather notes without passing them on: for trial evaluations inside a fit."""
    notes: list[str] = []
    token = _gathered.set(notes)
    try:
        yield notes
    finally:
        _gathered.reset(token)


@contextmanager
def withheld_but(*topics: Topic) -> Iterator[None]:
    """Pass on only the notes of these topics."""
    with withheld() as notes:
        yield
    for message in notes:
        if topic_of(message) in topics:
            note(message)


@contextmanager
def gathered() -> Iterator[list[str]]:
    """Gather notes, and pass each on once when the block succeeds."""
    with withheld() as notes:
        yield notes
    for message in notes:
        note(message)


def most_important_first(messages: list[str]) -> list[str]:
    order = [
        Topic.RESULT_AT_RISK,
        Topic.STRESS_OUT_OF_RANGE,
        Topic.RECORDS_LOST,
        Topic.DRAWS,
        Topic.ASSUMED,
        Topic.OTHER,
        Topic.FEW_RECORDS,
        Topic.USUAL_GEOMETRY,
        Topic.FLAGGED_STRESS,
    ]
    return sorted(messages, key=lambda message: order.index(topic_of(message)))
