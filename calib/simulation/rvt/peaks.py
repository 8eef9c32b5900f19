"""Peak motions by random vibration theory."""

from collections.abc import Sequence

import numpy as np

from calib.core import imt
from calib.core.errors import InputError, counted
from calib.core.notes import note, warn
from calib.core.numerics import Array
from calib.simulation.rvt.moments import FINE, Grid, QuickMoments, spectral_moments
from calib.simulation.rvt.peak_factors import BooreThompson15, Excitation, TimeMatched, strategy
from calib.simulation.simulation import PointSources, Simulation, fourier_spectra

FREQUENCIES_HZ = np.geomspace(*FINE)
PERIOD_RANGE_S = (0.005, 30.0)
DAMPING_RANGE = (0.002, 0.9)
_SCENARIOS_PER_BLOCK, _PEAKS_PER_QUICK_BLOCK = 256, 64_000
# Fewer scenarios take no time, and keep the smoothness that a search by small differences needs.
_LEAST_FOR_QUICK_MOMENTS = 1000
_POOR_WITHIN_KM = 10.0


def check_oscillators(imts: Sequence[str], damping: float) -> None:
    if not DAMPING_RANGE[0] <= damping <= DAMPING_RANGE[1]:
        raise InputError(
            f"The damping is {damping:g}. Give a fraction from {DAMPING_RANGE[0]} to "
            f"{DAMPING_RANGE[1]}, such as 0.05 for 5 %."
        )
    for name in filter(imt.is_sa, imts):
        if not PERIOD_RANGE_S[0] <= imt.abscissa(name) <= PERIOD_RANGE_S[1]:
            raise InputError(
                f"Simulations do not cover {name}. Ask for a period from {PERIOD_RANGE_S[0]} to "
                f"{PERIOD_RANGE_S[1]:g} s."
            )


def excitation(
    sources: PointSources, imts: Sequence[str], damping: float, precision: type = float
) -> Excitation:
    rows: Array = np.array([sources.mag, sources.distance_km, sources.duration_s], precision)
    mag, distance_km, duration_s = rows[..., None]
    peaks = {name: position for position, name in enumerate(imts) if name in imt.PEAKS}
    periods: Array = np.nan_to_num(imt.abscissas(imts)).astype(precision)
    return Excitation(mag, distance_km, duration_s, periods, peaks, damping)


def rvt_peaks(
    simulation: Simulation,
    sources: PointSources,
    imts: Sequence[str],
    damping: float = 0.05,
    power: Array | None = None,
    grid: Grid = FINE,
    least_for_quick: int = _LEAST_FOR_QUICK_MOMENTS,
) -> Array:
    """The expected PGA, PGV and PSA (g, cm/s), as scenarios by measures.

    `power` is the squared Fourier spectra on the `grid`, if they are not the point sources'. From
    `least_for_quick` scenarios on, the moments are in single precision.
    """
    method = strategy(simulation.rvt)
    result = np.empty((len(imts), len(sources))).T

    def peaks(block: PointSources, moments: list[Array]) -> Array:
        first, second, third = moments
        return method.peak(first, second, third, excitation(block, imts, damping, first.dtype.type))

    is_left = np.ones(len(sources), bool)
    if len(sources) >= least_for_quick and power is None and not simulation.site.soil:
        quick = QuickMoments(simulation, imts, damping, method.orders, grid)
        size = 1 + _PEAKS_PER_QUICK_BLOCK // len(imts)
        for start in range(0, len(sources), size):
            span = slice(start, start + size)
            block = sources.take(span)
            moments, is_left[span] = quick.of(block)
            result[span] = peaks(block, moments)

    frequency_hz = FREQUENCIES_HZ if grid == FINE else np.geomspace(*grid)
    left = np.flatnonzero(is_left)
    for start in range(0, len(left), _SCENARIOS_PER_BLOCK):
        rows = left[start : start + _SCENARIOS_PER_BLOCK]
        block = sources.take(rows)
        if power is None:
            squares = np.square(fourier_spectra(simulation, block, frequency_hz))
        else:
            squares = power[rows]
        result[rows] = peaks(block, spectral_moments(squares, imts, damping, method.orders, grid))
    return result


def warn_where_poor(
    simulation: Simulation, sources: PointSources, rrup_km: Array, damping: float
) -> None:
    """Say where random vibration theory is known to differ from the time domain."""
    method = strategy(simulation.rvt)
    if isinstance(method, TimeMatched):
        if damping != 0.05:
            note("The time-matched RVT was measured at 5 % damping; at others it is a guide.")
        return
    if near := int(np.sum(rrup_km < _POOR_WITHIN_KM)):
        warn(
            f"{counted(near, 'scenario')} within {_POOR_WITHIN_KM:g} km, where RVT can be too high "
            "(by up to 0.5 ln at 1 km). The time domain is the better method there."
        )
    if isinstance(method, BooreThompson15):
        inside = np.clip(sources.mag, *method.mag_range) == sources.mag
        inside &= np.clip(sources.distance_km, *method.distance_range_km) == sources.distance_km
        if outside := int(np.sum(~inside)):
            note(
                f"{counted(outside, 'scenario')} beyond Boore & Thompson's tables (M2-8, 2-1262 km), "
                "whose edge is taken."
            )
        if damping != 0.05:
            note(
                "Boore & Thompson fitted their rms duration at 5 % damping; at others it is a guide."
            )


def warn_of_truncation(simulation: Simulation, highest_hz: float) -> None:
    """Peaks depend on the highest frequency computed unless the site filters it out."""
    frequencies = np.array([10.0, highest_hz])
    at_10_hz, at_highest = simulation.site.factor(frequencies, simulation.source)
    if at_highest > 0.25 * at_10_hz:
        warn(
            f"The spectrum has not died away by {highest_hz:g} Hz, where it is cut off, so PGA and "
            "short periods may be too low. Give the site a kappa_s or fmax_hz, or a smaller dt_s."
        )
