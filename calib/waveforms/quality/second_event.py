"""Other earthquakes in a record: those of the catalogue, and those that only its waveform shows."""

import math
from collections.abc import Iterable

import numpy as np

from calib.core.numerics import Array
from calib.waveforms.events import Event
from calib.waveforms.reasons import Reason, Rejection
from calib.waveforms.settings import ProcessSettings
from calib.waveforms.traces import Site
from calib.waveforms.windows.arrivals import Windows, source_duration_s, windows_of

# Waves of this share of the amplitude add 4 % to a spectrum. P waves have about the next share of S.
_HARMFUL_SHARE, _P_SHARE = 0.3, 0.3
# Shaking that grows so many times after its direct S wave, and to half of that, has a new source.
_RISE = 2.2
# The envelope's averaging. That of a large rupture, which has bursts of its own, is longer.
_ENVELOPE_S = 2.0
# The shares of the S window in which the direct wave may peak.
_DIRECT_SHARE, _UNPICKED_DIRECT_SHARE = 0.3, 0.45


def clear_until(
    event: Event, windows: Windows, others: Iterable[Event], site: Site, settings: ProcessSettings
) -> float:
    """When the record must end, before the waves of the next event of the catalogue."""
    own_cm_s, end = event.rough_pgv_cm_s(event.repi_km(site.lat, site.lon)), windows.end
    for other in others:
        if other.has_rough_time or math.isnan(other.mag + other.lat + other.lon):
            continue
        repi_km = other.repi_km(site.lat, site.lon)
        share, theirs = (
            other.rough_pgv_cm_s(repi_km) / own_cm_s,
            windows_of(other, repi_km, (None, None), settings),
        )
        # The coda of an earlier one is in the noise window, and narrows the band.
        if share < _HARMFUL_SHARE or theirs.s_end < windows.p:
            continue
        arrival = theirs.p if _P_SHARE * share >= _HARMFUL_SHARE else theirs.s
        if arrival < windows.s_end:
            detail = f"The waves of {other.id} (M{other.mag:g}, {other.time - event.time:+.0f} s) overlap it."
            raise Rejection(Reason.SECOND_EVENT, detail)
        end = min(end, max(arrival - 1, windows.s_end))
    return end


def renewed_shaking(motion: Array, rate_hz: float, windows: Windows, mag: float) -> float | None:
    """When the shaking was least before it grew again, if it did.

    Parameters
    ----------
    motion : (components, times)
        Acceleration within the usable band, from the start of the S window.
    """
    width = round(rate_hz * max(_ENVELOPE_S, source_duration_s(mag) / 2))
    # A new source brings high frequencies, which a basin's late waves lack.
    sums = np.cumsum(np.sum(np.diff(motion).astype(float) ** 2, axis=0))
    envelope = np.sqrt(np.maximum(sums[width:] - sums[:-width], 0))
    # The S wave may be as late as the window is early, and then lasts as long as the source.
    direct_s = 2 * (windows.s - windows.s_start) + source_duration_s(mag)
    share = _DIRECT_SHARE if windows.source == "picks" else _UNPICKED_DIRECT_SHARE
    direct = round(rate_hz * max(direct_s, share * (windows.s_end - windows.s_start)))
    if len(envelope) <= direct:
        return None
    peak = int(envelope[:direct].argmax())
    later = envelope[peak:]
    lowest = np.minimum.accumulate(later)
    is_renewed = (later > _RISE * lowest) & (later > later[0] / 2)
    if not is_renewed.any():
        return None
    found = int(is_renewed.argmax())
    quiet = np.flatnonzero(later[:found] <= 1.2 * lowest[found])[-1]
    return float(windows.s_start + (peak + quiet + width) / rate_hz)
