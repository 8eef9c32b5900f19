"""Providers' own quality flags on their records. Their columns are kept under their own names."""

import json
import re

import pandas as pd

from calib.core.errors import counted, listing
from calib.core.notes import warn
from calib.tables.raw import cell_text, plain_key

# Names and values are without their punctuation.
_YES = {"1", "10", "y", "yes", "true", "t"}
_NO = {"0", "00", "n", "no", "false", "f"}
_UNSAID = {"", "none", "na", "noinformation", "unknown", "u"}
# By the pattern of a flag's name, the values that raise no flag.
_SOUND = {
    r"lates?trig|^striggerflag|^proximity(code)?$|quality(flag|class|code)|^(is)?clip(ped|ping|flag)"
    r"|multiplewavetrain|^is(borehole|downhole|buried|instructure)$": (
        _NO | _UNSAID | {"freefield", "good", "best", "a"}
    ),
    r"^(is|at)?(groundlevel|freefield|groundsurface)(flag)?$|^is(usable|surface)$": _YES | _UNSAID,
}
# Numbers from 0 to 1, with the end that is doubtful. A vertical's says nothing of the horizontals.
_SCORES = {
    r"^(quality|gmc)?score(mean)?(x|y|h[12]?)?$": "max",
    r"^multi(mean)?[xy]$|^clip(ping)?prob(ability)?$": "min",
}
_MIDDLE = 0.5


def is_flag(name: str) -> bool:
    return any(re.search(pattern, plain_key(name)) for pattern in (*_SOUND, *_SCORES))


def _flagged(name: str, column: pd.Series) -> tuple[int, str, object] | None:
    """How many records a flag marks, its values in words, and what selection.exclude takes."""
    for pattern, end in _SCORES.items():
        scores = pd.to_numeric(column, errors="coerce")
        if re.search(pattern, plain_key(name)) and scores.between(0, 1).equals(scores.notna()):
            is_flagged = scores <= _MIDDLE if end == "max" else scores >= _MIDDLE
            words = f"{_MIDDLE:g} or {'less' if end == 'max' else 'more'}"
            return int(is_flagged.sum()), words, f"{{{end} = {_MIDDLE:g}}}"
    for pattern, sound in _SOUND.items():
        if re.search(pattern, plain_key(name)):
            counts = column.map(cell_text).value_counts()
            found = {value: n for value, n in counts.items() if plain_key(str(value)) not in sound}
            words = listing(f"{count:,} '{value}'" for value, count in found.items())
            return sum(found.values()), words, json.dumps(list(found)[:6])
    return None


def report_flags(frame: pd.DataFrame) -> None:
    for name in filter(is_flag, frame.columns):
        count, words, values = _flagged(name, frame[name].dropna()) or (0, "", "")
        if count:
            warn(
                f"The provider flags {counted(count, 'record')} under '{name}' ({words}). They are "
                f"kept; to leave them out, set selection.exclude = {{{json.dumps(name)} = {values}}}."
            )
