"""The likelihood of the scalars, with the linear terms and the events' stresses integrated out."""

from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from calib.core.numerics import Array
from calib.inference.joint.contrasts import contrasts_of
from calib.inference.joint.design import Design
from calib.inference.joint.event_means import event_means
from calib.inference.joint.geometry import Geometry, GeometryChange
from calib.inference.joint.noise import Noise
from calib.inference.joint.stress_moments import stress_moments
from calib.inference.joint.term_prior import LinearPrior, TermPrior
from calib.models.correlation import PeriodKernel
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.scalars import with_scalars
from calib.models.regional.terms.thesis import C_E
from calib.records.dataset import Dataset
from calib.stats.linear import masked_whitening, shortest_step

# Few enough that a block's design stays in the cache.
_EVENTS_PER_BLOCK = 48


@dataclass(frozen=True)
class Conditional:
    """The likelihood of some scalars, and the normal posterior of z given them.

    The linear terms are prior mean + factor @ z (see `LinearPrior`).

    Attributes
    ----------
    mean : (rank,)
    precision_factor : (rank, rank)
        The lower Cholesky factor of the posterior precision.
    """

    ln_likelihood: float
    mean: Array
    precision_factor: Array


@dataclass(frozen=True)
class _EventScatter:
    """About the regional terms: the stress's prior, and the covariance of all else."""

    ln_stress: Array
    stress_sd: Array
    other_covariance: Array


class Likelihood:
    """The records, reduced once to contrasts within events and to event means.

    Both are linear in the data, so the same sums reduce the model. Whitened by their covariance,
    they give r = X z + unit noise, with z standard normal. With A = I + X'X = L L' and
    u = L^-1 X'r, integrating z out leaves

        -2 ln likelihood = r'r - u'u + ln det A + ln det(covariance of the event means) + constant.

    Parameters
    ----------
    residuals : (records, measures)
        From the starting model at 100 bar, without the fitted terms.
    """

    def __init__(
        self,
        data: Dataset,
        residuals: Array,
        start: ParameterSet,
        design: Design,
        geometry: Geometry,
        noise: Noise,
        priors: list[TermPrior],
    ) -> None:
        self._start = start
        self._geometry = geometry
        self._kernel = PeriodKernel(data.imts)
        self._mag = data.events["mag"].to_numpy()
        self._depth_km = data.events["depth_km"].fillna(0).to_numpy()
        self._stress_slopes = start.generic.at(data.imts).stress_slopes(self._mag)

        columns = np.hstack([design.matrix, geometry.interpolation])
        regressors = np.hstack([design.matrix[:, design.varies_within_events], geometry.patterns])
        self._within = contrasts_of(data, residuals, columns, regressors, noise)
        self._means = event_means(data, residuals, columns, noise)
        has_free_level = any(prior.term is C_E and prior.covariance.any() for prior in priors)
        self.network_covariance = self._means.network_covariance * has_free_level
        self.prior = LinearPrior.of(priors, self.network_covariance)
        self._reduce_terms(len(design.columns))

    def _reduce_terms(self, n_columns: int) -> None:
        """Under the starting geometry: the residuals from the prior mean, and their design in z."""
        prior = self.prior
        self._event_bases = self._means.columns[..., :n_columns]
        self._event_interpolation = self._means.columns[..., n_columns:].transpose(1, 0, 2).copy()
        self._event_system = np.concatenate(
            [
                np.einsum("epc,cpr->epr", self._event_bases, prior.factor, optimize=True),
                (self._means.residuals - np.einsum("epc,cp->ep", self._event_bases, prior.mean))[
                    ..., None
                ],
            ],
            axis=-1,
        )
        measure = self._within.measure
        bases = self._within.columns[:, :n_columns]
        self._within_interpolation = self._within.columns[:, n_columns:]
        self._within_system = self._within.whitening @ np.column_stack(
            [
                np.einsum("kc,ckr->kr", bases, prior.factor[:, measure]),
                self._within.residuals - np.einsum("kc,ck->k", bases, prior.mean[:, measure]),
            ]
        )
        # What a change of the moving bases does to the system: [factor, -mean], where not zero.
        moving = self._geometry.moving_columns
        effects = np.concatenate([prior.factor[moving], -prior.mean[moving, :, None]], axis=-1)
        self._moved = np.union1d(np.flatnonzero(effects.any(axis=(0, 1))), [effects.shape[-1] - 1])
        self._moving_effects = effects[..., self._moved]

    def starting_from(self, start: ParameterSet) -> "Likelihood":
        """For a model that differs only in its stress model."""
        other = copy(self)
        other._start = start
        return other

    def _event_changes(self, change: GeometryChange) -> tuple[Array, Array]:
        """Event means of the changes: of F_Z, (events, measures), and of the moving bases."""
        median = (self._event_interpolation @ change.median.T[..., None])[..., 0].T
        bases = (self._event_interpolation @ change.bases).transpose(1, 0, 2)
        return median, bases

    def _event_scatter(self, values: Mapping[str, float]) -> _EventScatter:
        model = with_scalars(self._start, values)
        assert model.scatter is not None
        misfit_sd = model.scatter.misfit_sd_at(self._mag)
        misfit = self._kernel.event_misfit(misfit_sd, model.scatter.misfit_length)
        return _EventScatter(
            ln_stress=model.stress_model.ln_bar(self._mag, self._depth_km),
            stress_sd=model.scatter.stress_sd_at(self._mag),
            other_covariance=self._means.covariance + misfit,
        )

    def system(
        self,
        values: Mapping[str, float],
        whitened_at: Mapping[str, float] | None = None,
        precision: type[np.floating] = np.float64,
    ) -> tuple[Iterator[Array], float]:
        """Blocks of the rows of [X r], and ln det of the event means' covariance.

        That covariance is taken at `whitened_at`, if given, so that r can be differentiated.
        """
        change = self._geometry.change(values)
        scatter = self._event_scatter(values)
        stress_mean, stress_covariance = stress_moments(
            scatter.ln_stress, scatter.stress_sd, self._stress_slopes
        )
        if whitened_at is not None:
            scatter = self._event_scatter(whitened_at)
            _, stress_covariance = stress_moments(
                scatter.ln_stress, scatter.stress_sd, self._stress_slopes
            )
        whitening, ln_determinant = masked_whitening(
            scatter.other_covariance + stress_covariance, self._means.present
        )
        median_change, bases_change = self._event_changes(change)
        update = np.einsum("epc,cpr->epr", bases_change, self._moving_effects)
        update[..., -1] -= median_change + stress_mean

        def blocks() -> Iterator[Array]:
            for first in range(0, len(whitening), _EVENTS_PER_BLOCK):
                block = slice(first, first + _EVENTS_PER_BLOCK)
                system = self._event_system[block].astype(precision)
                system[..., self._moved] += update[block]
                yield (whitening[block].astype(precision) @ system).reshape(-1, system.shape[-1])
            yield self._within_rows(change)

        return blocks(), ln_determinant

    def _within_rows(self, change: GeometryChange) -> Array:
        """[X r] of the contrasts."""
        measure = self._within.measure
        bases_change = self._within_interpolation @ change.bases
        update = np.einsum("kc,ckr->kr", bases_change, self._moving_effects[:, measure])
        update[:, -1] -= np.sum(self._within_interpolation * change.median.T[measure], axis=1)
        rows = self._within_system.copy()
        rows[:, self._moved] += self._within.whitening @ update
        return np.asarray(rows)

    def condition(
        self, values: Mapping[str, float], precision: type[np.floating] = np.float64
    ) -> Conditional:
        """Integrate the linear terms out, for these values of the scalars.

        In single `precision` the events' rows take half the time. That serves a sampler, but not a gradient.
        """
        blocks, ln_determinant = self.system(values, precision=precision)
        products = np.asarray(sum(np.asarray(rows.T @ rows, float) for rows in blocks))
        factor = np.linalg.cholesky(products[:-1, :-1] + np.eye(len(products) - 1))
        explained = linalg.solve_triangular(
            factor, products[:-1, -1], lower=True, check_finite=False
        )
        deviance = products[-1, -1] - explained @ explained
        deviance += ln_determinant + 2 * np.log(np.diag(factor)).sum()
        mean = linalg.solve_triangular(factor.T, explained, check_finite=False)
        return Conditional(-0.5 * float(deviance), mean, factor)

    def linear_terms(self, given: Conditional, rng: np.random.Generator | None) -> Array:
        """A draw of the coefficients, or without `rng` their mean: (columns, measures).

        One that breaks a bound moves to the nearest allowed point in the posterior's own metric,
        so that the other terms make up for it.
        """
        prior = self.prior
        z = given.mean
        if rng is not None:
            normal = rng.standard_normal(len(z))
            z = z + linalg.solve_triangular(given.precision_factor.T, normal, check_finite=False)
        coefficients = prior.mean + prior.factor @ z
        low = np.broadcast_to(prior.low[:, None], coefficients.shape)
        high = np.broadcast_to(prior.high[:, None], coefficients.shape)
        if np.all((low <= coefficients) & (coefficients <= high)):
            return np.asarray(coefficients)

        has_high = np.isfinite(high)
        has_low = np.isfinite(low)
        directions = np.vstack([-prior.factor[has_high], prior.factor[has_low]])
        normals = linalg.solve_triangular(given.precision_factor, directions.T, lower=True).T
        gaps = np.append((coefficients - high)[has_high], (low - coefficients)[has_low])
        step = linalg.solve_triangular(given.precision_factor.T, shortest_step(normals, gaps))
        return np.asarray(np.clip(coefficients + prior.factor @ step, low, high))
