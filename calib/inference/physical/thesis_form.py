"""An inversion in the thesis's equations, made as the thesis made California's (section 4.5).

Stress and h come from the physics. gamma, delta_b3 and c_e are then fitted to what is left, once for
each draw of the physics, so that their intervals hold its doubt too.
"""

from dataclasses import replace

import numpy as np

from calib.core import imt
from calib.core.notes import withheld
from calib.core.numerics import Array
from calib.core.progress import progress
from calib.core.scaling import StressModel
from calib.inference.empirical.pilot import two_stage_fit
from calib.inference.empirical.plan import Plan, make_plan
from calib.inference.empirical.posterior import Draws, Posterior
from calib.inference.empirical.problem import JointProblem
from calib.inference.settings import FitSettings
from calib.inference.thesis.form.fit import pass_on, thesis_plan
from calib.inference.thesis.form.region import THESIS_TERMS, ThesisForm
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.scalars import Role, names_with
from calib.models.regional.term import design_matrix
from calib.models.regional.terms.thesis import C_E, DELTA_B3, GAMMA
from calib.records.dataset import Dataset
from calib.simulation.draws import drawn_simulations
from calib.simulation.model import SimulationModel
from calib.simulation.parameters import PARAMETERS
from calib.simulation.simulation import Simulation

_DRAWS = 200
_SIMULATED_RECORDS = 150
# The generic GMPE was fitted to nothing smaller.
_LEAST_MAG = 3.0
_FROM_PHYSICS = ("h_intercept", "h_slope", *names_with(Role.STRESS))
# With stress given, c_e takes up the region's kappa and crust, whatever their shape.
_C_E_SHAPE_SD = 0.5
# ln motion per ln stress, above the corner frequency.
_MOTION_PER_STRESS = 2 / 3
_NO_STRESS_SD = 0.01


def thesis_form_of(
    simulation: Simulation, stress_sd: float, site: str, data: Dataset, settings: FitSettings
) -> ThesisForm:
    """`data` are the selected records."""
    kept = {n: p for n, p in settings.priors.items() if n not in (*PARAMETERS, "stress_sd")}
    model = settings.model.model_copy(
        update={"pseudo_depth": None, "spreading": None, "prior": "generic"}
    )
    with progress("The region in the thesis's equations", None):
        with withheld():
            plan = make_plan(settings.model_copy(update={"priors": kept, "model": model}))
        assert isinstance(simulation.source.stress_bar, StressModel)
        physics = {
            "stress_model": simulation.source.stress_bar,
            "pseudo_depth": simulation.path.pseudo_depth,
        }
        start = plan.start.model_copy(update=physics).varied({"stress_sd": stress_sd})
        shape_sd = 0.0 if C_E.name in kept else _C_E_SHAPE_SD
        plan = thesis_plan(replace(plan, start=start), site, shape_sd)
        drawn = drawn_simulations(simulation)
        drawn = drawn[:: max(len(drawn) // _DRAWS, 1)] or [simulation] * _DRAWS
        if imt.is_fas(data.imts[0]):
            return _from_simulations(simulation, drawn, data, plan.start)
        return _from_records(simulation, drawn, data, plan)


def _physical_values(simulation: Simulation) -> dict[str, float]:
    numbers = simulation.numbers()
    return {name: float(np.asarray(numbers[PARAMETERS[name].key])) for name in _FROM_PHYSICS}


def _varying(drawn: list[Simulation]) -> dict[str, Array]:
    values = [_physical_values(simulation) for simulation in drawn]
    series = {name: np.array([row[name] for row in values]) for name in _FROM_PHYSICS}
    return {name: draws for name, draws in series.items() if np.ptp(draws)}


def _without_own_stress(values: dict[str, float]) -> dict[str, float]:
    """The events' scatter, all of it as misfit.

    If each event could take a stress of its own, all would shift together wherever that mends the
    generic GMPE's shape, and the model, at the stress of the physics, would miss their mean.
    """
    of_stress = _MOTION_PER_STRESS * values["stress_sd"]
    misfit_sd = float(np.hypot(values["misfit_sd"], of_stress))
    return values | {"stress_sd": _NO_STRESS_SD, "misfit_sd": misfit_sd}


def _from_records(
    simulation: Simulation, drawn: list[Simulation], data: Dataset, plan: Plan
) -> ThesisForm:
    # Free in the likelihood, so that it follows the draws of h, though no fit here moves them.
    priors = {n: p for n, p in plan.settings.priors.items() if n not in _FROM_PHYSICS}
    plan = replace(plan, settings=plan.settings.model_copy(update={"priors": priors}))
    with withheld():
        problem = JointProblem(data, plan, pilot=two_stage_fit)
    assert plan.start.scatter is not None
    held = _physical_values(simulation) | {"stress_sd": plan.start.scatter.stress_sd}
    problem.scalars = problem.scalars.holding(held)
    posterior = Posterior(problem.likelihood, problem.scalars)
    with withheld() as notes:
        point = posterior.mode()
    pass_on(notes)
    best = _without_own_stress(problem.scalars.values(point))
    rng = np.random.default_rng([plan.settings.seed, 2])
    likelihood = problem.likelihood
    given = likelihood.condition(best)
    unbounded = [likelihood.condition(best | _physical_values(one)).draw(rng) for one in drawn]
    with withheld():
        model = problem.with_scatter(problem.median_at(point, given.best_coefficients()))[0]
    draws = Draws(np.tile(point, (len(drawn), 1)), given.within_bounds(np.array(unbounded)))
    series = problem.named_draws(draws, rng)
    return ThesisForm.of(
        model, held, {name: series[name] for name in THESIS_TERMS} | _varying(drawn)
    )


def _from_simulations(
    simulation: Simulation, drawn: list[Simulation], data: Dataset, start: ParameterSet
) -> ThesisForm:
    """Fourier spectra have no response spectra to be left over, so the simulation's stand in."""
    rows = np.unique(np.linspace(0, len(data) - 1, _SIMULATED_RECORDS).astype(int))
    scenarios = data.scenarios.take(np.argsort(data.column("rrup_km"), kind="stable")[rows])
    scenarios = scenarios.having(
        mag=np.maximum(scenarios.mag, _LEAST_MAG), vs30_mps=simulation.site.reference_vs30_mps()
    )
    start = start.model_copy(update={"limits": data.limits().model_copy(update={"vs30_mps": None})})
    terms = (GAMMA, DELTA_B3, C_E)

    def projected(one: Simulation) -> Array:
        """By least squares, with gamma never positive: (terms, measures)."""
        generic = start.varied(_physical_values(one))
        left = SimulationModel(one).ln_median(scenarios, start.imts) - generic.ln_median(
            scenarios, start.imts
        )
        design = design_matrix(terms, generic.predictors(scenarios))
        free = np.linalg.lstsq(design, left)[0]
        bounded = np.pad(np.linalg.lstsq(design[:, 1:], left)[0], ((1, 0), (0, 0)))
        return np.where(free[0] > GAMMA.highest, bounded, free)

    with withheld():
        best, *draws = map(projected, (simulation, *drawn))
    names = [term.name for term in terms]
    series = dict(zip(names, np.array(draws).transpose(1, 0, 2), strict=True)) | _varying(drawn)
    model = start.varied(dict(zip(names, best, strict=True))).model_copy(update={"scatter": None})
    return ThesisForm.of(model, _physical_values(simulation), series)
