"""The horizontal Fourier spectra of a table that may list its components apart."""

from dataclasses import replace

import numpy as np

from calib.core.errors import InputError, listing
from calib.core.notes import withheld
from calib.core.numerics import Array, group_means
from calib.records.choosing.rules import Rule
from calib.records.choosing.selection import Selected, select
from calib.records.dataset import Dataset
from calib.records.reading.components import Kind, kinds_of
from calib.records.settings import Selection
from calib.records.table import Records


def select_horizontal(records: Records, rules: Selection) -> Selected:
    """One spectrum for each record: the mean horizontal. One that names no component is taken for it."""
    kinds = component_kinds(records, rules)
    if kinds is None:
        return select(records, rules, fourier=True)
    if (kinds == Kind.VERTICAL).all():
        raise InputError(
            f"{records.name} has only vertical spectra, and this fit is for horizontal ones. "
            "calib fit-fourier takes verticals."
        )
    rule = Rule("a vertical component", kinds != Kind.VERTICAL, is_listed=False)
    return combined_components(select(records, rules, fourier=True, further_rules=[rule]))


def component_kinds(records: Records, rules: Selection) -> Array | None:
    """Each row's `Kind`, or None if the table names no components. None is guessed."""
    frame = records.frame
    if "component" not in frame or frame["component"].isna().all():
        return None
    kinds = np.where(frame["component"].isna(), Kind.UNKNOWN, kinds_of(frame))
    if (kinds == Kind.UNKNOWN).any():
        with withheld():
            considered = select(records, rules, fourier=True).records["dropped_by"].isna()
        if (unknown := (kinds == Kind.UNKNOWN) & considered.to_numpy()).any():
            labels = listing(map(repr, frame["component"][unknown].fillna("").unique()))
            raise InputError(
                f"The component {labels} could be vertical or horizontal ({records.locate(unknown)}). "
                "Write Z, H1 or H2 in its place, or leave it out with selection.exclude."
            )
    return kinds


def combined_components(selected: Selected) -> Selected:
    """The geometric mean of the components that share an event and a station (else a record id)."""
    data, frame = selected.data, selected.data.frame
    site = frame["station_id"].fillna(frame["record_id"])
    groups = frame.groupby([frame["event_id"], site], sort=False, dropna=False).ngroup().to_numpy()
    means, _ = group_means(data.ln_amplitude, groups, groups.max() + 1)
    first = np.unique(groups, return_index=True)[1]
    combined = Dataset(frame.iloc[first].reset_index(drop=True), data.imts, means)
    return replace(selected, data=combined, data_rows=selected.of_records(groups, -1))
