"""Settings with everything that they name looked up, so that a fit needs no files."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from calib.core.errors import InputError, listing
from calib.core.notes import warn
from calib.core.numerics import Array
from calib.core.pseudo_depth_file import load_pseudo_depth, names_a_file
from calib.core.scaling import PseudoDepth
from calib.core.values import build
from calib.inference.empirical.small_events import SmallEvents
from calib.inference.priors import STRESS_SLOPES, published_stress_centre, with_depth_choice
from calib.inference.segments import asks_for_bounce, has_bounce, with_bounce, with_room_for_bounce
from calib.inference.settings import FitSettings
from calib.inference.settings.model import ModelSettings
from calib.inference.settings.priors import ONLY_INVERTED
from calib.models.catalogue import (
    PRIOR_PAIRS,
    load_generic_table,
    load_model,
    load_prior,
    parameter_set,
)
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.priors.generic import GenericPrior
from calib.models.regional.priors.prior import Prior
from calib.models.regional.scalars import DEPTH_LINE, GEOMETRY, H_LINE, SCALARS
from calib.models.regional.terms import TERMS
from calib.models.regional.terms.surfaces import REGIONAL_SURFACE
from calib.models.regional.terms.thesis import C_E
from calib.models.regional.variance import EventVariances
from calib.stats.parameters import line_covariance


@dataclass(frozen=True)
class Plan:
    """`start` is the uncalibrated model: the chosen geometry, and the prior's stress model."""

    settings: FitSettings
    start: ParameterSet
    # The prior covariances of the pairs of scalars that are a line's intercept and slope.
    line_covariances: dict[tuple[str, str], Array]
    named_models: dict[str, ParameterSet]
    # Under "auto", the generic one until the records are seen.
    prior: Prior
    # What the level of Mw and the unknown sites leave uncertain in c_e: by measure, each one's sd.
    level_errors: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    # For records that have them.
    small_events: SmallEvents | None = None
    # The hinges of a Moho bounce that the records ask for, and that a joint fit then takes.
    bounce_km: tuple[float, ...] | None = None

    @property
    def stress_slopes(self) -> tuple[str, ...]:
        return STRESS_SLOPES[self.settings.model.stress_form]

    @property
    def has_heavy_tails(self) -> bool:
        """Whether the level has them. One that is wide already, or that the run file sets, has none."""
        is_set = not self.settings.priors.keys().isdisjoint((C_E.name, REGIONAL_SURFACE.name))
        return self.settings.model.heavy_tails and self.prior.holds_level and not is_set

    @property
    def has_usual_bounce(self) -> bool:
        """Whether the prior's centre has one already, as the surfaces of a regional prior do."""
        return self.prior.holds_level and self.small_events is None

    def scalar_sd(self, name: str) -> float:
        """The prior's, but the form "depth" has a depth slope of another meaning."""
        is_other_slope = self.settings.model.stress_form == "depth" and name == "stress_depth_slope"
        declared = SCALARS[name].prior_sd
        return declared if is_other_slope else self.prior.scalar_sds.get(name, declared)

    def naming(self, prior: Prior) -> "Plan":
        """As if the run file had named this prior."""
        model = self.settings.model.model_copy(update={"prior": prior.name})
        return replace(
            self, settings=self.settings.model_copy(update={"model": model}), prior=prior
        )

    def with_prior(self, prior: Prior) -> "Plan":
        """The plan of a joint fit, which starts from the prior's centre where the run file is silent."""
        model, priors = self.settings.model, self.settings.priors
        start = prior.starting_model(self.start, model.stress_form)
        start = start.model_copy(
            update={"stress_model": with_depth_choice(start.stress_model, model)}
        )
        if self.bounce_km:
            three = (
                with_room_for_bounce if replace(self, prior=prior).has_usual_bounce else with_bounce
            )
            start = start.model_copy(update={"spreading": three(start.spreading, self.bounce_km)})
        assert start.scatter is not None
        # A variability that the run file sets holds at all magnitudes, unless it sets that of large events.
        tied = (n for n in ("stress_sd", "misfit_sd") if n in priors and f"{n}_large" not in priors)
        scatter = start.scatter.model_copy(update={f"{name}_large": None for name in tied})
        update = {"prior": prior.name, "site": model.site or start.site, "scatter": scatter}
        lines = {H_LINE: prior.h_covariance} | self.line_covariances
        return replace(
            self, start=start.model_copy(update=update), line_covariances=lines, prior=prior
        )


def make_plan(settings: FitSettings) -> Plan:
    model = settings.model
    table = load_generic_table(model.generic).extended()
    spreading = model.spreading or table.spreading
    if asks_for_bounce(settings) and settings.method == "joint":
        spreading = with_bounce(spreading)
    only_inverted = ONLY_INVERTED if has_bounce(spreading) else ("b2", *ONLY_INVERTED)
    _warn_of_idle_settings(settings, only_inverted)
    kept = {name: prior for name, prior in settings.priors.items() if name not in only_inverted}
    settings = settings.model_copy(update={"priors": kept})
    pseudo_depth = table.pseudo_depth
    lines = {DEPTH_LINE: line_covariance(0.15, 0.05, centre=4.5)}
    if names_a_file(model.pseudo_depth):
        fitted = load_pseudo_depth(Path(str(model.pseudo_depth)))
        pseudo_depth, lines[H_LINE] = fitted.model, np.array(fitted.covariance)
    elif model.pseudo_depth is not None:
        pseudo_depth = build(PseudoDepth, model.pseudo_depth, "model.pseudo_depth")
    start = ParameterSet(
        name=settings.name or "the calibration",
        generic=table,
        imts=table.imts,
        terms={},
        site=model.site or ("nga-east" if model.prior in ("stable", "stable-1") else "bssa14"),
        spreading=spreading,
        pseudo_depth=pseudo_depth,
        stress_model=published_stress_centre(model),
        scatter=EventVariances(stress_sd=0.7, misfit_sd=0.3, misfit_length=4.0, record_length=2.0),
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
    prior = GenericPrior() if model.prior in (*PRIOR_PAIRS, "generic") else load_prior(model.prior)
    return Plan(settings, checked, lines, named, prior)


def _warn_of_idle_settings(settings: FitSettings, only_inverted: tuple[str, ...]) -> None:
    model = settings.model
    idle = {
        "model.hinge_mag": model.stress_form != "depth-magnitude"
        and model.hinge_mag != ModelSettings().hinge_mag,
        "model.hinge_depth_km": model.stress_form == "constant"
        and model.hinge_depth_km is not None,
        "model.depth_matters_to_mag": model.stress_form == "constant"
        and model.depth_matters_to_mag is not None,
    }
    if model.moho_bounce is True and settings.method == "recipe":
        warn(
            "The recipe fixes the spreading, and takes no account of model.moho_bounce. "
            "Use the joint fit for that."
        )
    for name in (name for name, is_idle in idle.items() if is_idle):
        warn(
            f"The stress form '{model.stress_form}' takes no account of {name}. "
            "Choose another model.stress_form for that."
        )
    if for_invert := [f"priors.{name}" for name in only_inverted if name in settings.priors]:
        warn(
            f"Only calib invert takes account of {listing(for_invert, 12)}. "
            "Use that command, or leave it out."
        )
    for name, prior in settings.priors.items():
        if prior.free is False and (prior.sd, prior.min, prior.max) != (None, None, None):
            warn(
                f"priors.{name} is fixed, so its sd and bounds do not count. "
                "Free it, or leave those out."
            )
