"""Normal priors on the terms' coefficients, and on the coefficients of sigma."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import linalg

from calib.core.numerics import Array
from calib.models.correlation import PeriodKernel
from calib.models.regional.rock_model import published_region
from calib.models.regional.term import SmoothPrior, Term
from calib.models.regional.variance import VarianceModel
from calib.stats.linear import low_rank_factor


@dataclass(frozen=True)
class TermPrior:
    """A bounded normal prior on one term's coefficients.

    Attributes
    ----------
    mean : (columns, measures)
    covariance_factor : (columns x measures, rank)
        S such that S S' is the covariance. It has no columns for a term that is fixed.
    """

    term: Term
    mean: Array
    covariance_factor: Array
    low: float = -np.inf
    high: float = np.inf

    @property
    def is_free(self) -> bool:
        return bool(self.covariance_factor.size)

    def widened(self, covariance: Array | float) -> Self:
        """With this added to its covariance. A fixed term stays fixed."""
        total = self.covariance_factor @ self.covariance_factor.T + covariance
        return replace(self, covariance_factor=low_rank_factor(total)) if self.is_free else self


def declared_prior(term: Term, declared: SmoothPrior, imts: Sequence[str]) -> TermPrior:
    """Independent columns, each a Gaussian process over period."""
    if isinstance(declared.mean, tuple):
        regions = map(published_region, declared.mean)
        mean = np.mean([region.term_values(term.columns, imts) for region in regions], axis=0)
    else:
        mean = np.full((term.n_columns, len(imts)), declared.mean)
    if declared.mean_shape:
        mean = mean + declared.mean_shape(imts)
    blocks = []
    for sd in declared.sd + declared.sd_per_mean * np.abs(mean):
        block = np.outer(sd, sd)
        if np.isfinite(declared.length):
            block *= PeriodKernel(imts).smooth(declared.length)
        blocks.append(block + (declared.shape_covariance(imts) if declared.shape_covariance else 0))
    return TermPrior(term, mean, low_rank_factor(linalg.block_diag(*blocks)))


@dataclass(frozen=True)
class SigmaPrior:
    """On ln of the parts of sigma and on their slopes, in the order of `model.coefficients`.

    Attributes
    ----------
    mean : (coefficients, measures)
    covariance : (coefficients, coefficients)
        The same at every measure.
    low, high : (coefficients,)
        Bounds on ln of each part at each of its `model.extremes`, and so at every scenario.
    """

    model: VarianceModel
    mean: Array
    covariance: Array
    low: Array
    high: Array

    @classmethod
    def unbounded(cls, model: VarianceModel, mean: Array, covariance: Array) -> Self:
        return cls(model, mean, covariance, np.full(len(mean), -np.inf), np.full(len(mean), np.inf))
