"""The likelihood of the scalars, with the linear terms and the events' stresses integrated out."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg

from calib.core.numerics import Array
from calib.inference.empirical.conditional import Conditional
from calib.inference.empirical.contrasts import Contrasts, contrasts_of
from calib.inference.empirical.design import Design
from calib.inference.empirical.event_means import EventMeans, event_means
from calib.inference.empirical.geometry import Geometry, GeometryChange
from calib.inference.empirical.noise import Noise
from calib.inference.empirical.stress_moments import stress_moments
from calib.inference.empirical.term_prior import LinearPrior
from calib.models.correlation import PeriodKernel
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.scalars import with_scalars
from calib.records.dataset import Dataset
from calib.stats.linear import masked_whitening

# Few enough that a block's design stays in the cache.
_EVENTS_PER_BLOCK = 160


@dataclass(frozen=True)
class Summaries:
    """The records, reduced once. Their columns are the terms' bases, then the geometry's interpolation."""

    events: pd.DataFrame
    within: Contrasts
    means: EventMeans

    @classmethod
    def of(
        cls, data: Dataset, residuals: Array, design: Design, geometry: Geometry, noise: Noise
    ) -> "Summaries":
        """Contrasts within events, and event means.

        Parameters
        ----------
        data
            The records.
        residuals : (records, measures)
            From the starting model at 100 bar, without the fitted terms.
        design, geometry
            What the model can change at those records.
        noise
            Their variability within events.
        """
        columns = np.hstack([design.matrix, geometry.interpolation])
        regressors = np.hstack([design.matrix[:, design.varies_within_events], geometry.patterns])
        within = contrasts_of(data, residuals, columns, regressors, noise)
        return cls(data.events, within, event_means(data, residuals, columns, noise))


class Likelihood:
    """The summaries are linear in the data, so the same sums reduce the model.

    Whitened by their covariance, they give r = X z + unit noise, with z standard normal. With
    A = I + X'X = L L' and u = L^-1 X'r, integrating z out leaves

        -2 ln likelihood = r'r - u'u + ln det A + ln det(covariance of the event means) + constant.
    """

    def __init__(
        self, summaries: Summaries, start: ParameterSet, geometry: Geometry, prior: LinearPrior
    ) -> None:
        self.prior = prior
        self._start = start
        self._geometry = geometry
        self._within, self._means = summaries.within, summaries.means
        self._kernel = PeriodKernel(start.imts)
        self._mag = summaries.events["mag"].to_numpy()
        self._depth_km = summaries.events["depth_km"].fillna(0).to_numpy()
        self._stress_slopes = start.generic.at(start.imts).stress_slopes(self._mag)
        # A term on inputs that the records lack has a basis of zero, and its z stay as they were.
        count = len(prior.columns)
        summed = np.vstack([*self._means.columns, self._within.columns])[:, :count]
        is_used = np.isin(np.arange(count), geometry.moving_columns) | summed.any(axis=0)
        self.seen = np.flatnonzero(prior.factor[is_used].any(axis=(0, 1)))
        self._reduce_terms()

    def _reduce_terms(self) -> None:
        """Under the starting geometry: the design in z, and the residuals from the prior's mean."""
        count = len(self.prior.columns)
        # What a unit of each column's basis adds to [X r]: (columns, measures, rank + 1).
        factor = self.prior.factor[..., self.seen]
        effects = np.concatenate([factor, -self.prior.mean[..., None]], axis=-1)

        means = self._means
        self._event_interpolation = means.columns[..., count:].transpose(1, 0, 2).copy()
        self._event_system = np.einsum(
            "epc,cpr->epr", means.columns[..., :count], effects, optimize=True
        ).copy()
        self._event_system[..., -1] += means.residuals

        within = self._within
        self._within_interpolation = within.columns[:, count:]
        system = np.einsum("kc,ckr->kr", within.columns[:, :count], effects[:, within.measure])
        system[:, -1] += within.residuals
        self._within_system = within.whitening @ system

        # A change of geometry touches r, and only those columns of X that the moving bases do.
        moving = effects[self._geometry.moving_columns]
        self._moved = np.union1d(np.flatnonzero(moving.any(axis=(0, 1))), [effects.shape[-1] - 1])
        self._moving_effects = moving[..., self._moved]

    def _event_moments(self, values: Mapping[str, float], events: slice) -> tuple[Array, Array]:
        """The mean of F_stress, (events, measures), and the whole covariance of the event means."""
        model, mag = with_scalars(self._start, values), self._mag[events]
        assert model.scatter is not None
        stress_mean, stress_covariance = stress_moments(
            model.stress_model.ln_bar(mag, self._depth_km[events]),
            model.scatter.stress_sd_at(mag),
            (self._stress_slopes[0][events], self._stress_slopes[1][events]),
        )
        misfit_sd = model.scatter.misfit_sd_at(mag)
        covariance = self._kernel.event_residual(misfit_sd, model.scatter.misfit_length)
        covariance += self._means.covariance[events]
        covariance += stress_covariance
        return stress_mean, covariance

    def _event_update(self, change: GeometryChange, stress_mean: Array, events: slice) -> Array:
        """What geometry and stress add to the moved columns of [X r]: (events, measures, moved)."""
        interpolation = self._event_interpolation[:, events]
        update = interpolation @ change.bases @ self._moving_effects.swapaxes(0, 1)
        update[..., -1] -= (interpolation @ change.median.T[..., None])[..., 0] + stress_mean.T
        return np.asarray(update.swapaxes(0, 1))

    def system(
        self, values: Mapping[str, float], whitened_at: Mapping[str, float] | None = None
    ) -> Iterator[tuple[Array, float]]:
        """The whitened linear system, in blocks.

        Parameters
        ----------
        values
            The scalars, in their own units.
        whitened_at
            Other scalars at which to take the covariance, so that r can be differentiated.

        Yields
        ------
        rows : (rows, seen + 1)
            Of [X r], for the z that are `seen`.
        ln_determinant
            Of the covariance of the event means among them.
        """
        change = self._geometry.change(values)
        for first in range(0, len(self._mag), _EVENTS_PER_BLOCK):
            events = slice(first, first + _EVENTS_PER_BLOCK)
            stress_mean, covariance = self._event_moments(values, events)
            if whitened_at is not None:
                covariance = self._event_moments(whitened_at, events)[1]
            whitening, ln_determinant = masked_whitening(covariance, self._means.present[events])
            rows = whitening @ self._event_system[events]
            if len(self._within_interpolation.T):
                update = self._event_update(change, stress_mean, events)
                rows[..., self._moved] += whitening @ update
            else:  # The geometry is fixed.
                rows[..., -1] -= (whitening @ stress_mean[..., None])[..., 0]
            yield rows.reshape(-1, rows.shape[-1]), ln_determinant
        yield self._within_rows(change), 0.0

    def _within_rows(self, change: GeometryChange) -> Array:
        """[X r] of the contrasts."""
        measure = self._within.measure
        bases_change = self._within_interpolation @ change.bases
        update = np.einsum("kc,ckr->kr", bases_change, self._moving_effects[:, measure])
        update[:, -1] -= np.sum(self._within_interpolation * change.median.T[measure], axis=1)
        rows = self._within_system.copy()
        rows[:, self._moved] += self._within.whitening @ update
        return np.asarray(rows)

    def condition(self, values: Mapping[str, float]) -> Conditional:
        """Integrate the linear terms out, for these `values` of the scalars in their own units."""
        products, ln_determinant = np.zeros((len(self.seen) + 1,) * 2), 0.0
        for rows, of_block in self.system(values):
            products += rows.T @ rows
            ln_determinant += of_block
        factor = np.linalg.cholesky(products[:-1, :-1] + np.eye(len(products) - 1))
        explained = linalg.solve_triangular(
            factor, products[:-1, -1], lower=True, check_finite=False
        )
        deviance = products[-1, -1] - explained @ explained
        deviance += ln_determinant + 2 * np.log(np.diag(factor)).sum()
        rank = self.prior.factor.shape[-1]
        mean, whole_factor = np.zeros(rank), np.eye(rank)
        mean[self.seen] = linalg.solve_triangular(factor.T, explained, check_finite=False)
        whole_factor[np.ix_(self.seen, self.seen)] = factor
        return Conditional.of(-0.5 * float(deviance), self.prior, mean, whole_factor)
