"""The prior on the regional terms: the declared defaults, and the run file's changes to them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from calib.core.errors import InputError
from calib.core.numerics import Array
from calib.inference.joint.scalar_prior import bounds_of
from calib.inference.plan import Plan
from calib.models.catalogue import built_in, parameter_set
from calib.models.correlation import PeriodKernel
from calib.models.regional.term import SmoothPrior, Term
from calib.models.regional.terms import TERMS
from calib.models.regional.terms.thesis import C_E
from calib.stats.linear import thin_root


@dataclass(frozen=True)
class TermPrior:
    """A bounded normal prior on one term's coefficients.

    Attributes
    ----------
    mean : (columns, measures)
    covariance : (columns x measures, columns x measures)
        Zero for a term that is fixed.
    """

    term: Term
    mean: Array
    covariance: Array
    low: float = -np.inf
    high: float = np.inf

    @property
    def sd(self) -> Array:
        return np.asarray(np.sqrt(np.diag(self.covariance)).reshape(self.mean.shape))


@dataclass(frozen=True)
class LinearPrior:
    """All terms together, as coefficients = mean + factor @ z, with z standard normal.

    Attributes
    ----------
    mean : (columns, measures)
    factor : (columns, measures, rank)
    low, high : (columns,)
    """

    mean: Array
    factor: Array
    low: Array
    high: Array

    @classmethod
    def of(cls, priors: list[TermPrior], network_covariance: Array) -> "LinearPrior":
        """The data see c_e only together with the mean term of their stations.

        So `network_covariance`, (measures, measures), which is that mean's, is added to c_e's.
        """
        roots = [
            thin_root(prior.covariance + (network_covariance if prior.term is C_E else 0))
            for prior in priors
        ]
        mean = np.vstack([prior.mean for prior in priors])
        factor = linalg.block_diag(*roots).reshape(*mean.shape, -1)
        widths = [prior.term.n_columns for prior in priors]
        low = np.repeat([prior.low for prior in priors], widths)
        high = np.repeat([prior.high for prior in priors], widths)
        return cls(mean, factor, low, high)


def _declared_mean(term: Term, declared: SmoothPrior, imts: tuple[str, ...]) -> Array:
    if isinstance(declared.mean, tuple):
        models = (parameter_set(built_in(name), "A prior") for name in declared.mean)
        mean = np.mean([model.term_values(term.columns, imts) for model in models], axis=0)
    else:
        mean = np.full((term.n_columns, len(imts)), declared.mean)
    return np.asarray(mean + (declared.mean_shape(imts) if declared.mean_shape else 0))


def declared_prior(term: Term, declared: SmoothPrior, imts: tuple[str, ...]) -> TermPrior:
    """Independent columns, each a Gaussian process over period."""
    mean = _declared_mean(term, declared, imts)
    blocks = []
    for sd in declared.sd + declared.sd_per_mean * np.abs(mean):
        block = np.outer(sd, sd)
        if np.isfinite(declared.length):
            block *= PeriodKernel(imts).smooth(declared.length)
        blocks.append(block + (declared.shape_covariance(imts) if declared.shape_covariance else 0))
    return TermPrior(term, mean, linalg.block_diag(*blocks))


def _as_asked(default: TermPrior, imts: tuple[str, ...], plan: Plan) -> TermPrior:
    """The default, changed by the run file and held within the term's physical bound."""
    term = default.term
    asked = plan.settings.prior_for(term.name)
    mean = default.mean
    if isinstance(asked.mean, str):
        mean = plan.named_models[asked.mean].term_values(term.columns, imts)
    elif asked.mean is not None:
        mean = np.full(mean.shape, asked.mean)
    low, high = bounds_of(term.name, asked)
    is_free = asked.is_free(True)
    if low >= term.highest or (mean.max() > term.highest and not is_free):
        raise InputError(
            f"priors.{term.name} must allow values below {term.highest:g}: {term.why_bounded}."
        )
    if not is_free:
        return TermPrior(term, mean, np.zeros_like(default.covariance))
    if asked.sd is not None:
        declared = replace(term.prior or SmoothPrior(asked.sd), sd=asked.sd, sd_per_mean=0.0)
        default = declared_prior(term, declared, imts)
    return replace(default, mean=mean, low=low, high=min(high, term.highest))


def term_priors(imts: tuple[str, ...], plan: Plan) -> list[TermPrior]:
    """The priors of the terms that this fit has, in their declared order."""
    defaults = [declared_prior(term, term.prior, imts) for term in TERMS if term.prior]
    return [_as_asked(default, imts, plan) for default in defaults]
