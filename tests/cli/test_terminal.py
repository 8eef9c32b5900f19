"""What a person reads and types."""

import subprocess
import sys

import pandas as pd
import pytest

import calib
from calib.outputs.report import terminal


@pytest.mark.slow
def test_calibrate_fits_a_screen_and_verbose_gives_the_rest(run, region, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    region.assign(mag_type="ML").drop(columns=["depth_km", "station_id"]).to_csv("poor.csv")
    short, full = (
        run(f"calibrate poor.csv --no-mcmc {rest}")
        for rest in ("-o a", "-o b --verbose --no-report")
    )
    lines = (short.out + short.err).splitlines()
    assert len(lines) <= 30 and max(map(len, lines)) <= 80
    assert all(words in short.out for words in ("For M7 at 10 km", "BSSA14", "report"))
    assert full.err.count("Warning: ") + full.err.count("Note: ") >= len(
        calib.load_run("a").warnings
    )
    assert "gamma" in full.out and "gamma" not in short.out


def test_a_number_stays_with_its_unit_and_its_range(monkeypatch):
    for columns in range(40, 60):
        monkeypatch.setenv("COLUMNS", str(columns))
        lines = terminal.wrapped("On rock, its median at the fault is 0.21 to 0.35 g in all.")
        assert len(lines) == 2 or columns > 57
        assert any("0.21 to 0.35 g" in line for line in lines)


def test_lists_and_short_names_mean_what_the_long_ones_do(run):
    short = run("predict bssa14 --mag 5,6,7 --rrup 10 --imt PGA,0.2s --imt sa1").out
    long = "--mag 5 --mag 6 --mag 7 --rrup 10 --imt PGA --imt 'SA(0.2)' --imt 'SA(1.0)'"
    assert short == run(f"predict bssa14 {long}").out
    assert all(f"mag = {mag}," in short for mag in (5, 6, 7))


def test_options_fill_the_columns_that_a_scenario_file_lacks(run, tmp_path):
    (tmp_path / "s.csv").write_text("mag,rrup_km\n6,20\n")
    site = "--vs30 300 --depth 4 --imt PGA"
    run(f"predict ya15-cena s.csv {site} -o filled.csv")
    typed = calib.predict("ya15-cena", mag=6, rrup_km=20, vs30_mps=300, depth_km=4)
    assert pd.read_csv("filled.csv")["PGA"][0] == pytest.approx(typed["PGA"][0], rel=1e-5)
    (tmp_path / "s.csv").write_text("mag,rrup_km,vs30_mps\n6,20,500\n")
    run(f"predict ya15-cena s.csv {site}", ok=False).refused("vs30")


def test_compare_tells_models_apart_by_their_folders(run, joint):
    for folder in ("north", "south"):
        calib.save(joint, folder, report=False)
    run("compare north south --imt PGA --mag 6 --no-report -o both")
    assert set(pd.read_csv("both/curves.csv")["model"]) == {"north", "south"}


@pytest.fixture
def doubtful(region, tmp_path):
    """One record has an impossible Rjb, and the selection names an event that is not there."""
    records = region.copy()
    records.loc[0, "rjb_km"] = records["rrup_km"][0] + 5
    records.to_csv(tmp_path / "doubtful.csv", index=False)
    return "doubtful.csv --set selection.exclude_events=typo"


def test_notes_are_counted_and_kept_in_the_report_and_under_verbose(run, doubtful, tmp_path):
    line = f"stress {doubtful} --model ya15-california"
    short, full = run(f"{line} -o a"), run(f"{line} -o b --verbose --no-report")
    notes = calib.load_run("a").notes
    assert "1 record has Rjb" in " ".join(notes) and "1 record has Rjb" not in short.err
    assert "Warning: The selection lists events" in short.err
    assert short.err.splitlines()[-1].startswith(f"{len(notes)} notes: see the report")
    assert all(f"Note: {note}" in full.err for note in notes)
    page = (tmp_path / "a" / "report.html").read_text()
    warnings, rest = page[page.index('id="warnings"') :].split('id="notes"')
    assert "The selection lists" in warnings and "has Rjb" not in warnings and "has Rjb" in rest


def test_a_command_without_a_report_prints_its_notes(run, doubtful):
    assert "Note: 1 record has Rjb" in run("ingest doubtful.csv -o records.csv").err


def test_python_is_quiet_about_the_notes_that_a_run_keeps_and_the_run_is_brief(doubtful, tmp_path):
    script = (
        "import calib; print(calib.estimate_stress('doubtful.csv', 'ya15-california', "
        "settings={'selection.exclude_events': 'typo'}))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert "The selection lists" in done.stderr and "has Rjb" not in done.stderr + done.stdout
    assert done.stdout.startswith("A run of calib stress") and ".notes has" in done.stdout
    assert "Warning: The selection lists" in done.stdout and len(done.stdout.splitlines()) < 20


@pytest.mark.slow
@pytest.mark.parametrize("command", ["calibrate", "invert"])
def test_the_example_earns_three_warnings_at_most(run, command):
    done = run(f"{command} example --no-mcmc --no-report -o example")
    assert 1 <= done.err.count("Warning: ") <= 3 and "Left out as faulty" in done.err


def test_a_doubt_about_many_records_comes_before_one_about_few(region):
    records = region.assign(mag_type="ML")
    records.loc[0, "rjb_km"] = records["rrup_km"][0] + 5
    settings = {"validation.methods": [], "magnitudes.estimate": False}
    done = calib.validate(records, settings=settings)
    assert "local or other magnitude" in done.warnings[0] not in done.notes
    assert "1 record has Rjb" in " ".join(done.notes)
