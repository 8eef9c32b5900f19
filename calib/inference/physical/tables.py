"""The tables of an inversion."""

import numpy as np
import pandas as pd

from calib.core.errors import counted
from calib.core.notes import note
from calib.core.numerics import INTERVAL, Z95, Array
from calib.core.scaling import BAR_PER_MPA, BRUNE_K
from calib.inference.events import event_stress
from calib.inference.physical.effects import EFFECTS, GROUPS, STRESS_SD, effects_of
from calib.inference.physical.local import Estimate, LocalFit
from calib.inference.physical.mode import Mode
from calib.inference.physical.posterior import Draws
from calib.inference.physical.prior import InversionPrior
from calib.inference.residuals.total import long_table
from calib.inference.resolution import (
    Owner,
    narrowing_table,
    pseudo_depth_rows,
    scalar_series,
    trade_offs,
)
from calib.records.dataset import Dataset
from calib.simulation.parameters import PARAMETERS
from calib.simulation.simulation import Simulation

CONVENTION = "point source (invert)"
SAMPLED_SDS = (STRESS_SD.name, *(effect.name for effect in effects_of("misfit")))
_WIDENING = 5.0
_LEAST_NARROWING_ALONE = 0.1
_CLASSIC_PAIRS = ({"c_sim", "b1"}, {"h", "b1"}, {"b2", "q0"}, {"kappa_s", "stress_bar"})


def named_draws(draws: Draws, prior: InversionPrior) -> dict[str, Array]:
    """The draws of all that was sampled, each in its own unit."""
    parameters = prior.parameters
    series = {
        name: np.exp(values) if name in parameters.positive else values
        for name, values in zip(parameters.names, draws.parameters.T, strict=True)
    }
    sds = zip(SAMPLED_SDS, np.exp(draws.ln_sds.T), strict=True)
    return series | {name: values for name, values in sds if np.ptp(values)}


def constraint_table(mode: Mode, draws: Draws, prior: InversionPrior) -> pd.DataFrame:
    """A parameter that only another's prior narrows is "the prior's" too.

    Without near records, b1 is such a one: C_sim's prior narrows it, and the records do not.
    """
    parameters = prior.parameters
    rows = list(zip(parameters.names, parameters.sd, draws.parameters.std(axis=0), strict=True))
    rows += pseudo_depth_rows(parameters, draws.parameters)
    rows.append((STRESS_SD.name, prior.scatter["event"].sd[0], draws.ln_sds[:, 0].std()))
    table = narrowing_table([*rows, *((name, 0.0, 0.0) for name in parameters.fixed)])
    alone = pd.Series(_narrowing_alone(mode.covariance, parameters.covariance)).reindex(table.index)
    verdict = table["verdict"].mask(alone < _LEAST_NARROWING_ALONE, Owner.PRIOR.value)
    return table.assign(verdict=verdict, narrowing_alone=alone)


def _narrowing_alone(posterior: Array, prior: Array) -> Array:
    """Of each parameter's prior, if those of all the others were much wider."""
    of_records = np.linalg.inv(posterior) - np.linalg.inv(prior)
    wide = _WIDENING**2 * prior
    precision = 1 / np.diag(np.linalg.inv(of_records + np.linalg.inv(wide))) - 1 / np.diag(wide)
    return np.asarray(1 - (1 + np.maximum(precision, 0) * np.diag(prior)) ** -0.5)


def trade_off_table(draws: Draws, prior: InversionPrior) -> pd.DataFrame:
    return trade_offs(scalar_series(prior.parameters, draws.parameters), _CLASSIC_PAIRS)


def scatter_table(mode: Mode, draws: Draws) -> pd.DataFrame:
    """The sampled sds by their draws, and the others by the curvature at their best values."""
    ln_sds = np.concatenate([mode.state.ln_sds[group] for group in GROUPS])
    errors = np.sqrt(np.concatenate([np.diag(mode.ln_sd_covariance[group]) for group in GROUPS]))
    points = ln_sds + np.outer([0, -Z95, Z95], errors)
    names = [effect.name for effect in EFFECTS]
    sampled = np.quantile(draws.ln_sds, (0.5, *INTERVAL), axis=0)
    points[:, list(map(names.index, SAMPLED_SDS))] = sampled
    points[1:, errors == 0] = np.nan
    about = {
        "name": names,
        "group": [e.group for e in EFFECTS],
        "meaning": [e.label for e in EFFECTS],
    }
    return pd.DataFrame(about | dict(zip(("sd", "lo", "hi"), np.exp(points), strict=True)))


def scalar_table(
    draws: Draws, prior: InversionPrior, scatter: pd.DataFrame, constraints: pd.DataFrame
) -> pd.DataFrame:
    """Each parameter with its interval, whose it is, and the thesis's value for California."""
    values, series = prior.parameters.values(draws.best), named_draws(draws, prior)
    verdicts = constraints.set_index("term")["verdict"]
    rows = {
        name: (
            values[name],
            *(np.quantile(series[name], INTERVAL) if name in series else (np.nan, np.nan)),
            parameter.unit,
            parameter.thesis,
            verdicts[name],
        )
        for name, parameter in PARAMETERS.items()
        if name in values
    }
    stress_sd = scatter.set_index("name").loc[STRESS_SD.name, ["sd", "lo", "hi"]]
    rows[STRESS_SD.name] = (*stress_sd, "ln units", np.nan, verdicts[STRESS_SD.name])
    in_bar, thesis_bar = np.array(rows["stress_bar"][:3]), PARAMETERS["stress_bar"].thesis
    rows["stress_mpa"] = (
        *np.divide(in_bar, BAR_PER_MPA),
        "MPa",
        thesis_bar / BAR_PER_MPA,
        verdicts["stress_bar"],
    )
    constants = {"brune_k": (BRUNE_K, ""), "beta_km_s": (prior.start.source.beta_km_s, "km/s")}
    for name, (value, unit) in constants.items():
        rows[name] = (value, np.nan, np.nan, unit, np.nan, Owner.FIXED.value)
    columns = ["value", "lo", "hi", "unit", "thesis", "verdict"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).reset_index(names="name")


def event_table(data: Dataset, stress: Estimate, simulation: Simulation) -> pd.DataFrame:
    flags = {
        event_stress.MOSTLY_PRIOR: stress.narrowing < event_stress.LEAST_NARROWING,
        event_stress.ON_BOUND: stress.is_at_edge,
    }
    median, *interval = stress.quantiles
    events = event_stress.event_table(
        data, median, simulation.source.beta_km_s, interval=np.array(interval), flags=flags
    )
    in_mpa = {
        f"stress{end}_mpa": events[f"stress{end}_bar"] / BAR_PER_MPA for end in ("", "_lo", "_hi")
    }
    return event_stress.with_corner_interval(events).assign(**in_mpa, convention=CONVENTION)


def station_table(data: Dataset, kappa: Estimate) -> pd.DataFrame:
    """Of the stations that have an id."""
    table = data.stations
    kappa_s, low, high = np.exp(kappa.quantiles[:, : len(table)])
    doubts = {
        event_stress.MOSTLY_PRIOR: kappa.narrowing[: len(table)] < event_stress.LEAST_NARROWING,
        event_stress.ON_BOUND: kappa.is_at_edge[: len(table)],
    }
    flags = event_stress.flag_text(doubts)
    if flagged := int(flags.notna().sum()):
        note(f"The kappa of {counted(flagged, 'station')} is flagged in the table of stations.")
    return table.assign(kappa_s=kappa_s, kappa_lo_s=low, kappa_hi_s=high, flag=flags)


def residual_table(data: Dataset, local: LocalFit, stress: Estimate) -> pd.DataFrame:
    """`stress_term` is what the event's own stress adds to the region's motion."""
    return long_table(
        data, local.residual_parts() | {"stress_term": stress.ln_motion - local.ln_regional}
    )
