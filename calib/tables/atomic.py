"""Files and folders that appear whole or not at all."""

import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from calib.core.errors import InputError


def _draft_path(target: Path, purpose: str) -> Path:
    """A hidden sibling of `target`: a rename is atomic only within one file system."""
    return target.with_name(f".{purpose}-{uuid.uuid4().hex[:8]}-{target.name}")


def check_writable(target: Path) -> None:
    """Fail before long work rather than after it."""
    parent = next((folder for folder in target.resolve().parents if folder.exists()), target)
    try:
        tempfile.TemporaryFile(dir=parent).close()
    except OSError:
        raise InputError(
            f"Cannot write {target}: {parent} is not a writable folder. Choose another."
        ) from None


@contextmanager
def new_file(target: Path) -> Iterator[Path]:
    """Yield a path to write to, which replaces `target` only if the block succeeds."""
    if target.is_dir():
        raise InputError(f"{target} is a folder. Give the name of a file to write.")
    if target.exists() and not target.is_file():  # A device or a pipe must not be replaced.
        yield target
        return
    check_writable(target)
    target = target.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = _draft_path(target, "draft")
    try:
        yield draft
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def new_folder(target: Path) -> Iterator[Path]:
    """Yield an empty folder, which replaces `target` only if the block succeeds."""
    check_writable(target)
    target = target.resolve()
    draft, earlier = _draft_path(target, "draft"), _draft_path(target, "earlier")
    draft.mkdir(parents=True)
    try:
        yield draft
        if target.exists():
            target.rename(earlier)
        draft.rename(target)
    finally:
        if earlier.exists() and not target.exists():
            earlier.rename(target)
        shutil.rmtree(draft, ignore_errors=True)
        shutil.rmtree(earlier, ignore_errors=True)
