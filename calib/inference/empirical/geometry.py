"""What depends on h and the spreading, evaluated at a few records and interpolated to all."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from calib.core.numerics import Array
from calib.inference.empirical.design import Design
from calib.models.regional.generic import effective_distance_km
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.scalars import GEOMETRY, H_LINE, with_scalars
from calib.models.regional.term import EFFECTIVE_DISTANCE, Predictors, design_matrix
from calib.stats.parameters import ParameterPrior

_PRIOR_SAMPLES = 32
_PRIOR_WIDENING = 1.5
_POINTS = 48
_CANDIDATES = 3000
_NEAR_FAULT_RECORDS = 3


def has_near_fault_records(at: Predictors, model: ParameterSet) -> bool:
    """Whether a few records lie within h of their rupture, where saturation shows."""
    return bool(np.sum(at.rrup_km <= model.pseudo_depth.km(at.mag)) >= _NEAR_FAULT_RECORDS)


@dataclass(frozen=True)
class GeometryChange:
    """The change from the starting geometry, at the interpolation points.

    Attributes
    ----------
    median : (points, measures)
        Of F_Z, in ln units.
    bases : (points, moving columns)
        Of the terms' bases that depend on the effective distance.
    """

    median: Array
    bases: Array


class Geometry:
    """The model's dependence on h, b1 and the transition distance.

    Across the prior, the change at any record is very nearly a fixed linear combination of the
    changes at a few records, the points (empirical interpolation; Barrault et al. 2004):

        change at the records = interpolation @ change at the points

    So the cost of the likelihood does not grow with the number of records.

    Attributes
    ----------
    interpolation : (records, points)
    patterns : (records, patterns)
        The main ways in which the records' medians change, which the contrasts must span.
    moving_columns
        The positions in the design of the bases that depend on the effective distance.
    """

    def __init__(self, design: Design, start: ParameterSet, prior: ParameterPrior) -> None:
        self._start = start
        self._moving_terms = [term for term in design.terms if EFFECTIVE_DISTANCE in term.needs]
        self.moving_columns = design.positions_of(self._moving_terms)
        records = design.predictors
        informed = set(GEOMETRY)
        if not has_near_fault_records(records, start):
            informed -= set(H_LINE)
        self._names = [name for name in prior.names if name in informed]

        points = np.empty(0, dtype=int)
        self.interpolation = np.empty((len(records), 0))
        self.patterns = np.empty((len(records), 0))
        if self._names:
            changes = self._sampled_changes(records, prior)
            points = _interpolation_points(changes, records.rrup_km)
            self.interpolation = changes @ np.linalg.pinv(changes[points], rcond=1e-7)
            directions = np.linalg.eigh(changes.T @ changes)[1][:, ::-1]
            self.patterns = changes @ directions[:, : 2 * len(self._names)]
        self._points = records.take(points)
        self._at_start = self._evaluate({}, self._points, start.imts)
        # Most steps of a search leave the geometry as it was.
        self._latest: tuple[dict[str, float], Array] = {}, np.zeros(self._at_start.shape)

    def _evaluate(
        self, values: Mapping[str, float], at: Predictors, imts: tuple[str, ...]
    ) -> Array:
        """F_Z by measure, then the moving bases: (records, measures + moving columns)."""
        model = with_scalars(self._start, {n: values[n] for n in self._names if n in values})
        moved = at.having(distance_km=effective_distance_km(at.rrup_km, at.mag, model.pseudo_depth))
        return np.hstack(
            [model.ln_geometric(moved, imts), design_matrix(self._moving_terms, moved)]
        )

    def _sampled_changes(self, records: Predictors, prior: ParameterPrior) -> Array:
        """The changes at all records, for a fixed sample of a widened prior: (records, samples)."""
        normal = np.random.default_rng(0).standard_normal((_PRIOR_SAMPLES, len(prior.names)))
        sample = prior.mean + _PRIOR_WIDENING * normal @ np.linalg.cholesky(prior.covariance).T
        # F_Z is linear in b3 and b4, so the first and the last measure stand for all.
        ends = (self._start.imts[0], self._start.imts[-1])
        at_start = self._evaluate({}, records, ends)
        return np.hstack(
            [self._evaluate(prior.values(p), records, ends) - at_start for p in sample]
        )

    def change(self, values: Mapping[str, float]) -> GeometryChange:
        """For these `values` of the scalars, in their own units."""
        imts, latest = self._start.imts, self._latest
        own = {name: values[name] for name in self._names if name in values}
        if own != latest[0]:
            latest = self._latest = own, self._evaluate(own, self._points, imts) - self._at_start
        change = latest[1]
        return GeometryChange(median=change[:, : len(imts)], bases=change[:, len(imts) :])


def _interpolation_points(changes: Array, rrup_km: Array) -> Array:
    """The records whose changes are the most independent, by a pivoted QR of likely candidates."""
    by_distance = np.argsort(rrup_km, kind="stable")
    ranks = np.unique(np.geomspace(1, len(rrup_km), _CANDIDATES).astype(int) - 1)
    most_changed = np.abs(changes).argmax(axis=0)
    candidates = np.union1d(by_distance[ranks], most_changed)
    order = linalg.qr(changes[candidates].T, mode="r", pivoting=True)[-1]
    return np.asarray(candidates[order[:_POINTS]])
