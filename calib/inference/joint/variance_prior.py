"""The priors on tau, phi_s2s and phi_ss."""

import numpy as np

from calib.inference.calibration.plan import Plan
from calib.inference.joint.scalar_prior import bounds_of, on_sampled_scale
from calib.inference.residuals.partition import VariancePrior
from calib.inference.settings import FitSettings
from calib.models.regional.variance import BY_MAGNITUDE, CONSTANT, PARTS, SIGMAS
from calib.stats.crossed import SdPrior

# No part is sought further below its prior than this (ln units), which noise-free records would ask for.
_WIDEST = 4.0


def sigma_priors(settings: FitSettings) -> list[SdPrior]:
    """Log-normal priors, the same at every measure."""
    priors = []
    for part in PARTS:
        asked = settings.prior_for(part.name)
        median = part.prior_median if asked.mean is None else asked.mean
        mean = on_sampled_scale(part.name, median, is_positive=True)
        sd = (asked.sd or part.prior_ln_sd) if asked.is_free(True) else 0.0
        priors.append(SdPrior(mean, sd, *bounds_of(part.name, asked, is_positive=True)))
    return priors


def variance_prior(imts: tuple[str, ...], plan: Plan) -> VariancePrior:
    """The region's prior, or else the constant one, with the run file's changes.

    A part that the run file fixes is the same at every magnitude and distance, and its bounds hold at all.
    """
    model = BY_MAGNITUDE if plan.region else CONSTANT
    names = model.coefficients
    mean = np.zeros((len(names), len(imts)))
    covariance = np.zeros((len(names), len(names)))
    if plan.region:
        mean = plan.region.sigma_centre(imts)
        covariance = plan.region.widths.sigma_covariance()
    low, high = np.empty((2, len(names)))
    for part, declared in zip(SIGMAS, sigma_priors(plan.settings), strict=True):
        asked = plan.settings.prior_for(part)
        level = names.index(part)
        own = [names.index(name) for name in model.coefficients_of(part)]
        if plan.region is None or asked.mean is not None:
            mean[level] = declared.mean
        if plan.region is None or asked.sd is not None or asked.mean is not None:
            covariance[level] = covariance[:, level] = 0
            covariance[level, level] = declared.sd**2
        if declared.sd == 0:
            covariance[own] = covariance[:, own] = 0
            if asked.mean is not None:
                mean[own[1:]] = 0
        low[own] = max(declared.low, min(mean[level].min(), declared.high) - _WIDEST)
        high[own] = declared.high
    return VariancePrior(model, mean, covariance, low, high)
