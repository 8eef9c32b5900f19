"""The generic GMPE's coefficients, regressed on simulations (Yenier 2015, section 4.3)."""

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import InputError
from calib.core.notes import note, withheld
from calib.core.numerics import Array, rms
from calib.core.protocol import Limits
from calib.core.scenarios import Scenarios
from calib.inference.run import Run
from calib.models.regional import generic
from calib.models.regional.parameter_set import ParameterSet
from calib.simulation.catalogue import simulation_files
from calib.simulation.model import ON_A_FAULT, Method, simulated
from calib.simulation.simulation import Simulation
from calib.simulation.time_domain.realisations import Sampling

MAGS = np.arange(30, 81) / 10
DISTANCES_KM = np.append(10 ** (np.arange(26) / 10), 400)
STRESSES_BAR = np.array([10, 18, 32, 56, 180, 320, 560, 1000])
_HINGES = np.arange(80, 156) / 20


def _without_q(simulation: Simulation) -> Simulation:
    source, path = simulation.source, simulation.path
    if not source.has_stress or source.near or path.source_depth or simulation.site.soil:
        raise InputError(
            "The generic GMPE needs a source with a stress at all distances, a pseudo-depth and a "
            f"linear site, and {simulation.name} lacks one. Change it, or derive another --form."
        )
    if path.q is not None:
        note(f"The Q of {simulation.name} is switched off: gamma is fitted to records later.")
    return simulation.replace({"path.q": None})


def derive_generic(simulation: Simulation, method: Method, sampling: Sampling) -> Run:
    if method in ON_A_FAULT:
        raise InputError("The generic GMPE is that of a point source. Use --method time or rvt.")
    simulation, imts = _without_q(simulation), sampling.imts
    vs30 = simulation.site.reference_vs30_mps()
    rrup = np.append(DISTANCES_KM, np.ones(len(STRESSES_BAR)))
    stress = np.append(np.full(len(DISTANCES_KM), 100.0), STRESSES_BAR)
    scenarios = Scenarios.of(mag=MAGS[:, None], rrup_km=rrup, stress_bar=stress)
    pieces = simulated(simulation, scenarios, method, sampling)
    motions = pd.DataFrame(
        np.vstack([piece.values[:, : len(imts)] for piece in pieces]), columns=imts
    )
    ln_y = np.log(motions.to_numpy()).reshape(len(MAGS), len(rrup), len(imts))
    by_distance, by_stress = np.split(ln_y, [len(DISTANCES_KM)], axis=1)

    values = _magnitude_and_distance(simulation, by_distance)
    values = np.vstack([values, _stress_quartics(by_stress - by_distance[:, :1])])
    table = generic.GenericTable(
        name=f"derived from {simulation.name}",
        imts=imts,
        coefficients=dict(zip(generic.COEFFICIENTS, values.tolist(), strict=True)),
        spreading=simulation.path.spreading,
        pseudo_depth=simulation.path.pseudo_depth,
        reference_vs30_mps=vs30,
        beta_km_s=simulation.source.beta_km_s,
    )
    model = ParameterSet(
        name=f"the generic GMPE of {simulation.name}",
        generic=table,
        imts=imts,
        terms={},
        spreading=table.spreading,
        pseudo_depth=table.pseudo_depth,
        limits=Limits(mag=(MAGS[0], MAGS[-1]), rrup_km=(0, DISTANCES_KM[-1])),
    )
    with withheld():
        fitted = model.ln_reference(scenarios, imts, np.log(scenarios.given("stress_bar")))
    residuals = np.log(motions.to_numpy()) - fitted
    how = "RVT" if method == "rvt" else f"{sampling.realizations} time-domain realisations"
    summary = (
        f"The generic coefficients were derived from {simulation.name}, by {how} of each of "
        f"{len(scenarios):,} scenarios (M3-8, 1-400 km, 10-1000 bar; {imt.describe(imts)}).",
        f"The form misses the simulations by {rms(residuals):.3f} rms, and {np.abs(residuals).max():.2f} "
        "at worst (ln units).",
        f"The table is for Vs30 = {vs30:.0f} m/s and has no anelastic attenuation. Calibrate it to "
        "a region with calib calibrate --generic, naming this folder.",
    )
    coefficients = pd.DataFrame(
        {"imt": imts, **table.coefficients, "rms": np.sqrt((residuals**2).mean(0))}
    )
    return Run(
        command="derive",
        verdict=summary,
        model=model,
        tables={
            "coefficients": coefficients,
            "simulations": pd.concat([pd.DataFrame(scenarios.columns), motions], axis=1),
        },
        documents=simulation_files(simulation),
    )


def _magnitude_and_distance(simulation: Simulation, ln_y: Array) -> Array:
    """Mh and e0-e3 from the motions at 1 km (eq. 4.14), then b3 and b4 from all (eq. 4.15)."""
    mag = MAGS[:, None]
    distance = generic.effective_distance_km(DISTANCES_KM, mag, simulation.path.pseudo_depth)
    unspread = ln_y - simulation.path.spreading.ln_z(distance, mag)[..., None]
    designs = generic.magnitude_term(mag, _HINGES[:, None, None], *np.eye(4))
    trials = np.linalg.pinv(designs) @ unspread[:, 0]
    fitted = designs @ trials
    best = np.sum((fitted - unspread[:, 0]) ** 2, axis=1).argmin(axis=0)
    measures = np.arange(len(best))

    ln_ratio = np.log(distance / distance[:, :1])
    design = np.column_stack([ln_ratio.ravel(), (mag * ln_ratio).ravel()])
    residuals = unspread - fitted[best, :, measures].T[:, None]
    slopes = np.linalg.lstsq(design, residuals.reshape(len(design), -1))[0]
    return np.vstack([_HINGES[best], trials[best, :, measures].T, slopes])


def _stress_quartics(f_stress: Array) -> Array:
    """s0-s9: on each side of 100 bar, F_stress = quartic(M) ln(stress/100) (eqs 4.16-4.17)."""
    excess = np.log(STRESSES_BAR) - generic.LN_REFERENCE_STRESS
    sides = (np.minimum(excess, 0), np.maximum(excess, 0))
    slopes = (np.einsum("s,msp->mp", side, f_stress) / (side @ side) for side in sides)
    return np.vstack([np.polynomial.polynomial.polyfit(MAGS, slope, 4) for slope in slopes])
