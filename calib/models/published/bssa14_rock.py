"""Boore, Stewart, Seyhan & Atkinson (2014) at 760 m/s, which site terms need without the rest."""

from collections.abc import Sequence

import numpy as np

from calib.core.geography import wrapped_deg
from calib.core.numerics import Array
from calib.core.scenarios import Scenarios
from calib.models.coefficients import Coefficients, Row, published


def table() -> Coefficients:
    return published("bssa14", "bssa14")


def ln_rock(imts: Sequence[str], mag: Array, rjb_km: Array, rake_deg: Array) -> Array:
    """F_E + F_P; a NaN rake is the unspecified mechanism."""
    rake = wrapped_deg(rake_deg)
    dip_slip = (np.abs(rake) > 30) & (np.abs(rake) < 150)
    mechanism = np.select([np.isnan(rake), ~dip_slip, rake < 0], [0, 1, 2], 3)

    def equation(c: Row) -> Array:
        x = mag[:, None] - c["Mh"]
        level = np.array([c["e0"], c["e1"], c["e2"], c["e3"]])[mechanism]
        source = level + np.where(x <= 0, (c["e4"] + c["e5"] * x) * x, c["e6"] * x)
        r = np.sqrt(rjb_km[:, None] ** 2 + c["h"] ** 2)
        spreading = (c["c1"] + c["c2"] * (mag[:, None] - 4.5)) * np.log(r)
        return np.asarray(source + spreading + c["c3"] * (r - 1))

    return table().evaluate(imts, equation)


def rock_pga_g(scenarios: Scenarios) -> Array:
    """PGA_r for correcting records (Yenier 2015, section 4.5): from Rjb where there is one."""
    rjb = scenarios.given("rjb_km")
    distance = np.where(np.isnan(rjb), scenarios.given("rrup_km"), rjb)
    return np.exp(ln_rock(["PGA"], scenarios.mag, distance, scenarios.given("rake_deg"))[:, 0])
