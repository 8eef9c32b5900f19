"""A region's parameters as one vector: the terms' columns at a few measures, then five scalars."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import linalg

from calib.core.numerics import Array
from calib.core.ruptures import usual_ztor_km
from calib.core.scenarios import Scenarios
from calib.models.correlation import PeriodKernel
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.priors.regional import RegionPrior
from calib.models.regional.term import columns_of, design_matrix
from calib.models.regional.terms.basin import BASIN
from calib.models.regional.terms.burial import BURIAL
from calib.models.regional.terms.faulting import NORMAL, REVERSE
from calib.models.regional.terms.hanging_wall import HANGING_WALL
from calib.models.regional.terms.slopes import MAG_SCALING, SMALL_MAG_SCALING, VS30_SLOPE
from calib.models.regional.terms.surfaces import COMMON_SURFACE, REGIONAL_SURFACE
from calib.models.regional.terms.thesis import C_E, DELTA_B3, GAMMA
from calib.models.regional.terms.ztor import ZTOR

KNOTS = ("PGA", "PGV", *(f"SA({t})" for t in (0.025, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 4.0, 10.0)))
GEOMETRY_TERMS = (HANGING_WALL, REVERSE, NORMAL, ZTOR, BASIN)
# Those that differ between regions, and those that all share.
REGIONAL_TERMS = (
    GAMMA, DELTA_B3, VS30_SLOPE, C_E, MAG_SCALING, SMALL_MAG_SCALING, REGIONAL_SURFACE,
    *GEOMETRY_TERMS,
)  # fmt: skip
COMMON_TERMS = (COMMON_SURFACE, BURIAL)
LEARNT_TERMS = (*REGIONAL_TERMS, *COMMON_TERMS)
COLUMNS = columns_of(LEARNT_TERMS)
STRESS = ("stress_bar", "stress_depth_slope", "stress_mag_slope")
SCALAR_NAMES = (*STRESS, "h_intercept", "h_slope")
N_PARAMETERS = len(COLUMNS) * len(KNOTS) + len(SCALAR_NAMES)
IS_REGIONAL = np.append(
    np.repeat(np.isin(COLUMNS, columns_of(REGIONAL_TERMS)), len(KNOTS)), [True] * len(SCALAR_NAMES)
)
_CURVE_LENGTH = 6.0
_NUDGE = 0.01


def from_knots(imts: Sequence[str]) -> Array:
    """The smooth curve through values at the knots, by kriging: (measures, knots)."""
    names = list(dict.fromkeys((*KNOTS, *imts)))
    correlation = PeriodKernel(names, is_level_at_pga=True).smooth(_CURVE_LENGTH)[:, : len(KNOTS)]
    rows = correlation[[names.index(name) for name in imts]]
    return np.asarray(rows @ np.linalg.inv(correlation[: len(KNOTS)]))


def between_knots(length: float) -> Array:
    """The correlation of a smooth curve: (knots, knots)."""
    return PeriodKernel(KNOTS, is_level_at_pga=True).smooth(length)


def scalars_of(values: Mapping[str, float]) -> Array:
    """On the scale on which they are sampled: (scalars,)."""
    return np.array([np.log(values[STRESS[0]]), *(values[name] for name in SCALAR_NAMES[1:])])


def named_scalars(vector: Array) -> dict[str, float]:
    """The reverse of `scalars_of`."""
    return dict(zip(SCALAR_NAMES, [np.exp(vector[0]), *vector[1:]], strict=True))


def moved(model: ParameterSet, change: Array) -> ParameterSet:
    """The set, changed by a vector of parameters. Columns that stay zero are left out."""
    by_knot = change[: -len(SCALAR_NAMES)].reshape(len(COLUMNS), len(KNOTS))
    terms = model.term_values(COLUMNS, model.imts) + by_knot @ from_knots(model.imts).T
    scalars = named_scalars(scalars_of(model.scalars()) + change[-len(SCALAR_NAMES) :])
    return model.varied(scalars | {n: v for n, v in zip(COLUMNS, terms, strict=True) if v.any()})


def grid(
    mags: Array, distances_km: Array, depth_km: float = 8.0, vs30_mps: float = 760.0
) -> Scenarios:
    """Beside a vertical rupture whose top is at the usual depth, or at Rrup if that is less."""
    mag = mags[:, None]
    rjb_km = np.sqrt(np.maximum(np.square(distances_km) - usual_ztor_km(mag) ** 2, 0))
    distances = {"rrup_km": distances_km, "rjb_km": rjb_km}
    return Scenarios.of(mag=mag, **distances, dip_deg=90, depth_km=depth_km, vs30_mps=vs30_mps)


def jacobian(model: ParameterSet, scenarios: Scenarios) -> Array:
    """How ln motion at the knots follows the parameters: (scenarios, knots, parameters)."""
    bases = design_matrix(LEARNT_TERMS, model.predictors(scenarios, LEARNT_TERMS))
    linear = np.kron(bases, np.eye(len(KNOTS))).reshape(len(scenarios), len(KNOTS), -1)
    model = model.model_copy(update={"reference_pseudo_depth": model.pseudo_depth})
    slopes = []
    for step in _NUDGE * np.eye(N_PARAMETERS)[-len(SCALAR_NAMES) :]:
        above, below = (moved(model, sign * step).ln_median(scenarios, KNOTS) for sign in (1, -1))
        slopes.append((above - below) / (2 * _NUDGE))
    return np.concatenate([linear, np.stack(slopes, axis=-1)], axis=-1)


def to_plain_bases(prior: RegionPrior) -> Array:
    """The anchor's matrix of that name, for the whole vector: (parameters, parameters)."""
    of_terms = np.kron(prior.anchor.to_plain_bases(COLUMNS), np.eye(len(KNOTS)))
    return np.asarray(linalg.block_diag(of_terms, np.eye(len(SCALAR_NAMES))))


def regional_covariance(prior: RegionPrior) -> Array:
    """Between regions, of the parameters that `IS_REGIONAL` marks."""
    blocks = prior.widths.term_covariances(KNOTS, prior.centre.term_values(["gamma"], KNOTS)[0])
    covariance = linalg.block_diag(
        *(blocks[term.name] for term in REGIONAL_TERMS),
        np.diag([prior.scalar_sds[name] ** 2 for name in STRESS]),
        prior.h_covariance,
    )
    mixing = to_plain_bases(prior)[np.ix_(IS_REGIONAL, IS_REGIONAL)]
    return np.asarray(mixing @ covariance @ mixing.T)
