"""No option is ignored or mistaken in silence, and no text or library disturbs the terminal."""

import os
import subprocess
import sys
import warnings
from pathlib import Path

import pandas as pd
import pytest
import typer

import calib
from calib.cli.main import app
from calib.core.library_warnings import library_warnings_as_notes
from calib.core.notes import withheld

RECIPE = "calibrate region.csv --method recipe --no-report -o a"
SINGLE_OPTIONS = [
    (name, option.opts[0])
    for name, command in typer.main.get_command(app).commands.items()
    for option in command.params
    if option.param_type_name == "option" and not option.multiple and not option.is_flag
]


def test_every_option_that_does_not_expand_refuses_a_second_value(run):
    assert len(SINGLE_OPTIONS) > 60
    for command, option in SINGLE_OPTIONS:
        run(f"{command} {option} 1 {option} 2", ok=False).refused(option, "2 times")


def test_repeated_scenario_options_give_every_combination(run):
    run(
        "predict ya15-cena --mag 6 --rrup 9 --rjb 8 --rrup 20 --rjb 19 "
        "--vs30 400 --vs30 760 --depth 5 --depth 8 -o out.csv"
    )
    table = pd.read_csv("out.csv")
    assert len(table.drop_duplicates(["rrup_km", "vs30_mps", "depth_km"])) == len(table) == 8
    assert (table["rjb_km"] == table["rrup_km"] - 1).all() and table["PGA"].nunique() == 8


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"{RECIPE} --set seed=1 --set seed=2", "seed is given twice"),
        ("predict bssa14 --mag 6 --rrup 9 --rjb 1 --rjb 2", "one --rjb for each"),
        ("hybrid as97 as97=2 -o a", "given twice"),
        ("ingest --config run.toml -o region.csv", "is an input"),
        ("ingest --config run.toml -o run.toml", "is an input"),
    ],
)
def test_refusals(line, words, run, flatfile):
    Path("run.toml").write_text('flatfile.path = "region.csv"')
    run(line, ok=False).refused(words)


def test_a_list_needs_no_brackets_and_an_id_may_hold_a_comma(run, region):
    region.replace({"event_id": {"synthetic-E0003": "Chi-Chi, Taiwan"}}).to_csv(
        "region.csv", index=False
    )
    run(
        f"{RECIPE} --set selection.exclude_events=synthetic-E0001,synthetic-E0002 "
        "--set selection.imts=0.1,0.2,1"
    )
    assert len(pd.read_csv("a/events.csv")) == 18 and len(pd.read_csv("a/coefficients.csv")) == 3
    run(f"{RECIPE} --force --set 'selection.exclude_events=Chi-Chi, Taiwan'")
    assert len(pd.read_csv("a/events.csv")) == 19


def test_validate_keeps_the_baselines_beside_a_named_model(run, flatfile):
    run(
        "validate region.csv --model ab06 --model bssa14 --set validation.methods=[] --no-report -o a"
    )
    assert pd.read_csv("a/scores.csv")["model"].tolist() == ["ab06", "bssa14", "ya15-california"]


def test_none_switches_off_any_optional_part():
    changed = calib.load_simulation(
        "tp05-east", settings={"source.near": "none", "limits.mag": "none"}
    )
    assert changed.source.near is None and changed.limits.mag is None


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"{RECIPE} --set joint.max_periods=5", "no account of joint.max_periods"),
        (f"{RECIPE} --set model.stress_form=depth --set model.hinge_mag=6", "model.hinge_mag"),
        (f"{RECIPE} --set flatfile.component=RotD100", "no column of region.csv names"),
        (f"{RECIPE} --set flatfile.sheet=data", "not a workbook"),
        (f"{RECIPE} --set flatfile.columns.dpth=mag", "'dpth' is not a column that calib uses"),
        ("ingest region.csv --set selection.min_mag=5 -o out.csv", "selection.min_mag"),
        ("simulate ya15-generic --mag 6 --rrup 20 --realizations 5", "RVT has no randomness"),
        ("simulate ya15-generic --mag 6 --rrup 20 --depth 5", "does not depend on depth_km"),
        ("export bssa14 --to csv --imt PGA --tectonic-region Stable -o a", "no tectonic region"),
    ],
)
def test_what_does_not_count_is_named(line, words, run, flatfile):
    assert words in run(line).err


@pytest.mark.slow
def test_a_name_beyond_the_terminals_code_page_hides_no_warning(region, tmp_path):
    table = region[:15].assign(event_id="熊本", mag_type="ML")
    table.to_csv(tmp_path / "region.csv", index=False, encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "-m", "calib", "stress", "region.csv", "--model", "ya15-cena", "-o", "a"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
        text=True,
        check=True,
    )
    assert r"\u718a" in done.stdout and "The level of Mw" in done.stderr
    assert all(line.startswith("Warning: ") for line in done.stderr.splitlines())


def test_a_librarys_warning_is_put_in_our_words():
    with withheld() as notes, library_warnings_as_notes():
        warnings.warn("a default will change", FutureWarning, stacklevel=1)
        warnings.warn("overflow in exp", RuntimeWarning, stacklevel=1)
    assert len(notes) == 1 and notes[0].startswith("Some arithmetic")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_names_the_path(run):
    finished = run("predict bssa14 --mag 6 --rrup 9 -o /dev/full", ok=False)
    assert (finished.status, finished.err) == (1, "Error: /dev/full: No space left on device.\n")


def test_synthesize_takes_measures_as_its_help_writes_them(run):
    header = run("synthesize ya15-cena --events 2 --imt PGA,0.2s,1s --imt PGV").out.splitlines()[0]
    assert {"PGA", "PGV", "SA(0.2)", "SA(1.0)"} <= set(header.split(","))
