"""The prior on the scalars: the regional prior's, with the run file's changes."""

from dataclasses import replace

from calib.core.errors import InputError
from calib.inference.empirical.plan import Plan
from calib.inference.priors import regional_prior
from calib.inference.segments import with_free_segments
from calib.models.regional.scalars import H_LINE, SCALARS, STRESS, scalars_of
from calib.records.dataset import Dataset
from calib.stats.parameters import ParameterPrior


def scalar_prior(data: Dataset, plan: Plan) -> ParameterPrior:
    """Of the scalars that the plan's model has, centred on that model."""
    unused = set(STRESS) - {"stress_bar", *plan.stress_slopes}
    declared = {
        name: replace(SCALARS[name], prior_median=value, prior_sd=plan.scalar_sd(name))
        for name, value in scalars_of(plan.start).items()
        if name not in unused
    }
    for name in (SCALARS.keys() & plan.settings.priors.keys()) - declared.keys():
        raise InputError(
            f"priors.{name} is not a term of this model. Remove it, or change [model]."
        )
    if plan.settings.model.pseudo_depth is not None:
        declared |= {name: replace(declared[name], is_free=False) for name in H_LINE}
    # A spreading that the run file gives is fixed, unless it asks for a fitted bounce too.
    is_fitted = plan.settings.model.spreading is None or plan.settings.model.moho_bounce is True
    declared = with_free_segments(declared, plan.start.spreading, plan.settings, is_fitted)
    return regional_prior(
        declared.values(),
        plan.line_covariances,
        plan.settings,
        data.events,
        plan.start.stress_model,
    )
