"""The regional stress model, regressed on the events' own stresses (Yenier 2015, eqs 3.9 and 4.21)."""

from typing import Any

import numpy as np
import pandas as pd

from calib.core.errors import InputError
from calib.core.notes import note
from calib.core.numerics import Array, rms
from calib.core.scaling import StressModel
from calib.inference.priors import STRESS_SLOPES, published_stress_centre, undetermined_slopes
from calib.inference.settings.model import ModelSettings

_EVENTS_PER_PARAMETER = 3
_FLAT = {"depth_slope": 0.0, "mag_slope": 0.0, "depth_slope_per_mag": 0.0}


def regress_stress(events: pd.DataFrame, settings: ModelSettings) -> tuple[StressModel, float]:
    """The least-squares model of ln stress, and the variability about it of these events.

    The caller leaves out those whose band is too narrow to show a stress.
    """
    import lmfit

    if events.empty:
        raise InputError(
            "No event has usable periods over a band wide enough to show its stress (three periods, "
            "spanning a factor of 4). Add periods, or calibrate with --method joint."
        )
    form = published_stress_centre(settings)
    fixed = undetermined_slopes(events, form)
    parameters = lmfit.Parameters()
    parameters.add("ln_reference", np.log(form.reference_bar))
    for name in STRESS_SLOPES[settings.stress_form]:
        if len(events) < _EVENTS_PER_PARAMETER * (len(parameters) + 1):
            fixed.setdefault(name, "there are too few events")
        if name in fixed:
            note(f"{name} is fixed at zero: {fixed[name]}.")
        else:
            field = name.removeprefix("stress_")
            # Started level in magnitude, so that no event begins on the floor of the slope.
            parameters.add(field, 0.2 if field == "depth_slope" else 0.0)

    def model_of(values: Any) -> StressModel:
        fields = values.valuesdict()
        reference = float(np.exp(fields.pop("ln_reference")))
        slopes = {name: float(value) for name, value in fields.items()}
        return form.model_copy(update=_FLAT | slopes | {"reference_bar": reference})

    mag, depth = events["mag"].to_numpy(), events["depth_km"].fillna(0).to_numpy()
    observed = np.log(events["stress_bar"].to_numpy())

    def residuals(values: Any) -> Array:
        return np.asarray(observed - model_of(values).ln_bar(mag, depth))

    with np.errstate(invalid="ignore"):  # In lmfit's standard errors, which are not used.
        best = lmfit.minimize(residuals, parameters, method="least_squares").params
    return model_of(best), rms(residuals(best))
