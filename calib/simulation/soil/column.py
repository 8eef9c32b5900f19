"""Equivalent-linear site response by random vibration theory (Silva et al. 2002, Appendix B)."""

from itertools import groupby
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from calib.core.errors import InputError
from calib.core.notes import warn
from calib.core.numerics import G_CM_S2, Array
from calib.core.scaling import require_increasing
from calib.core.values import Value

FREQUENCIES_HZ = np.geomspace(0.05, 200, 600)
_EFFECTIVE_STRAIN_RATIO = 0.65
_LARGEST_CREDIBLE_STRAIN = 0.005
_MAX_ITERATIONS, _TOLERANCE = 30, 0.01
# A fifth of a wavelength at 50 Hz.
_SUBLAYER_TRAVEL_S = 0.004
_REFERENCE_STRAIN = 3e-4
_HIGHEST_MODULUS = 0.95
_AT_REST_MEAN_STRESS = 2 / 3  # Of the vertical stress, for K0 = 0.5.


class Curves(Value):
    """G/Gmax and damping against shear strain, both strain and damping in percent."""

    strain_percent: tuple[PositiveFloat, ...] = Field(min_length=2)
    modulus_ratio: tuple[Annotated[float, Field(gt=0, le=1)], ...]
    damping_percent: tuple[Annotated[float, Field(gt=0, lt=50)], ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not len(self.strain_percent) == len(self.modulus_ratio) == len(self.damping_percent):
            raise ValueError("give a modulus_ratio and a damping_percent for each strain_percent")
        require_increasing(self.strain_percent, "strain_percent")
        return self


class Layer(Value):
    """A layer with its own `curves`, or linear if `damping` is given, or else with Darendeli's (2001).

    The two factors multiply its modulus ratio and damping at a strain of 0.03 %.
    """

    thickness_m: PositiveFloat
    vs_mps: PositiveFloat
    unit_weight_kn_m3: PositiveFloat = 18.0
    plasticity_index: NonNegativeFloat = 0.0
    ocr: float = Field(1.0, ge=1)
    damping: float | None = Field(None, gt=0, lt=0.5)
    curves: Curves | None = None
    modulus_factor: PositiveFloat = 1.0
    damping_factor: PositiveFloat = 1.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.curves and self.damping:
            raise ValueError("give curves, or damping for a linear layer, not both")
        return self


class Variation(Value):
    """How a column varies at random (Silva et al. 2002, Appendix B)."""

    # Toro's (1995) model of correlated velocities for this class; "none" keeps them.
    velocities: (
        Literal[
            "USGS A",
            "USGS B",
            "USGS C",
            "USGS D",
            "USGS AB",
            "USGS CD",
            "Geomatrix AB",
            "Geomatrix CD",
        ]
        | None
    ) = "USGS C"
    layering: bool = True
    # The least and greatest depth to rock, between which it is uniform.
    rock_depth_m: tuple[PositiveFloat, PositiveFloat] | None = None
    curves_ln_sd: NonNegativeFloat = 0.35

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_increasing(self.rock_depth_m or (), "rock_depth_m")
        return self


def import_pystrata() -> Any:
    try:
        import pystrata
    except ImportError:
        raise InputError(
            "site.soil needs pystrata. In calib's folder, run: pip install '.[site]'"
        ) from None
    return pystrata


class Soil(Value):
    """A dry soil column on the rock that the rest of the site describes."""

    layers: tuple[Layer, ...] = Field(min_length=1)
    rock_vs_mps: PositiveFloat
    rock_unit_weight_kn_m3: PositiveFloat = 22.0
    rock_damping: float = Field(0.01, ge=0, lt=0.5)
    variation: Variation | None = None

    @property
    def vs30_mps(self) -> float:
        thickness = np.array([0, *(layer.thickness_m for layer in self.layers), 30])
        velocity = np.array([1, *(layer.vs_mps for layer in self.layers), self.rock_vs_mps])
        return float(30 / np.interp(30, np.cumsum(thickness), np.cumsum(thickness / velocity)))

    def transfer(self, rock_fas_cm_s: Array, duration_s: float) -> Array:
        """|surface/rock outcrop| at `FREQUENCIES_HZ`, with strain-compatible properties."""
        pystrata = import_pystrata()
        profile = self.profile(pystrata.site)
        motion = pystrata.motion.RvtMotion(FREQUENCIES_HZ, rock_fas_cm_s / G_CM_S2, duration_s)
        calculator = pystrata.propagation.EquivalentLinearCalculator(
            _EFFECTIVE_STRAIN_RATIO, _TOLERANCE, _MAX_ITERATIONS, strain_limit=None
        )
        base = profile.location("outcrop", index=-1)
        calculator(motion, profile, base)
        if max(layer.strain_max or 0 for layer in profile[:-1]) > _LARGEST_CREDIBLE_STRAIN:
            warn(
                "Soil strain exceeds 0.5 %, beyond which the equivalent-linear method is unreliable. "
                "Use a nonlinear analysis for that motion."
            )
        surface = profile.location("outcrop", index=0)
        return np.asarray(np.abs(calculator.calc_accel_tf(base, surface)))

    def merged_layers(self) -> list[Layer]:
        """With neighbours that differ only in thickness joined, however the column was typed."""
        runs = groupby(self.layers, lambda layer: layer.model_copy(update={"thickness_m": 1.0}))
        return [
            kind.model_copy(update={"thickness_m": sum(layer.thickness_m for layer in run)})
            for kind, run in runs
        ]

    def profile(self, site: Any) -> Any:
        """For pystrata. Layers are divided first, so that each part has its own confining stress."""
        parts = []
        overburden_kpa = 0.0
        for layer in self.merged_layers():
            count = int(np.ceil(layer.thickness_m / (_SUBLAYER_TRAVEL_S * layer.vs_mps) - 1e-9))
            count = 1 if layer.damping else count
            for _ in range(count):
                weight_kpa = layer.unit_weight_kn_m3 * layer.thickness_m / count
                kind = _soil_type(
                    site, layer, _AT_REST_MEAN_STRESS * (overburden_kpa + weight_kpa / 2)
                )
                parts.append(site.Layer(kind, layer.thickness_m / count, layer.vs_mps))
                overburden_kpa += weight_kpa
        rock = site.SoilType("rock", self.rock_unit_weight_kn_m3, None, self.rock_damping)
        return site.Profile([*parts, site.Layer(rock, 0, self.rock_vs_mps)])


def varied_curves(
    strains: Array, modulus: Array, damping: Array, modulus_factor: float, damping_factor: float
) -> tuple[Array, Array]:
    """The curves times their factors at 0.03 % strain, tapered to nothing at both ends.

    The modulus ratio G is scaled as the odds G/(1 - G), so that it stays below one and keeps falling.
    """
    at_reference = float(np.interp(np.log(_REFERENCE_STRAIN), np.log(strains), modulus))
    wanted = min(modulus_factor * at_reference, max(_HIGHEST_MODULUS, at_reference))
    odds = wanted / at_reference * max(1 - at_reference, 1e-9) / max(1 - wanted, 1e-9)
    taper = np.interp(np.log(strains), np.log([1e-6, _REFERENCE_STRAIN, 0.1]), (0, 1, 0))
    return odds * modulus / (odds * modulus + 1 - modulus), damping * damping_factor**taper


def _soil_type(site: Any, layer: Layer, mean_stress_kpa: float) -> Any:
    if layer.damping is not None:
        return site.SoilType("linear", layer.unit_weight_kn_m3, None, layer.damping)
    if layer.curves is None:
        usual = site.DarendeliSoilType(
            layer.unit_weight_kn_m3,
            plas_index=layer.plasticity_index,
            ocr=layer.ocr,
            stress_mean=mean_stress_kpa,
        )
        strains, modulus, damping = (
            usual.mod_reduc.strains,
            usual.mod_reduc.values,
            usual.damping.values,
        )
    else:
        strains = np.array(layer.curves.strain_percent) / 100
        modulus = np.array(layer.curves.modulus_ratio)
        damping = np.array(layer.curves.damping_percent) / 100
    modulus, damping = varied_curves(
        strains, modulus, damping, layer.modulus_factor, layer.damping_factor
    )
    return site.SoilType(
        "nonlinear",
        layer.unit_weight_kn_m3,
        site.NonlinearProperty("", strains, modulus, "mod_reduc"),
        site.NonlinearProperty("", strains, damping, "damping"),
    )
