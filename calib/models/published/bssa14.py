"""Boore, Stewart, Seyhan & Atkinson (2014), without the basin term."""

from collections.abc import Sequence

import numpy as np

from calib.core.numerics import Array
from calib.core.protocol import Limits
from calib.core.scenarios import Scenarios
from calib.models.coefficients import Row
from calib.models.published.bssa14_rock import ln_rock, rock_pga_g, table
from calib.models.regional.sites import bssa14 as sites


class BSSA14:
    name = "bssa14"
    inputs = ("mag", "rjb_km", "vs30_mps", "rake_deg")

    @property
    def limits(self) -> Limits:
        return Limits(mag=(3, 8.5), rjb_km=(0, 400), vs30_mps=(150, 1500))

    @property
    def imts(self) -> tuple[str, ...]:
        return table().imts

    def ln_median(self, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        rock = ln_rock(imts, scenarios.mag, scenarios.rjb_km(), scenarios.given("rake_deg"))
        return np.asarray(
            rock + self.ln_site_term(imts, scenarios.vs30_mps(), rock_pga_g(scenarios))
        )

    def ln_site_term(self, imts: Sequence[str], vs30_mps: Array, rock_pga_g: Array) -> Array:
        return sites.BSSA14.ln_amplification(imts, vs30_mps, rock_pga_g)

    def sigma_parts(self, scenarios: Scenarios, imts: Sequence[str]) -> dict[str, Array]:
        """Between-event tau and within-event phi (their eqs 14-17)."""
        mag_ramp = np.clip(scenarios.mag - 4.5, 0, 1)[:, None]
        rjb, vs30 = np.maximum(scenarios.rjb_km(), 1)[:, None], scenarios.vs30_mps()[:, None]

        def phi(c: Row) -> Array:
            far = np.clip(np.log(rjb / c["R1"]) / np.log(c["R2"] / c["R1"]), 0, 1)
            soft = np.clip(np.log(c["V2"] / vs30) / np.log(c["V2"] / c["V1"]), 0, 1)
            base = c["phi1"] + (c["phi2"] - c["phi1"]) * mag_ramp
            return np.asarray(base + c["dphiR"] * far - c["dphiV"] * soft)

        tau = table().evaluate(imts, lambda c: c["tau1"] + (c["tau2"] - c["tau1"]) * mag_ramp)
        return {"tau": tau, "phi": table().evaluate(imts, phi)}

    def sigma(self, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        return np.asarray(np.hypot(*self.sigma_parts(scenarios, imts).values()))
