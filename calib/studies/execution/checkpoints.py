"""Finished tasks, kept on disk as plain arrays and JSON, which cannot run code when read."""

import hashlib
import io
import json
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from calib.core.notes import is_warning, message_of
from calib.core.numerics import Array
from calib.core.version import __version__
from calib.models.regional.parameter_set import ParameterSet
from calib.tables.atomic import new_file

_NAME = re.compile(r"(\.draft-[0-9a-f]{8}-)?[0-9a-f]{24}\.finished|processed\.sqlite(-journal)?")
_DIGEST_BYTES = 32


class DamagedCheckpoint(Exception):
    """The file is not what this release wrote for this task."""


@dataclass(frozen=True)
class Checkpoint:
    """The file of one task: a SHA-256 of the task's name and of the rest, then an npz archive."""

    path: Path

    @classmethod
    def of(cls, folder: Path, key: str) -> "Checkpoint":
        digest = hashlib.sha256(f"{__version__} {key}".encode()).hexdigest()[:24]
        return cls(folder / f"{digest}.finished")

    def _seal(self, archive: bytes) -> bytes:
        return hashlib.sha256(self.path.name.encode() + archive).digest()

    def write(self, value: Any, notes: tuple[str, ...]) -> None:
        """`value` is an array or a parameter set."""
        about: dict[str, Any] = {"notes": notes, "are_warnings": list(map(is_warning, notes))}
        arrays: dict[str, Any] = {}
        if isinstance(value, ParameterSet):
            about["model"] = value.model_dump(mode="json")
        else:
            arrays["values"] = value
        content = io.BytesIO()
        np.savez(content, about=np.frombuffer(json.dumps(about).encode(), np.uint8), **arrays)
        with new_file(self.path) as draft:
            draft.write_bytes(self._seal(content.getvalue()) + content.getvalue())

    def read(self) -> tuple[ParameterSet | Array, tuple[str, ...]]:
        try:
            content = self.path.read_bytes()
            seal, archive = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
            if seal != self._seal(archive):
                raise DamagedCheckpoint
            with np.load(io.BytesIO(archive), allow_pickle=False) as arrays:
                about = json.loads(arrays["about"].tobytes())
                are_warnings = about.get("are_warnings", [True] * len(about["notes"]))
                notes = tuple(map(message_of, about["notes"], are_warnings))
                if "model" in about:
                    return ParameterSet.model_validate(about["model"]), notes
                return arrays["values"], notes
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise DamagedCheckpoint from error


def clear_checkpoints(folder: Path) -> None:
    """Remove the checkpoints, and the folder too unless it holds anything else."""
    for path in list(folder.iterdir()) if folder.is_dir() else ():
        if _NAME.fullmatch(path.name) and path.is_file():
            path.unlink()
    with suppress(OSError):
        folder.rmdir()
