"""The prior of the surface that records below M3 bring with them.

Neither the generic GMPE nor a regional prior was made for such events. Their peaks come from higher
frequencies, so they scale with the region's own kappa and Q. As they outnumber all others, a straight
line through them would carry that up to the magnitudes that matter. The region's point source knows
that scaling, so the surface is centred on it.
"""

from dataclasses import dataclass

import numpy as np

from calib.core.notes import withheld
from calib.core.numerics import Array
from calib.core.progress import shown_by
from calib.core.scenarios import Scenarios
from calib.models.correlation import PeriodKernel
from calib.models.regional.generic import PUBLISHED_FROM_MAG
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.priors.normal import TermPrior
from calib.models.regional.terms.surfaces import SMALL_EVENT_SURFACE
from calib.records.dataset import Dataset
from calib.simulation.model import SimulationModel
from calib.simulation.simulation import Simulation
from calib.stats import kernels
from calib.stats.linear import low_rank_factor

_MAG, _DISTANCE_KM = np.array(SMALL_EVENT_SURFACE.nodes).T
# How far the region may be from its point source (ln units), and the lengths over which that changes.
_SD, _MAG_LENGTH, _LN_DISTANCE_LENGTH, _LN_PERIOD_LENGTH = 0.2, 1.5, 3.0, 2.5
# The centre follows the point source as far as a surface of this sd can, to within this error.
_CENTRE_SD, _CENTRE_ERROR = 1.0, 0.15
_NEGLIGIBLE = 3e-3
# The nodes up to this one act only below M3.
_LAST_BELOW_PUBLISHED = 2.1
# With fewer such events, the other terms can follow them.
_LEAST_EVENTS = 5


@dataclass(frozen=True)
class SmallEvents:
    """A region's point source, and the scenarios within its records' range at which it is compared.

    With `is_only_below_m3`, the surface leaves the published range as it is.
    """

    simulation: Simulation
    scenarios: Scenarios
    is_only_below_m3: bool = False

    @staticmethod
    def are_in(data: Dataset) -> bool:
        return bool(np.sum(data.events["mag"] < PUBLISHED_FROM_MAG) >= _LEAST_EVENTS)

    @classmethod
    def of(cls, simulation: Simulation, data: Dataset) -> "SmallEvents":
        nearest, farthest = np.maximum(np.quantile(data.column("rrup_km"), [0.002, 0.998]), 1)
        depth_km = float(data.events["depth_km"].median())
        scenarios = Scenarios.of(
            mag=np.arange(_MAG.min(), _MAG.max() + 0.1, 0.2)[:, None],
            rrup_km=np.geomspace(nearest, farthest, 12),
            vs30_mps=simulation.site.reference_vs30_mps(),
            depth_km=depth_km,
        )
        return cls(simulation.model_copy(update={"draws": None}), scenarios)

    def prior(self, centre: ParameterSet) -> TermPrior:
        """For a model whose other terms are at their priors' `centre`."""
        term, imts = SMALL_EVENT_SURFACE, centre.imts
        correlation = kernels.matern32(np.abs(_MAG[:, None] - _MAG), _MAG_LENGTH)
        ln_apart = np.abs(np.log(_DISTANCE_KM[:, None] / _DISTANCE_KM))
        correlation *= kernels.matern32(ln_apart, _LN_DISTANCE_LENGTH)
        by_period = PeriodKernel(imts, is_level_at_pga=True).smooth(_LN_PERIOD_LENGTH)
        if self.is_only_below_m3:
            sds: Array = _CENTRE_SD * (_MAG <= _LAST_BELOW_PUBLISHED)
            covariance = np.kron(np.outer(sds, sds) * correlation, by_period)
            mean = np.zeros((term.n_columns, len(imts)))
            return TermPrior(term, mean, low_rank_factor(covariance, _NEGLIGIBLE))
        with withheld(), shown_by(None):
            simulated = SimulationModel(self.simulation).ln_median(self.scenarios, imts)
            gaps = simulated - centre.ln_median(self.scenarios, imts)
            basis = term.design(centre.predictors(self.scenarios, [term]))
        ridge = (_CENTRE_ERROR / _CENTRE_SD) ** 2 * np.linalg.inv(correlation)
        mean = np.linalg.solve(basis.T @ basis + ridge, basis.T @ gaps)
        return TermPrior(
            term, mean, _SD * low_rank_factor(np.kron(correlation, by_period), _NEGLIGIBLE)
        )
