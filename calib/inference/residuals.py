"""Residuals of a model."""

import numpy as np
import pandas as pd

from calib.core.notes import withheld
from calib.core.numerics import Array
from calib.core.protocol import Model
from calib.models import bssa14
from calib.models.generic import LN_REFERENCE_STRESS
from calib.models.parameter_set import ParameterSet
from calib.records.dataset import Dataset


def at_reference_site(data: Dataset, reference_mps: float) -> Array:
    """ln amplitudes corrected to a site of this Vs30, with BSSA14's PGA_r (section 4.5)."""
    rock_pga = bssa14.rock_pga_g(data.scenarios)
    site = bssa14.site_term(data.imts, data.column("vs30_mps"), rock_pga, reference_mps)
    return np.asarray(data.ln_amplitude - site)


def without_stress(data: Dataset, model: ParameterSet) -> Array:
    """Residuals at the reference site from the model at 100 bar: what stress has to explain."""
    reference = np.full(len(data), LN_REFERENCE_STRESS)
    with withheld():
        predicted = model.ln_reference(data.scenarios, data.imts, reference)
    return np.asarray(at_reference_site(data, model.generic.reference_vs30_mps) - predicted)


def residuals_of(model: Model, data: Dataset) -> Array:
    """ln(observed/predicted), knowing nothing of the stations or of the events' own stress."""
    with withheld():
        return np.asarray(data.ln_amplitude - model.ln_median(data.scenarios, data.imts))


def long_table(data: Dataset, columns: dict[str, Array]) -> pd.DataFrame:
    """One row for each usable amplitude, with `columns` given as records by measures."""
    rows, measures = np.nonzero(data.usable)
    about = ["record_id", "event_id", "station_id", "mag", "depth_km", "rrup_km", "vs30_mps"]
    table = data.frame[about].iloc[rows].reset_index(drop=True)
    table["imt"] = pd.Series(data.imts, dtype="str").iloc[measures].array
    table["ln_observed"] = data.ln_amplitude[rows, measures]
    return table.assign(**{name: values[rows, measures] for name, values in columns.items()})
