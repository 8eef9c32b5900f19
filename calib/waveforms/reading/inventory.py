"""All station metadata, and what they say of a channel at a time."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from calib.tables.raw import plain_key
from calib.waveforms.events import iso_time
from calib.waveforms.instruments import Instrument, Response
from calib.waveforms.reading.responses import Epoch
from calib.waveforms.reasons import Flag, cause_of
from calib.waveforms.traces import Site, Trace

_SAME_GAIN = 0.05


class Inventory:
    """A table of stations comes before the other metadata, and those before a trace's header."""

    def __init__(self) -> None:
        self._epochs: dict[str, list[Epoch]] = defaultdict(list)
        self._listed: dict[str, Site] = {}
        self._responses: dict[tuple[Epoch, float], Response | str] = {}
        self.has_responses = False

    def add_epochs(self, epochs: Iterable[Epoch]) -> None:
        """Each once, though every event's folder may repeat them."""
        for epoch in epochs:
            if not any(map(epoch.is_same, self._epochs[epoch.station])):
                self._epochs[epoch.station].append(epoch)
            self.has_responses |= epoch.response is not None

    def add_sites(self, sites: Mapping[str, Site]) -> None:
        self._listed |= sites

    def _of_station(self, trace: Trace) -> list[Epoch]:
        """The latest first. Some formats have no network."""
        own = self._epochs.get(trace.station, ())
        found = [e for e in own if e.network == trace.network or "" in (e.network, trace.network)]
        return sorted(found, key=lambda epoch: -epoch.start)

    def site(self, trace: Trace, time: float) -> Site | None:
        placed = [epoch for epoch in self._of_station(trace) if epoch.site]
        placed = [epoch for epoch in placed if epoch.start <= time <= epoch.end] or placed
        known = placed[0].site if placed else trace.header.site
        if known and placed and placed[0].network:
            known = replace(known, station_id=f"{placed[0].network}.{trace.station}")
        names = (trace.station_id, trace.station, plain_key(trace.station))
        listed = next((self._listed[name] for name in names if name in self._listed), None)
        if listed and math.isfinite(listed.lat + listed.lon):
            known = listed
        if known is None:
            return None
        vs30s = (one.vs30_mps for one in (listed, trace.header.site) if one and one.vs30_mps)
        station_id = trace.station_id if trace.network else known.station_id or trace.station
        return Site(known.lat, known.lon, next(vs30s, None), station_id)

    def _response(self, epoch: Epoch, rate_hz: float) -> Response | str:
        """Evaluated once; or what is wrong with it."""
        if (epoch, rate_hz) not in self._responses and epoch.response:
            try:
                self._responses[epoch, rate_hz] = epoch.response(rate_hz)
            except Exception as error:  # ObsPy raises many kinds for a faulty response.
                self._responses[epoch, rate_hz] = cause_of(error)
        return self._responses[epoch, rate_hz]

    def instrument(self, trace: Trace, time: float) -> Instrument:
        codes = trace.location, trace.channel
        own = [e for e in self._of_station(trace) if (e.location, e.channel) == codes]
        current = [epoch for epoch in own if epoch.start <= time < epoch.end]
        placing = {
            name: next(
                (v for one in (*current, trace.header) if (v := getattr(one, name)) is not None),
                None,
            )
            for name in ("azimuth_deg", "dip_deg", "depth_m")
        }
        response, lacking, is_faulty = None, "", False
        if usable := [epoch for epoch in current if epoch.response]:
            found = self._chosen(usable, trace.rate_hz)
            if isinstance(found, str):
                lacking, is_faulty = f"The response of {trace.id} is faulty: {found}.", True
            else:
                response = found
        elif current:
            lacking = f"The metadata list {trace.id}, but without a response."
        elif own:
            lacking = f"No epoch of {trace.id} holds {iso_time(time)[:10]}."
        else:
            lacking = f"The metadata have no response for {trace.id}."
        return Instrument(response, lacking, is_faulty, **placing)

    def _chosen(self, epochs: list[Epoch], rate_hz: float) -> Response | str:
        """Of epochs that overlap, the one that began last. A full response beats a mere sensitivity."""
        fitting = [
            e for e in epochs if not e.rate_hz or math.isclose(e.rate_hz, rate_hz, rel_tol=0.01)
        ]
        if not fitting:
            # The trace was resampled, or the metadata err. The sensor's own response still holds.
            found = self._chosen(epochs[:1], float(epochs[0].rate_hz or rate_hz))
            return (
                found
                if isinstance(found, str)
                else found.up_to(rate_hz / 2, Flag.OTHER_SAMPLING_RATE)
            )
        results = {epoch: self._response(epoch, rate_hz) for epoch in fitting}
        sound = {epoch: one for epoch, one in results.items() if isinstance(one, Response)}
        latest = [
            epoch
            for epoch in sound
            if epoch.start >= fitting[0].start - 1 or len(sound) == len(results)
        ]
        if not latest:
            return results[fitting[0]]
        best = min(latest, key=lambda e: (-e.start, Flag.FLAT_RESPONSE in sound[e].flags))
        at = np.array([rate_hz / 20])
        differing = [
            epoch
            for epoch, other in sound.items()
            if abs(np.log(np.abs(other.at(at) / sound[best].at(at))[0])) > _SAME_GAIN
        ]
        if any(epoch.start == best.start for epoch in differing):
            return "the metadata give two gains for the same time"
        if differing:
            return sound[best].up_to(math.inf, Flag.OVERLAPPING_EPOCHS)
        return sound[best]
