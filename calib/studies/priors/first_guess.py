"""What is assumed before any region is seen. The data then move it."""

from collections.abc import Mapping
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from calib.core.numerics import Array
from calib.core.protocol import Limits
from calib.core.scaling import StressModel
from calib.core.scenarios import Scenarios
from calib.models.catalogue import built_in, parameter_set
from calib.models.correlation import PeriodKernel
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.priors.regional import RegionPrior
from calib.models.regional.priors.widths import Widths
from calib.models.regional.terms.surfaces import COMMON_SURFACE
from calib.models.regional.variance import BY_MAGNITUDE, EventScatter
from calib.stats.kernels import matern32
from calib.stats.linear import thin_root
from calib.studies.priors import parameters
from calib.studies.priors.parameters import KNOTS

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
    "h_small": 0.15, "h_large": 0.05, "anchor_km": 15.0, "anchor_vs30_mps": 500.0,
}  # fmt: skip
SIGMA_WIDTHS: SigmaWidths = {
    "tau": (0.2, 0.15), "phi_s2s": (0.2, 0.15), "phi_ss": (0.12, 0.1),
    "phi_s2s_far": (0.15,), "phi_s2s_far_large": (0.2,),
    "phi_ss_far": (0.1,), "phi_ss_far_large": (0.15,), "phi_ss_near": (0.1,),
}  # fmt: skip
PUBLISHED = ("ya15-california", "bssa14")
_SIGMAS = {"tau": 0.38, "phi_s2s": 0.4, "phi_ss": 0.46}
# At each of the regional surface's magnitudes: what is left of the small events' own level, and how
# far the surface's sd has gone from the small events' to the large ones'.
_LEVEL_SHARES, _LARGE_SHARES = (1.0, 0.8, 0.0, 0.0), (0, 0.4, 0.9, 1)
# These keep the surfaces smooth, and are not fitted.
_MAG_LENGTH, _LN_DISTANCE_LENGTH = 2.0, 1.5
# The prior sds of the centre that all regions share.
_CENTRE_SDS = {"delta_b3": 0.05, "vs30_slope": 0.1, "c_e": 0.1, "burial": 0.2}
_CENTRE_STRESS_SDS = (0.2, 0.1, 0.25)
# In following the published models: how much wider those may be, and the sd of the misfit (ln units).
_HALFWAY_WIDENING, _HALFWAY_SD = 3.0, 0.1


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
    lengths |= {"surface": named["surface_period"], "level": named["level_period"]}
    widths = Widths(
        terms={term: named[term] for term in (*path, *source)},
        period_lengths=lengths,
        gamma_per_mean=named["gamma_per_mean"],
        surface_sd=tuple((small ** (1 - large_share) * large**large_share).ravel()),
        level_sd=tuple(named["level"] * np.array(_LEVEL_SHARES)),
        mag_length=_MAG_LENGTH,
        ln_distance_length=_LN_DISTANCE_LENGTH,
        scalars={scalar: named[scalar] for scalar in parameters.STRESS},
        log10_h=(named["h_small"], named["h_large"]),
        sigmas=dict(of_sigma),
    )
    return RegionPrior.model_construct(
        name=name,
        centre=centre,
        widths=widths,
        anchor_km=named["anchor_km"],
        anchor_vs30_mps=named["anchor_vs30_mps"],
    )


def grid(
    mags: Array,
    distances_km: Array,
    depth_km: float = 8.0,
    vs30_mps: float = 760.0,
    deeper_km: ArrayLike = 0.0,
) -> Scenarios:
    """Rjb is that of a vertical rupture whose top is `deeper_km` below Chiou & Youngs's (2014) mean."""
    mag = mags[:, None]
    top_km = np.maximum(2.673 - 1.136 * np.maximum(mag - 4.97, 0), 0) ** 2 + deeper_km
    rjb_km = np.sqrt(np.maximum(np.square(distances_km) - top_km**2, 0))
    return Scenarios.of(
        mag=mag, rrup_km=distances_km, rjb_km=rjb_km, depth_km=depth_km, vs30_mps=vs30_mps
    )


def centre_root(prior: RegionPrior, with_stress: bool = True) -> Array:
    """A root of the prior covariance of the centre that all regions share: (parameters, rank)."""
    by_period = PeriodKernel(KNOTS).smooth(3.0)
    mag, distance_km = np.array(COMMON_SURFACE.nodes).T
    by_mag = matern32(np.abs(mag[:, None] - mag), _MAG_LENGTH)
    by_distance = matern32(np.abs(np.log(distance_km[:, None] / distance_km)), _LN_DISTANCE_LENGTH)
    small_level = 0.25 * np.interp(mag, (4, 6.25), (1, 0))
    surface = 0.12**2 * by_mag * by_distance + np.outer(small_level, small_level) * by_mag
    gamma_sd = 0.0005 - 0.25 * prior.centre.term_values(["gamma"], KNOTS)[0]
    blocks: dict[str, Array] = {name: sd**2 * by_period for name, sd in _CENTRE_SDS.items()}
    blocks["gamma"] = np.outer(gamma_sd, gamma_sd) * by_period
    blocks[COMMON_SURFACE.name] = np.kron(surface, by_period)
    roots = [
        thin_root(blocks[term.name], 2e-4)
        if term.name in blocks
        else np.zeros((term.n_columns * len(KNOTS), 0))
        for term in parameters.LEARNT_TERMS
    ]
    stress_sds = _CENTRE_STRESS_SDS if with_stress else ()
    of_scalars = np.eye(len(parameters.SCALAR_NAMES), len(stress_sds)) * stress_sds
    return np.asarray(parameters.to_plain_bases(prior) @ linalg.block_diag(*roots, of_scalars))


def _bare_model() -> ParameterSet:
    """The generic GMPE with California's gamma, and round values of stress and scatter."""
    california = parameter_set(built_in("ya15-california"), "The first guess")
    count = len(california.imts)
    gamma = parameters.from_knots(california.imts) @ california.term_values(["gamma"], KNOTS)[0]
    return california.model_copy(
        update={
            "terms": {"gamma": tuple(gamma)},
            "stress_model": StressModel(
                reference_bar=100, depth_slope=0.15, mag_slope=0.3, depth_fade_mags=(4.5, 7.0)
            ),
            "reference_pseudo_depth": california.pseudo_depth,
            "limits": Limits(mag=(3, 8), rrup_km=(0, 400), vs30_mps=(150, 1500)),
            "variance_model": BY_MAGNITUDE.name,
            "sigmas": {name: (value,) * count for name, value in _SIGMAS.items()},
            "sigma_slopes": {slope.name: (0.0,) * count for slope in BY_MAGNITUDE.slopes},
            "scatter": EventScatter(
                stress_sd=0.55, misfit_sd=0.33, misfit_length=6, record_length=3,
                stress_sd_large=0.4, misfit_sd_large=0.25,
            ),
        }
    )  # fmt: skip


@cache
def first_guess() -> RegionPrior:
    """Centred halfway between the `PUBLISHED` models, as smoothly as the terms allow."""
    bare = _bare_model()
    mags = np.arange(3, 8.3, 0.25)
    deeper_km = np.array([0, 5])[:, None, None] * (mags[:, None] >= 6)
    cells = grid(mags, np.geomspace(1, 400, 20), deeper_km=deeper_km)
    cells = cells.take(np.flatnonzero((cells.rjb_km() > 0) | (cells.mag >= 6)))
    halfway = np.mean([built_in(name).ln_median(cells, KNOTS) for name in PUBLISHED], axis=0)
    root = _HALFWAY_WIDENING * centre_root(with_widths(bare, "", WIDTHS), with_stress=False)
    design = parameters.jacobian(bare, cells).reshape(halfway.size, -1) @ root / _HALFWAY_SD
    misses = (halfway - bare.ln_median(cells, KNOTS)).ravel() / _HALFWAY_SD
    best = np.linalg.solve(design.T @ design + np.eye(root.shape[1]), design.T @ misses)
    centre = parameters.moved(bare, root @ best)
    centre = centre.varied({"gamma": np.minimum(centre.terms["gamma"], -1e-4)})
    return with_widths(centre, "first guess", WIDTHS)
