"""Built-in simulations by name, and simulation files by path."""

import os
import re
import textwrap
import tomllib
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import tomli_w

from calib.core.errors import InputError, suggestion
from calib.core.pseudo_depth_file import load_pseudo_depth, names_a_file
from calib.core.values import build, check_format_version, merged, overlaid, read_toml
from calib.simulation.draws import draws_csv, read_draws
from calib.simulation.simulation import FORMAT_VERSION, Simulation

SIMULATION_FILE = "simulation.toml"
DRAWS_FILE = "simulation_draws.csv"
_NUMBER_LIST = re.compile(r"(?m)^(.+ = \[)\n((?: +[-\d.e+]+,\n)+)\]$")
# Values that are replaced whole, never merged with those of the base.
_WHOLE = {
    "source": ("stress_bar",),
    "path": ("pseudo_depth", "duration"),
    "site": ("amplification",),
}


@cache
def _built_in() -> dict[str, Any]:
    path = files("calib.simulation").joinpath("data", "simulations.toml")
    return tomllib.loads(path.read_text("utf-8"))


@cache
def simulation_names() -> dict[str, str]:
    """The description of each built-in simulation, by name."""
    return {name: table["description"] for name, table in _built_in().items()}


def _resolved(table: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """A file's table laid on the built-in that is its `base`, with its pseudo-depth looked up."""
    own = dict(table)
    path = own.get("path")
    if isinstance(path, Mapping) and names_a_file(path.get("pseudo_depth")):
        model = load_pseudo_depth(folder / path["pseudo_depth"]).model
        own = merged(own, {"path.pseudo_depth": model.model_dump()})
    name = own.pop("base", None)
    if name is None:
        return own
    if name not in simulation_names():
        raise InputError(
            f"base '{name}' is not built in. {suggestion(str(name), simulation_names())}"
        )
    result = overlaid(_resolved(_built_in()[name], folder), own)
    for section, keys in _WHOLE.items():
        if isinstance(own.get(section), Mapping):
            result[section] |= {key: own[section][key] for key in keys if key in own[section]}
    return result


@cache
def _named(name: str) -> Simulation:
    return build(Simulation, _resolved(_built_in()[name], Path()) | {"name": name}, name)


def load_simulation(source: str | os.PathLike[str]) -> Simulation:
    """A built-in name, a simulation file, or the folder of a fit-simulation run."""
    if isinstance(source, str) and source in _built_in():
        return _named(source)
    path = Path(source)
    if not path.exists():
        raise InputError(
            f"'{source}' is not a built-in simulation or a simulation file. "
            + suggestion(str(source), simulation_names())
        )
    path = path / SIMULATION_FILE if path.is_dir() else path
    table = read_toml(path)
    check_format_version(table.get("format_version", FORMAT_VERSION), FORMAT_VERSION, path)
    own = {"name": path.stem, "description": ""} | table
    if isinstance(own.get("draws"), str):
        own["draws"] = read_draws(path.parent / own["draws"], path)
    return build(Simulation, _resolved(own, path.parent), str(path))


def with_changes(simulation: Simulation, changes: Mapping[str, Any]) -> Simulation:
    """A copy with dotted keys changed; the pseudo-depth may be the path of a fit-fourier run."""
    if not changes:
        return simulation
    data = merged(simulation.model_dump(), changes)
    return build(Simulation, _resolved(data, Path()), simulation.name)


def _in_lines(found: re.Match[str]) -> str:
    text = f"{found[1]}{' '.join(found[2].split()).removesuffix(',')}]"
    return textwrap.fill(text, 100, subsequent_indent="    ", break_on_hyphens=False)


def simulation_toml(simulation: Simulation, draws_file: str | None = None) -> str:
    """With its draws, or with only the name of their file."""
    table = simulation.model_dump(mode="json", exclude_none=True)
    if draws_file:
        table["draws"] = draws_file
    return _NUMBER_LIST.sub(_in_lines, tomli_w.dumps(table))


def simulation_files(simulation: Simulation) -> dict[str, str]:
    """As a run folder holds it: a file for people to read, and any draws beside that."""
    if not simulation.draws:
        return {SIMULATION_FILE: simulation_toml(simulation)}
    return {
        SIMULATION_FILE: simulation_toml(simulation, DRAWS_FILE),
        DRAWS_FILE: draws_csv(simulation.draws),
    }
