"""How probable a set of records is under a regional prior, before any fit."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import linalg, sparse, special

from calib.core import imt
from calib.core.notes import withheld
from calib.core.numerics import Array
from calib.inference.intake.hazard_range import large_events
from calib.models.correlation import PeriodKernel
from calib.models.regional.priors.regional import RegionPrior
from calib.models.regional.priors.tails import LEVEL_TAILS, NO_TAILS, level_factor
from calib.models.regional.terms.surfaces import REGIONAL_SURFACE
from calib.records.dataset import Dataset
from calib.records.table import scenarios_of
from calib.stats.groups import indicator
from calib.stats.scale_mixture import ScaleMixture

_MAG_EDGES = (4.0, 5.0, 6.0)
_DISTANCE_EDGES_KM = (20.0, 50.0, 100.0, 170.0, 260.0, 400.0)
_PERIODS_S = (0.1, 0.3, 1.0)
_EVENT_SD, _STATION_SD, _RECORD_SD = 0.45, 0.45, 0.5
# What a cell's mean may miss by for the roughness of this comparison.
_CELL_SD = 0.1
# Heavy tails, so that a region unlike both priors does not go to the wider one for that alone.
_DEGREES_OF_FREEDOM = 8
_WIDENINGS = np.arange(10, 41) / 10
# Stable continents seldom have a recorded earthquake of M6.
_ODDS_PER_LARGE_EVENT, _MOST_LARGE_EVENTS = 10.0, 3


def _compared_measures(data: Dataset) -> list[str]:
    spectral = list(filter(imt.is_sa, data.imts))
    gaps = [np.abs(np.log(imt.abscissas(spectral) / period)) for period in _PERIODS_S if spectral]
    chosen = {*(spectral[gap.argmin()] for gap in gaps), *(m for m in imt.PEAKS if m in data.imts)}
    return list(imt.ordered(chosen))


@dataclass(frozen=True)
class Evidence:
    """The mean residuals in cells of M and Rrup, and their covariance.

    That is the covariance of the prior's own predictions at each cell's typical record, plus what
    the cell's events, stations and records leave in a mean.

    Attributes
    ----------
    measure, means : (cells,)
        Each cell's position in `imts`, and its mean in ln units.
    covariance, of_prior : (cells, cells)
        Of the means, and the prior's part of that.
    of_level : (cells, cells)
        What a further level of unit sd would add.
    tails
        That level's sds.
    """

    imts: list[str]
    measure: Array
    means: Array
    covariance: Array
    of_prior: Array
    of_level: Array
    tails: ScaleMixture = NO_TAILS

    @classmethod
    def of(cls, data: Dataset, region: RegionPrior) -> "Evidence":
        imts = _compared_measures(data)
        observed = data.ln_amplitude[:, [data.imts.index(name) for name in imts]]
        bins = np.digitize(data.column("mag"), _MAG_EDGES) * (len(_DISTANCE_EDGES_KM) + 1)
        cell = pd.factorize(bins + np.digitize(data.column("rrup_km"), _DISTANCE_EDGES_KM))[0]
        typical = data.frame[["mag", "rrup_km", "vs30_mps", "depth_km"]].groupby(cell).median()
        model, values = region.normal_draws(imts)
        model = model.for_small_events()
        with withheld():
            residuals = observed - model.ln_median(data.scenarios, imts)
            draws = model.ln_medians_for(values, scenarios_of(typical), imts)
            at = model.predictors(scenarios_of(typical), [REGIONAL_SURFACE])
        bases = REGIONAL_SURFACE.design(at)

        weights = np.isfinite(residuals) / np.sqrt(
            data.events["n_records"].to_numpy()[data.event_index, None]
        )
        sums = sparse.vstack(
            [indicator(cell, len(typical), column) for column in weights.T]
        ).tocsr()
        totals = sums.sum(axis=1)
        averages = sparse.csr_array(sums / np.maximum(totals, 1e-300)[:, None])
        measure = np.repeat(np.arange(len(imts)), len(typical))
        means = (averages @ np.nan_to_num(residuals))[np.arange(len(measure)), measure]

        noise = _CELL_SD**2 * np.eye(len(means))
        correlation = PeriodKernel(imts).rough(3.0)[np.ix_(measure, measure)]
        groupings = (data.event_index, data.station_index, np.arange(len(data)))
        for sd, groups in zip((_EVENT_SD, _STATION_SD, _RECORD_SD), groupings, strict=True):
            shares = averages @ indicator(groups, groups.max() + 1).T
            noise += sd**2 * (shares @ shares.T).toarray() * correlation
        of_prior = np.atleast_2d(np.cov(draws.transpose(2, 1, 0).reshape(len(means), -1)))
        has_data = totals > 0
        pairs = np.ix_(has_data, has_data)
        covariance = (noise + of_prior)[pairs]
        further = level_factor(imts, large_events(data))
        level = np.einsum("cn,nmr->mcr", bases, further).reshape(len(means), -1)[has_data]
        return cls(
            imts, measure[has_data], means[has_data], covariance, of_prior[pairs], level @ level.T
        )

    def with_heavy_tails(self) -> "Evidence":
        return replace(self, tails=LEVEL_TAILS)

    @cached_property
    def _covariances(self) -> Array:
        """Under each scale of the tails: (scales, cells, cells)."""
        further = np.multiply.outer(np.square(self.tails.scales), self.of_level)
        return np.asarray(self.covariance + further)

    @cached_property
    def _inverses(self) -> tuple[Array, Array]:
        return np.linalg.inv(self._covariances), np.linalg.slogdet(self._covariances)[1]

    def ln_density(self, shift: Array | None = None) -> float:
        """ln of the means' Student t density, less a constant, after a `shift` is taken off each measure."""
        means = self.means if shift is None else self.means - shift[self.measure]
        precisions, ln_determinants = self._inverses
        squares = precisions @ means @ means
        exponents = (_DEGREES_OF_FREEDOM + len(means)) * np.log1p(squares / _DEGREES_OF_FREEDOM)
        return float(special.logsumexp(-(exponents + ln_determinants) / 2, b=self.tails.weights))

    def best_widening(self) -> tuple[float, float]:
        """The factor s >= 1 on the prior's sds that makes the means most probable, and 2 ln of that gain.

        Their covariance is then C + (s^2 - 1) K, where K is the prior's part of C. In the directions
        that make C the identity and K diagonal, each mean is normal by itself.
        """
        by_scale = []
        for covariance, ln_determinant in zip(self._covariances, self._inverses[1], strict=True):
            shares, directions = linalg.eigh(self.of_prior, covariance)
            variances = 1 + np.outer(_WIDENINGS**2 - 1, shares)
            squares = (self.means @ directions) ** 2 / variances
            by_scale.append(ln_determinant + np.sum(np.log(variances) + squares, axis=1))
        deviance = -2 * special.logsumexp(-np.transpose(by_scale) / 2, axis=1, b=self.tails.weights)
        return float(_WIDENINGS[deviance.argmin()]), float(deviance[0] - deviance.min())


def ln_prior_odds_of_active(data: Dataset) -> float:
    """Against stable crust, from how many large earthquakes the records hold."""
    large = min(large_events(data), _MOST_LARGE_EVENTS)
    return float(large * np.log(_ODDS_PER_LARGE_EVENT))
