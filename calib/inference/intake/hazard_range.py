"""The records that decide hazard: those of large earthquakes nearby."""

import numpy as np

from calib.core.errors import counted
from calib.core.numerics import Array
from calib.records.dataset import Dataset

LARGE_MAG = 6.0
NEAR_KM = 50.0
HAZARD_RANGE = f"M{LARGE_MAG:g} and above within {NEAR_KM:g} km"


def in_hazard_range(data: Dataset) -> Array:
    return np.asarray((data.column("mag") >= LARGE_MAG) & (data.column("rrup_km") <= NEAR_KM))


def counts(data: Dataset) -> dict[str, int]:
    rows = in_hazard_range(data)
    return {
        "hazard_records": int(rows.sum()),
        "hazard_events": len(np.unique(data.event_index[rows])),
    }


def large_events(data: Dataset) -> int:
    return int(np.sum(data.events["mag"] >= LARGE_MAG))


def range_clause(data: Dataset) -> str:
    """What the hazard range holds, as the opening of a sentence."""
    records, events = counts(data).values()
    content = f"{counted(records, 'record')} of {counted(events, 'event')}"
    return f"The hazard range ({HAZARD_RANGE}) holds {content if events else 'no record'}"
