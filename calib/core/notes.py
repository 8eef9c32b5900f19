"""The warnings and notes that travel with a result.

A warning could change a conclusion, and says what to do. Anything else that was assumed, dropped,
clipped or extrapolated is a note. Library code calls `warn` or `note`, and a result gathers the
messages that were made while it was computed. One that nobody gathers becomes a Python warning.
"""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Enum, auto

from calib.core.errors import CalibWarning

# A doubt about a smaller share of the records does not move a fit.
_FEW = 0.05


class Topic(Enum):
    """What a message is about, the gravest first. Code tells messages apart by it, never by wording."""

    # The result may be wrong for hazard.
    RESULT_AT_RISK = auto()
    STRESS_OUT_OF_RANGE = auto()
    RECORDS_LOST = auto()
    DRAWS = auto()
    # A stand-in or an extrapolation, on which much of the result may rest.
    ASSUMED = auto()
    OTHER = auto()
    # Nothing was said of the fault or the basin, and the usual was taken.
    USUAL_GEOMETRY = auto()
    FLAGGED_STRESS = auto()


class Message(str):
    """A warning or a note, with its topic. Plain text counts as a warning."""

    topic = Topic.OTHER
    is_warning = True


class KeptNote(CalibWarning):
    """A note that a run keeps. Python shows it only if a filter asks for it."""


warnings.filterwarnings("ignore", category=KeptNote, append=True)
_gathered: ContextVar[list[str] | None] = ContextVar("messages", default=None)


def message_of(text: str, is_warning: bool, topic: Topic = Topic.OTHER) -> Message:
    message = Message(text)
    message.is_warning, message.topic = is_warning, topic
    return message


def topic_of(message: str) -> Topic:
    return message.topic if isinstance(message, Message) else Topic.OTHER


def is_warning(message: str) -> bool:
    return not isinstance(message, Message) or message.is_warning


def are_many(share: float) -> bool:
    """Whether a doubt about this share of the records could change a conclusion."""
    return bool(share >= _FEW)


def warn(text: str, topic: Topic = Topic.OTHER) -> None:
    """Report what could change a conclusion, and what to do about it."""
    warn_if(True, text, topic)


def note(text: str, topic: Topic = Topic.OTHER) -> None:
    """Report what could change no conclusion."""
    warn_if(False, text, topic)


def warn_if(is_grave: bool, text: str, topic: Topic = Topic.OTHER) -> None:
    """A warning, or else a note."""
    pass_on(message_of(text, is_grave, topic))


def pass_on(message: str, reworded: str | None = None, is_kept: bool = False) -> None:
    """Report a message that was withheld, perhaps in other words. `is_kept` says that a run holds it."""
    if reworded is not None:
        message = message_of(reworded, is_warning(message), topic_of(message))
    messages = _gathered.get()
    if messages is None:
        is_quiet = is_kept and not is_warning(message)
        warnings.warn(message, KeptNote if is_quiet else CalibWarning, stacklevel=3)
    elif message not in messages:
        messages.append(message)
    elif is_warning(message) and not is_warning(messages[place := messages.index(message)]):
        messages[place] = message


@contextmanager
def withheld() -> Iterator[list[str]]:
    """Gather messages without passing them on: for trial evaluations inside a fit."""
    messages: list[str] = []
    token = _gathered.set(messages)
    try:
        yield messages
    finally:
        _gathered.reset(token)


@contextmanager
def withheld_but(*topics: Topic) -> Iterator[None]:
    """Pass on only the messages of these topics."""
    with withheld() as messages:
        yield
    for message in messages:
        if topic_of(message) in topics:
            pass_on(message)


@contextmanager
def gathered(is_kept: bool = False) -> Iterator[list[str]]:
    """Gather messages, and pass each on once when the block succeeds."""
    with withheld() as messages:
        yield messages
    for message in messages:
        pass_on(message, is_kept=is_kept)


def most_important_first(messages: Iterable[str]) -> list[str]:
    """Warnings before notes, and each by topic."""
    return sorted(messages, key=lambda message: (not is_warning(message), topic_of(message).value))
