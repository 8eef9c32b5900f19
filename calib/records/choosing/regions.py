"""The regions that a record table names, and whether a selection mixes them."""

import numpy as np
import pandas as pd

from calib.core.errors import counted, listing
from calib.core.geography import centre_of, distance_km
from calib.core.notes import Topic, warn

# The coarsest first.
REGION_COLUMNS = ("event_country", "region", "event_region", "event_subdivision")
# No one region's epicentres lie so far from their centre, not even eastern North America's.
_FAR_KM = 2500.0


def region_counts(frame: pd.DataFrame) -> pd.DataFrame:
    """Records and events by region, the most first; empty if the table names none."""
    named = [name for name in REGION_COLUMNS if name in frame and frame[name].notna().any()]
    if not named:
        return pd.DataFrame()
    labels = frame[named].astype("str").fillna("(none)")
    groups = frame["event_id"].groupby([labels[name] for name in named])
    table = groups.agg(records="size", events="nunique").reset_index()
    total = table.groupby(named[0])["records"].transform("sum")
    order = np.lexsort((-table["records"], table[named[0]].factorize()[0], -total))
    return table.iloc[order]


def warn_of_mixing(frame: pd.DataFrame) -> None:
    """By the first column that names several regions, or else by where the epicentres are."""
    for name in filter(frame.__contains__, REGION_COLUMNS):
        counts = frame[name].value_counts()
        if len(counts) > 1:
            regions = listing(f"{region} {count:,}" for region, count in counts.items())
            warn(
                f"The records mix {len(counts)} regions, which are taken as one (by {name}: "
                f"{regions}). Choose with selection.include.{name}, or compare them with --by {name}.",
                Topic.RESULT_AT_RISK,
            )
            return
    places = frame.drop_duplicates("event_id").reindex(columns=["event_lat", "event_lon"]).dropna()
    if len(places):
        lat, lon = places.to_numpy(float).T
        centre = (np.full(len(lat), degrees) for degrees in centre_of(lat, lon))
        if far := int(np.sum(distance_km(lat, lon, *centre) > _FAR_KM)):
            warn(
                f"The records seem to mix several regions, which are taken as one: "
                f"{counted(far, 'epicentre')} over {_FAR_KM:,.0f} km from the centre of all. Choose "
                "with selection.event_box or selection.event_polygon.",
                Topic.RESULT_AT_RISK,
            )
