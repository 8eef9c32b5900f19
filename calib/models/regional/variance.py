"""Variance models: how tau, phi_s2s and phi_ss depend on the scenario."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from calib.core.numerics import Array
from calib.core.values import Value
from calib.stats.parameters import Parameter

# The independent parts of sigma.
PARTS = tuple(
    Parameter(name, label, prior_median=median, prior_sd=0.35, is_positive=True)
    for name, label, median in (
        ("tau", "Between events", 0.4),
        ("phi_s2s", "Between stations", 0.42),
        ("phi_ss", "Within an event at one station", 0.5),
    )
)
SIGMAS = tuple(part.name for part in PARTS)
# Where the ramps below begin and end.
_SMALL_MAG, _LARGE_MAG = 5.0, 6.0
_NEAR_KM, _FAR_KM = (8.0, 32.0), (50.0, 200.0)
# The magnitudes and distances (km) at which the slopes' bases level off.
TURNING_POINTS = (np.repeat([_SMALL_MAG, _LARGE_MAG], 3), np.tile([_NEAR_KM[0], *_FAR_KM], 2))
_SOIL_SHARE = 0.2
_TINY = 1e-12
# The distant records of a few large events share their paths. BSSA14's phi grows by about this (ln).
_FAR_LIMIT = 0.2


@dataclass(frozen=True)
class Slope:
    """A coefficient of ln `part`. `basis` takes magnitude and Rrup (km), each (records,).

    A smooth fit keeps it within plus or minus a `limit` that is not zero.
    """

    name: str
    equation: str
    part: str
    basis: Callable[[Array, Array], Array]
    limit: float = 0.0


@dataclass(frozen=True)
class Adjustment:
    """What the scenario does to the fitted parts: part^2 = scale^2 (fitted^2 + unspecified).

    Attributes
    ----------
    scale : (records, measures)
        From soil that yields.
    unspecified : each (records, measures)
        By part, the variance of the terms whose inputs are unspecified.
    """

    scale: Array
    unspecified: Mapping[str, Array]

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> "Adjustment":
        return cls(np.broadcast_to(1.0, shape), dict.fromkeys(SIGMAS, np.broadcast_to(0.0, shape)))

    def applied(self, parts: Mapping[str, Array]) -> dict[str, Array]:
        return {n: self.scale * np.sqrt(sd**2 + self.unspecified[n]) for n, sd in parts.items()}


def yielding_scale(slope: Array, correlation: Array) -> Array:
    """sigma on soil over that on rock: sqrt(k + (1 - k)(1 + 2 a rho + a^2)), (records, measures).

    A stronger motion on rock is amplified less, by the `slope` a = dF_S/dln PGA. rho, (measures,), is
    each measure's `correlation` with PGA, and k the share of the variance that arises in the soil
    itself (after Campbell & Bozorgnia 2014).
    """
    of_rock = 1 + 2 * slope * correlation + slope**2
    return np.asarray(np.sqrt(_SOIL_SHARE + (1 - _SOIL_SHARE) * of_rock))


@dataclass(frozen=True)
class VarianceModel:
    """part(M, Rrup, T) = part(T) exp(sum over its slopes of slope(T) basis(M, Rrup))."""

    name: str
    slopes: tuple[Slope, ...] = ()
    # For readers: what the symbols in the slopes' equations are.
    definitions: tuple[str, ...] = ()
    # Whether it takes an `Adjustment`, and whether a fit makes it smooth over period.
    is_adjusted: bool = False
    is_smooth: bool = False

    def coefficients_of(self, part: str) -> tuple[str, ...]:
        """The part itself, then its slopes."""
        return (part, *(slope.name for slope in self.slopes if slope.part == part))

    def design(self, part: str, mag: Array, rrup_km: Array) -> Array:
        """What ln part(T) and the part's slopes multiply: (records, coefficients)."""
        bases = (slope.basis(mag, rrup_km) for slope in self.slopes if slope.part == part)
        return np.column_stack([np.ones(len(mag)), *bases])

    @property
    def coefficients(self) -> tuple[str, ...]:
        return tuple(name for part in SIGMAS for name in self.coefficients_of(part))

    def extremes(self, part: str) -> Array:
        """The rows of `design` between which all others lie: (coefficients, coefficients)."""
        return np.unique(self.design(part, *TURNING_POINTS).round(12), axis=0)

    def parts(self, values: Mapping[str, Array], mag: Array, rrup_km: Array) -> dict[str, Array]:
        """Each part as (records, measures), from `values` of the parts and slopes by measure."""
        result = {}
        for part in SIGMAS:
            slopes = np.array([values[name] for name in self.coefficients_of(part)])[1:]
            result[part] = values[part] * np.exp(self.design(part, mag, rrup_km)[:, 1:] @ slopes)
        return result

    def ln_sigma_sd(
        self, parts: Mapping[str, Array], covariance: Array, mag: Array, rrup_km: Array
    ) -> Array:
        """The posterior sd of ln sqrt(sum of these `parts` squared), to first order: (records, measures).

        It is sqrt(g' C g). The gradient g is each part's share of the variance times its `design`, and C,
        (measures, coefficients, coefficients), is the `covariance` of the `coefficients`.
        """
        total = np.maximum(sum(sd**2 for sd in parts.values()), _TINY)
        gradient = np.concatenate(
            [
                (parts.get(part, 0) ** 2 / total)[..., None]
                * self.design(part, mag, rrup_km)[:, None]
                for part in SIGMAS
            ],
            axis=-1,
        )
        variance = np.einsum("rma,mab,rmb->rm", gradient, covariance, gradient, optimize=True)
        return np.asarray(np.sqrt(np.maximum(variance, 0)))

    def branch_factors(
        self,
        parts: Mapping[str, Array],
        covariance: Array,
        score: float,
        mag: Array,
        rrup_km: Array,
    ) -> dict[str, Array]:
        """What multiplies each part, (records, measures), in a branch `score` sds from the centre.

        tau and phi_ss move together until the single-station sigma is at that point of its posterior.
        Then phi_s2s moves until the ergodic sigma is at that of its own. So one branch serves both.
        """
        at_station = {name: parts[name] for name in ("tau", "phi_ss")}
        factor, of_ergodic = (
            np.exp(score * self.ln_sigma_sd(own, covariance, mag, rrup_km))
            for own in (at_station, parts)
        )
        within, between = sum(sd**2 for sd in at_station.values()), parts["phi_s2s"] ** 2
        wanted = np.maximum(of_ergodic**2 * (within + between) - factor**2 * within, 0)
        of_sites = np.sqrt(np.where(between > _TINY, wanted / np.maximum(between, _TINY), 1))
        return {"tau": factor, "phi_s2s": of_sites, "phi_ss": factor}


def large_share(mag: Array) -> Array:
    """How far each event counts as a large one, from 0 to 1."""
    return np.asarray(np.interp(mag, (_SMALL_MAG, _LARGE_MAG), (0, 1)))


def _distance_ramp(rrup_km: Array, ends_km: tuple[float, float]) -> Array:
    """From 0 to 1 between the ends, evenly in ln Rrup."""
    return np.asarray(np.interp(np.log(np.maximum(rrup_km, 1)), np.log(ends_km), (0, 1)))


def _by_magnitude(mag: Array, rrup_km: Array) -> Array:
    return np.asarray(2 * large_share(mag) - 1)


def _far_from_small(mag: Array, rrup_km: Array) -> Array:
    return np.asarray(_distance_ramp(rrup_km, _FAR_KM) * (1 - large_share(mag)))


def _far_from_large(mag: Array, rrup_km: Array) -> Array:
    return np.asarray(_distance_ramp(rrup_km, _FAR_KM) * large_share(mag))


def _near_small(mag: Array, rrup_km: Array) -> Array:
    """There an error of location tells."""
    return np.asarray((1 - _distance_ramp(rrup_km, _NEAR_KM)) * (1 - large_share(mag)))


CONSTANT = VarianceModel("constant")
BY_MAGNITUDE = VarianceModel(
    "magnitude",
    (
        *(Slope(f"{part}_by_size", "(2 L - 1)", part, _by_magnitude) for part in SIGMAS),
        Slope("phi_s2s_far", "F (1 - L)", "phi_s2s", _far_from_small),
        Slope("phi_s2s_far_large", "F L", "phi_s2s", _far_from_large, _FAR_LIMIT),
        Slope("phi_ss_far", "F (1 - L)", "phi_ss", _far_from_small),
        Slope("phi_ss_far_large", "F L", "phi_ss", _far_from_large, _FAR_LIMIT),
        Slope("phi_ss_near", "N (1 - L)", "phi_ss", _near_small),
    ),
    (
        f"L = 0 up to M{_SMALL_MAG:g}, rising evenly to 1 at M{_LARGE_MAG:g}",
        f"F = 0 up to {_FAR_KM[0]:g} km, rising in ln Rrup to 1 at {_FAR_KM[1]:g} km",
        f"N = 1 within {_NEAR_KM[0]:g} km, falling in ln Rrup to 0 at {_NEAR_KM[1]:g} km",
    ),
)
WITH_SOIL = replace(
    BY_MAGNITUDE,
    name="magnitude-soil",
    definitions=(
        *BY_MAGNITUDE.definitions,
        "A term with an unspecified input adds its variance to the square of one part",
        f"Each part is then times sqrt({_SOIL_SHARE:g} + {1 - _SOIL_SHARE:g} (1 + 2 a rho + a²)), with "
        "a = dF_S/dln PGA",
        "and rho the measure's correlation with PGA",
    ),
    is_adjusted=True,
    is_smooth=True,
)
VARIANCE_MODELS = {model.name: model for model in (CONSTANT, BY_MAGNITUDE, WITH_SOIL)}


class EventVariances(Value):
    """How events and records vary about the region, beyond the sigmas of each period.

    Correlations fall as exp(-|difference in ln T| / length).
    """

    stress_sd: NonNegativeFloat
    misfit_sd: NonNegativeFloat
    misfit_length: PositiveFloat
    record_length: PositiveFloat

    # From M6. With these, the others hold up to M5.
    stress_sd_large: NonNegativeFloat | None = None
    misfit_sd_large: NonNegativeFloat | None = None

    def stress_sd_at(self, mag: Array) -> Array:
        return _between(self.stress_sd, self.stress_sd_large, mag)

    def misfit_sd_at(self, mag: Array) -> Array:
        return _between(self.misfit_sd, self.misfit_sd_large, mag)


def _between(small: float, large: float | None, mag: Array) -> Array:
    return np.asarray(
        np.interp(large_share(mag), (0, 1), (small, small if large is None else large))
    )
