"""Reading and selecting records, with the checks that need a model to compare with."""

from dataclasses import replace

import numpy as np

from calib.core import imt
from calib.core.notes import note, withheld
from calib.inference.intake.amplitudes import check_amplitudes
from calib.inference.residuals.trigger import warn_of_floor
from calib.inference.settings import FitSettings
from calib.models.catalogue import load_prior
from calib.records.choosing import checks
from calib.records.choosing.selection import Selected, chosen_measures, passing_rows, select
from calib.records.table import Flatfiles, Records, read_records

# More would only take longer: the events and the priors limit what is known of the level.
_RECORDS_TO_JUDGE_A_UNIT = 5000


def checked_records(
    flatfiles: Flatfiles | None, settings: FitSettings, *, for_fit: bool
) -> Records:
    """The record table, with every finding reported. Only wrong amplitudes stop a fit."""
    records = read_records(flatfiles, settings.flatfile)
    checks.report_findings(records)
    may_stop = for_fit and settings.flatfile.check_units
    fitted = chosen_measures(records.imts, settings.selection) if may_stop else ()
    is_wanted = passing_rows(records, settings.selection) if for_fit else None
    check_amplitudes(records, fitted, is_wanted)
    return records


def selected_records(
    flatfiles: Flatfiles | None, settings: FitSettings, min_events: int = 1
) -> tuple[Records, Selected]:
    """`min_events` is the least that the fit can work with."""
    records = checked_records(flatfiles, settings, for_fit=True)
    if settings.selection.use_fmax and not np.isfinite(records.frame.get("fmax_hz", np.nan)).any():
        note(f"selection.use_fmax does nothing: {records.name} has no highest usable frequency.")
    selected = select(records, settings.selection, min_events=min_events)
    return records, checked_selection(records, selected, settings)


def checked_selection(records: Records, selected: Selected, settings: FitSettings) -> Selected:
    """With a warning of any trigger level, and a caveat for any file whose unit is in doubt."""
    from calib.inference.intake.unit_slip import JUDGING_PRIORS, check_for_slips

    is_selected = selected.records["dropped_by"].isna().to_numpy()
    if settings.selection.trigger_g is None and "PGA" in records.imts:
        warn_of_floor(records.frame["PGA"].to_numpy(float)[is_selected])
    covered = [m for m in selected.data.imts if imt.covers(load_prior(JUDGING_PRIORS[0]).imts, m)]
    if not covered:
        return selected
    caveats = list(selected.caveats)
    source_of_row = records.input_of_rows()[is_selected]
    for position, source in enumerate(records.inputs):
        rows = np.flatnonzero(source_of_row == position)
        data = selected.data.take(rows[:: 1 + len(rows) // _RECORDS_TO_JUDGE_A_UNIT])
        if measures := [m for m in covered if data.counts[data.imts.index(m)]]:
            with withheld():
                data = data.only(measures)
            caveats += check_for_slips(data, source, settings.flatfile.check_units)
    return replace(selected, caveats=tuple(caveats))
