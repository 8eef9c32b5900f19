"""The prior on the regional terms: the chosen prior's, with the run file's changes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from calib.core.errors import InputError
from calib.core.numerics import Array
from calib.inference.empirical.plan import Plan
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.priors.anchor import CENTRED_TERMS, Anchor, NoAnchor
from calib.models.regional.priors.normal import TermPrior, declared_prior
from calib.models.regional.priors.tails import LEVEL_TAILS, level_factor
from calib.models.regional.term import SmoothPrior, Term, columns_of
from calib.models.regional.terms import TERMS
from calib.models.regional.terms.surfaces import REGIONAL_SURFACE, SMALL_EVENT_SURFACE
from calib.models.regional.terms.thesis import C_E


@dataclass(frozen=True)
class LinearPrior:
    """All terms together, as coefficients = mean + factor @ z, with z standard normal.

    Attributes
    ----------
    columns
        The names of the terms' columns.
    mean : (columns, measures)
    factor : (columns, measures, rank)
    bounds
        The lowest and the highest value of each column.
    tail_rank
        So many of the last z are the level's heavy tails, which the factor has at their widest.
    """

    columns: tuple[str, ...]
    mean: Array
    factor: Array
    bounds: dict[str, tuple[float, float]]
    tail_rank: int = 0

    @property
    def core_factor(self) -> Array:
        """Without the heavy tails."""
        return self.factor[..., : self.factor.shape[-1] - self.tail_rank]

    def with_heavy_tails(self, imts: Sequence[str], large_events: int) -> "LinearPrior":
        of_surface = LEVEL_TAILS.widest * level_factor(imts, large_events)
        tails = np.zeros((len(self.columns), *of_surface.shape[1:]))
        tails[[self.columns.index(name) for name in REGIONAL_SURFACE.columns]] = of_surface
        return replace(self, factor=np.dstack([self.factor, tails]), tail_rank=tails.shape[-1])

    @classmethod
    def of(cls, priors: Sequence[TermPrior], anchor: Anchor | NoAnchor) -> "LinearPrior":
        """From independent priors, whose bases are centred on the anchor if c_e is free to follow."""
        columns = columns_of([prior.term for prior in priors])
        mean = np.vstack([prior.mean for prior in priors])
        factor = linalg.block_diag(*(prior.covariance_factor for prior in priors)).reshape(
            *mean.shape, -1
        )
        if level_prior(priors).is_free:
            factor = np.tensordot(anchor.to_plain_bases(columns), factor, 1)
        bounds = {column: (one.low, one.high) for one in priors for column in one.term.columns}
        return cls(columns, mean, factor, bounds)


def level_prior(priors: Sequence[TermPrior]) -> TermPrior:
    """That of c_e."""
    return next(prior for prior in priors if prior.term is C_E)


def with_level_prior(priors: Sequence[TermPrior], level: TermPrior) -> list[TermPrior]:
    return [level if prior.term is C_E else prior for prior in priors]


def _asked_values(term: Term, imts: Sequence[str], plan: Plan) -> Array | None:
    """The coefficients that the run file gives a term, as a number or by a model's name."""
    asked = plan.settings.prior_for(term.name).mean
    if isinstance(asked, str):
        return plan.named_models[asked].term_values(term.columns, imts)
    return None if asked is None else np.full((term.n_columns, len(imts)), asked)


def _as_asked(default: TermPrior, imts: Sequence[str], plan: Plan) -> TermPrior:
    """The default, changed by the run file and kept within the term's physical bound."""
    term = default.term
    asked = plan.settings.prior_for(term.name)
    values = _asked_values(term, imts, plan)
    mean = default.mean if values is None else values
    low = -np.inf if asked.min is None else asked.min
    high = np.inf if asked.max is None else asked.max
    is_free = asked.is_free(True)
    if low >= term.highest or (mean.max() > term.highest and not is_free):
        raise InputError(
            f"priors.{term.name} must allow values below {term.highest:g}: {term.why_bounded}."
        )
    if not is_free:
        return TermPrior(term, mean, np.empty((mean.size, 0)))
    covariance_factor = default.covariance_factor
    if asked.sd is not None:
        declared = replace(term.prior or SmoothPrior(asked.sd), sd=asked.sd, sd_per_mean=0.0)
        covariance_factor = declared_prior(term, declared, imts).covariance_factor
    return TermPrior(term, mean, covariance_factor, low, min(high, term.highest))


def _level_at_anchor(priors: Sequence[TermPrior], start: ParameterSet, plan: Plan) -> TermPrior:
    """c_e's prior, moved to keep the motion at the anchor whatever the table, geometry and path.

    A free b1 moves that motion, so c_e is then freed as much.
    """
    settings, anchor, level = plan.settings, plan.prior.anchor, level_prior(priors)
    if settings.prior_for(C_E.name).mean is None:
        means = {
            column: row
            for prior in priors
            for column, row in zip(prior.term.columns, prior.mean, strict=True)
            if prior.term in (*CENTRED_TERMS, C_E) or prior.term.name not in settings.priors
        }
        level = replace(level, mean=level.mean + anchor.level_shift(start.varied(means)))
    if (b1 := settings.prior_for("b1")).is_free(False):
        level = level.widened(((b1.sd or plan.scalar_sd("b1")) * anchor.level_per_b1) ** 2)
    return level


def term_priors(start: ParameterSet, plan: Plan) -> list[TermPrior]:
    """The priors of the terms that this fit has, in their declared order.

    Parameters
    ----------
    start
        The model that the fit starts from, at the fitted measures and with its `fixed_terms`.
    plan
        With the prior and the run file's settings.
    """
    defaults = plan.prior.term_priors(start.imts)
    fitted, fixable = [prior.term for prior in defaults], plan.prior.unfitted_terms(start.imts)
    fitted += [SMALL_EVENT_SURFACE] if plan.small_events else []
    for term in (t for t in TERMS if t.name in plan.settings.priors and t not in fitted):
        if term not in fixable or plan.settings.prior_for(term.name).is_free(False):
            raise InputError(
                f"priors.{term.name} is not a fitted term under this prior. Remove it."
            )
    priors = [_as_asked(default, start.imts, plan) for default in defaults]
    priors = with_level_prior(priors, _level_at_anchor(priors, start, plan))
    if plan.small_events is None:
        return priors
    means = np.vstack([prior.mean for prior in priors])
    centre = start.varied(dict(zip(columns_of([one.term for one in priors]), means, strict=True)))
    return [*priors, _as_asked(plan.small_events.prior(centre), start.imts, plan)]


def fixed_terms(imts: Sequence[str], plan: Plan) -> dict[str, Array]:
    """By column, the coefficients that no fit changes: the run file's, or else the prior's."""
    result: dict[str, Array] = {}
    for term, of_prior in plan.prior.unfitted_terms(imts).items():
        asked = _asked_values(term, imts, plan)
        is_fitted = term is SMALL_EVENT_SURFACE and plan.small_events is not None
        if (values := of_prior if asked is None else asked) is not None and not is_fitted:
            result |= dict(zip(term.columns, values, strict=True))
    return result


def starting_model(imts: tuple[str, ...], plan: Plan) -> ParameterSet:
    """The plan's, at these measures and with its `fixed_terms`."""
    # Far from the fault, motion must not depend on h, so R_ref keeps the starting h.
    update = {"imts": imts, "reference_pseudo_depth": plan.start.pseudo_depth}
    return plan.start.model_copy(update=update).varied(fixed_terms(imts, plan))
