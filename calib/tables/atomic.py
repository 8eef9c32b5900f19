"""Files and folders that appear whole or not at all."""

import errno
import re
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from calib.core.errors import InputError
from calib.core.files_read import refuse_input

_DRAFT = re.compile(r"\.draft-[0-9a-f]{8}-(?P<target>.*)", re.DOTALL)
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT)


def is_draft(path: Path) -> bool:
    return _DRAFT.fullmatch(path.name) is not None


def is_vacant(folder: Path) -> bool:
    """Whether it is absent, or holds nothing but drafts."""
    return not folder.exists() or (folder.is_dir() and all(map(is_draft, folder.iterdir())))


def _draft_path(place: Path, target_name: str) -> Path:
    return place / f".draft-{uuid.uuid4().hex[:8]}-{target_name}"


def _clear_drafts(place: Path, target_name: str) -> None:
    """Remove what a killed run left of its draft."""
    for path in list(place.glob(".draft-*")):
        match = _DRAFT.fullmatch(path.name)
        if match and match["target"] == target_name:
            with suppress(OSError):
                # Renamed first, so that a run that is still writing it fails as a whole.
                _remove(path.rename(_draft_path(place, target_name)))


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


@contextmanager
def failures_naming(target: Path | str) -> Iterator[None]:
    """An operating system's error names the user's path, rather than a draft's or none."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(target)) from None


def check_writable(target: Path) -> None:
    """Fail before long work rather than after it."""
    resolved = target.resolve()
    place = resolved if resolved.is_dir() else next(p for p in resolved.parents if p.exists())
    try:
        with failures_naming(target):
            tempfile.TemporaryFile(dir=place).close()
    except OSError as error:
        if error.errno in _DISK_FULL:
            raise
        raise InputError(
            f"Cannot write {target}: {place} is not a writable folder. Choose another."
        ) from None


@contextmanager
def _draft_of(target: Path, place: Path) -> Iterator[Path]:
    """A hidden path in `place`, which must be on the target's file system for a rename to work."""
    name = target.resolve().name
    draft = _draft_path(place, name)
    check_writable(target)
    with failures_naming(target):
        place.mkdir(parents=True, exist_ok=True)
        for folder in {place, target.resolve().parent}:
            _clear_drafts(folder, name)
        try:
            yield draft
        finally:
            _remove(draft)


@contextmanager
def new_file(target: Path) -> Iterator[Path]:
    """Yield a path to write to, which replaces `target` only if the block succeeds."""
    if target.is_dir():
        raise InputError(f"{target} is a folder. Give the name of a file to write.")
    refuse_input(target)
    if target.exists() and not target.is_file():  # A device or a pipe must not be replaced.
        with failures_naming(target):
            yield target
        return
    with _draft_of(target, target.resolve().parent) as draft:
        yield draft
        draft.replace(target.resolve())


@contextmanager
def new_folder(target: Path) -> Iterator[Path]:
    """Yield an empty folder, which becomes `target`, absent or empty, if the block succeeds."""
    with _draft_of(target, target.resolve().parent) as draft:
        draft.mkdir()
        yield draft
        if target.is_dir():
            target.resolve().rmdir()
        draft.rename(target.resolve())


@contextmanager
def scratch_inside(folder: Path) -> Iterator[Path]:
    """Yield an empty, hidden subfolder, which is removed afterwards."""
    with _draft_of(folder, folder) as draft:
        draft.mkdir()
        yield draft
