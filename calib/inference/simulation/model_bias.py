"""A simulation's bias and modelling variability against records (Silva et al. 2002, Appendix A)."""

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.notes import note
from calib.inference.settings import FitSettings
from calib.inference.simulation.stress_search import StressSearch, at_site_of, residuals_from
from calib.records.dataset import Dataset
from calib.simulation.model import DEFAULT_IMTS
from calib.simulation.simulation import Simulation


def modelling_variability(
    simulation: Simulation, data: Dataset, settings: FitSettings
) -> pd.DataFrame:
    """By measure: the mean residual, its rms, and its rms about that mean, all by RVT.

    If stress varies in the suite, each event takes its best-fitting stress here, so that the
    scatter of stress is not counted in both parts of the total.
    """
    data = data.within(DEFAULT_IMTS, "the simulations")
    data = at_site_of(
        simulation, data.without_sparse_measures(settings.selection.min_records_per_period)
    )
    stress = None
    if simulation.source.has_stress and "source.stress_bar" in simulation.distributions:
        search = StressSearch.over(simulation, data, settings.recipe.stress_range_bar)
        ln_stress, _, on_bound = search.best(by_shape=False)
        stress = np.exp(ln_stress)[data.event_index]
        if on_bound.any():
            note(f"The best stress of {int(on_bound.sum())} events lies on a search bound.")
    residuals = pd.DataFrame(residuals_from(simulation, data, stress))
    return pd.DataFrame(
        {
            "imt": imt.ordered(data.imts),
            "n_records": residuals.count(),
            "bias": residuals.mean(),
            "sigma_modelling": np.sqrt((residuals**2).mean()),
            "sigma_modelling_unbiased": residuals.std(ddof=0),
        }
    )
