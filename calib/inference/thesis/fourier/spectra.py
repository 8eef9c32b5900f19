"""One Fourier spectrum for each record, from whichever components a table has."""

from dataclasses import replace

import numpy as np

from calib.core import imt
from calib.core.errors import InputError, listing
from calib.core.notes import warn
from calib.core.values import build
from calib.inference.intake.components import combined_components, component_kinds
from calib.inference.settings import FitSettings
from calib.inference.settings.fit_fourier import FourierSettings
from calib.records.choosing.rules import Rule
from calib.records.choosing.selection import Selected, select
from calib.records.reading.components import Kind
from calib.records.table import Records
from calib.simulation.spectrum.site import Amplification


def select_spectra(records: Records, settings: FitSettings) -> Selected:
    """One spectrum for each record: the vertical, or the mean horizontal over the amplification."""
    own, rules = settings.fit_fourier, settings.selection
    kinds = component_kinds(records, rules)
    labelled, verticals = kinds is not None, kinds is not None and (kinds == Kind.VERTICAL).any()
    if own.component == "vertical" and labelled and not verticals:
        labels = listing(records.frame["component"].dropna().unique())
        raise InputError(f"{records.name} has no vertical component, only {labels}.")
    horizontal = own.component == "horizontal" or (labelled and not verticals)
    if not labelled and own.component == "auto":
        warn(
            f"{records.name} does not say which component it holds, so it is taken as vertical. "
            "fit_fourier.component says otherwise."
        )
    further = []
    if kinds is not None and verticals:
        rule = "component excluded" if horizontal else "component not included"
        further.append(Rule(rule, (kinds == Kind.VERTICAL) != horizontal))
    selected = select(records, rules, fourier=True, further_rules=further, has_sites=False)
    if horizontal and labelled:
        selected = combined_components(selected)
    data = selected.data
    if horizontal and own.amplification is None:
        warn(
            "Horizontal spectra are used without a site amplification, which then goes into the "
            "source and b1. Set fit_fourier.amplification."
        )
    if own.amplification not in (None, "none"):
        if verticals and not horizontal:
            raise InputError('fit_fourier.amplification is for component = "horizontal". Set that.')
        factors = _amplification(own).at(imt.abscissas(data.imts))
        data = replace(data, ln_amplitude=data.ln_amplitude - np.log(factors))
    return replace(selected, data=data)


def _amplification(settings: FourierSettings) -> Amplification:
    given = settings.amplification
    if isinstance(given, str):
        return build(Amplification, given, "fit_fourier.amplification")
    table = {"frequencies_hz": [f for f, _ in given or ()], "factors": [a for _, a in given or ()]}
    return build(Amplification, table, "fit_fourier.amplification")
