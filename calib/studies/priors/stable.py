"""The prior for stable crust: ya15-cena, as uncertain as the published eastern models disagree."""

import hashlib
from importlib.resources import files

import numpy as np
from scipy import optimize

from calib.core.numerics import Array
from calib.core.protocol import Limits, Model
from calib.core.scenarios import Scenarios
from calib.models.catalogue import built_in, parameter_set
from calib.models.regional.priors.regional import RegionPrior
from calib.studies.priors import parameters
from calib.studies.priors.first_guess import NamedWidths, grid, with_widths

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
# How strongly the factors on those keep together.
_RESTRAINT = 1.0
_CREDIT = (
    "The prior for stable crust: Yenier & Atkinson's (2015) CENA model with the NGA-East site term. "
    "Its widths are the disagreement of published eastern models, and its sigma is active crust's"
)


def hard_rock() -> Scenarios:
    return grid(np.arange(5, 8.1, 0.5), np.geomspace(5, 400, 8), depth_km=10, vs30_mps=3000)


def disagreement(centre: Model) -> Array:
    """The rms of the published models about the centre: (cells, measures)."""
    cells = hard_rock()
    motions = np.array([built_in(name).ln_median(cells, IMTS) for name in MODELS])
    squares = (motions - centre.ln_median(cells, IMTS)) ** 2
    return np.asarray(np.sqrt(np.average(squares, axis=0, weights=list(MODELS.values()))))


def published_models() -> list[dict[str, str]]:
    """The package's tables that the centre and the widths come from, with their hashes."""
    stems = ("ya15-cena", *MODELS)
    tables = sorted(files("calib.models").joinpath("data").iterdir(), key=lambda path: path.name)
    return [
        {"file": path.name, "sha256": hashlib.sha256(path.read_bytes()).hexdigest()}
        for path in tables
        if path.name.startswith(stems)
    ]


def fit_stable(active: RegionPrior, active_widths: NamedWidths) -> RegionPrior:
    """No width is narrower than in active crust."""
    cena = parameter_set(built_in("ya15-cena"), "The prior for stable crust")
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
    # The site model's own uncertainty is no part of the models' disagreement.
    on_rock = hard_rock().having(vs30_mps=active_widths["anchor_vs30_mps"])
    slopes = parameters.jacobian(centre, on_rock)[..., parameters.IS_REGIONAL]
    slopes = slopes[:, [parameters.KNOTS.index(name) for name in IMTS]]
    slopes = slopes.reshape(target.size, -1)

    def prior(ln_factors: Array) -> RegionPrior:
        widths = {
            n: active_widths[n] * f for n, f in zip(_WIDENED, np.exp(ln_factors), strict=True)
        }
        return with_widths(centre, "stable", {**active_widths, **widths}, active.widths.sigmas)

    def misses(ln_factors: Array) -> Array:
        sd = np.sqrt(
            np.sum(slopes @ parameters.regional_covariance(prior(ln_factors)) * slopes, axis=1)
        )
        return np.append(sd - target.ravel(), _RESTRAINT * (ln_factors - ln_factors.mean()))

    return prior(optimize.least_squares(misses, np.full(len(_WIDENED), 0.5), bounds=(0, 3)).x)
