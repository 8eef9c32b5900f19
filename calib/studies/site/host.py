"""The simulation that stands for a calibration on its reference rock."""

import numpy as np

from calib.core import imt
from calib.core.errors import InputError, called
from calib.core.notes import note, warn
from calib.core.numerics import INTERVAL
from calib.models.regional.parameter_set import ParameterSet
from calib.simulation.catalogue import load_simulation
from calib.simulation.draws import drawn_values
from calib.simulation.simulation import Simulation
from calib.simulation.spectrum.path import Quality
from calib.studies.site.target import TargetRock

# Between these periods, gamma of the response spectrum is nearly that of the Fourier spectrum.
_Q_PERIODS_S = (0.1, 2.0)


def _quality(model: ParameterSet, beta_km_s: float) -> Quality | None:
    """Q = q0 f^eta, from gamma = -pi f/(Q beta)."""
    periods = imt.abscissas(model.imts)
    gamma = model.term_values(["gamma"], model.imts)[0]
    used = (periods >= _Q_PERIODS_S[0]) & (periods <= _Q_PERIODS_S[1]) & (gamma < 0)
    if used.sum() < 2:
        note(
            f"{called(model.name, True)} has too few periods to give Q, so the rock adjustment ignores it."
        )
        return None
    ln_q = np.log(-np.pi / (periods[used] * gamma[used] * beta_km_s))
    eta, ln_q0 = np.polyfit(-np.log(periods[used]), ln_q, 1)
    return Quality(q0=float(np.exp(ln_q0)), eta=float(np.clip(eta, 0, 1)))


def host_of(model: ParameterSet, target: TargetRock) -> Simulation:
    """With the calibration's own geometry and attenuation."""
    if target.host is None and model.generic.name != "ya15":
        raise InputError(
            f"{called(model.name, True)} has its own generic table. Name the simulation that it "
            "was derived from, "
            "as host in the target's file."
        )
    host = load_simulation(target.host or "ya15-generic")
    path = {"spreading": model.spreading, "pseudo_depth": model.pseudo_depth}
    path_update = {**path, "q": _quality(model, host.source.beta_km_s)}
    site = host.site.model_copy(update={"kappa_s": target.host_kappa_s or host.site.kappa_s})
    return host.model_copy(update={"path": host.path.model_copy(update=path_update), "site": site})


def host_kappa_ln_sd(host: Simulation, target: TargetRock) -> float:
    """The stated sd of ln kappa, or else a measured kappa's. Says where the host's kappa is from."""
    if target.host_kappa_s is not None:
        return target.host_kappa_ln_sd or 0.0
    measured_sd = 0.0
    if (draws := drawn_values(host).get("site.kappa_s")) is not None:
        low, high = np.quantile(draws, INTERVAL)
        note(
            f"The host's kappa is that of the inversion {host.name}: {host.site.kappa_s:.3g} s (90 % "
            f"interval {low:.2g} to {high:.2g})."
        )
        measured_sd = float(np.log(draws).std())
    else:
        owner = "the generic GMPE's" if target.host is None else f"that of {host.name}"
        warn(
            f"The host's kappa is taken to be {owner}, {host.site.kappa_s:g} s. If the region's "
            "recording sites have another, give it as the host kappa, or give their inversion as the host."
        )
    return measured_sd if target.host_kappa_ln_sd is None else target.host_kappa_ln_sd
