"""The prior for stable crust: the mean of NGA-East's 17 models, as uncertain as they differ."""

import numpy as np
from scipy import optimize

from calib.core.numerics import Array
from calib.core.protocol import Limits
from calib.core.scenarios import Scenarios
from calib.models.catalogue import built_in, parameter_set
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.priors.regional import RegionPrior
from calib.studies.priors import parameters
from calib.studies.priors.first_guess import towards
from calib.studies.priors.parameters import KNOTS, grid
from calib.studies.priors.peers import NGA_EAST, peer_medians
from calib.studies.priors.physical_centre import physical_change

# Shallow small events, as induced ones are, have a low stress. NGA-East's large ones have no such term.
_DEPTH_FADE_MAGS = (4.5, 6.0)
_DEPTH_KM, _LEVEL_WITHIN_KM = 10.0, 200.0
_ROUNDS = 3
# In ln T. The uncertainty is so wide that a shorter length would give ragged spectra.
_CENTRE_LENGTH = 4.0
_BORROWED = (
    "variance_model", "sigmas", "sigma_slopes", "scatter", "vs30_slope_to_mps", "constraint_version",
)  # fmt: skip
# Geometry alone gives these. Nothing is known there of the other terms of faults and basins.
_BORROWED_TERMS = ("burial", "hanging_wall")
_CREDIT = (
    "The prior for stable crust: the mean and the spread of the 17 NGA-East models (Goulet et al. "
    "2018), with the NGA-East site term. Its sigma and its hanging wall are active crust's"
)


def _bare_model(active: ParameterSet) -> ParameterSet:
    """ya15-cena with a smooth gamma, and with what it borrows."""
    cena = parameter_set(built_in("ya15-cena"), "The prior for stable crust")
    gamma = parameters.from_knots(cena.imts) @ cena.term_values(["gamma"], KNOTS)[0]
    return cena.model_copy(
        update={name: getattr(active, name) for name in _BORROWED}
        | {
            "name": "stable-crust",
            "description": _CREDIT,
            "prior": "stable",
            "site": "nga-east",
            "terms": {"gamma": tuple(gamma)}
            | {name: active.terms[name] for name in _BORROWED_TERMS},
            "stress_model": cena.stress_model.model_copy(
                update={"depth_fade_mags": _DEPTH_FADE_MAGS}
            ),
            "reference_pseudo_depth": cena.pseudo_depth,
            "limits": Limits(mag=(3, 8), rrup_km=(0, 600), vs30_mps=(200, 3000)),
        }
    )


def _centre(active: ParameterSet) -> ParameterSet:
    bare = _bare_model(active)
    cells = grid(np.arange(4, 8.1, 0.25), np.geomspace(1, 1000, 24), _DEPTH_KM)
    cells = cells.take(np.flatnonzero((cells.rjb_km() > 0) | (cells.mag >= 6)))
    mean = peer_medians(NGA_EAST, cells, bare.imts).mean(axis=0)
    centre = parameters.moved(bare, physical_change(bare, *towards(bare, cells, mean)))
    # Hard crust keeps such high frequencies that its spectrum rises from PGA faster than the knots can.
    is_near = cells.rrup_km() <= _LEVEL_WITHIN_KM
    miss = np.mean((mean - centre.ln_median(cells, bare.imts))[is_near], axis=0)
    return centre.varied({"c_e": centre.terms["c_e"] + miss})


def hard_rock() -> Scenarios:
    """Where the models' spread is taken."""
    return grid(np.arange(4, 8.1, 0.5), np.geomspace(5, 400, 8), _DEPTH_KM, vs30_mps=3000)


def fit_stable(active: RegionPrior) -> RegionPrior:
    """Regions differ as in active crust. The rest of the models' spread is uncertainty about the centre.

    The models were fitted to the same small events and part at large ones, so small events must not
    be able to settle that uncertainty. It is fitted at each magnitude of the surface, near and far.
    """
    centre = _centre(active.centre)
    target = peer_medians(NGA_EAST, hard_rock(), KNOTS).std(axis=0).ravel()
    # The site model's own uncertainty is no part of the models' disagreement.
    on_rock = hard_rock().having(vs30_mps=active.anchor_vs30_mps)
    slopes = parameters.jacobian(centre, on_rock)[..., parameters.IS_REGIONAL].reshape(
        len(target), -1
    )
    lengths = active.widths.period_lengths | {"centre": _CENTRE_LENGTH}
    least = np.reshape(active.widths.centre_sd, (4, 4))

    def prior(added: Array) -> RegionPrior:
        near, far = added.reshape(2, -1)
        centre_sd = tuple((least + np.linspace(near, far, 4).T).ravel())
        widths = active.widths.model_copy(
            update={"centre_sd": centre_sd, "period_lengths": lengths}
        )
        return active.model_copy(update={"name": "stable", "centre": centre, "widths": widths})

    def normal_sd(added: Array) -> Array:
        covariance = parameters.regional_covariance(prior(added))
        return np.asarray(np.sqrt(np.sum(slopes @ covariance * slopes, axis=1)))

    def misses(added: Array, kept: Array) -> Array:
        return np.asarray(kept * normal_sd(added) - target)

    # The physical constraint leaves the draws only a share of the sd.
    added, kept = np.full(2 * len(least), 0.1), np.ones(len(target))
    for _ in range(_ROUNDS):
        added = optimize.least_squares(misses, added, bounds=(0, 1), args=(kept,)).x
        draws = prior(added).model(KNOTS).ln_median_draws(on_rock, KNOTS)
        kept = draws.std(axis=0).ravel() / normal_sd(added)
    return prior(added)
