"""The process in which OpenQuake runs. It starts on first use, and ends with this one."""

import atexit
import contextlib
import io
import json
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Mapping
from functools import lru_cache
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from calib.core.errors import InputError
from calib.core.numerics import Array

_HOW_TO_GET_IT = (
    "Install OpenQuake (pip install openquake.engine, or `make openquake` in calib's folder), and if "
    "it has an environment of its own, set OPENQUAKE_PYTHON to that environment's python. The "
    "built-in models, which calib models lists, need none."
)
# A model's median, sigma and tau are asked for one after the other, and come from one answer.
_ANSWERS_KEPT = 2


def _is_importable() -> bool:
    """Without importing it, which takes seconds."""
    spec = find_spec("openquake")
    folders = (spec and spec.submodule_search_locations) or ()
    return any(Path(folder, "hazardlib").is_dir() for folder in folders)


class _Worker:
    def __init__(self, python: str) -> None:
        self._python = python
        self._lock = threading.Lock()
        self._log = tempfile.TemporaryFile()  # noqa: SIM115  It lives as long as the process.
        script = files(__package__).joinpath("worker.py.txt").read_text("utf-8")
        environment = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "PYTHONHOME")}
        if python == sys.executable:
            environment["PYTHONPATH"] = os.pathsep.join(filter(None, sys.path))
        try:
            self._process = subprocess.Popen(
                [python, "-c", script],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._log,
                env=environment,
            )
        except OSError as error:
            self._log.close()
            raise InputError(
                f"OPENQUAKE_PYTHON is '{python}', which cannot be run ({error.strerror}). {_HOW_TO_GET_IT}"
            ) from None
        atexit.register(self._stop)

    def _stop(self) -> None:
        self._process.kill()
        with contextlib.suppress(OSError, ValueError):
            self._process.communicate()
        self._log.close()

    def exchange(self, message: bytes) -> bytes:
        requests, answers = self._process.stdin, self._process.stdout
        assert requests is not None and answers is not None
        with self._lock:
            try:
                with contextlib.suppress(BrokenPipeError):
                    requests.write(len(message).to_bytes(8, "little") + message)
                    requests.flush()
                size = int.from_bytes(answers.read(8), "little")
                if 0 < size < 2**40 and len(answer := answers.read(size)) == size:
                    return answer
                self._log.seek(0)
                lines = self._log.read().decode(errors="replace").strip().splitlines()
                raise InputError(
                    f"OpenQuake did not run in {self._python} ({lines[-1] if lines else 'no answer'}). "
                    + _HOW_TO_GET_IT
                )
            except BaseException:
                # After an interruption too, or the next request would get this one's answer.
                _worker.cache_clear()
                self._stop()
                raise


@lru_cache(4)
def _worker(python: str, _owner: int) -> _Worker:
    """A forked process must not share its parent's pipes."""
    return _Worker(python)


@lru_cache(_ANSWERS_KEPT)
def _answer(python: str, request: str, columns: tuple[tuple[str, str, bytes], ...]) -> bytes:
    arrays: dict[str, Any] = {name: np.frombuffer(data, kind) for name, kind, data in columns}
    content = io.BytesIO()
    np.savez(content, json=request, **arrays)
    return _worker(python, os.getpid()).exchange(content.getvalue())


def ask(label: str, request: Mapping[str, Any], columns: Mapping[str, Array]) -> dict[str, Any]:
    """What ``worker.py.txt`` answers. `label` names the model in an error."""
    python = sys.executable if _is_importable() else os.environ.get("OPENQUAKE_PYTHON")
    if not python:
        raise InputError(f"{label} needs OpenQuake, which was not found. {_HOW_TO_GET_IT}")
    text = json.dumps({**request, "folder": str(Path.cwd())})
    packed = tuple((name, values.dtype.str, values.tobytes()) for name, values in columns.items())
    arrays = dict(np.load(io.BytesIO(_answer(python, text, packed))))
    answer: dict[str, Any] = json.loads(str(arrays.pop("json")))
    if "error" in answer:
        raise InputError(
            f"OpenQuake cannot compute {label} ({answer['error'][:300]}). Check its arguments and "
            "inputs against OpenQuake's manual, or leave it out."
        )
    return answer | arrays
