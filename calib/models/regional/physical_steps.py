"""The steps from a weaker scenario to a stronger one, over which a physical model's motion grows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calib.core import imt
from calib.core.numerics import Array
from calib.core.scenarios import Scenarios

# In ln units for each unit of magnitude. Allowing none spoils the fit at distance.
OVERSATURATION = 0.1
_MAG_STEP = 0.25
# No model falls by this much in a step (ln units).
_FREE = 100.0
# Surface waves spread as R^-0.5, and no wave more slowly.
_LEAST_SPREADING = 0.5
_DECAY_KM = (300.0, 50.0)


@dataclass(frozen=True, eq=False)
class Axis:
    """A table of scenarios, down which motion should grow as `column` changes.

    A step may fall by `slack` (ln units), or as the reference model does and by `margin` more. With
    a negative slack it must grow by that much. With a `from_period_s`, other measures are free.
    """

    column: str
    fault: str
    table: Mapping[str, Array | float]
    slack: float = 0.0
    margin: float = 0.0
    from_period_s: float | None = None

    @cached_property
    def cells(self) -> Scenarios:
        columns = dict(self.table)
        columns[self.column] = np.reshape(columns[self.column], (-1, 1))
        return Scenarios.of(**columns)

    @property
    def width(self) -> int:
        return len(self.cells) // np.size(self.table[self.column])

    def slacks(self, imts: Sequence[str]) -> Array:
        """(steps, measures)."""
        is_on_bound = self.from_period_s is None or imt.abscissas(imts) >= self.from_period_s
        return np.where(
            is_on_bound, self.slack, np.full((len(self.cells) - self.width, len(imts)), _FREE)
        )

    def growth(self, values: Array) -> Array:
        """From (..., cells, n) to (..., steps, n)."""
        return np.asarray(values[..., self.width :, :] - values[..., : -self.width, :])


_WEAK_MOTION = {"mag": 4.0, "rrup_km": 160.0, "depth_km": 10.0}
_BASIC = (
    Axis(
        "mag",
        "falls with magnitude",
        {
            "mag": np.arange(3, 8.6, _MAG_STEP),
            "rrup_km": np.array([0, 3, 6, 10, 20, 40, 80, 160, 320, 0, 10, 40]),
            "depth_km": np.repeat([12, 3], [9, 3]),
            "vs30_mps": 760,
        },
        slack=OVERSATURATION * _MAG_STEP,
    ),
    Axis(
        "rrup_km",
        "grows with distance",
        {
            "rrup_km": np.array([600, 400, 220, 150, 110, 80, 60, 50, 35, 20, 10, 5, 2, 0]),
            "mag": np.array([3, 4, 5, 6, 7, 8, 8.5]),
            "depth_km": 10,
            "vs30_mps": 760,
        },
    ),
    Axis(
        "vs30_mps", "grows with Vs30", _WEAK_MOTION | {"vs30_mps": np.array([1500, 760, 400, 200])}
    ),
)
_OVER_A_THRUST = {"rrup_km": 8.0, "rjb_km": 0.0, "dip_deg": 45, "width_km": 15, "depth_km": 10}
_FURTHER = (
    Axis(
        "rrup_km",
        "grows with distance",
        {
            "rrup_km": np.array([1000, 300, 180, 130, 95, 70, 42, 27, 14, 7, 3]),
            "mag": np.array([5.5, 6.5, 7.5]),
            "depth_km": 10,
            "vs30_mps": 760,
        },
    ),
    Axis(
        "rrup_km",
        f"falls more slowly than R^-{_LEAST_SPREADING:g}",
        {
            "rrup_km": np.array(_DECAY_KM),
            "mag": np.array([3, 4, 5, 5.5, 6, 6.5, 7, 7.5, 8]),
            "depth_km": 10,
            "vs30_mps": 760,
        },
        slack=-_LEAST_SPREADING * float(np.log(_DECAY_KM[0] / _DECAY_KM[1])),
    ),
    Axis(
        "mag",
        "falls with magnitude",
        {
            "mag": np.arange(4.5, 8.6, _MAG_STEP),
            "rrup_km": np.array([1, 1, 1000]),
            "ztor_km": np.array([0, 0, np.nan]),
            "rake_deg": np.array([-90, 90, np.nan]),
            "depth_km": 10,
            "vs30_mps": 760,
        },
        slack=OVERSATURATION * _MAG_STEP,
    ),
    Axis(
        "rx_km",
        "is lower on the hanging wall",
        _OVER_A_THRUST | {"rx_km": np.array([0, 10]), "mag": 7, "vs30_mps": 760},
    ),
    Axis(
        "z1_m",
        "falls with the depth of the basin",
        _WEAK_MOTION | {"z1_m": np.array([0, 2000]), "vs30_mps": 400},
        from_period_s=1.0,
    ),
    Axis(
        "vs30_mps",
        "grows with Vs30",
        _WEAK_MOTION | {"vs30_mps": np.array([760, 400, 200]), "z1_m": np.array([200, 500])},
    ),
)
# By a parameter set's `constraint_version`.
AXES = {1: _BASIC, 2: (*_BASIC, *_FURTHER)}
# A draw's h can be so great that a small step of magnitude moves the spreading's hinge by tens of km.
FOR_DRAWS = Axis(
    "rrup_km",
    "grows with distance",
    {
        "rrup_km": np.array([70, 56, 45, 36, 28, 20, 12]),
        "mag": np.array([7.3, 7.6, 7.75, 7.9, 8.2]),
        "depth_km": 10,
        "vs30_mps": 760,
    },
)
# Where a site model is level, any uncertainty about vs30_slope is a rise. A draw may have that, but a
# branch carries too much weight.
FOR_BRANCHES = Axis(
    "vs30_mps",
    "grows with Vs30",
    _WEAK_MOTION | {"vs30_mps": np.array([1500, 1100, 760, 560, 400, 280, 200, 150])},
    margin=0.025,
)
