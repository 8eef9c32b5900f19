"""One joint fit, set up from its records and settings."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np

from calib.core import imt
from calib.core.errors import listing
from calib.core.notes import note
from calib.core.numerics import Array
from calib.core.progress import progress
from calib.inference.calibration.plan import Plan
from calib.inference.joint.design import Design
from calib.inference.joint.geometry import Geometry
from calib.inference.joint.likelihood import Likelihood
from calib.inference.joint.noise import Noise, within_events
from calib.inference.joint.physical import bounds_of, physical_model
from calib.inference.joint.posterior import Draws, Posterior
from calib.inference.joint.prior_choice import choose_prior
from calib.inference.joint.scalar_prior import scalar_prior
from calib.inference.joint.term_prior import TermPrior, fixed_terms, term_priors
from calib.inference.joint.variance_prior import sigma_priors, variance_prior
from calib.inference.residuals.partition import (
    Partition,
    partition,
    varying_partition,
    with_partition,
)
from calib.inference.residuals.total import residuals_of, without_stress
from calib.inference.residuals.trigger import Truncation, allowing_for_trigger, truncation_of
from calib.inference.spatial.fit import require_coordinates, with_spatial_terms
from calib.inference.stress.regression import with_depths
from calib.models.correlation import PeriodKernel
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.physical import Bounds
from calib.models.regional.terms.surfaces import COMMON_SURFACE
from calib.models.regional.terms.thesis import C_E
from calib.records.dataset import Dataset

_USUAL_PHI = 0.65


class JointProblem:
    """The records that are fitted, the priors, and the posterior that they make.

    A second fit takes the records, and what was found of their scatter, from the `first`.
    """

    def __init__(
        self,
        data: Dataset,
        plan: Plan,
        terms: Callable[[ParameterSet, Plan], list[TermPrior]] = term_priors,
        first: "JointProblem | None" = None,
    ) -> None:
        self.data: Dataset = _fitted_records(data, plan) if first is None else first.data
        data = self.data
        choice = choose_prior(data, plan)
        self.plan = plan = choice.plan
        self.why_this_prior = choice.reason
        self.start = plan.start.model_copy(
            update={
                "prior": plan.start.prior or "generic",
                "imts": data.imts,
                "limits": data.limits(),
                # Far from the fault, motion must not depend on h, so R_ref keeps the starting h.
                "reference_pseudo_depth": plan.start.pseudo_depth,
            }
        ).varied(fixed_terms(data.imts, plan))
        self.scalars = scalar_prior(data, plan)
        self.terms = terms(self.start, plan)
        self._is_triggered = plan.settings.selection.trigger_g is not None
        # The plain crossed fit is dense, and costs the cube of the number of events.
        self._has_plain_scatter = not (plan.region or self._is_triggered or plan.is_thesis_form)
        with progress("Reducing the records", None):
            self.design = Design.of([prior.term for prior in self.terms], data, self.start)
            self.geometry = Geometry(self.design, self.start, self.scalars)
            residuals = without_stress(data, self.start)
            self._truncation: Truncation = Truncation.none(data)
            if self._is_triggered:
                self._truncation = truncation_of(data, residuals, self.design.path_columns)
            shared_paths = np.empty((len(data), 0))
            if plan.region is not None:
                patches = COMMON_SURFACE.basis(self.design.predictors)
                shared_paths = plan.region.path_noise_sd * patches
            self.noise: Noise = (
                Noise.of(data, self._pilot_fit(residuals), self._truncation.variance, shared_paths)
                if first is None
                else replace(first.noise, shared_paths=shared_paths)
            )
            self.residuals = residuals + self._truncation.shift
            self.likelihood = Likelihood(
                data, self.residuals, self.start, self.design, self.geometry, self.noise, self.terms
            )
        self.posterior = Posterior(
            self.likelihood, self.scalars, is_nearly_linear=bool(plan.region)
        )

    def with_stress_form(self, plan: Plan) -> "JointProblem":
        """Under a plan that differs only in its stress model, which the reduced records do not hold."""
        other = copy(self)
        other.plan = plan
        other.start = self.start.model_copy(update={"stress_model": plan.start.stress_model})
        other.scalars = scalar_prior(self.data, plan)
        other.likelihood = self.likelihood.starting_from(other.start)
        other.posterior = Posterior(other.likelihood, other.scalars, is_nearly_linear=True)
        return other

    def _pilot_fit(self, residuals: Array) -> Partition:
        """A rough fit, whose event terms take up all that does not vary within an event."""
        data = self.data
        path = self.design.path_columns
        if self._has_plain_scatter:
            regressors = np.column_stack([path, np.ones(len(path))])
            return partition(data, residuals, regressors, sigma_priors(self.plan.settings))
        truncation = self._truncation
        rest = np.full(residuals.shape, np.nan)
        for measure, usable in enumerate(data.usable.T):
            weights = usable / (_USUAL_PHI**2 + truncation.variance[:, measure])
            working = np.nan_to_num(residuals + truncation.shift)[:, measure]
            centred = within_events(np.column_stack([path, working]), weights, data)
            scaled = np.sqrt(weights)[:, None] * centred
            slopes = np.linalg.lstsq(scaled[:, :-1], scaled[:, -1], rcond=1e-9)[0]
            rest[usable, measure] = (centred @ np.append(-slopes, 1))[usable]
        prior = variance_prior(data.imts, self.plan).with_free_events()
        return varying_partition(data, rest - truncation.shift, prior, truncation)

    def mode(self) -> Array:
        with progress("Finding the posterior mode", None):
            return self.posterior.mode()

    def median_at(self, point: Array, coefficients: Array) -> ParameterSet:
        """The parameter set for these values, as yet without its scatter."""
        terms = dict(zip(self.design.columns, coefficients, strict=True))
        return self.start.varied(self.scalars.values(point) | terms)

    @property
    def bounds(self) -> Bounds:
        return bounds_of(self.design.columns, self.likelihood.prior, self.scalars)

    def physical(self, model: ParameterSet, point: Array) -> ParameterSet:
        """Under a regional prior, the nearest model whose motion is physical."""
        if self.plan.region is None:
            return model
        given = self.likelihood.condition(self.scalars.values(point))
        centre, prior = self.plan.region.centre, self.likelihood.prior
        return physical_model(model, centre, self.design.columns, prior, given, self.bounds)

    def with_scatter(self, model: ParameterSet) -> tuple[ParameterSet, Partition]:
        """The parameter set with sigmas and station terms from its residuals."""
        data = self.data
        assert model.scatter is not None
        record_length = PeriodKernel(data.imts).length_of(self.noise.record_correlation)
        scatter = model.scatter.model_copy(update={"record_length": record_length})
        model = model.model_copy(update={"scatter": scatter})
        residuals = residuals_of(model, data)
        if self._has_plain_scatter:
            priors = sigma_priors(self.plan.settings)
            partitioned = partition(data, residuals, np.empty((len(data), 0)), priors)
        else:
            prior = variance_prior(data.imts, self.plan)
            partitioned = varying_partition(data, residuals, prior, self._truncation)
        model = with_partition(model, data, partitioned)
        if self.plan.settings.model.spatial:
            model = with_spatial_terms(model, data, partitioned, self.plan.settings.seed)
        return model, partitioned

    def named_draws(self, draws: Draws, rng: np.random.Generator) -> dict[str, Array]:
        """The draws of the scalars and terms in their own units, (draws,) or (draws, measures).

        Those of c_e allow for the stations being only a sample of the region's sites.
        """
        values = [self.scalars.values(point) for point in draws.points]
        series = {name: np.array([row[name] for row in values]) for name in self.scalars.names}
        series |= dict(zip(self.design.columns, draws.coefficients.transpose(1, 0, 2), strict=True))
        covariance = self.likelihood.network_covariance
        prior = next(prior for prior in self.terms if prior.term is C_E)
        shifts = rng.multivariate_normal(
            np.zeros(len(covariance)), covariance, len(values), method="eigh"
        )
        series[C_E.name] = np.clip(
            series[C_E.name] + shifts - shifts.mean(axis=0), prior.low, prior.high
        )
        return series

    def model_at_mode(self) -> ParameterSet:
        mode = self.mode()
        free = self.median_at(mode, self.posterior.coefficients_at(mode))
        return self.with_scatter(self.physical(free, mode))[0]


def _fitted_records(data: Dataset, plan: Plan) -> Dataset:
    settings = plan.settings
    data = data.within(plan.start.imts, "the generic GMPE")
    if plan.region is not None:
        data = data.within(plan.region.centre.imts, "the regional prior")
    if settings.selection.trigger_g is not None:
        data = allowing_for_trigger(data, settings.selection.trigger_g)
    data = data.without_sparse_measures(settings.selection.min_records_per_period)
    data = with_depths(_thinned(data, settings.joint.max_periods))
    if settings.model.spatial:
        require_coordinates(data)
    if len(data.events) == 1:
        note(
            "With one event, the stress model, its scatter and tau are held to their priors, "
            "and c_e is that event's. calib stress is the command for a single event."
        )
    return data


def _thinned(data: Dataset, max_periods: int) -> Dataset:
    """At most so many periods, dropping the one that is most crowded in ln T each time."""
    kept = list(filter(imt.is_sa, data.imts))
    if len(kept) <= max_periods:
        return data
    while len(kept) > max_periods:
        ln_periods = np.log(imt.abscissas(kept))
        # Of near equals, round periods stay.
        digits = np.array([len(f"{imt.abscissa(name):g}".strip("0.")) for name in kept[1:-1]])
        kept.pop(1 + int(((ln_periods[2:] - ln_periods[:-2]) / digits).argmin()))
    dropped = [name for name in data.imts if imt.is_sa(name) and name not in kept]
    note(
        f"{len(dropped)} closely spaced periods are interpolated rather than fitted "
        f"({listing(dropped)}); joint.max_periods sets how many are fitted."
    )
    return data.only([name for name in data.imts if name not in dropped])
