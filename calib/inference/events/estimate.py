"""Each event's stress against any model: the one routine that `calibrate`, `invert` and `stress` use."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from calib.core.inputs import Range
from calib.core.numerics import Array
from calib.inference.events import table
from calib.records.dataset import Dataset
from calib.stats.effects import Effect
from calib.stats.mean_function import Shifts
from calib.stats.profile import GroupEstimate, GroupPosterior, GroupProfile

EVENT = "event"
# The argument of a mean function that is added to ln stress.
LN_STRESS = "stress_bar"


@dataclass(frozen=True)
class EventEstimates:
    """ln of each event's stress in bar; and its other effects that have values of their own, by name."""

    ln_stress: GroupEstimate
    others: dict[str, GroupEstimate]

    def table(
        self,
        data: Dataset,
        beta_km_s: float,
        valid_bar: Range | None = None,
        flags: dict[str, Array] | None = None,
    ) -> pd.DataFrame:
        """The table of events. The arguments are those of `table.event_table`."""
        median, *interval = self.ln_stress.quantiles
        flags = table.estimate_flags(self.ln_stress) | (flags or {})
        events = table.event_table(
            data, median, beta_km_s, interval=np.array(interval), valid_bar=valid_bar, flags=flags
        )
        return table.with_corner_interval(events)


def interval_columns(estimates: dict[str, GroupEstimate]) -> dict[str, Array]:
    """For a table of groups: each effect's median, and the ends of its interval."""
    return {
        f"{name}{end}": values
        for name, estimate in estimates.items()
        for end, values in zip(("", "_lo", "_hi"), estimate.quantiles, strict=True)
    }


def other_estimates(
    groups: GroupPosterior, profile: GroupProfile, main: Effect[Any]
) -> dict[str, GroupEstimate]:
    """Of its grouping's other effects that are nonlinear, or are one number with a prior by group."""
    vector = groups.linear.vectors[main.grouping]
    found = {}
    for effect in groups.linear.effects:
        if effect.grouping != main.grouping or effect.name == main.name:
            continue
        span = vector.spans[effect.name]
        if effect.argument:
            found[effect.name] = profile.estimate(effect.name)
        elif effect.by_group and span.stop - span.start == 1 and effect.kernel is None:
            found[effect.name] = groups.linear_estimate(effect.name)
    return found


def estimate_events(
    groups: GroupPosterior, ln_stress: Callable[[Shifts], Array], ln_stress_errors: Array
) -> EventEstimates:
    """Profile each event's nonlinear effects, with the region fixed.

    Parameters
    ----------
    groups
        The records against the model. One of its effects is added to `LN_STRESS`, by `EVENT`.
    ln_stress
        From shifts of the model's mean function to ln of each record's stress in bar.
    ln_stress_errors : (records, errors)
        What each of the region's errors adds to that.
    """
    stress = next(effect for effect in groups.linear.effects if effect.argument == LN_STRESS)
    profile = GroupProfile(groups, EVENT)
    estimate = profile.estimate(stress.name, ln_stress, ln_stress_errors)
    return EventEstimates(estimate, other_estimates(groups, profile, stress))
