"""Records against RVT simulations: their residuals, and each event's stress (Yenier 2015, section 3.4)."""

from dataclasses import dataclass

import numpy as np

from calib.core.inputs import Range
from calib.core.notes import withheld
from calib.core.numerics import Array, group_means
from calib.core.scenarios import Scenarios
from calib.inference.residuals.total import at_reference_site, site_model_for
from calib.records.dataset import Dataset
from calib.simulation.rvt.peaks import rvt_peaks
from calib.simulation.simulation import Simulation, point_sources

_GRID_STEP, _FINE_STEP = 0.25, 0.01


def residuals_from(simulation: Simulation, data: Dataset, stress_bar: Array | None = None) -> Array:
    """ln(observed/simulated) at the simulation's Vs30; NaN where the source has no upper corner."""
    scenarios: Scenarios = data.scenarios
    if stress_bar is not None:
        scenarios = scenarios.having(stress_bar=stress_bar)
    result = np.full(data.ln_amplitude.shape, np.nan)
    with withheld():
        possible = np.isfinite(simulation.source.corners(scenarios).fb)
        sources = point_sources(simulation, scenarios.take(possible))
        result[possible] = np.log(rvt_peaks(simulation, sources, data.imts))
    return np.asarray(data.ln_amplitude - result)


def at_site_of(simulation: Simulation, data: Dataset) -> Dataset:
    """The records corrected to the simulation's Vs30."""
    vs30_mps = simulation.site.reference_vs30_mps()
    corrected = at_reference_site(data, site_model_for(vs30_mps), vs30_mps)
    return Dataset(data.frame, data.imts, corrected)


@dataclass(frozen=True)
class StressSearch:
    """Each event's mean residual on a fine grid of stress: stress by events by measures."""

    ln_stress: Array
    residuals: Array

    @classmethod
    def over(cls, simulation: Simulation, data: Dataset, bounds_bar: Range) -> "StressSearch":
        low, high = np.log(bounds_bar)
        nodes = np.linspace(low, high, 2 + int((high - low) / _GRID_STEP))
        means = np.array(
            [
                group_means(
                    residuals_from(simulation, data, np.full(len(data), np.exp(node))),
                    data.event_index,
                    len(data.events),
                )[0]
                for node in nodes
            ]
        )
        fine = np.linspace(0, len(nodes) - 1, 1 + int((high - low) / _FINE_STEP))
        lower = np.minimum(fine.astype(int), len(nodes) - 2)
        share = (fine - lower)[:, None, None]
        interpolated = (1 - share) * means[lower] + share * means[lower + 1]
        return cls(np.linspace(low, high, len(fine)), interpolated)

    def best(self, *, by_shape: bool) -> tuple[Array, Array, Array]:
        """Each event's ln stress, its mean residual there, and whether it is on a search bound.

        By shape, the residuals' standard deviation over periods is least; otherwise their rms.
        """
        count = np.isfinite(self.residuals).sum(axis=2)
        level = np.nansum(self.residuals, axis=2) / np.maximum(count, 1)
        score = np.nansum((self.residuals - by_shape * level[..., None]) ** 2, axis=2)
        possible = count >= 1 + by_shape
        index = np.where(possible, score, np.inf).argmin(axis=0)
        found, events = possible.any(axis=0), np.arange(score.shape[1])
        on_bound = found & ((index == possible.argmax(axis=0)) | (index == len(score) - 1))
        return (
            np.where(found, self.ln_stress[index], np.nan),
            np.where(found, level[index, events], np.nan),
            on_bound,
        )
