"""The parameters that have one value for all measures, and enter the model non-linearly."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from calib.core.values import Value, with_values

V = TypeVar("V", bound=Value)


class Role(Enum):
    GEOMETRY = "the distance terms"
    STRESS = "the stress model"
    SCATTER = "the scatter of events"


@dataclass(frozen=True)
class Scalar:
    """One parameter.

    Attributes
    ----------
    place
        The attributes, and any position in a list, that lead to it in a parameter set.
    prior_sd
        The default prior's standard deviation; that of its logarithm if it `is_positive`.
    is_free
        Whether it is fitted unless the run file says otherwise.
    """

    name: str
    label: str
    unit: str
    role: Role
    place: tuple[str | int, ...]
    prior_sd: float
    is_positive: bool = False
    is_free: bool = True

    @cached_property
    def key(self) -> str:
        return ".".join(map(str, self.place))

    def value_in(self, model: Value) -> float | None:
        """None if the model has no such parameter."""
        node: Any = model
        for step in self.place:
            if node is None or (isinstance(step, int) and step >= len(node)):
                return None
            node = node[step] if isinstance(step, int) else getattr(node, step)
        return None if node is None else float(node)


_DECLARED = (
    Scalar(
        "h_intercept",
        "Level of the pseudo-depth h",
        "log10 km",
        Role.GEOMETRY,
        ("pseudo_depth", "intercept"),
        0.15,
    ),
    Scalar(
        "h_slope",
        "Growth of log10 h",
        "per unit of M",
        Role.GEOMETRY,
        ("pseudo_depth", "slope"),
        0.03,
    ),
    Scalar(
        "b1",
        "Spreading rate near the source",
        "",
        Role.GEOMETRY,
        ("spreading", "slopes", 0),
        0.2,
        is_free=False,
    ),
    Scalar(
        "transition_km",
        "Where the spreading rate changes",
        "km",
        Role.GEOMETRY,
        ("spreading", "hinges_km", 0),
        0.3,
        is_positive=True,
        is_free=False,
    ),
    Scalar(
        "stress_bar",
        "Stress of deep, large events",
        "bar",
        Role.STRESS,
        ("stress_model", "reference_bar"),
        0.8,
        is_positive=True,
    ),
    Scalar(
        "stress_depth_slope",
        "Growth of ln stress down to the hinge depth",
        "per km",
        Role.STRESS,
        ("stress_model", "depth_slope"),
        0.15,
    ),
    Scalar(
        "stress_mag_slope",
        "Growth of ln stress up to the hinge magnitude",
        "per unit of M",
        Role.STRESS,
        ("stress_model", "mag_slope"),
        0.4,
    ),
    Scalar(
        "stress_depth_slope_per_mag",
        "Change of the depth slope with magnitude",
        "per km and unit of M",
        Role.STRESS,
        ("stress_model", "depth_slope_per_mag"),
        0.05,
    ),
    Scalar(
        "stress_sd",
        "Scatter of ln stress between events",
        "ln units",
        Role.SCATTER,
        ("scatter", "stress_sd"),
        0.4,
        is_positive=True,
    ),
    Scalar(
        "misfit_sd",
        "An event's misfit that stress does not explain",
        "ln units",
        Role.SCATTER,
        ("scatter", "misfit_sd"),
        0.5,
        is_positive=True,
    ),
    Scalar(
        "misfit_length",
        "Correlation length of an event's misfit",
        "ln T",
        Role.SCATTER,
        ("scatter", "misfit_length"),
        0.5,
        is_positive=True,
    ),
    Scalar(
        "stress_sd_large",
        "Scatter of ln stress between events of M6 and above",
        "ln units",
        Role.SCATTER,
        ("scatter", "stress_sd_large"),
        0.25,
        is_positive=True,
    ),
    Scalar(
        "misfit_sd_large",
        "The misfit of events of M6 and above",
        "ln units",
        Role.SCATTER,
        ("scatter", "misfit_sd_large"),
        0.25,
        is_positive=True,
    ),
)
SCALARS = {scalar.name: scalar for scalar in _DECLARED}


def names_with(*roles: Role) -> tuple[str, ...]:
    return tuple(name for name, scalar in SCALARS.items() if scalar.role in roles)


def with_scalars(model: V, values: Mapping[str, Any]) -> V:
    """An unchecked copy with other values for those of its scalars that `values` names.

    A value may be an array with an entry for each record, which evaluates many models at once.
    """
    changes = {
        SCALARS[name].key: value if isinstance(value := values[name], np.ndarray) else float(value)
        for name in values.keys() & SCALARS.keys()
    }
    return with_values(model, changes)
