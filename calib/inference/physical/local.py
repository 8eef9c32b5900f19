"""Each event's stress and each station's kappa, given the region.

The linear mixed model gives every group's effects at once. Then, one group at a time and with all
the others as they are, its linear stress or kappa is replaced by the forward model's on a grid.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.interpolate import make_interp_spline

from calib.core.numerics import Z95, Array
from calib.core.stations import find_stations
from calib.inference.physical.context import Context
from calib.inference.physical.effects import OF_RECORDS, changed_by
from calib.inference.physical.forward import Forward
from calib.inference.physical.mixed_model import MixedModel, Records, design_of
from calib.inference.physical.prior import parameters_of
from calib.simulation.simulation import Simulation
from calib.stats.grids import grid_quantiles, normalised

_NODES = 7
_GRID_POINTS = 401
_STRESS_REACH_SDS = 4.5
_KAPPA_REACH_SDS, _KAPPA_REACH = 4.0, 3.0
# A posterior with so much of itself in the outer fiftieths of its grid has been cut short.
_MOST_AT_EDGE = 0.05
# What the solver leaves is summed over an event's records, and with hundreds would pass for its stress.
_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Estimate:
    """ln of a stress or a kappa, for each event or station.

    Attributes
    ----------
    quantiles : (3, groups)
        The median, and the 5 % and 95 % points.
    narrowing : (groups,)
        By how much its own records narrowed the region's scatter.
    is_at_edge : (groups,), bool
    ln_motion : (records, measures)
        With the median in place of the region's value.
    """

    quantiles: Array
    narrowing: Array
    is_at_edge: Array
    ln_motion: Array


class LocalFit:
    """The records must be at the context's measures, or at stand-ins for them.

    Attributes
    ----------
    is_known : (records,), bool
        Whether the context has the record's station.
    ln_regional : (records, measures)
        The simulation, at the region's stress and kappa.
    """

    def __init__(self, records: Records, simulation: Simulation, context: Context) -> None:
        self._records, self._context = records, context
        self._covariances = covariances = context.matrices()
        self._regional = regional = records.forward(simulation)
        self._sds = np.sqrt([covariances["event"][0, 0], covariances["station"][0, 0]])
        names = {*context.parameters, *(name for g in OF_RECORDS for name in changed_by(g))}
        linear = regional.averaged(names & set(parameters_of(simulation)), *self._sds)
        # A simulation that was edited may have lost a parameter, and with it that one's uncertainty.
        derivatives = dict.fromkeys(names, np.zeros(linear.ln_motion.shape)) | linear.derivatives
        self._mean_motion, self._derivatives = linear.ln_motion, derivatives
        self.ln_regional = regional.ln_motion()

        count = len(context.parameters)
        self._changes, slopes, shapes = np.split(np.array(context.departure).T, [count, 2 * count])
        shapes = shapes.reshape(-1, len(context.imts), shapes.shape[1])
        self._misfit = records.misfit_basis @ shapes[..., 0]
        for name, row in zip(context.parameters, slopes, strict=True):
            self._misfit += row[0] * derivatives[name]
        self.is_known, shares, vectors = _known_stations(records, context)
        self._known_terms = np.einsum("rme,re->rm", design_of("station", derivatives), vectors)

        self._model = model = MixedModel(records, derivatives, covariances, shares)
        residuals = records.spectra.ln_rock - linear.ln_motion - self._misfit - self._known_terms
        columns = model.errors(context.parameters, slopes[:, 1:], shapes[..., 1:], residuals)
        rough = model.effects.solve(columns)
        # Of the errors, only those of stress and kappa are needed.
        self._error_roots = [effects[:, 0, 1:].copy() for effects in (rough.first, rough.second)]
        whitened = columns[..., :1].astype(float)
        exact = model.effects.solve(whitened, rough.first[..., :1], _TOLERANCE)
        self._effects = [exact.first[..., 0], exact.second[..., 0]]
        self._left = (whitened - model.effects.fitted(exact.first, exact.second, slice(None)))[
            ..., 0
        ]

    def ln_stress(self) -> Estimate:
        regional = self._regional
        first = np.unique(self._records.events.index, return_index=True)[1]
        slopes = regional.stress_model_slopes(self._context.parameters)[first]
        return self._estimate(
            0,
            regional.ln_stress()[first],
            slopes @ self._changes[:, 1:],
            _STRESS_REACH_SDS * self._sds[0],
            lambda ratio: regional.moved(ratio, 0),
            lambda ratio: ratio,
        )

    def ln_kappa(self) -> Estimate:
        regional = self._regional
        is_kappa = np.array(self._context.parameters, str) == "kappa_s"
        return self._estimate(
            1,
            np.log(regional.simulation.site.kappa_s),
            is_kappa @ self._changes[:, 1:],
            min(_KAPPA_REACH_SDS * self._sds[1], _KAPPA_REACH),
            lambda ratio: regional.moved(0, ratio),
            # Motion is much nearer to a polynomial in the root of kappa than in its logarithm.
            lambda ratio: np.exp(ratio / 2),
        )

    def _estimate(
        self,
        factor: int,
        ln_region: Array,
        region_roots: Array,
        reach: float,
        moved: Callable[[float], Forward],
        scale: Callable[[Array], Array],
    ) -> Estimate:
        """For the events (`factor` 0) or the stations (1), of u = ln of their value over the region's.

        The change of the motion is D w(u), a spline through a few nodes. With G = D'V^-1 D and
        p = D'V^-1 r, where V is the records' covariance without this one effect,

            ln posterior = p'w - w'Gw/2 - u^2/(2 sd^2).
        """
        sd = self._sds[factor]
        nodes = np.linspace(-reach, reach, _NODES)
        changes = np.stack([moved(node).ln_motion() - self.ln_regional for node in nodes], axis=-1)
        spline = make_interp_spline(scale(nodes), np.eye(_NODES))
        # The linear model was about the mean motion, and so must the changes be.
        mean_change = (
            changes
            @ spline(scale(np.clip(np.sqrt(3) * sd * np.arange(-1, 2), -reach, reach))).T
            @ [1 / 6, 2 / 3, 1 / 6]
        )
        slope = self._derivatives[("stress_bar", "kappa_s")[factor]]
        columns = np.concatenate([slope[..., None], changes - mean_change[..., None]], axis=-1)
        gram, score = self._model.effects.by_group(
            factor, self._model.whitened(columns), self._left
        )

        linear_variance = sd**2 * (1 - sd**2 * gram[:, 0, 0])
        returned = gram[:, 1:, 0] * (sd**4 / linear_variance)[:, None]
        score = score[:, 1:] + returned * score[:, :1]
        gram = gram[:, 1:, 1:] + returned[:, :, None] * gram[:, None, 0, 1:]
        grid = np.linspace(-reach, reach, _GRID_POINTS)
        weights = spline(scale(grid))
        squares = (
            gram.reshape(len(gram), -1)
            @ (weights[:, :, None] * weights[:, None]).reshape(len(grid), -1).T
        )
        probabilities = normalised(score @ weights.T - (squares + (grid / sd) ** 2) / 2)
        median, low, high = grid_quantiles(grid, probabilities)

        own_sd = (high - low) / (2 * Z95)
        region_error = np.linalg.norm(self._error_roots[factor] + region_roots, axis=1)
        # That was found in the linear model, so it takes the same stretch as the group's own sd.
        region_error *= Z95 * own_sd / np.sqrt(linear_variance)
        quantiles = [
            median,
            median - np.hypot(median - low, region_error),
            median + np.hypot(high - median, region_error),
        ]
        index = (self._records.events, self._records.stations)[factor].index
        return Estimate(
            ln_region + np.array(quantiles),
            1 - own_sd / sd,
            probabilities[:, np.abs(grid) > 0.96 * reach].sum(axis=1) > _MOST_AT_EDGE,
            self.ln_regional + np.einsum("rmk,rk->rm", changes, spline(scale(median))[index]),
        )

    def stations(self) -> Array:
        """For each station, the share of its scatter that is still unknown, and then its vector."""
        spectrum = slice(len(changed_by("station")), None)
        variances = np.einsum("see->se", self._model.effects.second_covariance)[:, spectrum]
        shares = np.sqrt(
            variances.sum(axis=1) / np.diag(self._covariances["station"])[spectrum].sum()
        )
        return np.column_stack([shares, self._effects[1]])

    def residual_parts(self) -> dict[str, Array]:
        """total = misfit + event_term + station_term + remaining, each (records, measures)."""
        records = self._records
        total = records.data.ln_amplitude - records.spectra.site_terms - self.ln_regional
        model = self._model
        event, station = model.terms(*self._effects)
        parts = {
            "misfit": self._misfit + self._mean_motion - self.ln_regional,
            "event_term": event,
            "station_term": station + self._known_terms,
        }
        return {"total": total, **parts, "remaining": total - sum(parts.values())}


def _known_stations(records: Records, context: Context) -> tuple[Array, Array, Array]:
    """By record: whether the context has its station, the share that is unknown, and its vector."""
    ids = pd.Series(records.data.frame["station_id"], dtype="str")
    index = find_stations(ids, list(context.stations))
    unknown = (1.0, *np.zeros(len(context.covariances["station"])))
    rows = np.array([*context.stations.values(), unknown])[index]
    return index >= 0, rows[:, 0], rows[:, 1:]
