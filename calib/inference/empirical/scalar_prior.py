"""The prior on the scalars: the regional prior's, with the run file's changes."""

from dataclasses import replace

from calib.core.errors import InputError
from calib.core.values import value_at
from calib.inference.empirical.plan import Plan
from calib.inference.priors import regional_prior
from calib.models.regional.scalars import H_LINE, SCALARS, STRESS
from calib.records.dataset import Dataset
from calib.stats.parameters import ParameterPrior

# A free transition stays short of the next hinge, as a share of it.
_SHORT_OF_HINGE = 1 - 1e-6


def scalar_prior(data: Dataset, plan: Plan) -> ParameterPrior:
    """Of the scalars that the plan's model has, centred on that model."""
    unused = set(STRESS) - {"stress_bar", *plan.stress_slopes}
    declared = {
        name: replace(scalar, prior_median=value, prior_sd=plan.scalar_sd(name))
        for name, scalar in SCALARS.items()
        if name not in unused and (value := value_at(plan.start, scalar.key)) is not None
    }
    for name in (SCALARS.keys() & plan.settings.priors.keys()) - declared.keys():
        raise InputError(
            f"priors.{name} is not a term of this model. Remove it, or change [model]."
        )
    if plan.settings.model.pseudo_depth is not None:
        declared |= {name: replace(declared[name], is_free=False) for name in H_LINE}
    if len(hinges_km := plan.start.spreading.hinges_km) > 1:
        bounds = (0.0, _SHORT_OF_HINGE * hinges_km[1])
        declared["transition_km"] = replace(declared["transition_km"], bounds=bounds)
    return regional_prior(
        declared.values(),
        plan.line_covariances,
        plan.settings,
        data.events,
        plan.start.stress_model,
    )
