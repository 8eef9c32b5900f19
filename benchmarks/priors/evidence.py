"""What one region's records say about all its parameters, by the joint fit's own likelihood."""

from dataclasses import dataclass, replace

import numpy as np

from benchmarks.priors import parameters as p
from benchmarks.priors.first_guess import first_guess
from calib.core import imt
from calib.inference.calibration.plan import make_plan
from calib.inference.joint.design import Design
from calib.inference.joint.geometry import Geometry
from calib.inference.joint.likelihood import Likelihood
from calib.inference.joint.problem import JointProblem
from calib.inference.joint.term_prior import TermPrior
from calib.models.regional.terms import TERMS
from calib.models.regional.terms.thesis import C_E
from calib.models.regional.variance import SIGMAS, EventScatter
from calib.stats.linear import thin_root
from calib.studies.settings import Settings
from tests.support import dataset

_ROUGHNESS = 0.03
# A spectrum's measures are so correlated that they tell about as much of sigma as three would.
_INDEPENDENT_MEASURES = 3


@dataclass(frozen=True)
class Evidence:
    """[X r]'[X r] of linear systems in the departures from the first guess."""

    median: np.ndarray
    sigma: np.ndarray
    scatter: EventScatter


def _median_gram(problem, values):
    data, start = problem.data, problem.start
    means = {prior.term.name: prior.mean for prior in problem.terms}
    curve = p.from_knots(data.imts)
    # What is not the region's own: its network's mean term, and the records' roughness over period.
    roughness = _ROUGHNESS**2 * np.eye(len(data.imts))
    nuisance = thin_root(problem.likelihood.network_covariance + roughness)
    priors = []
    for term in TERMS:
        mean = means.get(term.name, np.zeros((term.n_columns, len(data.imts))))
        root = np.kron(np.eye(term.n_columns), curve)
        if term is C_E:
            root = np.hstack([nuisance, root])
        priors.append(TermPrior(term, mean, np.zeros((1, 1)), root=root))
    design = Design.of(TERMS, data, start)
    geometry = Geometry(design, start, problem.scalars)
    likelihood = Likelihood(data, problem.residuals, start, design, geometry, problem.noise, priors)

    def rows(scalars):
        return np.vstack(list(likelihood.system(values | p.named_scalars(scalars), values)[0]))

    # The scalars enter linearly about the region's own best values.
    best = p.scalars_of(values)
    system = rows(best)
    steps = 1e-3 * np.eye(len(best))
    slopes = np.column_stack([system[:, -1] - rows(best + step)[:, -1] for step in steps]) / 1e-3
    residuals = system[:, -1] + slopes @ (best - p.scalars_of(start.scalars()))
    system = np.column_stack([system[:, :-1], slopes, residuals])
    gram = system.T @ system
    is_nuisance = np.zeros(len(gram), dtype=bool)
    is_nuisance[p.COLUMNS.index(C_E.name) * len(p.KNOTS) :][: nuisance.shape[1]] = True
    own = gram[np.ix_(is_nuisance, is_nuisance)] + np.eye(nuisance.shape[1])
    cross = gram[np.ix_(is_nuisance, ~is_nuisance)]
    return gram[np.ix_(~is_nuisance, ~is_nuisance)] - cross.T @ np.linalg.solve(own, cross)


def _sigma_gram(variance, prior, imts):
    """The fits at each measure, with their prior taken out again."""
    best = np.array([np.log(v) if n in SIGMAS else v for n, v in variance.values.items()])
    departures = best - prior.sigma_centre(imts)
    prior_precision = np.linalg.inv(prior.widths.sigma_covariance())
    gram = np.zeros((len(best) * len(p.KNOTS) + 1,) * 2)
    for covariance, departure, curve in zip(
        variance.covariance, departures.T, p.from_knots(imts), strict=True
    ):
        precision = np.linalg.inv(covariance)
        gram[:-1, :-1] += np.kron(precision - prior_precision, np.outer(curve, curve))
        gram[:-1, -1] += np.kron(precision @ departure, curve)
    return gram * _INDEPENDENT_MEASURES / len(imts)


def _near_knots(data):
    """The measures nearest to the knots: the smooth curves could not follow more."""
    spectral = [name for name in data.without_sparse_measures(10).imts if imt.is_sa(name)]
    ratios = np.log(imt.abscissas(spectral)[:, None] / imt.abscissas(p.KNOTS[2:]))
    nearest = {spectral[row] for row in np.abs(ratios).argmin(axis=0)}
    return data.only([name for name in data.imts if name in nearest or name in imt.PEAKS])


def evidence_of(records):
    guess = first_guess()
    wide = {name: tuple(2 * np.array(sds)) for name, sds in guess.widths.sigmas.items()}
    guess = guess.model_copy(update={"widths": guess.widths.model_copy(update={"sigmas": wide})})
    problem = JointProblem(
        _near_knots(dataset(records)), replace(make_plan(Settings()), region=guess)
    )
    mode = problem.mode()
    model, parts = problem.with_scatter(
        problem.median_at(mode, problem.posterior.coefficients_at(mode))
    )
    return Evidence(
        _median_gram(problem, problem.scalars.values(mode)),
        _sigma_gram(parts.variance, guess, problem.data.imts),
        model.scatter,
    )
