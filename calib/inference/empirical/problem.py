"""One joint fit, set up from its records and settings."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from calib.core.numerics import Array
from calib.core.progress import progress
from calib.inference.empirical.averages import regional_averages
from calib.inference.empirical.constraint import physical_model
from calib.inference.empirical.design import Design
from calib.inference.empirical.extension import Extension
from calib.inference.empirical.geometry import Geometry
from calib.inference.empirical.likelihood import Likelihood, Summaries
from calib.inference.empirical.noise import Noise
from calib.inference.empirical.pilot import PilotFit, pilot_fit
from calib.inference.empirical.plan import Plan
from calib.inference.empirical.posterior import JointDraws, JointPosterior
from calib.inference.empirical.prior_choice import choose_prior
from calib.inference.empirical.records import fitted_records
from calib.inference.empirical.scalar_prior import scalar_prior
from calib.inference.empirical.sigma_prior import sigma_prior
from calib.inference.empirical.term_prior import (
    LinearPrior,
    level_prior,
    starting_model,
    term_priors,
    with_level_prior,
)
from calib.inference.events.in_mw import with_drawn_mw
from calib.inference.intake.hazard_range import large_events
from calib.inference.residuals.partition import Partition, varying_partition, with_partition
from calib.inference.residuals.smooth_sigma import smoothed
from calib.inference.residuals.total import residuals_of, without_stress
from calib.inference.residuals.trigger import Truncation, truncation_of
from calib.inference.spatial.fit import with_spatial_terms
from calib.models.correlation import PeriodKernel
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.projection import Bounds
from calib.models.regional.term import further_inputs_of
from calib.models.regional.terms.surfaces import COMMON_SURFACE
from calib.models.regional.terms.thesis import C_E
from calib.models.regional.variance import EventVariances
from calib.records.dataset import Dataset


class JointProblem:
    """The records that are fitted, the priors, and the posterior that they make.

    Parameters
    ----------
    data
        The selected records.
    plan
        The settings, and the prior unless that is left to the records.
    first
        For a second fit: the one whose records, and whose variability within events, it takes.
    pilot
        How a first fit finds that variability.
    """

    def __init__(
        self,
        data: Dataset,
        plan: Plan,
        first: "JointProblem | None" = None,
        pilot: PilotFit = pilot_fit,
    ) -> None:
        self.data: Dataset = fitted_records(data, plan) if first is None else first.data
        self.choice = choose_prior(self.data, plan)
        self.plan = plan.with_prior(self.choice.prior)
        self.start = starting_model(self.data.imts, self.plan)
        self.scalars = scalar_prior(self.data, self.plan)
        self.terms = term_priors(self.start, self.plan)
        averages = regional_averages([prior.term for prior in self.terms], self.data, self.start)
        self.start = self.start.model_copy(update={"averages": averages})
        with progress("Reducing the records", None):
            self._reduce(first, pilot)
        self.posterior = JointPosterior(self.likelihood, self.scalars)
        self._mode: Array | None = None

    def _reduce(self, first: "JointProblem | None", pilot: PilotFit) -> None:
        data, plan = self.data, self.plan
        self.design = design = Design.of([prior.term for prior in self.terms], data, self.start)
        self.geometry = Geometry(design, self.start, self.scalars)
        residuals = without_stress(data, self.start, plan.prior.rock_pga_g(data.scenarios))
        self._truncation = Truncation.none(data)
        if plan.settings.selection.trigger_g is not None:
            self._truncation = truncation_of(data, residuals, design.path_columns)
        shared_paths = plan.prior.path_noise_sd * COMMON_SURFACE.design(design.predictors)
        if first is None:
            rough = pilot(data, residuals, design.path_columns, self._truncation, plan)
            self.noise: Noise = Noise.of(data, rough, self._truncation.variance, shared_paths)
        else:
            self.noise = replace(first.noise, shared_paths=shared_paths)
        self.residuals = residuals + self._truncation.shift
        summaries = Summaries.of(data, self.residuals, design, self.geometry, self.noise)
        # The records see c_e only together with the mean term of their stations.
        level = level_prior(self.terms)
        of_network = plan.prior.network_covariance(summaries.means.network_covariance, data.imts)
        self.network_covariance = of_network * level.is_free
        priors = with_level_prior(self.terms, level.widened(self.network_covariance))
        linear = LinearPrior.of(priors, plan.prior.anchor)
        if plan.has_heavy_tails:
            linear = linear.with_heavy_tails(data.imts, large_events(data))
        self.likelihood = Likelihood(summaries, self.start, self.geometry, linear)

    def mode(self) -> Array:
        """The most probable sampled scalars: (scalars,)."""
        if self._mode is None:
            with progress("Finding the posterior mode", None):
                self._mode = self.posterior.mode()
        return self._mode

    def median_at(self, point: Array, coefficients: Array) -> ParameterSet:
        """The parameter set for these values, as yet without its variability.

        Parameters
        ----------
        point : (scalars,)
            On the scale on which they are sampled.
        coefficients : (columns, measures)
            Of the fitted terms.
        """
        terms = dict(zip(self.design.columns, coefficients, strict=True))
        model = self.start.varied(self.scalars.values(point) | terms)
        # A term that a regional prior has learnt holds beyond these records.
        limits = self.data.limits(further_inputs_of([t for t in model.declared_terms if t.prior]))
        return model.model_copy(update={"limits": limits, "component": self.data.component})

    @cached_property
    def extension(self) -> Extension:
        return Extension.of(self.data.imts, self.plan)

    @property
    def bounds(self) -> Bounds:
        """Of the terms' columns, and of the scalars on the scale on which they are sampled."""
        of_scalars = zip(self.scalars.low, self.scalars.high, strict=True)
        return self.likelihood.prior.bounds | dict(zip(self.scalars.names, of_scalars, strict=True))

    def physical(self, model: ParameterSet, point: Array) -> ParameterSet:
        """The nearest model that meets the prior's constraint.

        Parameters
        ----------
        model
            From `median_at`, and then the `extension`.
        point : (scalars,)
            Its scalars, which stay as they are.
        """
        given = self.likelihood.condition(self.scalars.values(point))
        directions = self.extension.directions(given.directions())
        return physical_model(self.plan.prior.constraint(model), directions, given.prior.bounds)

    def partition(self, model: ParameterSet) -> Partition:
        """Of the model's residuals, at each fitted measure by itself."""
        data = self.data
        prior = sigma_prior(data.imts, self.plan)
        with_form = model.model_copy(update={"variance_model": prior.model.name})
        adjustment = with_form.sigma_adjustment(data.scenarios, data.imts)
        residuals = residuals_of(model, data)
        parts = varying_partition(data, residuals, prior, self._truncation, adjustment)
        if drawn := with_drawn_mw(data):
            residuals = residuals_of(model, drawn)
            of_draw = varying_partition(data, residuals, prior, self._truncation, adjustment)
            return replace(parts, variance=of_draw.variance)
        return parts

    def variances_of(self, model: ParameterSet) -> EventVariances:
        """The model's, with the records' own correlation between periods."""
        assert model.scatter is not None
        record_length = PeriodKernel(self.data.imts).length_of(self.noise.record_correlation)
        return model.scatter.model_copy(update={"record_length": record_length})

    def with_variances(self, model: ParameterSet) -> tuple[ParameterSet, Partition]:
        """The parameter set with sigmas and station terms from its residuals, and their partition."""
        data = self.data
        model = model.model_copy(update={"scatter": self.variances_of(model)})
        parts = self.partition(model)
        variance = parts.variance
        if variance.model.is_smooth:
            positions = np.array([model.imts.index(name) for name in data.imts])
            variance = smoothed(variance, sigma_prior(model.imts, self.plan), model.imts, positions)
            parts = replace(parts, variance=variance.only(positions))
        fitted = with_partition(model.at_measures(data.imts), data, parts)
        if self.plan.settings.model.spatial:
            fitted = with_spatial_terms(fitted, data, parts, self.plan.settings.seed)
        if model.imts == data.imts:
            return fitted, parts
        return model.model_copy(
            update=variance.fields() | self.extension.local_terms(fitted)
        ), parts

    def named_draws(self, draws: JointDraws, rng: np.random.Generator) -> dict[str, Array]:
        """The draws of the scalars and terms in their own units, (draws,) or (draws, measures).

        Those of c_e allow for the stations being only a sample of the region's sites, and for the
        plan's `level_errors`.
        """
        values = [self.scalars.values(point) for point in draws.points]
        series = {name: np.array([row[name] for row in values]) for name in self.scalars.names}
        series |= dict(zip(self.design.columns, draws.coefficients.swapaxes(0, 1), strict=True))
        covariance = self.network_covariance
        if self.plan.level_errors and level_prior(self.terms).is_free:
            errors = np.array([self.plan.level_errors[name] for name in self.data.imts])
            covariance = covariance + errors @ errors.T
        shifts = rng.multivariate_normal(
            np.zeros(len(covariance)), covariance, len(values), method="eigh"
        )
        shifted = series[C_E.name] + shifts - shifts.mean(axis=0)
        series[C_E.name] = np.clip(shifted, *self.bounds[C_E.name])
        return series

    def model_at_mode(self) -> ParameterSet:
        """The best model, with its variability but without draws."""
        mode = self.mode()
        free = self.median_at(mode, self.posterior.coefficients_at(mode))
        return self.with_variances(self.physical(self.extension.model(free), mode))[0]
