"""The prior for stable crust: ya15-cena, as uncertain as the published eastern models disagree."""

import numpy as np
from scipy import optimize

import calib
from benchmarks.priors import first_guess as guess
from benchmarks.priors import parameters as p
from calib.core.protocol import Limits

# Each team of authors counts alike.
_SILVA = (
    "single-corner-variable-stress",
    "single-corner-constant-stress",
    "single-corner-constant-stress-saturation",
    "double-corner",
    "double-corner-saturation",
)
MODELS = {"ab06": 1, "tp05": 1, "campbell03": 1} | {f"silva02-{name}": 0.2 for name in _SILVA}
IMTS = ("PGA", "SA(0.1)", "SA(0.2)", "SA(0.5)", "SA(1.0)", "SA(2.0)", "SA(4.0)")
_WIDENED = (
    "gamma", "delta_b3", "c_e", "mag_scaling", "small_near", "small_far", "large_near",
    "large_far", "stress_bar", "h_large",
)  # fmt: skip
_RESTRAINT = 1.0
_CREDIT = (
    "The prior for stable crust: Yenier & Atkinson's (2015) CENA model with the NGA-East site term. "
    "Its widths are the disagreement of published eastern models, and its sigma is active crust's"
)


def hard_rock():
    return guess.grid(np.arange(5, 8.1, 0.5), np.geomspace(5, 400, 8), depth_km=10, vs30_mps=3000)


def disagreement(centre):
    """The rms of the published models about the centre: (cells, measures)."""
    cells = hard_rock()
    motions = np.array([calib.load_model(name).ln_median(cells, IMTS) for name in MODELS])
    squares = (motions - centre.ln_median(cells, IMTS)) ** 2
    return np.sqrt(np.average(squares, axis=0, weights=list(MODELS.values())))


def fit_stable(active, active_widths):
    """No width is narrower than in active crust."""
    cena = calib.load_model("ya15-cena")
    borrowed = ("variance_model", "sigmas", "sigma_slopes", "scatter")
    centre = cena.model_copy(
        update={name: getattr(active.centre, name) for name in borrowed}
        | {
            "name": "stable-crust",
            "description": _CREDIT,
            "prior": "stable",
            "site": "nga-east",
            "reference_pseudo_depth": cena.pseudo_depth,
            "limits": Limits(mag=(3, 8), rrup_km=(0, 600), vs30_mps=(200, 3000)),
        }
    )
    target = disagreement(centre)
    # The site model's own doubt is no part of the models' disagreement.
    on_rock = hard_rock().having(vs30_mps=active_widths["anchor_vs30_mps"])
    slopes = p.jacobian(centre, on_rock)[:, [p.KNOTS.index(m) for m in IMTS]][..., p.IS_REGIONAL]
    slopes = slopes.reshape(target.size, -1)

    def prior(ln_factors):
        widths = {
            n: active_widths[n] * f for n, f in zip(_WIDENED, np.exp(ln_factors), strict=True)
        }
        return guess.with_widths(centre, "stable", active_widths | widths, active.widths.sigmas)

    def misses(ln_factors):
        sd = np.sqrt(np.sum(slopes @ p.regional_covariance(prior(ln_factors)) * slopes, axis=1))
        return np.append(sd - target.ravel(), _RESTRAINT * (ln_factors - ln_factors.mean()))

    return prior(optimize.least_squares(misses, np.full(len(_WIDENED), 0.5), bounds=(0, 3)).x)
