"""The priors of a fit's parameters: the declared ones, with the run file's changes."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from calib.core.errors import InputError
from calib.core.notes import note
from calib.core.numerics import LN10, Array
from calib.core.scaling import StressModel
from calib.inference.settings import FitSettings
from calib.inference.settings.model import ModelSettings
from calib.inference.settings.priors import PriorSetting
from calib.models.regional.scalars import DEPTH_LINE
from calib.stats.parameters import Parameter, ParameterPrior

STRESS_SLOPES = {
    "depth-magnitude": ("stress_depth_slope", "stress_mag_slope"),
    "depth": DEPTH_LINE,
    "constant": (),
}


def as_asked(parameter: Parameter, asked: PriorSetting, section: str = "priors") -> Parameter:
    """A declaration, with what a `section` of the run file says of its prior."""
    key = f"{section}.{parameter.name}"
    median = parameter.prior_median if asked.mean is None else asked.mean
    if isinstance(median, str) or np.isnan(median):
        raise InputError(f'{key}: write a number, "free", "fixed" or {{mean, sd}}.')
    for value in (median, asked.min or None, asked.max):
        if parameter.is_positive and value is not None and value <= 0:
            raise InputError(f"{key} must be positive, but is {value}.")
    low = max(parameter.bounds[0], -np.inf if asked.min is None else asked.min)
    high = min(parameter.bounds[1], np.inf if asked.max is None else asked.max)
    is_free = asked.is_free(parameter.is_free)
    if is_free and low >= high:
        raise InputError(f"{key} allows no possible value. Widen its bounds.")
    sd = asked.sd or parameter.prior_sd
    return replace(parameter, prior_median=median, prior_sd=sd, bounds=(low, high), is_free=is_free)


def regional_prior(
    parameters: Iterable[Parameter],
    lines: Mapping[tuple[str, str], Array],
    settings: FitSettings,
    events: pd.DataFrame,
    stress_model: StressModel,
    tied: Mapping[tuple[str, str], Array] | None = None,
) -> ParameterPrior:
    """The joint prior. Slopes of stress that these events cannot constrain are reported.

    Parameters
    ----------
    parameters
        Each with its default prior's median.
    lines : each (2, 2)
        The default covariances of the pairs that are a line's intercept and slope.
    settings
        For ``[priors]``.
    events, stress_model
        The events that are fitted, and the hinges of their stress model.
    tied : each (2, 2)
        The covariances of further pairs, which allow for the run file already.
    """
    undetermined = undetermined_slopes(events, stress_model)
    chosen = []
    for declared in parameters:
        one = as_asked(declared, settings.prior_for(declared.name))
        if one.name in DEPTH_LINE and events["depth_km"].isna().all():
            note(f"{one.name} is fixed at zero: no event has a depth.")
            one = replace(one, prior_median=0.0, is_free=False)
        elif one.is_free and one.name in undetermined:
            note(f"{one.name} is set by its prior: {undetermined[one.name]}.")
        chosen.append(one)
    unchanged = [pair for pair in lines if not any(settings.prior_for(name).sd for name in pair)]
    return ParameterPrior.of(chosen, {pair: lines[pair] for pair in unchanged} | dict(tied or {}))


def undetermined_slopes(events: pd.DataFrame, form: StressModel) -> dict[str, str]:
    """The slopes about which these events say nothing, with the reason."""
    reasons = {}
    shallow = events["depth_km"].clip(upper=form.hinge_depth_km)
    if shallow.isna().all():
        reasons["stress_depth_slope"] = "no event has a depth"
    elif np.ptp(shallow) < 0.5:
        reasons["stress_depth_slope"] = f"depths above {form.hinge_depth_km:g} km do not vary"
    if np.ptp(np.minimum(events["mag"], form.hinge_mag)) < 0.2:
        reasons["stress_mag_slope"] = f"magnitudes below M{form.hinge_mag:g} do not vary"
    if "stress_depth_slope" in reasons or np.ptp(events["mag"]) < 0.2:
        reasons["stress_depth_slope_per_mag"] = reasons.get(
            "stress_depth_slope", "magnitudes do not vary"
        )
    return reasons


def with_depth_choice(stress: StressModel, model: ModelSettings) -> StressModel:
    """With depth acting up to the magnitude that the run file states, if it does."""
    if (mag := model.depth_matters_to_mag) is None:
        return stress
    return stress.model_copy(update={"depth_fade_mags": (mag, mag + 1)})


def published_stress_centre(model: ModelSettings) -> StressModel:
    """A stress model of the chosen form between the published CENA and California ones."""
    return with_depth_choice(_between_published(model), model)


def _between_published(model: ModelSettings) -> StressModel:
    if model.stress_form == "constant":
        return StressModel(reference_bar=100.0)
    if model.stress_form == "depth":
        return StressModel(
            reference_bar=210.0,
            depth_slope=0.3 * LN10,
            depth_slope_per_mag=-0.04 * LN10,
            min_depth_slope=0.0,
            hinge_depth_km=12.0 if model.hinge_depth_km is None else model.hinge_depth_km,
        )
    return StressModel(
        reference_bar=210.0,
        depth_slope=0.25,
        mag_slope=0.25,
        hinge_depth_km=10.0 if model.hinge_depth_km is None else model.hinge_depth_km,
        hinge_mag=model.hinge_mag,
    )
