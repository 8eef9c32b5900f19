"""The column that marks reference stations."""

import pandas as pd

from calib.tables.raw import plain_key

REFERENCE = "reference_station"
_NAMES = {
    f"{before}{word}{after}"
    for before in ("", "is")
    for word in ("ref", "reference")
    for after in ("", "station", "site", "flag")
}
_YES, _NO = ("1", "1.0", "true", "yes", "y", "x"), ("0", "0.0", "false", "no", "n", "")


def reference_marks(table: pd.DataFrame) -> pd.Series | None:
    """Each row's mark, if a column has such a name and holds only flags. A citation has the name too."""
    for name in (name for name in table.columns if plain_key(str(name)) in _NAMES):
        words = table[name].astype("str").fillna("").str.strip().str.lower()
        if words.isin([*_YES, *_NO]).all():
            return words.isin(_YES)
    return None
