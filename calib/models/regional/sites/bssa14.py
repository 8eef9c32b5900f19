"""The site term of Boore, Stewart, Seyhan & Atkinson (2014), without the basin term."""

from collections.abc import Sequence

import numpy as np

from calib.core.numerics import Array
from calib.models.coefficients import Row, published
from calib.models.regional.site_model import SiteModel


def _linear(imts: Sequence[str], vs30_mps: Array) -> Array:
    """F_lin = c ln(min(Vs30, Vc)/760) (Yenier 2015, eq. 4.11)."""

    def equation(c: Row) -> Array:
        return np.asarray(
            c["c"] * np.minimum(np.log(vs30_mps / 760)[:, None], np.log(c["Vc"] / 760))
        )

    return published("bssa14", "bssa14").evaluate(imts, equation)


def _nonlinear(imts: Sequence[str], vs30_mps: Array, rock_pga_g: Array) -> Array:
    """F_nl = f4 [exp(f5 (min(Vs30, 760) - 360)) - exp(400 f5)] ln(1 + PGA_r/0.1) (eqs 4.12-4.13)."""
    vs30 = np.minimum(vs30_mps, 760)[:, None]
    shaking = np.log1p(rock_pga_g / 0.1)[:, None]

    def equation(c: Row) -> Array:
        softness = np.exp(c["f5"] * (vs30 - 360)) - np.exp(c["f5"] * 400)
        return np.asarray(c["f4"] * softness * shaking)

    return published("bssa14", "bssa14").evaluate(imts, equation)


BSSA14 = SiteModel(
    name="bssa14",
    citation="Boore, Stewart, Seyhan & Atkinson (2014)",
    vs30_range_mps=(150.0, 1500.0),
    linear=_linear,
    nonlinear=_nonlinear,
    table="bssa14",
)
