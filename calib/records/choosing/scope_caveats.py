"""What a summary must open with, where records outside the model's scope are used."""

import pandas as pd

from calib.core.errors import counted, listing
from calib.core.notes import Topic, warn
from calib.records.settings import Selection

NAME_CRUSTAL = "List any class that is crustal in selection.crustal_classes."


def named_classes(records: pd.DataFrame) -> str:
    return listing(map(repr, records["tectonic_class"].dropna().unique()))


def _class_caveats(unclassed: pd.DataFrame, rules: Selection) -> list[str]:
    if unclassed.empty:
        return []
    caveat = (
        f"Perhaps outside the model's scope: it is for shallow crustal earthquakes, but "
        f"{counted(len(unclassed), 'record')} with a tectonic class that calib does not know "
        f"({named_classes(unclassed)}). They are used because {_why_used(rules, since=3)}. {NAME_CRUSTAL}"
    )
    warn(caveat, Topic.RESULT_AT_RISK)
    return [caveat]


def _why_used(rules: Selection, since: int) -> str:
    if rules.keep_non_crustal:
        return "selection.keep_non_crustal is set"
    is_earlier = rules.rules_version < since
    return "the run file is of an earlier version" if is_earlier else "too little else remains"


def _outside_caveats(outside: pd.DataFrame, rules: Selection) -> list[str]:
    if outside.empty:
        return []
    depths = outside["depth_km"].dropna()
    deepest = f", down to {depths.max():.0f} km deep" if len(depths) else ""
    caveat = (
        f"Outside the model's scope: it is for shallow crustal earthquakes, but "
        f"{counted(len(outside), 'record')} of {counted(outside['event_id'].nunique(), 'event')} are "
        f"of slab, interface or deep ones{deepest}. They are used because "
        f"{_why_used(rules, since=2)}. Do not take the result for crustal earthquakes."
    )
    warn(caveat, Topic.RESULT_AT_RISK)
    return [caveat]


def scope_caveats(
    outside: pd.DataFrame, unclassed: pd.DataFrame, rules: Selection
) -> tuple[str, ...]:
    """For the selected records that are not crustal, and those of an unknown class. Each also warns."""
    return (*_outside_caveats(outside, rules), *_class_caveats(unclassed, rules))
