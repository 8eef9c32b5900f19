"""Depths for the events that lack one."""

from calib.core.errors import counted
from calib.core.notes import note
from calib.records.dataset import Dataset


def with_depths(data: Dataset) -> Dataset:
    """Give the events that lack a depth the median of the others, if there are any."""
    depths = data.events["depth_km"]
    if depths.isna().all() or depths.notna().all():
        return data
    note(
        f"{counted(int(depths.isna().sum()), 'event')} without a depth: the median of the others, "
        f"{depths.median():.1f} km, is assumed."
    )
    frame = data.frame.fillna({"depth_km": depths.median()})
    return Dataset(frame, data.imts, data.ln_amplitude)
