"""A trace, with all that its own file says about it."""

from dataclasses import dataclass, field, replace

import numpy as np

from calib.core.numerics import Array
from calib.waveforms.events import Event


@dataclass(frozen=True)
class Site:
    """A station. `station_id` is set where a table gives it another one than its files do."""

    lat: float
    lon: float
    vs30_mps: float | None = None
    station_id: str | None = None


@dataclass(frozen=True)
class Header:
    """What only some formats hold.

    Attributes
    ----------
    unit, scale
        The samples times `scale` are in `unit`. Without a unit they are counts, or not stated.
    sensor
        What the components of one sensor share, where that is not the start of a SEED code.
    azimuth_deg, dip_deg
        As in SEED: clockwise from north, and down from the horizontal.
    has_clock
        If not, the trace's start is only its date.
    is_processed
        Whether its provider has already filtered it. Its corners may be known.
    natural_hz, damping
        Of an accelerometer that has not been corrected for.
    """

    unit: str | None = None
    scale: float = 1.0
    sensor: str | None = None
    site: Site | None = None
    depth_m: float | None = None
    is_borehole: bool = False
    azimuth_deg: float | None = None
    dip_deg: float | None = None
    event: Event | None = None
    event_name: str = ""
    p_time: float | None = None
    s_time: float | None = None
    has_clock: bool = True
    is_late: bool = False
    is_processed: bool = False
    highpass_hz: float | None = None
    lowpass_hz: float | None = None
    natural_hz: float | None = None
    damping: float | None = None


@dataclass(frozen=True)
class Trace:
    """Evenly sampled, without a gap. `start` is in seconds since 1970. An index holds no samples."""

    network: str
    station: str
    location: str
    channel: str
    start: float
    rate_hz: float
    count: int
    header: Header = Header()
    samples: Array = field(default_factory=lambda: np.empty(0), repr=False, compare=False)

    @property
    def id(self) -> str:
        return f"{self.network}.{self.station}.{self.location}.{self.channel}"

    @property
    def station_id(self) -> str:
        return f"{self.network}.{self.station}" if self.network else self.station

    @property
    def end(self) -> float:
        return self.start + (self.count / self.rate_hz if self.rate_hz > 0 else 0)

    @property
    def sensor(self) -> tuple[str, str, float, str, bool]:
        """The same for all components of one sensor, in one form of its data."""
        code = self.channel[:-1] if self.header.sensor is None else self.header.sensor
        rate_hz = float(f"{self.rate_hz:.5g}")
        return self.location, code, rate_hz, self.header.unit or "", self.header.is_processed

    def between(self, start: float, end: float) -> "Trace":
        """A copy of that part, which may be empty."""
        times = (np.clip([start, end], self.start, self.end) - self.start) * self.rate_hz
        first, last = np.ceil(times - 1e-3).astype(int).tolist()
        samples = np.array(self.samples[first:last])
        begins = self.start + first / self.rate_hz
        return replace(self, start=begins, count=len(samples), samples=samples)
