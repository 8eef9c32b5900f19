"""A ground-motion model as a sum of tables. It needs only NumPy, and holds none of calib's equations.

A model file has, for each table NAME, the arrays NAME/core, NAME/axes and NAME/imts, and for each axis
its nodes NAME/AXIS. The table is the core times NAME/AXIS/basis along each axis, and NAME/imts/basis
along the last; or the file has it whole, as NAME/values. The part of a name before its dot is the
quantity that the table adds to: mean (ln g, or ln cm/s for PGV), tau, phi, sigma, or ln_pga, the PGA
on rock that drives the site.
"""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

QUANTITIES = ("ln_pga", "mean", "tau", "phi", "sigma")
# The node that stands for a rake that is not given.
NO_RAKE = 999.0
_UNITS = {"mag": "", "rrup": " km", "rjb": " km", "depth": " km", "vs30": " m/s"}


def _period(name: str) -> float:
    return float(name[3:-1]) if name.startswith("SA(") else np.nan


def period_weights(tabulated: list[str], wanted: tuple[str, ...], owner: str) -> Any:
    """(tabulated, wanted): linear in ln T between periods, and an error beyond them."""
    periods = np.array([_period(name) for name in tabulated])
    rows = np.flatnonzero(periods > 0)
    weights = np.zeros((len(tabulated), len(wanted)))
    for column, name in enumerate(wanted):
        if name in tabulated:
            weights[tabulated.index(name), column] = 1
        elif len(rows) and periods[rows[0]] <= _period(name) <= periods[rows[-1]]:
            for row, unit in zip(rows, np.eye(len(rows)), strict=True):
                weights[row, column] = np.interp(np.log(_period(name)), np.log(periods[rows]), unit)
        else:
            held = [m for m in tabulated if not m.startswith("SA(")]
            held += (
                [f"SA from {periods[rows[0]]:g} to {periods[rows[-1]]:g} s"] if len(rows) else []
            )
            raise ValueError(
                f"{owner} has no {name}. It has {', '.join(held)}. Take {name} out of the job, or "
                "calibrate with records that have it."
            )
    return weights


class Tables:
    """The tables of one model."""

    def __init__(self, arrays: Any) -> None:
        self._arrays = {name: arrays[name] for name in arrays}
        self.name = str(self._arrays["name"])
        self.region = str(self._arrays.get("region", ""))
        self._names = [
            name.removesuffix("/axes") for name in self._arrays if name.endswith("/axes")
        ]
        self.axes = {axis for name in self._names for axis in self._arrays[f"{name}/axes"].tolist()}
        self.quantities = {name.split(".")[0] for name in self._names}
        self._chosen: dict[tuple[str, ...], list[Any]] = {}

    def __getstate__(self) -> dict[str, Any]:
        """Without the expanded tables, which are quicker to make again than to send."""
        return self.__dict__ | {"_chosen": {}}

    def extrapolations(self, columns: dict[str, Any]) -> Iterator[tuple[Any, str]]:
        """A key and a message for each column beyond the model's range. Far larger values get a new key."""
        for axis, unit in _UNITS.items():
            limits = self._arrays.get(f"{axis}_limits", self._arrays.get(f"{axis}_range", ()))
            for value in (columns[axis].min(), columns[axis].max()) if len(limits) else ():
                if not limits[0] <= value <= limits[1]:
                    step = value // 0.5 if axis == "mag" else np.log2(max(value, 1)) // 1
                    yield (
                        (self.name, axis, step if value > limits[1] else None),
                        f"{self.name} is for {axis} from {limits[0]:g} to {limits[1]:g}{unit}, but the "
                        f"job has {value:g}{unit}. There it is an extrapolation.",
                    )

    def _expanded(self, name: str, imts: tuple[str, ...]) -> Any:
        """A table at these measures, as (*axes, measures)."""
        own = self._arrays[f"{name}/imts"].tolist()
        is_pga = name.startswith("ln_pga")
        weights = np.ones((1, 1)) if is_pga else period_weights(own, imts, self.name)
        if f"{name}/values" in self._arrays:
            return self._arrays[f"{name}/values"] @ weights
        values = self._arrays[f"{name}/core"] @ (self._arrays[f"{name}/imts/basis"].T @ weights)
        for position, axis in enumerate(self._arrays[f"{name}/axes"].tolist()):
            basis = self._arrays[f"{name}/{axis}/basis"]
            values = np.moveaxis(np.tensordot(basis, values, (1, position)), 0, position)
        return values

    def _at_measures(self, imts: tuple[str, ...]) -> list[Any]:
        """Each table's quantity, axes, nodes and values, in the order of `QUANTITIES`."""
        if imts not in self._chosen:
            period_weights(self._arrays["imts"].tolist(), imts, self.name)
            tables = []
            for name in sorted(self._names, key=lambda name: QUANTITIES.index(name.split(".")[0])):
                values = self._expanded(name, imts)
                axes = self._arrays[f"{name}/axes"].tolist()
                nodes = [self._arrays[f"{name}/{axis}"] for axis in axes]
                tables.append(
                    (name.split(".")[0], axes, nodes, values.reshape(-1, values.shape[-1]))
                )
            self._chosen[imts] = tables
        return self._chosen[imts]

    def evaluate(self, columns: dict[str, Any], imts: tuple[str, ...]) -> dict[str, Any]:
        """Each quantity as (rows, measures), from the columns mag, rrup, rjb, depth, vs30 and any rake."""
        for axis in ("mag", "rrup"):
            low, high = self._arrays[f"{axis}_range"]
            if columns[axis].min() < low or columns[axis].max() > high:
                raise ValueError(
                    f"{self.name} is tabulated for {axis} from {low:g} to {high:g}, but the job has "
                    f"{columns[axis].min():g} to {columns[axis].max():g}. Narrow the job."
                )
        known = columns | {"rjb": np.minimum(columns["rjb"], columns["rrup"])}
        if "rake" in self.axes:
            rake = columns.get("rake", np.full(1, np.nan))
            known["rake"] = np.nan_to_num((rake + 180) % 360 - 180, nan=NO_RAKE)
        brackets: dict[tuple[str, int], Any] = {}
        for quantity, axes, nodes, values in self._at_measures(imts):
            for axis, grid in zip(axes, nodes, strict=True):
                if (axis, len(grid)) not in brackets:
                    brackets[axis, len(grid)] = _bracket(known[axis].ravel(), grid)
            own = [brackets[axis, len(grid)] for axis, grid in zip(axes, nodes, strict=True)]
            known[quantity] = known.get(quantity, 0) + _interpolated(values, nodes, own)
        return {quantity: known[quantity] for quantity in self.quantities}


def _bracket(values: Any, grid: Any) -> list[tuple[Any, Any]]:
    """The nodes about each value with their weights; just one if all values stand on it."""
    is_constant = values.min() == values.max()
    position = np.interp(values[:1] if is_constant else values, grid, np.arange(len(grid)))
    lower = np.minimum(position.astype(int), len(grid) - 2)
    share = position - lower
    return [(lower, 1 - share), (lower + 1, share)] if share.any() else [(lower, 1 - share)]


def _interpolated(values: Any, nodes: list[Any], brackets: list[Any]) -> Any:
    result: Any = 0
    for corner in itertools.product(*brackets):
        row: Any = 0
        weight: Any = 1
        for grid, (index, share) in zip(nodes, corner, strict=True):
            row = row * len(grid) + index
            weight = weight * share
        result = result + weight[:, None] * values.take(row, axis=0)
    return result
