"""A synthetic network's files: miniSEED, StationXML and QuakeML."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from calib.core.progress import progress
from calib.simulation.simulation import Simulation
from calib.waveforms.extra import obspy_warnings
from calib.waveforms.synthetic import counts
from calib.waveforms.synthetic.network import NETWORK, WaveformDesign, true_records

_ABOUT = "Synthetic, from calib"
# Only the nearer stations are picked, as in most catalogues.
_PICKED_WITHIN_KM, _PICK_ERROR_S = 60.0, 0.05


def _orientations(record: Any) -> list[tuple[str, float, float]]:
    """Each component's letter, azimuth and dip."""
    azimuth = float(record["_azimuth_deg"])
    first, second = "12" if azimuth else "NE"
    return [(first, azimuth, 0.0), (second, azimuth + 90, 0.0), ("Z", 0.0, -90.0)]


def _code(record: Any) -> str:
    return str(record["station_id"].partition(".")[2])


def _channels(record: Any) -> Iterator[Any]:
    from obspy.core.inventory import Channel, Response

    for sensor in counts.sensors_of(record):
        response = Response.from_paz(
            list(sensor.zeros), list(sensor.poles), sensor.gain, 1.0, sensor.unit, "COUNTS",
            normalization_factor=sensor.normalization,
        )  # fmt: skip
        response.instrument_sensitivity.value = sensor.gain
        for letter, azimuth, dip in _orientations(record):
            yield Channel(
                sensor.code + letter, "", record["station_lat"], record["station_lon"], 0, 0,
                azimuth=azimuth, dip=dip, sample_rate=counts.RATE_HZ, response=response,
            )  # fmt: skip


def _write_stations(truth: pd.DataFrame, path: Path) -> None:
    from obspy import UTCDateTime
    from obspy.core.inventory import Inventory, Network, Station

    stations = [
        Station(_code(one), one["station_lat"], one["station_lon"], 0, list(_channels(one)))
        for one in truth.drop_duplicates("station_id").to_dict("records")
    ]
    network = Network(NETWORK, stations, description=_ABOUT)
    inventory = Inventory(
        [network], _ABOUT, created=UTCDateTime(truth["_time"].iloc[0]), module_uri=None
    )
    inventory.write(str(path), "STATIONXML")


def _event(records: pd.DataFrame, rng: np.random.Generator) -> Any:
    from obspy import UTCDateTime
    from obspy.core import event as quakeml

    own = records.iloc[0]
    name, time = f"smi:local/{own['event_id']}", UTCDateTime(own["_time"])
    place = {
        "latitude": own["event_lat"],
        "longitude": own["event_lon"],
        "depth": 1000 * own["depth_km"],
    }
    sizes = {"ML": own["catalogue_ml"]} | ({"Mw": own["mag"]} if own["catalogue_has_mw"] else {})
    picks = [
        quakeml.Pick(
            resource_id=f"{name}/{_code(record)}/{phase}",
            time=time + round(record["rrup_km"] / speed + rng.normal(0, _PICK_ERROR_S), 2),
            waveform_id=quakeml.WaveformStreamID(NETWORK, _code(record)),
            phase_hint=phase,
        )
        for record in records[records["repi_km"] < _PICKED_WITHIN_KM].to_dict("records")
        for phase, speed in (("P", counts.VP_KM_S), ("S", counts.VS_KM_S))
    ]
    return quakeml.Event(
        resource_id=name,
        event_type="earthquake",
        origins=[quakeml.Origin(resource_id=f"{name}/origin", time=time, **place)],
        magnitudes=[
            quakeml.Magnitude(resource_id=f"{name}/{scale}", mag=mag, magnitude_type=scale)
            for scale, mag in sizes.items()
        ],
        picks=picks,
    )


def _write_record(
    simulation: Simulation, record: Any, folder: Path, rng: np.random.Generator
) -> None:
    from obspy import Stream, Trace, UTCDateTime

    start = UTCDateTime(record["_time"] - counts.BEFORE_ORIGIN_S)
    about = {
        "network": NETWORK,
        "station": _code(record),
        "starttime": start,
        "sampling_rate": counts.RATE_HZ,
    }
    traces = [
        Trace(samples, about | {"channel": code + letter})
        for code, components in counts.recorded(simulation, record, rng).items()
        for samples, (letter, _, _) in zip(components, _orientations(record), strict=True)
    ]
    Stream(traces).write(str(folder / f"{record['station_id']}.mseed"), "MSEED")


def write_network(
    simulation: Simulation, design: WaveformDesign, seed: int, folder: Path
) -> pd.DataFrame:
    """Into an empty folder. It returns the truth, with a row for each event at each station."""
    from obspy import Catalog

    rng = np.random.default_rng(seed)
    truth, events = true_records(simulation, design, rng), []
    with obspy_warnings(), progress("Writing waveforms", design.events) as advance:
        for event_id, records in truth.groupby("event_id"):
            (place := folder / "waveforms" / str(event_id)).mkdir(parents=True)
            for record in records.to_dict("records"):
                _write_record(simulation, record, place, rng)
            events.append(_event(records, rng))
            advance(1)
        catalogue = Catalog(events, resource_id="smi:local/synthetic", description=_ABOUT)
        catalogue.write(str(folder / "catalogue.xml"), "QUAKEML")
        _write_stations(truth, folder / "stations.xml")
    return truth.loc[:, ~truth.columns.str.startswith("_")]
