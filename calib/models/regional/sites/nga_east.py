"""The site term of NGA-East: linear (Stewart et al. 2020) and nonlinear (Hashash et al. 2020).

Both papers measure it from hard rock of 3,000 m/s. Here it is measured from 760 m/s, as the generic
GMPE is. Between tabulated periods the coefficients are interpolated in ln T, as OpenQuake does.
"""

from collections.abc import Sequence

import numpy as np

from calib.core import imt
from calib.core.numerics import Array
from calib.models.coefficients import Row, published
from calib.models.regional.site_drivers import BY_CENA
from calib.models.regional.site_model import REFERENCE_VS30_MPS, SiteModel

_HARD_ROCK_MPS = 3000.0
_TAPER_FROM_MPS = 2000.0
# The share of sites whose profile has a sharp impedance contrast, at 400 and at 600 m/s.
_IMPEDANCE_SHARE = (np.log([400.0, 600.0]), (0.1, 0.767))
_LONG_PERIOD_S = 0.4


def _coefficients(imts: Sequence[str]) -> Row:
    table = published("nga-east-site", "the site model nga-east")
    return dict(zip(table.columns, table.interpolated(imts, list(table.columns)), strict=True))


def _from_hard_rock(c: Row, vs30_mps: Array) -> Array:
    """F_lin = c ln(V/760) + F760, with V kept between V1 and V2, tapered to zero at 3,000 m/s."""
    ln_vs30 = np.log(vs30_mps)[:, None]
    share = np.interp(ln_vs30, *_IMPEDANCE_SHARE)
    f760 = share * c["F760_impedance"] + (1 - share) * c["F760_gradient"]
    held_mps = np.clip(vs30_mps[:, None], c["V1"], c["V2"])
    taper = np.interp(ln_vs30, np.log([_TAPER_FROM_MPS, _HARD_ROCK_MPS]), (1, 0))
    return np.asarray(taper * (c["c"] * np.log(held_mps / REFERENCE_VS30_MPS) + f760))


def _linear(imts: Sequence[str], vs30_mps: Array) -> Array:
    c = _coefficients(imts)
    return np.asarray(
        _from_hard_rock(c, vs30_mps) - _from_hard_rock(c, np.array([REFERENCE_VS30_MPS]))
    )


def _nonlinear(imts: Sequence[str], vs30_mps: Array, rock_pga_g: Array) -> Array:
    """F_nl = f4 [exp(f5 (min(Vs30, Vref) - 360)) - exp(f5 (Vref - 360))] ln(1 + PGA_r/f3), below Vc.

    PGA_r is that on hard rock. Vref is 760 m/s below 0.4 s, and else 3,000 m/s, as it is for PGV.
    """
    c = _coefficients(imts)
    is_long = [name == "PGV" or imt.abscissa(name) >= _LONG_PERIOD_S for name in imts]
    reference_mps = np.where(is_long, _HARD_ROCK_MPS, REFERENCE_VS30_MPS)

    def slope(vs30: Array | float) -> Array:
        softness = np.exp(c["f5"] * (np.minimum(vs30, reference_mps) - 360))
        softness -= np.exp(c["f5"] * (reference_mps - 360))
        return np.asarray(c["f4"] * softness * (vs30 < c["Vc"]))

    hard_rock_pga_g = rock_pga_g * np.exp(_linear(["PGA"], np.array([_HARD_ROCK_MPS]))[0])
    shaking = np.log1p(hard_rock_pga_g[:, None] / c["f3"])
    return np.asarray((slope(vs30_mps[:, None]) - slope(REFERENCE_VS30_MPS)) * shaking)


NGA_EAST = SiteModel(
    name="nga-east",
    citation="Stewart et al. (2020) and Hashash et al. (2020)",
    vs30_range_mps=(200.0, _HARD_ROCK_MPS),
    linear=_linear,
    nonlinear=_nonlinear,
    driver=BY_CENA,
    table="nga-east-site",
)
