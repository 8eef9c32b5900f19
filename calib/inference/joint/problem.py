"""One joint fit, set up from its records and settings."""

import numpy as np

from calib.core import imt
from calib.core.errors import listing
from calib.core.notes import note
from calib.core.numerics import Array
from calib.core.progress import progress
from calib.inference.joint.design import Design
from calib.inference.joint.geometry import Geometry
from calib.inference.joint.likelihood import Likelihood
from calib.inference.joint.noise import Noise
from calib.inference.joint.posterior import Posterior
from calib.inference.joint.scalar_prior import scalar_prior
from calib.inference.joint.term_prior import term_priors
from calib.inference.joint.variance_prior import sigma_priors
from calib.inference.partition import Partition, partition, with_partition
from calib.inference.plan import Plan
from calib.inference.residuals import residuals_of, without_stress
from calib.inference.stress.regression import with_depths
from calib.models.correlation import PeriodKernel
from calib.models.regional.parameter_set import ParameterSet
from calib.records.dataset import Dataset


class JointProblem:
    """The records that are fitted, the priors, and the posterior that they make."""

    def __init__(self, data: Dataset, plan: Plan) -> None:
        self.plan = plan
        self.data = data = _fitted_records(data, plan)
        self.start = plan.start.model_copy(
            update={
                "imts": data.imts,
                "limits": data.limits(),
                # Far from the fault, motion must not depend on h, so R_ref keeps the starting h.
                "reference_pseudo_depth": plan.start.pseudo_depth,
            }
        )
        self.scalars = scalar_prior(data, plan)
        self.terms = term_priors(data.imts, plan)
        self.sigmas = sigma_priors(plan.settings)
        with progress("Reducing the records", None):
            self.design = Design.of([prior.term for prior in self.terms], data, self.start)
            self.geometry = Geometry(self.design, self.start, self.scalars)
            residuals = without_stress(data, self.start)
            self.noise = Noise.of(data, self._pilot_fit(residuals))
            self.likelihood = Likelihood(
                data, residuals, self.start, self.design, self.geometry, self.noise, self.terms
            )
        self.posterior = Posterior(self.likelihood, self.scalars)

    def _pilot_fit(self, residuals: Array) -> Partition:
        """A rough fit, whose event terms take up all that does not vary within an event."""
        path = self.design.matrix[:, self.design.varies_within_events]
        regressors = np.column_stack([path, np.ones(len(path))])
        return partition(self.data, residuals, regressors, self.sigmas)

    def mode(self) -> Array:
        with progress("Finding the posterior mode", None):
            return self.posterior.mode()

    def model_at(self, point: Array, coefficients: Array) -> tuple[ParameterSet, Partition]:
        """The parameter set for these values, with sigmas and station terms from its residuals."""
        data = self.data
        terms = dict(zip(self.design.columns, coefficients, strict=True))
        model = self.start.varied(self.scalars.values(point) | terms)
        assert model.scatter is not None
        record_length = PeriodKernel(data.imts).length_of(self.noise.record_correlation)
        scatter = model.scatter.model_copy(update={"record_length": record_length})
        model = model.model_copy(update={"scatter": scatter})
        partitioned = partition(
            data, residuals_of(model, data), np.empty((len(data), 0)), self.sigmas
        )
        return with_partition(model, data, partitioned), partitioned

    def model_at_mode(self) -> ParameterSet:
        mode = self.mode()
        return self.model_at(mode, self.posterior.coefficients_at(mode))[0]


def _fitted_records(data: Dataset, plan: Plan) -> Dataset:
    settings = plan.settings
    data = data.within(plan.start.imts, "the generic GMPE")
    data = data.without_sparse_measures(settings.selection.min_records_per_period)
    data = with_depths(_thinned(data, settings.joint.max_periods))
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
