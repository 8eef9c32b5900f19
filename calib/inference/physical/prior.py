"""The simulation that an inversion starts from, and the priors about it."""

from dataclasses import dataclass

import numpy as np

from calib.core.errors import InputError
from calib.core.notes import note
from calib.core.numerics import Array
from calib.core.scaling import StressModel
from calib.core.values import build, with_values
from calib.inference.empirical.plan import STRESS_SLOPES, published_stress_centre
from calib.inference.empirical.scalar_prior import ScalarPrior, bounds_of, on_sampled_scale
from calib.inference.physical.effects import GROUPS, STRESS_SD, Group, effects_of
from calib.inference.settings import FitSettings
from calib.inference.settings.priors import PriorSetting
from calib.inference.thesis.stress_model import undetermined_slopes
from calib.models.regional.priors.normal import line_covariance
from calib.records.dataset import Dataset
from calib.simulation.distributions import Suite
from calib.simulation.model import ON_A_FAULT
from calib.simulation.parameters import PARAMETERS, Action
from calib.simulation.simulation import Simulation
from calib.simulation.spectrum.by_magnitude import at_magnitude
from calib.simulation.spectrum.path import Quality
from calib.simulation.spectrum.source import SAGGING
from calib.stats.components import ComponentPrior

# For a base without them: between active and stable crust, and the thesis's B/C rock.
_QUALITY = Quality(q0=300, eta=0.45)
_KAPPA_S = 0.025
_STRESS_SLOPES = {"depth_slope": 0.1, "mag_slope": 0.0}
_LINES = {
    ("h_intercept", "h_slope"): line_covariance(0.25, 0.1, centre=5.5),
    ("stress_depth_slope", "stress_depth_slope_per_mag"): line_covariance(0.2, 0.05, centre=4.5),
}
# Records without noise would take a standard deviation to zero, and the equations with it.
_LEAST_SD = 0.01
_MOST_SD = 2.5


@dataclass(frozen=True)
class InversionPrior:
    """`start` is the base simulation at the priors' centres, with the fixed values in place."""

    start: Simulation
    parameters: ScalarPrior
    scatter: dict[Group, ComponentPrior]

    def simulation_at(self, point: Array) -> Simulation:
        values = self.parameters.values(point)
        return with_values(self.start, {PARAMETERS[n].key: value for n, value in values.items()})


def inversion_prior(base: Simulation, data: Dataset, settings: FitSettings) -> InversionPrior:
    start = _as_point_source(base, settings)
    parameters = _parameter_prior(start, data, settings)
    centre = parameters.values(np.clip(parameters.mean, parameters.low, parameters.high))
    start = with_values(start, {PARAMETERS[name].key: value for name, value in centre.items()})
    start = build(Simulation, start.model_dump(), "priors")
    return InversionPrior(start, parameters, scatter_priors(settings))


def _as_point_source(base: Simulation, settings: FitSettings) -> Simulation:
    """The base, with all that is to be fitted, and with RVT that matches the time domain."""
    source, path, site = base.source, base.path, base.site
    if not source.has_stress or source.near or site.soil:
        raise InputError(
            "An inversion needs a source with a stress at all distances, and a linear site. "
            f"{base.name} lacks one. Choose another base, such as ya15-generic."
        )
    if base.suite.method in ON_A_FAULT:
        note(f"{base.name} is a finite-fault model, and is fitted here as a point source.")
    if base.distributions:
        note(f"The distributions of {base.name} are for its own values, and are left out.")
    stress = source.stress_bar
    if not isinstance(stress, StressModel):
        form = settings.model.stress_form
        slopes = _STRESS_SLOPES if form == "depth-magnitude" else {}
        level = {"reference_bar": float(at_magnitude(stress, 5.5))}
        stress = published_stress_centre(settings.model).model_copy(update=slopes | level)
    changes = {
        "rvt": "time-matched",
        "source.model": "two-corner-extended" if source.model in SAGGING else source.model,
        "source.stress_bar": stress,
        "path.q": path.q or _QUALITY,
        "site.kappa_s": site.kappa_s or _KAPPA_S,
        "suite": Suite(),
        "draws": None,
    }
    return with_values(base, changes).model_copy(update={"distributions": {}})


def parameters_of(simulation: Simulation) -> list[str]:
    """The declared parameters that act in this simulation."""
    idle = {"sag"} if simulation.source.model not in SAGGING else set()
    idle |= {"h_intercept", "h_slope"} if simulation.path.source_depth else set()
    numbers = simulation.numbers()
    return [name for name, p in PARAMETERS.items() if p.key in numbers and name not in idle]


def _parameter_prior(start: Simulation, data: Dataset, settings: FitSettings) -> ScalarPrior:
    stress_terms = ("stress_bar", *STRESS_SLOPES[settings.model.stress_form])
    names = [
        name
        for name in parameters_of(start)
        if PARAMETERS[name].action is not Action.STRESS or name in stress_terms
    ]
    for name in (PARAMETERS.keys() & settings.priors.keys()) - set(names):
        raise InputError(
            f"priors.{name} is not a parameter of {start.name} with the stress form "
            f"'{settings.model.stress_form}'. Remove it, or change the base or [model]."
        )
    assert isinstance(start.source.stress_bar, StressModel)
    undetermined = undetermined_slopes(data.events, start.source.stress_bar)
    has_depths = data.events["depth_km"].notna().any()
    numbers = start.numbers()
    fixed = {}
    sampled = {}
    for name in names:
        parameter, asked = PARAMETERS[name], settings.prior_for(name)
        centre = numbers[parameter.key] if asked.mean is None else asked.mean
        if not isinstance(centre, float):
            raise InputError(f'priors.{name}: write a number, "free", "fixed" or {{mean, sd}}.')
        mean = on_sampled_scale(name, centre, parameter.is_positive)
        if "depth" in name and not has_depths:
            note(f"{name} is held fixed at zero: no event has a depth.")
            fixed[name] = 0.0
        elif not asked.is_free(parameter.is_free):
            fixed[name] = centre
        else:
            if name in undetermined:
                note(f"{name} is held to its prior: {undetermined[name]}.")
            low, high = bounds_of(name, asked, parameter.is_positive)
            low, high = max(low, parameter.bounds[0]), min(high, parameter.bounds[1])
            if name == "transition_km":
                high = min([high, *np.log(start.path.spreading.hinges_km[1:]) - 0.05])
            if low >= high:
                raise InputError(f"priors.{name} allows no possible value. Widen its bounds.")
            sampled[name] = (mean, asked.sd or parameter.prior_sd, low, high)
    lines = {
        pair: block
        for pair, block in _LINES.items()
        if all(settings.prior_for(name).sd is None for name in pair)
    }
    positive = frozenset(name for name in names if PARAMETERS[name].is_positive)
    return ScalarPrior.of(sampled, fixed, lines, positive)


def scatter_priors(settings: FitSettings) -> dict[Group, ComponentPrior]:
    priors = {}
    for group in GROUPS:
        rows = []
        for effect in effects_of(group):
            asked = settings.invert.scatter.get(effect.name, PriorSetting())
            if effect is STRESS_SD:
                asked = settings.prior_for(effect.name)
            median = effect.prior_median if asked.mean is None else asked.mean
            if isinstance(median, str) or min(median, asked.min or 0, asked.max or 0) < 0:
                raise InputError(f"The scatter {effect.name} must be a number, and not negative.")
            if median < _LEAST_SD:
                note(
                    f"The scatter {effect.name} is taken as {_LEAST_SD}, the least that is allowed."
                )
            low, high = np.clip([asked.min or 0, asked.max or np.inf], _LEAST_SD, _MOST_SD)
            is_free = asked.is_free(True) and low < high
            sd = (asked.sd or effect.prior_ln_sd) if is_free else 0.0
            rows.append((np.log(max(median, _LEAST_SD)), sd, np.log(low), np.log(high)))
        priors[group] = ComponentPrior(*np.array(rows).T)
    return priors
