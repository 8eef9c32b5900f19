"""Settings with everything that they name looked up, so that a fit needs no files."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from calib.core.errors import InputError, listing
from calib.core.notes import note
from calib.core.numerics import LN10, Array
from calib.core.pseudo_depth_file import load_pseudo_depth, names_a_file
from calib.core.scaling import PseudoDepth, StressModel
from calib.core.values import build
from calib.inference.calibration.settings import ModelSettings
from calib.inference.joint.settings import ONLY_INVERTED
from calib.inference.settings import FitSettings
from calib.models.catalogue import load_generic_table, load_model, load_prior, parameter_set
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.priors.regional import RegionPrior
from calib.models.regional.scalars import SCALARS, Role, names_with
from calib.models.regional.terms import TERMS
from calib.models.regional.variance import EventScatter

STRESS_SLOPES = {
    "depth-magnitude": ("stress_depth_slope", "stress_mag_slope"),
    "depth": ("stress_depth_slope", "stress_depth_slope_per_mag"),
    "constant": (),
}
GEOMETRY = names_with(Role.GEOMETRY)


@dataclass(frozen=True)
class Plan:
    """`start` is the uncalibrated model: the chosen geometry, and the prior's stress model."""

    settings: FitSettings
    start: ParameterSet
    # The prior covariances of the pairs of scalars that are a line's intercept and slope.
    line_covariances: dict[tuple[str, str], Array]
    named_models: dict[str, ParameterSet]
    # None for the generic prior, and for "auto" until the records are seen.
    region: RegionPrior | None = None
    is_thesis_form: bool = False

    @property
    def stress_slopes(self) -> tuple[str, ...]:
        return STRESS_SLOPES[self.settings.model.stress_form]

    def scalar_sd(self, name: str) -> float:
        widths = self.region.widths.scalars if self.region else {}
        is_regions = self.settings.model.stress_form != "depth" or name != "stress_depth_slope"
        return widths[name] if name in widths and is_regions else SCALARS[name].prior_sd


def line_covariance(level_sd: float, slope_sd: float, pivot: float) -> Array:
    """Of the intercept and slope of a line whose level at `pivot` is independent of its slope."""
    shift = np.array([[1, -pivot], [0, 1]])
    return np.asarray(shift @ np.diag([level_sd**2, slope_sd**2]) @ shift.T)


def make_plan(settings: FitSettings) -> Plan:
    model = settings.model
    _warn_of_idle_settings(settings)
    kept = {name: prior for name, prior in settings.priors.items() if name not in ONLY_INVERTED}
    settings = settings.model_copy(update={"priors": kept})
    table = load_generic_table(model.generic)
    pseudo_depth, covariance = table.pseudo_depth, line_covariance(0.15, 0.05, pivot=5.5)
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
        site=model.site or ("nga-east" if model.prior == "stable" else "bssa14"),
        spreading=model.spreading or table.spreading,
        pseudo_depth=pseudo_depth,
        stress_model=published_stress_centre(model),
        scatter=EventScatter(stress_sd=0.7, misfit_sd=0.3, misfit_length=4.0, record_length=2.0),
    )
    means = {name: prior.mean for name, prior in settings.priors.items() if prior.mean is not None}
    named = {}
    for name, mean in means.items():
        if isinstance(mean, str):
            if name not in (term.name for term in TERMS):
                raise InputError(f'priors.{name}: write a number, "free", "fixed" or {{mean, sd}}.')
            named[mean] = parameter_set(load_model(mean), f"priors.{name}")
    sets_hinge = settings.prior_for("transition_km").is_free(False) or "transition_km" in means
    if sets_hinge and not start.spreading.hinges_km:
        raise InputError("priors.transition_km: model.spreading has no hinge. Give it one.")
    start = start.varied({name: means[name] for name in GEOMETRY if name in means})
    checked = build(ParameterSet, start.model_dump(), "priors")
    lines = {
        ("h_intercept", "h_slope"): covariance,
        ("stress_depth_slope", "stress_depth_slope_per_mag"): line_covariance(
            0.15, 0.05, pivot=4.5
        ),
    }
    plan = Plan(settings, checked, lines, named)
    if model.prior in ("auto", "generic"):
        return plan
    return replace(plan, region=load_prior(model.prior))


def under(plan: Plan, region: RegionPrior) -> Plan:
    """The plan of a joint fit that starts from a regional prior's centre."""
    model = plan.settings.model
    centre = region.centre
    assert centre.scatter is not None
    stress_model = plan.start.stress_model.model_copy(
        update={"reference_bar": centre.stress_model.reference_bar}
    )
    if model.stress_form == "depth-magnitude":
        hinges = {"hinge_depth_km": stress_model.hinge_depth_km, "hinge_mag": model.hinge_mag}
        stress_model = centre.stress_model.model_copy(update=hinges)
    # A scatter that the run file sets holds at all magnitudes, unless it sets that of large events.
    priors = plan.settings.priors
    tied = (n for n in ("stress_sd", "misfit_sd") if n in priors and f"{n}_large" not in priors)
    start = plan.start.model_copy(
        update={
            "prior": region.name,
            "site": model.site or centre.site,
            "stress_model": stress_model,
            "scatter": centre.scatter.model_copy(update={f"{name}_large": None for name in tied}),
        }
    )
    lines = dict(plan.line_covariances)
    if not names_a_file(model.pseudo_depth):
        lines["h_intercept", "h_slope"] = region.widths.h_covariance()
    return replace(plan, start=start, line_covariances=lines, region=region)


def _warn_of_idle_settings(settings: FitSettings) -> None:
    model = settings.model
    idle = {
        "model.hinge_mag": model.stress_form != "depth-magnitude"
        and model.hinge_mag != ModelSettings().hinge_mag,
        "model.hinge_depth_km": model.stress_form == "constant"
        and model.hinge_depth_km is not None,
    }
    for name in (name for name, is_idle in idle.items() if is_idle):
        note(f"The stress form '{model.stress_form}' takes no account of {name}.")
    if for_invert := [f"priors.{name}" for name in ONLY_INVERTED if name in settings.priors]:
        note(f"Only calib invert takes account of {listing(for_invert, 12)}.")
    for name, prior in settings.priors.items():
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
