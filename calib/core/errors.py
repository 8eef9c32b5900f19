"""The one error and the one warning that users meet."""

import difflib
import re
from collections.abc import Iterable


class InputError(ValueError):
    """A file, setting or request that cannot be used. The message says what to do."""


class CalibWarning(UserWarning):
    """A result stands, but something was assumed, dropped, clipped or extrapolated."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that names the choice nearest to a misspelt word, or lists the choices."""
    known = list(choices)
    nearest = difflib.get_close_matches(word, known, n=1, cutoff=0.6)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {listing(known, 40)}."


def listing(items: Iterable[object], most: int = 6) -> str:
    """The first few items, and how many more there are."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def counted(number: int, noun: str) -> str:
    """``1 record``, ``1,200 records``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def called(name: str, starts_sentence: bool = False) -> str:
    """A model's name within a sentence. One that could be read as a plain word is marked as a name.

    >>> called("records"), called("bssa14")
    ("the model 'records'", 'bssa14')
    """
    article = "The" if starts_sentence else "the"
    return f"{article} model '{name}'" if re.match(r"[^\W\d_]+(?:$|,| in )", name) else name
