"""Fourier spectra of the accelerograms that a table names (Yenier 2015, section 2.3)."""

from pathlib import Path

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import InputError
from calib.core.numerics import G_CM_S2, Array, group_means
from calib.core.progress import progress
from calib.tables.at2 import read_at2
from calib.tables.raw import RawTable

_BIN_WIDTH = 0.1  # log10 Hz
_BINS = np.arange(-15, 17)
_TAPERED_SHARE = 0.02
_OVERSAMPLING = 16


def binned_spectrum(acceleration_g: Array, dt_s: float) -> Array:
    """Fourier acceleration (cm/s) of the whole, tapered record: the log mean in each bin.

    NaN for a bin that the record is too short or too coarse to fill.
    """
    from scipy.signal import windows

    count = len(acceleration_g)
    taper = windows.tukey(count, 2 * _TAPERED_SHARE)
    # Padding samples the spectrum finely, so that a low bin is not the mean of two or three values.
    length = _OVERSAMPLING << (count - 1).bit_length()
    amplitude = np.abs(np.fft.rfft(acceleration_g * taper, length))[1:] * dt_s * G_CM_S2
    index = np.floor(np.log10(np.fft.rfftfreq(length, dt_s)[1:]) / _BIN_WIDTH + 0.5) - _BINS[0]
    used = (index >= 0) & (index < len(_BINS)) & (amplitude > 0)
    means, _ = group_means(np.log(amplitude[used])[:, None], index[used].astype(int), len(_BINS))
    complete = 0.5 / dt_s >= 10 ** (_BIN_WIDTH * (_BINS + 0.5))
    complete &= 1 / (count * dt_s) <= 10 ** (_BIN_WIDTH * _BINS)
    return np.where(complete, np.exp(means[:, 0]), np.nan)


def with_spectra(frame: pd.DataFrame, folder: Path, raw: RawTable) -> pd.DataFrame:
    """The table with FAS columns from its `file` column, whose paths start at `folder`."""
    spectra = []
    with progress("Reading accelerograms", len(frame)) as advance:
        for row, name in zip(raw.rows, frame["file"], strict=True):
            if pd.isna(name):
                raise InputError(f"{raw.name}, row {row}: the accelerogram's file is not named.")
            spectra.append(binned_spectrum(*read_at2(folder / name.replace("\\", "/"))))
            advance(1)
    names = [imt.fas(float(f"{10 ** (_BIN_WIDTH * step):.4g}")) for step in _BINS]
    return pd.concat([frame, pd.DataFrame(spectra, columns=names)], axis=1)
