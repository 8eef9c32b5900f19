"""One synthetic station, whose ground motion is known exactly, and is made without calib."""

import itertools

import numpy as np
import obspy
from obspy.core import inventory
from scipy import signal

import calib

RATE, BEFORE_S, LENGTH_S = 100, 40, 90
ORIGIN = obspy.UTCDateTime("2020-03-01T23:59:55")
# 0.3 degrees north of an event 10 km deep.
REPI_KM = 0.3 * 111.195
RHYPO_KM = np.hypot(REPI_KM, 10)
P_S, S_S = RHYPO_KM / 6, RHYPO_KM / 3.5
CATALOGUE = f"id,time,lat,lon,depth_km,mag,mag_type\nE1,{ORIGIN},40,20,10,3.5,ML\n"
TIMES = np.arange(LENGTH_S * RATE) / RATE - BEFORE_S
NOISE_M_S2 = 2e-6
# Zeros, poles, counts for each unit at high frequency or at rest, and the unit.
GEOPHONE = ([0, 0], [-4.44 + 4.44j, -4.44 - 4.44j], 2e8, "M/S")
BROADBAND = ([0, 0], [-0.037 + 0.037j, -0.037 - 0.037j], 6e8, "M/S")
ACCELEROMETER = ([], [], 4e6, "M/S**2")


def shaking(seed=0, size=2e-3):
    """North, east and up in m/s^2: P and S as bursts of noise at 1-20 Hz, which decay."""
    rng = np.random.default_rng(seed)
    after = [np.maximum(TIMES - start, 0) for start in (P_S, S_S)]
    envelope = sum(
        share * t / 0.7 * np.exp(1 - t / 0.7) + share * 0.05 * (t > 0) * np.exp(-t / 6)
        for share, t in zip((0.2, 1), after, strict=True)
    )
    band = signal.butter(2, [1, 12], "band", fs=RATE, output="sos")
    motion = signal.sosfilt(band, rng.standard_normal((3, len(TIMES))) * envelope)
    return size * signal.sosfilt(signal.butter(8, 35, fs=RATE, output="sos"), motion)


def with_noise(motion, sd=NOISE_M_S2, seed=1):
    return motion + np.random.default_rng(seed).normal(0, sd, motion.shape)


def counts(motion, sensor):
    """By a recursive filter on finely resampled motion."""
    zeros, poles, gain, unit = sensor
    if unit == "M/S":
        fine = signal.resample(motion, 16 * motion.shape[1], axis=1)
        sos = signal.zpk2sos(*signal.bilinear_zpk(zeros[1:], poles, 1, 16 * RATE))
        motion = signal.sosfilt(sos, fine)[:, ::16]
    return np.round(gain * motion + 1234).astype(np.int32)


def stream_of(samples, codes=("HHN", "HHE", "HHZ"), **about):
    header = {
        "network": "XX",
        "station": "ONE",
        "sampling_rate": RATE,
        "starttime": ORIGIN - BEFORE_S,
    } | about
    return obspy.Stream(
        [
            obspy.Trace(np.ascontiguousarray(x), header | {"channel": c})
            for x, c in zip(samples, codes, strict=True)
        ]
    )


def channel(code, sensor=BROADBAND, factor=1, location="", **about):
    zeros, poles, gain, unit = sensor
    at_20_hz = abs(np.prod(40j * np.pi - np.array(zeros)) / np.prod(40j * np.pi - np.array(poles)))
    stage = inventory.PolesZerosResponseStage(
        1,
        factor * gain * at_20_hz,
        20.0,
        unit,
        "COUNTS",
        "LAPLACE (RADIANS/SECOND)",
        20.0,
        zeros,
        poles,
        1 / at_20_hz,
    )
    stated = inventory.InstrumentSensitivity(stage.stage_gain, 20.0, unit, "COUNTS")
    response = inventory.Response(instrument_sensitivity=stated, response_stages=[stage])
    angles = {"N": (0, 0), "E": (90, 0), "Z": (0, -90)}.get(code[-1], (None, None))
    about = {"azimuth": angles[0], "dip": angles[1], "depth": 0} | about
    return inventory.Channel(
        code, location, 40.3, 20, 0, sample_rate=RATE, response=response, **about
    )


def channels(prefix="HH", sensor=BROADBAND, **about):
    return [channel(prefix + letter, sensor, **about) for letter in "NEZ"]


class Station:
    """Writes each case into a folder of its own, and processes it."""

    def __init__(self, root):
        self._folders = (root / f"case{number}" / "data" for number in itertools.count())
        self.motion = with_noise(shaking())
        self.stream = stream_of(counts(self.motion, BROADBAND))

    def folder(self, stream=None, listed=None, catalogue=CATALOGUE, form="MSEED"):
        """An empty `stream`, `listed` or `catalogue` leaves that out."""
        (folder := next(self._folders)).mkdir(parents=True)
        for number, trace in enumerate(self.stream if stream is None else stream):
            trace.write(str(folder / f"trace{number}"), form)
        if listed := channels() if listed is None else listed:
            network = inventory.Network("XX", [inventory.Station("ONE", 40.3, 20, 0, listed)])
            inventory.Inventory([network]).write(str(folder / "stations.xml"), "STATIONXML")
        if catalogue:
            (folder / "events.csv").write_text(catalogue)
        return folder

    def run(self, stream=None, listed=None, catalogue=CATALOGUE, form="MSEED", **options):
        return calib.process(self.folder(stream, listed, catalogue, form), **options)

    def record(self, *arguments, **options):
        return only_record(self.run(*arguments, **options))

    def reasons(self, *arguments, **options):
        run = self.run(*arguments, **options)
        assert len(run.tables["records"]) == 0
        return set(run.tables["rejected"]["reason"])


def only_record(run):
    assert len(run.tables["records"]) == 1, run.tables["rejected"]["detail"].tolist()
    return run.tables["records"].iloc[0]


COMPARED = ["PGA", "PGV", "SA(0.1)", "SA(0.5)", "FAS(1.0)", "FAS(3.16)", "FAS(15.8)"]


def assert_alike(record, other, rtol=0.01, factor=1):
    np.testing.assert_allclose(
        record[COMPARED].astype(float),
        factor * other[COMPARED].astype(float),
        rtol=rtol,
        equal_nan=False,
    )
