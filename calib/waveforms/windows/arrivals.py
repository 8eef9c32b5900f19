"""The times of the P and S waves, and the windows that follow from them."""

import math
from dataclasses import dataclass

from calib.waveforms.events import Event
from calib.waveforms.settings import ProcessSettings

_MOHO_KM, _MANTLE_VP_KM_S, _MANTLE_VS_KM_S = 35.0, 8.0, 4.5
# What the two legs through the crust add to the time of Pn.
_PN_DELAY_S = 6.0
# A travel time is taken to be right to this share; a pick that is off by more than the next two is not used.
_TRAVEL_ERROR = 0.08
_WRONG_PICK_S, _WRONG_PICK_SHARE = 5.0, 0.4
_S_LEAD_S, _P_LEAD_S = 0.5, 1.0
_LEAST_RECORD_S = 20.0
_RECORD_IN_S_WINDOWS = 3.0


@dataclass(frozen=True)
class Windows:
    """In seconds since 1970. Noise ends at `onset`, and the record runs from there to `end`.

    `source` is ``picks``, ``P pick``, ``travel time`` or ``waveform``.
    """

    p: float
    s: float
    onset: float
    s_start: float
    s_end: float
    end: float
    source: str
    has_wrong_pick: bool = False

    @property
    def noise_start(self) -> float:
        """Of as much noise as there is record."""
        return self.onset - (self.end - self.onset)

    def located(self, s: float) -> "Windows":
        """Moved as one to an S wave that was found in the waveform."""
        times = ("p", "s", "s_start", "s_end", "end")
        moved = {name: getattr(self, name) + s - self.s for name in times}
        onset = min(moved["p"] - _P_LEAD_S, moved["s_start"])
        return Windows(**moved, onset=onset, source="waveform")


def travel_times_s(
    repi_km: float, depth_km: float, settings: ProcessSettings
) -> tuple[float, float]:
    """Of the first P wave, and of the direct S wave, along a straight ray through crust and mantle."""
    distance_km = math.hypot(repi_km, depth_km)
    in_mantle = max(1 - _MOHO_KM / max(depth_km, 1), 0)
    p_s = distance_km * ((1 - in_mantle) / settings.vp_km_s + in_mantle / _MANTLE_VP_KM_S)
    s_s = distance_km * ((1 - in_mantle) / settings.vs_km_s + in_mantle / _MANTLE_VS_KM_S)
    return min(p_s, distance_km / _MANTLE_VP_KM_S + _PN_DELAY_S), s_s


def source_duration_s(mag: float) -> float:
    return float(10 ** (0.5 * (mag - 4)))


def s_window_s(mag: float, distance_km: float, settings: ProcessSettings) -> float:
    """3 s + 0.15 s/km R + 10^(0.5 (M - 4)) s."""
    return 3 + settings.window_s_per_km * distance_km + source_duration_s(mag)


def windows_of(
    event: Event,
    repi_km: float,
    picks: tuple[float | None, float | None],
    settings: ProcessSettings,
) -> Windows:
    """From the P and S picks, where there are any. Without them the windows are wider."""
    p_travel_s, s_travel_s = travel_times_s(repi_km, event.source_depth_km, settings)
    lag_s = s_travel_s - p_travel_s

    def checked(pick: float | None, expected: float | None, travel_s: float) -> float | None:
        if pick is None or expected is None:
            return pick
        return (
            pick if abs(pick - expected) <= _WRONG_PICK_S + _WRONG_PICK_SHARE * travel_s else None
        )

    origin = None if event.has_rough_time else event.time
    p = checked(picks[0], None if origin is None else origin + p_travel_s, p_travel_s)
    if p is not None:
        s = checked(picks[1], p + lag_s, lag_s)
        s = None if s is None or s <= p else s
    else:
        s = checked(picks[1], None if origin is None else origin + s_travel_s, s_travel_s)
    has_wrong_pick = (p, s) != picks
    source = "picks" if s is not None else "travel time" if p is None else "P pick"
    p_error_s = _TRAVEL_ERROR * p_travel_s * (p is None)
    s_error_s = _TRAVEL_ERROR * s_travel_s * (s is None)
    if s is None:
        s = event.time + s_travel_s if p is None else p + lag_s
    if p is None:
        p = s - lag_s if origin is None else min(origin + p_travel_s, s - lag_s)
    length_s = s_window_s(event.mag, math.hypot(repi_km, event.source_depth_km), settings)
    onset, s_start = p - _P_LEAD_S - p_error_s, s - _S_LEAD_S - s_error_s
    end = s + s_error_s + max(_RECORD_IN_S_WINDOWS * length_s, _LEAST_RECORD_S)
    s_end = s - _S_LEAD_S + length_s + s_error_s
    return Windows(p, s, min(onset, s_start), s_start, s_end, end, source, has_wrong_pick)
