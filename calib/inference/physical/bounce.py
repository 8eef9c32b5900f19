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
from calib.inference.segments import HINGES, USUAL_HINGES_KM, USUAL_SLOPES
from calib.records.dataset import Dataset
from calib.simulation.parameters import PARAMETERS
from calib.stats.linear_model import MarginalLikelihood

# The hinges that are tried, in their prior sds.
_SCORES = np.linspace(-1.5, 1.5, 5)
# A fit of two segments takes a bounce for discrepancy. So that is tried at these shares of its sds too.
_OF_DISTANCE, _SHARES = ("misfit_distance", "misfit_surface", "misfit_network"), (1.0, 0.5, 0.25)
_LEAST_ODDS = 10.0
# By so much the middle segment must be flatter than both of the others.
_LEAST_FLATTENING = 0.2
# Fewer records beyond the usual start of a bounce cannot show one.
_LEAST_RECORDS = 50


@dataclass(frozen=True)
class Bounce:
    """The odds on three segments against two, and the most probable three."""

    ln_odds: float
    spreading: Spreading

    @property
    def is_asked_for(self) -> bool:
        near, middle, far = self.spreading.slopes
        return bool(
            self.ln_odds > np.log(_LEAST_ODDS) and middle > max(near, far) + _LEAST_FLATTENING
        )


def reaches_bounce(data: Dataset) -> bool:
    return bool(np.sum(data.column("rrup_km") > USUAL_HINGES_KM[0]) >= _LEAST_RECORDS)


def _evidence(gram: Array, unknowns: Array, residual: Array) -> tuple[float, Array]:
    """ln of the marginal likelihood, less a constant, and the posterior mean, of standard normal unknowns.

    `unknowns`, (columns, unknowns), and `residual`, (columns,), combine the columns of the `gram`.
    """
    precision = unknowns.T @ gram @ unknowns + np.eye(unknowns.shape[1])
    sums = unknowns.T @ gram @ residual
    mean = np.linalg.solve(precision, sums)
    deviance = residual @ gram @ residual - sums @ mean + np.linalg.slogdet(precision)[1]
    return -float(deviance) / 2, mean


def bounce_in(at_mode: MarginalLikelihood) -> Bounce:
    """ln Z is linear in the slopes, with a column max(0, ln(R/hinge)) for each hinge that is tried.

    Each form's evidence has the parameters and the discrepancy integrated out, and is averaged over
    its hinges and over the discrepancy's size.
    """
    linear, values = at_mode.linear, at_mode.values
    prior, discrepancy = linear.model.parameters, linear.discrepancy
    path = simulation_at(point_source_of(linear.model).simulation, values).path
    records = linear.model.data.data.scenarios
    records = records.having(mag=records.mag + linear.tangent.shifts({}).get(MAG, 0.0))
    near_km, far_km = (
        km * np.exp(PARAMETERS[name].prior_sd * _SCORES)
        for name, km in zip(HINGES, USUAL_HINGES_KM, strict=True)
    )
    hinges_km = np.array([values[HINGES[0]], *near_km, *far_km])
    ramps = np.maximum(np.log(path.geometry(records)[0][:, None] / hinges_km), 0)
    whitened = at_mode.covariance.whiten(ramps[:, None] * linear.model.present[..., None])
    mixed = at_mode.columns.products(whitened)
    gram = np.block([[at_mode.gram, mixed], [mixed.T, whitened.products(whitened)]])
    units, count = np.eye(len(gram)), len(prior.names)
    residual, (old, *tried) = units[len(at_mode.gram) - 1], units[len(at_mode.gram) :]
    factor, from_centre = np.linalg.cholesky(prior.covariance), at_mode.point[:count] - prior.mean

    def evidence(slopes: Array, residual: Array, further: Array) -> tuple[float, Array]:
        """`slopes` are the parameters' columns. The mean is of those, and then of the `further` unknowns."""
        results = []
        for share in _SHARES:
            sds = values | {name: share * values[name] for name in _OF_DISTANCE}
            shared = units[:, : len(discrepancy.seen)] @ (discrepancy.seen * discrepancy.sds(sds))
            unknowns = np.hstack([slopes @ factor, further, shared])
            ln_evidence, mean = _evidence(gram, unknowns, residual + slopes @ from_centre)
            variances = linear.model.variances
            results.append(
                (ln_evidence + float(variances.ln_density(variances.point_of(sds))), mean)
            )
        ln_evidences = [one[0] for one in results]
        return float(special.logsumexp(ln_evidences)), results[np.argmax(ln_evidences)][1]

    of_two = evidence(units[:, :count], residual, units[:, :0])[0]
    b1, b2 = values["b1"], values["b2"]
    sds = [PARAMETERS[name].prior_sd for name in ("b2", "b3")]
    weights, found = -(_SCORES**2) / 2 - special.logsumexp(-(_SCORES**2) / 2), []
    for i, j in product(range(len(_SCORES)), repeat=2):
        near, far = tried[i], tried[len(_SCORES) + j]
        slopes = units[:, :count].copy()
        slopes[:, prior.names.index("b2")] = 0
        if "b1" in prior.names:
            slopes[:, prior.names.index("b1")] += old - near
        segments = np.column_stack([near - far, far])
        change = segments @ USUAL_SLOPES - b1 * near - (b2 - b1) * old
        ln_evidence, mean = evidence(slopes, residual - change, segments * sds)
        further = USUAL_SLOPES + mean[count : count + 2] * sds
        spreading = Spreading(slopes=(b1, *further), hinges_km=sorted((near_km[i], far_km[j])))
        found.append((ln_evidence + weights[i] + weights[j], spreading))
    ln_evidences = [one[0] for one in found]
    return Bounce(
        float(special.logsumexp(ln_evidences)) - of_two, found[np.argmax(ln_evidences)][1]
    )
