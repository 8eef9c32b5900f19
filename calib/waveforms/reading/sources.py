"""The files in folders and archives."""

import bz2
import gzip
import hashlib
import lzma
import os
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

from calib.core.errors import InputError
from calib.waveforms.reasons import Reason, Rejection

MAX_FILE_BYTES = 1_000_000_000
# An archive may unpack to so many times its size, or else to the least. Text packs about tenfold.
MAX_EXPANSION, LEAST_UNPACKED_BYTES = 100, 100_000_000
MAX_NESTING = 3
_COMPRESSED: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_ZIP = b"PK\x03\x04"
_DAMAGE = (
    OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, tarfile.TarError,
    zipfile.BadZipFile,
)  # fmt: skip
_HEAD_BYTES, _CHUNK_BYTES = 8192, 1 << 20
_METADATA_FOLDERS = (
    "stations",
    "stationxml",
    "inventory",
    "metadata",
    "resp",
    "responses",
    "events",
)


@dataclass(frozen=True)
class Source:
    """A file. Its `name` starts with that of the folder or archive given. Its `stamp` changes with it."""

    name: str
    path: Path
    stamp: str


def _source(name: str, path: Path) -> Source:
    try:
        about = path.stat()
        state = f"{about.st_size} {about.st_mtime_ns}"
    except OSError:  # Reading it will say why.
        state = ""
    name = name.encode(errors="backslashreplace").decode()
    return Source(name, path, hashlib.sha256(f"{name} {state}".encode()).hexdigest()[:24])


def _is_hidden(name: str) -> bool:
    return name.startswith(".") or name == "__MACOSX"


def _walk(
    folder: Path, name: str, skips: Callable[[Path], bool], seen: set[Path]
) -> Iterator[Source]:
    if folder.resolve() in seen or skips(folder):
        return
    seen.add(folder.resolve())
    try:
        entries = sorted(entry for entry in os.listdir(folder) if not _is_hidden(entry))  # noqa: PTH208
    except OSError:
        yield _source(name, folder)
        return
    for entry in entries:
        if (path := folder / entry).is_dir():
            yield from _walk(path, f"{name}/{entry}", skips, seen)
        else:
            yield _source(f"{name}/{entry}", path)


def sources_in(paths: Iterable[str], skips: Callable[[Path], bool]) -> Iterator[Source]:
    """Every file, in order and through links, but for hidden ones and the folders that are skipped."""
    seen: set[Path] = set()
    names: set[str] = set()
    for path in map(Path, paths):
        if not path.exists():
            raise InputError(f"{path} does not exist. Give a file, a folder or an archive.")
        parts = Path(os.path.abspath(path)).parts  # noqa: PTH100
        endings = ("/".join(parts[-count:]) for count in range(1, len(parts) + 1))
        name = next((ending for ending in endings if ending not in names), None)
        if name is None:
            continue
        names.add(name)
        yield from _walk(path, name, skips, seen) if path.is_dir() else [_source(name, path)]


def sources_beside(paths: Iterable[str], skips: Callable[[Path], bool]) -> Iterator[Source]:
    """The files that lie in the same folder as one of these, and those in its folders of metadata."""
    for folder in dict.fromkeys(Path(os.path.abspath(path)).parent for path in paths):  # noqa: PTH100
        for path in sorted(folder.glob("[!.]*")):
            if path.is_file():
                yield _source(path.name, path)
            elif path.name.lower() in _METADATA_FOLDERS:
                yield from _walk(path, path.name, skips, set())


def first_bytes(source: Source) -> bytes:
    if source.path.exists() and not (source.path.is_file() or source.path.is_dir()):
        raise Rejection(Reason.NOT_WAVEFORMS, "It is a pipe or a device.")
    try:
        with source.path.open("rb") as file:
            return file.read(_HEAD_BYTES)
    except OSError as error:
        raise Rejection(Reason.UNREADABLE, f"{error.strerror}.") from None


def refuse_large(source: Source) -> None:
    if (size := source.path.stat().st_size) > MAX_FILE_BYTES:
        raise Rejection(
            Reason.TOO_LARGE, f"It has {size:,} bytes; the limit is {MAX_FILE_BYTES:,}."
        )


def is_archive(name: str, head: bytes) -> bool:
    is_packed = head.startswith((_ZIP, *_COMPRESSED)) or head[257:262] == b"ustar"
    return is_packed and not name.lower().endswith(".xlsx")


class Unpacker:
    """Unpacks one archive, and those within it, into a scratch folder and within one limit."""

    def __init__(self, archive: Source, scratch: Path) -> None:
        self._archive, self._scratch = archive, scratch
        self._limit = max(MAX_EXPANSION * archive.path.stat().st_size, LEAST_UNPACKED_BYTES)
        self._written = 0

    def members(self) -> Iterator[Source | tuple[str, Rejection]]:
        """Its files; or a name, and why that could not be unpacked."""
        return self._within(self._archive, 1)

    def _within(self, archive: Source, depth: int) -> Iterator[Source | tuple[str, Rejection]]:
        folders: dict[str, Path] = {}
        try:
            if depth > MAX_NESTING:
                raise Rejection(Reason.TOO_LARGE, f"It lies within {MAX_NESTING} other archives.")
            for name, opened in _entries(archive):
                place = PurePosixPath(name.replace("\\", "/"))
                if any(_is_hidden(part) and part != ".." for part in place.parts):
                    continue
                # No name in the archive decides a folder, so none can lead out of the scratch.
                folder = folders.get(str(place.parent))
                base = place.name[-200:].strip(".") or "file"
                if folder is None or (folder / base).exists():
                    folder = folders[str(place.parent)] = Path(tempfile.mkdtemp(dir=self._scratch))
                whole_name = f"{archive.name}/{place}".encode(errors="backslashreplace").decode()
                member = Source(whole_name, folder / base, f"{self._archive.stamp} {whole_name}")
                try:
                    self._copy(opened, member.path)
                except _DAMAGE as error:
                    yield member.name, _damaged(error)
                    continue
                if is_archive(member.name, first_bytes(member)):
                    yield from self._within(member, depth + 1)
                    member.path.unlink()
                else:
                    yield member
        except Rejection as rejection:
            yield archive.name, rejection
        except _DAMAGE as error:
            yield archive.name, _damaged(error)

    def _copy(self, opened: Callable[[], IO[bytes]], target: Path) -> None:
        with opened() as packed, target.open("wb") as file:
            while chunk := packed.read(_CHUNK_BYTES):
                self._written += len(chunk)
                if self._written > self._limit:
                    target.unlink()
                    detail = f"It unpacks to over {self._limit:,} bytes, so the rest is not read."
                    raise Rejection(Reason.TOO_LARGE, detail)
                file.write(chunk)


def _damaged(error: Exception) -> Rejection:
    if isinstance(error, OSError) and error.errno:  # The scratch disk is at fault, not the archive.
        raise InputError(f"An archive cannot be unpacked: {error.strerror}. Unpack it yourself.")
    return Rejection(Reason.UNREADABLE, f"The archive is damaged, cut short or locked ({error}).")


def _entries(archive: Source) -> Iterator[tuple[str, Callable[[], Any]]]:
    """Each plain file's name, and what opens it."""
    path, head = archive.path, first_bytes(archive)
    if head.startswith(_ZIP):
        with zipfile.ZipFile(path) as zipped:
            for entry in zipped.infolist():
                if not entry.is_dir():
                    yield entry.filename, lambda entry=entry: zipped.open(entry)  # type: ignore[misc]
    elif tarfile.is_tarfile(path) and _starts_as_tar(path):
        with tarfile.open(path, "r|*") as tar:
            for member in tar:
                if member.isfile():
                    yield member.name, lambda member=member: tar.extractfile(member)  # type: ignore[misc]
    else:
        opener = next((o for magic, o in _COMPRESSED.items() if head.startswith(magic)), None)
        if opener is None:
            raise tarfile.ReadError("its first entry cannot be read")
        yield PurePosixPath(archive.name).stem, lambda: opener(path)


def _starts_as_tar(path: Path) -> bool:
    """A file that starts with zeros would pass for an empty tar."""
    with tarfile.open(path) as tar:
        return tar.next() is not None
