"""The generic prior: each term's own wide default, a constant sigma, and nothing of other regions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from calib.core.numerics import Array
from calib.core.scenarios import Scenarios
from calib.models.correlation import PeriodKernel
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.physical import Constraint
from calib.models.regional.priors.anchor import NoAnchor
from calib.models.regional.priors.normal import SigmaPrior, TermPrior, declared_prior
from calib.models.regional.term import Term
from calib.models.regional.terms import TERMS
from calib.models.regional.terms.thesis import C_E
from calib.models.regional.variance import CONSTANT, PARTS, Adjustment
from calib.stats.parameters import line_covariance

_C_E_SHAPE_LENGTH = 1.5


@dataclass(frozen=True)
class GenericPrior:
    """Its members are those of `Prior`, and two more.

    Attributes
    ----------
    only_ya15_terms
        Whether to leave out what calib adds to YA15's equations.
    c_e_shape_sd
        Of a further smooth shape over period that c_e may take, in ln units.
    """

    only_ya15_terms: bool = False
    c_e_shape_sd: float = 0.0
    name: str = "generic"
    imts: tuple[str, ...] = ()
    caveats: tuple[str, ...] = ()
    holds_level: bool = False
    anchor: NoAnchor = field(default_factory=NoAnchor, repr=False)
    scalar_sds: Mapping[str, float] = field(default_factory=dict)
    path_noise_sd: float = 0.0

    @property
    def h_covariance(self) -> Array:
        return line_covariance(0.15, 0.05, centre=5.5)

    def starting_model(self, asked: ParameterSet, stress_form: str) -> ParameterSet:
        return asked

    def measures_for(self, fitted: Sequence[str]) -> tuple[str, ...]:
        return tuple(fitted)

    def rock_pga_g(self, scenarios: Scenarios) -> Array | None:
        return None

    def network_covariance(self, estimated: Array, imts: Sequence[str]) -> Array:
        return estimated

    def term_priors(self, imts: Sequence[str]) -> list[TermPrior]:
        terms = [term for term in TERMS if term.is_in_ya15 or not self.only_ya15_terms]
        priors = [declared_prior(term, term.prior, imts) for term in terms if term.prior]
        shape = self.c_e_shape_sd**2 * PeriodKernel(imts).smooth(_C_E_SHAPE_LENGTH)
        return [prior.widened(shape) if prior.term is C_E else prior for prior in priors]

    def unfitted_terms(self, imts: Sequence[str]) -> dict[Term, Array | None]:
        return {}

    def sigma_prior(self, imts: Sequence[str]) -> SigmaPrior:
        mean = np.outer(np.log([part.prior_median for part in PARTS]), np.ones(len(imts)))
        return SigmaPrior.unbounded(CONSTANT, mean, np.diag([p.prior_sd**2 for p in PARTS]))

    def sigma_adjustment(self, scenarios: Scenarios, imts: Sequence[str]) -> Adjustment:
        return Adjustment.none((len(scenarios), len(imts)))

    def constraint(self, model: ParameterSet, *references: ParameterSet) -> Constraint:
        return Constraint.of(model, model, axes=())
