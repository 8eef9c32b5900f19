"""The sentences on what a network's table lacks, and on the choices that follow: Mw, spreading, depth."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from calib.core.errors import counted
from calib.core.findings import under
from calib.core.magnitude_scales import MW
from calib.core.notes import Topic, warn
from calib.core.numerics import Z95
from calib.core.scaling import LN_MOMENT_PER_MAG, Spreading, StressModel
from calib.inference.events.level import UNKNOWN_LEVEL_SD
from calib.inference.physical.model import PHYSICAL_LEVEL_KM
from calib.inference.segments import has_bounce
from calib.models.magnitudes import MagnitudeRelation
from calib.records.dataset import Dataset


def level_caveats(has_physical_level: bool) -> list[str]:
    """Any also warns."""
    if not has_physical_level:
        return []
    reach = Z95 * UNKNOWN_LEVEL_SD / LN_MOMENT_PER_MAG
    caveat = (
        "No event has a known Mw, so the level of Mw is that of the physical source, spreading as 1/R to "
        f"{PHYSICAL_LEVEL_KM:g} km. That is taken to hold within {reach:.2f} "
        "units, and the intervals allow for it. flatfile.events takes known values of Mw, and "
        "magnitudes.relations a published relation."
    )
    warn(caveat, Topic.RESULT_AT_RISK)
    return [caveat]


def _relation_clause(relation: MagnitudeRelation, mag: pd.Series) -> str:
    ends = mag.quantile([0.05, 0.95]).round(1).unique()
    pairs = (f"{m:g} is Mw {mw:.2f}" for m, mw in zip(ends, relation.mw(ends), strict=True))
    return f"{counted(len(mag), 'event')} in {relation.scale}, where {' and '.join(pairs)}"


def magnitude_sentences(relations: Sequence[MagnitudeRelation], data: Dataset) -> list[str]:
    """None for records that are all in Mw."""
    if not relations:
        return []
    catalogue = data.catalogue
    clauses = (
        _relation_clause(one, catalogue["mag"][catalogue["scale"] == one.scale])
        for one in relations
    )
    known = int(np.sum(catalogue["scale"] == MW))
    given = f" It is known for {known:,}." * bool(known)
    return [f"Mw was estimated for {'; and for '.join(clauses)}.{given} All results are in Mw."]


def spreading_sentences(spreading: Spreading) -> list[str]:
    if not has_bounce(spreading):
        return []
    further = zip(spreading.slopes[1:], spreading.hinges_km, strict=True)
    slopes = ", ".join(f"{slope:+z.2f} from {km:.0f} km" for slope, km in further)
    return under(
        "Spreading",
        f"The spreading has a Moho bounce: its rate is {spreading.slopes[0]:+.2f} near the source, {slopes}. "
        "model.moho_bounce chooses whether to fit one.",
    )


def depth_sentences(stress: StressModel) -> list[str]:
    """How far up in magnitude the events' depth counts. Small events cannot show that."""
    if not stress.uses_depth:
        return []
    reach = "at all magnitudes"
    if fade := stress.depth_fade_mags:
        reach = f"up to M{fade[0]:g}, and not at all from M{fade[1]:g}"
    return under(
        "Depth",
        f"Stress depends fully on depth {reach}. That is a choice, which model.depth_matters_to_mag changes.",
    )
