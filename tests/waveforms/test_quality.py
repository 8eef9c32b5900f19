"""Each fault is rejected for its own reason, and what is sound is kept."""

import numpy as np
import pytest

import calib
from tests.waveforms import station as s
from tests.waveforms.faults import FAULTS, spiked, with_fault, with_gap, with_second_event
from tests.waveforms.station import assert_alike, channel, channels, counts, only_record, stream_of

S_TIME = s.ORIGIN + s.S_S
ACCELEROMETER_CODES = ("HNN", "HNE", "HNZ")


@pytest.mark.parametrize("name", [name for name in FAULTS if "softly" not in name])
def test_a_fault_is_named(station, name):
    fault, reason, in_all = FAULTS[name]
    run = station.run(with_fault(station.stream, fault, S_TIME - 1 * ("spike" in name), in_all))
    assert run.tables["rejected"]["reason"].unique().tolist() == [reason]
    assert run.tables["rejected"]["trace_id"].nunique() == 3 and not len(run.tables["records"])


def test_gradual_saturation_is_found_by_its_many_crests(station):
    motion = station.stream[0].data - 1234
    limit = np.abs(motion).max() / 6
    station.stream[0].data = (limit * np.tanh(motion / limit)).round().astype(np.int32)
    assert station.reasons() == {"clipped"}


def test_a_constant_channel_is_dead(station):
    station.stream[1].data[:] = 7
    assert station.reasons() == {"dead_channel"}


@pytest.mark.parametrize(
    ("prefix", "sensor", "share", "is_clipped"),
    [
        ("HH", (*s.BROADBAND[:2], 2e9, "M/S"), 0.85, True),
        ("HH", (*s.BROADBAND[:2], 2e9, "M/S"), 0.7, False),
        ("HH", (*s.BROADBAND[:2], 2e9, "M/S"), 2.0, False),
        # 1.7 cm/s, with room in the digitiser.
        ("HH", (*s.BROADBAND[:2], 3e8, "M/S"), 0.6, True),
        ("HN", s.ACCELEROMETER, 0.9, False),
    ],
)
def test_a_seismometer_clips_before_its_digitiser(station, prefix, sensor, share, is_clipped):
    size = share * 2**23 / np.abs(counts(s.shaking(), sensor) - 1234).max()
    stream = stream_of(
        counts(s.with_noise(size * s.shaking()), sensor), [prefix + c for c in "NEZ"]
    )
    run = station.run(stream, channels(prefix, sensor), s.CATALOGUE.replace("3.5", "5"))
    assert set(run.tables["rejected"]["reason"]) == ({"clipped"} if is_clipped else set())


def test_a_clipped_vertical_spoils_a_seismometer_and_a_dead_one_does_not(station):
    sound = station.record()
    station.stream[2].data = np.clip(station.stream[2].data, -15_000, 15_000)
    assert station.reasons() == {"clipped"}
    station.stream[2].data[:] = 0
    run = station.run()
    assert_alike(only_record(run), sound, 1e-6)
    assert run.tables["rejected"][["trace_id", "reason"]].to_numpy().tolist() == [
        ["XX.ONE..HHZ", "dead_channel"]
    ]
    assert only_record(run)["trace_ids"] == "XX.ONE..HHE XX.ONE..HHN"


@pytest.mark.parametrize(
    ("fault", "after_s"), [(spiked, -12), (spiked, 14), (with_gap, -20), (with_gap, 16)]
)
def test_a_fault_outside_the_waves_costs_nothing(station, fault, after_s):
    record = station.record(with_fault(station.stream, fault, S_TIME + after_s))
    assert_alike(record, station.record())
    assert (record["flags"] == "spike_removed") == (fault is spiked)


def test_pieces_are_joined_unless_they_disagree(station):
    first, second = station.stream.slice(None, S_TIME + 2), station.stream.slice(S_TIME + 1).copy()
    assert_alike(station.record(first + second + second), station.record(), 1e-6)
    second[0].data += 500
    assert station.reasons(first + second) == {"gap"}


def test_a_second_event_is_rejected_in_the_s_window_and_cut_off_after_it(station):
    assert station.reasons(with_fault(station.stream, with_second_event(6, 1), S_TIME, True)) == {
        "second_event"
    }
    record = station.record(with_fault(station.stream, with_second_event(18, 3), S_TIME, True))
    assert record["flags"] == "coda_cut"
    assert_alike(record, station.record(), 0.02)


@pytest.mark.parametrize(
    ("delay_s", "mag", "is_kept"), [(2, 3.4, False), (2, 2.0, True), (-60, 3.4, True)]
)
def test_a_second_event_of_the_catalogue_counts_by_its_size_and_time(
    station, delay_s, mag, is_kept
):
    run = station.run(catalogue=f"{s.CATALOGUE}E2,{s.ORIGIN + delay_s},40,20,10,{mag},ML\n")
    own = run.tables["rejected"].query("event_id == 'E1'")
    assert ("E1" in set(run.tables["records"]["event_id"])) == is_kept
    assert is_kept or own["detail"].str.contains("E2").all()


def test_noise_alone_gives_no_record(station):
    assert station.reasons(stream_of(counts(s.with_noise(0 * station.motion), s.BROADBAND))) == {
        "low_snr"
    }


def test_a_record_that_starts_among_its_p_waves_is_kept_and_flagged(station):
    record = station.record(station.stream.slice(s.ORIGIN + s.P_S + 0.5))
    assert "no_noise_window" in record["flags"]
    assert_alike(record, station.record(), 0.05)


def test_windows_follow_picks_where_the_travel_time_is_wrong(station):
    late = station.stream.copy()
    for trace in late:
        trace.stats.starttime += 5
    header = "# 2020 3 1 23 59 55.0 40 20 10 3.5 0 0 0 7"
    for picks, source, flagged in (
        (f"ONE {s.P_S + 5:.2f} 1 P\nONE {s.S_S + 5:.2f} 1 S", "picks", False),
        (f"XX.ONE {s.P_S + 5:.2f} 1 P\nXX.ONE 55 1 S", "P pick", True),
    ):
        record = station.record(late, catalogue=f"{header}\n{picks}\n")
        assert (record["windows_from"], record["flags"] == "pick_ignored") == (source, flagged)
        assert_alike(record, station.record(), 0.03)


def two_sensors(station, factor=1, **about):
    stream = station.stream + stream_of(
        counts(station.motion, s.ACCELEROMETER), ACCELEROMETER_CODES
    )
    return stream, channels() + channels("HN", s.ACCELEROMETER, factor=factor, **about)


def test_two_sensors_give_one_record_from_the_one_that_did_not_clip(station):
    stream, listed = two_sensors(station)
    run = station.run(stream, listed)
    assert only_record(run)["gain_ratio"] == pytest.approx(1, abs=0.01) and not run.warnings
    assert run.tables["rejected"]["reason"].tolist() == ["second_sensor"] * 3
    for clipping, other in ((0, "HNE"), (3, "HHE")):
        changed = stream.copy()
        changed[clipping].data = np.minimum(
            changed[clipping].data, changed[clipping].data.max() // 3
        )
        assert other in station.record(changed, listed)["trace_ids"]


def test_the_quieter_sensor_is_taken_unless_it_is_in_a_borehole(station):
    noisy = stream_of(
        counts(s.with_noise(station.motion, 2e-5, 5), s.ACCELEROMETER), ACCELEROMETER_CODES
    )
    for depth, expected in ((0, "HHE"), (80, "HNE")):
        listed = channels(depth=depth) + channels("HN", s.ACCELEROMETER)
        assert expected in station.record(station.stream + noisy, listed)["trace_ids"]


def test_sensors_that_disagree_make_the_gain_suspect(station):
    run = station.run(*two_sensors(station, factor=2))
    assert only_record(run)["flags"] == "gain_suspect"
    assert abs(np.log2(only_record(run)["gain_ratio"])) == pytest.approx(1, abs=0.02)
    assert "a gain is suspect at XX.ONE" in run.warnings[0]
    assert not station.run(*two_sensors(station, factor=2, depth=80)).warnings
    stream = two_sensors(station)[0]
    for wrong, right in ((100, 1), (1, 100)):
        listed = channels(factor=wrong) + channels("HN", s.ACCELEROMETER, factor=right)
        assert_alike(station.record(stream, listed), station.record())


def test_the_response_is_that_of_the_epoch(station):
    change = s.ORIGIN - 86_400
    listed = channels(factor=4, end_date=change) + channels(start_date=change)
    assert_alike(station.record(listed=listed), station.record(), 1e-6)
    overlapping = station.record(listed=channels(factor=4) + channels(start_date=change))
    assert overlapping["flags"] == "overlapping_epochs"
    assert_alike(overlapping, station.record(), 1e-6)


def with_stated_sensitivity(factor):
    listed = channels()
    listed[0].response.instrument_sensitivity.value *= factor
    return listed


def without_stages(prefix):
    listed = channels(prefix)
    for one in listed:
        one.response.response_stages = []
    return listed


def test_a_mere_sensitivity_serves_a_broadband_and_not_a_short_period_sensor(station):
    record = station.record(listed=without_stages("HH"))
    assert record["flags"] == "flat_response" and record["fmin_hz"] >= 0.2
    assert_alike(record, station.record())
    stream = stream_of([trace.data for trace in station.stream], ("EHN", "EHE", "EHZ"))
    with pytest.raises(calib.InputError, match="not the poles"):
        station.run(stream, without_stages("EH"))
    assert (
        station.record(stream, without_stages("EH"), settings={"process.band_hz": [2, 40]})[
            "fmin_hz"
        ]
        == 2
    )


@pytest.mark.parametrize(("rate", "highest_hz"), [(200, 31.6), (50, 15.8)])
def test_metadata_for_another_sampling_rate_are_used_with_a_warning(station, rate, highest_hz):
    listed = channels()
    for one in listed:
        one.sample_rate = rate
    run = station.run(listed=listed)
    assert only_record(run)["fmax_hz"] == highest_hz and "another rate" in run.warnings[0]


@pytest.mark.parametrize(
    ("listed", "words"),
    [
        (lambda: channels(end_date=s.ORIGIN - 10), "No epoch of XX.ONE..HHE holds 2020-03-01"),
        (lambda: channels(location="10"), "no response for XX.ONE..HHE"),
        (lambda: channels() + channels(factor=2), "two gains"),
        (lambda: with_stated_sensitivity(2), "0.5 times its stated sensitivity"),
        (lambda: channels(sensor=([], [], 1e4, "PA")), "'PA', which is no unit of ground motion"),
        (lambda: channels(factor=1e-9), "implausible_amplitude"),
    ],
)
def test_a_response_that_cannot_be_used_is_refused_with_its_cause(station, listed, words):
    with pytest.raises(calib.InputError, match=words):
        station.run(listed=listed())


def test_a_seismometers_response_on_an_accelerometers_code_is_refused(station):
    with pytest.raises(calib.InputError, match="coded as an accelerometer"):
        station.run(
            stream_of([t.data for t in station.stream], ACCELEROMETER_CODES), channels("HN")
        )


@pytest.mark.parametrize(("unit", "factor"), [("nm/s", 1e-9), ("CM/SEC", 1e-2), ("um/s", 1e-6)])
def test_a_response_may_be_in_any_unit(station, unit, factor):
    listed = [channel(f"HH{letter}", (*s.BROADBAND[:3], unit), factor) for letter in "NEZ"]
    assert_alike(station.record(listed=listed), station.record(), 1e-4)


def test_one_horizontal_or_two_parallel_ones_give_no_record(station):
    assert station.reasons(station.stream[1:]) == {"no_horizontals"}
    listed = [channel("HHN"), channel("HHE", azimuth=10), channel("HHZ")]
    assert station.reasons(listed=listed) == {"no_horizontals"}
