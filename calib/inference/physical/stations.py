"""An inversion's stations: the kappa of each, and its amplification."""

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import counted
from calib.core.notes import note
from calib.core.numerics import Z95, Array
from calib.inference.events.estimate import interval_columns, other_estimates
from calib.inference.events.table import estimate_flags, flag_text
from calib.inference.physical.effects import KAPPA, STATION, STATION_Q, UNKNOWN_SITES, VS30_MISFIT
from calib.inference.physical.fit import PointSourceFit
from calib.records.dataset import Dataset
from calib.stats.groups import indicator
from calib.stats.profile import GroupProfile

BAND_TOO_LOW = "band too low for kappa"
# Below this frequency, a loss by kappa looks like any soft site's fall from its resonance.
_KAPPA_FROM_HZ = 10.0
# An oscillator no longer follows its own frequency once kappa has taken so much there (ln units).
_SATURATED = 3.0


def _is_band_too_low(data: Dataset, kappa_s: Array) -> Array:
    """For each station. Half of its records must reach the frequency."""
    frequency_hz = np.nan_to_num([imt.frequency_hz(name) for name in data.imts])
    of_records = pd.Series((data.usable * frequency_hz).max(axis=1))
    highest_hz = of_records.groupby(data.station_index).median().to_numpy()
    if not imt.is_fas(data.imts[0]):
        highest_hz = np.minimum(highest_hz, _SATURATED / (np.pi * kappa_s))
    return np.asarray(highest_hz < _KAPPA_FROM_HZ * (1 - 1e-6))


def station_table(fit: PointSourceFit) -> pd.DataFrame:
    """Of the stations that have an id."""
    data, posterior, argument = fit.model.data.data, fit.groups.posterior, str(KAPPA.argument)
    profile = GroupProfile(posterior, STATION)
    errors = {argument: fit.groups.errors.get(argument, 0.0)}
    kappa = profile.estimates({argument: profile.shift_of(argument)}, errors)[argument]
    kappa_s, low, high = fit.values[argument] * np.exp(kappa.quantiles)
    flags = estimate_flags(kappa) | {BAND_TOO_LOW: _is_band_too_low(data, kappa_s)}
    columns = {"kappa_s": kappa_s, "kappa_lo_s": low, "kappa_hi_s": high, "flag": flag_text(flags)}
    columns |= interval_columns(other_estimates(posterior, profile, STATION, argument))
    table = data.stations.assign(**{n: x[: len(data.stations)] for n, x in columns.items()})
    if flagged := int(table["flag"].notna().sum()):
        note(f"The kappa of {counted(flagged, 'station')} is flagged in the table of stations.")
    return table


def amplification_table(fit: PointSourceFit) -> pd.DataFrame:
    """Each station's weak motion over that on the simulation's rock, at the measures that it recorded.

    It is the site model's term, what the region adds to that, and the station's own spectrum and kappa.
    Its own Q belongs to its paths, and is left out.
    """
    spectra, linear = fit.model.data, fit.mode.likelihood.linear
    data, vector = spectra.data, linear.vectors[STATION]
    sums = indicator(data.station_index, data.station_index.max() + 1)
    counts = sums @ data.usable.astype(float)

    def by_station(values: Array) -> Array:
        """The mean over its records, (stations, measures, k), of (records, measures, k)."""
        totals = sums @ (values * data.usable[..., None]).reshape(len(data), -1)
        return np.asarray(totals.reshape(*counts.shape, -1) / np.maximum(counts, 1)[..., None])

    design = by_station(vector.design)
    design[..., vector.spans[STATION_Q.name]] = 0
    ln_factor, variance = fit.groups.posterior.combined(STATION, design)
    site_terms = spectra.linear_site_terms(
        np.nan_to_num(data.column("vs30_mps"), nan=spectra.reference_vs30_mps)
    )
    ln_factor[..., :1] += by_station(site_terms[..., None])
    # The fit's mean is averaged over kappa, and the rock has the median's.
    curvature = design[..., vector.spans[KAPPA.name].start + 1]
    ln_factor[..., 0] += curvature * fit.values[KAPPA.name] / np.sqrt(2)
    shared = linear.discrepancy.by_design(fit.departure.columns)[1]
    for effect in (VS30_MISFIT, UNKNOWN_SITES):
        if effect.design and effect.name in shared:
            basis = sums @ effect.design(linear.tangent) / sums.sum(axis=1)[:, None]
            ln_factor += basis[..., None] * shared[effect.name]
    reach = Z95 * np.sqrt(variance + np.sum(ln_factor[..., 1:] ** 2, axis=-1))
    rows, measures = np.nonzero(counts[: len(data.station_ids)])
    centre, reach = ln_factor[rows, measures, 0], reach[rows, measures]
    columns = {
        "station_id": pd.array(np.array(data.station_ids, object)[rows], "str"),
        "imt": pd.array(np.array(data.imts, object)[measures], "str"),
        "factor": np.exp(centre),
        "factor_lo": np.exp(centre - reach),
        "factor_hi": np.exp(centre + reach),
        "n_records": counts[rows, measures].astype(int),
    }
    return pd.DataFrame(columns)
