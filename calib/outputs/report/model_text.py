"""A parameter set in full, for a reviewer: its equation, and the tables that the equation needs."""

import pandas as pd

from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.sites import site_model
from calib.models.regional.variance import VARIANCE_MODELS

_GENERIC = """F_M = e0 + e1 (M - Mh) + e2 (M - Mh)² up to Mh, and e0 + e3 (M - Mh) above
F_stress = e ln(stress/100 bar)
    e = s0 + s1 M + s2 M² + s3 M³ + s4 M⁴ up to 100 bar; s5 to s9 take their place above
F_Z = ln Z(R) + (b3 + b4 M) ln(R/R_ref),   R = sqrt(Rrup² + h²),   R_ref = sqrt(1 + h_ref²)"""
_SURFACE = """A surface sums value × B(M) × B(ln D) over its nodes, where the B are quadratic B-splines
about the nodes, level beyond the outer ones. D = sqrt(Rrup² + (k h)²), with log10 h = -0.405 + 0.235 M;
k is 1 for regional_surface, and 0.5 for common_surface."""
_BY_SIZE = """Each part is its tabulated value times exp(the sum of its slopes times these):
    _by_size: s = -1 up to M5, rising evenly to +1 at M6
    _far: f (1 - s)/2 and _far_large: f (1 + s)/2, with f = 0 up to 50 km, rising in ln Rrup to 1 at 200 km
    _near: n (1 - s)/2, with n = 1 within 8 km, falling in ln Rrup to 0 at 32 km"""


def _geometry(model: ParameterSet) -> list[str]:
    spreading = model.spreading
    stretches = [f"R^{spreading.slopes[0]:.4g}"]
    stretches += [
        f"R^{b:.4g} from {km:.4g} km"
        for b, km in zip(spreading.slopes[1:], spreading.hinges_km, strict=True)
    ]
    lines = [f"    Z(1 km) = 1, and Z goes as {', then as '.join(stretches)}"]
    if spreading.slopes_per_mag:
        lines.append(
            f"    Those powers grow by {spreading.slopes_per_mag} (M - {spreading.reference_mag:g})"
        )
    for name, h in (
        ("h", model.pseudo_depth),
        ("h_ref", model.reference_pseudo_depth or model.pseudo_depth),
    ):
        floor = f", and at least {h.floor[0]:g} + {h.floor[1]:g} M" if h.floor else ""
        lines.append(f"    log10 {name} = {h.intercept:.4f} {h.slope:+.4f} M{floor}")
    return lines


def _stress(model: ParameterSet) -> list[str]:
    own = model.stress_model
    slope = f"{own.depth_slope:.4g}" + f" {own.depth_slope_per_mag:+.4g} M" * bool(
        own.depth_slope_per_mag
    )
    if own.min_depth_slope is not None:
        slope += f", and at least {own.min_depth_slope:.4g}"
    if own.depth_fade_mags:
        slope += (
            f" up to M{own.depth_fade_mags[0]:g}, fading evenly to 0 at M{own.depth_fade_mags[1]:g}"
        )
    return [
        f"ln stress = ln {own.reference_bar:.4g} + a min(0, depth - {own.hinge_depth_km:g}) "
        f"{own.mag_slope:+.4g} min(0, M - {own.hinge_mag:g})",
        f"    a = {slope}",
    ]


def equation(model: ParameterSet) -> str:
    terms = model.declared_terms
    lines = ["ln Y = F_M + F_stress + F_Z + F_S"]
    lines += [f"     + {term.equation}    [{term.label}]" for term in terms]
    lines += ["     + the station's term, if one is named"] * bool(model.stations)
    lines += ["     + the terms by location, in place of that, if coordinates are given"] * bool(
        model.spatial
    )
    lines += ["", _GENERIC, *_geometry(model), *_stress(model)]
    lines.append(
        f"F_S = the site term of {site_model(model.site).citation},\n    measured from "
        f"{model.generic.reference_vs30_mps:g} m/s and driven by the PGA on rock"
    )
    lines += ["", _SURFACE] * any(term.nodes for term in terms)
    lines += ["", "sigma² = tau² + phi_s2s² + phi_ss²"]
    lines += [_BY_SIZE] * bool(VARIANCE_MODELS[model.variance_model].slopes)
    return "\n".join(lines)


def generic_table(model: ParameterSet) -> pd.DataFrame:
    """In full, as text: the stress term's coefficients cancel, and must not be rounded."""
    columns = {name: list(map(repr, row)) for name, row in model.generic.coefficients.items()}
    return pd.DataFrame({"imt": model.generic.imts, **columns})
