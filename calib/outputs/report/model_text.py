"""A parameter set in full, for a reviewer: its equation, and the tables that the equation needs."""

import pandas as pd

from calib.core.inputs import INPUTS
from calib.models.regional.generic import CONTINUATION, EQUATIONS
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.sites import site_model
from calib.models.regional.terms.slopes import VS30_SLOPE
from calib.models.regional.variance import SIGMAS, VARIANCE_MODELS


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
    slope = f"{own.depth_slope:.4g}"
    if own.depth_slope_per_mag:
        slope += f" {own.depth_slope_per_mag:+.4g} M"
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


def _terms(model: ParameterSet) -> list[str]:
    lines = ["ln Y = F_M + F_stress + F_Z + F_S"]
    for term in model.declared_terms:
        lines.append(f"     + {term.equation}    [{term.label}]")
        lines += [f"           {line}" for line in term.definitions]
    if model.stations:
        lines.append("     + the station's term, if one is named")
    if model.spatial:
        lines.append("     + the terms by location, in place of that, if coordinates are given")
    if VS30_SLOPE in model.declared_terms:
        lines.append(f"V_top = {model.vs30_slope_to_mps:g} m/s")
    for declared in (INPUTS[name] for name in model.further_inputs):
        lines.append(
            f"{declared.symbol} is {declared.name}: {declared.label_with_unit}. "
            f"If absent, {declared.describe_absence()}."
        )
    if averaged := [term for term in model.declared_terms if term.factors]:
        lines.append(
            "With an input unspecified, a term has its mean, and its variance adds to sigma:"
        )
        for term in averaged:
            own = model.averages.get(term.name)
            mean = "" if own is None else f"; in this region its last factor has a mean of {own:g}"
            lines.append(f"    {term.name}: to {term.scatters_in}{mean}")
    return lines


def _sigma(model: ParameterSet) -> list[str]:
    variance = VARIANCE_MODELS[model.variance_model]
    lines = ["sigma² = tau² + phi_s2s² + phi_ss²"]
    for part in SIGMAS:
        slopes = [f"{s.name} {s.equation}" for s in variance.slopes if s.part == part]
        if slopes:
            lines.append(f"ln {part} = ln of its tabulated value")
            lines += [f"     + {slope}" for slope in slopes]
    return lines + list(variance.definitions)


def equation(model: ParameterSet) -> str:
    site = (
        f"F_S = the site term of {site_model(model.site).citation},\n    measured from "
        f"{model.generic.reference_vs30_mps:g} m/s and driven by the PGA on rock"
    )
    generic = [
        *EQUATIONS,
        *CONTINUATION * bool(model.generic.small_events),
        *_geometry(model),
        *_stress(model),
        site,
    ]
    return "\n".join([*_terms(model), "", *generic, "", *_sigma(model)])


def generic_table(model: ParameterSet) -> pd.DataFrame:
    """In full, as text: the stress term's coefficients cancel, and must not be rounded."""
    coefficients = model.generic.coefficients | model.generic.small_events
    columns = {name: list(map(repr, row)) for name, row in coefficients.items()}
    return pd.DataFrame({"imt": model.generic.imts, **columns})
