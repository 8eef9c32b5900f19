"""The joint likelihood of a few scalars, with the linear terms and event stresses integrated out."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, special

from calib.core.numerics import Array
from calib.inference import event_stress
from calib.inference.correlation import PeriodKernel, masked_precision
from calib.inference.joint import summaries
from calib.inference.joint.geometry import Geometry
from calib.inference.joint.priors import ScalarPrior, TermPrior
from calib.inference.mixed import SdPrior
from calib.inference.partition import partition
from calib.inference.residuals import without_stress
from calib.models.generic import LN_REFERENCE_STRESS
from calib.models.parameter_set import TERMS, ParameterSet, term_features
from calib.records.dataset import Dataset

_PATH_TERMS = 3  # gamma, delta_b3 and vs30_slope vary within an event.
_DELTA_B3, _C_E = TERMS.index("delta_b3"), TERMS.index("c_e")


def _square_root(covariance: Array) -> Array:
    """A thin factor S of a covariance, S S'; it has no columns if the covariance is zero."""
    values, vectors = np.linalg.eigh(covariance)
    kept = values > 1e-10 * values[-1]
    return np.asarray(vectors[:, kept] * np.sqrt(values[kept]))


@dataclass(frozen=True)
class Conditional:
    """The normal posterior of the linear terms, given the scalars.

    It is over independent standard normal variables z, the terms being prior mean + factor z.
    """

    ln_likelihood: float
    mean: Array
    precision_factor: Array


class Likelihood:
    """The linear terms are `TERMS` at each measure."""

    def __init__(
        self,
        data: Dataset,
        start: ParameterSet,
        scalars: ScalarPrior,
        terms: Mapping[str, TermPrior],
        sigmas: list[SdPrior],
    ) -> None:
        self._start, self._kernel = start, PeriodKernel(data.imts)
        self._mag = data.events["mag"].to_numpy()
        self._depth = data.events["depth_km"].fillna(0).to_numpy()
        self._slopes = start.generic.at(data.imts).stress_slopes(self._mag)
        self._geometry = Geometry(data, start, scalars)

        mag, rrup = data.column("mag"), data.column("rrup_km")
        features = term_features(
            mag, rrup, start.distances_km(mag, rrup)[0], data.column("vs30_mps")
        )
        residuals = without_stress(data, start)
        pilot = partition(data, residuals, features[:, : _C_E + 1], sigmas)
        self.noise = summaries.Noise.of(data, pilot)
        columns = np.hstack([features, self._geometry.weights])
        regressors = np.hstack([features[:, :_PATH_TERMS], self._geometry.patterns])
        self._within = summaries.contrasts(data, residuals, columns, regressors, pilot, self.noise)
        self._means = summaries.event_means(data, residuals, columns, self.noise)

        self._prior_mean = np.array([terms[name].mean for name in TERMS])
        covariances = [terms[name].covariance for name in TERMS]
        # The data see c_e only together with the mean term of their stations.
        self.network_covariance = self._means.network_covariance * covariances[_C_E].any()
        covariances[_C_E] = covariances[_C_E] + self.network_covariance
        self._factor = linalg.block_diag(*map(_square_root, covariances))
        self._n_measures = n = len(data.imts)
        self._low = np.repeat([terms[name].low for name in TERMS], n)
        self._high = np.repeat([terms[name].high for name in TERMS], n)

    def _event_arrays(self, change: tuple[Array, Array]) -> tuple[Array, Array]:
        """Event means of the residuals and of the regressors, under another geometry."""
        weights = self._means.columns[..., len(TERMS) :]
        features = self._means.columns[..., : len(TERMS)].copy()
        features[..., _DELTA_B3] += weights @ change[1]
        return self._means.residuals - np.einsum("epk,kp->ep", weights, change[0]), features

    def _misfit_covariance(self, values: Mapping[str, float]) -> Array:
        misfit = self._kernel.event_misfit(values["misfit_sd"], values["misfit_length"])
        return np.asarray(self._means.covariance + misfit)

    def _stress_mean(self, values: Mapping[str, float]) -> Array:
        return self._start.varied(values).stress_model.ln_bar(self._mag, self._depth)

    def _stress_moments(self, values: Mapping[str, float]) -> tuple[Array, Array]:
        """The exact mean and covariance of F_stress, which has a kink at 100 bar, for each event."""
        sd = values["stress_sd"]
        centre = self._stress_mean(values) - LN_REFERENCE_STRESS
        above = special.ndtr(centre / sd)
        density = sd * np.exp(-0.5 * (centre / sd) ** 2) / np.sqrt(2 * np.pi)
        excess = centre * above + density
        variance = (centre**2 + sd**2) * above + centre * density - excess**2
        low, kink = self._slopes[0], self._slopes[1] - self._slopes[0]
        # The part that is linear in ln stress, and what the kink adds to it.
        bend = np.sqrt(np.maximum(variance - (sd * above) ** 2, 0))
        roots = np.stack([sd * (low + kink * above[:, None]), kink * bend[:, None]], axis=-1)
        return low * centre[:, None] + kink * excess[:, None], roots @ roots.transpose(0, 2, 1)

    def _within_system(self, change: tuple[Array, Array]) -> tuple[Array, Array]:
        """The whitened contrasts of the residuals from the prior mean, and their design."""
        within, n = self._within, self._n_measures
        weights, features = within.columns[:, len(TERMS) :], within.columns[:, :_PATH_TERMS].copy()
        features[:, _DELTA_B3] += weights @ change[1]
        residuals = within.residuals - np.sum(weights * change[0].T[within.measure], axis=1)
        residuals -= np.sum(features * self._prior_mean[:_PATH_TERMS].T[within.measure], axis=1)
        design = np.zeros((len(residuals), _PATH_TERMS * n))
        places = within.measure[:, None] + n * np.arange(_PATH_TERMS)
        np.put_along_axis(design, places, features, axis=1)
        return within.whitening @ residuals, within.whitening @ design

    def condition(self, values: Mapping[str, float]) -> Conditional:
        change = self._geometry.change(values)
        residuals, features = self._event_arrays(change)
        stress_mean, stress_covariance = self._stress_moments(values)
        residuals = residuals - stress_mean - np.einsum("ept,tp->ep", features, self._prior_mean)
        precision, ln_det = masked_precision(
            self._misfit_covariance(values) + stress_covariance, self._means.present
        )
        weighted = (precision @ residuals[..., None])[..., 0]
        misfit = np.sum(weighted * residuals)
        score = np.einsum("ept,ep->tp", features, weighted).ravel()
        information = self._event_information(precision, features)

        contrasts, design = self._within_system(change)
        path = slice(design.shape[1])
        misfit += contrasts @ contrasts
        score[path] += design.T @ contrasts
        information[path, path] += design.T @ design

        system = self._factor.T @ information @ self._factor + np.eye(self._factor.shape[1])
        factor = np.linalg.cholesky(system)
        explained = linalg.solve_triangular(factor, self._factor.T @ score, lower=True)
        deviance = misfit - explained @ explained + ln_det + 2 * np.log(np.diag(factor)).sum()
        mean = linalg.solve_triangular(factor.T, explained)
        return Conditional(-0.5 * float(deviance), mean, factor)

    def _event_information(self, precision: Array, features: Array) -> Array:
        """The sum over events of x_s(p) precision(p, q) x_t(q), ordered by term and then measure."""
        n, by_measure = self._n_measures, np.ascontiguousarray(features.transpose(1, 2, 0))
        rows = np.ascontiguousarray(precision.transpose(1, 2, 0))
        blocks = np.empty((len(TERMS), n, len(TERMS), n))
        for p in range(n):
            # Only q >= p is computed; symmetry gives the rest.
            weighted = (rows[p, p:, None, :] * by_measure[p:]).reshape(-1, len(precision))
            block = (by_measure[p] @ weighted.T).reshape(len(TERMS), n - p, len(TERMS))
            blocks[:, p, :, p:] = block.transpose(0, 2, 1)
            blocks[:, p:, :, p] = block.transpose(2, 1, 0)
        return blocks.reshape(len(TERMS) * n, -1)

    def linear_terms(self, given: Conditional, rng: np.random.Generator | None) -> Array:
        """A draw of the linear terms, or their mean, as terms by measures.

        One that breaks a bound moves to the nearest allowed point in the posterior's own metric,
        so that the other terms make up for it.
        """
        z = given.mean
        if rng is not None:
            z = z + linalg.solve_triangular(given.precision_factor.T, rng.standard_normal(len(z)))
        terms = self._prior_mean.ravel() + self._factor @ z
        if np.any((terms < self._low) | (terms > self._high)):
            root = linalg.solve_triangular(given.precision_factor, self._factor.T, lower=True).T
            upper, lower = np.isfinite(self._high), np.isfinite(self._low)
            normals = np.vstack([-root[upper], root[lower]])
            gaps = np.append((terms - self._high)[upper], (self._low - terms)[lower])
            terms = np.clip(terms + root @ _shortest_step(normals, gaps), self._low, self._high)
        return np.asarray(terms.reshape(-1, self._n_measures))

    def event_residuals(self, values: Mapping[str, float], linear: Array) -> Array:
        """What each event's stress has to explain, given all regional terms; NaN without data."""
        residuals, features = self._event_arrays(self._geometry.change(values))
        residuals = residuals - np.einsum("ept,tp->ep", features, linear)
        return np.where(self._means.present, residuals, np.nan)

    def stress_probabilities(self, values: Mapping[str, float], linear: Array) -> Array:
        """Each event's exact posterior of ln stress on the grid, given all regional terms."""
        precision, _ = masked_precision(self._misfit_covariance(values), self._means.present)
        residuals = np.nan_to_num(self.event_residuals(values, linear))
        return event_stress.normalised(
            event_stress.ln_stress_density(
                residuals, precision, self._slopes, self._stress_mean(values), values["stress_sd"]
            )
        )


def _shortest_step(normals: Array, gaps: Array) -> Array:
    """The shortest x with normals @ x >= gaps (Lawson & Hanson 1974, chapter 23)."""
    scale = np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
    system = np.vstack([normals.T, gaps]) / scale
    target = np.append(np.zeros(normals.shape[1]), 1)
    miss = system @ optimize.nnls(system, target, maxiter=50 * len(gaps))[0] - target
    return np.asarray(-miss[:-1] / miss[-1])
