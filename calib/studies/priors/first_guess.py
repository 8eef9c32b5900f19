"""What is assumed before any region is seen. The data then move it."""

from collections.abc import Mapping
from functools import cache

import numpy as np
from scipy import linalg

from calib.core import imt
from calib.core.notes import withheld
from calib.core.numerics import Array
from calib.core.protocol import Limits
from calib.core.scaling import StressModel
from calib.core.scenarios import Scenarios
from calib.models.catalogue import built_in, parameter_set
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.priors.regional import RegionPrior
from calib.models.regional.priors.widths import Widths
from calib.models.regional.site_model import REFERENCE_VS30_MPS
from calib.models.regional.term import columns_of
from calib.models.regional.terms.surfaces import COMMON_SURFACE
from calib.models.regional.variance import WITH_SOIL, EventVariances
from calib.stats.kernels import matern32
from calib.stats.linear import low_rank_factor
from calib.studies.priors import parameters
from calib.studies.priors.parameters import KNOTS, grid
from calib.studies.priors.published_geometry import stored_geometry

NamedWidths = Mapping[str, float]
SigmaWidths = Mapping[str, tuple[float, ...]]

# The sds between regions: of the terms; of the regional surface at its four corners, and of its
# level; the lengths in ln T; the sds of the scalars; and the place of the anchor.
WIDTHS: NamedWidths = {
    "gamma": 0.0007, "gamma_per_mean": 0.25, "delta_b3": 0.08, "vs30_slope": 0.15, "c_e": 0.06,
    "mag_scaling": 0.06, "small_mag_scaling": 0.1,
    "small_near": 0.2, "small_far": 0.2, "large_near": 0.06, "large_far": 0.15, "level": 0.45,
    "path_period": 2.5, "source_period": 3.0, "surface_period": 3.0, "level_period": 3.0,
    "stress_bar": 0.1, "stress_depth_slope": 0.08, "stress_mag_slope": 0.3,
    "hanging_wall": 0.12, "reverse_faulting": 0.08, "normal_faulting": 0.08, "ztor_slope": 0.012,
    "basin": 0.12, "geometry_period": 4.0,
    "h_small": 0.15, "h_large": 0.05, "anchor_km": 15.0, "anchor_vs30_mps": 500.0,
}  # fmt: skip
SIGMA_WIDTHS: SigmaWidths = {
    "tau": (0.2, 0.15), "phi_s2s": (0.2, 0.15), "phi_ss": (0.12, 0.1),
    "phi_s2s_far": (0.15,), "phi_s2s_far_large": (0.2,),
    "phi_ss_far": (0.1,), "phi_ss_far_large": (0.15,), "phi_ss_near": (0.1,),
}  # fmt: skip
PUBLISHED = ("ya15-california", "bssa14")
_SHAPE_TO = "SA(0.1)"
_SIGMAS = {"tau": 0.38, "phi_s2s": 0.4, "phi_ss": 0.46}
# At each of the regional surface's magnitudes: what is left of the small events' own level, and how
# far the surface's sd has gone from the small events' to the large ones'.
_LEVEL_SHARES, _LARGE_SHARES = (1.0, 0.8, 0.0, 0.0), (0, 0.4, 0.9, 1)
# These keep the surfaces smooth, and are not fitted.
_MAG_LENGTH, _LN_DISTANCE_LENGTH = 2.0, 1.5
# The prior sds of the centre that all regions share.
_CENTRE_SDS = {"delta_b3": 0.05, "c_e": 0.1}
_CENTRE_VS30_SD = 0.1
# Those of the terms that start from the NGA-West2 models: about as much as the four differ.
_GEOMETRY_SDS = {
    "burial": 0.6, "hanging_wall": 0.4, "reverse_faulting": 0.05, "normal_faulting": 0.07,
    "ztor_slope": 0.02,
}  # fmt: skip
# They agree that a basin does little at short periods, so its sd grows with its effect.
_BASIN_SD, _BASIN_SD_PER_MEAN = 0.02, 0.7
_CENTRE_STRESS_SDS = (0.2, 0.1, 0.25)
# In following the published models: how much wider those may be, and the sd of the residual (ln units).
_FOLLOWING_WIDENING, _FOLLOWING_SD = 3.0, 0.1


def with_widths(
    centre: ParameterSet, name: str, named: NamedWidths, of_sigma: SigmaWidths = SIGMA_WIDTHS
) -> RegionPrior:
    """A prior from widths like `WIDTHS`. The surface's sd is log-linear between its four corners."""
    small = np.geomspace(named["small_near"], named["small_far"], 4)
    large = np.geomspace(named["large_near"], named["large_far"], 4)
    large_share = np.array(_LARGE_SHARES)[:, None]
    path = ("gamma", "delta_b3", "vs30_slope")
    source = ("c_e", "mag_scaling", "small_mag_scaling")
    lengths = dict.fromkeys(path, named["path_period"])
    lengths |= dict.fromkeys(source, named["source_period"])
    geometry = columns_of(parameters.GEOMETRY_TERMS)
    lengths |= dict.fromkeys(geometry, named["geometry_period"])
    lengths |= {"surface": named["surface_period"], "level": named["level_period"]}
    widths = Widths(
        terms={term: named[term] for term in (*path, *source, *geometry)},
        period_lengths=lengths,
        gamma_per_mean=named["gamma_per_mean"],
        surface_sd=tuple((small ** (1 - large_share) * large**large_share).ravel()),
        level_sd=tuple(named["level"] * np.array(_LEVEL_SHARES)),
        mag_length=_MAG_LENGTH,
        ln_distance_length=_LN_DISTANCE_LENGTH,
        scalars={scalar: named[scalar] for scalar in parameters.STRESS},
        log10_h=(named["h_small"], named["h_large"]),
        sigmas=dict(of_sigma),
        is_level_at_pga=True,
    )
    return RegionPrior.model_construct(
        name=name,
        centre=centre,
        widths=widths,
        anchor_km=named["anchor_km"],
        anchor_vs30_mps=named["anchor_vs30_mps"],
        edition=2,
    )


def centre_factor(prior: RegionPrior, is_for_records: bool = True) -> Array:
    """A factor of the prior covariance of the centre that all regions share: (parameters, rank).

    Only records may move its stress, its slope in Vs30, and its terms of faults and basins.
    """
    by_period = parameters.between_knots(3.0)
    mag, distance_km = np.array(COMMON_SURFACE.nodes).T
    by_mag = matern32(np.abs(mag[:, None] - mag), _MAG_LENGTH)
    by_distance = matern32(np.abs(np.log(distance_km[:, None] / distance_km)), _LN_DISTANCE_LENGTH)
    small_level = 0.25 * np.interp(mag, (4, 6.25), (1, 0))
    surface = 0.12**2 * by_mag * by_distance + np.outer(small_level, small_level) * by_mag
    gamma_sd = 0.0005 - 0.25 * prior.centre.term_values(["gamma"], KNOTS)[0]
    sds = _CENTRE_SDS | (_GEOMETRY_SDS | {"vs30_slope": _CENTRE_VS30_SD} if is_for_records else {})
    blocks: dict[str, Array] = {name: sd**2 * by_period for name, sd in sds.items()}
    blocks["gamma"] = np.outer(gamma_sd, gamma_sd) * by_period
    if is_for_records:
        basin_sd = _BASIN_SD + _BASIN_SD_PER_MEAN * stored_geometry()["basin"]
        blocks["basin"] = np.outer(basin_sd, basin_sd) * by_period
    blocks[COMMON_SURFACE.name] = np.kron(surface, by_period)
    covariance_factors = [
        low_rank_factor(blocks[term.name], 2e-4)
        if term.name in blocks
        else np.zeros((term.n_columns * len(KNOTS), 0))
        for term in parameters.LEARNT_TERMS
    ]
    stress_sds = _CENTRE_STRESS_SDS if is_for_records else ()
    of_scalars = np.eye(len(parameters.SCALAR_NAMES), len(stress_sds)) * stress_sds
    return np.asarray(
        parameters.to_plain_bases(prior) @ linalg.block_diag(*covariance_factors, of_scalars)
    )


def _bare_model() -> ParameterSet:
    """The generic GMPE with California's gamma, NGA-West2's geometry, and round stress and variability."""
    california = parameter_set(built_in("ya15-california"), "The first guess")
    count = len(california.imts)
    at_knots = {"gamma": california.term_values(["gamma"], KNOTS)[0], **stored_geometry()}
    curves = parameters.from_knots(california.imts)
    return california.model_copy(
        update={
            "terms": {name: tuple(curves @ row) for name, row in at_knots.items()},
            "vs30_slope_to_mps": REFERENCE_VS30_MPS,
            "constraint_version": 2,
            "stress_model": StressModel(
                reference_bar=100, depth_slope=0.15, mag_slope=0.3, depth_fade_mags=(4.5, 7.0)
            ),
            "reference_pseudo_depth": california.pseudo_depth,
            "limits": Limits(mag=(3, 8), rrup_km=(0, 400), vs30_mps=(150, 1500)),
            "variance_model": WITH_SOIL.name,
            "sigmas": {name: (value,) * count for name, value in _SIGMAS.items()},
            "sigma_slopes": {slope.name: (0.0,) * count for slope in WITH_SOIL.slopes},
            "scatter": EventVariances(
                stress_sd=0.55, misfit_sd=0.33, misfit_length=6, record_length=3,
                stress_sd_large=0.4, misfit_sd_large=0.25,
            ),
        }
    )  # fmt: skip


def towards(bare: ParameterSet, cells: Scenarios, target: Array) -> tuple[Array, Array]:
    """The change that moves a model to a `target`, (cells, its measures), as smoothly as the terms allow.

    Also a factor of that change's covariance. Their shapes are (parameters,) and (parameters, rank).
    """
    covariance_factor = _FOLLOWING_WIDENING * centre_factor(
        with_widths(bare, "", WIDTHS), is_for_records=False
    )
    effects = parameters.jacobian(bare, cells) @ covariance_factor / _FOLLOWING_SD
    # Each knot stands for the measures about it.
    to_knots = np.linalg.pinv(parameters.from_knots(bare.imts))
    misses = (target - bare.ln_median(cells, bare.imts)) @ to_knots.T / _FOLLOWING_SD
    design = effects.reshape(misses.size, -1)
    precision = design.T @ design + np.eye(covariance_factor.shape[1])
    best = np.linalg.solve(precision, design.T @ misses.ravel())
    return covariance_factor @ best, covariance_factor @ np.linalg.inv(
        np.linalg.cholesky(precision)
    ).T


@cache
def first_guess() -> RegionPrior:
    """Centred halfway between the `PUBLISHED` models, with BSSA14's spectral shape up to 0.1 s.

    There the point source's spectrum stands higher above PGA than the records of any region do.
    """
    bare = _bare_model()
    cells = grid(np.arange(3, 8.3, 0.25), np.geomspace(1, 400, 20))
    cells = cells.take(np.flatnonzero((cells.rjb_km() > 0) | (cells.mag >= 6)))
    with withheld():
        simulated, empirical = (built_in(name).ln_median(cells, bare.imts) for name in PUBLISHED)
        excess = (simulated - empirical) / 2
        is_stiff = [m == "PGA" or imt.abscissa(m) < imt.abscissa(_SHAPE_TO) for m in bare.imts]
        halfway = empirical + np.where(is_stiff, excess[:, [bare.imts.index(_SHAPE_TO)]], excess)
        centre = parameters.moved(bare, towards(bare, cells, halfway)[0])
    centre = centre.varied({"gamma": np.minimum(centre.terms["gamma"], -1e-4)})
    return with_widths(centre, "first guess", WIDTHS)
