"""Moving models as little as possible, until they keep their bounds and a constraint."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from calib.core.numerics import Array
from calib.models.regional.draws import Directions, Values, from_linear, to_linear
from calib.stats.linear import shortest_step_among_many

# In ln units for a constraint, and in standard deviations for a bound.
TOLERANCE = 0.002
_ROUNDS = 12
# By name, the lowest and the highest value; for a positive scalar, of its logarithm.
Bounds = Mapping[str, tuple[Array | float, Array | float]]


class Inequalities(Protocol):
    def shortfalls(self, values: Values) -> Array:
        """By how much each model misses each inequality: (models, inequalities)."""

    def effects(self, directions: Directions) -> Array:
        """By how much a unit move lowers those: (inequalities, directions)."""


class Projection:
    """The shortest step along the `directions` with normals @ step >= gaps.

    If the directions are a factor of a posterior's covariance, the step ends at the most probable
    model that is allowed: the other terms make up for one that must move.
    """

    def __init__(
        self, directions: Directions, bounds: Bounds, constraint: Inequalities | None = None
    ) -> None:
        self._constraints = [] if constraint is None else [constraint]
        self._directions = directions
        self._count = len(next(iter(directions.values())))
        # Each finite bound: the name, the side, the value, and the sd in which its gap is counted.
        self._ends = [
            (name, sign, limit, np.maximum(np.linalg.norm(directions[name], axis=0), 1e-12))
            for name in directions
            for sign, limit in zip((1, -1), bounds.get(name, (np.nan, np.nan)), strict=True)
            if np.isfinite(limit).all()
        ]
        self.normals = np.vstack(
            [
                np.empty((0, self._count)),
                *(one.effects(directions) for one in self._constraints),
                *((sign * directions[name] / sd).T for name, sign, _, sd in self._ends),
            ]
        )

    def gaps(self, values: Values) -> Array:
        """(models, inequalities), positive where one is broken."""
        own = to_linear(values)
        count = len(next(iter(values.values())))
        parts = [one.shortfalls(values) for one in self._constraints]
        # A constraint has many thousands of steps.
        precision = np.float32 if parts else np.float64
        parts += [sign * (limit - own[name]) / sd for name, sign, limit, sd in self._ends]
        columns = (part.reshape(count, -1) for part in parts)
        return np.hstack([np.empty((count, 0)), *columns], dtype=precision)

    def steps(self, gaps: Array) -> Array:
        """(models, directions); zero for a model that no step mends."""
        return np.nan_to_num(shortest_step_among_many(self.normals, gaps, TOLERANCE / 2))

    def nearest(self, values: Values, longest: float = np.inf) -> dict[str, Array]:
        """Each model, moved. One that needs more than the `longest` step is only clipped to its bounds.

        The scalars act non-linearly, so the steps are repeated.
        """
        current = {name: np.array(row, float) for name, row in to_linear(values).items()}
        rows = np.arange(len(next(iter(current.values()))))
        for _ in range(_ROUNDS):
            gaps = self.gaps(from_linear({name: row[rows] for name, row in current.items()}))
            is_broken = (gaps > TOLERANCE).any(axis=1)
            steps = self.steps(gaps[is_broken])
            lengths = np.linalg.norm(steps, axis=1)
            moves_on = (lengths > 0) & (lengths < longest)
            rows, steps = rows[is_broken][moves_on], steps[moves_on]
            if not len(rows):
                break
            for name, moves in self._directions.items():
                current[name][rows] += steps @ moves
        for name, sign, limit, _ in self._ends:
            current[name] = sign * np.maximum(sign * current[name], sign * limit)
        return from_linear(current)
