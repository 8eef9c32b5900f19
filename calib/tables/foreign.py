"""Telling what a file is when it is not a table, so that its refusal gives the real cause."""

import re
import tomllib
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa

from calib.core.errors import InputError

_SAVE_AS_CSV = "Save its table as CSV or Parquet."
_PROCESS = "calib process makes a table of waveforms, their stations and their catalogue."
_MINISEED = re.compile(rb"[\d \0]{6}[DRQMV][ \0][\w ]{12}.{0,40}?\0", re.DOTALL)
_UNPACK = "Unpack it first."
_BY_FIRST_BYTES = {
    b"\x89HDF": ("an HDF5 file (such as ASDF or netCDF)", _SAVE_AS_CSV),
    b"CDF\x01": ("a netCDF file", _SAVE_AS_CSV),
    b"CDF\x02": ("a netCDF file", _SAVE_AS_CSV),
    b"SQLite format": ("an SQLite database", _SAVE_AS_CSV),
    b"MATLAB ": ("a MATLAB file", _SAVE_AS_CSV),
    b"\x93NUMPY": ("a NumPy array", _SAVE_AS_CSV),
    b"ARROW1": ("a Feather file", _SAVE_AS_CSV),
    b"%PDF": ("a PDF file", _SAVE_AS_CSV),
    b"BZh9": ("a bzip2 archive", _UNPACK),
    b"\xfd7zXZ": ("an xz archive", _UNPACK),
    b"7z\xbc\xaf": ("a 7z archive", _UNPACK),
    b"Rar!": ("a RAR archive", _UNPACK),
    b"\x28\xb5\x2f\xfd": ("a Zstandard archive", _UNPACK),
    b"version https://git-lfs": ("a Git LFS pointer", "Fetch the file with git lfs pull."),
}
_BY_TEXT = {
    r'[{\[][\s{\[]*("[^"\n]*"\s*:|[-\d"][^\n]*\]\s*[,\]]|[}\]]\s*$)': (
        "a JSON file",
        _SAVE_AS_CSV,
    ),
    r"(?i)<(!doctype html|html)": ("a web page", "Its download may have failed; try that again."),
    r"(?s)<.*?(FDSNStationXML|quakeml)": ("StationXML or QuakeML", _PROCESS),
    r"EVENT_NAME:|Uncorrected Accelerogram|Origin Time +\d{4}/": ("an accelerogram", _PROCESS),
    r"<\?xml": ("an XML file", _SAVE_AS_CSV),
    r"(.*\n){3}.*NPTS": ("an accelerogram", "Name it in the 'file' column of a table."),
}


def _refusal(name: str, kind: str, remedy: str) -> InputError:
    return InputError(f"{name} is {kind}, not a table that calib reads. {remedy}")


def refuse_foreign_bytes(content: bytes, name: str) -> None:
    for start, (kind, remedy) in _BY_FIRST_BYTES.items():
        if content.startswith(start):
            raise _refusal(name, kind, remedy)
    if _MINISEED.match(content):
        raise _refusal(name, "miniSEED", _PROCESS)
    if content[257:262] == b"ustar":
        raise _refusal(name, "a tar archive", _UNPACK)


def refuse_foreign_text(head: str, name: str) -> None:
    for pattern, (kind, remedy) in _BY_TEXT.items():
        if re.match(pattern, head[:1000].lstrip()):
            raise _refusal(name, kind, remedy)
    try:
        is_toml = bool(tomllib.loads(head))
    except tomllib.TOMLDecodeError:
        is_toml = False
    if is_toml:
        raise _refusal(name, "a run file or other TOML", "Give a run file with --config.")


@contextmanager
def read_errors_explained(name: str) -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"{name}: {error.strerror}. Give the path of a table.") from None
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, pa.ArrowException) as error:
        raise InputError(
            f"{name} is damaged or cut short ({error}). Download or save it again."
        ) from None
