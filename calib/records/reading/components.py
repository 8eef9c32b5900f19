"""Which component of motion a label means, by the conventions of networks and databases."""

import re
from collections.abc import Collection
from enum import IntEnum

import numpy as np
import pandas as pd

from calib.core.numerics import Array
from calib.tables.raw import plain_key

USUAL = "RotD50"
MEAN, LARGER, ONE_HORIZONTAL, VERTICAL = (
    "geometric mean",
    "larger horizontal",
    "one horizontal",
    "vertical",
)


class Kind(IntEnum):
    """In the order of their likeness to RotD50."""

    ROTD50 = 0
    MEAN = 1
    OTHER_COMBINED = 2
    HORIZONTAL = 3
    UNKNOWN = 4
    VERTICAL = 5


_SEED_SENSOR = "[bcdefghlms][hlngp]"
_PATTERNS = {
    Kind.ROTD50: "rotd50|rotdnn|h|hor|horizontal",
    Kind.MEAN: r"gm|geom(etric)?(mean)?|geomean|gmrot[id]?50|(arithmetic|quadratic)?mean|ave?g?|eas",
    Kind.OTHER_COMBINED: r"rotd\d+|gmrot[id]\d+|larger|max|greateroftwo(horizontals)?",
    # PEER: UP, DWN and azimuths; K-NET and KiK-net: UD, NS, EW; SEED: three letters.
    Kind.VERTICAL: rf"z|up|ud[12]?|dwn|down|dn|ver|vert|vrt|vertical|{_SEED_SENSOR}z",
    Kind.HORIZONTAL: (
        r"h?[12]|[nsexyltr]|(ns|ew)[12]?|north|south|east|west|long?|tran?s?|radial|f[np]"
        rf"|longitudinal|transverse|0|[0-3]?\d\d|[ns]\d\d?[ew]|{_SEED_SENSOR}[ne12]"
    ),
}
# What a file's or a sheet's name may show, with its punctuation as spaces.
_IN_A_TITLE = (
    r"component (\w+)",
    r"(gm ?rot ?[id] ?\d+)",
    r"(rotd)(?: percentile)? ?(\d+)",
    r"((?:geometric|arithmetic|quadratic) ?mean|greater ?of ?two)",
    r"\b(vert|vertical|geom)\b",
    r"\b(ver)\b(?! \d)",
    r"(?:metrics|table) (z|h[12]|000|090|eas)\b",
)


def _plain_kind(label: str) -> Kind:
    kinds = (kind for kind, pattern in _PATTERNS.items() if re.fullmatch(pattern, label))
    return next(kinds, Kind.UNKNOWN)


def kind_of(label: str, company: Collection[str] = ()) -> Kind:
    """U, V and W are told by their `company`, the other labels of the same event.

    In ESM, U and V are the horizontals and W is the vertical. Elsewhere V is the vertical, U may
    be up, and W may be west.
    """
    own = plain_key(label)
    if own not in ("u", "v", "w"):
        return _plain_kind(own)
    labels = {own, *map(plain_key, company)}
    others = set(map(_plain_kind, labels - {"u", "v", "w"})) & {Kind.HORIZONTAL, Kind.VERTICAL}
    letters = labels & {"u", "v", "w"}
    if len(letters) > 1 and not others:
        return Kind.VERTICAL if own == "w" else Kind.HORIZONTAL
    if own == "v":
        return Kind.UNKNOWN if "u" in letters else Kind.VERTICAL
    if own == "u":
        return Kind.VERTICAL if others == {Kind.HORIZONTAL} and len(letters) == 1 else Kind.UNKNOWN
    if not others:
        return Kind.VERTICAL
    has_vertical = Kind.VERTICAL in others or letters == {"v", "w"}
    return Kind.HORIZONTAL if has_vertical and "u" not in letters else Kind.UNKNOWN


def kinds_of(frame: pd.DataFrame) -> Array:
    """The `Kind` of each row. A row that names none is RotD50."""
    if "component" not in frame:
        return np.full(len(frame), Kind.ROTD50)
    rows = frame[["event_id", "component"]].fillna({"event_id": "", "component": USUAL})
    pairs = rows.drop_duplicates()
    company = pairs.groupby("event_id")["component"].agg(set)
    kinds = [kind_of(label, company[event]) for event, label in pairs.itertuples(index=False)]
    return np.take(kinds, np.asarray(rows.groupby(list(rows), sort=False).ngroup()))


def proper_name(label: str, kind: Kind) -> str:
    """One spelling for each component.

    >>> proper_name("rotd100", Kind.OTHER_COMBINED), proper_name("HNE", Kind.HORIZONTAL)
    ('RotD100', 'one horizontal')
    """
    own = plain_key(label)
    if kind != Kind.ROTD50 and (match := re.fullmatch(r"(gm)?rot([di]\d+)", own)):
        return f"{'GM' * bool(match[1])}Rot{match[2].upper()}"
    if re.match("arithmetic|quadratic", own):
        return label
    names = {Kind.ROTD50: USUAL, Kind.MEAN: MEAN, Kind.OTHER_COMBINED: LARGER}
    return (names | {Kind.HORIZONTAL: ONE_HORIZONTAL, Kind.VERTICAL: VERTICAL}).get(kind, label)


def most_common(frame: pd.DataFrame) -> str:
    """The proper name of the component that most rows have."""
    if not {"component", "rotd_percentile"} & set(frame):
        return USUAL
    labels: pd.Series = frame.get("component", pd.Series(None, frame.index, "str"))
    if "rotd_percentile" in frame:
        percentiles = frame["rotd_percentile"].mask(lambda value: value == 0.5, 50)
        labels = labels.combine_first(percentiles.dropna().map("RotD{:g}".format).astype("str"))
    rows = frame[["event_id"]].assign(component=labels.fillna(USUAL))
    counts = rows.assign(kind=kinds_of(rows)).value_counts(["component", "kind"])
    names = [proper_name(label, Kind(kind)) for label, kind in counts.index]
    return str(counts.groupby(np.array(names)).sum().idxmax())


def shown_by_title(title: str) -> str | None:
    """The component that the name of a file or sheet shows, if any."""
    words = re.sub(r"[\W_]+", " ", title.lower())
    for pattern in _IN_A_TITLE:
        if match := re.search(pattern, words):
            label = plain_key("".join(match.groups()))
            if kind_of(label) != Kind.UNKNOWN:
                return label
    return None
