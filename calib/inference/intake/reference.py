"""Fixed, published models, for checks that must not depend on a fit or its prior."""

from collections.abc import Sequence

import numpy as np

from calib.core import imt
from calib.core.notes import withheld
from calib.core.numerics import Array
from calib.core.progress import shown_by
from calib.core.scenarios import Scenarios
from calib.core.values import with_values
from calib.models.catalogue import built_in
from calib.simulation.catalogue import load_simulation
from calib.simulation.model import SimulationModel

_PERIOD_RANGE_S = (0.01, 10.0)


def within_periods(imts: Sequence[str]) -> list[str]:
    """With any period beyond the published models' taken at their nearest."""
    return [imt.sa(np.clip(imt.abscissa(m), *_PERIOD_RANGE_S)) if imt.is_sa(m) else m for m in imts]


def ln_reference(
    scenarios: Scenarios, imts: tuple[str, ...], changes: dict[str, float] | None = None
) -> Array:
    """BSSA14; or for Fourier spectra the Californian point source on rock, with any `changes`."""
    with withheld(), shown_by(None):
        if not imt.is_fas(imts[0]):
            return built_in("bssa14").ln_median(scenarios, within_periods(imts))
        simulation = with_values(load_simulation("ya15-california-scf"), changes or {})
        return SimulationModel(simulation).ln_median(scenarios, imts)
