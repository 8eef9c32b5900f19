"""Residuals of a model."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from calib.core.notes import withheld
from calib.core.numerics import Array
from calib.core.protocol import Model
from calib.core.scenarios import Scenarios
from calib.models.regional.generic import LN_REFERENCE_STRESS
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.sites import site_model
from calib.records.dataset import Dataset


def site_terms(
    scenarios: Scenarios,
    imts: Sequence[str],
    site: str,
    reference_mps: float,
    rock_pga_g: Array | None = None,
) -> Array:
    """F_S for correcting records, by default under the site model's driver (Yenier 2015, section 4.5)."""
    model = site_model(site)
    rock_pga_g = model.driver.pga_g(scenarios) if rock_pga_g is None else rock_pga_g
    return model.ln_amplification(imts, scenarios.given("vs30_mps"), rock_pga_g, reference_mps)


def site_model_for(reference_mps: float) -> str:
    """BSSA14's site term, or NGA-East's for rock that is harder than that reaches."""
    return "bssa14" if reference_mps <= site_model("bssa14").vs30_range_mps[1] else "nga-east"


def at_reference_site(data: Dataset, site: str, reference_mps: float) -> Array:
    """ln amplitudes, corrected by a site model to this Vs30."""
    return np.asarray(
        data.ln_amplitude - site_terms(data.scenarios, data.imts, site, reference_mps)
    )


def without_stress(data: Dataset, model: ParameterSet, rock_pga_g: Array | None = None) -> Array:
    """Residuals at the reference site from the model at 100 bar: what stress has to explain."""
    reference = np.full(len(data), LN_REFERENCE_STRESS)
    with withheld():
        predicted = model.ln_reference(data.scenarios, data.imts, reference)
    site = site_terms(
        data.scenarios, data.imts, model.site, model.generic.reference_vs30_mps, rock_pga_g
    )
    return np.asarray(data.ln_amplitude - site - predicted)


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
