"""Spreading in three segments, whose middle one is the Moho bounce: when a fit has it, and its prior."""

from dataclasses import replace

import numpy as np

from calib.core.scaling import Spreading
from calib.inference.settings import FitSettings
from calib.stats.parameters import Parameter

SLOPES, HINGES = ("b1", "b2", "b3"), ("transition_km", "second_transition_km")
# The prior's centre: level where the reflections from the Moho arrive, and then surface waves.
USUAL_SLOPES, USUAL_HINGES_KM = (0.0, -0.5), (60.0, 140.0)
# The odds on three segments against two from which the records ask for them, and by how much the middle
# one must be flatter than both of the others.
LEAST_ODDS, _LEAST_FLATTENING = 10.0, 0.2
# A free hinge stays this far short of the next, as a share of it.
_SHORT_OF_HINGE = 0.95


def has_bounce(spreading: Spreading) -> bool:
    return len(spreading.slopes) >= len(SLOPES)


def is_flat_between(spreading: Spreading) -> bool:
    """Whether three segments have the shape of a bounce."""
    near, middle, far = spreading.slopes
    return middle > max(near, far) + _LEAST_FLATTENING


def asks_for_bounce(settings: FitSettings) -> bool:
    """Whether the run file does, whatever the records show."""
    is_named = not settings.priors.keys().isdisjoint((SLOPES[2], HINGES[1]))
    return settings.model.moho_bounce is True or (settings.model.moho_bounce == "auto" and is_named)


def leaves_bounce_to_records(spreading: Spreading, settings: FitSettings) -> bool:
    """It does not if it says anything of the spreading beyond the first segment."""
    is_silent = settings.priors.keys().isdisjoint((*SLOPES[1:], *HINGES))
    is_usual = len(spreading.slopes) == 2 and not spreading.slopes_per_mag
    return settings.model.moho_bounce == "auto" and is_silent and is_usual


def with_bounce(spreading: Spreading, hinges_km: tuple[float, ...] = USUAL_HINGES_KM) -> Spreading:
    """With its own b1 and the usual further slopes. One that has three segments stays as it is."""
    if has_bounce(spreading):
        return spreading
    return Spreading(slopes=(spreading.slopes[0], *USUAL_SLOPES), hinges_km=hinges_km)


def with_room_for_bounce(spreading: Spreading, hinges_km: tuple[float, ...]) -> Spreading:
    """Three segments that are as near as they can be to these two, and the same beyond the last hinge."""
    b1, (near_km, far_km) = spreading.slopes[0], hinges_km
    rise = float(spreading.ln_z(np.array(far_km), 0)) - b1 * np.log(near_km)
    slopes = (b1, float(rise / np.log(far_km / near_km)), spreading.slopes[1])
    return Spreading(slopes=slopes, hinges_km=hinges_km)


def with_free_segments(
    declared: dict[str, Parameter],
    spreading: Spreading,
    settings: FitSettings,
    is_fitted: bool = True,
) -> dict[str, Parameter]:
    """The parameters, with bounds that keep the hinges in order.

    The further slopes and the hinges of a bounce are free if it `is_fitted`, and the run file allows it.
    """
    if not has_bounce(spreading):
        return declared
    result = dict(declared)
    if is_fitted and settings.model.moho_bounce:
        result |= {n: replace(declared[n], is_free=True) for n in (*SLOPES[1:], *HINGES)}
    asked = [settings.prior_for(name) for name in HINGES]
    near, far = (
        own.mean if isinstance(own.mean, float) else km
        for own, km in zip(asked, spreading.hinges_km, strict=False)
    )
    is_free = [own.is_free(result[name].is_free) for own, name in zip(asked, HINGES, strict=True)]
    between = float(np.sqrt(near * far)) if all(is_free) else far if is_free[0] else near
    beyond = (*spreading.hinges_km, np.inf)[2]
    bounds = (0.0, _SHORT_OF_HINGE * between), (between / _SHORT_OF_HINGE, _SHORT_OF_HINGE * beyond)
    return result | {n: replace(result[n], bounds=b) for n, b in zip(HINGES, bounds, strict=True)}
