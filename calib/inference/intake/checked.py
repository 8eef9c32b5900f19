"""Reading and selecting records, with the checks that need a model to compare with."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from calib.core import imt
from calib.core.notes import warn, withheld
from calib.inference.intake.amplitudes import check_amplitudes
from calib.inference.residuals.trigger import warn_of_floor
from calib.inference.settings import FitSettings
from calib.models.catalogue import load_prior
from calib.records.choosing import checks
from calib.records.choosing.regions import warn_of_mixing
from calib.records.choosing.selection import (
    Selected,
    candidate_rows,
    chosen_measures,
    passing_rows,
    select,
)
from calib.records.reading.needs import Needs, Thinning
from calib.records.table import Flatfiles, Records, read_records

# More would only take longer: the events and the priors limit what is known of the level.
_RECORDS_TO_JUDGE_A_UNIT = 5000


def needs_of(settings: FitSettings, thinned: Thinning = tuple) -> Needs:
    """The rows and the measures that the selection may keep."""
    rules = settings.selection

    def measures(available: Sequence[str]) -> Sequence[str]:
        # If one is lacking, all are read, so that the selection can say which there are.
        is_lacking = any(imt.find(name, available) is None for name in rules.imts)
        return available if is_lacking else chosen_measures(available, rules) or available

    return Needs(lambda frame, _: candidate_rows(frame, rules), measures, thinned)


def checked_records(
    flatfiles: Flatfiles | None,
    settings: FitSettings,
    *,
    for_fit: bool,
    needs: Needs | None = None,
    named: Collection[str] = (),
) -> Records:
    """The record table, with every finding reported. Only a column that is surely wrong stops a fit.

    It keeps the columns that the selection names, and any further `named` ones.
    """
    named = (*settings.selection.include, *settings.selection.exclude, *named)
    records = read_records(flatfiles, settings.flatfile, needs, named)
    checks.report_findings(records, for_fit and settings.flatfile.may_stop(since=4))
    fitted = chosen_measures(records.imts, settings.selection) if for_fit else ()
    is_wanted = passing_rows(records, settings.selection) if for_fit else None
    check_amplitudes(records, fitted, is_wanted, settings.flatfile)
    return records


def selected_records(
    flatfiles: Flatfiles | None, settings: FitSettings, min_events: int = 1
) -> tuple[Records, Selected]:
    records = checked_records(flatfiles, settings, for_fit=True, needs=needs_of(settings))
    return records, selected_from(records, settings, min_events)


def selected_from(records: Records, settings: FitSettings, min_events: int = 1) -> Selected:
    """`min_events` is the least that the fit can work with."""
    if settings.selection.use_fmax and not np.isfinite(records.frame.get("fmax_hz", np.nan)).any():
        warn(
            f"selection.use_fmax does nothing: {records.name} has no highest usable frequency. "
            "Name its column with flatfile.columns."
        )
    selected = select(records, settings.selection, min_events=min_events)
    return checked_selection(records, selected, settings)


def checked_selection(records: Records, selected: Selected, settings: FitSettings) -> Selected:
    """Clear of noise, and screened for faults. It warns of mixed regions and of a trigger level.

    A unit or a quantity uncertain gives a caveat.
    """
    from calib.inference.intake.faulty import screened
    from calib.inference.intake.fourier_shape import shape_caveats
    from calib.inference.intake.noise import clear_of_noise
    from calib.inference.intake.unit_slip import JUDGING_PRIORS, check_for_slips

    selected = clear_of_noise(records, selected, settings.selection)
    selected = screened(records, selected, settings.selection)
    warn_of_mixing(selected.data.frame)
    is_selected = selected.records["dropped_by"].isna().to_numpy()
    if settings.selection.trigger_g is None and "PGA" in records.imts:
        warn_of_floor(records.frame["PGA"].to_numpy(float)[is_selected])
    if imt.is_fas(selected.data.imts[0]):
        return replace(selected, caveats=(*selected.caveats, *shape_caveats(selected.data)))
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
            caveats += check_for_slips(data, source, settings.flatfile.may_stop(since=3))
    return replace(selected, caveats=tuple(caveats))
