"""The prior on the regional terms: the declared defaults, and the run file's changes to them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from calib.core.errors import InputError
from calib.core.notes import withheld
from calib.core.numerics import Array
from calib.inference.calibration.plan import Plan
from calib.inference.joint.scalar_prior import bounds_of
from calib.models.catalogue import built_in, parameter_set
from calib.models.correlation import PeriodKernel
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.priors.regional import PIVOTED, RegionPrior
from calib.models.regional.term import SmoothPrior, Term, columns_of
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
    root
        S such that S S' is the covariance, where one is at hand.
    at_anchor
        What c_e loses for each unit that this term gains, so that it turns about a large
        earthquake nearby.
    """

    term: Term
    mean: Array
    covariance: Array
    low: float = -np.inf
    high: float = np.inf
    root: Array | None = None
    at_anchor: float = 0.0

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
            if prior.root is None
            else prior.root
            for prior in priors
        ]
        mean = np.vstack([prior.mean for prior in priors])
        factor = linalg.block_diag(*roots).reshape(*mean.shape, -1)
        widths = [prior.term.n_columns for prior in priors]
        low = np.repeat([prior.low for prior in priors], widths)
        high = np.repeat([prior.high for prior in priors], widths)
        level = columns_of([prior.term for prior in priors]).index(C_E.name)
        if any(prior.term is C_E and prior.covariance.any() for prior in priors):
            at_anchor = np.repeat([prior.at_anchor for prior in priors], widths)
            factor[level] -= np.tensordot(at_anchor, factor, 1)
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
        return replace(default, mean=mean, covariance=np.zeros_like(default.covariance), root=None)
    if asked.sd is not None:
        declared = replace(term.prior or SmoothPrior(asked.sd), sd=asked.sd, sd_per_mean=0.0)
        default = replace(declared_prior(term, declared, imts), at_anchor=default.at_anchor)
    return replace(default, mean=mean, low=low, high=min(high, term.highest))


def _regional_priors(imts: tuple[str, ...], region: RegionPrior) -> list[TermPrior]:
    """The region's priors; a term of which it knows nothing keeps its declared one."""
    roots = region.term_roots(imts)
    priors = []
    for term in TERMS:
        if term.name in roots:
            root = roots[term.name]
            mean = region.centre.term_values(term.columns, imts)
            # c_e's root is found anew, with the network's mean term.
            own_root = None if term is C_E else root
            at_anchor = region.at_anchor(term)
            priors.append(TermPrior(term, mean, root @ root.T, root=own_root, at_anchor=at_anchor))
        elif term.prior:
            priors.append(declared_prior(term, term.prior, imts))
    return priors


def _recentred(priors: list[TermPrior], start: ParameterSet, plan: Plan) -> list[TermPrior]:
    """c_e's prior keeps the region's motion at the anchor, whatever the table, geometry and path.

    A free b1 moves that motion, so c_e is then freed as much.
    """
    region = plan.region
    assert region is not None
    imts = start.imts
    means = {
        column: row
        for prior in priors
        for column, row in zip(prior.term.columns, prior.mean, strict=True)
        if prior.term.name in PIVOTED or prior.term.name not in plan.settings.priors
    }
    level = next(prior for prior in priors if prior.term is C_E)
    model = start.varied(means | {C_E.name: level.mean[0]})
    target = region.centre.model_copy(update={"site": start.site})
    with withheld():
        motion = model.ln_median(region.anchor, imts)
        shift = target.ln_median(region.anchor, imts) - motion
    if plan.settings.prior_for(C_E.name).mean is not None:
        shift *= 0
    covariance = level.covariance
    b1 = plan.settings.prior_for("b1")
    if b1.is_free(False) and covariance.any():
        covariance = covariance + ((b1.sd or plan.scalar_sd("b1")) * np.log(region.anchor_km)) ** 2
    level = replace(level, mean=level.mean + shift, covariance=covariance)
    return [level if prior.term is C_E else prior for prior in priors]


def term_priors(start: ParameterSet, plan: Plan) -> list[TermPrior]:
    """The priors of the terms that this fit has, in their declared order."""
    imts = start.imts
    if plan.region is None:
        defaults = [declared_prior(term, term.prior, imts) for term in TERMS if term.prior]
    else:
        defaults = _regional_priors(imts, plan.region)
    absent = {term.name for term in TERMS} - {default.term.name for default in defaults}
    for name in absent & plan.settings.priors.keys():
        if plan.region is None or plan.settings.prior_for(name).is_free(False):
            raise InputError(f"priors.{name} is not a fitted term under this prior. Remove it.")
    priors = [_as_asked(default, imts, plan) for default in defaults]
    return priors if plan.region is None else _recentred(priors, start, plan)


def fixed_terms(imts: tuple[str, ...], plan: Plan) -> dict[str, Array]:
    """The coefficients that no fit changes: those that the region's prior or the run file gives."""
    if plan.region is None:
        return {}
    result: dict[str, Array] = {}
    for term in plan.region.unfitted_terms:
        asked = plan.settings.prior_for(term.name).mean
        if asked is None and term not in plan.region.centre.declared_terms:
            continue
        source = plan.named_models[asked] if isinstance(asked, str) else plan.region.centre
        values = source.term_values(term.columns, imts)
        if isinstance(asked, float):
            values = np.full(values.shape, asked)
        result |= dict(zip(term.columns, values, strict=True))
    return result
