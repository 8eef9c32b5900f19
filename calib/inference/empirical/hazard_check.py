"""A calibration's predictions for earthquakes nearby, beside its prior's and BSSA14's."""

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.notes import withheld
from calib.core.numerics import INTERVAL, Array
from calib.core.scenarios import Scenarios
from calib.inference.intake.hazard_range import LARGE_MAG
from calib.models.catalogue import built_in, load_prior
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.priors.regional import RegionPrior

# Vertical ruptures that reach the surface, so that Rjb is Rrup.
SCENARIOS = ((7.0, 10.0), (6.0, 10.0), (6.5, 20.0), (7.0, 50.0), (7.5, 10.0))
DEPTH_KM = 8.0
# Smaller earthquakes do no damage.
_LEAST_MAG = 4.0


def headline_mag(events: pd.DataFrame) -> float:
    """M7 for records of M6 and above. Otherwise the next half unit above their largest event."""
    largest = float(events["mag"].max())
    return (
        SCENARIOS[0][0] if largest >= LARGE_MAG else max(np.floor(2 * largest + 1) / 2, _LEAST_MAG)
    )


def _scenarios(events: pd.DataFrame) -> Scenarios:
    """The first is the summary's. One for small events is a point at their usual depth."""
    rows = [(mag, rrup_km, rrup_km, DEPTH_KM) for mag, rrup_km in SCENARIOS]
    own, rrup_km = headline_mag(events), SCENARIOS[0][1]
    if own >= LARGE_MAG:
        rows.sort(key=lambda row: row[:2] != (own, rrup_km))
    else:
        depth_km = float(np.round(np.nan_to_num(events["depth_km"].median(), nan=DEPTH_KM)))
        rrup_km = max(rrup_km, depth_km)
        rows.insert(0, (own, rrup_km, np.sqrt(rrup_km**2 - depth_km**2), depth_km))
    columns = zip(("mag", "rrup_km", "rjb_km", "depth_km"), np.array(rows).T, strict=True)
    return Scenarios.of(**dict(columns), vs30_mps=760)


def _columns(model: ParameterSet, scenarios: Scenarios, imts: list[str]) -> dict[str, Array]:
    interval = np.full((2, len(scenarios), len(imts)), np.nan)
    if model.draws:
        interval = np.quantile(model.ln_median_draws(scenarios, imts), INTERVAL, axis=0)
    ln_values = (model.ln_median(scenarios, imts), *interval)
    return dict(zip(("median", "lo", "hi"), np.exp(ln_values), strict=True))


def hazard_table(
    model: ParameterSet, region: RegionPrior | None, events: pd.DataFrame
) -> pd.DataFrame:
    """Standard scenarios at 760 m/s: the model's median and interval, the prior's, and BSSA14's.

    A fit without a regional prior is set beside active-crust.
    """
    bssa14 = built_in("bssa14")
    region = region or load_prior("active")
    usable = [m for m in model.imts if imt.covers(region.centre.imts, m)]
    imts = [m for m in ("PGA", "SA(0.2)", "SA(1.0)") if imt.covers(usable, m)] or usable[:1]
    scenarios = _scenarios(events)
    with withheld():
        columns = _columns(model, scenarios, imts)
        prior = _columns(region.model(imts), scenarios, imts)
        columns |= {f"prior_{name}": values for name, values in prior.items()}
        columns["bssa14"] = np.exp(bssa14.ln_median(scenarios, imts))
        for name, owner in (("sigma", model), ("bssa14_sigma", bssa14)):
            columns[name] = np.asarray(owner.sigma(scenarios, imts))
    about = {
        **{n: np.repeat(scenarios.given(n), len(imts)) for n in ("mag", "rrup_km", "depth_km")},
        "imt": imts * len(scenarios),
        "prior": region.centre.name,
    }
    return pd.DataFrame(about | {name: values.ravel() for name, values in columns.items()})
