"""The spectra that an inversion fits: chosen, thinned, and corrected for site and trigger."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import InputError, counted, listing
from calib.core.notes import note, warn
from calib.core.numerics import Array
from calib.inference.events.magnitudes import Magnitudes
from calib.inference.intake.amplitudes import UNIT_ERROR_FACTOR
from calib.inference.intake.checked import checked_selection, needs_of
from calib.inference.intake.components import select_horizontal
from calib.inference.intake.depths import with_depths
from calib.inference.intake.measures import COVERED, measures_to_read
from calib.inference.residuals.total import site_model_for, site_terms
from calib.inference.residuals.trigger import allowing_for_trigger, truncation_of
from calib.inference.settings import FitSettings
from calib.models.correlation import positions
from calib.models.regional.sites import site_model
from calib.records.choosing.selection import Selected, candidate_rows, select
from calib.records.dataset import Dataset
from calib.records.reading.needs import Needs
from calib.records.table import Records
from calib.simulation.simulation import Simulation

S = TypeVar("S", bound=FitSettings)
_LOWEST_HZ = 0.1
# So many frequencies are read for each that is fitted, as the lowest may have too few records.
_SPARE = 4


@dataclass(frozen=True)
class Spectra:
    """The records, and what the point source has to explain of them.

    Attributes
    ----------
    site_terms : (records, measures)
        F_S, from the simulation's Vs30 to the station's.
    trigger_shift, trigger_sd : (records, measures)
        What makes working values of triggered records, and the sd that this adds to them.
    site, reference_vs30_mps
        The name of the site model, and the simulation's Vs30.
    """

    data: Dataset
    site_terms: Array
    trigger_shift: Array
    trigger_sd: Array
    site: str
    reference_vs30_mps: float
    magnitudes: Magnitudes

    @property
    def ln_rock(self) -> Array:
        return np.asarray(self.data.ln_amplitude - self.site_terms + self.trigger_shift)

    def take(self, rows: Array) -> "Spectra":
        arrays = (self.site_terms, self.trigger_shift, self.trigger_sd)
        terms, shift, sd = (values[rows] for values in arrays)
        data = self.data.take(rows)
        about = self.site, self.reference_vs30_mps, self.magnitudes.of_records(data)
        return Spectra(data, terms, shift, sd, *about)

    def linear_site_terms(self, vs30_mps: Array) -> Array:
        """F_S in weak motion: (sites, measures)."""
        measures, model = _as_periods(self.data.imts), site_model(self.site)
        return model.ln_amplification(measures, vs30_mps, 0 * vs30_mps, self.reference_vs30_mps)


def takes_fourier(imts: Sequence[str], settings: FitSettings) -> bool:
    if settings.invert.spectra != "auto":
        return settings.invert.spectra == "fourier"
    kinds = {imt.is_fas(name) for name in settings.selection.imts or imts}
    return True in kinds


def with_inversion_defaults(settings: S, imts: Sequence[str]) -> S:
    """Kappa needs the band's upper end, and Fourier spectra are worth having of any small event."""
    defaults = {"min_mag": 0.0} if takes_fourier(imts, settings) else {"use_fmax": True}
    unset = {k: v for k, v in defaults.items() if k not in settings.selection.model_fields_set}
    return settings.model_copy(update={"selection": settings.selection.model_copy(update=unset)})


def inversion_needs(settings: FitSettings) -> Needs:
    def rows(frame: pd.DataFrame, imts: Sequence[str]) -> Array:
        return candidate_rows(frame, with_inversion_defaults(settings, imts).selection)

    def thinned(imts: Sequence[str]) -> Sequence[str]:
        if not takes_fourier(imts, settings):
            # For the region in YA15's equations, which has more periods than the inversion.
            return measures_to_read(
                imts, max(settings.joint.max_periods, settings.invert.max_measures)
            )
        most = _SPARE * settings.invert.max_measures
        return _evenly_spaced(_frequencies_in_band(imts, settings), most) or imts

    return replace(needs_of(settings, thinned), rows=rows)


def _frequencies_in_band(imts: Sequence[str], settings: FitSettings) -> list[str]:
    highest_hz = settings.invert.max_frequency_hz
    return [m for m in imts if imt.is_fas(m) and _LOWEST_HZ <= imt.abscissa(m) <= highest_hz]


def select_for_inversion(records: Records, settings: FitSettings) -> Selected:
    is_fourier = takes_fourier(records.imts, settings)
    if is_fourier and settings.invert.spectra == "auto" and any(map(imt.is_sa, records.imts)):
        note('The Fourier spectra are fitted. invert.spectra = "response" fits the others instead.')
    selected = (select_horizontal if is_fourier else select)(records, settings.selection)
    return checked_selection(records, selected, settings)


def within_band(data: Dataset, settings: FitSettings) -> Dataset:
    """The measures that the forward model and the site terms cover."""
    if not imt.is_fas(data.imts[0]):
        return data.within(COVERED, "the inversion")
    highest_hz = settings.invert.max_frequency_hz
    kept = _frequencies_in_band(data.imts, settings)
    band = f"{_LOWEST_HZ:g} Hz to invert.max_frequency_hz = {highest_hz:g}"
    if not kept:
        raise InputError(f"The records have {imt.describe(data.imts)}. Give some from {band}.")
    if outside := [name for name in data.imts if name not in kept]:
        note(f"Left out, as not within {band}: {listing(outside)}.")
    return data.only(kept)


def fitted_records(data: Dataset, settings: FitSettings) -> Dataset:
    """The records that an inversion can use, at all the measures that have enough of them."""
    data = within_band(data, settings)
    if settings.selection.trigger_g is not None:
        data = allowing_for_trigger(data, settings.selection.trigger_g)
    return with_depths(data.without_sparse_measures(settings.selection.min_records_per_period))


def _evenly_spaced(imts: Sequence[str], most: int) -> tuple[str, ...]:
    """The measures nearest to even steps over the spectrum. Neighbours say nearly the same."""
    if len(imts) <= most:
        return tuple(imts)
    peaks = [name for name in imts if name in imt.PEAKS]
    others = [name for name in imts if name not in peaks]
    x = positions(others)
    has_pga = "PGA" in peaks
    first = positions(["PGA"])[0] if has_pga else x.min()
    for target in np.linspace(x.max(), first, most - len(peaks) + has_pga)[: most - len(peaks)]:
        nearest = int(np.abs(x - target).argmin())
        peaks.append(others[nearest])
        x[nearest] = np.inf
    return imt.ordered(peaks)


def thinned(data: Dataset, most: int) -> Dataset:
    if len(data.imts) <= most:
        return data
    kept = _evenly_spaced(data.imts, most)
    note(
        f"Of {len(data.imts)} measures, these are fitted: {listing(kept, most)}. "
        "invert.max_measures sets how many."
    )
    return data.only(kept)


def site_model_of(simulation: Simulation, settings: FitSettings) -> str:
    return settings.model.site or site_model_for(simulation.site.reference_vs30_mps())


def corrected(
    data: Dataset, simulation: Simulation, site: str, settings: FitSettings, magnitudes: Magnitudes
) -> Spectra:
    """For records from `fitted_records`."""
    reference_mps = simulation.site.reference_vs30_mps()
    terms = _site_terms(data, site, reference_mps)
    shift = sd = np.zeros(terms.shape)
    if settings.selection.trigger_g is not None:
        truncation = truncation_of(data, data.ln_amplitude - terms)
        shift, sd = truncation.shift, np.sqrt(truncation.variance)
    return Spectra(data, terms, shift, sd, site, reference_mps, magnitudes)


def _as_periods(imts: Sequence[str]) -> list[str]:
    """A Fourier amplitude takes the term of the period 1/f. The discrepancy by Vs30 mends that."""
    return [imt.sa(max(1 / imt.abscissa(m), 0.01)) if imt.is_fas(m) else m for m in imts]


def _site_terms(data: Dataset, site: str, reference_mps: float) -> Array:
    vs30_mps = data.column("vs30_mps")
    if unknown := int(np.isnan(vs30_mps).sum()):
        warn(
            f"{counted(unknown, 'record')} without a Vs30, taken to be on the simulation's rock of "
            f"{reference_mps:g} m/s. What softer ground adds then goes into C_sim, kappa and stress. "
            "Give their Vs30."
        )
    scenarios = data.scenarios.having(vs30_mps=np.nan_to_num(vs30_mps, nan=reference_mps))
    return site_terms(scenarios, _as_periods(data.imts), site, reference_mps)


def check_level(spectra: Spectra, ln_simulated: Callable[[], Array], settings: FitSettings) -> None:
    """C_sim would take up a wrong unit. Response spectra were checked when they were read."""
    imts = spectra.data.imts
    if not imt.is_fas(imts[0]) or not settings.flatfile.check_units:
        return
    # The lower half of each record's band, which stress, Q and kappa change least.
    usable = spectra.data.usable
    is_low = usable & (2 * usable.cumsum(axis=1) <= usable.sum(axis=1, keepdims=True) + 1)
    offset = float(np.median((spectra.ln_rock - ln_simulated())[is_low]))
    if abs(offset) > np.log(UNIT_ERROR_FACTOR):
        raise InputError(
            f"The Fourier amplitudes are typically {np.exp(abs(offset)):.0f} times "
            f"{'above' if offset > 0 else 'below'} the simulation's, as with a wrong unit: cm/s is "
            "100 times m/s, and 981 times g-s. Set flatfile.velocity_unit, or convert the columns. "
            "If the values are right, set flatfile.check_units = false."
        )
