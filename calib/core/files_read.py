"""The files that a command has read, which it must not then write over."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from calib.core.errors import InputError

_read: ContextVar[set[Path] | None] = ContextVar("inputs", default=None)


@contextmanager
def inputs_protected() -> Iterator[None]:
    """Within the block, `refuse_input` knows every file that `remember_input` was told of."""
    token = _read.set(set())
    try:
        yield
    finally:
        _read.reset(token)


def remember_input(path: Path) -> None:
    if (read := _read.get()) is not None:
        read.add(path)


def refuse_input(output: Path) -> None:
    if output.is_file() and any(
        path.exists() and output.samefile(path) for path in _read.get() or ()
    ):
        raise InputError(f"{output} is an input, and would be lost. Name another output.")
