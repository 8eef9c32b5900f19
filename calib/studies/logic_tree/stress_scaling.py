"""A model at another median stress, for each kind of model that has one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from calib.core.errors import InputError, called
from calib.core.notes import note, withheld
from calib.core.numerics import Array
from calib.core.protocol import Model
from calib.core.scenarios import Scenarios
from calib.core.values import build
from calib.models.catalogue import StoredModel
from calib.models.published import ab06
from calib.models.published.ab06_branch import AB06Branch
from calib.models.published.form_model import FormModel
from calib.models.published.forms import FORMS
from calib.models.regional.parameter_set import ParameterSet
from calib.simulation.catalogue import load_simulation, simulation_names
from calib.simulation.model import SimulationModel
from calib.simulation.simulation import Simulation

_STRESS = "source.stress_bar"


@dataclass(frozen=True)
class StressScaling:
    """`at` gives the model with its stress times a factor. `stress_bar` is its own, at M6.5."""

    stress_bar: float
    at: Callable[[float], StoredModel]


def _simulation_behind(model: FormModel) -> Simulation:
    if "simulation" in model.provenance:
        simulation = build(Simulation, model.provenance["simulation"], model.name)
    elif model.name in simulation_names():
        simulation = load_simulation(model.name)
    else:
        raise InputError(
            f"{called(model.name, True)} has no stress, and no simulation that could give it one."
        )
    if simulation.source.has_stress:
        return simulation
    if simulation.suite.sigma_from is None:
        raise InputError(f"The source of {called(model.name)} has no stress to branch on.")
    note(
        f"The source of {called(model.name)} has no stress. Its branches scale as those of "
        f"{simulation.suite.sigma_from} do, whose sigma it borrows."
    )
    return load_simulation(simulation.suite.sigma_from)


def _of_form(model: FormModel, stress_sd: float) -> StressScaling:
    """The form's linear coefficients follow the ratio of two RVT simulations on the suite's grid.

    Its sigma holds the variability of stress, so sigma^2 loses (stress_sd dlnY/dln stress)^2
    (Silva et al. 2002, Appendix A).
    """
    simulation = _simulation_behind(model)
    suite, form = simulation.suite, FORMS[model.form]
    distances = dict.fromkeys(("rrup_km", "rjb_km"), suite.distances_km)
    cells = Scenarios.of(mag=np.array(suite.mags)[:, None], **distances, depth_km=10)
    stress_bar = simulation.source.stress(cells)

    def ln_motion(factor: float) -> Array:
        with withheld():
            scaled = cells.having(stress_bar=factor * stress_bar)
            return SimulationModel(simulation).ln_median(scaled, model.imts)

    sigmas = model.sigmas
    if (
        (scatter := simulation.distributions.get(_STRESS))
        and scatter.kind == "lognormal"
        and sigmas
    ):
        if stress_sd > (scatter.sd or 0):
            raise InputError(
                f"--stress-sd is {stress_sd:g}, but the sigma of {called(model.name)} holds only "
                f"{scatter.sd:g} of stress variability. Give no more than that."
            )
        effect = (ln_motion(np.exp(stress_sd)) - ln_motion(np.exp(-stress_sd))) / 2
        moved = dict(zip(model.imts, np.mean(effect**2, axis=0), strict=True))
        sigmas = {m: float(np.sqrt(max(sigma**2 - moved[m], 1e-4))) for m, sigma in sigmas.items()}
        note(
            "The branches' sigma is lower than the model's, by the stress variability that they now carry."
        )

    nonlinear = [name for name, _, _ in form.nonlinear]
    linear = [name for name in form.coefficients if name not in nonlinear]
    units = dict(zip(linear, np.eye(len(linear)), strict=True))
    usual = ln_motion(1)

    def at(factor: float) -> FormModel:
        changes = []
        for measure, target in enumerate((ln_motion(factor) - usual).T):
            fixed = {name: np.array(model.coefficients[name][measure]) for name in nonlinear}
            design = form.ln_median(units | fixed, cells.mag[:, None], cells.rrup_km()[:, None])
            changes.append(np.linalg.lstsq(design, target)[0])
        coefficients = {
            name: tuple((model.coefficients[name] + change).tolist())
            for name, change in zip(linear, np.transpose(changes), strict=True)
        }
        return model.model_copy(
            update={"coefficients": model.coefficients | coefficients, "sigmas": sigmas}
        )

    return StressScaling(float(simulation.source.stress(cells.having(mag=6.5))[0]), at)


def stress_scaling(model: Model, stress_sd: float) -> StressScaling:
    if isinstance(model, ParameterSet):
        own = model.stress_model.reference_bar
        return StressScaling(own, lambda factor: model.varied({"stress_bar": own * factor}))
    if isinstance(model, ab06.AB06):
        usual = build(
            AB06Branch,
            {"name": model.name, "base": model.name, "stress_bar": ab06.STRESS_BAR},
            model.name,
        )
        return StressScaling(
            usual.stress_bar,
            lambda factor: usual.model_copy(
                update={"stress_bar": float(usual.stress_bar * factor)}
            ),
        )
    if isinstance(model, FormModel):
        return _of_form(model, stress_sd)
    raise InputError(
        f"{called(model.name, True)} has no stress to branch on. A parameter set has, and so have "
        "ab06 and the "
        "silva02 models."
    )
