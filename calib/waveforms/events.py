"""An earthquake, as a catalogue or a file's header gives it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta

import numpy as np

from calib.core.geography import distance_km
from calib.core.inputs import DEFAULT_DEPTH_KM
from calib.core.magnitude_scales import MW, scale_name

# Fits take it for a scale of its own, and so estimate Mw. A blank would be taken for Mw.
UNSTATED_SCALE = "unstated"
# No earthquake is deeper, so a larger depth is in m.
DEEPEST_KM = 800
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def posix_time(moment: datetime) -> float:
    """Seconds since 1970. A time without a zone is in UTC."""
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH).total_seconds()


def time_of(year: int, month: int, day: int, hour: int = 0, minute: int = 0, s: float = 0) -> float:
    return posix_time(datetime(year, month, day, hour, minute)) + s


def iso_time(time: float) -> str:
    """
    >>> iso_time(1571117622.81)
    '2019-10-15T05:33:42.810Z'
    """
    moment = _EPOCH + timedelta(milliseconds=round(1000 * time))
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def full_year(year: int) -> int:
    """Of two digits: there are no accelerograms from before 1932."""
    return year if year > 99 else year + (1900 if year >= 32 else 2000)


@dataclass(frozen=True, slots=True)
class Event:
    """Times are in seconds since 1970.

    Attributes
    ----------
    id
        Empty where the source has none.
    other_mag, other_mag_type
        The catalogue's own magnitude, where `mag` is an Mw that stands beside it.
    kind
        Such as ``earthquake`` or ``quarry blast``; or empty.
    has_rough_time
        Whether the time is too rough for travel times, as K-NET's, which lacks its seconds.
    picks
        By ``P NET.STA`` or ``S NET.STA``. The network may be empty.
    """

    id: str
    time: float
    lat: float
    lon: float
    depth_km: float = math.nan
    mag: float = math.nan
    mag_type: str = UNSTATED_SCALE
    other_mag: float = math.nan
    other_mag_type: str = ""
    name: str = ""
    kind: str = ""
    has_rough_time: bool = False
    picks: Mapping[str, float] = field(default_factory=dict)

    def pick(self, phase: str, network: str, station: str) -> float | None:
        return self.picks.get(f"{phase} {network}.{station}", self.picks.get(f"{phase} .{station}"))

    def repi_km(self, lat: float, lon: float) -> float:
        return float(distance_km(*map(np.asarray, (self.lat, self.lon, lat, lon))))

    @property
    def source_depth_km(self) -> float:
        """For travel times, which need one."""
        return DEFAULT_DEPTH_KM if math.isnan(self.depth_km) else max(self.depth_km, 0.0)

    def rough_pgv_cm_s(self, repi_km: float) -> float:
        """Good to about a factor of ten: the magnitude's Wood-Anderson amplitude, at 2 Hz.

        log10 A (mm) = M - 1.11 log10(R/100) - 0.00189 (R - 100) - 3 (Hutton & Boore 1987).
        """
        r = max(math.hypot(repi_km, self.source_depth_km), 2.0, 10 ** (0.5 * self.mag - 2.3))
        amplitude_mm = 10 ** (self.mag - 1.11 * math.log10(r / 100) - 0.00189 * (r - 100) - 3)
        return float(amplitude_mm / 10 / 2080 * 2 * math.pi * 2)


def with_magnitudes(event: Event, sizes: Iterable[tuple[float, str]]) -> Event:
    """With the first Mw, beside the first other magnitude; or else with that. Each has its scale."""
    named = [
        (mag, UNSTATED_SCALE if scale.strip() in ("", "M", UNSTATED_SCALE) else scale_name(scale))
        for mag, scale in sizes
        if math.isfinite(mag)
    ]
    moment, others = (
        [one for one in named if (one[1] == MW) == is_mw][:1] for is_mw in (True, False)
    )
    (mag, scale), (other, other_scale), *_ = *moment, *others, (math.nan, ""), (math.nan, "")
    return replace(
        event,
        mag=mag,
        mag_type=scale or UNSTATED_SCALE,
        other_mag=other,
        other_mag_type=other_scale,
    )
