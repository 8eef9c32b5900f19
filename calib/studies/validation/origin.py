"""What a stored model was fitted to, and so whether a validation's records can test it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.records.dataset import CATALOGUE_MAG, Dataset

# Two catalogues give one earthquake magnitudes this near. Ids that agree by chance seldom do.
_SAME_MAG = 0.35


def event_mags(records: pd.DataFrame) -> dict[str, float]:
    """The catalogue's, by id, without the name of any flatfile before it."""
    given = records[CATALOGUE_MAG if CATALOGUE_MAG in records else "mag"]
    mags = given.groupby(records["event_id"].str.replace("^[^:]*:", "", regex=True))
    return {str(name): round(float(mag), 2) for name, mag in mags.median().items()}


@dataclass(frozen=True)
class Origin:
    """All that is not known is empty.

    Attributes
    ----------
    hashes
        Of its flatfiles.
    events
        The magnitudes of the events that it was fitted to, by id.
    site
        For a simulation: the site model that corrected its records.
    """

    hashes: Collection[str] = ()
    events: Mapping[str, float] | None = None
    site: str | None = None

    def shared_events(self, data: Dataset, hashes: Collection[str]) -> int:
        """How many of these records' events it has seen. Without its events, the hashes tell."""
        is_same_file = not set(self.hashes).isdisjoint(hashes)
        if self.events is None:
            return len(data.events) * is_same_file
        ours = event_mags(data.frame)
        gaps = [abs(mag - self.events[name]) for name, mag in ours.items() if name in self.events]
        return len(gaps) if gaps and (is_same_file or np.median(gaps) <= _SAME_MAG) else 0
