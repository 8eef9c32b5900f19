"""Atkinson & Boore (2006): hard rock, B/C and soil, at any stress."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from calib.core.errors import counted
from calib.core.notes import warn
from calib.core.numerics import G_CM_S2, LN10, Array
from calib.core.protocol import Limits
from calib.core.scenarios import Scenarios
from calib.models.coefficients import Row, published
from calib.models.published import forms
from calib.models.published.form_model import ln_cgs_per_unit

HARD_ROCK_MPS = 2000.0
STRESS_BAR = 140.0
_SIGMA_LOG10 = 0.30


def _nonlinear_2006(pga_g: Array) -> Array:
    """What b_nl multiplies in eq. 7: ln(max(PGA, 60 cm/s^2)/100 cm/s^2)."""
    return np.asarray(np.log(np.maximum(pga_g * G_CM_S2, 60) / 100))


def _nonlinear_2008(pga_g: Array) -> Array:
    """The same in Boore & Atkinson (2008): a cubic joins the two branches from 0.03 to 0.09 g."""
    x, width, rise = np.log(np.maximum(pga_g, 0.03) / 0.03), np.log(3), np.log(1.5)
    cubic = (3 * rise - width) / width**2 * x**2 - (2 * rise - width) / width**3 * x**3
    return np.where(pga_g > 0.09, np.log(pga_g / 0.1), np.log(0.6) + cubic)


@dataclass(frozen=True)
class AB06:
    name: str = "ab06"
    soil_table: str = "ab06_soil_2008"
    nonlinearity: Callable[[Array], Array] = _nonlinear_2008
    inputs: tuple[str, ...] = ("mag", "rrup_km", "vs30_mps", "stress_bar")

    @classmethod
    def with_soil_of_2006(cls) -> "AB06":
        return cls("ab06-soil2006", "ab06_soil_2006", _nonlinear_2006)

    @property
    def limits(self) -> Limits:
        return Limits(mag=(3.5, 8), rrup_km=(1, 1000), vs30_mps=(180, 6000))

    @property
    def imts(self) -> tuple[str, ...]:
        return published("ab06_bc", self.name).imts

    def _ln_rock(self, table: str, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        """Eq. 5, plus log2(stress/140 bar) times eq. 6, as the erratum of 2007 has it."""
        mag, rrup = scenarios.mag[:, None], scenarios.rrup_km()[:, None]

        def per_doubling(c: Row) -> Array:
            share = np.clip((mag - c["M1"]) / (c["Mh"] - c["M1"]), 0, 1)
            return np.asarray(LN10 * (0.05 + c["delta"] * share))

        median = published(table, self.name).evaluate(imts, lambda c: forms.ab06(c, mag, rrup))
        doublings = np.log2(scenarios.stress_bar(STRESS_BAR) / STRESS_BAR)[:, None]
        stress = doublings * published("ab06_stress", self.name).evaluate(imts, per_doubling)
        return np.asarray(median + stress - ln_cgs_per_unit(imts))

    def ln_median(self, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        if far := int(np.sum(np.abs(np.log2(scenarios.stress_bar(STRESS_BAR) / STRESS_BAR)) > 2)):
            warn(
                f"{counted(far, 'scenario')} with a stress more than a factor of 4 from the 140 bar "
                f"of {self.name}: the result is an extrapolation. "
                "Simulate that stress instead."
            )
        vs30_mps = scenarios.vs30_mps()
        rock_pga_g = np.exp(self._ln_rock("ab06_bc", scenarios, ["PGA"]))[:, 0]
        on_soil = self._ln_rock("ab06_bc", scenarios, imts)
        on_soil += self.ln_site_term(imts, vs30_mps, rock_pga_g)
        on_rock = self._ln_rock("ab06_hard_rock", scenarios, imts)
        return np.where(vs30_mps[:, None] >= HARD_ROCK_MPS, on_rock, on_soil)

    def ln_site_term(self, imts: Sequence[str], vs30_mps: Array, rock_pga_g: Array) -> Array:
        """Eq. 7, from 760 m/s. It is zero on hard rock, which has coefficients of its own."""
        vs30 = vs30_mps[:, None]
        shaking = self.nonlinearity(rock_pga_g[:, None])

        def soil(c: Row) -> Array:
            # Eq. 8: b_nl runs from b1 at 180 m/s through b2 at 300 m/s to zero at 760 m/s.
            knots = np.log([180, 300, 760])
            b1, b2 = (np.interp(np.log(vs30), knots, unit) for unit in ([1, 0, 0], [0, 1, 0]))
            return np.asarray(
                c["blin"] * np.log(vs30 / 760) + (b1 * c["b1"] + b2 * c["b2"]) * shaking
            )

        on_soil = published(self.soil_table, self.name).evaluate(imts, soil)
        return np.where(vs30 >= HARD_ROCK_MPS, 0.0, on_soil)

    def sigma(self, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        return np.full((len(scenarios), len(imts)), _SIGMA_LOG10 * LN10)
