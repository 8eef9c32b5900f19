"""A simulation's posterior draws.

Each list of `Simulation.draws` begins with the value that was fitted. The draws are used as
departures from that, so they follow a value that has been changed since.
"""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from calib.core.errors import InputError, listing
from calib.core.notes import Topic, warn
from calib.core.numerics import Array
from calib.core.values import with_values
from calib.simulation.simulation import Simulation
from calib.tables.read import read_table

_KEY = re.compile(r"(source|path|site|fault)\.[a-z\d_.]+")
_REMEDY = "Restore the file, or invert again."
_POSITIVE = ("c_sim", "reference_bar", "stress_bar", "q0", "kappa_s", "hinges_km")


def with_draws(simulation: Simulation, draws: Mapping[str, Array]) -> Simulation:
    """A copy with these draws, by dotted key, to five digits."""
    fitted = simulation.numbers()
    table = {
        key: (fitted[key], *(float(f"{value:.5g}") for value in values))
        for key, values in draws.items()
    }
    return simulation.model_copy(update={"draws": table or None})


def drawn_values(simulation: Simulation) -> dict[str, Array]:
    """The draws of each number, about the value that it has now."""
    numbers = simulation.numbers()
    values = {}
    for key, (fitted, *draws) in (simulation.draws or {}).items():
        now = numbers.get(key)
        if isinstance(now, float):
            is_factor = fitted > 0 and not set(_POSITIVE).isdisjoint(key.split("."))
            values[key] = (
                np.array(draws) * now / fitted if is_factor else np.add(draws, now - fitted)
            )
    return values


def drawn_simulations(simulation: Simulation) -> list[Simulation]:
    values = drawn_values(simulation)
    bare = simulation.model_copy(update={"draws": None})
    return [
        with_values(bare, {key: float(draws[index]) for key, draws in values.items()})
        for index in range(draw_count(simulation))
    ]


def draw_count(simulation: Simulation) -> int:
    return len(next(iter(simulation.draws.values()))) - 1 if simulation.draws else 0


def draws_csv(draws: Mapping[str, Sequence[float]]) -> str:
    """A column for each key."""
    rows = (map(repr, row) for row in zip(*draws.values(), strict=True))
    return "".join(",".join(row) + "\n" for row in (draws, *rows))


def read_draws(path: Path, owner: Path) -> dict[str, Any] | None:
    """The table that the simulation file `owner` names. Without it, that still gives medians."""
    if not path.is_file():
        warn(
            f"{owner} has its draws in {path.name}, which is not beside it, so it has no uncertainty. "
            "Copy that file too; or to do without, delete the line that names it.",
            Topic.DRAWS,
        )
        return None
    raw = read_table(path, lambda names: sum(bool(_KEY.fullmatch(str(name))) for name in names))
    draws = {}
    for index, name in enumerate(raw.header):
        if name and not _KEY.fullmatch(name):
            raise InputError(f"{path}: the column '{name}' is no key of a simulation. {_REMEDY}")
        is_empty = np.isnan(values := raw.numbers(index))
        if name and is_empty.any():
            raw.refuse(is_empty, index, f"is no number. {_REMEDY}")
        if name:
            draws[name] = values.tolist()
    return draws


def warn_of_changes(simulation: Simulation) -> None:
    """For whoever uses the draws of a simulation that may have been edited."""
    numbers = simulation.numbers()
    if moved := [
        key for key, row in (simulation.draws or {}).items() if numbers.get(key) != row[0]
    ]:
        warn(
            f"Changed since {simulation.name} was fitted: {listing(moved)}. Its intervals keep the "
            "fit's spread about the new values, and leave out any number that is gone. "
            "Invert again with [priors] to have them agree.",
            Topic.DRAWS,
        )
