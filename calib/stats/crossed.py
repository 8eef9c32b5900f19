"""A linear model with crossed event and station effects, fitted by REML."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import linalg, optimize

from calib.core.numerics import Array
from calib.stats.curvature import hessian
from calib.stats.groups import Crossing, has_repeats
from calib.stats.parameters import Parameter

_RATIO_LIMIT = 8.0  # ln of the largest ratio between two standard deviations


@dataclass(frozen=True)
class MixedFit:
    """`sds` are tau, phi_s2s and phi_ss; `ln_sd_covariance` is known only under priors."""

    coefficients: Array
    standard_errors: Array
    sds: Array
    ln_sd_covariance: Array
    event_terms: Array
    station_terms: Array
    remaining: Array


class _Reml:
    """The restricted likelihood, with the larger factor eliminated in closed form."""

    def __init__(self, y: Array, design: Array, events: Array, stations: Array) -> None:
        self.order = [0, 1] if events.max() <= stations.max() else [1, 0]
        self.crossing = Crossing(*[(events, stations)[i] for i in self.order])
        self.columns = np.column_stack([design, y])
        self.dof = len(y) - design.shape[1]
        self.gram = self.columns.T @ self.columns
        self.kept_sums = self.crossing.kept @ self.columns
        self.eliminated_sums = self.crossing.eliminated @ self.columns
        self._reduced = lru_cache(3)(lambda r: self.crossing.reduced(self.crossing.shrinkage(r)))
        self.solve = lru_cache(3)(self._solve)

    def _solve(self, event_ratio: float, station_ratio: float) -> tuple[float, float, Array, Array]:
        """ln of the determinants, the residual sum of squares, X'V^-1[X y], and the kept effects."""
        kept, eliminated = ((event_ratio, station_ratio)[i] for i in self.order)
        shrunk = self.crossing.shrinkage(eliminated)[:, None] * self.eliminated_sums
        system = kept**2 * self._reduced(eliminated)
        system[np.diag_indices_from(system)] += 1
        factor = linalg.cho_factor(system.T, overwrite_a=True, check_finite=False)
        sums = self.kept_sums - self.crossing.pairs @ shrunk
        effects = kept**2 * linalg.cho_solve(factor, sums, check_finite=False)
        gram = self.gram - self.eliminated_sums.T @ shrunk - sums.T @ effects
        squares = gram[-1, -1] - gram[-1, :-1] @ np.linalg.solve(gram[:-1, :-1], gram[:-1, -1])
        ln_det = (
            np.log1p(eliminated**2 * self.crossing.eliminated_counts).sum()
            + 2 * np.log(np.diag(factor[0])).sum()
            + np.linalg.slogdet(gram[:-1, :-1])[1]
        )
        # Noise-free data leave only rounding error, which may be negative.
        return float(ln_det), max(float(squares), 1e-14 * self.gram[-1, -1], 1e-24), gram, effects

    def fit(self, ratios: tuple[float, float], phi: float, covariance: Array) -> MixedFit:
        _, _, gram, effects = self.solve(*ratios)
        inverse = np.linalg.inv(gram[:-1, :-1])
        coefficients = inverse @ gram[:-1, -1]
        contrast = np.append(-coefficients, 1)
        kept = effects @ contrast
        partial = self.columns @ contrast - self.crossing.kept.T @ kept
        other = self.crossing.shrinkage(ratios[self.order[1]]) * (
            self.crossing.eliminated @ partial
        )
        return MixedFit(
            coefficients,
            phi * np.sqrt(np.diag(inverse)),
            phi * np.array([*ratios, 1]),
            covariance,
            (kept, other)[self.order[0]],
            (kept, other)[self.order[1]],
            partial - self.crossing.eliminated.T @ other,
        )


def fit_crossed(
    y: Array,
    design: Array,
    events: Array,
    stations: Array,
    priors: Sequence[Parameter] | None = None,
) -> MixedFit:
    """y = design b + event + station + noise, by REML (Bates et al. 2015, J. Stat. Softw. 67).

    `events` and `stations` are group numbers. With `priors` on tau, phi_s2s and phi_ss the result
    is the posterior mode. If no station has two records, only priors can part phi_s2s from phi_ss;
    without them phi_s2s is zero, and phi_ss holds both.
    """
    reml = _Reml(y, design, events, stations)
    with_stations = priors is not None or has_repeats(stations)

    def ratios_of(ln_ratios: Array) -> tuple[float, float]:
        event, station = np.exp(np.clip(ln_ratios, -_RATIO_LIMIT, _RATIO_LIMIT))
        return float(event), float(station) * with_stations

    if priors is None:

        def profiled(ln_ratios: Array) -> float:
            ln_det, squares, _, _ = reml.solve(*ratios_of(ln_ratios))
            return float(ln_det + reml.dof * np.log(squares))

        best = optimize.minimize(
            profiled,
            [-0.2, -0.2],
            method="BFGS",
            options={"gtol": 5e-3, "eps": 1e-6, "maxiter": 60},
        )
        ratios = ratios_of(best.x)
        return reml.fit(ratios, np.sqrt(reml.solve(*ratios)[1] / reml.dof), np.zeros((3, 3)))

    mean, low, high = np.array(
        [list(map(p.sampled, (p.prior_median, *p.bounds))) for p in priors]
    ).T
    sd = np.array([p.prior_sd * p.is_free for p in priors])
    free = sd > 0
    # About each parameter's posterior sd, which makes the problem nearly isotropic.
    sizes = np.array([len(np.unique(events)), len(np.unique(stations)), len(y)])
    scale = 1 / np.sqrt(2 * sizes[free] + 1 / sd[free] ** 2)

    def ln_sds(scaled: Array) -> Array:
        values: Array = mean.copy()
        values[free] += scale * scaled
        return values

    def cost(scaled: Array) -> float:
        values = ln_sds(scaled)
        ln_det, squares, _, _ = reml.solve(*ratios_of(values[:2] - values[2]))
        deviance = ln_det + 2 * reml.dof * values[2] + squares * np.exp(-2 * values[2])
        return float(deviance + np.sum((scale * scaled / sd[free]) ** 2)) / 2

    scaled, covariance = np.zeros(int(free.sum())), np.zeros((3, 3))
    if free.any():
        edges = (np.maximum(low, mean - 6), np.minimum(high, mean + 6))
        bounds = optimize.Bounds(*((edge - mean)[free] / scale for edge in edges))
        scaled = optimize.minimize(
            cost, scaled, method="L-BFGS-B", bounds=bounds, options={"gtol": 0.02, "eps": 1e-4}
        ).x
        curvature = hessian(cost, scaled, 0.3, floor=float(np.min((scale / sd[free]) ** 2)))
        covariance[np.ix_(free, free)] = np.linalg.inv(curvature) * np.outer(scale, scale)
    values = ln_sds(scaled)
    return reml.fit(ratios_of(values[:2] - values[2]), float(np.exp(values[2])), covariance)
