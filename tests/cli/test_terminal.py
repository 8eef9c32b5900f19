"""What a person reads and types."""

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
    assert full.err.count("Warning: ") >= len(calib.load_run("a").warnings)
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


def test_warnings_that_do_not_fit_are_counted():
    lines = terminal.warning_lines(["first", "second", "third", "fourth"], room=3)
    assert lines[:2] == ["Warning: first", "Warning: second"] and "2 other warnings" in lines[2]
    assert terminal.warning_lines(["first", "second"], room=1)[0] == "Warning: first"


def test_a_doubt_about_many_records_comes_before_one_about_few(region):
    records = region.assign(mag_type="ML")
    records.loc[0, "rjb_km"] = records["rrup_km"][0] + 5
    settings = {"validation.methods": [], "magnitudes.estimate": False}
    first, *_, last = calib.validate(records, settings=settings).warnings
    assert "local or other magnitude" in first and "1 record has Rjb" in last
