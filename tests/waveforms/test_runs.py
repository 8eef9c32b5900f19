"""The command: its folder, what it does not do again, and its workers."""

import shutil
import sqlite3
import subprocess
import sys

import obspy
import pandas as pd
import pytest

import calib
from calib.outputs.report.explorer import waveforms as previews
from calib.outputs.text.process import FLAGS, REASONS
from calib.studies.processing import archive
from calib.waveforms.reasons import Flag, Reason
from tests.browser import chromium, opened
from tests.support import ROOT


@pytest.fixture
def calls(monkeypatch):
    """The recordings that get processed. A test may put an exception first, to be raised at the tenth."""
    done, process = [], archive.processed

    def counting(recording):
        if len(done) == 10 and isinstance(done[0], BaseException):
            raise done[0]
        done.append(recording.event.id)
        return process(recording)

    monkeypatch.setattr(archive, "processed", counting)
    return done


def assert_same(run, other):
    for name, table in run.tables.items():
        pd.testing.assert_frame_equal(other.tables[name], table, check_dtype=False, obj=name)


def test_every_trace_is_in_a_record_or_rejected_and_never_both(network, processed):
    given = [
        (path.parent.name, trace.id)
        for path in network.glob("waveforms/*/*")
        for trace in obspy.read(path)
    ]
    records, rejected = (
        processed.tables["records"],
        processed.tables["rejected"].dropna(subset="trace_id"),
    )
    used = [(one.event_id, name) for one in records.itertuples() for name in one.trace_ids.split()]
    assert sorted(given) == sorted(
        [*used, *zip(rejected["event_id"], rejected["trace_id"], strict=True)]
    )
    assert len(records) == 12 and not processed.warnings
    stations = processed.tables["stations"].set_index("station_id")
    assert stations.loc["XX.S001", ["n_records", "n_rejected", "second_sensor"]].tolist() == [
        3,
        9,
        9,
    ]


def test_the_folder_is_a_flatfile_and_repeats_from_its_run_file(run, network, processed, tmp_path):
    done = run(
        f"process {network}/waveforms --stations {network}/stations.xml "
        f"--events {network}/catalogue.xml -o records"
    )
    assert "12 records from 45 traces" in done.out and done.err == ""
    assert {path.name for path in tmp_path.iterdir()} == {"records"}
    read = calib.read_flatfile("records")
    pd.testing.assert_frame_equal(
        read.filter(like="("),
        processed.tables["records"].filter(like="(")[read.filter(like="(").columns],
    )
    run("process --config records/run.toml -o again --no-report")
    assert_same(calib.load_run("records"), calib.load_run("again"))
    run(f"process {network} -o records", ok=False).refused("--force", "Only what is new")


def test_an_extended_run_does_only_what_is_new(run, network, processed, tmp_path, calls):
    shutil.copytree(network, tmp_path / "network")
    (tmp_path / "network/waveforms/synthetic-E0002").rename(tmp_path / "later")
    line = "process network -o network/records --force --no-report"
    run(line)
    (tmp_path / "later").rename(tmp_path / "network/waveforms/synthetic-E0002")
    assert "Taken from the earlier run: 8 pairs" in run(line).out
    assert calls[8:] == ["synthetic-E0002"] * 4
    assert_same(processed, calib.load_run("network/records"))

    def redone(change):
        calls.clear()
        run(f"{line} {change}")
        return len(calls)

    assert redone("") == 0
    stations, catalogue = tmp_path / "network/stations.xml", tmp_path / "network/catalogue.xml"
    stations.write_text(stations.read_text().replace("428000.0", "400000.0"))
    assert redone("") == 3
    catalogue.write_text(catalogue.read_text().replace("<type>ML</type>", "<type>Md</type>", 1))
    assert redone("") == 4
    next(tmp_path.glob("network/waveforms/*/*")).touch()
    assert redone("") == 1
    assert redone("--set process.min_snr=4") == 12
    (tmp_path / "network/records/processed.sqlite").write_bytes(b"damaged" * 100)
    assert redone("--set process.min_snr=4") == 12


def test_an_interrupted_run_goes_on(run, network, processed, tmp_path, calls, monkeypatch):
    monkeypatch.setattr(archive, "_PAIRS_PER_TASK", 4)
    calls.append(KeyboardInterrupt())
    line = f"process {network} -o records --no-report"
    assert run(line, ok=False).status == 1 and not (tmp_path / "records").exists()
    calls.clear()
    run(line)
    assert len(calls) == 4 and not (tmp_path / "records.partial").exists()
    assert_same(processed, calib.load_run("records"))


def test_a_task_that_fails_is_reported_and_not_kept(network, tmp_path, calls, monkeypatch):
    monkeypatch.setattr(archive, "_PAIRS_PER_TASK", 4)
    calls.append(MemoryError("none left"))
    first = calib.process(network, checkpoints=tmp_path)
    assert len(first.tables["records"]) == 8 and "none left" in first.warnings[0]
    calls.clear()
    assert (
        len(calib.process(network, checkpoints=tmp_path).tables["records"]) == 12
        and len(calls) == 4
    )


def test_a_refused_run_leaves_nothing(run, network, tmp_path):
    run(f"process {network}/stations.xml -o records", ok=False).refused("No waveform was found")
    run("process absent -o records", ok=False).refused("absent does not exist")
    run(f"process {network} --unit furlong -o records", ok=False).refused("furlong", "m/s2")
    run("synthesize bssa14 --waveforms -o records", ok=False).refused("need a simulation")
    run(f"synthesize ya15-generic --waveforms -o {network}", ok=False).refused("is not empty")
    run(f"invert {network} -o physics", ok=False).refused("calib process")
    run(f"invert {next(network.glob('waveforms/*/*'))} -o physics", ok=False).refused(
        "miniSEED", "calib process"
    )
    assert not list(tmp_path.iterdir())


def test_two_runs_cannot_share_their_checkpoints(network, tmp_path):
    other = sqlite3.connect(tmp_path / "processed.sqlite")
    other.execute("BEGIN EXCLUSIVE")
    with pytest.raises(calib.InputError, match="another run"):
        calib.process(network, checkpoints=tmp_path)
    other.close()


def test_without_obspy_the_message_says_how_to_install_it(run, network, monkeypatch):
    monkeypatch.setitem(sys.modules, "obspy", None)
    for line in (f"process {network} -o records", "synthesize ya15-generic --waveforms -o made"):
        run(line, ok=False).refused("pip install '.[waveforms]'")


@pytest.mark.slow
def test_a_process_folder_is_read_and_redrawn_without_obspy(processed, tmp_path):
    calib.save(processed, tmp_path / "records", report=False)
    script = "import sys; sys.modules['obspy'] = None; from calib.cli.main import main; main()"
    for command in ("report", "ingest"):
        subprocess.run(
            [sys.executable, "-c", script, command, tmp_path / "records"],
            check=True,
            capture_output=True,
        )
    assert (tmp_path / "records" / "report.html").exists()


def test_every_code_has_its_words_and_its_place_in_the_manual():
    page = (ROOT / "docs" / "processing.md").read_text()
    assert set(REASONS) == set(Reason) and set(FLAGS) == set(Flag)
    assert [code for code in (*Reason, *Flag) if f"`{code}`" not in page] == []


@pytest.mark.slow
def test_workers_and_a_cluster_give_the_same_tables(network, processed, monkeypatch):
    import distributed

    monkeypatch.setattr(archive, "_PAIRS_PER_TASK", 1)
    assert_same(processed, calib.process(network, jobs=2))
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "n_workers": 2,
        "threads_per_worker": 1,
    }
    with distributed.LocalCluster(**options) as cluster:
        assert_same(processed, calib.process(network, scheduler=cluster.scheduler_address))


@pytest.mark.slow
def test_the_report_shows_any_record_and_loads_only_what_it_needs(network, tmp_path, monkeypatch):
    monkeypatch.setattr(previews, "_SENSORS_PER_FILE", 1)
    monkeypatch.setattr(previews, "_MOST_EMBEDDED_BYTES", 10_000)
    shutil.copytree(network, tmp_path / "network")
    catalogue = tmp_path / "network" / "catalogue.xml"
    catalogue.write_text(
        catalogue.read_text().replace('local/synthetic-E0003"', 'local/&lt;img src:x&gt;"')
    )
    run = calib.process(tmp_path / "network")
    calib.save(run, tmp_path / "records")
    assert 'id="previews-3"' not in (tmp_path / "records" / "report.html").read_text()
    record = run.tables["records"].iloc[-1]
    with (
        chromium() as browser,
        opened(browser, tmp_path / "records", viewport={"width": 390, "height": 800}) as page,
    ):
        assert "synthetic-E0001 at XX.S001" in page.inner_text("#verdict")
        page.click("#waveform-events tbody tr:nth-child(3)")
        page.wait_for_function("() => byId('verdict').textContent.includes('<img src:x>')")
        page.click("#sensors tbody tr:last-child")
        page.wait_for_function("() => byId('spectra').layout.title.text.includes('XX.S004')")
        signal, noise, usable = page.evaluate(
            "() => byId('spectra').data.map((one) => [one.x, one.y])"
        )
        assert [usable[0][0], usable[0][-1]] == record[["fmin_hz", "fmax_hz"]].tolist()
        assert signal[1][signal[0].index(1)] == pytest.approx(record["FAS(1.0)"], rel=0.02)
        assert 8**0.5 * noise[1][noise[0].index(1)] == pytest.approx(
            record["noise_floor(1.0)"], rel=0.01
        )
        x, y = page.evaluate("() => [byId('waveform').data[0].x, byId('waveform').data[0].y]")
        window = page.evaluate("() => byId('waveform').layout.shapes[1]")
        assert window["x0"] < max(zip(map(abs, y), x, strict=True))[1] < window["x1"]
        assert window["x1"] - window["x0"] == pytest.approx(record["s_window_s"], abs=0.02)
        assert page.evaluate("() => document.documentElement.scrollWidth <= innerWidth")
