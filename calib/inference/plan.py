"""Settings with everything that they name looked up, so that a fit needs no files."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from calib.core.errors import InputError
from calib.core.notes import note
from calib.core.numerics import LN10, Array
from calib.core.pseudo_depth_file import load_pseudo_depth, names_a_file
from calib.core.scaling import PseudoDepth, StressModel
from calib.core.values import build
from calib.inference.settings import ModelSettings, Settings
from calib.models.catalogue import load_generic_table, load_model, parameter_set
from calib.models.parameter_set import TERMS, ParameterSet

STRESS_SLOPES = {
    "depth-magnitude": ("stress_depth_slope", "stress_mag_slope"),
    "depth": ("stress_depth_slope", "stress_depth_slope_per_mag"),
    "constant": (),
}
GEOMETRY = ("h_intercept", "h_slope", "b1", "transition_km")


@dataclass(frozen=True)
class Plan:
    """`start` is the uncalibrated model: the chosen geometry, and the prior's stress model."""

    settings: Settings
    start: ParameterSet
    pseudo_depth_covariance: Array | None
    named_models: dict[str, ParameterSet]


def make_plan(settings: Settings) -> Plan:
    model = settings.model
    _warn_of_idle_settings(settings)
    table = load_generic_table(model.generic)
    pseudo_depth, covariance = table.pseudo_depth, None
    if names_a_file(model.pseudo_depth):
        fitted = load_pseudo_depth(Path(str(model.pseudo_depth)))
        pseudo_depth, covariance = fitted.model, np.array(fitted.covariance)
    elif model.pseudo_depth is not None:
        pseudo_depth = build(PseudoDepth, model.pseudo_depth, "model.pseudo_depth")
    start = ParameterSet(
        name=settings.name or "the calibration",
        generic=table,
        imts=table.imts,
        terms={},
        spreading=model.spreading or table.spreading,
        pseudo_depth=pseudo_depth,
        stress_model=published_stress_centre(model),
    )
    means = {name: prior.mean for name, prior in settings.priors if prior.mean is not None}
    named = {}
    for name, mean in means.items():
        if isinstance(mean, str):
            if name not in TERMS:
                raise InputError(f'priors.{name}: write a number, "free", "fixed" or {{mean, sd}}.')
            named[mean] = parameter_set(load_model(mean), f"priors.{name}")
    sets_hinge = settings.priors.transition_km.is_free(False) or "transition_km" in means
    if sets_hinge and not start.spreading.hinges_km:
        raise InputError("priors.transition_km: model.spreading has no hinge. Give it one.")
    start = start.varied({name: means[name] for name in GEOMETRY if name in means})
    checked = build(ParameterSet, start.model_dump(), "priors")
    return Plan(settings, checked, covariance, named)


def _warn_of_idle_settings(settings: Settings) -> None:
    model = settings.model
    idle = {
        "model.hinge_mag": model.stress_form != "depth-magnitude"
        and model.hinge_mag != ModelSettings().hinge_mag,
        "model.hinge_depth_km": model.stress_form == "constant"
        and model.hinge_depth_km is not None,
    }
    for name in (name for name, is_idle in idle.items() if is_idle):
        note(f"The stress form '{model.stress_form}' takes no account of {name}.")
    for name, prior in settings.priors:
        if prior.free is False and (prior.sd, prior.min, prior.max) != (None, None, None):
            note(f"priors.{name} is fixed, so its sd and bounds do not count.")


def published_stress_centre(model: ModelSettings) -> StressModel:
    """A stress model of the chosen form between the published CENA and California ones."""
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
