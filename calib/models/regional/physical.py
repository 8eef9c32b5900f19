"""One constraint for a model, its draws and its branches.

Motion grows with magnitude, and falls with distance and Vs30. That is a list of steps from a weaker
scenario to a stronger one, each with the least growth of ln Y that it may have.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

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
from calib.models.regional.term import design_matrix
from calib.stats.linear import shortest_step_among_many

# In ln units for each unit of magnitude. Allowing none spoils the fit at distance.
OVERSATURATION = 0.1
TOLERANCE = 0.002
_MAG_STEP = 0.25
_ROUNDS = 12
_PILOT_DRAWS, _CENTRING_ROUNDS = 100, 4
_NUDGE = 1e-3
# By name, the lowest and the highest value; for a positive scalar, of its logarithm.
Bounds = Mapping[str, tuple[Array | float, Array | float]]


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
        return np.vstack([axis.growth(model.ln_median(axis.cells, imts)) for axis in axes])


@dataclass(frozen=True)
class Constraint:
    """On the models that differ from `model` only in their terms and scalars.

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

    def shortfall_of(self, other: Model) -> Array:
        """How much growth each step lacks, in ln units: (steps x measures,)."""
        return np.asarray(self.least - _growth(self.axes, other, self.model.imts)).ravel()

    def shortfalls(self, values: Values) -> Array:
        """The same for many models: (models, steps x measures)."""
        with withheld():
            growth = [
                axis.growth(self.model.ln_median_under(values, axis.cells, self.model.imts))
                for axis in self.axes
            ]
        return np.asarray(self.least - np.hstack(growth)).reshape(len(growth[0]), -1)

    def worst_fault(self, other: Model) -> str | None:
        """In words, where a model breaks the constraint most; None if it does not."""
        shortfall = self.shortfall_of(other).reshape(self.least.shape)
        if shortfall.max() <= 2 * TOLERANCE:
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
        terms = [term for term in model.declared_terms if term.columns[0] in directions]
        bases = np.vstack(
            [axis.growth(design_matrix(terms, model.predictors(axis.cells))) for axis in self.axes]
        )
        moves = np.array([directions[column].T for term in terms for column in term.columns])
        effects: Any = np.tensordot(bases, moves, 1).reshape(self.least.size, -1) if terms else 0
        scalars = [name for name, moves in directions.items() if moves.ndim == 1]
        if scalars:
            best = to_linear({name: np.array(model.scalars()[name]) for name in scalars})
            nudges = _NUDGE * np.vstack([np.zeros(len(scalars)), np.eye(len(scalars))])
            nudged = {name: best[name] + row for name, row in zip(scalars, nudges.T, strict=True)}
            unmoved, *others = self.shortfalls(from_linear(nudged))
            slopes = (unmoved - np.array(others)) / _NUDGE
            effects = effects + slopes.T @ np.array([directions[name] for name in scalars])
        return np.asarray(effects)

    def nearest(
        self, values: Values, directions: Directions, bounds: Bounds, longest: float = np.inf
    ) -> dict[str, Array]:
        """Each model, moved by the shortest combination of `directions` after which it is physical.

        One that no combination up to the `longest` mends stays where it is.
        """
        return _Search(self, directions, bounds).nearest(values, longest)

    def on_draws(self, draws: Values, bounds: Bounds) -> dict[str, Array]:
        """Physical draws with nearly the same mean, each moved as little as their covariance allows.

        Cutting off one tail would raise large earthquakes above the best model. So all draws first
        take a common step that makes up for it.
        """
        search = _Search(self, principal_directions(draws), bounds)
        gaps = search.gaps({name: row[:_PILOT_DRAWS] for name, row in draws.items()})
        common = np.zeros(search.normals.shape[1])
        for _ in range(_CENTRING_ROUNDS):
            steps = search.steps(gaps - search.normals @ common)
            common = -steps.mean(axis=0)
        moved = {n: row + common @ search.directions[n] for n, row in to_linear(draws).items()}
        return search.nearest(from_linear(moved))


class _Search:
    """A constraint and bounds as normals @ step >= gaps, for a step along the directions."""

    def __init__(self, constraint: Constraint, directions: Directions, bounds: Bounds) -> None:
        self._constraint = constraint
        self.directions = directions
        # Each finite bound: the name, the side, the value, and the sd in which its gap is counted.
        self._ends = [
            (name, sign, limit, np.maximum(np.linalg.norm(directions[name], axis=0), 1e-12))
            for name in directions
            for sign, limit in zip((1, -1), bounds.get(name, (np.nan, np.nan)), strict=True)
            if np.isfinite(limit).all()
        ]
        of_bounds = ((sign * directions[name] / sd).T for name, sign, _, sd in self._ends)
        self.normals = np.vstack([constraint.effects(directions), *of_bounds])

    def gaps(self, values: Values) -> Array:
        own = to_linear(values)
        beyond = (sign * (limit - own[name]) / sd for name, sign, limit, sd in self._ends)
        return np.column_stack([self._constraint.shortfalls(values), *beyond])

    def steps(self, gaps: Array) -> Array:
        return np.nan_to_num(shortest_step_among_many(self.normals, gaps, TOLERANCE / 2))

    def nearest(self, values: Values, longest: float = np.inf) -> dict[str, Array]:
        """The scalars act non-linearly, so the steps are repeated."""
        current = {name: np.array(row, float) for name, row in to_linear(values).items()}
        rows = np.arange(len(next(iter(current.values()))))
        for _ in range(_ROUNDS):
            gaps = self.gaps(from_linear({name: row[rows] for name, row in current.items()}))
            is_broken = gaps.max(axis=1) > TOLERANCE
            if not is_broken.any():
                break
            steps = self.steps(gaps[is_broken])
            lengths = np.linalg.norm(steps, axis=1)
            moves_on = (lengths > 0) & (lengths < longest)
            rows, steps = rows[is_broken][moves_on], steps[moves_on]
            if not len(rows):
                break
            for name, moves in self.directions.items():
                current[name][rows] += steps @ moves
        for name, sign, limit, _ in self._ends:
            current[name] = sign * np.maximum(sign * current[name], sign * limit)
        return from_linear(current)
