"""One constraint for a model, its draws and its branches.

Motion grows with magnitude, and falls with distance and Vs30. That is a list of steps from a weaker
scenario to a stronger one, each with the least growth of ln Y that it may have.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from calib.core.inputs import BASIC_INPUTS
from calib.core.notes import withheld
from calib.core.numerics import Array
from calib.core.protocol import Model
from calib.models.regional.draws import (
    Directions,
    Values,
    from_linear,
    principal_directions,
    to_linear,
)
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.physical_steps import AXES, FOR_DRAWS, Axis
from calib.models.regional.projection import TOLERANCE, Bounds, Projection
from calib.models.regional.term import columns_of, design_matrix

_PILOT_DRAWS, _CENTRING_ROUNDS = 100, 4
_NUDGE = 1e-3
# Of all models together; few enough to stay in the cache.
_CELLS_PER_BLOCK = 8000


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
        cls, model: ParameterSet, *references: ParameterSet, axes: tuple[Axis, ...] | None = None
    ) -> "Constraint":
        """Where a reference goes the wrong way, as the generic GMPE can on the fault, so may others."""
        axes = AXES[model.constraint_version] if axes is None else axes
        counts = [len(axis.cells) - axis.width for axis in axes]
        slack = np.vstack([np.empty((0, len(model.imts))), *(a.slacks(model.imts) for a in axes)])
        margin = np.repeat([axis.margin for axis in axes], counts)[:, None]
        lowest = np.min([_growth(axes, one, model.imts) for one in references], axis=0)
        return cls(model, axes, np.minimum(lowest, -slack) - margin)

    def _with_closer_steps(self) -> "Constraint":
        """Where draws can stray between the nodes. A constraint without axes stays so."""
        if not self.axes:
            return self
        closer = Constraint.of(self.model, self.model, axes=(FOR_DRAWS,))
        return Constraint(
            self.model, (*self.axes, FOR_DRAWS), np.vstack([self.least, closer.least])
        )

    def shortfalls(self, values: Values) -> Array:
        """How much growth each step lacks, in ln units: (models, steps x measures)."""
        count = len(next(iter(values.values())))
        result = np.empty((count, *self.least.shape))
        ends = np.cumsum([0, *(len(axis.cells) - axis.width for axis in self.axes)])
        for axis, (first, last) in zip(self.axes, pairwise(ends), strict=True):
            size = max(_CELLS_PER_BLOCK // len(axis.cells), 1)
            for start in range(0, count, size):
                block = {name: row[start : start + size] for name, row in values.items()}
                with withheld():
                    motion = self.model.ln_medians_for(block, axis.cells, self.model.imts)
                lacking = result[start : start + size, first:last]
                np.subtract(self.least[first:last], axis.growth(motion), out=lacking)
        return result.reshape(count, -1)

    def worst_fault(self, other: Model, tolerance: float = 2 * TOLERANCE) -> str | None:
        """In words, where a model breaks the constraint most; None if it does not."""
        shortfall = self.least - _growth(self.axes, other, self.model.imts)
        if np.all(shortfall <= tolerance):
            return None
        step, measure = np.unravel_index(shortfall.argmax(), shortfall.shape)
        steps = [(a, cell) for a in self.axes for cell in range(len(a.cells) - a.width)]
        axis, cell = steps[step]
        weaker, stronger = (
            f"M{at.mag[row]:g} at {at.rrup_km()[row]:g} km and {at.vs30_mps()[row]:g} m/s"
            + f" with {axis.column} {at.given(axis.column)[row]:g}"
            * (axis.column not in BASIC_INPUTS)
            for at, row in ((axis.cells, cell), (axis.cells, cell + axis.width))
        )
        fall = shortfall[step, measure] - self.least[step, measure]
        side = "higher" if fall > 0 else "lower"
        return (
            f"{self.model.imts[measure]} {axis.fault}: it is {abs(fall):.2f} (ln units) {side} for "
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
        projection = Projection(directions, bounds, self._with_closer_steps())
        gaps = projection.gaps({name: row[:_PILOT_DRAWS] for name, row in draws.items()})
        common = np.zeros(projection.normals.shape[1])
        for _ in range(_CENTRING_ROUNDS):
            common = -projection.steps(gaps - projection.normals @ common).mean(axis=0)
        moved = {name: row + common @ directions[name] for name, row in to_linear(draws).items()}
        return projection.nearest(from_linear(moved))
