"""A second joint fit, of the thesis's terms alone and under wide priors.

A regional prior holds stress and delta_b3 near its own values, and lets its surfaces follow the
records. That predicts well, but measures neither. Here nothing else can follow the records.
"""

from dataclasses import replace

import numpy as np

from calib.core.notes import note, withheld
from calib.core.numerics import LN10
from calib.inference.empirical.plan import GEOMETRY, Plan, published_stress_centre
from calib.inference.empirical.problem import JointProblem
from calib.inference.settings.model import ModelSettings
from calib.inference.settings.priors import PriorSetting
from calib.inference.thesis.form.region import THESIS_FILE, THESIS_TERMS, ThesisForm
from calib.models.regional.priors.generic import GenericPrior
from calib.models.regional.scalars import SCALARS
from calib.models.regional.variance import SIGMAS

# A factor of 4.5 either way, so that the records alone set the region's stress.
_STRESS_LN_SD = 1.5
# The floor of eq. 3.10, per km.
_LEAST_DEPTH_SLOPE = 0.06 * LN10


def thesis_plan(plan: Plan, site: str, c_e_shape_sd: float = 0.0) -> Plan:
    """The thesis's terms under the generic prior.

    h and the spreading stay as they start, unless the run file frees them.

    Parameters
    ----------
    plan
        As it was asked for.
    site
        The name of the site model.
    c_e_shape_sd
        As for `GenericPrior`.
    """
    settings = plan.settings
    known = {
        *THESIS_TERMS,
        *SIGMAS,
        *(n for n, s in SCALARS.items() if s.value_in(plan.start) is not None),
    }
    priors = {name: PriorSetting(free=False) for name in GEOMETRY if name in known}
    priors |= {name: prior for name, prior in settings.priors.items() if name in known}
    model = settings.model.model_copy(update={"spatial": False})
    return replace(
        plan,
        settings=settings.model_copy(update={"model": model, "priors": priors}),
        start=plan.start.model_copy(update={"site": site}),
    ).naming(GenericPrior(only_thesis_terms=True, c_e_shape_sd=c_e_shape_sd))


def _stress_forms(plan: Plan) -> list[Plan]:
    """The thesis has two (eq. 4.21; eqs 3.9-3.10). Both are tried, unless the run file shapes one."""
    settings = plan.settings
    shaping = ("stress_form", "hinge_depth_km", "hinge_mag")
    is_shaped = any(getattr(settings.model, n) != getattr(ModelSettings(), n) for n in shaping)
    if is_shaped or not settings.priors.keys().isdisjoint(plan.stress_slopes):
        return [plan]
    model = settings.model.model_copy(update={"stress_form": "depth"})
    centre = published_stress_centre(model).model_copy(
        update={"min_depth_slope": _LEAST_DEPTH_SLOPE}
    )
    start = plan.start.model_copy(update={"stress_model": centre})
    return [plan, replace(plan, settings=settings.model_copy(update={"model": model}), start=start)]


def fit_thesis_form(first: JointProblem, plan: Plan) -> ThesisForm:
    """At its mode, on the records and the scatter of the `first` fit. `plan` is as it was asked for."""
    plan = thesis_plan(plan, first.start.site)
    wide = {"stress_bar": PriorSetting(sd=_STRESS_LN_SD)} | plan.settings.priors
    plan = replace(plan, settings=plan.settings.model_copy(update={"priors": wide}))
    has_depths = first.data.events["depth_km"].notna().any()
    with withheld():
        problem = JointProblem(first.data, plan, first)
    trials = []
    found: dict[str, float] = {}
    for form in _stress_forms(plan) if has_depths else [plan]:
        with withheld():
            trial = problem.with_stress_form(form.with_prior(form.prior))
        with withheld() as notes:
            point = trial.posterior.mode(trial.scalars.point_near(found))
        # The next form starts from this one's level and scatter.
        found = {
            n: v for n, v in trial.scalars.values(point).items() if n not in form.stress_slopes
        }
        trials.append((trial.posterior.cost(point), trial, point, notes))
    _, problem, point, notes = min(trials, key=lambda trial: trial[0])
    pass_on(notes)
    draws = problem.posterior.approximate(point, plan.settings.seed)
    with withheld():
        median = problem.median_at(point, problem.posterior.coefficients_at(point))
        model = problem.with_scatter(median)[0]
    series = problem.named_draws(draws, np.random.default_rng([plan.settings.seed, 2]))
    return ThesisForm.of(model, problem.scalars.values(point), series)


def pass_on(notes: list[str]) -> None:
    """Marked as this fit's."""
    for message in notes:
        note(f"In {THESIS_FILE}: {message}")
