"""The prior on tau, phi_s2s and phi_ss: the chosen prior's, with the run file's changes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calib.core.errors import listing
from calib.core.notes import warn
from calib.inference.empirical.plan import Plan
from calib.inference.priors import as_asked
from calib.inference.settings import FitSettings
from calib.models.regional.priors.normal import SigmaPrior
from calib.models.regional.variance import BY_MAGNITUDE, PARTS, SIGMAS
from calib.stats.parameters import Parameter

# No part is sought further below its prior than this (ln units), which noise-free records would ask for.
_WIDEST = 4.0


def part_priors(settings: FitSettings) -> list[Parameter]:
    """A log-normal prior for each part: the run file's, with the declared one for what it leaves out."""
    return [as_asked(part, settings.prior_for(part.name)) for part in PARTS]


def _limited_parts(settings: FitSettings) -> list[str]:
    """Those that the run file gives a value or a bound, which must then hold in every scenario."""
    asked = {part: settings.prior_for(part) for part in SIGMAS}
    return [
        part
        for part, one in asked.items()
        if (one.min, one.max) != (None, None) or (one.mean is not None and not one.is_free(True))
    ]


def sigma_prior(imts: Sequence[str], plan: Plan) -> SigmaPrior:
    """A part that the run file fixes is the same at every magnitude and distance; its bounds hold at all."""
    default = plan.prior.sigma_prior(imts)
    model, names = default.model, default.model.coefficients
    mean, covariance = default.mean.copy(), default.covariance.copy()
    low, high = np.empty((2, len(names)))
    for part, stated in zip(SIGMAS, part_priors(plan.settings), strict=True):
        asked = plan.settings.prior_for(part)
        level = names.index(part)
        own = [names.index(name) for name in model.coefficients_of(part)]
        if asked.mean is not None:
            mean[level] = stated.sampled(stated.prior_median)
        if asked.sd is not None or asked.mean is not None:
            covariance[level] = covariance[:, level] = 0
            covariance[level, level] = stated.prior_sd**2
        if not stated.is_free:
            covariance[own] = covariance[:, own] = 0
            if asked.mean is not None:
                mean[own[1:]] = 0
        lowest, highest = map(stated.sampled, stated.bounds)
        low[own] = max(lowest, min(mean[level].min(), highest) - _WIDEST)
        high[own] = highest
    if model.is_adjusted and (fixed := _limited_parts(plan.settings)):
        warn(
            f"As [priors] fixes or bounds {listing(fixed)}, sigma takes no account of soil that yields, "
            "or of unspecified inputs. "
            "Give a mean and an sd instead, to keep those."
        )
        model = replace(BY_MAGNITUDE, is_smooth=model.is_smooth)
    return SigmaPrior(model, mean, covariance, low, high)
