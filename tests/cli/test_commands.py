"""The command as users meet it: run folders, settings and refusals."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import calib
from calib.outputs.folders import run_folder
from tests.support import ROOT

RECIPE = "calibrate region.csv --method recipe --no-report"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.slow
def test_a_run_folder_has_the_documented_files_and_repeats_from_its_run_file(
    run, flatfile, tmp_path
):
    finished = run(
        "calibrate region.csv --no-mcmc --seed 4 --set selection.max_rrup_km=250 --verbose -o a"
    )
    assert "Rrup above 250 km" in finished.out and "gamma" in finished.out
    files = contents(tmp_path / "a")
    assert {
        "parameters.json",
        "stations.csv",
        "residuals.parquet",
        "selection.csv",
        "report.html",
    } <= set(files)
    assert files["coefficients.csv"].startswith(
        b"imt,gamma,c_e,delta_b3,tau,phi_s2s,phi_ss,sigma,n_records,"
    )
    assert files["events.csv"].startswith(
        b"event_id,mag,depth_km,n_records,stress_bar,stress_lo_bar,stress_hi_bar,corner_hz,flag"
    )
    assert files["scalars.csv"].startswith(b"name,value,lo,hi,note\n")
    run("calibrate --config a/run.toml -o elsewhere/b --no-report")
    assert contents(tmp_path / "elsewhere" / "b")["parameters.json"] == files["parameters.json"]


def test_provenance_has_a_hash_and_no_absolute_path(run, flatfile, tmp_path):
    run(f"calibrate {flatfile} --method recipe --no-report -o a")
    text = (tmp_path / "a" / "parameters.json").read_text()
    assert (
        str(tmp_path) not in text
        and len(json.loads(text)["provenance"]["inputs"][0]["sha256"]) == 64
    )


def test_a_saved_run_opens_whole(joint, tmp_path):
    calib.save(joint, tmp_path / "run", report=False)
    opened = calib.load_run(tmp_path / "run")
    assert opened.model == joint.model and opened.verdict == joint.verdict
    for name, table in joint.tables.items():
        pd.testing.assert_frame_equal(
            opened.tables[name], table, check_dtype=False, check_exact=True
        )


def test_predict_repeats_the_input_columns_row_for_row(run, tmp_path):
    (tmp_path / "s.csv").write_text("site,mag,rrup_km,stress_bar\n007,5,1,\nb,5,1,30\n")
    run("predict ya15-cena s.csv --imt pga --imt 'SA(1)' -o out.csv")
    out = pd.read_csv(tmp_path / "out.csv", dtype={"site": str})
    assert out.columns.tolist() == ["site", "mag", "rrup_km", "stress_bar", "PGA", "SA(1.0)"]
    assert out["site"].tolist() == ["007", "b"] and out["PGA"][0] == pytest.approx(0.63, rel=0.005)
    assert out["PGA"][1] < out["PGA"][0] / 3
    assert re.search(r"PGA +0.63", run("predict ya15-cena --mag 5 --rrup 1").out)


def test_a_published_model_is_an_ordinary_parameter_file(run):
    assert "Yenier & Atkinson" in run("models").out
    run("models ya15-california -o p.json")
    assert (
        run("predict p.json --mag 6 --rrup 9").out
        == run("predict ya15-california --mag 6 --rrup 9").out
    )


def test_init_writes_a_run_file_whose_every_default_is_valid(run, flatfile, tmp_path):
    run("init region.csv -o settings/run.toml")
    path = tmp_path / "settings" / "run.toml"
    path.write_text(re.sub(r"^# (\w+ = (?!\.\.\.))", r"\1", path.read_text(), flags=re.MULTILINE))
    run("calibrate --config settings/run.toml --method recipe --no-report -o a")
    run(f"{RECIPE} -o b")
    assert (
        contents(tmp_path / "a")["coefficients.csv"] == contents(tmp_path / "b")["coefficients.csv"]
    )


@pytest.mark.parametrize("name", ["ridgecrest", "nga-west2-california", "nga-east-cena"])
def test_the_shipped_run_files_are_valid(name, region):
    records = region.assign(
        event_lat=35, event_lon=-118, event_region=2, station_region=2, path_region=2
    )
    assert (
        calib.calibrate(records, method="recipe", config=ROOT / "runs" / f"{name}.toml").model.name
        == name
    )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("calibrate empty.csv -o out", ["empty.csv is empty"]),
        ("calibrate binary.csv -o out", ["binary.csv", "binary"]),
        ("ingest no_mag.csv -o out", ["no_mag.csv", "magnitude"]),
        ("calibrate absent.csv -o out", ["absent.csv"]),
        ("calibrate region.csv --set selection.min_mag=9 -o out", ["M below 9"]),
        ("calibrate region.csv --set selection.min_records_per_period=999 -o out", ["Too little"]),
        (f"{RECIPE} --set selection.events=synthetic-E0001 -o out", ["3 events"]),
        ("calibrate negative.csv -o out", ["row 2", "rrup_km", "-5"]),
        ("predict ya15-cena negative.csv -o out", ["row 2", "rrup_km is -5"]),
        ("predict ya15-cena --mag 6 --rrup -5 -o out", ["rrup_km is -5"]),
        ("predict ya15-cena --mag 6 --rrup 5 --imt 'SA(20)' -o out", ["SA 0.01-10 s"]),
        ("predict ya15-cena --mag 6 --rrup 5 --imt PGD -o out", ["not an intensity measure"]),
        ("predict newer.json --mag 6 --rrup 5 -o out", ["version 99", "Upgrade"]),
        ("predict region.csv --mag 6 --rrup 5 -o out", ["not valid JSON"]),
        ("predict ya15-cana --mag 6 --rrup 5 -o out", ["'ya15-cena'"]),
        ("calibrate region.csv --set selection.max_rup_km=9 -o out", ["'selection.max_rrup_km'"]),
        ("calibrate region.csv --set selection.min_mag=big -o out", ["selection.min_mag", "'big'"]),
        ("calibrate region.csv --set priors.gamma=0.01 -o out", ["never positive"]),
        ("calibrate region.csv --method best -o out", ["'joint' or 'recipe'"]),
        ("calibrate --config region.csv -o out", ["not valid TOML"]),
        ("ingest region.csv -o region.csv", ["is an input"]),
        ("stress region.csv -o out", ["--model"]),
        ("stress region.csv --model bssa14 -o out", ["parameter set"]),
        ("simulate ya15-generic --mag 6 --rrup 9 --stress 2 -o out", ["imaginary"]),
        ("fit-fourier region.csv -o out", ["FAS"]),
        ("sweep region.csv -o out", ["sweep.grid"]),
        ("export ya15-cena -o out", ["--sigma"]),
        ("hybrid as97=x -o out", ["weight"]),
        ("report .", ["not a run folder"]),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(
    line, words, run, flatfile, region, tmp_path
):
    (tmp_path / "empty.csv").touch()
    (tmp_path / "binary.csv").write_bytes(np.random.default_rng(0).bytes(4000))
    (tmp_path / "newer.json").write_text('{"format_version": 99}')
    region.drop(columns="mag").to_csv(tmp_path / "no_mag.csv", index=False)
    region.assign(rrup_km=-5).to_csv(tmp_path / "negative.csv", index=False)
    before = contents(tmp_path)
    run(line, ok=False).refused(*words)
    assert contents(tmp_path) == before


def test_only_a_run_folder_is_replaced_and_only_by_force(run, flatfile, tmp_path):
    run(f"{RECIPE} -o a")
    run(f"{RECIPE} -o a", ok=False).refused("--force")
    run(f"{RECIPE} -o a --force")
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "thesis.tex").touch()
    run(f"{RECIPE} -o mine --force", ok=False).refused("not a run folder")


def test_an_interrupted_run_leaves_the_earlier_one_whole(run, flatfile, tmp_path, monkeypatch):
    run(f"{RECIPE} -o a")
    before = contents(tmp_path / "a")

    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(run_folder, "to_json", interrupt)
    assert run(f"{RECIPE} -o a --force --set selection.min_mag=4", ok=False).status == 1
    assert contents(tmp_path / "a") == before
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "region.csv"]
