"""The priors on tau, phi_s2s and phi_ss."""

from calib.inference.joint.scalar_prior import bounds_of, on_sampled_scale
from calib.inference.settings import FitSettings
from calib.models.regional.variance import PARTS
from calib.stats.crossed import SdPrior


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
