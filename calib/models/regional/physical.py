"""One constraint for a model, its draws and its branches.

Motion grows with magnitude, and falls with distance and Vs30. That is a list of steps from a weaker
scenario to a stronger one, each with the least growth of ln Y that it may have.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calib.core.notes import withheld
from calib.core.numerics import Array
from calib.core.protocol import Model
from calib.core.scenarios import Scenarios
from calib.models.regional.draws import (
    Directions,
    Values,
    from_linear,
    principal_directions,
    to_linear,
)
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.projection import TOLERANCE, Bounds, Projection
from calib.models.regional.term import columns_of, design_matrix

# In ln units for each unit of magnitude. Allowing none spoils the fit at distance.
OVERSATURATION = 0.1
_MAG_STEP = 0.25
_PILOT_DRAWS, _CENTRING_ROUNDS = 100, 4
_NUDGE = 1e-3


@dataclass(frozen=True, eq=False)
class Axis:
    """A table of scenarios, down which motion should grow as `column` changes.

    A step may fall by `slack` (ln units), or as the reference model does and by `margin` more.
    """

    column: str
    fault: str
    table: Mapping[str, Array | float]
    slack: float = 0.0
    margin: float = 0.0

    @cached_property
    def cells(self) -> Scenarios:
        columns = dict(self.table)
        columns[self.column] = np.reshape(columns[self.column], (-1, 1))
        return Scenarios.of(**columns)

    @property
    def width(self) -> int:
        return len(self.cells) // np.size(self.table[self.column])

    def growth(self, values: Array) -> Array:
        """From (..., cells, n) to (..., steps, n)."""
        return np.asarray(values[..., self.width :, :] - values[..., : -self.width, :])


_WEAK_MOTION = {"mag": 4.0, "rrup_km": 160.0, "depth_km": 10.0}
AXES = (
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
# Where a site model is level, any doubt about vs30_slope is a rise. A draw may have that, but a
# branch carries too much weight.
BRANCH_AXES = (
    *AXES,
    Axis(
        "vs30_mps",
        "grows with Vs30",
        _WEAK_MOTION | {"vs30_mps": np.array([1500, 1100, 760, 560, 400, 280, 200, 150])},
        margin=0.025,
    ),
)


def _growth(axes: Sequence[Axis], model: Model, imts: Sequence[str]) -> Array:
    with withheld():
        growth = [axis.growth(model.ln_median(axis.cells, imts)) for axis in axes]
    return np.vstack([np.empty((0, len(imts))), *growth])


@dataclass(frozen=True)
class Constraint:
    """On the models that differ from `model` only in their terms and scalars. It may have no axes.

    Attributes
    ----------
    least : (steps, measures)
        The growth of ln Y that each step must have.
    """

    model: ParameterSet
    axes: tuple[Axis, ...]
    least: Array

    @classmethod
    def of(
        cls, model: ParameterSet, *references: ParameterSet, axes: tuple[Axis, ...] = AXES
    ) -> "Constraint":
        """Where a reference goes the wrong way, as the generic GMPE can on the fault, so may others."""
        counts = [len(axis.cells) - axis.width for axis in axes]
        slack = np.repeat([axis.slack for axis in axes], counts)[:, None]
        margin = np.repeat([axis.margin for axis in axes], counts)[:, None]
        lowest = np.min([_growth(axes, one, model.imts) for one in references], axis=0)
        return cls(model, axes, np.minimum(lowest, -slack) - margin)

    def shortfalls(self, values: Values) -> Array:
        """How much growth each step lacks, in ln units: (models, steps x measures)."""
        count = len(next(iter(values.values())))
        with withheld():
            growth = [
                axis.growth(self.model.ln_medians_for(values, axis.cells, self.model.imts))
                for axis in self.axes
            ]
        nothing = np.empty((count, 0, len(self.model.imts)))
        return np.asarray(self.least - np.hstack([nothing, *growth])).reshape(count, -1)

    def worst_fault(self, other: Model) -> str | None:
        """In words, where a model breaks the constraint most; None if it does not."""
        shortfall = self.least - _growth(self.axes, other, self.model.imts)
        if np.all(shortfall <= 2 * TOLERANCE):
            return None
        step, measure = np.unravel_index(shortfall.argmax(), shortfall.shape)
        steps = [(a, cell) for a in self.axes for cell in range(len(a.cells) - a.width)]
        axis, cell = steps[step]
        weaker, stronger = (
            f"M{at.mag[row]:g} at {at.rrup_km()[row]:g} km and {at.vs30_mps()[row]:g} m/s"
            for at, row in ((axis.cells, cell), (axis.cells, cell + axis.width))
        )
        fall = shortfall[step, measure] - self.least[step, measure]
        return (
            f"{self.model.imts[measure]} {axis.fault}: it is {fall:.2f} (ln units) higher for "
            f"{weaker} than for {stronger}"
        )

    def effects(self, directions: Directions) -> Array:
        """What a unit move in each direction adds to the growth: (steps x measures, directions)."""
        model = self.model
        effects = np.zeros((self.least.size, len(next(iter(directions.values())))))
        if terms := [term for term in model.declared_terms if term.columns[0] in directions]:
            moves = np.array([directions[column].T for column in columns_of(terms)])
            bases = [a.growth(design_matrix(terms, model.predictors(a.cells))) for a in self.axes]
            stacked = np.vstack([np.empty((0, len(moves))), *bases])
            effects += np.tensordot(stacked, moves, 1).reshape(effects.shape)
        scalars = [name for name, moves in directions.items() if moves.ndim == 1]
        if scalars:
            best = to_linear({name: np.array(model.scalars()[name]) for name in scalars})
            nudges = _NUDGE * np.vstack([np.zeros(len(scalars)), np.eye(len(scalars))])
            nudged = {name: best[name] + row for name, row in zip(scalars, nudges.T, strict=True)}
            unmoved, *others = self.shortfalls(from_linear(nudged))
            slopes = (unmoved - np.array(others)) / _NUDGE
            effects += slopes.T @ np.array([directions[name] for name in scalars])
        return effects

    def on_draws(self, draws: Values, bounds: Bounds) -> dict[str, Array]:
        """Physical draws with nearly the same mean, each moved as little as their covariance allows.

        Cutting off one tail would raise large earthquakes above the best model. So all draws first
        take a common step that makes up for it.
        """
        directions = principal_directions(draws)
        projection = Projection(directions, bounds, self)
        gaps = projection.gaps({name: row[:_PILOT_DRAWS] for name, row in draws.items()})
        common = np.zeros(projection.normals.shape[1])
        for _ in range(_CENTRING_ROUNDS):
            common = -projection.steps(gaps - projection.normals @ common).mean(axis=0)
        moved = {name: row + common @ directions[name] for name, row in to_linear(draws).items()}
        return projection.nearest(from_linear(moved))
