"""A region's parameters as one vector: the terms' columns at a few measures, then five scalars."""

import numpy as np
from scipy import linalg

from calib.models.correlation import PeriodKernel
from calib.models.regional.term import columns_of, design_matrix
from calib.models.regional.terms import TERMS
from calib.models.regional.terms.burial import BURIAL
from calib.models.regional.terms.surfaces import COMMON_SURFACE

KNOTS = ("PGA", "PGV", *(f"SA({t})" for t in (0.04, 0.1, 0.2, 0.5, 1.0, 2.0, 4.0, 10.0)))
COLUMNS = columns_of(TERMS)
STRESS = ("stress_bar", "stress_depth_slope", "stress_mag_slope")
SCALAR_NAMES = (*STRESS, "h_intercept", "h_slope")
SIZE = len(COLUMNS) * len(KNOTS) + len(SCALAR_NAMES)
# The others differ between regions.
COMMON = (COMMON_SURFACE, BURIAL)
IS_REGIONAL = np.append(
    np.repeat(~np.isin(COLUMNS, columns_of(COMMON)), len(KNOTS)), [True] * len(SCALAR_NAMES)
)


def from_knots(imts):
    """The smooth curve through values at the knots: (measures, knots)."""
    names = list(dict.fromkeys((*KNOTS, *imts)))
    correlation = PeriodKernel(names).smooth(6.0)[:, : len(KNOTS)]
    rows = correlation[[names.index(name) for name in imts]]
    return rows @ np.linalg.inv(correlation[: len(KNOTS)])


def scalars_of(values):
    """On the scale on which they are sampled."""
    return np.array([np.log(values[STRESS[0]]), *(values[name] for name in SCALAR_NAMES[1:])])


def named_scalars(vector):
    return dict(zip(SCALAR_NAMES, [np.exp(vector[0]), *vector[1:]], strict=True))


def moved(model, change):
    """The parameter set, changed by a vector of parameters. Columns that stay zero are left out."""
    by_knot = change[: -len(SCALAR_NAMES)].reshape(len(COLUMNS), len(KNOTS))
    terms = model.term_values(COLUMNS, model.imts) + by_knot @ from_knots(model.imts).T
    scalars = named_scalars(scalars_of(model.scalars()) + change[-len(SCALAR_NAMES) :])
    return model.varied(scalars | {n: v for n, v in zip(COLUMNS, terms, strict=True) if v.any()})


def jacobian(model, scenarios):
    """How ln motion at the knots follows the parameters: (scenarios, knots, parameters)."""
    bases = design_matrix(TERMS, model.predictors(scenarios))
    linear = np.kron(bases, np.eye(len(KNOTS))).reshape(len(scenarios), len(KNOTS), -1)
    model = model.model_copy(update={"reference_pseudo_depth": model.pseudo_depth})
    slopes = []
    for step in 0.01 * np.eye(SIZE)[-len(SCALAR_NAMES) :]:
        ends = [moved(model, sign * step).ln_median(scenarios, KNOTS) for sign in (1, -1)]
        slopes.append((ends[0] - ends[1]) / 0.02)
    return np.concatenate([linear, np.stack(slopes, axis=-1)], axis=-1)


def pivoting(prior):
    """What turns independent departures into the parameters, with c_e making up at the anchor."""
    mixing = np.eye(len(COLUMNS))
    at_anchor = [prior.at_anchor(term) for term in TERMS for _ in term.columns]
    mixing[COLUMNS.index("c_e")] -= at_anchor
    return linalg.block_diag(np.kron(mixing, np.eye(len(KNOTS))), np.eye(len(SCALAR_NAMES)))


def regional_covariance(prior):
    """Of the parameters that differ between regions."""
    widths = prior.widths
    blocks = widths.term_covariances(KNOTS, prior.centre.term_values(["gamma"], KNOTS)[0])
    covariance = linalg.block_diag(
        *(blocks[term.name] for term in TERMS if term not in COMMON),
        np.diag([widths.scalars[name] ** 2 for name in STRESS]),
        widths.h_covariance(),
    )
    mixing = pivoting(prior)[np.ix_(IS_REGIONAL, IS_REGIONAL)]
    return mixing @ covariance @ mixing.T
