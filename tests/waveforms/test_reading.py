"""The same record from every form of waveforms, metadata and catalogue."""

import gzip
import io
import json
import pickle
import shutil
import tarfile
import zipfile

import numpy as np
import obspy
import pytest
from obspy.core.util import get_example_file

import calib
from calib.waveforms.reading import sources
from calib.waveforms.reading.formats import identify
from calib.waveforms.reading.responses import obspy_epochs
from tests.support import G
from tests.waveforms import station as s
from tests.waveforms.station import assert_alike, only_record, stream_of

ISO, MS = "2020-03-01T23:59:55", round(s.ORIGIN.timestamp * 1000)
FEATURE = {
    "type": "Feature", "id": "E1", "properties": {"time": MS, "mag": 3.5, "magType": "ml"},
    "geometry": {"coordinates": [20, 40, 10]},
}  # fmt: skip
QUAKEML = f"""<?xml version="1.0"?>
<q:quakeml xmlns="http://quakeml.org/xmlns/bed/1.2" xmlns:q="http://quakeml.org/xmlns/quakeml/1.2">
<eventParameters><event publicID="quakeml:x/query?eventid=E1&amp;format=xml">
<preferredOriginID>smi:x/good</preferredOriginID>
<origin publicID="smi:x/first"><time><value>2020-03-01T23:00:00Z</value></time></origin>
<origin publicID="smi:x/good"><time><value>{ISO}Z</value></time><latitude><value>40</value></latitude>
<longitude><value>20</value></longitude><depth><value>10000</value></depth></origin>
<magnitude publicID="smi:x/m"><mag><value>3.5</value></mag><type>Ml</type></magnitude>
</event></eventParameters></q:quakeml>"""
CATALOGUES = {
    "QuakeML": (QUAKEML, "E1", "ML"),
    "ComCat": (json.dumps({"type": "FeatureCollection", "features": [FEATURE]}), "E1", "ML"),
    "gmprocess": (
        json.dumps({"id": "E1", "time": ISO, "lat": 40, "lon": 20, "depth": 10, "magnitude": 3.5}),
        "E1",
        "unstated",
    ),
    "FDSN text": (
        "#EventID|Time|Latitude|Longitude|Depth/km|Author|Catalog|Contributor|ContributorID|MagType|"
        f"Magnitude|MagAuthor|EventLocationName\nE1|{ISO}|40|20|10|a|b|c|d|mww|3.5|e|Here, or there\n",
        "E1",
        "Mw",
    ),
    "hypoDD phases": ("# 2020 3 1 23 59 55.0 40 20 10 3.5 0 0 0 7\nTWO 4.0 1 P\n", "7", "unstated"),
    "hypoDD locations": (
        "7 40 20 10 0 0 0 1 1 1 2020 3 1 23 59 55.0 3.5 1 1 1 1 0.1 0.1 1\n",
        "7",
        "unstated",
    ),
    "hypoDD events": ("20200301 23595500 40 20 10 3.5 0 0 0 7\n", "7", "unstated"),
    "date and time": (
        "Date;Time;Lat;Long;Depth (m);ML\n2020/03/01;23:59:55;40;20;10000;3,5\n",
        "20200301T235955",
        "ML",
    ),
    "a zone": (
        "origin_time,latitude,longitude,depth,Mw\n2020-03-02 01:59:55+02:00,40,20,10,3.5\n",
        "20200301T235955",
        "Mw",
    ),
    "parts": (
        "year month day hour minute second lat lon depth mag\n2020 3 1 23 59 55 40 20 10 3.5\n".replace(
            " ", "\t"
        ),
        "20200301T235955",
        "unstated",
    ),
}


@pytest.mark.parametrize("name", CATALOGUES)
def test_a_catalogue_is_found_and_read(station, name):
    text, event_id, scale = CATALOGUES[name]
    record = station.record(catalogue=text)
    found = record[
        ["event_id", "origin_time", "event_lat", "event_lon", "depth_km", "mag", "mag_type"]
    ]
    assert found.tolist() == [event_id, f"{ISO}.000Z", 40, 20, 10, 3.5, scale]


def test_two_catalogues_of_one_event_are_merged_and_its_mw_comes_first(station):
    folder = station.folder()
    (folder / "tensors.csv").write_text(f"time,lat,lon,depth,Mw\n{s.ORIGIN + 1},40.1,20,12,3.3\n")
    record = only_record(calib.process(folder))
    assert record[["event_id", "mag", "mag_type", "other_mag", "other_mag_type"]].tolist() == [
        "E1",
        3.3,
        "Mw",
        3.5,
        "ML",
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (s.CATALOGUE.replace("2020-03-01T", "01/03/2020 "), "row 2, column 'time'.*year first"),
        (s.CATALOGUE.replace(",10,", ",10000,"), "column 'depth_km': '10000' is no depth in km"),
        (s.CATALOGUE.replace("time", "when"), "is no catalogue: it needs the columns time"),
        (s.CATALOGUE.replace("T23", "T21"), "no_event.*UTC"),
        (s.CATALOGUE.replace("3.5", ""), "E1, has no magnitude"),
        (
            s.CATALOGUE.replace("type", "type,type").replace("ML", "ML,quarry blast"),
            "'quarry blast'",
        ),
        (s.CATALOGUE.replace(",40,", ",50,"), "too_far"),
        (QUAKEML[:400], "cannot be read as QUAKEML"),
    ],
)
def test_a_faulty_catalogue_is_refused_with_its_cause(station, tmp_path, text, words):
    (tmp_path / "catalogue").write_text(text)
    with pytest.raises(calib.InputError, match=words):
        station.run(events=tmp_path / "catalogue")


def test_an_event_that_cannot_be_used_is_named(station):
    run = station.run(catalogue=f"{s.CATALOGUE}E2,{s.ORIGIN + 30},40,20,10,,ML\n")
    assert "Not processed: 1 event, as E2 has no magnitude." in run.verdict


def test_metadata_are_found_in_the_folder_above_and_are_asked_for_otherwise(station):
    folder = station.folder()
    # As ObsPy's downloader leaves them.
    (listed := folder.parent / "stations").mkdir()
    (folder / "stations.xml").rename(listed / "XX.ONE.xml")
    (folder / "events.csv").rename(folder.parent / "events.csv")
    assert "The events come from events.csv." in calib.process(folder).verdict
    shutil.rmtree(listed)
    with pytest.raises(calib.InputError, match=r"no_coordinates.*--stations"):
        calib.process(folder)
    (folder.parent / "events.csv").unlink()
    with pytest.raises(calib.InputError, match="Give one with --events"):
        calib.process(folder)


def test_poles_and_zeros_with_a_table_of_stations(station):
    folder = station.folder(listed=[])
    poles = "".join(f"{p.real} {p.imag}\n" for p in s.BROADBAND[1])
    body = f"ZEROS 3\nPOLES 2\n{poles}CONSTANT 6e8\n"
    (folder / "SAC_PZs_XX_ONE_HHN__2019.001").write_text(body)
    comments = "* NETWORK   (KNETWK): XX\n* STATION    (KSTNM): ONE\n* CHANNEL   (KCMPNM): HHE\n"
    old = f"{comments}* END               : 2019-01-01T00:00:00\n{body.replace('6e8', '1e8')}"
    new = (
        f"{comments}* START : 2019-01-01T00:00:00\n* INPUT UNIT : NM\n{body.replace('6e8', '0.6')}"
    )
    (folder / "east.pz").write_text(old + new)
    (folder / "sites.csv").write_text("network,station,lat,lon,vs30\nXX,ONE,40.3,20,555\n")
    record = only_record(calib.process(folder))
    assert_alike(record, station.record(), 1e-3)
    assert record["vs30_mps"] == 555


@pytest.mark.parametrize(
    ("name", "form"), [("dataless.seed.BW_FURT", "SEED"), ("RESP.BW.FURT..EHZ", "RESP")]
)
def test_dataless_seed_and_resp_give_obspys_response(name, form):
    source = next(sources.sources_in([get_example_file(name)], lambda _: False))
    assert identify(source) == ("stations", form)
    epochs = list(obspy_epochs(source.path, form))
    ours = next(epoch for epoch in epochs if epoch.channel == "EHZ").response(200.0)
    theirs = obspy.read_inventory(source.path).select(channel="EHZ")[0][0][0].response
    f = np.array([0.3, 1.1, 7.7, 52.0])
    np.testing.assert_allclose(
        100 * ours.at(f), theirs.get_evalresp_response_for_frequencies(f, "ACC"), rtol=3e-3
    )
    assert (epochs[0].site is None) == (form == "RESP")


@pytest.mark.parametrize("form", ["SAC", "GSE2", "SLIST"])
def test_other_formats_of_counts(station, form):
    assert_alike(station.record(form=form), station.record(), 1e-4)


def test_an_sds_tree_with_a_record_across_midnight(station):
    folder, midnight = station.folder([]), obspy.UTCDateTime("2020-03-02")
    for trace in station.stream:
        (place := folder / "2020" / "XX" / "ONE" / f"{trace.stats.channel}.D").mkdir(parents=True)
        long = trace.copy().trim(midnight - 3600, midnight + 3600, pad=True, fill_value=1234)
        long.slice(None, midnight - 0.01).write(str(place / f"{trace.id}.D.2020.061"), "MSEED")
        long.slice(midnight).write(str(place / f"{trace.id}.D.2020.062"), "MSEED")
    assert_alike(only_record(calib.process(folder)), station.record(), 1e-6)


def test_file_names_mean_nothing(station):
    folder = station.folder()
    for old, new in {
        "trace0": "E2.[HHZ]*.xml",
        "trace2": "events.json",
        "stations.xml": "a.mseed",
    }.items():
        (folder / old).rename(folder / new)
    assert_alike(only_record(calib.process(folder)), station.record(), 1e-6)


def test_archives_within_archives(station, tmp_path):
    folder, inner = station.folder(), io.BytesIO()
    with tarfile.open(fileobj=inner, mode="w:gz") as tar:
        tar.add(folder / "trace0", "../../escaped")
        tar.add(folder / "stations.xml", "./meta/stations.xml")
    (place := tmp_path / "packed").mkdir()
    with zipfile.ZipFile(place / "all.zip", "w") as archive:
        archive.writestr("inner.tgz", inner.getvalue())
        archive.writestr("east.gz", gzip.compress((folder / "trace1").read_bytes()))
        archive.write(folder / "events.csv", "events.csv")
    assert_alike(only_record(calib.process(place / "all.zip")), station.record(), 1e-6)


class Touches:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_bad_files_are_listed_and_stop_nothing(station, tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "LEAST_UNPACKED_BYTES", 10_000)
    monkeypatch.setattr(sources, "MAX_FILE_BYTES", 400_000)
    folder = station.folder()
    files = {
        "empty": (b"", "unreadable"),
        "notes.txt": (b"Some words.\n", "not_waveforms"),
        "random": (np.random.default_rng(0).bytes(5000), "not_waveforms"),
        "page.mseed": (b"<!DOCTYPE html><html>503</html>", "not_waveforms"),
        "cut.xml": ((folder / "stations.xml").read_bytes()[:900], "unreadable"),
        "cut.zip": (b"PK\x03\x04" + bytes(50), "unreadable"),
        "bomb.gz": (gzip.compress(b"1" * 3_000_000), "too_large"),
        "large": (bytes(400_001), "too_large"),
        "stream.pickle": (
            pickle.dumps(["obspy.core.stream", Touches(tmp_path / "ran")]),
            "not_waveforms",
        ),
    }
    for name, (content, _) in files.items():
        (folder / name).write_bytes(content)
    (folder / "link").symlink_to("nowhere")
    stream_of([np.arange(500, dtype=np.int32)], ["LHZ"], sampling_rate=1).write(
        str(folder / "slow"), "MSEED"
    )
    run = calib.process(folder)
    expected = {name: reason for name, (_, reason) in files.items()} | {
        "link": "unreadable",
        "slow": "low_sampling_rate",
    }
    rejected = run.tables["rejected"]
    assert (
        dict(zip(rejected["file"].str.removeprefix("data/"), rejected["reason"], strict=True))
        == expected
    )
    assert_alike(only_record(run), station.record(), 1e-6)
    assert not (tmp_path / "ran").exists() and any(
        "unreadable" in warning for warning in run.warnings
    )


def test_corrected_traces_need_their_unit_even_beside_a_response(station):
    stream = stream_of(station.motion.astype(np.float32))
    with pytest.raises(calib.InputError, match="--unit m/s2"):
        station.run(stream)
    record = station.record(stream, unit="m/s**2")
    assert_alike(record, station.record(), 0.02)
    assert record["flags"] == "unknown_filter"
    assert "odd_amplitude" in station.record(stream, unit="cm/s2")["flags"]
    banded = station.record(stream, unit="m/s2", settings={"process.band_hz": [0.5, 10]})
    assert banded[["fmin_hz", "fmax_hz"]].tolist() == [0.501, 10]


def test_a_filter_that_was_applied_elsewhere_ends_the_band(station):
    stream = stream_of(station.motion).filter("highpass", freq=1.5, corners=6, zerophase=True)
    assert 1.0 <= station.record(stream, unit="m/s2")["fmin_hz"] <= 2


@pytest.mark.parametrize(
    ("marks", "source"),
    [
        ({"o": 0}, "travel time"),
        ({"a": s.P_S, "t3": s.S_S, "kt3": "Sg"}, "picks"),
        ({}, "waveform"),
    ],
)
def test_sac_headers_give_event_station_picks_and_unit(station, marks, source):
    stream = stream_of((1e9 * station.motion).astype(np.float32))
    header = {
        "stla": 40.3,
        "stlo": 20,
        "evla": 40,
        "evlo": 20,
        "evdp": 10_000,
        "mag": 3.5,
        "imagtyp": 54,
        "idep": 8,
    }
    for trace in stream:
        trace.stats.sac = header | {
            key: x if key[0] == "k" else x + s.BEFORE_S for key, x in marks.items()
        }
    record = station.record(stream, [], "", "SAC")
    assert record[["windows_from", "mag_type", "depth_km"]].tolist() == [source, "ML", 10]
    assert_alike(record, station.record(), 0.03)


def test_at2_goes_with_the_event_of_its_date_and_the_station_of_its_name(station):
    folder = station.folder([], [])
    for name, motion in zip(("000", "090", "UP"), 100 / G * station.motion[:, 4200:], strict=True):
        header = (
            f"PEER NGA STRONG MOTION DATABASE RECORD\nSynthetic-01, 3/1/2020, Town Hall - 1, {name}\n"
            "ACCELERATION TIME SERIES IN UNITS OF G\n"
            f"NPTS= {len(motion)}, DT= .0100 SEC, 0 POLE @ 40.0 HZ, -5 POLE @ .2"
        )
        np.savetxt(
            folder / f"{name}.AT2", motion.reshape(-1, 5), "%15.7E", header=header, comments=""
        )
    (folder / "sites.csv").write_text(
        "station_id,station_name,lat,lon\nXX.ONE,Town Hall - 1,40.3,20\n"
    )
    record = only_record(calib.process(folder))
    assert record[["station_id", "windows_from", "fmin_hz"]].tolist() == [
        "XX.ONE",
        "waveform",
        0.251,
    ]
    assert_alike(record, station.record(), 0.03)
    (folder / "events.csv").write_text(f"{s.CATALOGUE}E2,2020-03-01T05:00:00,40,20,10,3,ML\n")
    with pytest.raises(
        calib.InputError, match=r"2 events on its date. One whose id or name is 'Synthetic-01'"
    ):
        calib.process(folder)
    (folder / "events.csv").write_text(
        (folder / "events.csv").read_text().replace("E1", "synthetic 01")
    )
    assert only_record(calib.process(folder))["mag"] == 3.5


def test_csmips_volume_1_with_its_event_and_its_accelerometer(station):
    folder = station.folder([], [], "")
    f = np.fft.rfftfreq(len(s.TIMES), 1 / s.RATE) / 25
    recorded = np.fft.irfft(np.fft.rfft(100 / G * station.motion) / (1 - f**2 + 1.2j * f))
    blocks = []
    for number, (direction, motion) in enumerate(
        zip(("360 Deg", " 90 Deg", " Up"), 100 * recorded, strict=True), 1
    ):
        rows = ("".join(f"{x:9.6f}" for x in row) for row in motion.reshape(-1, 8))
        blocks += [
            "Uncorrected Accelerogram Data",
            "(Origin: 03/01/20, 23:59:55.0 GMT, synthetic)  Start time:  3/01/20, 23:59:15.0 UTC (GPS)",
            "Station No. 12345   40.300N,  20.000E",
            f"Chan  {number}: {direction}",
            "Hypocenter: 40.000N,  20.000E, H=10km.    ML: 6.0",
            "Instr Period =  .0400 sec,  Damping =  .600",
            f"  {len(motion)} Accelerogram points at 100 pts/sec in units of g.   Format: (8f9.6)",
            *rows,
            "/&  End of Data",
        ]
    (folder / "record.v1").write_text("\r\n".join(blocks))
    record = only_record(calib.process(folder))
    assert record[["station_id", "mag", "mag_type", "depth_km"]].tolist() == [
        "CE.12345",
        6,
        "ML",
        10,
    ]
    measures = ["PGA", "SA(0.05)", "SA(0.2)"]
    np.testing.assert_allclose(
        record[measures].astype(float), 100 * station.record()[measures].astype(float), rtol=0.02
    )


def test_named_metadata_are_the_only_ones_used(station, tmp_path):
    folder = station.folder(listed=s.channels(factor=2))
    shutil.copy(station.folder() / "stations.xml", tmp_path / "right.xml")
    run = calib.process(folder, stations=tmp_path / "right.xml")
    assert_alike(only_record(run), station.record(), 1e-6)
    assert "Not used, as other metadata were named: data/stations.xml." in run.verdict
    with pytest.raises(calib.InputError, match="holds stations, not events"):
        calib.process(folder, events=tmp_path / "right.xml")
