"""Providers' own doubts about their records. Their columns are kept under their own names."""

import json
import re

import pandas as pd

from calib.core.errors import counted, listing
from calib.core.notes import note
from calib.tables.raw import cell_text, plain_key

_FLAG_NAME = re.compile(
    r"lates?trig|^striggerflag|^proximity(code)?$|quality(flag|class|code)|^clip(ped|ping|flag)"
)
# The values that raise no doubt, without their punctuation.
_SOUND = {
    "", "0", "00", "n", "no", "false", "none", "na", "freefield", "noinformation", "unknown", "u",
    "good", "best", "a",
}  # fmt: skip


def is_flag(name: str) -> bool:
    return _FLAG_NAME.search(plain_key(name)) is not None


def report_flags(frame: pd.DataFrame) -> None:
    for name in filter(is_flag, frame.columns):
        counts = frame[name].dropna().map(cell_text).value_counts()
        doubtful = {value: n for value, n in counts.items() if plain_key(str(value)) not in _SOUND}
        if doubtful:
            values = listing(f"{count:,} '{value}'" for value, count in doubtful.items())
            note(
                f"The provider flags {counted(sum(doubtful.values()), 'record')} under '{name}' "
                f"({values}). They are kept; to leave them out, set selection.exclude = "
                f"{{{json.dumps(name)} = {json.dumps(list(doubtful)[:6])}}}."
            )
