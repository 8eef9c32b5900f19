"""`calib calibrate`: the GMPE by either method, its YA15 form, and its events' stress."""

from dataclasses import dataclass, replace

import pandas as pd

from calib.core.notes import Topic, withheld, withheld_but
from calib.inference.empirical.bounce import joint_problem
from calib.inference.empirical.fit import fit_joint, joint_model
from calib.inference.empirical.plan import Plan
from calib.inference.empirical.records import fitted_records
from calib.inference.empirical.result import GmpeFit
from calib.inference.events.against_gmpe import event_stresses
from calib.inference.preparation import Preparation, fitted_point_source, prepare
from calib.inference.thesis.form.fit import form_of_calibration
from calib.inference.thesis.form.region import Ya15Form, with_location_terms
from calib.inference.thesis.recipe.fit import fit_recipe
from calib.models.regional.parameter_set import ParameterSet
from calib.records.dataset import Dataset


@dataclass(frozen=True)
class Calibration:
    """The fit that predicts, the region in YA15's equations alone, the table of events, and how the
    records were prepared.
    """

    fit: GmpeFit
    form: Ya15Form
    events: pd.DataFrame
    preparation: Preparation


def calibrate_records(data: Dataset, plan: Plan) -> Calibration:
    """By the method that the settings name.

    In a joint fit, each event's stress is what `calib stress` finds with the region's YA15 form.

    Parameters
    ----------
    data
        The selected records.
    plan
        The settings, with all that they name.
    """
    if plan.settings.method == "recipe":
        preparation = prepare(data, plan, for_joint_fit=False)
        prepared = preparation.to_fit(data)
        fit, events = fit_recipe(prepared, preparation.plan(plan, prepared))
        fit, events = fit.with_sites(preparation.sites), preparation.with_intervals(events)
        return Calibration(fit, Ya15Form.of(fit.model, fit.scalars, {}), events, preparation)
    # What cannot be fitted is said in the joint fit's words.
    with withheld():
        fitted_records(data, plan)
    preparation, source = fitted_point_source(data, plan)
    prepared = preparation.to_fit(data)
    plan = preparation.plan(plan, prepared)
    problem = joint_problem(prepared, plan)
    fit = fit_joint(problem, prepared, plan).with_sites(preparation.sites)
    form = form_of_calibration(problem, source, plan)
    form = replace(form, model=preparation.finished(form.model, prepared))
    # What it says of the records was said by the fit.
    with withheld_but(Topic.FLAGGED_STRESS, Topic.STRESS_OUT_OF_RANGE):
        region = with_location_terms(form.model, fit.model)
        events = event_stresses(data, region, problem.plan.settings).events
    return Calibration(fit, form, events, preparation)


def best_model(data: Dataset, plan: Plan, method: str, mcmc: bool = False) -> ParameterSet:
    """Only the parameter set, for studies that fit many. A `Preparation` makes the records and the plan."""
    if method == "recipe" or mcmc:
        return model_with_draws(data, plan, method, mcmc)
    return joint_problem(data, plan).model_at_mode()


def model_with_draws(data: Dataset, plan: Plan, method: str, mcmc: bool) -> ParameterSet:
    """The parameter set that `calibrate` stores, from which a logic tree can be made."""
    return fit_recipe(data, plan)[0].model if method == "recipe" else joint_model(data, plan, mcmc)
