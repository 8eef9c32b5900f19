"""A run folder's manifest, and which of the folder's files are calib's own."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path, PurePosixPath
from typing import Any

from calib.models.catalogue import PARAMETERS_FILE

MANIFEST = "run.json"
SETTINGS_FILE = "run.toml"
POSTERIOR_FILE = "posterior.nc"
REPORT = "report.html"

# `calib report` redraws the report at any time, so it is known by its footer, not by a digest.
_REPORT_MARK = b"<footer>Drawn by calib "
_COMMANDS_WITH_PARAMETERS = ("calibrate", "derive", "hybrid")


def read_manifest(folder: Path) -> dict[str, Any] | None:
    """The manifest, or None if this is not a run folder."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
    except (OSError, ValueError):
        return None
    return manifest if isinstance(manifest, dict) and "calib_version" in manifest else None


def command_of(folder: Path) -> str | None:
    """The command that wrote it, or None if this is not a run folder."""
    return (read_manifest(folder) or {}).get("command")


def manifest_text(manifest: dict[str, Any]) -> str:
    return json.dumps(manifest, indent=1) + "\n"


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digests(folder: Path) -> dict[str, str]:
    """The SHA-256 of every file in a folder, by its path there."""
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): digest(path) for path in paths}


def is_plain_file(folder: Path, name: str) -> bool:
    """Whether a name leads to a file inside the folder, through no link."""
    path = folder / name
    inside = not PurePosixPath(name).is_absolute() and path.resolve() == folder.resolve() / name
    return inside and path.is_file()


def is_our_report(folder: Path) -> bool:
    return is_plain_file(folder, REPORT) and _REPORT_MARK in (folder / REPORT).read_bytes()


def listed_files(manifest: dict[str, Any]) -> dict[str, list[str]]:
    """The digests that each listed file may have; none are known in the earliest folders."""
    if "unfinished" in manifest:
        return dict(manifest["unfinished"])
    if "sha256" in manifest:
        return {name: [value] for name, value in manifest["sha256"].items()}
    tables = manifest.get("tables", {})
    names = [*manifest.get("documents", ()), *(table["file"] for table in tables.values())]
    if manifest.get("command") in _COMMANDS_WITH_PARAMETERS:
        names.append(PARAMETERS_FILE)
    if "diagnostics" in tables:
        names.append(POSTERIOR_FILE)
    return {name: [] for name in names}


def as_written(folder: Path, name: str, known_digests: Iterable[str]) -> bool:
    """Whether a listed file is still what calib wrote, as far as that can be told."""
    allowed = set(known_digests)
    return is_plain_file(folder, name) and (not allowed or digest(folder / name) in allowed)
