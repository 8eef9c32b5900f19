"""The column that marks reference stations."""

import pandas as pd

from calib.core.errors import InputError, listing
from calib.tables.raw import plain_key

REFERENCE = "reference_station"
_OF_A_CITATION = ("ref", "reference")
_NAMES = {
    f"{before}{word}{after}"
    for before in ("", "is")
    for word in _OF_A_CITATION
    for after in ("", "station", "site", "flag")
}
_YES, _NO = ("1", "1.0", "true", "yes", "y", "x"), ("0", "0.0", "false", "no", "n", "")


def reference_marks(table: pd.DataFrame) -> pd.Series | None:
    """Each row's mark, if a column has such a name and holds only flags. A citation has the name too."""
    for name in (name for name in table.columns if plain_key(str(name)) in _NAMES):
        words = table[name].astype("str").fillna("").str.strip().str.lower()
        if words.isin([*_YES, *_NO]).all():
            return words.isin(_YES)
        if plain_key(str(name)) not in _OF_A_CITATION:
            odd = listing(words[~words.isin([*_YES, *_NO])].unique(), 3)
            raise InputError(
                f"The column '{name}' marks reference stations, but has {odd}. Write yes or no."
            )
    return None
