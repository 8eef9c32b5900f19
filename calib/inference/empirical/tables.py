"""The joint fit's tables of what the data could tell, and of its trade-offs."""

import numpy as np
import pandas as pd

from calib.inference.empirical.posterior import JointDraws
from calib.inference.empirical.problem import JointProblem
from calib.inference.resolution import (
    contraction_table,
    pseudo_depth_rows,
    scalar_series,
    trade_offs,
)
from calib.models.correlation import nearest_to_tenth_second
from calib.models.regional.scalars import EVENT_VARIABILITY

_CLASSIC_PAIRS = ({"stress_bar", "c_e"}, {"h", "b1"}, {"gamma", "delta_b3"})


def constraint_table(draws: JointDraws, problem: JointProblem) -> pd.DataFrame:
    """Prior and posterior sd on the sampled scale; for a term, medians over its coefficients."""
    scalars = problem.scalars
    rows = []
    for prior in problem.terms:
        positions = problem.design.positions_of([prior.term])
        prior_sd = np.linalg.norm(problem.likelihood.prior.core_factor[positions], axis=-1)
        posterior_sd = draws.coefficients[:, positions].std(axis=0)
        rows.append((prior.term.name, float(np.median(prior_sd)), float(np.median(posterior_sd))))
    rows += zip(scalars.names, scalars.sd, draws.points.std(axis=0), strict=True)
    rows += pseudo_depth_rows(scalars, draws.points)
    return contraction_table([*rows, *((name, 0.0, 0.0) for name in scalars.fixed)])


def trade_off_table(draws: JointDraws, problem: JointProblem) -> pd.DataFrame:
    """Posterior correlations. A term stands for its value near 0.1 s."""
    series = scalar_series(problem.scalars, draws.points)
    measure = nearest_to_tenth_second(problem.data.imts)
    terms = [term for term in problem.design.terms if term.n_columns == 1]
    for term, position in zip(terms, problem.design.positions_of(terms), strict=True):
        series[term.name] = draws.coefficients[:, position, measure]
    table = trade_offs(
        {n: v for n, v in series.items() if n not in EVENT_VARIABILITY}, _CLASSIC_PAIRS
    )
    is_by_period = table[["first", "second"]].isin(problem.design.columns).any(axis=1)
    measures = pd.Series(problem.data.imts[measure], table.index, "str").where(is_by_period)
    return table.assign(imt=measures)[["first", "second", "imt", "correlation"]]
