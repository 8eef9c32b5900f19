"""The sigma of an inversion, from its residuals."""

import numpy as np

from calib.inference.events.in_mw import with_drawn_mw
from calib.inference.physical.fit import PointSourceFit
from calib.inference.residuals.partition import varying_partition
from calib.inference.residuals.trigger import Truncation
from calib.models.regional.priors.generic import GenericPrior
from calib.records.dataset import Dataset
from calib.simulation.sigma import Sigma


def sigma_of(fit: PointSourceFit, data: Dataset) -> Sigma:
    """About the simulation itself, so it holds the model discrepancy too. `data` are its records in Mw."""
    groups, spectra = fit.groups, fit.model.data
    median = groups.regional_motion(with_drawn_mw(data) or data) + groups.unknown_sites
    residuals = data.ln_amplitude - spectra.site_terms - median
    truncation = Truncation(spectra.trigger_shift, spectra.trigger_sd**2)
    parts = varying_partition(data, residuals, GenericPrior().sigma_prior(data.imts), truncation)
    values = {name: np.round(row, 4).tolist() for name, row in parts.variance.values.items()}
    return Sigma(imts=data.imts, **values)
