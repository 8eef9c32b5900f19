"""Depths for the events that lack one."""

from calib.core.errors import counted
from calib.core.notes import are_many, warn_if
from calib.records.dataset import Dataset


def with_depths(data: Dataset) -> Dataset:
    """Give the events that lack a depth the median of the others, if there are any."""
    depths = data.events["depth_km"]
    if depths.isna().all() or depths.notna().all():
        return data
    warn_if(
        are_many(depths.isna().mean()),
        f"{counted(int(depths.isna().sum()), 'event')} without a depth: the median of the others, "
        f"{depths.median():.1f} km, is assumed. "
        "Stress depends on depth, so add any that you know.",
    )
    frame = data.frame.fillna({"depth_km": depths.median()})
    return Dataset(frame, data.imts, data.ln_amplitude)
