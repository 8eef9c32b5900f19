"""The real regions: those that are scored, and the disjoint sets that the prior is fitted to."""

from functools import cache

import numpy as np

import calib
from calib.core import imt
from tests.support import BALKANS, RIDGECREST, SOUTHERN_CALIFORNIA, shared

_WITHIN_80_KM = "flatfiles/world/nga_west2_within_80km.csv.gz"
_WORLD = "flatfiles/world/nga_west2_m4.csv.gz"
# The file, and the values of its column "region".
SCORED = {
    "California within 80 km": (_WITHIN_80_KM, ["California"]),
    "Southern California": (SOUTHERN_CALIFORNIA, None),
    "Ridgecrest": (RIDGECREST, None),
    "Italy": ("flatfiles/world/italy.csv.gz", None),
    "Balkans": (BALKANS, None),
    "Taiwan": (_WORLD, ["Taiwan"]),
    "Japan": (_WORLD, ["Japan"]),
}
_OTHER_SETS = {
    "China": (_WORLD, ["China"]),
    "Elsewhere": (_WORLD, ["Alaska", "Greece", "Turkey", "other"]),
}
# These have no ids in common, but may have earthquakes.
_NEIGHBOURS = ("Italy", "Balkans", "Elsewhere")
_SAME_PLACE_DEG, _SAME_MAG = 0.2, 0.25


@cache
def records_of(name):
    path, regions = (SCORED | _OTHER_SETS)[name]
    records = calib.read_flatfile(shared(path))
    return records if regions is None else records[records["region"].isin(regions)]


def scored_records(name):
    """Cut to PGA, PGV and the periods from 0.1 to 3 s."""
    records = records_of(name)
    periods = {c: imt.abscissa(c) for c in records if imt.is_sa(c)}
    return records.drop(columns=[c for c, period in periods.items() if not 0.1 <= period <= 3])


def _shared_events(name):
    def events(region):
        return records_of(region).groupby("event_id")[["event_lat", "event_lon", "mag"]].first()

    own = events(name)
    others = np.vstack([events(other) for other in _NEIGHBOURS if other != name])
    gaps = np.abs(own.to_numpy()[:, None] - others)
    return own.index[(gaps < [_SAME_PLACE_DEG, _SAME_PLACE_DEG, _SAME_MAG]).all(axis=2).any(axis=1)]


def disjoint_sets():
    """No earthquake is in two of them. One that neighbours may share is in neither."""
    sets = {}
    for name in SCORED | _OTHER_SETS:
        excluded = []
        if name in _NEIGHBOURS:
            excluded = _shared_events(name)
        if name == "California within 80 km":
            excluded = records_of("Southern California")["event_id"]
        sets[name] = records_of(name)[~records_of(name)["event_id"].isin(excluded)]
    return sets


def sets_holding(scored):
    """The sets that hold any earthquake of a scored region."""
    return {scored, "Southern California"} if scored == "California within 80 km" else {scored}
