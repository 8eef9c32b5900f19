"""Equivalent-linear site response by random vibration theory (Silva et al. 2002, Appendix B)."""

from typing import Any

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from calib.core.errors import InputError
from calib.core.notes import note
from calib.core.numerics import G_CM_S2, Array
from calib.core.values import Value

FREQUENCIES_HZ = np.geomspace(0.05, 200, 600)
_EFFECTIVE_STRAIN_RATIO = 0.65
_LARGEST_CREDIBLE_STRAIN = 0.005
_MAX_ITERATIONS, _TOLERANCE = 30, 0.01
_AT_REST_MEAN_STRESS = 2 / 3  # Of the vertical stress, for K0 = 0.5.


class Layer(Value):
    """A layer with the curves of Darendeli (2001), or a linear one if `damping` is given."""

    thickness_m: PositiveFloat
    vs_mps: PositiveFloat
    unit_weight_kn_m3: PositiveFloat = 18.0
    plasticity_index: NonNegativeFloat = 0.0
    ocr: float = Field(1.0, ge=1)
    damping: float | None = Field(None, gt=0, lt=0.5)


class Soil(Value):
    """A dry soil column on the rock that the rest of the site describes."""

    layers: tuple[Layer, ...] = Field(min_length=1)
    rock_vs_mps: PositiveFloat
    rock_unit_weight_kn_m3: PositiveFloat = 22.0
    rock_damping: float = Field(0.01, ge=0, lt=0.5)

    @property
    def vs30_mps(self) -> float:
        thickness = np.array([0, *(layer.thickness_m for layer in self.layers), 30])
        velocity = np.array([1, *(layer.vs_mps for layer in self.layers), self.rock_vs_mps])
        return float(30 / np.interp(30, np.cumsum(thickness), np.cumsum(thickness / velocity)))

    def transfer(self, rock_fas_cm_s: Array, duration_s: float) -> Array:
        """|surface/rock outcrop| at `FREQUENCIES_HZ`, with strain-compatible properties."""
        try:
            import pystrata
        except ImportError:
            raise InputError(
                "site.soil needs pystrata. In calib's folder, run: pip install '.[site]'"
            ) from None
        profile = self._profile(pystrata.site)
        motion = pystrata.motion.RvtMotion(FREQUENCIES_HZ, rock_fas_cm_s / G_CM_S2, duration_s)
        calculator = pystrata.propagation.EquivalentLinearCalculator(
            _EFFECTIVE_STRAIN_RATIO, _TOLERANCE, _MAX_ITERATIONS, strain_limit=None
        )
        base = profile.location("outcrop", index=-1)
        calculator(motion, profile, base)
        if max(layer.strain_max or 0 for layer in profile[:-1]) > _LARGEST_CREDIBLE_STRAIN:
            note(
                "Soil strain exceeds 0.5 %, beyond which the equivalent-linear method is unreliable."
            )
        surface = profile.location("outcrop", index=0)
        return np.asarray(np.abs(calculator.calc_accel_tf(base, surface)))

    def _profile(self, site: Any) -> Any:
        layers, overburden_kpa = [], 0.0
        for layer in self.layers:
            weight = layer.unit_weight_kn_m3 * layer.thickness_m
            if layer.damping is None:
                kind = site.DarendeliSoilType(
                    layer.unit_weight_kn_m3,
                    plas_index=layer.plasticity_index,
                    ocr=layer.ocr,
                    stress_mean=_AT_REST_MEAN_STRESS * (overburden_kpa + weight / 2),
                )
            else:
                kind = site.SoilType("linear", layer.unit_weight_kn_m3, None, layer.damping)
            layers.append(site.Layer(kind, layer.thickness_m, layer.vs_mps))
            overburden_kpa += weight
        rock = site.SoilType("rock", self.rock_unit_weight_kn_m3, None, self.rock_damping)
        return site.Profile([*layers, site.Layer(rock, 0, self.rock_vs_mps)]).auto_discretize()
