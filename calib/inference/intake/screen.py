"""The probability that each record, station and event is faulty, judged against the others.

Each kind of fault shows in one statistic of a record's residuals, and all statistics are judged by
the one model of `stats.contamination`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.numerics import Array
from calib.inference.intake.reference import ln_reference
from calib.models.correlation import positions
from calib.records.choosing.channels import sensor_codes
from calib.records.dataset import Dataset
from calib.stats.contamination import Expected, Grouping, Judged, gross_errors

# Smaller errors than these cannot be told from ground motion. An event's is what a unit of magnitude
# does, and each event is judged twice.
_OF_RECORD = Expected(scale=0.4, share=0.003, least_error=np.log(8))
_OF_STATION = Expected(scale=0.4, share=0.01, least_error=np.log(8))
_OF_EVENT = Expected(scale=0.4, share=0.005, least_error=np.log(7))
_OF_NETWORK = Expected(scale=0.2, share=0.01, least_error=np.log(8))
# Below this frequency motion follows the moment more than the stress.
_MOMENT_BELOW_HZ = 2.5
_STATIONS_IN_A_NETWORK = 3
# A spectrum cannot be level where the reference ranges by this much (ln units).
_LEAST_RANGE = 0.3


class Cause(Enum):
    GAIN = auto()
    MAGNITUDE = auto()
    ONE_MEASURE = auto()
    ONE_NUMBER = auto()


@dataclass(frozen=True)
class Suspects:
    """The records, or their groups of one kind, under one cause.

    Attributes
    ----------
    kind
        ``record``, ``station``, ``event``, ``network`` or ``channel``.
    index : (records,)
        Each record's group, or -1.
    detail : (groups,), optional
        The magnitude that an event's records imply, or the measure of a record that stands out.
    """

    kind: str
    cause: Cause
    index: Array
    judged: Judged
    detail: Array | None = None

    @property
    def of_records(self) -> Array:
        """Each record's probability of being in a faulty group."""
        return np.asarray(np.append(self.judged.probability, 0)[self.index])


def _trends(data: Dataset, file_index: Array) -> Array:
    """How a region may depart from the reference, each column times its prior sd: (records, columns)."""

    def centred(values: Array) -> Array:
        known = values[np.isfinite(values)]
        return np.asarray(np.nan_to_num(values - (np.median(known) if len(known) else 0)))

    mag, rrup_km = centred(data.column("mag")), data.column("rrup_km")
    ln_distance = centred(np.log(np.hypot(rrup_km, 6)))
    return np.column_stack(
        [
            3.0 * (file_index[:, None] == np.unique(file_index)),
            0.4 * mag,
            0.1 * mag**2,
            0.5 * ln_distance,
            0.15 * ln_distance**2,
            0.15 * mag * ln_distance,
            0.004 * centred(rrup_km),
            0.5 * centred(np.log(data.column("vs30_mps"))),
            0.04 * centred(np.minimum(data.column("depth_km"), 15)),
        ]
    )


def _mean_of_rows(values: Array) -> Array:
    return np.asarray(pd.DataFrame(values).mean(axis=1), dtype=float)


def _judged(
    values: Array, regressors: Array, groupings: list[Grouping], noise: Expected = _OF_RECORD
) -> list[Judged]:
    """As `gross_errors`, for values of which some are NaN. Those, and groups of only those, are sound."""
    rows = np.flatnonzero(np.isfinite(values))
    indices = [*(one.index for one in groupings), np.arange(len(values))]
    results = [Judged(*np.zeros((2, index.max() + 1))) for index in indices]
    if not len(rows):
        return results
    present = [Grouping(one.index[rows], one.expected) for one in groupings]
    *of_groups, of_values = gross_errors(values[rows], regressors[rows], present, noise)
    places = [*(np.arange(len(one.departure)) for one in of_groups), rows]
    for result, found, own in zip(results, (*of_groups, of_values), places, strict=True):
        result.departure[own], result.probability[own] = found.departure, found.probability
    return results


def _has_one_number(data: Dataset, predicted: Array) -> Array:
    """PGV has another unit, which a conversion may have scaled."""
    columns = np.array(data.imts) != "PGV"
    observed = pd.DataFrame(data.ln_amplitude[:, columns])
    expected = pd.DataFrame(predicted[:, columns]).where(observed.notna())
    is_level = observed.max(axis=1) - observed.min(axis=1) < 1e-9
    has_shape = expected.max(axis=1) - expected.min(axis=1) > _LEAST_RANGE
    return np.asarray(is_level & has_shape & (observed.count(axis=1) >= min(3, columns.sum())))


def _spikes(residuals: Array, imts: tuple[str, ...]) -> tuple[Array, Array]:
    """By how much each record's worst measure lies beyond both its neighbours; and that measure."""
    order = np.argsort(positions(imts), kind="stable")
    table = pd.DataFrame(residuals[:, order].T)
    before, after = table.ffill().shift(1).to_numpy().T, table.bfill().shift(-1).to_numpy().T
    own = residuals[:, order]
    spikes = np.nan_to_num(own - np.clip(own, np.fmin(before, after), np.fmax(before, after)))
    # A spike beside the band's end makes one of the end too, so the level decides between them.
    level = np.nan_to_num(own - _mean_of_rows(own)[:, None])
    worst = np.abs(spikes * level).argmax(axis=1)
    largest = spikes[np.arange(len(own)), worst]
    return np.where(largest == 0, np.nan, largest), np.array(imts)[order][worst]


def _networks(frame: pd.DataFrame) -> pd.Series:
    of_ids = frame["station_id"].str.extract(r"^([^.]+)\.")[0]
    return frame["network"].fillna(of_ids) if "network" in frame else of_ids


# What several stations may share, and with it a wrong gain.
SHARED_BY_STATIONS: dict[str, Callable[[pd.DataFrame], pd.Series]] = {
    "network": _networks,
    "channel": sensor_codes,
}


def _shared_gains(data: Dataset, sensors: Array, stations: Judged) -> Iterator[Suspects]:
    """Networks and channels, judged by their stations' departures as those are by their records."""
    first = data.frame.iloc[np.unique(sensors, return_index=True)[1]]
    departures = np.where(stations.departure == 0, np.nan, stations.departure)
    for kind, labels_of in SHARED_BY_STATIONS.items():
        labels = labels_of(first)
        index = pd.factorize(
            labels.where(labels.map(labels.value_counts()) >= _STATIONS_IN_A_NETWORK)
        )[0]
        if index.max() > 0:
            level = np.full((len(index), 1), 3.0)
            found = _judged(departures, level, [Grouping(index, _OF_NETWORK)], _OF_STATION)[0]
            yield Suspects(kind, Cause.GAIN, index[sensors], found)


def _implied_mags(data: Dataset, columns: Array, predicted: Array, events: Judged) -> Array:
    """The magnitude at which each event would be like the others; only suspects are solved for."""
    implied = data.events["mag"].to_numpy().copy()
    steps = np.linspace(-4, 4, 81)
    for event in np.flatnonzero(events.probability > 0.01):
        rows = np.flatnonzero(data.event_index == event)
        trials = data.scenarios.take(np.tile(rows, len(steps)))
        mags = np.clip(implied[event] + steps, 0, 8.5)
        motion = ln_reference(trials.having(mag=np.repeat(mags, len(rows))), data.imts)
        gains = motion.reshape(len(steps), len(rows), -1) - predicted[rows]
        is_used = data.usable[rows] & columns
        if is_used.any():
            gaps = np.abs(gains[:, is_used].mean(axis=1) - events.departure[event])
            implied[event] = mags[gaps.argmin()]
    return np.asarray(implied)


def suspects(data: Dataset, file_index: Array) -> list[Suspects]:
    """Those of every kind and cause, the widest first. `file_index` has each record's flatfile."""
    each = np.arange(len(data))
    predicted = ln_reference(data.scenarios, data.imts)
    residuals = data.ln_amplitude - predicted
    has_one_number = _has_one_number(data, predicted)
    residuals[has_one_number] = np.nan
    residuals -= pd.DataFrame(residuals).median().to_numpy()

    # A site's two sensors have each their own gain.
    channels = pd.factorize(sensor_codes(data.frame))[0] + 1
    sensors = np.unique(data.station_index * (channels.max() + 1) + channels, return_inverse=True)[
        1
    ]
    trends = _trends(data, file_index)
    groupings = [Grouping(data.event_index, _OF_EVENT), Grouping(sensors, _OF_STATION)]
    events, stations, records = _judged(_mean_of_rows(residuals), trends, groupings)
    is_low = np.array([imt.frequency_hz(name) <= _MOMENT_BELOW_HZ for name in data.imts])
    by_moment = _judged(_mean_of_rows(residuals[:, is_low]), trends, groupings)[0]
    spikes, measures = _spikes(residuals, data.imts)
    filled = Judged(np.full(len(data), np.nan), has_one_number.astype(float))
    return [
        *_shared_gains(data, sensors, stations),
        *(
            Suspects(
                "event",
                Cause.MAGNITUDE,
                data.event_index,
                found,
                _implied_mags(data, columns, predicted, found),
            )
            for found, columns in ((by_moment, is_low), (events, np.ones_like(is_low)))
        ),
        Suspects("station", Cause.GAIN, sensors, stations),
        Suspects("record", Cause.ONE_NUMBER, each, filled),
        Suspects(
            "record", Cause.ONE_MEASURE, each, _judged(spikes, trends[:, :0], [])[0], measures
        ),
        Suspects("record", Cause.GAIN, each, records),
    ]
