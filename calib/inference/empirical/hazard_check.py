"""A calibration's predictions for large earthquakes nearby, beside its prior's and BSSA14's."""

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.notes import withheld
from calib.core.numerics import INTERVAL, Array
from calib.core.scenarios import Scenarios
from calib.models.catalogue import built_in, load_prior
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.priors.regional import RegionPrior

# Vertical ruptures that reach the surface, so that Rjb is Rrup. The first is the summary's.
SCENARIOS = ((7.0, 10.0), (6.0, 10.0), (6.5, 20.0), (7.0, 50.0), (7.5, 10.0))
DEPTH_KM = 8.0


def _columns(model: ParameterSet, scenarios: Scenarios, imts: list[str]) -> dict[str, Array]:
    interval = np.full((2, len(scenarios), len(imts)), np.nan)
    if model.draws:
        interval = np.quantile(model.ln_median_draws(scenarios, imts), INTERVAL, axis=0)
    ln_values = (model.ln_median(scenarios, imts), *interval)
    return dict(zip(("median", "lo", "hi"), np.exp(ln_values), strict=True))


def hazard_table(model: ParameterSet, region: RegionPrior | None) -> pd.DataFrame:
    """Standard scenarios at 760 m/s: the model's median and interval, the prior's, and BSSA14's.

    A fit without a regional prior is set beside active-crust.
    """
    bssa14 = built_in("bssa14")
    region = region or load_prior("active")
    usable = [m for m in model.imts if imt.covers(region.centre.imts, m)]
    imts = [m for m in ("PGA", "SA(0.2)", "SA(1.0)") if imt.covers(usable, m)] or usable[:1]
    mag, rrup_km = np.array(SCENARIOS).T
    scenarios = Scenarios.of(
        mag=mag, rrup_km=rrup_km, rjb_km=rrup_km, vs30_mps=760, depth_km=DEPTH_KM
    )
    with withheld():
        columns = _columns(model, scenarios, imts)
        prior = _columns(region.model(imts), scenarios, imts)
        columns |= {f"prior_{name}": values for name, values in prior.items()}
        columns["bssa14"] = np.exp(bssa14.ln_median(scenarios, imts))
        for name, owner in (("sigma", model), ("bssa14_sigma", bssa14)):
            columns[name] = np.asarray(owner.sigma(scenarios, imts))
    about = {
        "mag": np.repeat(mag, len(imts)),
        "rrup_km": np.repeat(rrup_km, len(imts)),
        "imt": imts * len(mag),
        "prior": region.centre.name,
    }
    return pd.DataFrame(about | {name: values.ravel() for name, values in columns.items()})
