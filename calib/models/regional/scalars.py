"""The parameters that have one value for all measures, and enter the model non-linearly."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from calib.core.values import Value, value_at, with_values
from calib.stats.parameters import Parameter

V = TypeVar("V", bound=Value)

_GEOMETRY = (
    Parameter(
        "h_intercept", "Level of the pseudo-depth h", "log10 km",
        key="pseudo_depth.intercept", prior_sd=0.15,
    ),
    Parameter(
        "h_slope", "Growth of log10 h", "per unit of M", key="pseudo_depth.slope", prior_sd=0.03
    ),
    Parameter(
        "b1", "Spreading rate near the source",
        key="spreading.slopes.0", prior_sd=0.2, is_free=False,
    ),
    Parameter(
        "transition_km", "Where the spreading rate changes", "km",
        key="spreading.hinges_km.0", prior_sd=0.3, is_positive=True, is_free=False,
    ),
    Parameter(
        "b2", "Spreading rate beyond the transition",
        key="spreading.slopes.1", prior_sd=0.3, is_free=False,
    ),
    Parameter(
        "b3", "Spreading rate beyond the Moho bounce",
        key="spreading.slopes.2", prior_sd=0.2, is_free=False,
    ),
    Parameter(
        "second_transition_km", "Where the Moho bounce ends", "km",
        key="spreading.hinges_km.1", prior_sd=0.25, is_positive=True, is_free=False,
    ),
)  # fmt: skip
_STRESS = (
    Parameter(
        "stress_bar", "Stress of deep, large events", "bar",
        key="stress_model.reference_bar", prior_sd=0.8, is_positive=True,
    ),
    Parameter(
        "stress_depth_slope", "Growth of ln stress down to the hinge depth", "per km",
        key="stress_model.depth_slope", prior_sd=0.15,
    ),
    Parameter(
        "stress_mag_slope", "Growth of ln stress up to the hinge magnitude", "per unit of M",
        key="stress_model.mag_slope", prior_sd=0.4,
    ),
    Parameter(
        "stress_depth_slope_per_mag", "Change of the depth slope with magnitude",
        "per km and unit of M", key="stress_model.depth_slope_per_mag", prior_sd=0.05,
    ),
)  # fmt: skip
_EVENT_VARIABILITY = (
    Parameter(
        "stress_sd", "Standard deviation of ln stress between events", "ln units",
        key="scatter.stress_sd", prior_sd=0.4, is_positive=True,
    ),
    Parameter(
        "misfit_sd", "An event's residual that stress does not explain", "ln units",
        key="scatter.misfit_sd", prior_sd=0.5, is_positive=True,
    ),
    Parameter(
        "misfit_length", "Correlation length of an event's residual", "ln T",
        key="scatter.misfit_length", prior_sd=0.5, is_positive=True,
    ),
    Parameter(
        "stress_sd_large", "Standard deviation of ln stress at M6 and above", "ln units",
        key="scatter.stress_sd_large", prior_sd=0.25, is_positive=True,
    ),
    Parameter(
        "misfit_sd_large", "The residual of events of M6 and above", "ln units",
        key="scatter.misfit_sd_large", prior_sd=0.25, is_positive=True,
    ),
)  # fmt: skip
SCALARS = {scalar.name: scalar for scalar in (*_GEOMETRY, *_STRESS, *_EVENT_VARIABILITY)}
GEOMETRY, STRESS, EVENT_VARIABILITY = (
    tuple(scalar.name for scalar in group) for group in (_GEOMETRY, _STRESS, _EVENT_VARIABILITY)
)
H_LINE = ("h_intercept", "h_slope")
DEPTH_LINE = ("stress_depth_slope", "stress_depth_slope_per_mag")


def scalars_of(model: Value) -> dict[str, float]:
    """The values of those that a model has. With two segments, b2 is the surface waves' and is none."""
    values = {
        name: value_at(model, scalar.key)
        for name, scalar in SCALARS.items()
        if hasattr(model, scalar.key.partition(".")[0])
    }
    if values["b3"] is None:
        del values["b2"]
    return {name: value for name, value in values.items() if value is not None}


def with_scalars(model: V, values: Mapping[str, Any]) -> V:
    """An unchecked copy with other values for those of its scalars that `values` names.

    A value may be an array with an entry for each record, which evaluates many models at once.
    """
    changes = {
        SCALARS[name].key: value if isinstance(value := values[name], np.ndarray) else float(value)
        for name in values.keys() & SCALARS.keys()
    }
    return with_values(model, changes)
