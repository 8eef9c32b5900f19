"""From the measures that the records have to all that the prior has.

A region's departure from the prior is smooth in period, so it is known near the fitted measures and
fades away from them. With kriging weights W, and a draw f of the prior at all measures,

    draw at all measures = f + (draw at the fitted measures - f there) W

(Journel & Huijbregts 1978). All terms have the same W, so those that offset each other still do.
"""

from dataclasses import dataclass

import numpy as np

from calib.core import imt
from calib.core.errors import listing
from calib.core.notes import note
from calib.core.numerics import Array
from calib.inference.empirical.plan import Plan
from calib.inference.empirical.term_prior import LinearPrior, starting_model, term_priors
from calib.models.correlation import PeriodKernel
from calib.models.regional.draws import Directions, Values
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.station import Station
from calib.stats.linear import low_rank_factor

# In ln T: the mean of the built-in priors' lengths. A little is rough, so that no slope is carried far.
_LENGTH, _ROUGH_SHARE = 2.9, 0.02
_NEGLIGIBLE = 1e-4


def kriging_weights(imts: tuple[str, ...], fitted: Array) -> Array:
    """W, (fitted measures, measures), for the measures at the positions `fitted`."""
    kernel = PeriodKernel(imts, is_level_at_pga=True)
    correlation = kernel.smooth(_LENGTH) + _ROUGH_SHARE * kernel.rough(_LENGTH)
    weights = np.linalg.solve(correlation[np.ix_(fitted, fitted)], correlation[fitted])
    weights[:, fitted] = np.eye(len(fitted))
    return weights


def _measures(fitted: tuple[str, ...], plan: Plan) -> tuple[str, ...]:
    """The prior's, as far as the generic table and the models in [priors] reach."""
    wanted = plan.prior.measures_for(fitted)
    models = (plan.start, *plan.named_models.values())
    kept = tuple(m for m in wanted if all(imt.covers(one.imts, m) for one in models))
    if len(kept) < len(wanted):
        note(
            f"The calibration lacks {listing((m for m in wanted if m not in kept), 4)}, as its generic "
            "table or a model in [priors] does."
        )
    return kept


@dataclass(frozen=True)
class Extension:
    """It changes nothing where the prior adds no measure.

    Attributes
    ----------
    start, prior
        The uncalibrated model and the terms' prior, at all measures.
    fitted : (fitted measures,)
        Their positions among those.
    weights : (fitted measures, measures)
    """

    start: ParameterSet
    prior: LinearPrior
    fitted: Array
    weights: Array

    @classmethod
    def of(cls, fitted_imts: tuple[str, ...], plan: Plan) -> "Extension":
        imts = _measures(fitted_imts, plan)
        start = starting_model(imts, plan)
        fitted = np.array([imts.index(name) for name in fitted_imts])
        prior = LinearPrior.of(term_priors(start, plan), plan.prior.anchor)
        return cls(start, prior, fitted, kriging_weights(imts, fitted))

    @property
    def adds_measures(self) -> bool:
        return len(self.fitted) < len(self.start.imts)

    def _about_prior(self, values: Values) -> dict[str, Array]:
        """The terms' columns among the `values`, from (..., fitted measures) to (..., measures)."""
        result = {}
        for column, mean in zip(self.prior.columns, self.prior.mean, strict=True):
            result[column] = mean + (values[column] - mean[self.fitted]) @ self.weights
            result[column][..., self.fitted] = values[column]
        return result

    def _unknown(self) -> Array:
        """Independent moves that no fitted measure sees: (moves, columns, measures)."""
        factor = np.moveaxis(self.prior.factor, -1, 0)
        moves = factor - factor[..., self.fitted] @ self.weights
        # In each column's own sd, as gamma is a thousand times smaller than the rest.
        sds = np.maximum(np.linalg.norm(factor, axis=(0, 2)), 1e-300)
        flat = (moves / sds[:, None]).reshape(len(moves), self.prior.mean.size)
        mixing = low_rank_factor(flat @ flat.T, _NEGLIGIBLE) if flat.any() else flat[:, :0]
        return np.tensordot(mixing / np.linalg.norm(mixing, axis=0), moves, (0, 0))

    def model(self, fitted: ParameterSet) -> ParameterSet:
        """A model of the fitted measures, as yet without its variability, at all of them."""
        if not self.adds_measures:
            return fitted
        columns = self._about_prior(fitted.values_of(self.prior.columns))
        bounded = {name: np.clip(row, *self.prior.bounds[name]) for name, row in columns.items()}
        measures = {
            "imts": self.start.imts,
            "recorded_imts": fitted.imts,
            "terms": self.start.terms,
        }
        return fitted.model_copy(update=measures).varied(bounded)

    def directions(self, fitted: Directions) -> dict[str, Array]:
        """A factor of the terms' posterior covariance at all measures, from one at the fitted ones."""
        unknown = self._unknown()
        return {
            column: np.vstack([fitted[column] @ self.weights, unknown[:, position]])
            for position, column in enumerate(self.prior.columns)
        }

    def draws(self, fitted: Values, rng: np.random.Generator) -> dict[str, Array]:
        """Draws of the terms' columns and of the scalars, at all measures."""
        columns, unknown = self._about_prior(fitted), self._unknown()
        count = len(fitted[self.prior.columns[0]])
        half = rng.standard_normal((-(-count // 2), len(unknown)))
        offsets = np.tensordot(np.vstack([half, -half])[:count], unknown, 1)
        return {**fitted, **{n: row + offsets[:, i] for i, (n, row) in enumerate(columns.items())}}

    def at_fitted(self, values: Values) -> dict[str, Array]:
        """The reverse of `draws`."""
        return {n: row[:, self.fitted] if row.ndim > 1 else row for n, row in values.items()}

    def local_terms(self, fitted: ParameterSet) -> dict[str, object]:
        """A model's fields of station terms and of terms by location, at all measures."""
        stations = {
            n: tuple((row @ self.weights).round(4).tolist()) for n, row in fitted.stations.items()
        }
        spatial = fitted.spatial and fitted.spatial.at_measures(self.weights)
        return {
            "stations": stations,
            "station_sites": self._station_sites(fitted),
            "spatial": spatial,
        }

    def _station_sites(self, fitted: ParameterSet) -> dict[str, Station]:
        """Beyond the records' measures, what a station's records resolved fades with the correlation."""
        if not fitted.station_sites:
            return {}
        rough = PeriodKernel(self.start.imts, is_level_at_pga=True).rough(_LENGTH)[self.fitted]
        nearest, correlation = rough.argmax(axis=0), rough.max(axis=0)
        nearest[self.fitted] = np.arange(len(self.fitted))
        sds = np.array([site.term_sds for site in fitted.station_sites.values()])[:, nearest]
        unresolved = np.maximum(np.array(fitted.sigmas["phi_s2s"])[nearest] ** 2 - sds**2, 0)
        rows = np.sqrt(sds**2 + (1 - correlation**2) * unresolved).round(3).tolist()
        return {
            name: site.model_copy(update={"term_sds": tuple(row)})
            for (name, site), row in zip(fitted.station_sites.items(), rows, strict=True)
        }
