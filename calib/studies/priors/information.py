"""What one region's records say about all its parameters, by the joint fit's own likelihood."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.numerics import Array
from calib.inference.empirical.design import Design
from calib.inference.empirical.geometry import Geometry
from calib.inference.empirical.likelihood import Likelihood, Summaries
from calib.inference.empirical.plan import make_plan
from calib.inference.empirical.problem import JointProblem
from calib.inference.empirical.term_prior import LinearPrior
from calib.inference.residuals import smooth_sigma
from calib.inference.residuals.partition import Variances
from calib.inference.settings import FitSettings
from calib.models.regional.priors.anchor import NoAnchor
from calib.models.regional.priors.normal import SigmaPrior, TermPrior
from calib.models.regional.terms.thesis import C_E
from calib.models.regional.variance import EventVariances
from calib.records.choosing.selection import select
from calib.records.dataset import Dataset
from calib.records.table import read_records
from calib.stats.linear import low_rank_factor
from calib.studies.execution.executor import Executor
from calib.studies.priors import parameters
from calib.studies.priors.first_guess import first_guess
from calib.studies.priors.parameters import COLUMNS, KNOTS, LEARNT_TERMS

# The sd, in ln units, by which a level at one measure may leave the smooth curve.
_ROUGHNESS = 0.03
# A spectrum's measures are so correlated that they tell about as much of sigma as three would.
_INDEPENDENT_MEASURES = 3
_SIGMA_WIDENING = 2
_NUDGE = 1e-3


@dataclass(frozen=True)
class Information:
    """[X r]'[X r] of whitened linear systems in the departures from the first guess.

    Attributes
    ----------
    median : (parameters + 1, parameters + 1)
    sigma : (sigma's coefficients x knots + 1, the same)
    scatter
        The region's own best values.
    """

    median: Array
    sigma: Array
    scatter: EventVariances


def _likelihood_in_knots(problem: JointProblem, nuisance: Array) -> Likelihood:
    """Its z are the departures at the knots; before those of c_e stand the `nuisance` effects."""
    data, start = problem.data, problem.start
    means = {prior.term: prior.mean for prior in problem.terms}
    priors = []
    for term in LEARNT_TERMS:
        mean = means.get(term, np.zeros((term.n_columns, len(data.imts))))
        covariance_factor = np.kron(np.eye(term.n_columns), parameters.from_knots(data.imts))
        priors.append(
            TermPrior(
                term,
                mean,
                np.hstack([nuisance, covariance_factor]) if term is C_E else covariance_factor,
            )
        )
    design = Design.of(LEARNT_TERMS, data, start)
    geometry = Geometry(design, start, problem.scalars)
    summaries = Summaries.of(data, problem.residuals, design, geometry, problem.noise)
    return Likelihood(summaries, start, geometry, LinearPrior.of(priors, NoAnchor()))


def _median_gram(problem: JointProblem, values: dict[str, float]) -> Array:
    # What is not the region's own: its network's mean term, and the records' roughness over period.
    roughness = _ROUGHNESS**2 * np.eye(len(problem.data.imts))
    nuisance = low_rank_factor(problem.network_covariance + roughness)
    likelihood = _likelihood_in_knots(problem, nuisance)

    def rows(scalars: Array) -> Array:
        blocks = likelihood.system(values | parameters.named_scalars(scalars), values)
        seen = np.vstack([block for block, _ in blocks])
        whole = np.zeros((len(seen), likelihood.prior.factor.shape[-1] + 1))
        whole[:, [*likelihood.seen, -1]] = seen
        return whole

    # The scalars enter linearly about the region's own best values.
    best = parameters.scalars_of(values)
    system = rows(best)
    nudged = [rows(best + step)[:, -1] for step in _NUDGE * np.eye(len(best))]
    slopes = (system[:, -1:] - np.column_stack(nudged)) / _NUDGE
    residuals = system[:, -1] + slopes @ (best - parameters.scalars_of(problem.start.scalars()))
    system = np.column_stack([system[:, :-1], slopes, residuals])

    gram = system.T @ system
    is_nuisance = np.zeros(len(gram), dtype=bool)
    is_nuisance[COLUMNS.index(C_E.name) * len(KNOTS) :][: nuisance.shape[1]] = True
    own = gram[np.ix_(is_nuisance, is_nuisance)] + np.eye(nuisance.shape[1])
    cross = gram[np.ix_(is_nuisance, ~is_nuisance)]
    kept = gram[np.ix_(~is_nuisance, ~is_nuisance)]
    return np.asarray(kept - cross.T @ np.linalg.solve(own, cross))


def _sigma_gram(variance: Variances, prior: SigmaPrior, imts: Sequence[str]) -> Array:
    """Of the fits at each measure, without their prior."""
    gram = np.zeros((len(prior.mean) * len(KNOTS) + 1,) * 2)
    precisions, scores = smooth_sigma.information_of(variance, prior.mean, prior.covariance)
    for precision, score, curve in zip(
        precisions, scores, parameters.from_knots(imts), strict=True
    ):
        gram[:-1, :-1] += np.kron(precision, np.outer(curve, curve))
        gram[:-1, -1] += np.kron(score, curve)
    return gram * _INDEPENDENT_MEASURES / len(imts)


def _near_knots(data: Dataset, least_records: int) -> Dataset:
    """The measures nearest to the knots: the smooth curves could not follow more."""
    spectral = list(filter(imt.is_sa, data.without_sparse_measures(least_records).imts))
    ratios = np.log(imt.abscissas(spectral)[:, None] / imt.abscissas(filter(imt.is_sa, KNOTS)))
    nearest = {spectral[row] for row in np.abs(ratios).argmin(axis=0)}
    return data.only([name for name in data.imts if name in nearest or name in imt.PEAKS])


def information_of(records: pd.DataFrame) -> Information:
    """Of a record table, under the default selection."""
    settings, guess = FitSettings(model={"heavy_tails": False}), first_guess()
    data = select(read_records(records, settings.flatfile), settings.selection).data
    data = _near_knots(data, settings.selection.min_records_per_period)
    wide = {n: tuple(_SIGMA_WIDENING * np.array(sds)) for n, sds in guess.widths.sigmas.items()}
    guess = guess.model_copy(update={"widths": guess.widths.model_copy(update={"sigmas": wide})})
    problem = JointProblem(data, make_plan(settings).naming(guess))
    mode, imts = problem.mode(), problem.data.imts
    model = problem.median_at(mode, problem.posterior.coefficients_at(mode))
    return Information(
        _median_gram(problem, problem.scalars.values(mode)),
        _sigma_gram(problem.partition(model).variance, guess.sigma_prior(imts), imts),
        problem.variances_of(model),
    )


def information_of_all(sets: Mapping[str, pd.DataFrame]) -> dict[str, Information]:
    outcomes = Executor().run("Regions", [partial(information_of, one) for one in sets.values()])
    return {name: outcome.result() for name, outcome in zip(sets, outcomes, strict=True)}
