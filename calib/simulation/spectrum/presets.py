"""Published tables that a simulation file can give by name."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Any

from calib.core.errors import suggestion


@cache
def _presets() -> dict[str, Any]:
    return tomllib.loads(
        files("calib.simulation").joinpath("data", "presets.toml").read_text("utf-8")
    )


def named(kind: str, data: Any) -> Any:
    """The table that a name stands for; anything else is returned as it is."""
    if not isinstance(data, str):
        return data
    known = _presets()[kind]
    if data not in known:
        raise ValueError(f"there is no {kind} '{data}'. {suggestion(data, known)}")
    return known[data]
