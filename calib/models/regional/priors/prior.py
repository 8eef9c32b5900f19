"""What a joint fit asks of its prior. It never asks which prior it has."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from calib.core.numerics import Array
from calib.core.scenarios import Scenarios
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.physical import Constraint
from calib.models.regional.priors.anchor import Anchor, NoAnchor
from calib.models.regional.priors.normal import SigmaPrior, TermPrior
from calib.models.regional.term import Term
from calib.models.regional.variance import Adjustment


class Prior(Protocol):
    """The defaults, which the run file's [priors] may then change one by one."""

    @property
    def name(self) -> str: ...

    @property
    def imts(self) -> tuple[str, ...]:
        """The measures between which it holds; none if it holds at any."""

    @property
    def caveats(self) -> tuple[str, ...]:
        """What a reader must know before reading what the data could tell."""

    @property
    def holds_level(self) -> bool:
        """Whether its level is so narrow that records may contradict it."""

    @property
    def anchor(self) -> Anchor | NoAnchor: ...

    @property
    def scalar_sds(self) -> Mapping[str, float]:
        """Those that differ from the scalars' declared ones, on the sampled scale."""

    @property
    def h_covariance(self) -> Array:
        """Of h_intercept and h_slope."""

    @property
    def path_noise_sd(self) -> float:
        """Of the effect that the records in a patch of magnitude and distance share, in ln units."""

    def starting_model(self, asked: ParameterSet, stress_form: str) -> ParameterSet:
        """The model that the run file describes, with this prior's site model, stress and variability."""

    def measures_for(self, fitted: Sequence[str]) -> tuple[str, ...]:
        """Those that a calibration has, if its records have these."""

    def rock_pga_g(self, scenarios: Scenarios) -> Array | None:
        """What drives the soil where records are corrected; None for the site model's own driver."""

    def network_covariance(self, estimated: Array, imts: Sequence[str]) -> Array:
        """What c_e gains for the stations' mean term, from that term's covariance: (measures, measures)."""

    def term_priors(self, imts: Sequence[str]) -> list[TermPrior]:
        """Of the terms that are fitted, in their declared order."""

    def unfitted_terms(self, imts: Sequence[str]) -> dict[Term, Array | None]:
        """The terms that can only be fixed, each with its coefficients, or None if it is absent."""

    def sigma_prior(self, imts: Sequence[str]) -> SigmaPrior: ...

    def sigma_adjustment(self, scenarios: Scenarios, imts: Sequence[str]) -> Adjustment:
        """Its centre's, by which records are weighted before the region's own is known."""

    def constraint(self, model: ParameterSet, *references: ParameterSet) -> Constraint:
        """What keeps models like this one physical. They may go as far wrong as the `references` do."""
