"""One component of one sensor, from its samples to ground motion that has passed their checks."""

from dataclasses import dataclass, field, replace

import numpy as np

from calib.core.numerics import Array
from calib.waveforms.instruments import Response
from calib.waveforms.measures.acceleration import acceleration_cm_s2
from calib.waveforms.measures.band import (
    LEAST_NOISE_S,
    Spectra,
)
from calib.waveforms.measures.fourier import FREQUENCIES_HZ
from calib.waveforms.quality.clipping import clipping
from calib.waveforms.quality.continuity import continuous_part, without_filling
from calib.waveforms.quality.spikes import bridged, spikes
from calib.waveforms.reasons import Flag, Reason, Rejection
from calib.waveforms.sensor import Component, Sensor, response_of
from calib.waveforms.settings import ProcessSettings
from calib.waveforms.windows.arrivals import Windows


@dataclass
class Measurement:
    """What is known of a component so far. A rejection leaves it as far as it got, for the report."""

    sensor: Sensor
    windows: Windows
    flags: set[Flag] = field(default_factory=set)
    is_accelerometer: bool = False
    # Acceleration in cm/s^2 as (components, times), and the time of its first sample.
    motion: Array | None = None
    start: float = 0.0
    spectra: Spectra | None = None
    is_usable: Array = field(default_factory=lambda: np.zeros(len(FREQUENCIES_HZ), dtype=bool))
    values: dict[str, float] = field(default_factory=dict)

    def part(self, start: float, end: float) -> slice:
        first, last = (max(round((t - self.start) * self.sensor.rate_hz), 0) for t in (start, end))
        return slice(first, last)


def responses_of(
    sensor: Sensor, component: Component, settings: ProcessSettings, has_responses: bool
) -> list[tuple[Response, bool]]:
    return [response_of(c, sensor.rate_hz, settings, has_responses) for c in component.channels]


def recover_motion(
    found: Measurement, component: Component, responses: list[tuple[Response, bool]]
) -> None:
    """Check the samples, and take the instrument out of them."""
    sensor, windows, channels = found.sensor, found.windows, component.channels
    samples = np.array([without_filling(channel, sensor.rate_hz) for channel in channels])
    kept = continuous_part(sensor, channels, samples, windows)
    found.start, found.is_accelerometer = sensor.time(kept.start), responses[0][0].is_accelerometer
    stops = sensor.time(kept.stop)
    found.windows = windows = replace(
        windows, s_end=min(windows.s_end, stops), end=min(windows.end, stops)
    )
    lead_s, waves = max(windows.p - found.start, 0.0), found.part(windows.p, windows.s_end)
    motions = []
    for channel, own, (response, are_counts) in zip(
        channels, samples[:, kept], responses, strict=True
    ):
        rest = float(np.median(own[: waves.start] if lead_s >= LEAST_NOISE_S else own))
        at = np.empty(0, dtype=int) if channel.header.is_processed else spikes(own)
        is_inside = (at >= waves.start) & (at < waves.stop)
        if len(at):
            own = bridged(own, at)
            found.flags.add(Flag.SPIKE_REMOVED)
        before = own[: found.part(found.start, windows.onset).stop]
        noise = float(np.quantile(np.abs(before - rest), 0.95)) if len(before) else 0.0
        if sign := clipping(own[waves], rest, noise, response, are_counts):
            raise Rejection(Reason.CLIPPED, f"{channel.id} {sign}.")
        if is_inside.any():
            after_s = found.start + at[is_inside][0] / sensor.rate_hz - windows.p
            raise Rejection(
                Reason.SPIKE, f"{channel.id} has a spike or a step {after_s:.1f} s after P."
            )
        found.flags.update(response.flags)
        motions.append(
            acceleration_cm_s2(own, rest, response, sensor.rate_hz, channel.lag_s, lead_s)
        )
    found.motion = component.mixing @ np.array(motions)
