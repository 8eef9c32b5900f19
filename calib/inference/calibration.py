"""Calibration by whichever method the settings name."""

from calib.inference.empirical.fit import fit_joint, joint_model
from calib.inference.empirical.plan import Plan
from calib.inference.empirical.problem import JointProblem
from calib.inference.empirical.result import Calibration
from calib.inference.thesis.recipe.fit import fit_recipe
from calib.models.regional.parameter_set import ParameterSet
from calib.records.dataset import Dataset


def calibrate_records(data: Dataset, plan: Plan, jobs: int | None) -> Calibration:
    return (
        fit_recipe(data, plan) if plan.settings.method == "recipe" else fit_joint(data, plan, jobs)
    )


def best_model(data: Dataset, plan: Plan, method: str, mcmc: bool = False) -> ParameterSet:
    """Only the parameter set, for studies that fit many."""
    if method == "recipe":
        return fit_recipe(data, plan).model
    if mcmc:
        return fit_joint(data, plan, jobs=1).model
    return JointProblem(data, plan).model_at_mode()


def model_with_draws(data: Dataset, plan: Plan, method: str, mcmc: bool) -> ParameterSet:
    """The parameter set that `calibrate` stores, from which a logic tree can be made."""
    if method == "recipe":
        return fit_recipe(data, plan).model
    return joint_model(data, plan, mcmc)
