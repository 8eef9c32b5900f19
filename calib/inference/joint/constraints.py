"""What the data could and could not tell: the narrowing of each prior, and the trade-offs."""

from enum import StrEnum
from itertools import combinations

import numpy as np
import pandas as pd

from calib.core.numerics import Array
from calib.inference.joint.posterior import Draws
from calib.inference.joint.problem import JointProblem
from calib.models.correlation import nearest_to_tenth_second
from calib.models.regional.scalars import Role, names_with

STRONG_CORRELATION = 0.5
_LITTLE_NARROWING = 0.2
_MUCH_NARROWING = 0.6
_CLASSIC_PAIRS = ({"stress_bar", "c_e"}, {"h", "b1"}, {"gamma", "delta_b3"})


class Owner(StrEnum):
    """Whose a term's value is."""

    DATA = "the data's"
    PARTLY = "partly the data's"
    PRIOR = "the prior's"
    FIXED = "held fixed"


def _owner(narrowing: float) -> Owner:
    if np.isnan(narrowing):
        return Owner.FIXED
    if narrowing < _LITTLE_NARROWING:
        return Owner.PRIOR
    return Owner.PARTLY if narrowing < _MUCH_NARROWING else Owner.DATA


def constraint_table(draws: Draws, problem: JointProblem) -> pd.DataFrame:
    """Prior and posterior sd on the sampled scale; for a term, medians over its coefficients."""
    scalars = problem.scalars
    rows = []
    for prior in problem.terms:
        values = draws.coefficients[:, problem.design.positions_of([prior.term])]
        prior_sd = prior.sd
        if problem.plan.region is not None:
            # c_e also makes up for the terms that turn about the anchor.
            factor = problem.likelihood.prior.factor[problem.design.positions_of([prior.term])]
            prior_sd = np.linalg.norm(factor, axis=-1)
        posterior_sd = values.std(axis=0)
        rows.append((prior.term.name, float(np.median(prior_sd)), float(np.median(posterior_sd))))
    rows += zip(scalars.names, scalars.sd, draws.points.std(axis=0), strict=True)
    for mag in (4, 7):
        # Data often fix h at one magnitude without fixing the line's intercept or slope.
        line = np.array([{"h_intercept": 1, "h_slope": mag}.get(name, 0) for name in scalars.names])
        if line.any():
            prior_sd = np.sqrt(line @ scalars.covariance @ line)
            rows.append((f"log10 h at M{mag}", prior_sd, np.std(draws.points @ line)))
    rows += [(name, 0.0, 0.0) for name in scalars.fixed]
    table = pd.DataFrame(rows, columns=["term", "prior_sd", "posterior_sd"])
    narrowing = (1 - table["posterior_sd"] / table["prior_sd"]).where(table["prior_sd"] > 0)
    return table.assign(
        narrowing=narrowing.clip(lower=0), verdict=[_owner(n).value for n in narrowing]
    )


def trade_off_table(draws: Draws, problem: JointProblem) -> pd.DataFrame:
    """Posterior correlations: the three classic pairs always, and any other that is strong.

    Beside other terms, h stands for log10 h at M5.5. A term stands for its value near 0.1 s.
    """
    series: dict[str, Array] = dict(zip(problem.scalars.names, draws.points.T, strict=True))
    if "h_intercept" in series or "h_slope" in series:
        series["h"] = np.add(series.pop("h_intercept", 0), 5.5 * series.pop("h_slope", 0))
    measure = nearest_to_tenth_second(problem.data.imts)
    terms = [term for term in problem.design.terms if term.n_columns == 1]
    for term, position in zip(terms, problem.design.positions_of(terms), strict=True):
        series[term.name] = draws.coefficients[:, position, measure]
    names = [
        n for n, values in series.items() if np.ptp(values) and n not in names_with(Role.SCATTER)
    ]

    rows = []
    for first, second in combinations(names, 2):
        correlation = np.corrcoef(series[first], series[second])[0, 1]
        if abs(correlation) >= STRONG_CORRELATION or {first, second} in _CLASSIC_PAIRS:
            is_by_period = bool({first, second} & set(problem.design.columns))
            rows.append(
                (first, second, problem.data.imts[measure] if is_by_period else None, correlation)
            )
    if {"h_intercept", "h_slope"} <= set(problem.scalars.names):
        line = [draws.points[:, problem.scalars.names.index(n)] for n in ("h_intercept", "h_slope")]
        if abs(correlation := np.corrcoef(line)[0, 1]) >= STRONG_CORRELATION:
            rows.append(("h_intercept", "h_slope", None, correlation))
    return pd.DataFrame(rows, columns=["first", "second", "imt", "correlation"])
