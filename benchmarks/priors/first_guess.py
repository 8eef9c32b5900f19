"""What is assumed before any region is seen. The data then move it."""

from functools import cache

import numpy as np
from scipy import linalg

import calib
from benchmarks.priors import parameters as p
from calib.core.protocol import Limits
from calib.core.scaling import StressModel
from calib.core.scenarios import Scenarios
from calib.models.correlation import PeriodKernel
from calib.models.regional.priors.regional import RegionPrior
from calib.models.regional.priors.widths import Widths
from calib.models.regional.terms import TERMS
from calib.models.regional.terms.surfaces import COMMON_SURFACE
from calib.models.regional.variance import BY_MAGNITUDE, EventScatter
from calib.stats.kernels import matern32
from calib.stats.linear import thin_root

WIDTHS = {
    "gamma": 0.0007, "gamma_per_mean": 0.25, "delta_b3": 0.08, "vs30_slope": 0.15, "c_e": 0.06,
    "mag_scaling": 0.06, "small_mag_scaling": 0.1,
    "small_near": 0.2, "small_far": 0.2, "large_near": 0.06, "large_far": 0.15, "level": 0.45,
    "path_period": 2.5, "source_period": 3.0, "surface_period": 3.0, "level_period": 3.0,
    "stress_bar": 0.1, "stress_depth_slope": 0.08, "stress_mag_slope": 0.3,
    "h_small": 0.15, "h_large": 0.05, "anchor_km": 15.0, "anchor_vs30_mps": 500.0,
}  # fmt: skip
SIGMA_WIDTHS = {
    "tau": (0.2, 0.15), "phi_s2s": (0.2, 0.15), "phi_ss": (0.12, 0.1),
    "phi_s2s_far": (0.15,), "phi_s2s_far_large": (0.2,),
    "phi_ss_far": (0.1,), "phi_ss_far_large": (0.15,), "phi_ss_near": (0.1,),
}  # fmt: skip
SIGMAS = {"tau": 0.38, "phi_s2s": 0.4, "phi_ss": 0.46}
# How much of the small events' own level is left at each of the regional surface's magnitudes.
_FADE = (1.0, 0.8, 0.0, 0.0)
# These keep the surfaces smooth, and are not fitted.
_MAG_LENGTH, _LN_DISTANCE_LENGTH = 2.0, 1.5


def with_widths(centre, name, w, sigma_widths=SIGMA_WIDTHS):
    """A prior from named widths. The surface's sd is log-linear between its four corners."""
    small = np.geomspace(w["small_near"], w["small_far"], 4)
    large = np.geomspace(w["large_near"], w["large_far"], 4)
    largeness = np.array([0, 0.4, 0.9, 1])[:, None]
    path = ("gamma", "delta_b3", "vs30_slope")
    source = ("c_e", "mag_scaling", "small_mag_scaling")
    lengths = dict.fromkeys(path, w["path_period"]) | dict.fromkeys(source, w["source_period"])
    widths = Widths(
        terms={term: w[term] for term in (*path, *source)},
        period_lengths=lengths | {"surface": w["surface_period"], "level": w["level_period"]},
        gamma_per_mean=w["gamma_per_mean"],
        surface_sd=tuple((small ** (1 - largeness) * large**largeness).ravel()),
        level_sd=tuple(w["level"] * np.array(_FADE)),
        mag_length=_MAG_LENGTH,
        ln_distance_length=_LN_DISTANCE_LENGTH,
        scalars={scalar: w[scalar] for scalar in p.STRESS},
        log10_h=(w["h_small"], w["h_large"]),
        sigmas=sigma_widths,
    )
    anchor = {key: w[key] for key in ("anchor_km", "anchor_vs30_mps")}
    return RegionPrior.model_construct(name=name, centre=centre, widths=widths, **anchor)


def grid(mags, distances_km, depth_km=8.0, vs30_mps=760.0, deeper_km=0.0):
    """Rjb is that of a vertical rupture whose top is at Chiou & Youngs's (2014) mean depth."""
    mag = np.array(mags, float)[:, None]
    top_km = np.maximum(2.673 - 1.136 * np.maximum(mag - 4.97, 0), 0) ** 2 + deeper_km
    rjb_km = np.sqrt(np.maximum(np.square(distances_km) - top_km**2, 0))
    return Scenarios.of(
        mag=mag, rrup_km=distances_km, rjb_km=rjb_km, depth_km=depth_km, vs30_mps=vs30_mps
    )


def centre_root(prior, widening=1.0):
    """The doubt about the centre that all regions share: (parameters, rank)."""
    by_period = PeriodKernel(p.KNOTS).smooth(3.0)
    mag, distance_km = np.array(COMMON_SURFACE.nodes).T
    by_mag = matern32(np.abs(mag[:, None] - mag), _MAG_LENGTH)
    by_distance = matern32(np.abs(np.log(distance_km[:, None] / distance_km)), _LN_DISTANCE_LENGTH)
    small_level = 0.25 * np.interp(mag, (4, 6.25), (1, 0))
    surface = 0.12**2 * by_mag * by_distance + np.outer(small_level, small_level) * by_mag
    gamma_sd = 0.0005 - 0.25 * prior.centre.term_values(["gamma"], p.KNOTS)[0]
    blocks = {
        "gamma": np.outer(gamma_sd, gamma_sd) * by_period,
        "delta_b3": 0.05**2 * by_period,
        "vs30_slope": 0.1**2 * by_period,
        "c_e": 0.1**2 * by_period,
        "burial": 0.2**2 * by_period,
        COMMON_SURFACE.name: np.kron(surface, by_period),
    }
    roots = [
        thin_root(blocks[t.name], 2e-4)
        if t.name in blocks
        else np.zeros((t.n_columns * len(p.KNOTS), 0))
        for t in TERMS
    ]
    stress = np.diag([0.2, 0.1, 0.25, 0, 0])[:, :3] * (widening == 1)
    return p.pivoting(prior) @ linalg.block_diag(*(widening * root for root in roots), stress)


@cache
def first_guess():
    """Centred halfway between ya15-california and BSSA14, as smoothly as the terms allow."""
    california, bssa14 = calib.load_model("ya15-california"), calib.load_model("bssa14")
    count = len(california.imts)
    smooth = p.from_knots(california.imts)
    bare = california.model_copy(
        update={
            "terms": {"gamma": tuple(smooth @ california.term_values(["gamma"], p.KNOTS)[0])},
            "stress_model": StressModel(
                reference_bar=100, depth_slope=0.15, mag_slope=0.3, depth_fade_mags=(4.5, 7.0)
            ),
            "reference_pseudo_depth": california.pseudo_depth,
            "limits": Limits(mag=(3, 8), rrup_km=(0, 400), vs30_mps=(150, 1500)),
            "variance_model": BY_MAGNITUDE.name,
            "sigmas": {name: (value,) * count for name, value in SIGMAS.items()},
            "sigma_slopes": {slope.name: (0.0,) * count for slope in BY_MAGNITUDE.slopes},
            "scatter": EventScatter(
                stress_sd=0.55, misfit_sd=0.33, misfit_length=6, record_length=3,
                stress_sd_large=0.4, misfit_sd_large=0.25,
            ),
        }
    )  # fmt: skip
    mags = np.arange(3, 8.3, 0.25)
    deeper_km = np.array([0, 5])[:, None, None] * (mags[:, None] >= 6)
    cells = grid(mags, np.geomspace(1, 400, 20), deeper_km=deeper_km)
    cells = cells.take(np.flatnonzero((cells.rjb_km() > 0) | (cells.mag >= 6)))
    halfway = sum(model.ln_median(cells, p.KNOTS) for model in (california, bssa14)) / 2
    root = centre_root(with_widths(bare, "", WIDTHS), widening=3.0)
    design = p.jacobian(bare, cells).reshape(halfway.size, -1) @ root / 0.1
    misses = (halfway - bare.ln_median(cells, p.KNOTS)).ravel() / 0.1
    best = np.linalg.solve(design.T @ design + np.eye(root.shape[1]), design.T @ misses)
    centre = p.moved(bare, root @ best)
    centre = centre.varied({"gamma": np.minimum(centre.terms["gamma"], -1e-4)})
    return with_widths(centre, "first guess", WIDTHS)
