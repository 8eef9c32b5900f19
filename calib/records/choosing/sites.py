"""Stations without a Vs30, and those that fix the level of rock."""

import numpy as np
import pandas as pd

from calib.core.errors import InputError, counted
from calib.core.inputs import DEFAULT_VS30_MPS
from calib.core.notes import Topic, note, warn
from calib.core.values import spelled_out
from calib.records.choosing.rules import named_ids
from calib.records.dataset import ASSUMED_VS30, UNKNOWN_SITE, Dataset
from calib.records.reading.reference import reference_marks
from calib.records.settings import Selection

_PROXIES = ("map", "slope", "proxy", "inferred")


def _is_reference(frame: pd.DataFrame, rules: Selection) -> pd.Series:
    marks, ids = reference_marks(frame), frame["station_id"]
    is_marked = pd.Series(False, frame.index) if marks is None else marks
    known = list(ids.dropna().unique())
    if names := spelled_out(rules.reference_stations, set(known)):
        if not (found := named_ids(names, known, "station")):
            raise InputError(
                "No selected record is at any of selection.reference_stations. Correct the ids."
            )
        is_marked |= ids.isin(found)
    return is_marked | ids.isin(ids[is_marked].dropna())


def _sites(frame: pd.DataFrame) -> pd.Series:
    """A record without a station is a site of its own."""
    return frame["station_id"].fillna("record " + frame["record_id"])


def with_sites(frame: pd.DataFrame, given_mps: pd.Series, rules: Selection) -> pd.DataFrame:
    """The selected records, with a Vs30 for each and the marks of unknown sites.

    A site is known if it is a reference, or has a Vs30. Beside references, that must be no proxy. The
    Vs30 of an unknown site is only the centre of its prior.

    Parameters
    ----------
    frame
        The selected records.
    given_mps
        Their Vs30 as the flatfile has it.
    rules
        For the references, and any default Vs30.
    """
    sites, is_reference = _sites(frame), _is_reference(frame, rules)
    vs30_mps = given_mps.fillna(given_mps.groupby(sites).transform("median"))
    is_assumed = vs30_mps.isna()
    is_known = is_reference | ~is_assumed
    if is_reference.any() and "vs30_source" in frame:
        is_known &= is_reference | ~frame["vs30_source"].isin(_PROXIES)
    if is_known.all() and not is_assumed.any():
        return frame.assign(vs30_mps=vs30_mps)

    vs30_mps = vs30_mps.mask(is_reference & is_assumed, DEFAULT_VS30_MPS)
    ln_known = np.log(vs30_mps[is_known]).groupby(sites).mean()
    usual_mps = float(np.exp(ln_known.mean()).round()) if len(ln_known) else DEFAULT_VS30_MPS
    centre_mps = rules.default_vs30_mps or usual_mps
    marks = {ASSUMED_VS30: is_assumed, UNKNOWN_SITE: ~is_known}
    frame = frame.assign(vs30_mps=vs30_mps.fillna(centre_mps), **marks)
    if count := sites[is_reference & is_assumed].nunique():
        warn(
            f"{counted(count, 'reference station')} without a Vs30, taken as {DEFAULT_VS30_MPS:g} m/s. "
            "The level of rock rests on that, so give any that you know."
        )
    return frame


def site_caveats(data: Dataset) -> tuple[str, ...]:
    """Say which sites a model of these records is for. One that is not for rock opens its summary so."""
    is_unknown, sites = data.marked(UNKNOWN_SITE), _sites(data.frame)
    if is_unknown.all():
        caveat = (
            "No station has a Vs30 or is marked as a reference, so the model is for the network's "
            f"average site, which it calls {data.assumed_vs30_mps:g} m/s. It is not for rock. "
            "selection.reference_stations or flatfile.stations can say which sites are known."
        )
        warn(caveat, Topic.RESULT_AT_RISK)
        return (caveat,)
    if is_unknown.any():
        note(
            f"{counted(sites[is_unknown].nunique(), 'station')} with an unknown site, whose amplification "
            f"is estimated. The level of rock comes from the other {sites[~is_unknown].nunique():,}.",
            Topic.ASSUMED,
        )
    return ()
