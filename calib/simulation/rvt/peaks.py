"""Peak motions by random vibration theory."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from calib.core import imt
from calib.core.errors import InputError, counted
from calib.core.notes import note
from calib.core.numerics import G_CM_S2, Array
from calib.simulation.rvt.peak_factors import BooreThompson15, Excitation, TimeMatched, strategy
from calib.simulation.simulation import PointSources, Simulation, fourier_spectra

# The lowest and highest frequency (Hz) of the spectral moments, and the number of them.
Grid = tuple[float, float, int]
_FINE: Grid = (0.002, 1000, 320)
FREQUENCIES_HZ = np.geomspace(*_FINE)
PERIOD_RANGE_S = (0.005, 30.0)
DAMPING_RANGE = (0.002, 0.9)
_VALUES_PER_BLOCK = 256 * 320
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


@lru_cache(8)
def _moment_weights(
    imts: tuple[str, ...], damping: float, orders: tuple[int, ...], grid: Grid
) -> Array:
    """W such that A^2 @ W holds m_k = 2 x integral of (2 pi f)^k |H|^2 A^2 df, by order and measure.

    A^2 is smooth and taken as linear in ln f between the nodes. The oscillator's sharp peak is
    integrated against that on a finer grid, so light damping costs nothing per scenario.
    """
    nodes_hz = np.geomspace(*grid)
    step = np.log(nodes_hz[1] / nodes_hz[0])
    parts = max(2, int(np.ceil(3 * step / damping)))
    share = (np.arange(parts) + 0.5) / parts
    f = (nodes_hz[:-1, None] * np.exp(step * share))[..., None]
    ratio = f * np.nan_to_num(imt.abscissas(imts))
    response = 1 / ((1 - ratio**2) ** 2 + (2 * damping * ratio) ** 2)
    response /= np.where([name == "PGV" for name in imts], (2 * np.pi * f) ** 2, G_CM_S2**2)
    fine = np.concatenate([(2 * np.pi * f) ** k * response for k in orders], axis=-1)
    fine *= 2 * f * step / parts
    weights = np.zeros((len(nodes_hz), fine.shape[-1]))
    weights[:-1] += (1 - share) @ fine
    weights[1:] += share @ fine
    # Straight lines overshoot a curve by 1/12 of its second difference, on average.
    weights[1:-1] -= np.diff(weights, 2, axis=0) / 12
    return weights


def spectral_moments(
    power: Array, imts: Sequence[str], damping: float, orders: tuple[int, ...], grid: Grid = _FINE
) -> list[Array]:
    """The moments of these orders, each (scenarios, measures), from squared spectra on the grid."""
    moments = power @ _moment_weights(tuple(imts), damping, orders, grid)
    return np.split(moments, len(orders), axis=1)


def excitation(sources: PointSources, imts: Sequence[str], damping: float) -> Excitation:
    columns = np.array([sources.mag, sources.distance_km, sources.duration_s])[..., None]
    peaks = {name: position for position, name in enumerate(imts) if name in imt.PEAKS}
    periods = np.nan_to_num(imt.abscissas(imts))
    return Excitation(columns[0], columns[1], columns[2], periods, peaks, damping)


def rvt_peaks(
    simulation: Simulation,
    sources: PointSources,
    imts: Sequence[str],
    damping: float = 0.05,
    power: Array | None = None,
    grid: Grid = _FINE,
) -> Array:
    """The expected PGA, PGV and PSA (g, cm/s), as scenarios by measures.

    `power` is the squared Fourier spectra on the `grid`, if they are not the point sources'.
    """
    method = strategy(simulation.rvt)
    frequency_hz = FREQUENCIES_HZ if grid == _FINE else np.geomspace(*grid)
    result = np.empty((len(sources), len(imts)))
    size = _VALUES_PER_BLOCK // len(frequency_hz)
    for start in range(0, len(sources), size):
        rows = slice(start, start + size)
        block = sources.take(rows)
        if power is None:
            squares = np.square(fourier_spectra(simulation, block, frequency_hz))
        else:
            squares = power[rows]
        first, second, third = spectral_moments(squares, imts, damping, method.orders, grid)
        result[rows] = method.peak(first, second, third, excitation(block, imts, damping))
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
        note(
            f"{counted(near, 'scenario')} within {_POOR_WITHIN_KM:g} km, where RVT can be too high "
            "(by up to 0.5 ln at 1 km). The time domain is the better method there."
        )
    if isinstance(method, BooreThompson15):
        inside = np.clip(sources.mag, *method.mag_range) == sources.mag
        inside &= np.clip(sources.distance_km, *method.distance_range_km) == sources.distance_km
        if outside := int(np.sum(~inside)):
            note(
                f"{counted(outside, 'scenario')} beyond Boore & Thompson's tables (M2-8, 2-1262 km), "
                "whose edge is held."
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
        note(
            f"The spectrum has not died away by {highest_hz:g} Hz, where it is cut off, so PGA and "
            "short periods may be too low. Give the site a kappa_s or fmax_hz, or a smaller dt_s."
        )
