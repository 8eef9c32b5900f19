"""A synthetic network and its earthquakes: the truth that its waveforms are made from."""

from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveInt, model_validator

from calib.core.geography import distance_km
from calib.core.scenarios import Scenarios
from calib.core.values import Span, Value
from calib.simulation.simulation import Simulation
from calib.waveforms.events import time_of

_KM_PER_DEGREE = 111.195
_FIRST_TIME, _BETWEEN_EVENTS_S = time_of(2020, 1, 1, 1), 3600.0
NETWORK = "XX"


class WaveformDesign(Value):
    """A span is [lowest, highest], or one number. Standard deviations are in ln units.

    Attributes
    ----------
    repi_km
        The stations' distances from the middle of the epicentres.
    mw_share
        The share of the events, the largest, whose Mw is in the catalogue. The others have an ML.
    noise
        Without it, records have no ambient noise, and differ only by their random phases and stress.
    noise_g
        The usual rms of the ambient noise.
    """

    events: PositiveInt = 30
    stations: PositiveInt = Field(10, le=9999)
    mag: Span = (2.0, 5.0)
    repi_km: Span = (8.0, 120.0)
    depth_km: Span = (4.0, 14.0)
    mw_share: float = Field(0.2, ge=0, le=1)
    noise: bool = True
    noise_g: NonNegativeFloat = 1e-7
    stress_sd: NonNegativeFloat = 0.6
    kappa_sd: NonNegativeFloat = 0.2
    phi_s2s: NonNegativeFloat = 0.2
    phi_ss: NonNegativeFloat = 0.2

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, largest in (("mag", 7.5), ("repi_km", 600), ("depth_km", 35)):
            low, high = getattr(self, name)
            if not 0 < low <= high <= largest:
                raise ValueError(f"{name} is [lowest, highest], above 0 and up to {largest}")
        return self


def _places(distance: Any, rng: np.random.Generator) -> tuple[Any, Any]:
    """About the point where the equator meets the prime meridian, which is no real network's."""
    azimuth = rng.uniform(0, 2 * np.pi, len(distance))
    return tuple((distance * f(azimuth) / _KM_PER_DEGREE).round(4) for f in (np.cos, np.sin))


def _events(
    simulation: Simulation, design: WaveformDesign, rng: np.random.Generator
) -> pd.DataFrame:
    count = design.events
    mw = (design.mag[0] + np.ptp(design.mag) * rng.beta(1, 1.6, count)).round(2)
    depth_km = rng.uniform(*design.depth_km, count).round(1)
    lat, lon = _places(0.2 * design.repi_km[1] * np.sqrt(rng.random(count)), rng)
    usual = simulation.source.stress(
        Scenarios.of(mag=mw, depth_km=depth_km, rrup_km=np.full(count, 50.0))
    )
    ln_excess = design.stress_sd * rng.standard_normal(count)
    # ML falls below Mw for small events, and grows with stress.
    ml = (
        mw
        + 0.1
        - 0.3 * np.maximum(3.5 - mw, 0)
        + 0.1 * ln_excess
        + 0.1 * rng.standard_normal(count)
    )
    has_mw = mw.argsort().argsort() >= count - round(design.mw_share * count)
    return pd.DataFrame(
        {
            "event_id": [f"synthetic-E{number + 1:04d}" for number in range(count)],
            "mag": mw,
            "depth_km": depth_km,
            "event_lat": lat,
            "event_lon": lon,
            "true_stress_bar": usual * np.exp(ln_excess),
            "catalogue_ml": ml.round(2),
            "catalogue_has_mw": has_mw,
            "_time": _FIRST_TIME
            + _BETWEEN_EVENTS_S * np.arange(count)
            + rng.uniform(0, 60, count).round(2),
        }
    )


def _stations(
    simulation: Simulation, design: WaveformDesign, rng: np.random.Generator
) -> pd.DataFrame:
    count, scatter = design.stations, float(design.noise)
    lat, lon = _places(
        np.interp(np.linspace(0, 1, count), [0, 1], np.sqrt(design.repi_km)) ** 2, rng
    )

    def factors(sd: float) -> Any:
        """Their geometric mean is one, so that the network's average site is the simulation's."""
        draws = scatter * sd * rng.standard_normal(count)
        return np.exp(draws - draws.mean())

    return pd.DataFrame(
        {
            "station_id": [f"{NETWORK}.S{number + 1:03d}" for number in range(count)],
            "station_lat": lat,
            "station_lon": lon,
            "true_kappa_s": simulation.site.kappa_s * factors(design.kappa_sd),
            "true_site_factor": factors(design.phi_s2s),
            "_noise_g": scatter * design.noise_g * factors(0.5),
            # Every third station's horizontals are turned, and every fourth also has an accelerometer.
            "_azimuth_deg": np.where(np.arange(count) % 3 == 2, rng.integers(10, 80, count), 0),
            "_has_accelerometer": np.arange(count) % 4 == 0,
        }
    )


def true_records(
    simulation: Simulation, design: WaveformDesign, rng: np.random.Generator
) -> pd.DataFrame:
    """Every event at every station. `mag` is the true Mw."""
    frame = _events(simulation, design, rng).merge(_stations(simulation, design, rng), how="cross")
    places = frame[["event_lat", "event_lon", "station_lat", "station_lon"]].to_numpy().T
    frame["repi_km"] = distance_km(*places).round(3)
    frame["rrup_km"] = np.hypot(frame["repi_km"], frame["depth_km"]).round(3)
    frame["_factor"] = np.exp(design.noise * design.phi_ss * rng.standard_normal(len(frame)))
    return frame
