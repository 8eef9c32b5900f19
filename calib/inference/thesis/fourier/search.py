"""The search over b1, the transition distance and h, under the constraint of the known moment.

For each trial, ln A(f, R) = c1(f) + ln Z(R) + c2(f) R is regressed at every frequency, with
c2 <= 0 (eqs 2.1-2.2 and 2.7). Trials are compared by their mean absolute residual.
"""

from dataclasses import dataclass

import numpy as np

from calib.core.numerics import Array
from calib.core.scaling import Spreading
from calib.inference.settings.fit_fourier import FourierSettings
from calib.inference.thesis.fourier.source_spectrum import Shapes, WholeSpectrumFit
from calib.simulation.spectrum.path import Quality
from calib.simulation.spectrum.source import Source

# Half of what a step of 0.05 in b1 does to the apparent magnitude.
MAG_TOLERANCE = 0.03
_TRIALS_PER_BLOCK = 32
_NEAREST_KM = 0.5
# The plain 1/R model is the bilinear one with a transition that is never reached.
NO_TRANSITION_KM = 1e6


@dataclass(frozen=True)
class EventSpectra:
    """One event: ln amplitudes and their weights, stations by frequencies. Zero weight is no data."""

    mag: float
    frequency_hz: Array
    rrup_km: Array
    ln_amplitude: Array
    weights: Array


@dataclass(frozen=True)
class Grid:
    b1: Array
    transition_km: Array
    h_km: Array
    b2: float
    q: Quality | None = None

    @classmethod
    def of(cls, settings: FourierSettings, h_step_km: float = 0.5) -> "Grid":
        plain = settings.spreading == "1/R"

        def axis(fixed: float | None, values: Array) -> Array:
            return values if fixed is None else np.array([fixed])

        return cls(
            axis(-1.0 if plain else settings.b1, np.arange(-180, -99, 5) / 100),
            axis(NO_TRANSITION_KM if plain else settings.transition_km, np.arange(20.0, 151, 5)),
            axis(settings.h_km, np.arange(0, 50.1, h_step_km)),
            settings.b2,
            settings.q,
        )


@dataclass(frozen=True)
class Best:
    b1: float
    transition_km: float
    h_km: float
    mag: float
    score: float
    c1: Array
    c2: Array
    residuals: Array


class Search:
    """Arrays of trials have the axes h, transition distance and b1."""

    def __init__(
        self, spectra: EventSpectra, grid: Grid, source: Source, shapes: Shapes | None = None
    ) -> None:
        self.spectra, self.grid = spectra, grid
        w, y = spectra.weights, spectra.ln_amplitude
        self._distance = r = np.maximum(np.hypot(spectra.rrup_km, grid.h_km[:, None]), _NEAREST_KM)
        # ln Z is linear in b1: these are its factor and the rest.
        self._near, self._far = (
            np.stack(
                [Spreading(slopes=slopes, hinges_km=(t,)).ln_z(r, 0) for t in grid.transition_km], 1
            )
            for slopes in ((1, 0), (0, grid.b2))
        )
        total = w.sum(axis=0)
        mean_r = (r @ w / total)[:, None, None]
        variance_r = np.maximum((r**2 @ w / total)[:, None, None] - mean_r**2, 1e-6)

        def mean_with(factor: Array) -> Array:
            """The weighted mean over stations of factor x (ln A - ln Z)."""
            near, far = ((factor[:, None] * part) @ w for part in (self._near, self._far))
            rest = (factor @ (w * y))[:, None] - far
            return np.asarray((rest[:, :, None] - grid.b1[:, None] * near[:, :, None]) / total)

        mean = mean_with(np.ones_like(r))
        self._c2 = np.minimum((mean_with(r) - mean * mean_r) / variance_r, 0)
        if grid.q is not None:
            fixed = -grid.q.decay_per_km(spectra.frequency_hz, source.beta_km_s)
            self._c2 = np.broadcast_to(fixed, mean.shape)
        self._c1 = mean - self._c2 * mean_r
        fit = WholeSpectrumFit(
            shapes or Shapes.brune(), spectra.mag, spectra.frequency_hz, total, source
        )
        self.mags, self.corners_hz = np.swapaxes([fit(c1) for c1 in self._c1], 0, 1)

    def _residuals(self, trials: tuple[Array, ...]) -> Array:
        """Trials by frequencies by stations, in single precision."""
        h, transition, b1 = trials
        ln_z = self.grid.b1[b1, None] * self._near[h, transition] + self._far[h, transition]
        factors = np.stack(
            [self._c1[trials], self._c2[trials], np.ones(self._c1[trials].shape)], -1
        )
        regressors = np.stack([np.ones(ln_z.shape), self._distance[h], ln_z], 1)
        fitted = factors.astype(np.float32) @ regressors.astype(np.float32)
        return np.asarray(
            np.subtract(self.spectra.ln_amplitude.T.astype(np.float32), fitted, out=fitted)
        )

    def scores(self, wanted: Array) -> Array:
        """The mean absolute residual of the wanted trials, and infinity for the others."""
        weights = (self.spectra.weights.T / self.spectra.weights.sum()).astype(np.float32).ravel()
        result, flat = np.full(wanted.shape, np.inf), np.flatnonzero(wanted)
        for start in range(0, len(flat), _TRIALS_PER_BLOCK):
            trials = np.unravel_index(flat[start : start + _TRIALS_PER_BLOCK], wanted.shape)
            residuals = self._residuals(trials)
            result[trials] = np.abs(residuals, out=residuals).reshape(len(residuals), -1) @ weights
        return result

    def admissible(self) -> Array:
        """The trials that give the known moment. Only b1 can answer to it, so a fixed b1 lifts it.

        If none gives it, b1 is the one that comes nearest.
        """
        gap = np.abs(self.mags - self.spectra.mag)
        if len(self.grid.b1) == 1:
            return np.ones(gap.shape, dtype=bool)
        if gap.min() <= MAG_TOLERANCE:
            return np.asarray(gap <= MAG_TOLERANCE)
        return np.asarray(gap == gap.min(axis=-1, keepdims=True))

    def best(self) -> Best:
        scores = self.scores(self.admissible())
        h, transition, b1 = at = np.unravel_index(scores.argmin(), scores.shape)
        residuals = self._residuals(tuple(np.array([index]) for index in at))[0].T
        return Best(
            float(self.grid.b1[b1]),
            float(self.grid.transition_km[transition]),
            float(self.grid.h_km[h]),
            float(self.mags[at]),
            float(scores[at]),
            self._c1[at],
            self._c2[at],
            residuals.astype(float),
        )
