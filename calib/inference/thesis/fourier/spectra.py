"""One Fourier spectrum for each record, from whichever components a table has."""

from dataclasses import replace

import numpy as np

from calib.core import imt
from calib.core.errors import InputError, listing
from calib.core.notes import note, withheld
from calib.core.numerics import Array, group_means
from calib.core.values import build
from calib.inference.settings import FitSettings
from calib.inference.settings.fit_fourier import FourierSettings
from calib.records.choosing.rules import Rule
from calib.records.choosing.selection import Selected, select
from calib.records.dataset import Dataset
from calib.records.reading.components import Kind, kinds_of
from calib.records.settings import Selection
from calib.records.table import Records
from calib.simulation.spectrum.site import Amplification


def select_spectra(records: Records, settings: FitSettings) -> Selected:
    """One spectrum for each record: the vertical, or the mean horizontal over the amplification."""
    own, rules = settings.fit_fourier, settings.selection
    kinds = _component_kinds(records, rules)
    labelled, verticals = kinds is not None, kinds is not None and (kinds == Kind.VERTICAL).any()
    if own.component == "vertical" and labelled and not verticals:
        labels = listing(records.frame["component"].dropna().unique())
        raise InputError(f"{records.name} has no vertical component, only {labels}.")
    horizontal = own.component == "horizontal" or (labelled and not verticals)
    if not labelled and own.component == "auto":
        note(
            f"{records.name} does not say which component it holds, so it is taken as vertical. "
            "fit_fourier.component says otherwise."
        )
    further = []
    if kinds is not None and verticals:
        rule = "component excluded" if horizontal else "component not included"
        further.append(Rule(rule, (kinds == Kind.VERTICAL) != horizontal))
    selected = select(records, rules, fourier=True, further_rules=further)
    if horizontal and labelled:
        selected = _combined_components(selected)
    data = selected.data
    if horizontal and own.amplification is None:
        note(
            "Horizontal spectra are used without a site amplification, which then goes into the "
            "source and b1. Set fit_fourier.amplification."
        )
    if own.amplification not in (None, "none"):
        if verticals and not horizontal:
            raise InputError('fit_fourier.amplification is for component = "horizontal". Set that.')
        factors = _amplification(own).at(imt.abscissas(data.imts))
        data = replace(data, ln_amplitude=data.ln_amplitude - np.log(factors))
    return replace(selected, data=data)


def select_horizontal(records: Records, rules: Selection) -> Selected:
    """One spectrum for each record: the mean horizontal. One that names no component is taken for it."""
    kinds = _component_kinds(records, rules)
    if kinds is None:
        return select(records, rules, fourier=True)
    if (kinds == Kind.VERTICAL).all():
        raise InputError(
            f"{records.name} has only vertical spectra, and this fit is for horizontal ones. "
            "calib fit-fourier takes verticals."
        )
    rule = Rule("a vertical component", kinds != Kind.VERTICAL, is_listed=False)
    return _combined_components(select(records, rules, fourier=True, further_rules=[rule]))


def _component_kinds(records: Records, rules: Selection) -> Array | None:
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


def _amplification(settings: FourierSettings) -> Amplification:
    given = settings.amplification
    if isinstance(given, str):
        return build(Amplification, given, "fit_fourier.amplification")
    table = {"frequencies_hz": [f for f, _ in given or ()], "factors": [a for _, a in given or ()]}
    return build(Amplification, table, "fit_fourier.amplification")


def _combined_components(selected: Selected) -> Selected:
    """The geometric mean of the components that share an event and a station (else a record id)."""
    data, frame = selected.data, selected.data.frame
    site = frame["station_id"].fillna(frame["record_id"])
    groups = frame.groupby([frame["event_id"], site], sort=False, dropna=False).ngroup().to_numpy()
    means, _ = group_means(data.ln_amplitude, groups, groups.max() + 1)
    first = np.unique(groups, return_index=True)[1]
    combined = Dataset(frame.iloc[first].reset_index(drop=True), data.imts, means)
    return replace(selected, data=combined, data_rows=selected.of_records(groups, -1))
