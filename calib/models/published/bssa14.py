"""Boore, Stewart, Seyhan & Atkinson (2014), without the basin term."""

from collections.abc import Sequence

import numpy as np

from calib.core.numerics import Array
from calib.core.protocol import Limits
from calib.core.scenarios import Scenarios
from calib.models.coefficients import Coefficients, Row, published
from calib.models.regional.sites import bssa14 as sites


def _table() -> Coefficients:
    return published("bssa14", "bssa14")


def _ln_rock(imts: Sequence[str], mag: Array, rjb_km: Array, rake_deg: Array) -> Array:
    """F_E + F_P; a NaN rake is the unspecified mechanism."""
    rake = (rake_deg + 180) % 360 - 180
    dip_slip = (np.abs(rake) > 30) & (np.abs(rake) < 150)
    mechanism = np.select([np.isnan(rake), ~dip_slip, rake < 0], [0, 1, 2], 3)

    def equation(c: Row) -> Array:
        x = mag[:, None] - c["Mh"]
        level = np.array([c["e0"], c["e1"], c["e2"], c["e3"]])[mechanism]
        source = level + np.where(x <= 0, (c["e4"] + c["e5"] * x) * x, c["e6"] * x)
        r = np.sqrt(rjb_km[:, None] ** 2 + c["h"] ** 2)
        spreading = (c["c1"] + c["c2"] * (mag[:, None] - 4.5)) * np.log(r)
        return np.asarray(source + spreading + c["c3"] * (r - 1))

    return _table().evaluate(imts, equation)


def rock_pga_g(scenarios: Scenarios) -> Array:
    """PGA_r for correcting records (thesis section 4.5): from Rjb where there is one."""
    rjb = scenarios.given("rjb_km")
    distance = np.where(np.isnan(rjb), scenarios.given("rrup_km"), rjb)
    return np.exp(_ln_rock(["PGA"], scenarios.mag, distance, scenarios.given("rake_deg"))[:, 0])


class BSSA14:
    name = "bssa14"
    inputs = ("mag", "rjb_km", "vs30_mps", "rake_deg")

    @property
    def limits(self) -> Limits:
        return Limits(mag=(3, 8.5), rjb_km=(0, 400), vs30_mps=(150, 1500))

    @property
    def imts(self) -> tuple[str, ...]:
        return _table().imts

    def ln_median(self, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        rock = _ln_rock(imts, scenarios.mag, scenarios.rjb_km(), scenarios.given("rake_deg"))
        return np.asarray(
            rock + self.ln_site_term(imts, scenarios.vs30_mps(), rock_pga_g(scenarios))
        )

    def ln_site_term(self, imts: Sequence[str], vs30_mps: Array, rock_pga_g: Array) -> Array:
        return sites.BSSA14.ln_amplification(imts, vs30_mps, rock_pga_g)

    def sigma_parts(self, scenarios: Scenarios, imts: Sequence[str]) -> dict[str, Array]:
        """Between-event tau and within-event phi (their eqs 14-17)."""
        size = np.clip(scenarios.mag - 4.5, 0, 1)[:, None]
        rjb, vs30 = np.maximum(scenarios.rjb_km(), 1)[:, None], scenarios.vs30_mps()[:, None]

        def phi(c: Row) -> Array:
            far = np.clip(np.log(rjb / c["R1"]) / np.log(c["R2"] / c["R1"]), 0, 1)
            soft = np.clip(np.log(c["V2"] / vs30) / np.log(c["V2"] / c["V1"]), 0, 1)
            base = c["phi1"] + (c["phi2"] - c["phi1"]) * size
            return np.asarray(base + c["dphiR"] * far - c["dphiV"] * soft)

        tau = _table().evaluate(imts, lambda c: c["tau1"] + (c["tau2"] - c["tau1"]) * size)
        return {"tau": tau, "phi": _table().evaluate(imts, phi)}

    def sigma(self, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        return np.asarray(np.hypot(*self.sigma_parts(scenarios, imts).values()))
