"""The joint fit's priors: the defaults, and the run file's changes to them."""

from dataclasses import dataclass

import numpy as np

from calib.core.errors import InputError
from calib.core.notes import note
from calib.core.numerics import Array
from calib.inference.correlation import PeriodKernel, beyond_c_e_hinge, c_e_shape_covariance
from calib.inference.mixed import SdPrior
from calib.inference.plan import STRESS_SLOPES, Plan
from calib.inference.settings import Prior, Priors
from calib.inference.stress_regression import undetermined_slopes
from calib.models.catalogue import built_in, parameter_set
from calib.models.parameter_set import SIGMAS, TERMS
from calib.records.dataset import Dataset

# Sampled as logarithms.
POSITIVE = ("transition_km", "stress_bar", "stress_sd", "misfit_sd", "misfit_length", *SIGMAS)
SCATTER = {"stress_sd": 0.7, "misfit_sd": 0.3, "misfit_length": 4.0}
_SDS = {
    "h_intercept": 0.15, "h_slope": 0.03, "b1": 0.2, "transition_km": 0.3, "stress_bar": 0.8,
    "stress_depth_slope": 0.15, "stress_mag_slope": 0.4, "stress_depth_slope_per_mag": 0.05,
    "stress_sd": 0.4, "misfit_sd": 0.5, "misfit_length": 0.5,
}  # fmt: skip
_SIGMA_MEANS, _SIGMA_SD = (0.4, 0.42, 0.5), 0.35


@dataclass(frozen=True)
class ScalarPrior:
    """A bounded normal prior on the sampled scalars, some as logarithms; and the fixed ones."""

    names: tuple[str, ...]
    mean: Array
    covariance: Array
    low: Array
    high: Array
    fixed: dict[str, float]

    @property
    def sd(self) -> Array:
        return np.asarray(np.sqrt(np.diag(self.covariance)))

    def values(self, point: Array) -> dict[str, float]:
        """All scalars in their own units."""
        pairs = zip(self.names, point, strict=True)
        return self.fixed | {n: float(np.exp(x) if n in POSITIVE else x) for n, x in pairs}


@dataclass(frozen=True)
class TermPrior:
    """A bounded normal prior on a term at each measure. A zero covariance fixes it."""

    mean: Array
    covariance: Array
    low: float = -np.inf
    high: float = np.inf


def _sampled(name: str, value: float | str | None, default: float) -> float:
    """A value of the run file on the scale on which the term is sampled."""
    if value is None:
        return default
    if name not in POSITIVE:
        return float(value)
    if float(value) <= 0:
        raise InputError(f"priors.{name} must be positive, but is {value}.")
    return float(np.log(float(value)))


def _bounds(name: str, prior: Prior) -> tuple[float, float]:
    low = None if name in POSITIVE and prior.min == 0 else prior.min
    return _sampled(name, low, -np.inf), _sampled(name, prior.max, np.inf)


def _line_covariance(level_sd: float, slope_sd: float, pivot: float) -> Array:
    """Of the intercept and slope of a line whose level at `pivot` is independent of its slope."""
    shift = np.array([[1, -pivot], [0, 1]])
    return np.asarray(shift @ np.diag([level_sd**2, slope_sd**2]) @ shift.T)


def scalar_prior(data: Dataset, plan: Plan) -> ScalarPrior:
    settings, start = plan.settings, plan.start
    slopes = STRESS_SLOPES[settings.model.stress_form]
    centres = start.scalars() | SCATTER
    free = dict.fromkeys(("stress_bar", *slopes, *SCATTER), True)
    free |= dict.fromkeys(("h_intercept", "h_slope"), settings.model.pseudo_depth is None)
    free |= {name: False for name in ("b1", "transition_km") if name in centres}
    for name, prior in settings.priors:
        if name in _SDS and name not in free and prior != Prior():
            raise InputError(f"priors.{name} is not a term of this model.stress_form. Remove it.")

    fixed, rows = {}, {}
    undetermined = undetermined_slopes(data.events, start.stress_model)
    for name in [name for name in _SDS if name in free]:
        prior = getattr(settings.priors, name)
        mean = _sampled(name, prior.mean, _sampled(name, centres[name], 0))
        if "depth" in name and data.events["depth_km"].isna().all():
            note(f"{name} is held fixed at zero: no event has a depth.")
            fixed[name] = 0.0
        elif not prior.is_free(free[name]):
            fixed[name] = float(centres[name] if prior.mean is None else prior.mean)
        else:
            if name in undetermined:
                note(f"{name} is held to its prior: {undetermined[name]}.")
            rows[name] = (mean, prior.sd or _SDS[name], *_bounds(name, prior))

    names = tuple(rows)
    mean_, sd, low, high = np.array(list(rows.values())).reshape(-1, 4).T
    covariance = np.diag(sd**2)
    h_line = plan.pseudo_depth_covariance
    lines = {
        ("h_intercept", "h_slope"): _line_covariance(0.15, 0.05, 5.5) if h_line is None else h_line,
        ("stress_depth_slope", "stress_depth_slope_per_mag"): _line_covariance(0.15, 0.05, 4.5),
    }
    for pair, block in lines.items():
        if all(name in rows and getattr(settings.priors, name).sd is None for name in pair):
            index = [names.index(name) for name in pair]
            covariance[np.ix_(index, index)] = block
    if "transition_km" in rows and len(start.spreading.hinges_km) > 1:
        at = names.index("transition_km")
        high[at] = min(high[at], np.log(start.spreading.hinges_km[1]) - 1e-6)
    return ScalarPrior(names, mean_, covariance, low, high, fixed)


def term_priors(imts: tuple[str, ...], plan: Plan) -> dict[str, TermPrior]:
    published = [parameter_set(built_in(name), "") for name in ("ya15-cena", "ya15-california")]
    between = dict(zip(TERMS, np.mean([m.regional_terms(imts) for m in published], 0), strict=True))
    kernel, zero = PeriodKernel(imts), np.zeros(len(imts))
    defaults = {  # mean, sd, correlation length in ln T
        "gamma": (between["gamma"], 0.0015 - 0.5 * between["gamma"], 2.5),
        "delta_b3": (between["delta_b3"], 0.15, 2.5),
        "vs30_slope": (zero, 0.2, 2.5),
        "c_e": (-0.1 + 0.3 * beyond_c_e_hinge(imts), 2.0, np.inf),
        "mag_scaling": (zero, 0.2, 4.0),
        "small_mag_scaling": (zero, 0.15, 8.0),
    }
    priors = {}
    for name, (mean, sd, length) in defaults.items():
        prior: Prior = getattr(plan.settings.priors, name)
        if isinstance(prior.mean, str):
            mean = plan.named_models[prior.mean].regional_terms(imts)[TERMS.index(name)]
        elif prior.mean is not None:
            mean = zero + prior.mean
        scale = zero + (prior.sd or sd)
        if name == "c_e":
            covariance = np.outer(scale, scale) + c_e_shape_covariance(imts)
        else:
            covariance = np.outer(scale, scale) * kernel.smooth(length)
        low, high = _bounds(name, prior)
        is_free = prior.is_free(True)
        if name == "gamma":
            if low >= 0 or (mean.max() > 0 and not is_free):
                raise InputError("priors.gamma must allow a negative gamma: it is never positive.")
            high = min(high, 0)
        fixed = TermPrior(mean, np.zeros_like(covariance))
        priors[name] = TermPrior(mean, covariance, low, high) if is_free else fixed
    return priors


def sigma_priors(priors: Priors) -> list[SdPrior]:
    result = []
    for name, default in zip(SIGMAS, _SIGMA_MEANS, strict=True):
        prior: Prior = getattr(priors, name)
        mean = _sampled(name, prior.mean, float(np.log(default)))
        low, high = _bounds(name, prior)
        sd = (prior.sd or _SIGMA_SD) if prior.is_free(True) else 0.0
        result.append(SdPrior(mean, sd, low, high))
    return result
