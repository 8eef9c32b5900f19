"""The terms that depend on h and the spreading, evaluated at a few records on behalf of all."""

from collections.abc import Mapping

import numpy as np
from scipy import linalg

from calib.core.numerics import Array
from calib.inference.joint.priors import ScalarPrior
from calib.inference.plan import GEOMETRY
from calib.models.generic import path_feature
from calib.models.parameter_set import ParameterSet
from calib.records.dataset import Dataset

_SAMPLES = 32
_PIVOTS = 48
_CANDIDATES = 3000
_NEAR_FAULT_RECORDS = 3


def has_near_fault_records(data: Dataset, model: ParameterSet) -> bool:
    """Whether a few records lie within h of their rupture, where saturation shows."""
    near = data.column("rrup_km") <= model.pseudo_depth.km(data.column("mag"))
    return bool(near.sum() >= _NEAR_FAULT_RECORDS)


class Geometry:
    """The change of F_Z and of eq. 4.24's regressor as h, b1 and the transition distance vary.

    Across the prior, that change at any record is very nearly a fixed linear combination of the
    changes at some pivot records (empirical interpolation; Barrault et al. 2004). So the cost of
    the likelihood does not grow with the number of records.
    """

    def __init__(self, data: Dataset, start: ParameterSet, prior: ScalarPrior) -> None:
        self._start, self._terms = start, start.generic.at(data.imts)
        informed = GEOMETRY if has_near_fault_records(data, start) else ("b1", "transition_km")
        self.names = [name for name in prior.names if name in informed]
        mag, rrup = data.column("mag"), data.column("rrup_km")
        # Records by pivots; and the main patterns of change, records by patterns.
        self.weights = self.patterns = np.empty((len(data), 0))
        self._mag = self._rrup = np.empty(0)
        if self.names:
            changes = self._sampled_changes(mag, rrup, prior)
            pivots = _pivots(changes, rrup)
            self._mag, self._rrup = mag[pivots], rrup[pivots]
            self.weights = changes @ np.linalg.pinv(changes[pivots], rcond=1e-7)
            directions = np.linalg.eigh(changes.T @ changes)[1][:, ::-1]
            self.patterns = changes @ directions[:, : 2 * len(self.names)]
        self._centre = self._evaluate({}, self._mag, self._rrup)

    def _evaluate(self, values: Mapping[str, float], mag: Array, rrup: Array) -> Array:
        model = self._start.varied({name: values[name] for name in self.names if name in values})
        distance, reference = model.distances_km(mag, rrup)
        geometric = self._terms.geometric(mag, distance, reference, model.spreading)
        return np.column_stack([geometric, path_feature(distance)])

    def _sampled_changes(self, mag: Array, rrup: Array, prior: ScalarPrior) -> Array:
        """Changes at all records for a fixed sample of a widened prior."""
        normal = np.random.default_rng(0).standard_normal((_SAMPLES, len(prior.names)))
        points = prior.mean + 1.5 * normal @ np.linalg.cholesky(prior.covariance).T
        width = len(self._terms.imts)
        columns = [0, width - 1, width]
        centre = self._evaluate({}, mag, rrup)[:, columns]
        return np.hstack(
            [
                self._evaluate(prior.values(point), mag, rrup)[:, columns] - centre
                for point in points
            ]
        )

    def change(self, values: Mapping[str, float]) -> tuple[Array, Array]:
        """At the pivots: the change of F_Z by measure, and of the regressor."""
        change = self._evaluate(values, self._mag, self._rrup) - self._centre
        return change[:, :-1], change[:, -1]


def _pivots(changes: Array, rrup: Array) -> Array:
    by_distance = np.argsort(rrup, kind="stable")
    ranks = np.unique(np.geomspace(1, len(rrup), _CANDIDATES).astype(int) - 1)
    largest = np.abs(changes).argmax(axis=0)
    candidates = np.union1d(by_distance[ranks], largest)
    order = linalg.qr(changes[candidates].T, mode="r", pivoting=True)[1]
    return np.asarray(candidates[order[:_PIVOTS]])
