"""A ground-motion model as a sum of tables. It needs only NumPy, and holds none of calib's equations.

A model file has, for each table NAME, the arrays NAME/core, NAME/axes and NAME/imts, and for each axis
its nodes NAME/AXIS. The table is the core times NAME/AXIS/basis along each axis, and NAME/imts/basis
along the last; or the file has it whole, as NAME/values. The part of a name before its dot is the
quantity that the table adds to: mean (ln g, or ln cm/s for PGV); sigma, or its parts tau and phi, or
tau, phi_s2s and phi_ss; or ln_pga, the PGA on rock that drives the site.

A table whose name begins with "factor." has a mean and a variance in place of measures. A product
NAME lists such tables in NAME/factors. Their mean, times NAME/to/QUANTITY, adds to a quantity. For
unspecified_tau and its like, it is their variance, times the square of that. In the end

    tau = (1 + branch_tau) (1 + soil) sqrt(tau^2 + unspecified_tau),    and the other parts likewise.

An export for one station adds station_term + epsilon station_sd to the mean, each by measure. If the
file has a "gsim", the TOML of one of OpenQuake's models, its mean adds to that model's. The model then
takes any "gsim_site", rows of a site parameter and its value, and keeps its sigma unless the file has one.

The array "inputs" has a row for each axis that OpenQuake must supply: the axis, whether it is a
"rupture", "site" or "distance" parameter, its name there, and its unit. An axis that may be
unspecified has AXIS_possible, outside which it is so, and AXIS_unspecified, the node for that.
"""

import functools
import io
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

# In the order in which they are needed. A borrowed sigma follows its owner's PGA.
_PARTS = ("tau", "phi", "phi_s2s", "phi_ss")
QUANTITIES: tuple[str, ...] = (
    "factor",
    "ln_pga",
    "ln_pga_of_sigma",
    "mean",
    *_PARTS,
    "sigma",
    "soil",
)
QUANTITIES += tuple(f"branch_{part}" for part in _PARTS)
# What the files from before "inputs" took for granted.
_EARLIER = {
    "inputs": np.array(
        [
            ("mag", "rupture", "mag", ""),
            ("rrup", "distance", "rrup", "km"),
            ("rjb", "distance", "rjb", "km"),
            ("depth", "rupture", "hypo_depth", "km"),
            ("vs30", "site", "vs30", "m/s"),
            ("rake", "rupture", "rake", "deg"),
        ]
    ),
    "rake_possible": np.array([-360, 360]),
    "rake_period": np.array(360),
    "rake_unspecified": np.array(999),
}
_MODELS_KEPT = 16
# These are checked against the model's range, whether or not a table has them.
_ALWAYS_NEEDED = ("mag", "rrup", "depth", "vs30")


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
            available = [m for m in tabulated if not m.startswith("SA(")]
            available += (
                [f"SA from {periods[rows[0]]:g} to {periods[rows[-1]]:g} s"] if len(rows) else []
            )
            raise ValueError(
                f"{owner} has no {name}. It has {', '.join(available)}. Take {name} out of the job, or "
                "calibrate with records that have it."
            )
    return weights


class Tables:
    """The tables of one model."""

    def __init__(self, arrays: Any) -> None:
        self._arrays = {name: arrays[name] for name in arrays}
        if "inputs" not in self._arrays:
            self._arrays |= _EARLIER
        self.name = str(self._arrays["name"])
        self.region = str(self._arrays.get("region", ""))
        self.component = str(self._arrays.get("component", "RotD50"))
        self._names = [
            name.removesuffix("/axes") for name in self._arrays if name.endswith("/axes")
        ]
        self.axes = {axis for name in self._names for axis in self._arrays[f"{name}/axes"].tolist()}
        self.quantities = {name.split(".")[0] for name in self._names} - {"factor"}
        self._targets: dict[str, list[str]] = {}
        for product, quantity in (name.split("/to/") for name in self._arrays if "/to/" in name):
            self._targets.setdefault(product, []).append(quantity)
        rows = self._arrays["inputs"].tolist()
        self.inputs = [row for row in rows if row[0] in (*_ALWAYS_NEEDED, *self.axes)]
        self._packed: bytes | None = None
        self._chosen: dict[tuple[str, ...], list[Any]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """Packed, and without the expanded tables, which are quicker to make again than to send."""
        if self._packed is None:
            content = io.BytesIO()
            np.savez_compressed(content, **self._arrays)
            self._packed = content.getvalue()
        return _unpacked, (self._packed,)

    def text(self, name: str) -> Any:
        """An array of text as a string or as lists, and None if the file lacks it."""
        return self._arrays[name].tolist() if name in self._arrays else None

    def columns_of(self, context: Any) -> dict[str, Any]:
        """The `inputs` of an OpenQuake context. One that may be unspecified may also be missing."""
        return {
            axis: np.full(len(context), np.nan)
            if f"{axis}_unspecified" in self._arrays and not hasattr(context, name)
            else getattr(context, name)
            for axis, _, name, _ in self.inputs
        }

    def extrapolations(self, columns: dict[str, Any]) -> Iterator[tuple[Any, str]]:
        """A key and a message for each column beyond the model's range. Far larger values get a new key."""
        for axis, _, _, unit in self.inputs:
            limits = self._arrays.get(f"{axis}_limits", self._arrays.get(f"{axis}_range", ()))
            values = self._specified(axis, columns) if len(limits) else np.empty(0)
            values = values[~np.isnan(values)]
            for value in (values.min(), values.max()) if len(values) else ():
                if not limits[0] <= value <= limits[1]:
                    step = value // 0.5 if axis == "mag" else np.log2(max(value, 1)) // 1
                    span, given = f"{limits[1]:g} {unit}".strip(), f"{value:g} {unit}".strip()
                    yield (
                        (self.name, axis, step if value > limits[1] else None),
                        f"{self.name} is for {axis} from {limits[0]:g} to {span}, but the job has "
                        f"{given}. There it is an extrapolation.",
                    )

    def omissions(self, columns: dict[str, Any]) -> Iterator[tuple[Any, str]]:
        """A key and a message for each input that the job leaves unspecified anywhere."""
        for axis, kind, name, _ in self.inputs:
            if (
                f"{axis}_possible" in self._arrays
                and np.isnan(self._specified(axis, columns)).any()
            ):
                yield (
                    (self.name, axis),
                    f"{self.name} depends on the {kind} parameter {name}, which the job leaves "
                    "unspecified in places. There it is as in calib predict without it.",
                )

    def _specified(self, axis: str, columns: dict[str, Any]) -> Any:
        """A column, with NaN for OpenQuake's marks of an unknown value, and an angle within one turn."""
        if f"{axis}_possible" not in self._arrays:
            return columns[axis]
        values, (low, high) = (
            columns.get(axis, np.full(1, np.nan)),
            self._arrays[f"{axis}_possible"],
        )
        values = np.where((low <= values) & (values <= high), values, np.nan)
        if period := self._arrays.get(f"{axis}_period"):
            start = self._arrays.get(f"{axis}_start", -period / 2)
            values = start + (values - start) % period
        return values

    def _expanded(self, name: str, imts: tuple[str, ...]) -> Any:
        """A table at these measures, as (*axes, measures)."""
        own = self._arrays[f"{name}/imts"].tolist()
        if name.startswith(("ln_pga", "factor")):
            weights = np.eye(1 if name.startswith("ln_pga") else 2)
        else:
            weights = period_weights(own, imts, self.name)
        if f"{name}/values" in self._arrays:
            return self._arrays[f"{name}/values"] @ weights
        values = self._arrays[f"{name}/core"] @ (self._arrays[f"{name}/imts/basis"].T @ weights)
        for position, axis in enumerate(self._arrays[f"{name}/axes"].tolist()):
            basis = self._arrays[f"{name}/{axis}/basis"]
            values = np.moveaxis(np.tensordot(basis, values, (1, position)), 0, position)
        return values

    def at_measures(self, imts: tuple[str, ...]) -> list[Any]:
        """Each table's name, axes, nodes and values, in the order of `QUANTITIES`."""
        if imts not in self._chosen:
            period_weights(self._arrays["imts"].tolist(), imts, self.name)
            tables = []
            for name in sorted(self._names, key=lambda name: QUANTITIES.index(name.split(".")[0])):
                values = self._expanded(name, imts)
                axes = self._arrays[f"{name}/axes"].tolist()
                nodes = [self._arrays[f"{name}/{axis}"] for axis in axes]
                tables.append((name, axes, nodes, values.reshape(-1, values.shape[-1])))
            self._chosen[imts] = tables
        return self._chosen[imts]

    def evaluate(
        self,
        columns: dict[str, Any],
        imts: tuple[str, ...],
        epsilon: float = 0.0,
        locations: Any = None,
    ) -> dict[str, Any]:
        """The mean, and sigma or else tau and phi, as (rows, measures).

        `columns` has each of the `inputs`, and with `locations` the coordinates too. The local terms
        are `epsilon` of their sds from their best values.
        """
        known = self._sums(columns, imts)
        mean = known.get("mean", np.zeros((len(columns["mag"]), len(imts))))
        if "station_term" in self._arrays:
            weights = period_weights(self._arrays["imts"].tolist(), imts, self.name)
            mean = (
                mean
                + (self._arrays["station_term"] + epsilon * self._arrays["station_sd"]) @ weights
            )
        if "tau" not in known:
            return {"mean": mean, "sigma": known.get("sigma")}
        parts = {
            part: (1 + known.get("soil", 0))
            * np.sqrt(known.get(part, 0) ** 2 + known.get(f"unspecified_{part}", 0))
            for part in _PARTS
        }
        if locations is not None:
            ergodic = {part: sd for part, sd in parts.items() if part != "phi"}
            effect = locations.effect(
                columns, imts, int(self._arrays.get("station_row", -1)), ergodic
            )
            mean = mean + effect.term + epsilon * np.sqrt(effect.epistemic_variance)
            parts = {part: np.sqrt(variance) for part, variance in effect.aleatory.items()}
        tau, *within = (sd * (1 + known.get(f"branch_{part}", 0)) for part, sd in parts.items())
        return {"mean": mean, "tau": tau, "phi": np.sqrt(sum(sd**2 for sd in within))}

    def _sums(self, columns: dict[str, Any], imts: tuple[str, ...]) -> dict[str, Any]:
        """Each quantity, as the sum of its tables and products."""
        for axis in ("mag", "rrup"):
            low, high = self._arrays[f"{axis}_range"]
            if columns[axis].min() < low or columns[axis].max() > high:
                raise ValueError(
                    f"{self.name} is tabulated for {axis} from {low:g} to {high:g}, but the job has "
                    f"{columns[axis].min():g} to {columns[axis].max():g}. Narrow the job."
                )
        known = dict(columns)
        if "rjb" in self.axes:
            known["rjb"] = np.minimum(columns["rjb"], columns["rrup"])
        for axis in self.axes:
            if (node := self._arrays.get(f"{axis}_unspecified")) is not None:
                known[axis] = np.nan_to_num(self._specified(axis, columns), nan=float(node))
        brackets: dict[tuple[str, bytes], Any] = {}

        def looked_up(axes: list[str], nodes: list[Any], values: Any) -> Any:
            keys = [(axis, grid.tobytes()) for axis, grid in zip(axes, nodes, strict=True)]
            for key, grid in zip(keys, nodes, strict=True):
                if key not in brackets:
                    brackets[key] = _bracket(known[key[0]].ravel(), grid)
            return _interpolated(values, nodes, [brackets[key] for key in keys])

        tables = self.at_measures(imts)
        factors = {name: looked_up(*table) for name, *table in tables if name.startswith("factor.")}
        for quantity, values in self._products(factors, imts):
            known[quantity] = known.get(quantity, 0) + values
        for name, *table in tables[len(factors) :]:
            quantity = name.split(".")[0]
            known[quantity] = known.get(quantity, 0) + looked_up(*table)
        return known

    def _products(
        self, factors: dict[str, Any], imts: tuple[str, ...]
    ) -> Iterator[tuple[str, Any]]:
        """Each quantity that a product adds to, and what it adds."""
        weights = (
            period_weights(self._arrays["imts"].tolist(), imts, self.name) if factors else None
        )
        for product, quantities in self._targets.items():
            mean, variance = 1, 0
            for name in self._arrays[f"{product}/factors"].tolist():
                own_mean, own_variance = factors[name][:, :1], factors[name][:, 1:]
                variance = variance * (own_mean**2 + own_variance) + mean**2 * own_variance
                mean = mean * own_mean
            for quantity in quantities:
                values = self._arrays[f"{product}/to/{quantity}"]
                values = values if quantity.startswith("ln_pga") else values @ weights
                is_variance = quantity.startswith("unspecified")
                yield quantity, variance * values**2 if is_variance else mean * values


@functools.lru_cache(_MODELS_KEPT)
def _unpacked(packed: bytes) -> Tables:
    """A worker gets the same model with every task."""
    with np.load(io.BytesIO(packed)) as arrays:
        return Tables(arrays)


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
