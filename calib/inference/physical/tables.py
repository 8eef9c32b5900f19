"""The tables of an inversion's region."""

import numpy as np
import pandas as pd

from calib.core.numerics import INTERVAL, Array
from calib.core.scaling import BAR_PER_MPA, BRUNE_K
from calib.inference.physical.effects import GROUP_NAMES, STRESS
from calib.inference.physical.fit import PointSourceFit
from calib.inference.physical.model import point_source_of
from calib.inference.resolution import (
    Dominance,
    contraction_table,
    pseudo_depth_rows,
    scalar_series,
    trade_offs,
)
from calib.simulation.parameters import PARAMETERS

# Yenier (2015), Table 3.1 and eqs 3.9-3.13.
_CALIFORNIA = {
    "c_sim": 3.16, "b1": -1.3, "b2": -0.5, "transition_km": 50.0, "q0": 170.3, "q_eta": 0.45,
    "kappa_s": 0.025, "h_intercept": -0.405, "h_slope": 0.235, "sag": 0.3, "stress_bar": 151.4,
}  # fmt: skip
_WIDENING = 5.0
_LEAST_CONTRACTION_ALONE = 0.1
_CLASSIC_PAIRS = ({"c_sim", "b1"}, {"h", "b1"}, {"b2", "q0"}, {"kappa_s", "stress_bar"})


def region_tables(fit: PointSourceFit) -> dict[str, pd.DataFrame]:
    """By name: the parameters, the variance components, how far each is constrained, and the trade-offs."""
    prior = fit.model.parameters
    points = fit.draws.points[:, : len(prior.names)]
    constraints = _constraint_table(fit, points)
    # A relation's offsets all move together, so one stands for it.
    further = {name for relation in fit.relations for name in relation.names[1:]}
    series = {n: draws for n, draws in scalar_series(prior, points).items() if n not in further}
    return {
        "scalars": _scalar_table(fit, constraints),
        "scatter": _variance_table(fit),
        "constraints": constraints,
        "trade_offs": trade_offs(series, _CLASSIC_PAIRS),
    }


def _constraint_table(fit: PointSourceFit, points: Array) -> pd.DataFrame:
    """A parameter that only another's prior narrows is prior-dominated too.

    Without near records, b1 is such a one: C_sim's prior narrows it, and the records do not.
    """
    prior, variances = fit.model.parameters, fit.model.variances
    rows = list(zip(prior.names, prior.sd, points.std(axis=0), strict=True))
    rows += pseudo_depth_rows(prior, points)
    fixed = [*prior.fixed]
    if STRESS.name in variances.names:
        prior_sd = variances.sd[variances.names.index(STRESS.name)]
        rows.append((STRESS.name, prior_sd, np.log(fit.series[STRESS.name]).std()))
    else:
        fixed.insert(0, STRESS.name)
    table = contraction_table([*rows, *((name, 0.0, 0.0) for name in fixed)])
    covariance = fit.mode.covariance[: len(prior.names), : len(prior.names)]
    alone = pd.Series(contraction_alone(covariance, prior.covariance)).reindex(table.index)
    dominance = table["verdict"].mask(alone < _LEAST_CONTRACTION_ALONE, Dominance.PRIOR.value)
    return table.assign(verdict=dominance, narrowing_alone=alone)


def contraction_alone(posterior: Array, prior: Array) -> Array:
    """Of each parameter's prior, if those of all the others were much wider. Both are covariances."""
    of_records = np.linalg.inv(posterior) - np.linalg.inv(prior)
    wide = _WIDENING**2 * prior
    precision = 1 / np.diag(np.linalg.inv(of_records + np.linalg.inv(wide))) - 1 / np.diag(wide)
    return np.asarray(1 - (1 + np.maximum(precision, 0) * np.diag(prior)) ** -0.5)


def _with_interval(fit: PointSourceFit, name: str) -> tuple[float, ...]:
    interval = np.quantile(fit.series[name], INTERVAL) if name in fit.series else (np.nan, np.nan)
    return (fit.values[name], *interval)


def _variance_table(fit: PointSourceFit) -> pd.DataFrame:
    rows = [
        (e.name, GROUP_NAMES[e.grouping], e.label, *_with_interval(fit, e.name))
        for e in fit.effects
    ]
    return pd.DataFrame(rows, columns=["name", "group", "meaning", "sd", "lo", "hi"])


def _scalar_table(fit: PointSourceFit, constraints: pd.DataFrame) -> pd.DataFrame:
    """Each parameter with its interval, YA15's value for California, and what dominates it."""
    dominance = constraints.set_index("term")["verdict"]
    rows = {
        name: (
            *_with_interval(fit, name),
            parameter.unit,
            _CALIFORNIA.get(name, np.nan),
            dominance[name],
        )
        for name, parameter in PARAMETERS.items()
        if name in fit.values
    }
    rows[STRESS.name] = (
        *_with_interval(fit, STRESS.name),
        "ln units",
        np.nan,
        dominance[STRESS.name],
    )
    in_mpa = np.divide([*_with_interval(fit, "stress_bar"), _CALIFORNIA["stress_bar"]], BAR_PER_MPA)
    rows["stress_mpa"] = (*in_mpa[:3], "MPa", in_mpa[3], dominance["stress_bar"])
    beta_km_s = point_source_of(fit.model).simulation.source.beta_km_s
    for name, (value, unit) in {"brune_k": (BRUNE_K, ""), "beta_km_s": (beta_km_s, "km/s")}.items():
        rows[name] = (value, np.nan, np.nan, unit, np.nan, Dominance.FIXED.value)
    columns = ["value", "lo", "hi", "unit", "thesis", "verdict"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).reset_index(names="name")
