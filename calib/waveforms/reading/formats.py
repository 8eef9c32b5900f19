"""What a file is, by its content and never by its name; and reading its traces."""

import re
from collections.abc import Callable
from enum import StrEnum, auto
from pathlib import Path

from calib.core.errors import InputError
from calib.tables.delimited import unicode_encoding
from calib.waveforms.reading import strong_motion
from calib.waveforms.reading.sources import Source, first_bytes, is_archive, refuse_large
from calib.waveforms.reading.through_obspy import obspy_format, read_with_obspy
from calib.waveforms.reasons import Reason, Rejection, cause_of
from calib.waveforms.traces import Trace


class Content(StrEnum):
    WAVEFORMS = auto()
    STATIONS = auto()
    EVENTS = auto()
    # Of stations or of events, as its columns will show.
    TABLE = auto()
    ARCHIVE = auto()


_OWN_READERS: dict[str, Callable[[Path], list[Trace]]] = {
    "ESM": strong_motion.read_esm,
    "CSMIP": strong_motion.read_csmip,
    "AT2": strong_motion.read_at2_trace,
}
_FIELD = r"[-+.\d]+[ \t]+"
_BY_TEXT = (
    (r"EVENT_NAME:", Content.WAVEFORMS, "ESM"),
    (r"(?i)Uncorrected Accelerogram Data", Content.WAVEFORMS, "CSMIP"),
    (r"(.*\n){3}.*NPTS", Content.WAVEFORMS, "AT2"),
    (r"(?s)<.*?FDSNStationXML", Content.STATIONS, "STATIONXML"),
    (r"(?s)<.*?<(\w+:)?quakeml\b", Content.EVENTS, "QUAKEML"),
    (r"(?s)<.*?<seiscomp\b.*?<EventParameters", Content.EVENTS, "SCML"),
    (r"[{\[]", Content.EVENTS, "JSON"),
    (r"(?s).*?B050F03", Content.STATIONS, "RESP"),
    (r"(?is)(.*?\n)?[ \t]*(ZEROS|POLES)[ \t]+\d+\s*\n", Content.STATIONS, "SACPZ"),
    (rf"#[ \t]*\d{{4}}[ \t]+({_FIELD}){{8}}[-+.\d]+", Content.EVENTS, "hypoDD phases"),
    (rf"({_FIELD}){{10}}\d{{4}}[ \t]+({_FIELD}){{6}}", Content.EVENTS, "hypoDD locations"),
    (rf"\d{{8}}[ \t]+({_FIELD}){{8}}\d+[ \t]*(\n|$)", Content.EVENTS, "hypoDD events"),
    (r"(?i)#\s*Network\s*\|\s*Station\s*\|", Content.STATIONS, "STATIONTXT"),
)
_REFUSED = {
    r"(?i)Corrected Accelerogram": "It is CSMIP's volume 2. Give volume 1.",
    r"(?i)<(!doctype html|html)": "It is a web page. Its download may have failed.",
    r"version https://git-lfs": "It is a Git LFS pointer. Fetch it with git lfs pull.",
}
_TABLE_BYTES = (b"PK", b"PAR1", b"\xd0\xcf\x11\xe0")
# ObsPy has readers for tables too, which would take fewer spellings than ours.
_OBSPY_TABLES = ("CSV", "EVENTTXT", "ZMAP")


def identify(source: Source) -> tuple[Content, str]:
    """What it holds, and in which format."""
    head = first_bytes(source)
    if is_archive(source.name, head):
        return Content.ARCHIVE, ""
    refuse_large(source)
    if not head.strip():
        raise Rejection(Reason.UNREADABLE, "It is empty.")
    if head.startswith(_TABLE_BYTES):
        return Content.TABLE, ""
    if obspy_format(source.path, only="MSEED"):
        return Content.WAVEFORMS, "MSEED"
    text = head.decode(unicode_encoding(head[:400]) or "latin-1", "replace")
    text = re.sub(r"\r+\n?", "\n", text).lstrip("\ufeff \t\n")
    for pattern, content, name in _BY_TEXT if "\0" not in text else ():
        if re.match(pattern, text):
            return content, name
    for pattern, detail in _REFUSED.items():
        if re.match(pattern, text):
            raise Rejection(Reason.NOT_WAVEFORMS, detail)
    kinds = {"waveform": Content.WAVEFORMS, "inventory": Content.STATIONS, "event": Content.EVENTS}
    for kind, content in kinds.items():
        if (found := obspy_format(source.path, kind)) and found not in _OBSPY_TABLES:
            return content, found
    if "\0" in text or text.startswith("<"):
        raise Rejection(Reason.NOT_WAVEFORMS, "It is in no format that calib or ObsPy reads.")
    return Content.TABLE, ""


def unreadable(name: str, error: Exception) -> Rejection:
    cause = cause_of(error) or type(error).__name__
    cause = f"{cause} is missing" if isinstance(error, KeyError) else cause
    return Rejection(Reason.UNREADABLE, f"It cannot be read as {name}: {cause}.")


def read_traces(
    path: Path, name: str, span: tuple[float, float] | None = None, with_samples: bool = True
) -> list[Trace]:
    """At least those within `span`, in the format that `identify` named."""
    try:
        if name in _OWN_READERS:
            return _OWN_READERS[name](path)
        return read_with_obspy(path, name, span, with_samples)
    except Rejection:
        raise
    except InputError as error:
        raise Rejection(Reason.UNREADABLE, str(error)) from None
    except Exception as error:  # A damaged file can make a reader fail in any way.
        raise unreadable(name, error) from None
