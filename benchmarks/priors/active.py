"""The prior for active crust, from the regions' evidence."""

from functools import cache, partial

import numpy as np

import calib
from benchmarks import regions
from benchmarks.priors import first_guess as guess
from benchmarks.priors import parameters as p
from benchmarks.priors.evidence import evidence_of
from benchmarks.priors.pooling import Pool
from calib.core.scenarios import Scenarios
from calib.models.correlation import PeriodKernel
from calib.models.regional.terms.surfaces import COMMON_SURFACE, REGIONAL_SURFACE
from calib.models.regional.variance import BY_MAGNITUDE, SIGMAS, EventScatter
from calib.stats.linear import shortest_step, thin_root
from calib.studies.execution.executor import Executor

# The sd of ln of the factor by which a width may differ from its first guess.
_WIDTH_DOUBT = 0.25
_CREDIT = (
    "The prior for active crust. Fitted to records of PEER's NGA-West2 (Ancheta et al. 2014), the "
    "USGS's Ridgecrest table (Rekoske et al. 2020), ITA18 (Lanzano et al. 2019) and ESM (INGV and "
    "ORFEUS), from a first guess halfway between Yenier & Atkinson (2015) and Boore et al. (2014)"
)


@cache
def all_evidence():
    sets = regions.disjoint_sets()
    outcomes = Executor().run("Regions", [partial(evidence_of, one) for one in sets.values()])
    return {name: outcome.result() for name, outcome in zip(sets, outcomes, strict=True)}


@cache
def _physical_bounds():
    """A, b such that A change >= b keeps the centre physical, for a change of the first guess.

    Motion must fall with distance, gamma must be negative, and motion must not fall with magnitude
    faster than it does in ya15-california or BSSA14.
    """
    centre = guess.first_guess().centre
    mags, distances_km = np.arange(3, 8.6, 0.25), np.geomspace(1, 600, 15)
    cells = guess.grid(mags, distances_km, depth_km=12)
    shape = (len(mags), len(distances_km), len(p.KNOTS))
    motion = centre.ln_median(cells, p.KNOTS).reshape(shape)
    slopes = p.jacobian(centre, cells).reshape(*shape, -1)
    published = [
        np.diff(calib.load_model(name).ln_median(cells, p.KNOTS).reshape(shape), axis=0)
        for name in ("ya15-california", "bssa14")
    ]
    least_growth = np.minimum(np.min(published, axis=0), 0.01)
    rows = [-np.diff(slopes, axis=1), np.diff(slopes, axis=0), -np.eye(p.SIZE)[: len(p.KNOTS)]]
    gaps = [
        np.diff(motion, axis=1),
        least_growth - np.diff(motion, axis=0),
        centre.term_values(["gamma"], p.KNOTS) + 3e-4,
    ]
    return np.vstack([a.reshape(-1, p.SIZE) for a in rows]), np.concatenate([*map(np.ravel, gaps)])


def _with_level_in_c_e(centre):
    """The same model, with a common surface whose mean over M4-7.5 and 5-200 km is zero."""
    cells = guess.grid(np.arange(4, 7.6, 0.5), np.geomspace(5, 200, 10))
    surface = centre.term_values(COMMON_SURFACE.columns, centre.imts)
    level = COMMON_SURFACE.basis(centre.predictors(cells)).mean(axis=0) @ surface
    moved = dict(zip(COMMON_SURFACE.columns, surface - level, strict=True))
    return centre.varied(moved | {"c_e": centre.terms["c_e"] + level})


def _median(evidence):
    first = guess.first_guess()
    root = guess.centre_root(first)
    pool = Pool([one.median for one in evidence], root, np.flatnonzero(p.IS_REGIONAL))

    def widths(factors):
        return {name: v * f for (name, v), f in zip(guess.WIDTHS.items(), factors, strict=True)}

    def covariance(factors):
        return p.regional_covariance(guess.with_widths(first.centre, "", widths(factors)))

    factors = pool.best_factors(covariance, len(guess.WIDTHS), _WIDTH_DOUBT)
    _, _, mean, precision = pool.solve(covariance(factors))
    doubt = root @ np.linalg.inv(np.linalg.cholesky(precision)).T
    rows, gaps = _physical_bounds()
    change = root @ mean
    change += doubt @ shortest_step(rows @ doubt, gaps - rows @ change)
    return _with_level_in_c_e(p.moved(first.centre, change)), widths(factors), doubt


def _with_centres_doubt(prior, doubt):
    """A new region is as uncertain as regions differ, and as the centre itself is."""
    mag, distance_km = np.array(REGIONAL_SURFACE.nodes).T
    cells = Scenarios.of(mag=mag, rrup_km=distance_km, vs30_mps=prior.anchor_vs30_mps, depth_km=8)
    variance = np.sum((p.jacobian(prior.centre, cells) @ doubt) ** 2, axis=-1).mean(axis=1)
    widths = prior.widths.model_copy(update={"centre_sd": tuple(np.sqrt(variance))})
    return prior.model_copy(update={"widths": widths})


def _sigma(evidence, imts):
    first = guess.first_guess()
    names = BY_MAGNITUDE.coefficients
    kernel = PeriodKernel(p.KNOTS)
    centre_sd = [0.3 if name in SIGMAS else 0.15 for name in names]
    root = np.kron(np.diag(centre_sd), thin_root(kernel.smooth(4.0)))
    pool = Pool([one.sigma for one in evidence], root, np.arange(len(root)))

    def widths(factors):
        # Few regions have large events; the others' middle magnitudes must not set that width.
        scaled = zip(guess.SIGMA_WIDTHS.items(), factors, strict=True)
        return {name: (sds[0] * factor, *sds[1:]) for (name, sds), factor in scaled}

    def covariance(factors):
        trial = first.widths.model_copy(update={"sigmas": widths(factors)})
        return np.kron(trial.sigma_covariance(), kernel.smooth(4.0))

    factors = pool.best_factors(covariance, len(guess.SIGMA_WIDTHS), _WIDTH_DOUBT)
    change = (root @ pool.solve(covariance(factors))[2]).reshape(len(names), -1)
    values = dict(zip(names, first.sigma_centre(imts) + change @ p.from_knots(imts).T, strict=True))
    fields = {
        "sigmas": {name: tuple(np.exp(values[name])) for name in SIGMAS},
        "sigma_slopes": {name: tuple(row) for name, row in values.items() if name not in SIGMAS},
    }
    return fields, widths(factors)


def fit_active(evidence):
    centre, widths, doubt = _median(evidence)
    sigmas, sigma_widths = _sigma(evidence, centre.imts)
    scatters = np.log([list(one.scatter.model_dump().values()) for one in evidence])
    scatter = dict(zip(EventScatter.model_fields, np.exp(scatters.mean(axis=0)), strict=True))
    about = {"name": "active-crust", "description": _CREDIT, "prior": "active"}
    centre = centre.model_copy(update=about | sigmas | {"scatter": EventScatter(**scatter)})
    return _with_centres_doubt(
        guess.with_widths(centre, "active", widths, sigma_widths), doubt
    ), widths
