"""Run files: reading them, and writing them in full or as a commented template."""

import os
import textwrap
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import BaseModel

from calib.core.errors import InputError
from calib.core.scaling import PseudoDepth
from calib.core.values import build, check_format_version, merged, overlaid, read_toml
from calib.inference.settings import FitSettings
from calib.inference.settings.migration import FORMAT_VERSION, migrated
from calib.inference.settings.priors import prior_descriptions
from calib.models.catalogue import PRIOR_NAMES, citations
from calib.models.openquake.names import PREFIX, is_openquake, set_members
from calib.records.table import EXAMPLE
from calib.simulation.catalogue import simulation_names
from calib.studies.settings import Settings

# The settings that may name a file.
_PATH_KEYS = (
    "flatfile.path", "flatfile.stations", "model.generic", "model.pseudo_depth", "stress.model",
    "validation.models", "fit_simulation.simulation", "model.prior", "invert.simulation",
    "selection.event_polygon", "selection.station_polygon", "flatfile.events", "process.waveforms",
    "process.stations", "process.events",
)  # fmt: skip


def map_paths(data: Mapping[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    """Nested settings with every path changed. Built-in names are not paths."""
    names = {EXAMPLE, "free", "fixed", *PseudoDepth.names(), *citations(), *simulation_names()}
    names |= set(PRIOR_NAMES)

    def changed(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [changed(item) for item in value]
        is_path = isinstance(value, str) and value not in names and not is_openquake(value)
        return change(value) if is_path else value

    changes = {}
    priors = (
        f"priors.{name}{key}" for name in prior_descriptions() for key in ("", ".mean", ".fixed")
    )
    for key in (*_PATH_KEYS, *priors):
        value: Any = data
        for part in key.split("."):
            value = value.get(part) if isinstance(value, Mapping) else None
        if isinstance(value, str | list | tuple):
            changes[key] = changed(value)
    return merged(data, changes)


def relative_to(folder: Path) -> Callable[[str], str]:
    """What turns a path in a file in `folder` into one that works from here."""
    return lambda path: os.path.relpath((folder / Path(path).expanduser()).resolve())


def read_run_file(path: Path) -> dict[str, Any]:
    data = read_toml(path)
    check_format_version(data.get("format_version", 1), FORMAT_VERSION, path)
    return map_paths(_with_sets_marked(migrated(data), path.parent), relative_to(path.parent))


def _with_sets_marked(data: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The name of a set of models gets its prefix, so that it is not taken for a path."""
    section = data.get("validation")
    listed = section.get("models") if isinstance(section, Mapping) else None
    if not isinstance(listed, str | list):
        return data
    names = [listed] if isinstance(listed, str) else listed
    marked = [PREFIX + n.removeprefix(PREFIX) if set_members(n, folder) else n for n in names]
    return merged(data, {"validation.models": marked})


def changed(data: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Settings with changes given as nested tables, dotted keys, or both."""
    result = dict(data)
    for key, value in changes.items():
        plain = os.fspath(value) if isinstance(value, os.PathLike) else value
        result = overlaid(result, merged({}, {key: plain}))
    return result


def load_settings(config: str | os.PathLike[str] | None, changes: Mapping[str, Any]) -> Settings:
    """The defaults, then the run file, then the changes."""
    stored = {} if config is None else read_run_file(Path(config))
    if "sweep" in stored:
        raise InputError(f"{config} has a [sweep] section, which only calib sweep reads.")
    if config is not None:
        build(Settings, stored, os.fspath(config))
    return build(Settings, changed(stored, changes), "Settings")


def settings_data(
    settings: FitSettings, change_path: Callable[[str], str], sections: Collection[str] = ()
) -> dict[str, Any]:
    """These sections, or else those of the fits."""
    kept = (
        {"format_version", *sections}
        if sections
        else type(settings).model_fields.keys() - {"process"}
    )
    data = settings.model_dump(mode="json", exclude_none=True, include=kept)
    return map_paths(data, change_path)


def _seen_from(folder: Path) -> Callable[[str], str]:
    """What turns a path that works from here into one for a file in `folder`."""
    return lambda path: Path(os.path.relpath(Path(path).resolve(), folder.resolve())).as_posix()


def settings_toml(
    settings: FitSettings, sweep: Mapping[str, Any], folder: Path, sections: Collection[str] = ()
) -> str:
    """The settings, with paths relative to the folder that the file is written into."""
    data = settings_data(settings, _seen_from(folder), sections)
    # An empty table would forbid the line ``exclude.record_id = ...`` that a report offers.
    if "selection" in data:
        data["selection"] = {key: value for key, value in data["selection"].items() if value != {}}
    if sweep:
        members = [map_paths(member, _seen_from(folder)) for member in sweep["members"]]
        data["sweep"] = {**sweep, "members": members}
    return tomli_w.dumps(data)


def template(flatfiles: list[str], folder: Path) -> str:
    """A run file in which every setting stands commented out, at its default, with its meaning."""
    flatfiles = map_paths({"flatfile": {"path": flatfiles}}, _seen_from(folder))["flatfile"]["path"]
    lines = [
        "# A calib run file. Use it with: calib calibrate --config FILE -o DIR",
        "# Settings stand at their defaults. Remove the # before one to change it.",
        "",
    ]
    active = {
        "format_version": FORMAT_VERSION,
        "path": flatfiles[0] if len(flatfiles) == 1 else flatfiles,
    }
    return "\n".join([*lines, *_section_lines(Settings(), active)]) + "\n"


def _section_lines(section: BaseModel, active: Mapping[str, Any]) -> list[str]:
    lines = []
    for name, field in type(section).model_fields.items():
        value = getattr(section, name)
        if name == "priors":
            lines += ["", "[priors]", *_comment(field.description or "")]
            for key, description in prior_descriptions().items():
                lines += [*_comment(description), f"# {key} = ..."]
            continue
        if isinstance(value, BaseModel):
            lines += ["", f"[{name}]", *_comment(type(value).__doc__ or "")]
            lines += _section_lines(value, active)
            continue
        shown = active.get(name, value)
        text = "..." if shown is None else "{}" if shown == {} else _toml_value(shown)
        lines += [
            *_comment(field.description or ""),
            f"{'' if name in active else '# '}{name} = {text}",
        ]
    return lines


def _toml_value(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml_value, value))}]"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").strip()


def _comment(text: str) -> list[str]:
    return textwrap.wrap(" ".join(text.split()), 100, initial_indent="## ", subsequent_indent="## ")
