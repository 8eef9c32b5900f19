"""Reading and selecting records, with the checks that need a model to compare with."""

import numpy as np

from calib.core import imt
from calib.core.errors import InputError, counted, listing
from calib.core.notes import Topic, note, withheld
from calib.core.numerics import Array
from calib.core.scenarios import DEFAULT_DEPTH_KM
from calib.inference.settings import FitSettings
from calib.inference.trigger import warn_of_floor
from calib.models.catalogue import built_in
from calib.records import checks
from calib.records.selection import Selected, lowest_frequency_hz, select
from calib.records.table import Flatfiles, Records, read_records, scenarios_of

# Regions differ by a factor of a few; units by 9.81, 100 or 981.
UNIT_ERROR_FACTOR = 20.0
_ODD_COLUMN_FACTOR = 6.0
_ODD_RECORD_FACTOR = 50.0
_RECORDS_TO_JUDGE_A_COLUMN = 3
_BLOCK_ROWS = 4096


def checked_records(
    flatfiles: Flatfiles | None, settings: FitSettings, *, for_fit: bool
) -> Records:
    """The record table, with every finding reported. Only a wrong unit stops a fit."""
    records = read_records(flatfiles, settings.flatfile)
    checks.report_findings(records)
    _check_amplitudes(records, stop=for_fit and settings.flatfile.check_units)
    return records


def selected_records(
    flatfiles: Flatfiles | None, settings: FitSettings, min_events: int = 1
) -> tuple[Records, Selected]:
    """`min_events` is the least that the fit can work with."""
    records = checked_records(flatfiles, settings, for_fit=True)
    selected = select(records, settings.selection, min_events=min_events)
    warn_of_trigger(records, selected, settings)
    return records, selected


def warn_of_trigger(records: Records, selected: Selected, settings: FitSettings) -> None:
    if settings.selection.trigger_g is None and "PGA" in records.imts:
        is_selected = selected.records["dropped_by"].isna().to_numpy()
        warn_of_floor(records.frame["PGA"].to_numpy(float)[is_selected])


def _excess(records: Records, imts: list[str]) -> Array:
    """ln of the factor by which each amplitude lies outside both published regions' medians."""
    frame = records.frame
    scenarios = scenarios_of(frame).without("station_id")
    amplitude = frame[imts].to_numpy(float)
    lowest = np.fmax(frame["fmin_hz"].to_numpy(), lowest_frequency_hz(scenarios.mag, "cena"))
    known = np.flatnonzero(np.isfinite(scenarios.mag + scenarios.given("rrup_km")))
    # A file may have a hundred periods; the tabulated ones, interpolated, do for this check.
    tabulated = built_in("ya15-cena").imts
    weights = imt.interpolation(tabulated, imts, "the generic GMPE")
    excess = np.full(amplitude.shape, np.nan)
    for start in range(0, len(known), _BLOCK_ROWS):
        rows = known[start : start + _BLOCK_ROWS]
        block = scenarios.take(rows)
        # The upper bound is for a deep event, so that a wrong depth is not taken for a wrong unit.
        deep = block.having(depth_km=np.fmax(block.given("depth_km"), DEFAULT_DEPTH_KM))
        with withheld():
            west = built_in("ya15-california").ln_median(block, tabulated) @ weights
            east = built_in("ya15-cena").ln_median(deep, tabulated) @ weights
        usable = (amplitude[rows] > 0) & ~(1 / imt.abscissas(imts) < lowest[rows, None])
        observed = np.log(np.where(usable, amplitude[rows], np.nan))
        excess[rows] = observed - np.clip(observed, np.minimum(west, east), np.maximum(west, east))
    return excess


def _check_amplitudes(records: Records, stop: bool) -> None:
    imts = [name for name in records.imts if imt.covers(built_in("ya15-cena").imts, name)]
    if not imts:
        return
    excess, source_of_row = _excess(records, imts), records.input_of_rows()
    for position, source in enumerate(records.inputs):
        rows = source_of_row == position
        offsets = {}
        for column, (name, values) in enumerate(zip(imts, excess[rows].T, strict=True)):
            present = values[np.isfinite(values)]
            if len(present) >= _RECORDS_TO_JUDGE_A_COLUMN:
                offset = float(np.median(present))
                if abs(offset) > np.log(_ODD_COLUMN_FACTOR):
                    offsets[name] = offset
                    excess[rows, column] -= offset
        if offsets:
            _report_columns(source.name, offsets, stop)
    odd = (np.abs(excess) > np.log(_ODD_RECORD_FACTOR)).any(axis=1)
    if odd.any():
        note(
            f"{counted(int(odd.sum()), 'record')} with an amplitude more than "
            f"{_ODD_RECORD_FACTOR:g} times off any published prediction ({records.locate(odd)})."
        )


def _report_columns(name: str, offsets: dict[str, float], stop: bool) -> None:
    gross = {m: offset for m, offset in offsets.items() if abs(offset) > np.log(UNIT_ERROR_FACTOR)}
    shown = gross or offsets
    typical = sorted(shown.values(), key=abs)[len(shown) // 2]
    message = (
        f"{name}: {listing(shown)} typically {np.exp(abs(typical)):.0f} times "
        f"{'above' if typical > 0 else 'below'} any published prediction, as with a wrong unit "
        "(m/s2 is 9.81 times g, %g 100 and cm/s2 981). Correct the columns, or set "
        "flatfile.acceleration_unit or flatfile.velocity_unit. If the unit is right, check the "
        "magnitudes and distances."
    )
    if gross and stop:
        raise InputError(f"{message} If the values are right, set flatfile.check_units = false.")
    note(message, Topic.RESULT_AT_RISK)
