"""What a person reads and types."""

import io

import pandas as pd

import calib
from calib.outputs import terminal


def test_calibrate_fits_a_screen_and_verbose_gives_the_rest(run, region, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    region.assign(mag_type="ML").drop(columns=["depth_km", "station_id"]).to_csv("poor.csv")
    short, full = (
        run(f"calibrate poor.csv --no-mcmc --no-report {rest}")
        for rest in ("-o a", "-o b --verbose")
    )
    lines = (short.out + short.err).splitlines()
    assert len(lines) <= 30 and max(map(len, lines)) <= 80
    assert all(words in short.out for words in ("For M7 at 10 km", "BSSA14", "report"))
    assert "other warning" in short.err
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
    assert pd.read_csv(io.StringIO(short))["mag"].tolist() == [5, 6, 7]


def test_options_fill_the_columns_that_a_scenario_file_lacks(run, tmp_path):
    (tmp_path / "s.csv").write_text("mag,rrup_km\n6,20\n")
    site = "--vs30 300 --depth 4 --imt PGA"
    filled, typed = (
        pd.read_csv(io.StringIO(run(f"predict ya15-cena {scenario} {site}").out))
        for scenario in ("s.csv", "--mag 6 --rrup 20")
    )
    assert filled["PGA"].equals(typed["PGA"])
    (tmp_path / "s.csv").write_text("mag,rrup_km,vs30_mps\n6,20,500\n")
    run(f"predict ya15-cena s.csv {site}", ok=False).refused("vs30")


def test_compare_tells_models_apart_by_their_folders(run, joint):
    for folder in ("north", "south"):
        calib.save(joint, folder, report=False)
    run("compare north south --imt PGA --mag 6 --no-report -o both")
    assert set(pd.read_csv("both/curves.csv")["model"]) == {"north", "south"}
