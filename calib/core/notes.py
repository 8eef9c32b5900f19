"""Warnings that travel with a result.

Library code calls `note`. A result gathers the notes made while it was computed, and a note that
nobody gathers becomes a Python warning.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from calib.core.errors import CalibWarning

_gathered: ContextVar[list[str] | None] = ContextVar("notes", default=None)


def note(message: str) -> None:
    """Report something that the user should know."""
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
def gathered(prefix: str = "") -> Iterator[list[str]]:
    """Gather notes, and pass each on once when the block succeeds."""
    with withheld() as notes:
        yield notes
    for message in notes:
        note(prefix + message)
