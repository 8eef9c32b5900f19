"""Whether Fourier spectra have the shape of acceleration, at the frequencies that their names say."""

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.notes import Topic, warn
from calib.core.numerics import Array
from calib.inference.intake.amplitudes import INTEGRALS
from calib.inference.intake.reference import ln_reference
from calib.records.dataset import Dataset
from calib.stats.kernels import matern32

# One sd of how a region may differ from the reference point source, as a change of its simulation.
_CHANGES = ({"source.stress_bar": 270.0}, {"site.kappa_s": 0.045})
# In ln units: of its level, of a smooth amplification, and of one frequency's own departure.
_LEVEL_SD, _SMOOTH_SD, _ROUGH_SD = 0.7, 0.35, 0.1
_SMOOTH_LENGTH = 1.5
# Before the spectra are seen, of each other reading: those of a slip of unit.
_ODDS = 1 / 30
_MOST_RECORDS, _LEAST_RECORDS, _LEAST_FREQUENCIES = 1000, 5, 3
_HIGHEST_HZ = 25.0


def _ln_odds(data: Dataset) -> dict[str, float]:
    """Of each other reading against the named one, from the median residual at each frequency."""
    scenarios = data.scenarios
    frequency_hz = imt.abscissas(data.imts)
    predicted = ln_reference(scenarios, data.imts)

    def medians(values: Array) -> Array:
        return np.asarray(pd.DataFrame(np.where(data.usable, values, np.nan)).median())

    changes = [medians(ln_reference(scenarios, data.imts, one) - predicted) for one in _CHANGES]
    # Q matters in proportion to the distance: this is a change of about a half in the reference's.
    changes.append(medians(0.003 * np.outer(data.column("rrup_km"), frequency_hz**0.55)))
    gaps = np.abs(np.log(frequency_hz[:, None] / frequency_hz))
    covariance = _LEVEL_SD**2 + _SMOOTH_SD**2 * matern32(gaps, _SMOOTH_LENGTH)
    covariance += _ROUGH_SD**2 * np.eye(len(gaps)) + np.transpose(changes) @ changes

    def squares(expected: Array) -> float:
        residuals = medians(data.ln_amplitude - expected)
        return float(residuals @ np.linalg.solve(covariance, residuals))

    readings = {
        words: predicted - power * np.log(2 * np.pi * frequency_hz)
        for power, words in INTEGRALS.items()
    }
    by_period = "spectra by period, and not by frequency. Name their columns as in FAS(T=0.5)"
    readings[by_period] = ln_reference(scenarios, tuple(imt.fas(1 / f) for f in frequency_hz))
    as_named = squares(predicted)
    return {words: np.log(_ODDS) + (as_named - squares(own)) / 2 for words, own in readings.items()}


def shape_caveats(data: Dataset) -> list[str]:
    """One, which also warns, if another reading of the spectra is the more probable."""
    data = data.take(np.arange(0, len(data), 1 + len(data) // _MOST_RECORDS))
    is_judged = (data.counts >= _LEAST_RECORDS) & (imt.abscissas(data.imts) <= _HIGHEST_HZ)
    if is_judged.sum() < _LEAST_FREQUENCIES:
        return []
    imts = tuple(map(str, np.array(data.imts)[is_judged]))
    ln_odds = _ln_odds(Dataset(data.frame, imts, data.ln_amplitude[:, is_judged]))
    best = max(ln_odds, key=ln_odds.__getitem__)
    if ln_odds[best] < 0:
        return []
    message = f"The Fourier spectra look like {best}. Otherwise stress and kappa are wrong."
    warn(message, Topic.RESULT_AT_RISK)
    return [message]
