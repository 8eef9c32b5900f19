"""The stress of events against an inversion's region, which is held fixed."""

from dataclasses import replace

import numpy as np

from calib.core import imt
from calib.core.errors import InputError, counted, listing
from calib.core.notes import note
from calib.core.numerics import Array
from calib.inference.events.new_events import summary_sentence, warn_of_new_events
from calib.inference.physical import findings, tables
from calib.inference.physical.context import Context
from calib.inference.physical.local import LocalFit
from calib.inference.physical.mixed_model import Records
from calib.inference.physical.spectra import Spectra, check_level, corrected, within_band
from calib.inference.residuals.trigger import allowing_for_trigger
from calib.inference.run import Run
from calib.inference.settings import FitSettings
from calib.models.correlation import positions
from calib.records.dataset import Dataset
from calib.simulation.model import SimulationModel
from calib.simulation.simulation import Simulation

# In `positions`: a measure this near one of the inversion's takes that one's scatter and misfit.
_NEAR_ENOUGH = 0.45


def stress_against_inversion(
    data: Dataset, simulation: Simulation, context: Context, settings: FitSettings
) -> Run:
    if settings.stress.free_mag:
        raise InputError(
            "Stress against an inversion needs the moment magnitude. Leave out --free-mag."
        )
    data = within_band(data, settings)
    if settings.selection.trigger_g is not None:
        data = allowing_for_trigger(data, settings.selection.trigger_g)
    stand_ins = _stand_ins(data.imts, context.imts)
    if not stand_ins:
        raise InputError(
            f"The records have {imt.describe(data.imts)}, but the inversion is of "
            f"{imt.describe(context.imts)}. Give records with those measures."
        )
    if unused := [name for name in data.imts if name not in stand_ins.values()]:
        note(f"Left out, as the inversion has no scatter of their own: {listing(unused, 12)}.")
    data = data.only([name for name in data.imts if name not in unused])
    warn_of_new_events(data, SimulationModel(simulation))
    spectra = _laid_out(corrected(data, simulation, context.site, settings), stand_ins, context)
    local = LocalFit(Records(spectra, simulation), simulation, context)
    check_level(spectra, local.ln_regional, settings)
    stress = local.ln_stress()
    events = tables.event_table(spectra.data, stress, simulation)
    verdict = (
        f"Stress was estimated from {data.describe()}, with the inversion '{simulation.name}' held "
        f"fixed. {counted(int(local.is_known.sum()), 'record')} had a station term.",
        summary_sentence(events),
        findings.convention_sentence(simulation),
    )
    residuals = tables.residual_table(spectra.data, local, stress)
    return Run(command="stress", verdict=verdict, tables={"events": events, "residuals": residuals})


def _stand_ins(given: tuple[str, ...], fitted: tuple[str, ...]) -> dict[str, str]:
    """For each fitted measure that has one, a given measure of its own; the nearest pairs first."""
    pairs = sorted(
        (abs(float(positions([ours])[0] - positions([theirs])[0])), ours, theirs)
        for ours in fitted
        for theirs in given
        if ours == theirs or (ours[0] == theirs[0] and ours not in imt.PEAKS)
    )
    result: dict[str, str] = {}
    for gap, ours, theirs in pairs:
        if gap <= _NEAR_ENOUGH and ours not in result and theirs not in result.values():
            result[ours] = theirs
    return result


def _laid_out(spectra: Spectra, stand_ins: dict[str, str], context: Context) -> Spectra:
    """With a column for each of the context's measures, empty where it has no stand-in."""
    data = spectra.data
    columns = [data.imts.index(stand_ins[m]) if m in stand_ins else -1 for m in context.imts]

    def spread(values: Array, empty: float = 0.0) -> Array:
        return np.column_stack([values, np.full(len(values), empty)])[:, columns]

    imts = tuple(stand_ins.get(name, name) for name in context.imts)
    return Spectra(
        replace(data, imts=imts, ln_amplitude=spread(data.ln_amplitude, np.nan)),
        *map(spread, (spectra.site_terms, spectra.trigger_shift, spectra.trigger_sd)),
    )
