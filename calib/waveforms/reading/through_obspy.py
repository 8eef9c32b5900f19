"""The waveform formats that ObsPy reads, with what their headers say of station and event."""

import glob
import math
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from calib.waveforms.events import DEEPEST_KM, UNSTATED_SCALE, Event
from calib.waveforms.extra import obspy_warnings
from calib.waveforms.traces import Header, Site, Trace

# Even to test a file for it, ObsPy would run the code that a pickle holds.
_UNSAFE = "PICKLE"
_SAC_UNITS = {6: "nm", 7: "nm/s", 8: "nm/s2"}
_SAC_SCALES = {52: "mb", 53: "Ms", 54: "ML", 55: "Mw", 56: "Md"}
# The corner of the filter in NIED's recorders.
_NIED_LOWPASS_HZ = 30.0


@cache
def _format_test(kind: str, name: str) -> Callable[[str], Any]:
    from obspy.core.util.base import ENTRY_POINTS
    from obspy.core.util.misc import buffered_load_entry_point

    package = ENTRY_POINTS[kind][name].dist.name
    test: Callable[[str], Any] = buffered_load_entry_point(
        package, f"obspy.plugin.{kind}.{name}", "isFormat"
    )
    return test


def obspy_format(path: Path, kind: str = "waveform", only: str | None = None) -> str | None:
    """The name of a file's format among those of ``waveform``, ``inventory`` or ``event``."""
    from obspy.core.util.base import ENTRY_POINTS

    for name in [only] if only else ENTRY_POINTS[kind]:
        try:
            with obspy_warnings():
                if name != _UNSAFE and _format_test(kind, name)(str(path)):
                    return str(name)
        except Exception:  # A format's test may fail in any way on another format.
            continue
    return None


def as_pattern(path: Path) -> str:
    """ObsPy takes a name for a pattern or an address. This can only be the one file."""
    return glob.escape(str(path.absolute()))


def _sac_pick(sac: Any, phase: str, usual: str) -> float | None:
    """The marker that is labelled with the phase, or else the usual one if it has no label."""
    marks = [mark for mark in ("a", *(f"t{n}" for n in range(10))) if mark in sac]
    labels = {mark: str(sac.get(f"k{mark}", "")).strip().upper() for mark in marks}
    found = [mark for mark in marks if re.match(f"[IE]?{phase}", labels[mark])]
    found += [usual] * (labels.get(usual) == "")
    return float(sac[found[0]]) if found else None


def _sac_header(stats: Any) -> Header:
    sac = stats.sac

    def number(key: str) -> float | None:
        # Through text, so that a single-precision 4.88 stays 4.88.
        return float(str(sac[key])) if key in sac else None

    reference = stats.starttime.timestamp - (number("b") or 0)
    p_s, s_s, origin_s = _sac_pick(sac, "P", "a"), _sac_pick(sac, "S", "t0"), number("o")
    event = None
    if (lat := number("evla")) is not None and (lon := number("evlo")) is not None:
        depth, mag = (math.nan if (x := number(key)) is None else x for key in ("evdp", "mag"))
        event = Event(
            "",
            reference + next(s for s in (origin_s, p_s, 0) if s is not None),
            lat,
            lon,
            # Older files have it in m.
            depth / 1000 if depth > DEEPEST_KM else depth,
            mag,
            _SAC_SCALES.get(sac.get("imagtyp"), UNSTATED_SCALE),
            has_rough_time=origin_s is None,
        )
    lat, lon, inclination = number("stla"), number("stlo"), number("cmpinc")
    return Header(
        unit=_SAC_UNITS.get(sac.get("idep")),
        site=None if lat is None or lon is None else Site(lat, lon),
        depth_m=number("stdp"),
        azimuth_deg=number("cmpaz"),
        dip_deg=None if inclination is None else inclination - 90,
        event=event,
        p_time=None if p_s is None else reference + p_s,
        s_time=None if s_s is None else reference + s_s,
    )


def _nied_header(stats: Any) -> Header:
    """K-NET's channels are NS, EW and UD. KiK-net adds 1 in the borehole, and 2 at the surface."""
    own, direction = stats.knet, stats.channel[:2]
    place = own.evla, own.evlo, own.evdp
    time = own.evot.timestamp
    return Header(
        unit="m/s2",
        scale=float(stats.calib),
        sensor=stats.channel[2:],
        site=Site(own.stla, own.stlo),
        is_borehole=stats.channel.endswith("1"),
        azimuth_deg={"NS": 0.0, "EW": 90.0}.get(direction),
        dip_deg=-90.0 if direction == "UD" else 0.0,
        event=Event("", time, *place, own.mag, "Mj", has_rough_time=time % 60 == 0),
        lowpass_hz=_NIED_LOWPASS_HZ,
    )


_HEADERS = {"SAC": _sac_header, "SACXY": _sac_header, "KNET": _nied_header}


def read_with_obspy(
    path: Path, name: str, span: tuple[float, float] | None, with_samples: bool
) -> list[Trace]:
    """Of miniSEED, only the records within `span` are unpacked."""
    import obspy

    options: dict[str, Any] = {"headonly": not with_samples and name in ("MSEED", "SAC")}
    if span and name == "MSEED":
        options |= dict(zip(("starttime", "endtime"), map(obspy.UTCDateTime, span), strict=True))
    with obspy_warnings() as caught:
        stream = obspy.read(as_pattern(path), name, check_compression=False, **options)
    if failed := [str(one.message) for one in caught if "integrity check" in str(one.message)]:
        raise ValueError(failed[0])
    traces = []
    for trace in stream:
        stats = trace.stats
        header = _HEADERS[name](stats) if name in _HEADERS else Header()
        codes = (str(stats[key]).strip() for key in ("network", "station", "location", "channel"))
        network, station, location, channel = codes
        is_numeric = np.issubdtype(trace.data.dtype, np.number)
        rate_hz = float(stats.sampling_rate) if is_numeric else 0.0
        timing = float(stats.starttime.timestamp), rate_hz, int(stats.npts)
        traces.append(
            Trace(network, station, location.strip("-"), channel, *timing, header, trace.data)
        )
    return traces
