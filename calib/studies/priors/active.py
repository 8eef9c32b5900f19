"""The prior for active crust, from what each region's records say."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from calib.core.numerics import Array
from calib.core.scenarios import Scenarios
from calib.models.catalogue import built_in
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.priors.regional import RegionPrior
from calib.models.regional.terms.surfaces import COMMON_SURFACE, REGIONAL_SURFACE
from calib.models.regional.variance import BY_MAGNITUDE, SIGMAS, EventVariances
from calib.stats.linear import low_rank_factor
from calib.studies.priors import parameters
from calib.studies.priors.first_guess import (
    PUBLISHED,
    SIGMA_WIDTHS,
    WIDTHS,
    NamedWidths,
    SigmaWidths,
    centre_factor,
    first_guess,
    with_widths,
)
from calib.studies.priors.information import Information
from calib.studies.priors.parameters import grid
from calib.studies.priors.physical_centre import physical_change
from calib.studies.priors.pooling import Pool

# The prior sd of ln of the factor by which a width differs from its first guess.
_WIDTH_LN_SD = 0.25
_CREDIT = (
    "The prior for active crust. Fitted to records of PEER's NGA-West2 (Ancheta et al. 2014), the "
    "USGS's Ridgecrest table (Rekoske et al. 2020), ITA18 (Lanzano et al. 2019) and ESM (INGV and "
    "ORFEUS), from a first guess halfway between Yenier & Atkinson (2015) and Boore et al. (2014), "
    "with the fault geometry and basins of four NGA-West2 models"
)


def _with_level_in_c_e(centre: ParameterSet) -> ParameterSet:
    """The same model, with a common surface whose mean over M4-7.5 and 5-200 km is zero."""
    cells = grid(np.arange(4, 7.6, 0.5), np.geomspace(5, 200, 10))
    surface = centre.term_values(COMMON_SURFACE.columns, centre.imts)
    level = COMMON_SURFACE.design(centre.predictors(cells)).mean(axis=0) @ surface
    moved = dict(zip(COMMON_SURFACE.columns, surface - level, strict=True))
    return centre.varied(moved | {"c_e": centre.terms["c_e"] + level})


def _median(regions: Sequence[Information]) -> tuple[ParameterSet, NamedWidths, Array]:
    """The centre, the widths, and a factor of the centre's posterior covariance: (parameters, rank)."""
    first = first_guess()
    covariance_factor = centre_factor(first)
    pool = Pool(
        [one.median for one in regions], covariance_factor, np.flatnonzero(parameters.IS_REGIONAL)
    )

    def widths(factors: Array) -> NamedWidths:
        return {name: v * f for (name, v), f in zip(WIDTHS.items(), factors, strict=True)}

    def covariance(factors: Array) -> Array:
        return parameters.regional_covariance(with_widths(first.centre, "", widths(factors)))

    factors = pool.best_factors(covariance, len(WIDTHS), _WIDTH_LN_SD)
    pooled = pool.solve(covariance(factors))
    posterior_factor = covariance_factor @ np.linalg.inv(np.linalg.cholesky(pooled.precision)).T
    published = map(built_in, PUBLISHED)
    change = physical_change(
        first.centre, covariance_factor @ pooled.mean, posterior_factor, *published
    )
    centre = _with_level_in_c_e(parameters.moved(first.centre, change))
    return centre, widths(factors), posterior_factor


def _with_centre_sd(prior: RegionPrior, posterior_factor: Array) -> RegionPrior:
    """A new region is as uncertain as regions differ, and as the centre itself is."""
    mag, distance_km = np.array(REGIONAL_SURFACE.nodes).T
    cells = Scenarios.of(mag=mag, rrup_km=distance_km, vs30_mps=prior.anchor_vs30_mps, depth_km=8)
    effects = parameters.jacobian(prior.centre, cells) @ posterior_factor
    variance = np.sum(effects**2, axis=-1).mean(axis=1)
    widths = prior.widths.model_copy(update={"centre_sd": tuple(np.sqrt(variance))})
    return prior.model_copy(update={"widths": widths})


def _sigma(
    regions: Sequence[Information], imts: Sequence[str]
) -> tuple[dict[str, Any], SigmaWidths]:
    """The centre's fields of sigma, and its widths."""
    first = first_guess()
    names = BY_MAGNITUDE.coefficients
    by_period = parameters.between_knots(4.0)
    centre_sd = [0.3 if name in SIGMAS else 0.15 for name in names]
    covariance_factor = np.kron(np.diag(centre_sd), low_rank_factor(by_period))
    pool = Pool(
        [one.sigma for one in regions], covariance_factor, np.arange(len(covariance_factor))
    )

    def widths(factors: Array) -> SigmaWidths:
        # Few regions have large events; the others' middle magnitudes must not set that width.
        scaled = zip(SIGMA_WIDTHS.items(), factors, strict=True)
        return {name: (sds[0] * factor, *sds[1:]) for (name, sds), factor in scaled}

    def covariance(factors: Array) -> Array:
        trial = first.widths.model_copy(update={"sigmas": widths(factors)})
        return np.kron(trial.sigma_covariance(), by_period)

    factors = pool.best_factors(covariance, len(SIGMA_WIDTHS), _WIDTH_LN_SD)
    change = (covariance_factor @ pool.solve(covariance(factors)).mean).reshape(len(names), -1)
    table = first.sigma_prior(imts).mean + change @ parameters.from_knots(imts).T
    values = dict(zip(names, table, strict=True))
    fields = {
        "sigmas": {name: tuple(np.exp(values[name])) for name in SIGMAS},
        "sigma_slopes": {name: tuple(row) for name, row in values.items() if name not in SIGMAS},
    }
    return fields, widths(factors)


def fit_active(regions: Sequence[Information]) -> RegionPrior:
    """The prior under which the regions are most probable together."""
    centre, widths, posterior_factor = _median(regions)
    sigmas, sigma_widths = _sigma(regions, centre.imts)
    ln_scatters = np.log([list(one.scatter.model_dump().values()) for one in regions])
    scatter = dict(zip(EventVariances.model_fields, np.exp(ln_scatters.mean(axis=0)), strict=True))
    about = {"name": "active-crust", "description": _CREDIT, "prior": "active"}
    centre = centre.model_copy(update=about | sigmas | {"scatter": EventVariances(**scatter)})
    prior = with_widths(centre, "active", widths, sigma_widths)
    return _with_centre_sd(prior, posterior_factor)
