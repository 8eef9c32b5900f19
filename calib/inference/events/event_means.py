"""A GMPE at each event's mean over its records, as a mean function."""

from collections.abc import Mapping, Sequence

import numpy as np

from calib.core.numerics import Array
from calib.core.scenarios import Scenarios
from calib.inference.events.magnitudes import LN_STRESS, MAG, Magnitudes
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.variance import EventVariances
from calib.records.dataset import Dataset
from calib.records.table import scenarios_of
from calib.stats.mean_function import Shifts
from calib.stats.parameters import Parameter


class GmpeAtEvents:
    """ln of the median at the reference site. An effect may be added to ln stress, or to the
    catalogue's magnitude.

    Attributes
    ----------
    weights : (records, measures)
        Of each record in its event's mean.
    """

    def __init__(
        self, model: ParameterSet, data: Dataset, variances: EventVariances, magnitudes: Magnitudes
    ) -> None:
        self.magnitudes = magnitudes
        self._stress_sd_at = variances.stress_sd_at
        self.parameters: Mapping[str, Parameter] = {}
        self._model = model
        self._data = data
        self._events = scenarios_of(data.events)
        counts = data.event_sums @ data.usable.astype(float)
        self.weights = data.usable / np.maximum(counts, 1)[data.event_index]

    def event_means(self, values: Array) -> Array:
        """From (records, measures) to (events, measures); zero where an event lacks a measure."""
        return np.asarray(self._data.event_sums @ (self.weights * np.nan_to_num(values)))

    def _sources(self, shifts: Shifts) -> Scenarios:
        return self._events.having(mag=self.magnitudes.mag + shifts.get(MAG, 0.0))

    def ln_stress(self, shifts: Shifts) -> Array:
        """ln of bar: (events,)."""
        sources = self._sources(shifts)
        # The sd of stress goes with the magnitude too.
        scale = self._stress_sd_at(sources.mag) / self._stress_sd_at(self._events.mag)
        return np.asarray(self._model.ln_stress(sources) + scale * shifts.get(LN_STRESS, 0.0))

    def __call__(
        self, values: Mapping[str, float], shifts: Sequence[Shifts], weights: Array
    ) -> Array:
        data, generic = self._data, self._model.generic.at(self._data.imts)
        without_stress: dict[bytes, Array] = {}
        motions = []
        for shift in shifts:
            mag = self._sources(shift).mag
            if mag.tobytes() not in without_stress:
                records = data.scenarios.having(mag=mag[data.event_index])
                path = self.event_means(self._model.ln_without_source(records, data.imts))
                without_stress[mag.tobytes()] = generic.magnitude(mag) + path
            motions.append(
                without_stress[mag.tobytes()] + generic.stress(mag, self.ln_stress(shift))
            )
        return np.asarray(np.stack(motions, axis=-1) @ weights)
