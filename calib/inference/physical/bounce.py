"""Whether the records ask for a Moho bounce: a Bayes factor, in the linear model of two segments."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import special

from calib.core.numerics import Array
from calib.core.scaling import Spreading
from calib.inference.events.magnitudes import MAG
from calib.inference.physical.model import point_source_of
from calib.inference.physical.point_source import simulation_at
from calib.inference.segments import (
    HINGES,
    LEAST_ODDS,
    USUAL_HINGES_KM,
    USUAL_SLOPES,
    is_flat_between,
)
from calib.records.dataset import Dataset
from calib.simulation.parameters import PARAMETERS
from calib.stats.crossed_covariance import LOOSE
from calib.stats.linear_model import MarginalLikelihood

# The hinges that are tried, in their prior sds.
_SCORES = np.linspace(-2, 2, 13)
# Without a bounce, the second segment is that of surface waves, with about this sd.
_SURFACE_WAVE_SD = 0.12
# A fit of two segments takes a bounce for discrepancy. So that is tried at these shares of its sds too.
_OF_DISTANCE, _SHARES = ("misfit_distance", "misfit_surface", "misfit_network"), (1.0, 0.5, 0.25)
# Fewer records beyond the usual start of a bounce cannot show one.
_LEAST_RECORDS = 50


@dataclass(frozen=True)
class Bounce:
    """The odds on three segments against two, and the most probable three."""

    ln_odds: float
    spreading: Spreading

    @property
    def is_asked_for(self) -> bool:
        return bool(self.ln_odds > np.log(LEAST_ODDS)) and is_flat_between(self.spreading)


def reaches_bounce(data: Dataset) -> bool:
    return bool(np.sum(data.column("rrup_km") > USUAL_HINGES_KM[0]) >= _LEAST_RECORDS)


def _marginalised(at_mode: MarginalLikelihood, gram: Array, share: float) -> tuple[float, Array]:
    """ln of a weight, and the gram of the residuals and the further columns, with all else integrated out.

    That is the discrepancy, with this `share` of its sds by distance, and all parameters but b2. The
    `gram` is the mode's own, and then of the further columns.
    """
    model, discrepancy = at_mode.linear.model, at_mode.linear.discrepancy
    prior = model.parameters.fixing({"b2": at_mode.values["b2"]})
    sds = at_mode.values | {name: share * at_mode.values[name] for name in _OF_DISTANCE}
    units, count = np.eye(len(gram)), len(discrepancy.seen)
    slopes = units[:, model.parameters.positions(prior.names)]
    shared = units[:, :count] @ (discrepancy.seen * discrepancy.sds(sds))
    unknowns = np.hstack([slopes @ np.linalg.cholesky(prior.covariance), shared])
    kept = units[:, count:]
    kept[:, 0] += slopes @ (prior.point_of(at_mode.values) - prior.mean)
    precision = unknowns.T @ gram @ unknowns + np.eye(unknowns.shape[1])
    sums = unknowns.T @ gram @ kept
    ln_prior = model.variances.ln_density(model.variances.point_of(sds))
    return (
        float(ln_prior - np.linalg.slogdet(precision)[1] / 2),
        kept.T @ gram @ kept - sums.T @ np.linalg.solve(precision, sums),
    )


def _evidence(gram: Array, residual: Array, unknowns: Array) -> tuple[float, Array]:
    """ln of the marginal likelihood, less a constant, and the posterior mean, of standard normal unknowns.

    `residual`, (columns,), and `unknowns`, (columns, unknowns), combine the columns of the `gram`.
    """
    precision = unknowns.T @ gram @ unknowns + np.eye(unknowns.shape[1])
    sums = unknowns.T @ gram @ residual
    mean = np.linalg.solve(precision, sums)
    deviance = residual @ gram @ residual - sums @ mean + np.linalg.slogdet(precision)[1]
    return -float(deviance) / 2, mean


def _gram_with_ramps(at_mode: MarginalLikelihood, hinges_km: Array) -> Array:
    """That of the mode's columns and residuals, and then of max(0, ln(R/hinge))."""
    linear = at_mode.linear
    path = simulation_at(point_source_of(linear.model).simulation, at_mode.values).path
    records = linear.model.data.data.scenarios
    records = records.having(mag=records.mag + linear.tangent.shifts({}).get(MAG, 0.0))
    ramps = np.maximum(np.log(path.geometry(records)[0][:, None] / hinges_km), 0)
    whitened = at_mode.covariance.whiten(
        ramps[:, None] * linear.model.present[..., None], tolerance=LOOSE
    )
    mixed = at_mode.columns.products(whitened)
    return np.block([[at_mode.gram, mixed], [mixed.T, whitened.products(whitened)]])


def bounce_in(at_mode: MarginalLikelihood) -> Bounce:
    """ln Z is linear in the slopes, with a column for each hinge that is tried.

    Each form's evidence is averaged over its hinges, and over the size of the discrepancy.
    """
    b1, b2, transition_km = (at_mode.values[name] for name in ("b1", "b2", HINGES[0]))
    near_km, far_km = (
        km * np.exp(PARAMETERS[name].prior_sd * _SCORES)
        for name, km in zip(HINGES, USUAL_HINGES_KM, strict=True)
    )
    whole = _gram_with_ramps(at_mode, np.array([transition_km, *near_km, *far_km]))
    residual, fitted, *ramps = np.eye(2 + 2 * len(_SCORES))
    # The residuals of b1 at all distances.
    residual = residual + (b2 - b1) * fitted
    sds = np.array([PARAMETERS[name].prior_sd for name in ("b2", "b3")])
    ln_priors = -(_SCORES**2) / 2 - special.logsumexp(-(_SCORES**2) / 2)
    of_two, of_three, candidates = [], [], []
    for share in _SHARES:
        ln_weight, gram = _marginalised(at_mode, whole, share)
        of_surface_waves = residual - (USUAL_SLOPES[1] - b1) * fitted
        of_two.append(
            ln_weight + _evidence(gram, of_surface_waves, _SURFACE_WAVE_SD * fitted[:, None])[0]
        )
        for i, j in product(range(len(_SCORES)), repeat=2):
            if near_km[i] >= far_km[j]:
                continue
            near, far = ramps[i], ramps[len(_SCORES) + j]
            segments = np.column_stack([near - far, far])
            ln_evidence, mean = _evidence(
                gram, residual - segments @ USUAL_SLOPES + b1 * near, segments * sds
            )
            of_three.append(ln_weight + ln_evidence + ln_priors[i] + ln_priors[j])
            candidates.append(((b1, *(USUAL_SLOPES + mean * sds)), (near_km[i], far_km[j])))
    slopes, hinges_km = candidates[np.argmax(of_three)]
    ln_odds = special.logsumexp(of_three) - special.logsumexp(of_two)
    return Bounce(float(ln_odds), Spreading(slopes=slopes, hinges_km=hinges_km))
