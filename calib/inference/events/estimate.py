"""Each event's Mw and stress against any model: the one routine of `calibrate`, `invert` and `stress`."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from calib.core.numerics import Array
from calib.core.scaling import LN_MOMENT_PER_MAG, corner_hz
from calib.inference.events.magnitudes import EVENT, LN_STRESS, MAG
from calib.stats.group_posterior import GroupEstimate, GroupPosterior
from calib.stats.mean_function import Shifts
from calib.stats.profile import GroupProfile, Quantity

# Without the region's prior, an event's stress is sought within this much of the region's (ln units).
_LEAST_REACH = 4.5


@dataclass(frozen=True)
class EventEstimates:
    """Stress is in bar, and the corner frequency in Hz.

    Attributes
    ----------
    ln_stress_alone
        Under a flat prior, in place of the region's.
    others
        Any further effects that have values of their own, by name.
    """

    mw: GroupEstimate
    ln_stress: GroupEstimate
    ln_corner: GroupEstimate
    ln_stress_alone: GroupEstimate
    others: dict[str, GroupEstimate]


def interval_columns(estimates: dict[str, GroupEstimate]) -> dict[str, Array]:
    """For a table of groups: each effect's median, and the ends of its interval."""
    return {
        f"{name}{end}": values
        for name, estimate in estimates.items()
        for end, values in zip(("", "_lo", "_hi"), estimate.quantiles, strict=True)
    }


def other_estimates(
    groups: GroupPosterior, profile: GroupProfile, grouping: str, *reported: str
) -> dict[str, GroupEstimate]:
    """Of the effects on any but the `reported` arguments, and of single numbers with a prior by group."""
    vector = groups.linear.vectors[grouping]
    found = {}
    for effect in groups.linear.effects:
        if effect.grouping != grouping or effect.argument in reported:
            continue
        span = vector.spans[effect.name]
        if argument := effect.argument:
            found[effect.name] = profile.estimates({argument: profile.shift_of(argument)})[argument]
        elif effect.by_group and span.stop - span.start == 1 and effect.kernel is None:
            found[effect.name] = groups.linear_estimate(effect.name)
    return found


def estimate_events(
    groups: GroupPosterior,
    mag: Array,
    ln_stress: Quantity,
    beta_km_s: float,
    errors: Mapping[str, Array],
    unseen_sd: Array,
) -> EventEstimates:
    """Profile each event's stress and Mw, with the region fixed.

    Parameters
    ----------
    groups
        The records against the model. Its first effect by `EVENT` is added to `LN_STRESS`.
    mag : (records,)
        The catalogue's.
    ln_stress
        From shifts of the model's mean function to ln of each record's stress in bar.
    beta_km_s
        At the source.
    errors : each (records, errors)
        What each of the region's errors adds to `LN_STRESS`, and to `MAG`.
    unseen_sd : (events,)
        Of the true Mw about the one that the spectra show. At a given corner, stress goes as the moment.
    """

    def mw(shifts: Shifts) -> Array:
        return np.asarray(mag + shifts.get(MAG, 0.0))

    def ln_corner(shifts: Shifts) -> Array:
        return np.asarray(np.log(corner_hz(mw(shifts), np.exp(ln_stress(shifts)), beta_km_s)))

    profile = GroupProfile(groups, EVENT, _LEAST_REACH)
    found = profile.estimates({MAG: mw, LN_STRESS: ln_stress, "corner": ln_corner}, errors)
    alone = profile.estimates({LN_STRESS: ln_stress}, errors, has_prior=False)[LN_STRESS]
    others = other_estimates(groups, profile, EVENT, LN_STRESS, MAG)
    stress, alone = (
        one.widened(LN_MOMENT_PER_MAG * unseen_sd) for one in (found[LN_STRESS], alone)
    )
    return EventEstimates(found[MAG].widened(unseen_sd), stress, found["corner"], alone, others)
