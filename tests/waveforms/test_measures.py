"""Amplitudes and bands, against ground motion that is known exactly."""

import numpy as np
import pytest
from scipy import signal

from calib.core.ruptures import mean_distances_km
from calib.simulation.time_domain.oscillators import median_peak
from calib.waveforms.settings import ProcessSettings
from calib.waveforms.windows.arrivals import travel_times_s
from tests.support import G
from tests.waveforms import station as s
from tests.waveforms.station import assert_alike, channel, channels, counts, stream_of


def rotd50(pair):
    angles = np.radians(np.arange(180))
    return np.median(np.abs(np.column_stack([np.cos(angles), np.sin(angles)]) @ pair).max(axis=1))


def through(motion, transfer):
    """In the frequency domain, and sampled finely."""
    f = np.maximum(np.fft.rfftfreq(motion.shape[1], 1 / s.RATE), 1e-9)
    spectrum = np.fft.rfft(motion) * transfer(f) * (f > 0.05)
    return 8 * np.fft.irfft(spectrum, 8 * motion.shape[1])[:, 8 * 44 * s.RATE : 8 * 60 * s.RATE]


def oscillator(period_s):
    return lambda f: 1 / (1 - (f * period_s) ** 2 + 0.1j * f * period_s)


def test_peaks_are_those_of_the_ground_motion(station):
    records = station.run(vertical=True).tables["records"].set_index("component")
    transfers = {"PGA": lambda f: 100 / G, "PGV": lambda f: 100 / (2j * np.pi * f)}
    transfers |= {
        f"SA({t})": lambda f, t=t: 100 / G * oscillator(t)(f) for t in (0.01, 0.05, 0.1, 0.3, 1.0)
    }
    for name, transfer in transfers.items():
        response = through(s.shaking(), transfer)
        assert records.loc["RotD50", name] == pytest.approx(rotd50(response[:2]), rel=0.02), name
        assert records.loc["vertical", name] == pytest.approx(
            np.abs(response[2]).max(), rel=0.02
        ), name
    assert records.loc["RotD50", ["repi_km", "rjb_km"]].tolist() == pytest.approx(
        [s.REPI_KM] * 2, abs=0.01
    )
    assert records.loc["RotD50", ["rhypo_km", "rrup_km"]].tolist() == pytest.approx(
        [s.RHYPO_KM] * 2, abs=0.01
    )


def pulse(f):
    """A Fourier spectrum in cm/s: a Brune source with a corner of 3 Hz, and a kappa of 0.03 s."""
    return (
        0.2
        * (f / 3) ** 2
        / (1 + 1j * f / 3) ** 2
        * np.exp(-np.pi * 0.03 * f)
        / (1 + (f / 42) ** 24)
    )


def pulses(noise_sd, second=0.5):
    f = np.fft.rfftfreq(len(s.TIMES), 1 / s.RATE)
    one = (
        np.fft.irfft(pulse(f) * np.exp(-2j * np.pi * f * (s.BEFORE_S + s.S_S + 0.5))) * s.RATE / 100
    )
    return s.with_noise(np.outer([1, second, 1], one), noise_sd)


@pytest.mark.parametrize(
    ("prefix", "sensor"), [("HH", s.BROADBAND), ("EH", s.GEOPHONE), ("HN", s.ACCELEROMETER)]
)
def test_fourier_amplitudes_are_the_rms_of_the_horizontals(station, prefix, sensor):
    stream = stream_of(counts(pulses(1e-6), sensor), [prefix + c for c in "NEZ"])
    record = station.record(stream, channels(prefix, sensor))
    f = np.array([0.501, 1.0, 2.0, 5.01, 10.0, 20.0])
    found = record[[f"FAS({one})" for one in f]].astype(float)
    np.testing.assert_allclose(found, np.abs(pulse(f)) * np.sqrt((1 + 0.25) / 2), rtol=0.025)
    # The window lasts about 10 s, which does not hold two cycles of this.
    assert np.isnan(record["FAS(0.158)"]) and record["fmax_hz"] == 31.6


def test_a_strong_coda_does_not_leak_into_the_low_frequencies(station):
    after = np.maximum(s.TIMES - s.S_S - 1, 0)
    ringing = (
        1e-2
        * np.sin(2 * np.pi * 1.2 * after)
        * np.exp(-after / 8)
        * np.sin(np.pi / 2 * np.minimum(after / 2, 1)) ** 2
    )
    stream = stream_of(
        counts(
            pulses(1e-7, 1) + np.gradient(np.gradient(ringing)) * (s.RATE / 7.5) ** 2, s.BROADBAND
        )
    )
    assert station.record(stream)["FAS(0.316)"] == pytest.approx(abs(pulse(0.316)), rel=0.15)


def test_the_band_is_where_the_signal_is_three_times_the_noise(station):
    sd = 1.5e-4
    stream = stream_of(counts(pulses(sd, 1), s.ACCELEROMETER), ("HNN", "HNE", "HNZ"))
    record = station.record(stream, channels("HN", s.ACCELEROMETER))
    # By Parseval, in cm/s.
    noise = 100 * sd * np.sqrt(record["s_window_s"] / s.RATE)
    floors = record.filter(like="noise_floor").astype(float)[
        "noise_floor(5.01)":"noise_floor(31.6)"
    ]
    assert np.sqrt(np.mean(floors**2)) == pytest.approx(np.sqrt(8) * noise, rel=0.08)
    f = np.geomspace(0.1, 40, 500)
    ends = f[np.abs(pulse(f)) > np.sqrt(8) * noise][[0, -1]]
    assert np.abs(np.log(record[["fmin_hz", "fmax_hz"]].astype(float) / ends)).max() < 0.35
    assert np.isnan(record[["FAS(0.398)", "FAS(31.6)", "SA(3.0)"]].astype(float)).all()
    assert record["noise_floor(31.6)"] > 0 and record["SA(0.01)"] > 0


def test_the_power_of_the_noise_is_taken_off(station):
    """A signal of white noise, with 4 times the power of the ambient noise."""
    rng = np.random.default_rng(3)
    motion = 1e-3 * (
        rng.standard_normal((3, len(s.TIMES)))
        * np.where(np.abs(s.TIMES - s.S_S - 14) < 16, 5**0.5, 1)
    )
    stream = stream_of(counts(motion, s.ACCELEROMETER), ("HNN", "HNE", "HNZ"))
    settings = {"process.min_snr": 1.5, "process.window_s_per_km": 0.7}
    record = station.record(stream, channels("HN", s.ACCELEROMETER), settings=settings)
    found = record["FAS(10.0)":"FAS(31.6)"].astype(float)
    # The taper at the window's end takes 10 % of the power.
    power = (5 * 0.9 - 1) * (100 * 1e-3) ** 2 * record["s_window_s"] / s.RATE
    assert np.mean(found**2) == pytest.approx(power, rel=0.1)


def test_pga_is_left_empty_where_the_sampling_misses_it(station):
    slow = station.stream.copy()
    for trace in slow:
        trace.data, trace.stats.sampling_rate = (
            signal.resample_poly(trace.data - 1234.0, 1, 5).round().astype(np.int32),
            20,
        )
    listed = channels()
    for one in listed:
        one.sample_rate = 20
    record = station.record(slow, listed)
    assert (
        np.isnan(record["PGA"])
        and np.isnan(record["SA(0.1)"])
        and "peaks_beyond_band" in record["flags"]
    )
    assert record["fmax_hz"] == 6.31
    assert record["SA(0.5)"] == pytest.approx(station.record()["SA(0.5)"], rel=0.03)


def along(azimuth_deg, dip_deg):
    azimuth, dip = np.radians([azimuth_deg, dip_deg])
    return [np.cos(dip) * np.cos(azimuth), np.cos(dip) * np.sin(azimuth), -np.sin(dip)]


@pytest.mark.parametrize(
    "axes",
    [
        {"HH1": (37, 0), "HH2": (127, 0), "HHZ": (0, -90)},
        {"HH1": (200, 0), "HH2": (260, 0), "HH3": (0, 90)},
        {"HHU": (90, -35.3), "HHV": (330, -35.3), "HHW": (210, -35.3)},
    ],
    ids=["turned", "not at right angles", "triaxial"],
)
def test_horizontals_of_any_orientation_give_the_same_record(station, axes):
    motion = np.array([along(*angles) for angles in axes.values()]) @ station.motion
    listed = [channel(code, azimuth=azimuth, dip=dip) for code, (azimuth, dip) in axes.items()]
    assert_alike(
        station.record(stream_of(counts(motion, s.BROADBAND), axes), listed), station.record()
    )


def test_components_are_put_on_one_clock(station):
    """Otherwise the strong horizontals would leak into a triaxial sensor's vertical."""
    axes = {"HHU": (90, -35.3), "HHV": (330, -35.3), "HHW": (210, -35.3)}
    motion = np.array([along(*angles) for angles in axes.values()]) @ (
        station.motion * [[1], [1], [0.1]]
    )
    fine = (
        signal.resample(counts(motion, s.BROADBAND), 10 * len(s.TIMES), axis=1)
        .round()
        .astype(np.int32)
    )
    stream = stream_of([fine[0, ::10], fine[1, 34::10], fine[2, ::10]], axes)
    stream[1].stats.starttime += 0.034
    listed = [channel(code, azimuth=azimuth, dip=dip) for code, (azimuth, dip) in axes.items()]
    found, expected = (
        run.tables["records"].iloc[1]
        for run in (station.run(stream, listed, vertical=True), station.run(vertical=True))
    )
    assert_alike(found, expected, 0.02, factor=0.1)


def test_rotd50_has_the_smaller_peaks_of_other_directions():
    pair = np.random.default_rng(0).uniform(-0.5, 0.5, (2, 500)).astype(np.float32)
    pair[:, 7], pair[:, 9] = (1, 0), (0.5, 0.56)
    assert median_peak(pair, True) == pytest.approx(rotd50(pair), rel=1e-5)


def test_mean_distances_are_those_to_ruptures_about_the_hypocentre():
    assert mean_distances_km(0, 10, 20) == pytest.approx((np.hypot(10, 20), 20), rel=0.003)
    rng, found = np.random.default_rng(0), []
    # Wells & Coppersmith (1994) at M6.5, as a cloud of points.
    along_km, down_km = (
        x.ravel() for x in np.meshgrid(np.linspace(0, 24.8, 40), np.linspace(0, 11.7, 20))
    )
    for dip in np.radians(rng.choice([80, 42.5, 55], 1500, p=[0.5, 0.3, 0.2])):
        strike, down = rng.uniform(0, 2 * np.pi), down_km - min(0.6 * 11.7, 5 / np.sin(dip))
        place = (along_km - rng.uniform(0, 24.8) + 1j * down * np.cos(dip)) * np.exp(
            1j * strike
        ) - 15
        found.append([np.hypot(np.abs(place), 5 + down * np.sin(dip)).min(), np.abs(place).min()])
    assert mean_distances_km(6.5, 5, 15) == pytest.approx(np.mean(found, axis=0), rel=0.03)


def test_travel_times_are_near_those_of_a_global_model():
    from obspy.taup import TauPyModel

    for repi_km, depth_km in ((30, 10), (300, 10), (50, 120)):
        arrivals = TauPyModel().get_travel_times(depth_km, repi_km / 111.195, ["p", "P", "s"])
        p_s, s_s = travel_times_s(repi_km, depth_km, ProcessSettings())
        assert p_s == pytest.approx(arrivals[0].time, rel=0.06)
        assert repi_km > 200 or s_s == pytest.approx(arrivals[-1].time, rel=0.06)
