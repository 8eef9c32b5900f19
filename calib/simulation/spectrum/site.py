"""The site: crustal amplification and the loss of high frequencies."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from calib.core.errors import InputError
from calib.core.numerics import Array
from calib.core.scaling import require_increasing
from calib.core.values import Value
from calib.simulation.soil.column import Soil
from calib.simulation.spectrum.presets import named
from calib.simulation.spectrum.source import Source

Positives = tuple[PositiveFloat, ...]
# Factors on a frequency, over which a layered response is averaged.
BAND = np.exp(np.linspace(-0.02, 0.02, 15))


class Amplification(Value):
    """A table, constant beyond its ends. `log-linear` (ln factor, linear in f) is SMSIM 6.20's rule.

    By name: ``ya15-bc``, ``ab06-bc``, ``ab06-hard-rock``, ``campbell03-west``, ``campbell03-east``.

    Attributes
    ----------
    frequencies_hz, factors
        The table, with rising frequencies.
    interpolation
        ``log-linear``, ``log-log`` or ``linear``.
    vs30_mps
        Of the site that it stands for.
    """

    frequencies_hz: Positives = Field(min_length=1)
    factors: Positives
    interpolation: Literal["log-linear", "log-log", "linear"] = "log-linear"
    vs30_mps: PositiveFloat | None = None

    @model_validator(mode="before")
    @classmethod
    def _by_name(cls, data: Any) -> Any:
        return named("amplification", data)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.frequencies_hz) != len(self.factors):
            raise ValueError("give one of factors for each of frequencies_hz")
        require_increasing(self.frequencies_hz, "frequencies_hz")
        return self

    def at(self, frequency_hz: Array) -> Array:
        if self.interpolation == "linear":
            return np.asarray(np.interp(frequency_hz, self.frequencies_hz, self.factors))
        x, nodes = np.maximum(frequency_hz, 1e-9), np.array(self.frequencies_hz)
        if self.interpolation == "log-log":
            x, nodes = np.log(x), np.log(nodes)
        return np.asarray(np.exp(np.interp(x, nodes, np.log(self.factors))))


class Profile(Value):
    """Layers from the surface down. The last velocity and density are the half-space's.

    The ``layered`` response has the layers' resonances, which the quarter-wavelength rule smooths.

    Attributes
    ----------
    thickness_km
        Of each layer.
    vs_km_s, density_g_cm3
        Of each layer, and then of the half-space.
    response
        ``quarter-wavelength`` or ``layered``.
    """

    thickness_km: Positives
    vs_km_s: Positives
    density_g_cm3: Positives
    response: Literal["quarter-wavelength", "layered"] = "quarter-wavelength"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not len(self.vs_km_s) == len(self.density_g_cm3) == len(self.thickness_km) + 1:
            raise ValueError("give one more of vs_km_s and density_g_cm3 than of thickness_km")
        return self

    def _down_to_each_interface(self) -> tuple[Array, Array, Array]:
        """Depth, travel time and mass, the half-space being one very thick layer."""
        thickness = np.array([*self.thickness_km, 1e12])
        steps = [thickness, thickness / self.vs_km_s, thickness * self.density_g_cm3]
        depth, time, mass = np.cumsum(np.pad(steps, ((0, 0), (1, 0))), axis=1)
        return depth, time, mass

    @property
    def vs30_mps(self) -> float:
        depth, time, _ = self._down_to_each_interface()
        return float(30 / np.interp(0.03, depth, time))

    def above(self, source: Source) -> "Profile":
        """Down to the first layer that is as fast as the source's, which becomes the half-space."""
        fast = [n for n, vs in enumerate(self.vs_km_s) if vs >= source.beta_km_s - 1e-9]
        count = fast[0] if fast else len(self.thickness_km)
        kept = {name: getattr(self, name)[: count + 1] for name in ("vs_km_s", "density_g_cm3")}
        return self.model_copy(update={"thickness_km": self.thickness_km[:count], **kept})

    def outcrop_ratio(self, frequency_hz: Array) -> Array:
        """|surface/outcrop of the half-space| for vertical SH waves, without damping (Haskell 1960)."""
        omega = 2 * np.pi * frequency_hz
        motion = np.ones(omega.shape)
        # Shear stress over omega.
        stress = np.zeros(omega.shape)
        for thickness, vs, density in zip(
            self.thickness_km, self.vs_km_s, self.density_g_cm3, strict=False
        ):
            cos, sin = np.cos(omega * thickness / vs), np.sin(omega * thickness / vs)
            impedance = density * vs
            motion, stress = (
                cos * motion + sin * stress / impedance,
                cos * stress - sin * impedance * motion,
            )
        return np.asarray(
            1 / np.hypot(motion, stress / (self.density_g_cm3[-1] * self.vs_km_s[-1]))
        )

    def amplification(self, frequency_hz: Array, source: Source) -> Array:
        """By the layers, or sqrt(rho_s beta_s/(rho beta)) averaged over a quarter wavelength (Boore 2003)."""
        if self.response == "layered":
            own = self.above(source)
            # Thick layers have resonances closer than the frequencies of RVT, so energy is averaged.
            ratios = own.outcrop_ratio(frequency_hz[..., None] * BAND)
            contrast = (
                source.density_g_cm3 * source.beta_km_s / (own.density_g_cm3[-1] * own.vs_km_s[-1])
            )
            return np.asarray(np.sqrt(contrast * np.mean(ratios**2, axis=-1)))
        _, time, mass = self._down_to_each_interface()
        quarter_period = 0.25 / np.maximum(frequency_hz, 1e-9)
        # Mean density times mean velocity is mass/depth times depth/time.
        impedance = np.interp(quarter_period, time, mass) / quarter_period
        return np.asarray(np.sqrt(source.density_g_cm3 * source.beta_km_s / impedance))


class Site(Value):
    """Amp(f) exp(ln_factor - pi kappa f)/sqrt(1 + (f/fmax)^8), with any `soil` on top of that.

    Attributes
    ----------
    amplification, profile
        Amp(f), as a table or from layers. Give one at most.
    kappa_s, fmax_hz
        The two filters of high frequencies.
    ln_factor
        A constant, in ln units.
    vs30_mps
        What the site stands for.
    soil
        A column that responds nonlinearly.
    """

    amplification: Amplification | None = None
    profile: Profile | None = None
    kappa_s: NonNegativeFloat = 0.0
    fmax_hz: PositiveFloat | None = None
    ln_factor: float = 0.0
    # Needed only where the amplification or the profile does not tell it.
    vs30_mps: PositiveFloat | None = None
    soil: Soil | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.amplification and self.profile:
            raise ValueError('give amplification or profile, and set the other to "none"')
        return self

    @property
    def known_vs30_mps(self) -> float | None:
        part = self.soil or self.amplification or self.profile
        return self.vs30_mps or (part.vs30_mps if part else None)

    def reference_vs30_mps(self) -> float:
        """The Vs30 that the site stands for, to which records and site terms are referred."""
        if self.known_vs30_mps is None:
            raise InputError("The simulation does not say what Vs30 it is for. Set site.vs30_mps.")
        return self.known_vs30_mps

    def factor(self, frequency_hz: Array, source: Source) -> Array:
        """The linear part: all but the soil."""
        result: Array = np.exp(self.ln_factor - np.pi * self.kappa_s * frequency_hz)
        if self.amplification:
            result = result * self.amplification.at(frequency_hz)
        if self.profile:
            result = result * self.profile.amplification(frequency_hz, source)
        if self.fmax_hz:
            result = result / np.sqrt(1 + (frequency_hz / self.fmax_hz) ** 8)
        return result
