"""What the four NGA-West2 models say of fault geometry and basins, as coefficients of calib's terms."""

from functools import cache

import numpy as np
import pandas as pd

from calib.core.input_grids import at_quantiles
from calib.core.inputs import RRUP, VS30
from calib.core.numerics import Array
from calib.core.ruptures import random_ruptures, rx_and_rjb_km, usual_ztor_km
from calib.core.scenarios import Scenarios
from calib.models.coefficients import read_coefficients
from calib.models.regional.rock_model import published_region
from calib.models.regional.term import Term, columns_of, design_matrix
from calib.models.regional.terms.basin import BASIN, usual_z1_m
from calib.models.regional.terms.burial import BURIAL
from calib.studies.priors.parameters import GEOMETRY_TERMS, KNOTS
from calib.studies.priors.peers import NGA_WEST2, peer_medians

TABLE = "nga-west2-geometry"
HEADING = (
    "# calib's terms, fitted by calib.studies.priors to the mean of the NGA-West2 models of Abrahamson,\n"
    "# Silva & Kamai; Boore et al.; Campbell & Bozorgnia; and Chiou & Youngs (2014), as OpenQuake has them.\n"
)
_OF_RUPTURES = tuple(term for term in (BURIAL, *GEOMETRY_TERMS) if term is not BASIN)
_COUNT = 6000
_MAGS, _RRUP_KM = np.arange(5.5, 7.8, 0.25), (1.0, 50.0)
# The share of the sites that lie beyond the rupture's ends.
_BEYOND_ENDS = 0.3


def _placed(mag: Array, rrup_km: Array, side: Array, ry0_km: Array, **rupture: Array) -> Scenarios:
    """On rock, with the hypocentre halfway down."""
    dip_deg, ztor_km, width_km = (rupture[name] for name in ("dip_deg", "ztor_km", "width_km"))
    rx_km, rjb_km = rx_and_rjb_km(rrup_km, side, dip_deg, ztor_km, width_km, ry0_km)
    depth_km = ztor_km + width_km * np.sin(np.radians(dip_deg)) / 2
    distances = {"rrup_km": rrup_km, "rjb_km": rjb_km, "rx_km": rx_km}
    return Scenarios.of(mag=mag, depth_km=depth_km, vs30_mps=760, **distances, **rupture)


def _fitted(
    terms: tuple[Term, ...], own: Scenarios, usual: Scenarios, ry0_km: Array
) -> dict[str, Array]:
    """By least squares on what each scenario has over a `usual` one."""
    any_model = published_region("ya15-california")
    bases, means = [], []
    for scenarios in (own, usual):
        bases.append(design_matrix(terms, any_model.predictors(scenarios, terms)))
        means.append(peer_medians(NGA_WEST2, scenarios.having(oq_ry0=ry0_km), KNOTS).mean(axis=0))
    coefficients = np.linalg.lstsq(np.subtract(*bases), np.subtract(*means))[0]
    return dict(zip(columns_of(terms), coefficients, strict=True))


def fit_geometry() -> pd.DataFrame:
    """A row for each knot. Synthetic ruptures stand beside a vertical strike-slip one of their M and Rrup."""
    rng = np.random.default_rng(0)
    mag = rng.choice(_MAGS, _COUNT)
    rupture = random_ruptures(mag, rng)
    deepest_km = np.maximum(rupture["ztor_km"], usual_ztor_km(mag))
    in_section_km = np.hypot(deepest_km, at_quantiles(RRUP, rng.random(_COUNT), _RRUP_KM))
    ry0_km = in_section_km * rng.random(_COUNT) * (rng.random(_COUNT) < _BEYOND_ENDS)
    site = (mag, np.hypot(in_section_km, ry0_km), rng.random(_COUNT) < 0.5, ry0_km)
    vertical = {"dip_deg": np.array(90), "rake_deg": np.array(0), "ztor_km": usual_ztor_km(mag)}
    usual = _placed(*site, **rupture | vertical)
    coefficients = _fitted(_OF_RUPTURES, _placed(*site, **rupture), usual, ry0_km)

    vs30_mps = at_quantiles(VS30, rng.random(_COUNT), (200, 760))
    on_soil = usual.having(vs30_mps=vs30_mps, z1_m=usual_z1_m(vs30_mps))
    in_basins = on_soil.having(z1_m=1 + 1000 * rng.random(_COUNT) ** 2)
    coefficients |= _fitted((BASIN,), in_basins, on_soil, ry0_km)
    return pd.DataFrame({"imt": KNOTS, **coefficients}).round(4)


@cache
def stored_geometry() -> dict[str, Array]:
    """`fit_geometry` as the package holds it, so that the rest needs no OpenQuake: each (knots,)."""
    return {name: np.array(row) for name, row in read_coefficients(TABLE)[1].items()}
