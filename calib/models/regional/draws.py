"""Many values of a parameter set's terms and scalars at once, such as a posterior's draws."""

from collections.abc import Mapping

import numpy as np

from calib.core.numerics import Array
from calib.models.regional.scalars import SCALARS

# By the name of a scalar or of a term's column: (models,) or (models, measures).
Values = Mapping[str, Array]
# The same shapes, for moves of one standard deviation. A positive scalar moves in its logarithm.
Directions = Mapping[str, Array]

_POSITIVE = frozenset(name for name, scalar in SCALARS.items() if scalar.is_positive)
# A direction whose sd is below this share of the largest is only rounding.
_NEGLIGIBLE = 2e-3
_OFF_CENTRE_SDS = 0.75


def to_linear(values: Values) -> dict[str, Array]:
    """With the positive scalars as logarithms, so that all may be added."""
    return {name: np.log(row) if name in _POSITIVE else row for name, row in values.items()}


def from_linear(values: Values) -> dict[str, Array]:
    return {name: np.exp(row) if name in _POSITIVE else row for name, row in values.items()}


def principal_directions(draws: Values) -> dict[str, Array]:
    """Independent moves whose sum has the covariance of the draws."""
    # From the first draw first, so that what is fixed has offsets of exactly zero.
    offsets = {name: row - row[0] for name, row in to_linear(draws).items()}
    offsets = {name: row - row.mean(axis=0) for name, row in offsets.items()}
    table = np.column_stack(list(offsets.values()))
    table = table / np.maximum(table.std(axis=0), 1e-9)
    variances, mixing = np.linalg.eigh(table @ table.T)
    mixing = mixing[:, variances > _NEGLIGIBLE**2 * variances[-1]] / np.sqrt(len(table))
    return {name: mixing.T @ row for name, row in offsets.items()}


def shifted(draws: Values, old: Values, new: Values) -> dict[str, Array]:
    """The draws' departures from the `old` values, added to the `new`."""
    old, new = to_linear(old), to_linear(new)
    moved = {n: draws[n] for n in new if np.any(new[n] != old[n])}
    moved = {name: row + new[name] - old[name] for name, row in to_linear(moved).items()}
    return {name: draws[name] for name in new} | from_linear(moved)


def off_centre(draws: Values, best: Values) -> list[str]:
    """The names of the best values that lie further from their draws' median than a fit leaves them."""
    return [
        name
        for name, row in draws.items()
        if np.any(
            np.abs(best[name] - np.median(row, axis=0))
            > _OFF_CENTRE_SDS * row.std(axis=0) + 1e-5 * np.abs(best[name]) + 1e-9
        )
    ]
