"""The most probable parameters and scatter: linearise, solve, and go again until nothing moves.

The records are compared with the model's mean over all stresses and kappas, and never with the
model at each event's own. Derivatives that follow the fitted effects would favour whatever region
makes those effects cheap, and hundreds of stations would so drag kappa to several times its value.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from calib.core.notes import Topic, note
from calib.core.numerics import Array
from calib.core.progress import progress
from calib.inference.empirical.scalar_prior import ScalarPrior
from calib.inference.physical.effects import GROUPS, OF_RECORDS, Group, kernels_of
from calib.inference.physical.forward import Linearised
from calib.inference.physical.misfit import Misfit, Shapes
from calib.inference.physical.mixed_model import MixedModel, Records
from calib.inference.physical.prior import InversionPrior, parameters_of
from calib.simulation.parameters import PARAMETERS
from calib.stats.components import Evidence, covariance_of, fit_components
from calib.stats.vector_effects import Solution

_MOST_ITERATIONS = 60
_MISFIT_ROUNDS = 2
# The fit has settled once nothing would move by more than this many of its standard errors.
_SETTLED = 0.25


@dataclass(frozen=True)
class State:
    """What the records are linearised about.

    Attributes
    ----------
    point : (free parameters,)
        On the scale on which they are fitted.
    ln_sds
        By group: (effects,).
    """

    point: Array
    ln_sds: dict[Group, Array]


@dataclass(frozen=True)
class Mode:
    """The last linearisation.

    Attributes
    ----------
    solution
        For the columns: the derivatives by the free parameters, the misfit's shapes, the residuals.
    unknowns : (columns, parameters + the misfit's entries + 1)
        What combination of those columns each unknown multiplies; last, the residuals again.
    covariances
        Of an event's, a station's and a path's vector.
    covariance
        Of the parameters.
    ln_sd_covariance
        By group: (effects, effects).
    stress_variance : (events,)
        Of each event's ln stress, given the parameters and the misfit.
    """

    state: State
    linear: Linearised
    solution: Solution
    unknowns: Array
    shapes: Shapes
    misfit: Misfit
    covariances: dict[Group, Array]
    covariance: Array
    ln_sd_covariance: dict[Group, Array]
    stress_variance: Array


class _Damping:
    """Halves the steps of a value that swings, as those of effects that trade off do."""

    def __init__(self) -> None:
        self._gain: Array | float = 1.0
        self._last: Array | float = 0.0

    def __call__(self, step: Array) -> Array:
        swings = (step * self._last < 0) & (np.abs(step) > 0.5 * np.abs(self._last))
        self._gain = np.where(swings, self._gain / 2, np.minimum(1.25 * self._gain, 1))
        self._last = step
        return np.asarray(self._gain * step)


def _starting_state(prior: InversionPrior) -> State:
    parameters = prior.parameters
    return State(
        np.clip(parameters.mean, parameters.low, parameters.high),
        {
            g: np.where(p.sd > 0, np.clip(p.mean, p.low, p.high), p.mean)
            for g, p in prior.scatter.items()
        },
    )


def find_mode(records: Records, prior: InversionPrior) -> Mode:
    state = _starting_state(prior)
    dampings = {name: _Damping() for name in ("point", *GROUPS)}
    longest = np.array([PARAMETERS[name].longest_step for name in prior.parameters.names])
    guess, iteration = None, 0
    with progress("Fitting the point source", None):
        while True:
            iteration += 1
            mode, target = _linear_fit(records, prior, state, guess)
            if _distance(mode, target) < _SETTLED:
                return mode
            if iteration == _MOST_ITERATIONS:
                note(
                    f"The inversion did not settle in {_MOST_ITERATIONS} steps: a value still moved by "
                    f"{_distance(mode, target):.1f} standard errors. Do not trust it. Check the "
                    "records, or fix the parameters that they cannot tell.",
                    Topic.RESULT_AT_RISK,
                )
                return mode
            guess = mode.solution.first
            del mode  # Two would not fit in memory, for the largest flatfiles.
            step = dampings["point"](target.point - state.point)
            share = 1 / np.max(np.abs(step) / longest, initial=1)
            state = State(
                state.point + share * step,
                {g: sds + dampings[g](target.ln_sds[g] - sds) for g, sds in state.ln_sds.items()},
            )


def averaged_motion(
    records: Records, prior: InversionPrior, state: State, names: Iterable[str] = ()
) -> Linearised:
    """The mean motion at the records, with its derivatives by these parameters."""
    stress_sd, kappa_sd = np.exp([state.ln_sds["event"][0], state.ln_sds["station"][0]])
    return records.forward(prior.simulation_at(state.point)).averaged(names, stress_sd, kappa_sd)


def _linear_fit(
    records: Records, prior: InversionPrior, state: State, guess: Array | None
) -> tuple[Mode, State]:
    """The linear mixed model about a state, and the state that it leads to."""
    parameters, imts = prior.parameters, records.data.imts
    count = len(parameters.names)
    linear = averaged_motion(records, prior, state, parameters_of(prior.start))
    kernels = {group: kernels_of(group, imts) for group in OF_RECORDS}
    covariances = {g: covariance_of(kernels[g], state.ln_sds[g]) for g in OF_RECORDS}
    model = MixedModel(records, linear.derivatives, covariances)
    shapes = Shapes.at(imts)
    residuals = records.spectra.ln_rock - linear.ln_motion
    columns, products = model.columns(parameters.names, shapes.values, residuals)
    solution = model.effects.solve(columns, guess)

    misfit = Misfit.of(products[:-1, :-1], shapes, parameters)
    unknowns = np.hstack([np.eye(len(columns.T) - 1, count), misfit.combinations])
    unknowns = linalg.block_diag(unknowns, [1.0])
    gram = unknowns.T @ solution.gram @ unknowns
    change, root, of_misfit = _with_best_misfit(gram, misfit, prior, state)

    weights = unknowns @ np.append(-change, 1)
    evidence = model.evidence(columns, solution, weights, unknowns[:, :-1] @ root)
    scatter = {
        g: fit_components(evidence[g], kernels[g], state.ln_sds[g], prior.scatter[g])
        for g in OF_RECORDS
    }
    scatter["misfit"] = of_misfit
    mode = Mode(
        state=state,
        linear=linear,
        solution=solution,
        unknowns=unknowns,
        shapes=shapes,
        misfit=misfit,
        covariances=covariances,
        covariance=root[:count] @ root[:count].T,
        ln_sd_covariance={group: fitted[1] for group, fitted in scatter.items()},
        stress_variance=model.effects.first_covariance[:, 0, 0],
    )
    point = np.clip(state.point + change[:count], parameters.low, parameters.high)
    return mode, State(point, {group: fitted[0] for group, fitted in scatter.items()})


def _with_best_misfit(
    gram: Array, misfit: Misfit, prior: InversionPrior, state: State
) -> tuple[Array, Array, tuple[Array, Array]]:
    """`_best_change` under the misfit's best sds; and those, as `fit_components` gives them."""
    count, kernels, ln_sds = len(state.point), misfit.kernels, state.ln_sds["misfit"]
    for _ in range(_MISFIT_ROUNDS):
        covariance = covariance_of(kernels, ln_sds)
        change, root = _best_change(gram, prior.parameters, state.point, covariance)
        spread = root[count:] @ root[count:].T
        evidence = Evidence.of_posterior(covariance, change[None, count:], spread[None])
        ln_sds, ln_sd_covariance = fit_components(
            evidence, kernels, ln_sds, prior.scatter["misfit"]
        )
    best = _best_change(gram, prior.parameters, state.point, covariance_of(kernels, ln_sds))
    return *best, (ln_sds, ln_sd_covariance)


def _best_change(
    gram: Array, prior: ScalarPrior, point: Array, misfit_covariance: Array
) -> tuple[Array, Array]:
    """The change of the parameters within their bounds, then the misfit; and a root of their covariance."""
    prior_precision = np.linalg.inv(linalg.block_diag(prior.covariance, misfit_covariance))
    score = gram[:-1, -1] + prior_precision[:, : len(point)] @ (prior.mean - point)
    factor = linalg.cholesky(gram[:-1, :-1] + prior_precision)
    root = linalg.solve_triangular(factor, np.eye(len(factor)))
    free = np.full(len(misfit_covariance), np.inf)
    bounds = (np.append(prior.low - point, -free), np.append(prior.high - point, free))
    return optimize.lsq_linear(factor, root.T @ score, bounds=bounds, method="bvls").x, root


def _distance(mode: Mode, target: State) -> float:
    """The most that any parameter or sd would still move, in standard errors."""
    state = mode.state

    def scores(change: Array, variance: Array) -> Array:
        return np.asarray(np.abs(change) / np.sqrt(np.maximum(variance, 1e-12)))

    # A standard deviation is of no use to better than this.
    coarse = 0.1**2
    moves = [
        scores(target.point - state.point, np.diag(mode.covariance)),
        *(
            scores(target.ln_sds[g] - state.ln_sds[g], np.diag(mode.ln_sd_covariance[g]) + coarse)
            for g in GROUPS
        ),
    ]
    return float(np.concatenate(moves).max())
