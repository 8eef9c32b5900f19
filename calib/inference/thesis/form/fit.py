"""A region in YA15's equations, made as Yenier (2015, section 4.5) made California's.

Stress comes from the point source, in which C_sim takes up the level of motion, so that the spectra's
shape alone sets it. gamma, delta_b3 and c_e are then fitted to what is left, once for each draw of the
point source, so that their intervals hold its uncertainty too.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from calib.core import imt
from calib.core.notes import pass_on, withheld
from calib.core.numerics import Array
from calib.core.progress import progress
from calib.core.scaling import StressModel
from calib.inference.empirical.pilot import two_stage_fit
from calib.inference.empirical.plan import Plan, make_plan
from calib.inference.empirical.posterior import JointDraws, JointPosterior
from calib.inference.empirical.problem import JointProblem
from calib.inference.physical.fit import PointSourceFit
from calib.inference.preparation import OF_STRESS, Preparation
from calib.inference.segments import has_bounce
from calib.inference.settings import FitSettings
from calib.inference.settings.priors import PriorSetting
from calib.inference.thesis.form.from_simulations import from_simulations
from calib.inference.thesis.form.region import YA15_FILE, Ya15Form
from calib.models.regional.priors.generic import GenericPrior
from calib.models.regional.scalars import GEOMETRY, H_LINE, STRESS, scalars_of
from calib.models.regional.terms import YA15_TERMS
from calib.models.regional.terms.thesis import C_E
from calib.models.regional.variance import SIGMAS
from calib.records.dataset import Dataset
from calib.simulation.simulation import Simulation

_DRAWS = 200
# With stress given, c_e takes up the region's kappa and crust, whatever their shape.
_C_E_SHAPE_SD = 0.5
_NO_STRESS_SD = 0.01


def form_of_inversion(
    fit: PointSourceFit, simulation: Simulation, data: Dataset, settings: FitSettings
) -> Ya15Form:
    """For the selected `data` in Mw, with the stress and h of the `fit`, whose `simulation` this is."""
    priors = {
        n: p for n, p in settings.priors.items() if n not in (*fit.values, *GEOMETRY, *STRESS)
    }
    unset = {"pseudo_depth": None, "spreading": None, "prior": "generic", "moho_bounce": False}
    model = settings.model.model_copy(update=unset)
    with withheld():
        plan = make_plan(settings.model_copy(update={"priors": priors, "model": model}))
    start = plan.start.model_copy(update={"pseudo_depth": simulation.path.pseudo_depth})
    preparation = Preparation.of(fit, data, settings)
    plan = replace(plan, start=start)
    if not imt.is_fas(data.imts[0]):
        plan = preparation.plan(plan, data)
    plan = _ya15_plan(plan, fit.model.data.site, simulation)
    with progress("The region in YA15's equations", None):
        if imt.is_fas(data.imts[0]):
            start = plan.start.model_copy(update={"magnitudes": fit.relations})
            return from_simulations(simulation, data, start, _DRAWS)
        # Free in the likelihood, so that it follows the draws of h, though no fit here moves them.
        priors = {n: p for n, p in plan.settings.priors.items() if n not in H_LINE}
        plan = replace(plan, settings=plan.settings.model_copy(update={"priors": priors}))
        data = preparation.sites.taken_off(data)
        with withheld():
            problem = JointProblem(data, plan, pilot=two_stage_fit)
        form = _from_records(problem, fit, (*H_LINE, *OF_STRESS))
        return replace(form, model=preparation.finished(form.model, data))


def form_of_calibration(first: JointProblem, fit: PointSourceFit, plan: Plan) -> Ya15Form:
    """With the stress of a point source, which is `fit` to the selected records as `invert` fits it.

    The records and their variances are those of the `first` fit, which began with this `plan`.
    """
    with progress("The region in YA15's equations", None):
        plan = _ya15_plan(plan, first.start.site, fit.simulation(plan.start.name))
        with withheld():
            problem = JointProblem(first.data, plan, first)
        return _from_records(problem, fit, OF_STRESS)


def _ya15_plan(plan: Plan, site: str, simulation: Simulation) -> Plan:
    """Of YA15's terms under the generic prior, with the simulation's stress.

    h and the spreading stay as they start, unless the run file frees them. But three segments are the
    simulation's, unless the run file gives its own.
    """
    if has_bounce(simulation.path.spreading) and plan.settings.model.spreading is None:
        spreading = {"spreading": simulation.path.spreading}
        plan = replace(plan, start=plan.start.model_copy(update=spreading))
    settings, stress_model = plan.settings, simulation.source.stress_bar
    assert isinstance(stress_model, StressModel)
    known = {*YA15_TERMS, *SIGMAS, *scalars_of(plan.start)} - set(OF_STRESS)
    priors = {name: PriorSetting(free=False) for name in GEOMETRY if name in known}
    priors |= {name: prior for name, prior in settings.priors.items() if name in known}
    model = settings.model.model_copy(update={"spatial": False})
    shape_sd = 0.0 if C_E.name in priors else _C_E_SHAPE_SD
    return replace(
        plan,
        small_events=plan.small_events and replace(plan.small_events, is_only_below_m3=True),
        settings=settings.model_copy(update={"model": model, "priors": priors}),
        start=plan.start.model_copy(update={"site": site, "stress_model": stress_model}),
    ).naming(GenericPrior(only_ya15_terms=True, c_e_shape_sd=shape_sd))


def _from_records(problem: JointProblem, fit: PointSourceFit, given: Sequence[str]) -> Ya15Form:
    """`given` are the scalars that the point source sets."""
    fixed = {name: fit.values[name] for name in given if name in fit.values}
    problem.scalars = problem.scalars.fixing(fixed)
    # The terms follow the events' whole departure from the stress model (eq. 4.22). If each event could
    # take a stress of its own, all would shift together wherever that mends the generic GMPE's shape.
    for_terms = JointPosterior(
        problem.likelihood, problem.scalars.fixing({"stress_sd": _NO_STRESS_SD})
    )
    with withheld() as notes:
        point = for_terms.mode()
    _pass_on(notes)
    best = for_terms.prior.values(point)
    given_best = problem.likelihood.condition(best)

    # The variance of what an event's own stress leaves is for `calib stress`.
    problem.scalars = problem.scalars.fixing(
        {name: best[name] for name in GEOMETRY if name in best}
    )
    with withheld():
        with_stress = JointPosterior(problem.likelihood, problem.scalars).mode()
        model = problem.with_variances(
            problem.median_at(with_stress, given_best.best_coefficients())
        )[0]

    rng = np.random.default_rng([problem.plan.settings.seed, 2])
    rows = np.linspace(0, len(fit.draws.points) - 1, _DRAWS).astype(int)
    series = {name: fit.series[name][rows] for name in given if name in fit.series}
    own = for_terms.prior.series(for_terms.normal_draws(point, _DRAWS, rng))
    series |= {name: values for name, values in own.items() if name in GEOMETRY}
    unbounded = [
        problem.likelihood.condition(best | _row(series, number)).draw(rng)
        for number in range(_DRAWS)
    ]
    draws = JointDraws(
        np.tile(with_stress, (_DRAWS, 1)), given_best.within_bounds(np.array(unbounded))
    )
    terms = problem.named_draws(draws, rng)
    return Ya15Form.of(
        model,
        problem.scalars.values(with_stress),
        {n: terms[n] for n in problem.design.columns} | series,
    )


def _row(series: Mapping[str, Array], number: int) -> dict[str, float]:
    return {name: float(values[number]) for name, values in series.items() if name != "stress_sd"}


def _pass_on(notes: list[str]) -> None:
    """Marked as this fit's."""
    for message in notes:
        pass_on(message, f"In {YA15_FILE}: {message}")
