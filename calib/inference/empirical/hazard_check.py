"""How far a calibration can be trusted for large earthquakes nearby."""

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import counted
from calib.core.notes import Topic, note, withheld
from calib.core.numerics import INTERVAL, Array
from calib.core.scenarios import Scenarios
from calib.models.catalogue import built_in, load_prior
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.priors.regional import RegionPrior
from calib.records.dataset import Dataset

LARGE_MAG = 6.0
NEAR_KM = 50.0
HAZARD_RANGE = f"M{LARGE_MAG:g} and above within {NEAR_KM:g} km"
# Vertical ruptures that reach the surface, so that Rjb is Rrup. The first is the verdict's.
SCENARIOS = ((7.0, 10.0), (6.0, 10.0), (6.5, 20.0), (7.0, 50.0), (7.5, 10.0))
DEPTH_KM = 8.0
_FEW_EVENTS = 5
_NOTABLE_FACTOR = 1.6


def in_hazard_range(data: Dataset) -> Array:
    return np.asarray((data.column("mag") >= LARGE_MAG) & (data.column("rrup_km") <= NEAR_KM))


def counts(data: Dataset) -> dict[str, int]:
    rows = in_hazard_range(data)
    return {
        "hazard_records": int(rows.sum()),
        "hazard_events": len(np.unique(data.event_index[rows])),
    }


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


def prediction_sentence(table: pd.DataFrame) -> str:
    row = table.iloc[0]
    interval = f" (90 % interval {row.lo:#.2g} to {row.hi:#.2g})" if np.isfinite(row.lo) else ""
    return (
        f"For M{row.mag:g} at {row.rrup_km:g} km on rock of 760 m/s, its median {row.imt} is "
        f"{row['median']:#.2g} {imt.unit(row.imt)}{interval}; the uncalibrated "
        f"{row.prior} has {row.prior_median:#.2g}, and Boore et al. (2014) {row.bssa14:#.2g}."
    )


def large_events(data: Dataset) -> int:
    return int(np.sum(data.events["mag"] >= LARGE_MAG))


def range_clause(data: Dataset) -> str:
    """What the hazard range holds, as the opening of a sentence."""
    records, events = counts(data).values()
    held = f"{counted(records, 'record')} of {counted(events, 'event')}"
    return f"The hazard range ({HAZARD_RANGE}) holds {held if events else 'no record'}"


def trust_sentence(
    data: Dataset, table: pd.DataFrame, region: RegionPrior | None, is_contradicted: bool = False
) -> str:
    """What the prediction of large earthquakes rests on. One that rests on too little warns."""
    sentence, events = range_clause(data), counts(data)["hazard_events"]
    if is_contradicted and events:
        return f"{sentence}. The prediction weighs them against the prior."
    if region is not None:
        source = (
            "what is known of other regions (the prior), and little on these data"
            if not events
            else "what is known of other regions (the prior) more than on these"
            if events < _FEW_EVENTS
            else "these and on what is known of other regions (the prior)"
        )
        return f"{sentence}, so the prediction rests on {source}."
    ratios = np.log(table["median"] / table["bssa14"])
    factor = float(np.exp(ratios.abs().max()))
    if events < _FEW_EVENTS or factor > _NOTABLE_FACTOR:
        note(
            "Without a regional prior, large earthquakes nearby are extrapolated from the other "
            f"records, here up to {factor:.1f} times off BSSA14. For hazard, use the joint fit with "
            "model.prior = active or stable.",
            Topic.RESULT_AT_RISK,
        )
    return f"{sentence}, and no regional prior holds the motion there."
