"""Settings of an earlier format version, in today's terms: a stored run repeats its own model."""

from collections.abc import Mapping
from typing import Any

from calib.core.values import merged, overlaid

FORMAT_VERSION = 6
# What version 2 meant by each name, and the settings that may hold one.
_RENAMED = {
    name: f"{name}-1" for name in ("auto", "active", "stable", "active-crust", "stable-crust")
}
_NAMING = ("model.prior", "stress.model", "validation.models", "priors.")
# By the version that changed a default: what the files before it meant, where they are silent.
_EARLIER_DEFAULTS: dict[int, dict[str, Any]] = {
    6: {"magnitudes.estimate": False, "model.moho_bounce": False},
    4: {"selection.keep_faulty": True, "model.heavy_tails": False},
    3: {
        "model.prior": _RENAMED["auto"],
        "selection.keep_copies": True,
        "selection.keep_structures": True,
        "joint.exact": True,
    },
    2: {"model.prior": "generic"},
}
_OF_SWEEP = ("sweep.grid.", "sweep.members.")


def _renamed(value: Any, key: str) -> Any:
    if isinstance(value, Mapping):
        return {name: _renamed(item, f"{key}.{name}".lstrip(".")) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_renamed(item, key) for item in value]
    for prefix in _OF_SWEEP:
        key = key.removeprefix(prefix)
    if isinstance(value, str) and key.startswith(_NAMING):
        return ",".join(_RENAMED.get(name.strip(), name) for name in value.split(","))
    return value


def migrated(data: Any) -> Any:
    """Nested settings. Those without a version, or of today's, stay as they are."""
    version = data.get("format_version") if isinstance(data, dict) else None
    if not isinstance(version, int) or version not in range(1, FORMAT_VERSION):
        return data
    defaults = dict.fromkeys(("flatfile.rules_version", "selection.rules_version"), version)
    for since, earlier in _EARLIER_DEFAULTS.items():
        defaults |= earlier if version < since else {}
    stated = _renamed(data, "") if version < 3 else data
    return overlaid(merged({}, defaults), stated) | {"format_version": FORMAT_VERSION}
