"""A second joint fit, of the thesis's terms alone and under wide priors.

A regional prior holds stress and delta_b3 near its own values, and lets its surfaces follow the
records. That predicts well, but measures neither. Here nothing else can follow the records.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from calib.core.notes import note, withheld
from calib.core.numerics import Array
from calib.inference.joint.posterior import Posterior
from calib.inference.joint.problem import JointProblem
from calib.inference.joint.settings import Prior
from calib.inference.joint.term_prior import TermPrior, term_priors
from calib.inference.plan import GEOMETRY, Plan
from calib.inference.thesis_form import THESIS_FILE, THESIS_TERMS, ThesisForm
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.scalars import SCALARS
from calib.models.regional.variance import SIGMAS


def thesis_terms(start: ParameterSet, plan: Plan) -> list[TermPrior]:
    return [prior for prior in term_priors(start, plan) if prior.term.is_from_thesis]


def thesis_plan(plan: Plan, site: str) -> Plan:
    """Without a regional prior. h and the spreading stay as they start, unless the run file frees them."""
    settings = plan.settings
    known = {
        *THESIS_TERMS,
        *SIGMAS,
        *(n for n, s in SCALARS.items() if s.value_in(plan.start) is not None),
    }
    priors = {name: Prior(free=False) for name in GEOMETRY if name in known}
    priors |= {name: prior for name, prior in settings.priors.items() if name in known}
    model = settings.model.model_copy(update={"prior": "generic", "spatial": False})
    return replace(
        plan,
        settings=settings.model_copy(update={"model": model, "priors": priors}),
        start=plan.start.model_copy(update={"site": site}),
        region=None,
    )


def fit_thesis_form(first: JointProblem, plan: Plan) -> ThesisForm:
    """At its mode, on the records and the scatter of the `first` fit. `plan` is as it was asked for."""
    with withheld():
        problem = JointProblem(first.data, thesis_plan(plan, first.start.site), thesis_terms, first)
    posterior = Posterior(problem.likelihood, problem.scalars, is_nearly_linear=True)
    point = naming_the_file(posterior.mode)
    draws = posterior.approximate(point, plan.settings.seed)
    with withheld():
        model = problem.model_at(point, posterior.coefficients_at(point))[0]
    series = problem.named_draws(draws, np.random.default_rng([plan.settings.seed, 2]))
    return ThesisForm.of(model, problem.scalars.values(point), series)


def naming_the_file(work: Callable[[], Array]) -> Array:
    """With its notes marked as this fit's."""
    with withheld() as notes:
        result = work()
    for message in notes:
        note(f"In {THESIS_FILE}: {message}")
    return result
