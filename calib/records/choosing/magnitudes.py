"""The scale of each selected event's magnitude."""

import pandas as pd

from calib.core.errors import InputError, counted, listing
from calib.core.magnitude_scales import MW, UNSPECIFIED, is_of_unknown_source, scale_name
from calib.core.notes import Topic, warn
from calib.records.dataset import SCALE

# No catalogue's magnitude is less certain than this.
_WIDEST_SD = 1.0


def _scales(labels: pd.Series) -> pd.Series:
    return labels.map({label: scale_name(label) for label in labels.dropna().unique()})


def with_scales(frame: pd.DataFrame) -> pd.DataFrame:
    """With one scale for each event, if any is not in Mw.

    A magnitude without a scale is taken as Mw, unless it only fills the gaps of a column of Mw.
    """
    if "mag_sd" in frame and (is_wide := frame["mag_sd"] > _WIDEST_SD).any():
        raise InputError(
            f"The magnitude's uncertainty (mag_sd) is {frame['mag_sd'].max():g} for event "
            f"{listing(frame['event_id'][is_wide].unique())}. Give one standard deviation, of "
            f"{_WIDEST_SD:g} at most."
        )
    if "mag_type" not in frame:
        return frame
    labels = frame["mag_type"].groupby(frame["event_id"]).transform("first")
    unsure = [label for label in labels.dropna().unique() if is_of_unknown_source(label)]
    if count := frame["event_id"][labels.isin(unsure)].nunique():
        warn(
            f"{counted(count, 'event')} with a magnitude of unknown type, which is taken as Mw. "
            "Give their mag_type.",
            Topic.ASSUMED,
        )
    scales = _scales(labels)
    if not (scales == MW).any():
        scales = scales.replace(UNSPECIFIED, MW)
    scales = scales.fillna(MW).astype("str")
    return frame if (scales == MW).all() else frame.assign(**{SCALE: scales})
