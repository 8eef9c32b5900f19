"""One event's equivalent point source, with its intervals and what its records cannot constrain."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from calib.core.numerics import INTERVAL, LN10, Array
from calib.core.scaling import Spreading, stress_from_corner
from calib.inference.settings.fit_fourier import FourierSettings
from calib.inference.thesis.fourier.flags import (
    FAR_KM,
    FAR_RECORDS,
    NO_STRESS,
    USUAL_TRANSITION_KM,
    QualityFlag,
    in_words,
)
from calib.inference.thesis.fourier.search import (
    MAG_TOLERANCE,
    NO_TRANSITION_KM,
    Best,
    EventSpectra,
    Grid,
    Search,
)
from calib.inference.thesis.fourier.source_spectrum import (
    Shapes,
    SourceFit,
    fit_source,
    is_clearly_better,
)
from calib.simulation.spectrum.source import Source

# d log10(stress)/d b1 over YA15's events (section 2.8).
_STRESS_PER_B1 = 1.9386
_CORNER_MARGIN = 5.0
_Q_FROM_HZ = 1.0
_DEEP_SAG = 0.3
MIN_FREQUENCIES = 6
_RESAMPLED = ("b1", "r1_km", "h_km", "kappa_s", "stress_bar")


@dataclass(frozen=True)
class EventFit:
    """A row of the table of events; the source spectrum and Q; the trade-off surface; residuals."""

    row: dict[str, Any]
    spectrum: pd.DataFrame
    surface: pd.DataFrame
    residuals: Array
    flags: frozenset[QualityFlag]


def _source_of(spectra: EventSpectra, best: Best, source: Source) -> SourceFit:
    return fit_source(
        best.c1, spectra.frequency_hz, spectra.weights.sum(axis=0), spectra.mag, source
    )


def _values(best: Best, fit: SourceFit) -> tuple[float, ...]:
    transition = np.nan if best.transition_km == NO_TRANSITION_KM else best.transition_km
    return best.b1, transition, best.h_km, fit.kappa_s, fit.stress_bar


@dataclass(frozen=True)
class _SourceSolution:
    """Of a search with one corner or with two. `shapes` are those that its resamples try."""

    search: Search
    best: Best
    fit: SourceFit
    shapes: Shapes

    @classmethod
    def of(
        cls, spectra: EventSpectra, grid: Grid, source: Source, shapes: Shapes
    ) -> "_SourceSolution":
        search = Search(spectra, grid, source, shapes)
        best = search.best()
        return cls(search, best, _source_of(spectra, best, source), shapes)


def _one_corner_or_two(
    spectra: EventSpectra, grid: Grid, source: Source
) -> tuple[_SourceSolution, _SourceSolution | None]:
    """The likelier solution; and the other, if it has another b1 and the spectrum does not rule it out.

    A sag that is fitted with one corner lowers the moment, and so steepens b1. But a shallow sag can
    also stand in for a wrong b1, so it must be clearly better. A deep one need only be better.
    """
    one = _SourceSolution.of(spectra, grid, source, Shapes.brune())
    two = _SourceSolution.of(spectra, grid, source, Shapes.sagging(spectra.mag))
    two = replace(two, shapes=Shapes.sagging(spectra.mag, two.fit.corner_hz))
    brune, sagging = one.fit.brune_score, two.fit.score
    is_deep_and_better = two.fit.eps <= _DEEP_SAG and sagging < brune
    has_sag = np.isfinite(two.fit.eps) and (is_deep_and_better or is_clearly_better(sagging, brune))
    chosen, other = (two, one) if has_sag else (one, two)
    is_decided = is_clearly_better(*((sagging, brune) if has_sag else (brune, sagging)))
    return chosen, None if is_decided or other.best.b1 == chosen.best.b1 else other


def fit_event(
    spectra: EventSpectra, settings: FourierSettings, rng: np.random.Generator
) -> EventFit:
    source = Source(beta_km_s=settings.beta_km_s, density_g_cm3=settings.density_g_cm3)
    # Without distant records, a search for the transition would fit noise.
    hold = len(Grid.of(settings).transition_km) > 1 and not _has_distant_records(spectra)
    if hold:
        settings = settings.model_copy(update={"transition_km": USUAL_TRANSITION_KM})
    chosen, other = _one_corner_or_two(spectra, Grid.of(settings), source)
    search, best, fit = chosen.search, chosen.best, chosen.fit
    f = spectra.frequency_hz
    q = np.where(
        best.c2 < 0, -np.pi * f / (source.beta_km_s * np.minimum(best.c2, -1e-300)), np.nan
    )
    spreading = Spreading(slopes=(best.b1, settings.b2), hinges_km=(best.transition_km,))
    saturation = float(spreading.ln_z(np.array(max(best.h_km, 1.0)), 0))
    row: dict[str, Any] = dict(zip(_RESAMPLED, _values(best, fit), strict=True))
    row |= {
        "stress_b1_1_bar": fit.stress_bar * 10 ** (_STRESS_PER_B1 * (best.b1 + 1)),
        "corner_hz": fit.corner_hz,
        "eps": fit.eps,
        **_power_law(f, q),
        "apparent_mag": spectra.mag + saturation / (1.5 * LN10),
        "spectral_mag": best.mag,
        "mean_abs_residual": best.score,
        "other_b1": other.best.b1 if other else np.nan,
        "other_stress_bar": other.fit.stress_bar if other else np.nan,
    }
    limits = _resampled(spectra, settings, source, chosen.shapes, rng)
    if other:
        low, high = _resampled(spectra, settings, source, other.shapes, rng)
        limits = np.array([np.minimum(limits[0], low), np.maximum(limits[1], high)])
    for name, (low, high) in zip(_RESAMPLED, limits.T, strict=True):
        stem, _, unit = name.partition("_")
        row |= {f"{stem}_{end}_{unit}".rstrip("_"): v for end, v in (("lo", low), ("hi", high))}
    row |= _h_as_known(row, spectra.rrup_km, search.grid.h_km)
    flags = _quality_flags(row, spectra, search.grid, hold)
    row["flag"] = in_words(flags)
    if flags & NO_STRESS:
        row |= {
            name: np.nan
            for name in row
            if name.startswith(("stress", "other_stress", "kappa", "corner", "eps"))
        }
    spectrum = {
        "frequency_hz": f,
        "n_records": spectra.weights.sum(axis=0).astype(int),
        "source_cm_s": np.exp(best.c1),
        "model_cm_s": np.exp(fit.ln_model),
        "q": q,
    }
    return EventFit(row, pd.DataFrame(spectrum), _surface(search, source), best.residuals, flags)


def _power_law(f: Array, q: Array) -> dict[str, float]:
    """Q = q0 f^q_eta from 1 Hz up, if attenuation was seen at most of those frequencies."""
    used = np.isfinite(q) & (f >= _Q_FROM_HZ)
    if used.sum() < max(3, np.sum(f >= _Q_FROM_HZ) / 2):
        return {"q0": np.nan, "q_eta": np.nan}
    eta, ln_q0 = np.polyfit(np.log(f[used]), np.log(q[used]), 1)
    return {"q0": float(np.exp(ln_q0)), "q_eta": float(eta)}


def _resampled(
    spectra: EventSpectra,
    settings: FourierSettings,
    source: Source,
    shapes: Shapes,
    rng: np.random.Generator,
) -> Array:
    """The 5 % and 95 % points of `_RESAMPLED`, over resamples of the stations."""
    grid, count, values = Grid.of(settings, h_step_km=1.0), len(spectra.rrup_km), []
    for _ in range(settings.resamples):
        times = np.bincount(rng.integers(count, size=count), minlength=count)
        weights = (times[:, None] * spectra.weights)[times > 0]
        kept = np.count_nonzero(weights, axis=0) >= 2
        sample = replace(
            spectra,
            frequency_hz=spectra.frequency_hz[kept],
            rrup_km=spectra.rrup_km[times > 0],
            ln_amplitude=spectra.ln_amplitude[times > 0][:, kept],
            weights=weights[:, kept],
        )
        if kept.sum() >= MIN_FREQUENCIES:
            best = Search(sample, grid, source, shapes).best()
            values.append(_values(best, _source_of(sample, best, source)))
    if not values:
        return np.full((2, len(_RESAMPLED)), np.nan)
    limits: Array = np.quantile(values, INTERVAL, axis=0)
    # A value on the grid stands for all within half a step of it.
    for column, axis in enumerate((grid.b1, grid.transition_km, grid.h_km)):
        if len(axis) > 1:
            widened = limits[:, column] + np.array([-0.5, 0.5]) * (axis[1] - axis[0])
            limits[:, column] = np.clip(widened, axis[0], axis[-1])
    return limits


def _has_distant_records(spectra: EventSpectra) -> bool:
    return bool(np.sum(spectra.rrup_km > FAR_KM) >= FAR_RECORDS)


def _h_as_known(row: dict[str, Any], rrup_km: Array, searched_km: Array) -> dict[str, Any]:
    """h as a bound, where the records give no more than that; `h_best_km` is the best fit."""
    h, low, high = row["h_km"], row["h_lo_km"], row["h_hi_km"]
    if len(searched_km) == 1:
        return {"h_bound": "fixed", "h_best_km": h}
    too_far = rrup_km.min() > h or low == 0
    # To see motion level off, records must also show it falling.
    too_near = searched_km[-1] in (h, high) or rrup_km.max() < 2 * h
    if too_far:
        limit = float(np.nanmax([h, high, rrup_km.min()]))
        return {"h_bound": "upper", "h_best_km": h, "h_km": limit, "h_lo_km": 0.0, "h_hi_km": limit}
    if too_near:
        limit = float(np.nanmin([h, low]))
        return {
            "h_bound": "lower",
            "h_best_km": h,
            "h_km": limit,
            "h_lo_km": limit,
            "h_hi_km": np.nan,
        }
    return {"h_bound": None, "h_best_km": h}


def _quality_flags(
    row: dict[str, Any], spectra: EventSpectra, grid: Grid, held_transition: bool
) -> frozenset[QualityFlag]:
    def on_bound(value: float, axis: Array) -> bool:
        return len(axis) > 1 and value in (axis[0], axis[-1])

    mag_tolerance = MAG_TOLERANCE if len(grid.b1) > 1 else 0.1
    tests = {
        QualityFlag.H_UPPER_BOUND: row["h_bound"] == "upper",
        QualityFlag.H_LOWER_BOUND: row["h_bound"] == "lower",
        QualityFlag.NO_DISTANT_RECORDS: not _has_distant_records(spectra) and grid.q is None,
        QualityFlag.TRANSITION_FIXED: held_transition,
        QualityFlag.NOTHING_BELOW_CORNER: spectra.frequency_hz[0] > row["corner_hz"],
        QualityFlag.NO_PLATEAU: spectra.frequency_hz[-1] < _CORNER_MARGIN * row["corner_hz"],
        QualityFlag.TWO_SOURCES: np.isfinite(row["other_b1"]),
        QualityFlag.WIDE_STRESS: row["stress_hi_bar"] > 10 * row["stress_lo_bar"],
        QualityFlag.WRONG_MOMENT: abs(row["spectral_mag"] - spectra.mag) > mag_tolerance,
        QualityFlag.NEGATIVE_KAPPA: row["kappa_s"] < 0,
        QualityFlag.B1_ON_BOUND: on_bound(row["b1"], grid.b1),
        QualityFlag.TRANSITION_ON_BOUND: on_bound(row["r1_km"], grid.transition_km),
    }
    return frozenset(flag for flag, holds in tests.items() if holds)


def _surface(search: Search, source: Source) -> pd.DataFrame:
    """The mean absolute residual and source by b1 and transition distance, at the best h (fig. 2.8-2.9)."""
    scores = search.scores(np.ones(search.mags.shape, dtype=bool))
    transition, b1 = np.indices(scores.shape[1:]).reshape(2, -1)
    at = (scores.argmin(axis=0).ravel(), transition, b1)
    corners = search.corners_hz[at]
    transitions = search.grid.transition_km[transition]
    return pd.DataFrame(
        {
            "b1": search.grid.b1[b1],
            "r1_km": np.where(transitions == NO_TRANSITION_KM, np.nan, transitions),
            "h_km": search.grid.h_km[at[0]],
            "mean_abs_residual": scores[at],
            "spectral_mag": search.mags[at],
            "corner_hz": corners,
            "stress_bar": stress_from_corner(search.mags[at], corners, source.beta_km_s),
        }
    )
