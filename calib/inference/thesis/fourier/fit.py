"""Fourier inversion of every event in a table, and the pseudo-depth model across them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import InputError, listing
from calib.core.notes import note, warn
from calib.core.numerics import Z95, Array, group_means, thread_map
from calib.core.progress import progress
from calib.core.pseudo_depth_file import PseudoDepthFit
from calib.inference.residuals.total import long_table
from calib.inference.resolution import scalar_table
from calib.inference.settings import FitSettings
from calib.inference.settings.fit_fourier import FourierSettings
from calib.inference.thesis.fourier.event import MIN_FREQUENCIES, EventFit, fit_event
from calib.inference.thesis.fourier.flags import UNSOUND_SOURCE, QualityFlag, in_words
from calib.inference.thesis.fourier.search import EventSpectra
from calib.records.dataset import Dataset

CONVENTION = "Fourier, equivalent point source"
EVENTS_FOR_A_LINE, MAG_SPAN_FOR_A_LINE = 3, 0.5


@dataclass(frozen=True)
class FourierFit:
    """`line` is log10 h against the magnitudes of the events that measure h, if there are enough."""

    data: Dataset
    tables: dict[str, pd.DataFrame]
    line: PseudoDepthFit | None
    mags_with_h: pd.Series


def _events_with_enough(data: Dataset, settings: FourierSettings) -> Dataset:
    """Only frequencies with enough records, and events with enough of those."""
    counts = group_means(data.ln_amplitude, data.event_index, len(data.events))[1]
    enough = (counts >= settings.min_records) & (
        imt.abscissas(data.imts) <= settings.max_frequency_hz
    )
    fitted = enough.sum(axis=1) >= MIN_FREQUENCIES
    need = f"{settings.min_records} records at each of {MIN_FREQUENCIES} frequencies"
    if not fitted.any():
        raise InputError(
            f"Too little is left to fit: an event needs {need}. Add records, or lower "
            "fit_fourier.min_records."
        )
    if not fitted.all():
        note(
            f"Left out, as an event needs {need}: {listing(data.events['event_id'][~fitted], 12)}."
        )
    masked = np.where((enough & fitted[:, None])[data.event_index], data.ln_amplitude, np.nan)
    kept = replace(data, ln_amplitude=masked).take(np.flatnonzero(np.isfinite(masked).any(axis=1)))
    return kept.only([name for name, used in zip(kept.imts, kept.counts, strict=True) if used])


def fit_fourier(data: Dataset, settings: FitSettings, jobs: int | None) -> FourierFit:
    own = settings.fit_fourier
    if own.spreading == "1/R" and (own.b1 is not None or own.transition_km is not None):
        raise InputError("The 1/R model has no b1 or transition_km to fix. Remove them.")
    data = _events_with_enough(data, own)
    residuals = np.full(data.ln_amplitude.shape, np.nan)

    def fit(index: int) -> EventFit:
        rows = np.flatnonzero(data.event_index == index)
        columns = np.flatnonzero(data.usable[rows].any(axis=0))
        cells = np.ix_(rows, columns)
        spectra = EventSpectra(
            float(data.events["mag"][index]),
            imt.abscissas(data.imts)[columns],
            data.column("rrup_km")[rows],
            np.nan_to_num(data.ln_amplitude[cells]),
            data.usable[cells].astype(float),
        )
        result = fit_event(spectra, own, np.random.default_rng([settings.seed, index]))
        residuals[cells] = result.residuals
        return result

    fits = []
    with progress("Inverting events", len(data.events)) as advance:
        for result in thread_map(fit, range(len(data.events)), jobs):
            fits.append(result)
            advance(1)
    events = data.events.join(pd.DataFrame([result.row for result in fits]))
    events = events.astype({"flag": "str", "h_bound": "str"}).assign(convention=CONVENTION)
    for flag in QualityFlag:
        if ids := list(events["event_id"][[flag in result.flags for result in fits]]):
            which = "All events" if len(ids) == len(fits) > 1 else listing(map(repr, ids), 8)
            warn(f"{which}: {in_words([flag])}. Quote such results only with that flag.")

    def by_event(tables: list[pd.DataFrame]) -> pd.DataFrame:
        joined = pd.concat(tables, keys=events["event_id"], names=["event_id"])
        return joined.reset_index(level=0).reset_index(drop=True)

    tables = {
        "events": events,
        "source_spectra": by_event([result.spectrum for result in fits]),
        "surfaces": by_event([result.surface for result in fits]),
        "residuals": long_table(data, {"total": residuals}),
    }
    has_sound_source = [not result.flags & UNSOUND_SOURCE for result in fits]
    measured = events[events["h_bound"].isna() & np.array(has_sound_source)]
    if line := _pseudo_depth_line(measured):
        tables["scalars"] = _line_table(line)
    return FourierFit(data, tables, line, measured["mag"])


def _pseudo_depth_line(known: pd.DataFrame) -> PseudoDepthFit | None:
    """log10 h against M (eq. 2.6), by least squares."""
    if len(known) < EVENTS_FOR_A_LINE or np.ptp(known["mag"]) < MAG_SPAN_FOR_A_LINE:
        return None
    design = np.column_stack([np.ones(len(known)), known["mag"]])
    observed = np.log10(known["h_km"].to_numpy())
    line = np.linalg.lstsq(design, observed)[0]
    # Events that lie exactly on a line do so only by the chance of the search's step.
    variance = max(np.sum((observed - design @ line) ** 2) / (len(known) - 2), 1e-4)
    covariance = (variance * np.linalg.inv(design.T @ design)).tolist()
    return PseudoDepthFit(
        intercept=line[0], slope=line[1], scatter_log10=variance**0.5, covariance=covariance
    )


def _line_table(line: PseudoDepthFit) -> pd.DataFrame:
    values = {"h_intercept": line.intercept, "h_slope": line.slope}
    reach: Array = Z95 * np.sqrt(np.diag(line.covariance))
    intervals = {n: v + np.array([-r, r]) for (n, v), r in zip(values.items(), reach, strict=True)}
    return scalar_table(values | {"h_scatter_log10": line.scatter_log10}, intervals)
