"""Centring a prior on a large earthquake nearby, the anchor, where regions differ least.

The bases of the path and site terms are taken about their values there:

    gamma (Rrup - Rrup_a) + delta_b3 (x - x_a) + vs30_slope (v - v_a) + level at the anchor

So a region's own decay does not move its motion near a large fault. A parameter set has the plain
bases, and c_e is that level less the constants.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calib.core.notes import withheld
from calib.core.numerics import Array
from calib.core.scenarios import Scenarios
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.term import columns_of, design_matrix
from calib.models.regional.terms.slopes import VS30_SLOPE
from calib.models.regional.terms.thesis import C_E, DELTA_B3, GAMMA

CENTRED_TERMS = (GAMMA, DELTA_B3, VS30_SLOPE)
_MAG, _DEPTH_KM = 6.5, 8.0


@dataclass(frozen=True)
class Anchor:
    """`centre` is the model whose motion at the anchor the prior holds."""

    centre: ParameterSet
    rrup_km: float
    vs30_mps: float

    @property
    def scenario(self) -> Scenarios:
        distances = {"rrup_km": self.rrup_km, "rjb_km": self.rrup_km}
        return Scenarios.of(mag=_MAG, **distances, vs30_mps=self.vs30_mps, depth_km=_DEPTH_KM)

    @property
    def level_per_b1(self) -> float:
        """What ln motion at the anchor gains for each unit of the spreading rate."""
        return float(np.log(self.rrup_km))

    def to_plain_bases(self, columns: Sequence[str]) -> Array:
        """From coefficients of the centred bases to those of the plain ones: (columns, columns)."""
        at = self.centre.predictors(self.scenario, CENTRED_TERMS)
        bases = dict(
            zip(columns_of(CENTRED_TERMS), design_matrix(CENTRED_TERMS, at)[0], strict=True)
        )
        matrix = np.eye(len(columns))
        matrix[columns.index(C_E.name)] -= [bases.get(column, 0) for column in columns]
        return matrix

    def level_shift(self, model: ParameterSet) -> Array:
        """What c_e must gain for a model to have the centre's motion at the anchor: (measures,)."""
        centre = self.centre.model_copy(update={"site": model.site})
        with withheld():
            wanted, own = (one.ln_median(self.scenario, model.imts)[0] for one in (centre, model))
        return np.asarray(wanted - own)


class NoAnchor:
    """For a prior whose level is so wide that it holds the motion nowhere."""

    level_per_b1 = 0.0

    def to_plain_bases(self, columns: Sequence[str]) -> Array:
        return np.eye(len(columns))

    def level_shift(self, model: ParameterSet) -> Array:
        return np.zeros(len(model.imts))
