"""Released interfaces keep working, and stored files keep opening.

Add to the files in frozen/; never change or remove what they hold.
"""

import inspect
import shutil

import numpy as np
import pandas as pd
import pytest
import typer

import calib
import calib.simulation
from calib.cli.main import app
from calib.outputs import figures
from tests.support import ROOT

FROZEN = ROOT / "tests" / "frozen"
V1, V2, INVERSION = FROZEN / "v1", FROZEN / "v2", FROZEN / "inversion"


def interface():
    """A line for each public name, argument, field and command-line option."""
    for module in (calib, calib.simulation, figures):
        for name in module.__all__:
            item, title = getattr(module, name), f"{module.__name__}.{name}"
            yield title
            if inspect.isfunction(item):
                for position, p in enumerate(inspect.signature(item).parameters.values()):
                    place = position if p.kind is p.POSITIONAL_OR_KEYWORD else p.kind.name.lower()
                    default = "" if p.default is p.empty else f" = {p.default!r}"
                    yield f"{title}({place}: {p.name}{default})"
            fields = getattr(item, "model_fields", getattr(item, "__dataclass_fields__", ()))
            yield from (f"{title}.{field}" for field in fields if not field.startswith("_"))
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        yield from (f"calib {name} argument {n}: {p.name}" for n, p in enumerate(arguments))
        options = (p for p in command.params if p not in arguments)
        yield from (f"calib {name} {spelling}" for p in options for spelling in p.opts)


def test_the_public_interface_is_the_pinned_one():
    assert set(interface()) == set((FROZEN / "interface.txt").read_text().splitlines())


@pytest.mark.parametrize(
    "name", ["calibration", "form.json", "generic.json", "simulation.toml", "tree/branch_1.json"]
)
def test_a_stored_model_predicts_what_it_did_when_it_was_stored(name):
    stored = pd.read_csv(V1 / "predictions.csv").query("model == @name")
    now = calib.predict(V1 / name, stored.iloc[:, 1:-2], imts=["PGA", "SA(0.3)"])
    np.testing.assert_allclose(now.iloc[:, -2:], stored.iloc[:, -2:], rtol=1e-4)


def test_a_stored_run_folder_opens_whole_and_is_redrawn(run, tmp_path):
    shutil.copytree(V1 / "calibration", tmp_path / "old")
    opened = calib.load_run("old")
    assert {"coefficients", "events", "residuals", "records", "diagnostics"} <= set(opened.tables)
    assert opened.posterior["gamma"].shape[::2] == (2, 4)
    assert opened.model.n_draws and opened.model.stations and opened.verdict
    run("report old")
    assert 'id="mcmc"' in (tmp_path / "old" / "report.html").read_text()


def test_a_stored_run_file_and_record_table_still_run():
    records = calib.read_flatfile(V1 / "records.csv")
    pd.testing.assert_frame_equal(calib.read_flatfile(V1 / "records.parquet"), records)
    assert records["record_id"][0] == "=synthetic-1"
    run = calib.calibrate(config=V1 / "calibration" / "run.toml", mcmc=False)
    assert run.tables["selection"].equals(calib.load_run(V1 / "calibration").tables["selection"])


def test_a_stored_tree_sweep_and_pseudo_depth_still_serve():
    assert calib.export(V1 / "tree", sigma=0.6, imts=["PGA"]).tables["branches"][
        "weight"
    ].tolist() == [0.2, 0.6, 0.2]
    assert len(calib.branches(V1 / "sweep").tables["branches"]) == 2
    assert len(calib.sweep(config=V1 / "sweep" / "run.toml", jobs=1).tables["members"]) == 2
    changed = calib.load_simulation(
        "ab06", settings={"path.pseudo_depth": str(V1 / "pseudo_depth.toml")}
    )
    assert changed.path.pseudo_depth.slope == pytest.approx(0.43, abs=0.15)


@pytest.mark.parametrize("name", ["calibration", "tree/branch_1.json", "ab06/branch_1.json"])
def test_a_model_of_version_2_predicts_what_it_did_when_it_was_stored(name):
    stored = pd.read_csv(V2 / "predictions.csv").query("model == @name").dropna(axis=1, how="all")
    results = stored.filter(like="SA(")
    scenarios = stored.drop(columns=["model", *results])
    now = calib.predict(V2 / name, scenarios, imts=0.3, sigma=True, intervals=name == "calibration")
    np.testing.assert_allclose(now[results.columns], results, rtol=1e-4, atol=1e-7)


def test_a_run_folder_of_version_2_opens_whole_and_its_run_file_runs(run, tmp_path):
    opened = calib.load_run(V2 / "calibration")
    assert {"hazard", "spatial", "added_surfaces"} <= set(opened.tables)
    again = calib.calibrate(config=V2 / "calibration" / "run.toml")
    assert again.tables["selection"].equals(opened.tables["selection"])
    assert again.model.spatial and again.model.site == opened.model.site == "nga-east"
    shutil.copytree(V2 / "calibration", tmp_path / "old")
    run("report old")
    assert 'id="maps"' in (tmp_path / "old" / "report.html").read_text()


@pytest.mark.parametrize("name", ["run", "run/ya15.json"])
def test_a_stored_inversion_predicts_what_it_did_when_it_was_stored(name):
    stored = pd.read_csv(INVERSION / "predictions.csv").query("model == @name")
    results = stored.filter(like="SA(")
    scenarios = stored.drop(columns=["model", *results])
    now = calib.predict(INVERSION / name, scenarios, imts=0.3, intervals=True)
    np.testing.assert_allclose(now[results.columns], results, rtol=1e-4)


def test_a_stored_inversion_gives_the_same_stress_and_is_redrawn(run, tmp_path):
    stored = pd.read_csv(INVERSION / "stress.csv", index_col="event_id")
    now = calib.estimate_stress(INVERSION / "records.csv", INVERSION / "run").tables["events"]
    np.testing.assert_allclose(now[stored.columns], stored, rtol=0.01)
    shutil.copytree(INVERSION / "run", tmp_path / "old")
    run("report old")
    assert 'id="region"' in (tmp_path / "old" / "report.html").read_text()
