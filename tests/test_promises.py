"""Released interfaces keep working, and stored files keep opening.

Add to the files in frozen/; never change or remove what they hold.
"""

import inspect
import json
import shutil

import numpy as np
import pandas as pd
import pytest
import typer

import calib
import calib.simulation
from calib.cli.main import app
from calib.models.catalogue import load_prior
from calib.outputs import figures
from calib.outputs.folders.run_file import load_settings, read_run_file
from calib.stats.linear import low_rank_factor
from tests.support import ROOT

FROZEN = ROOT / "tests" / "frozen"
V1, V2, V3, V4, V5, V6 = (FROZEN / f"v{version}" for version in range(1, 7))
INVERSION, BACKBONE = FROZEN / "inversion", FROZEN / "backbone"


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


def test_a_stored_backbone_predicts_what_it_did_and_keeps_its_sets(run, tmp_path):
    stored = pd.read_csv(BACKBONE / "predictions.csv")
    now = calib.predict(BACKBONE / "tree", stored.iloc[:, :4], imts=0.3, branches=True)
    pd.testing.assert_frame_equal(now, stored, rtol=1e-6, check_dtype=False)
    export = calib.export(BACKBONE / "tree", to="csv", imts="PGA", target={"kappa_s": 0.01})
    assert set(export.tables["tornado"]["branch_set"]) == {"scale", "attenuation"}
    assert "M5-6.5" in " ".join(export.verdict)
    shutil.copytree(BACKBONE / "tree", tmp_path / "old")
    run("report old")
    assert 'id="tornado"' in (tmp_path / "old" / "report.html").read_text()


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
    assert again.model.prior == "active-1"
    asked = {"mag": [4, 7], "rrup_km": [80, 5], "rjb_km": [80, 1], "vs30_mps": [1200, 250]}
    # As the last release of version 2 repeats it. That holds a fit physical, as the first did not.
    medians = [[0.00092645, 0.00010287], [0.676693, 0.480406]]
    np.testing.assert_allclose(calib.predict(again, **asked).iloc[:, 4:], medians, rtol=2e-4)
    sigmas = (calib.predict(one, sigma=True, **asked).iloc[:, 6:] for one in (again, opened))
    np.testing.assert_allclose(*sigmas, rtol=0.01)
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
    np.testing.assert_allclose(now["stress_bar"], stored["stress_bar"], rtol=0.01)
    # That release stretched the region's error of a linear model, which moved an end by up to 2 %.
    np.testing.assert_allclose(now[stored.columns], stored, rtol=0.03)
    shutil.copytree(INVERSION / "run", tmp_path / "old")
    run("report old")
    assert 'id="region"' in (tmp_path / "old" / "report.html").read_text()


def test_a_run_file_of_version_2_names_the_priors_that_it_meant(tmp_path):
    (path := tmp_path / "run.toml").write_text(
        'format_version = 2\nname = "active"\npriors.gamma = "stable-crust"\n'
        'priors.c_e = {mean = "active-crust"}\nstress.model = "active-crust"\n'
        'validation.models = ["bssa14", "active-crust"]\nselection.include.region = ["stable"]\n'
    )
    old = load_settings(path, {})
    assert (old.model.prior, old.stress.model) == ("auto-1", "active-crust-1")
    assert [one.mean for one in old.priors.values()] == ["stable-crust-1", "active-crust-1"]
    assert old.validation.models == ("bssa14", "active-crust-1")
    assert old.joint.exact  # Its chains ran on the posterior itself, and a seed repeats them.
    assert old.selection.keep_structures
    assert old.name == "active" and list(old.selection.include["region"]) == ["stable"]
    assert load_settings(path, {"model.prior": "active"}).model.prior == "active"
    path.write_text(
        'format_version = 2\n[sweep]\ngrid = {"model.prior" = ["active", "generic"]}\n'
        'members = [{name = "stable", model.prior = "stable"}]\n'
    )
    assert read_run_file(path)["sweep"] == {
        "grid": {"model.prior": ["active-1", "generic"]},
        "members": [{"name": "stable", "model": {"prior": "stable-1"}}],
    }


def signs_of(root):
    return np.sign(np.cos(np.arange(len(root))) @ root)


@pytest.mark.parametrize("name", ["active-crust-1", "stable-crust-1"])
def test_the_numbered_priors_predict_what_they_did_when_they_were_released(name, monkeypatch):
    """The draws follow the signs of eigenvectors, which differ by processor. Those get the stored ones."""
    patterns = iter(json.loads((V2 / "prior_signs.json").read_text())[name])

    def as_stored(*arguments):
        root = low_rank_factor(*arguments)
        return root * signs_of(root) * [int(f"{sign}1") for sign in next(patterns)]

    monkeypatch.setattr("calib.models.regional.priors.regional.low_rank_factor", as_stored)
    model = load_prior(name.replace("-crust", "")).model()
    stored = pd.read_csv(V2 / "priors.csv").query("model == @name")
    results = stored.filter(like="SA(")
    now = calib.predict(
        model, stored.drop(columns=["model", *results]), imts=0.3, sigma=True, intervals=True
    )
    np.testing.assert_allclose(now[results.columns], results, rtol=0.002)


@pytest.mark.parametrize("name", ["calibration", "tree/branch_1.json", "tree/branch_2.json"])
def test_a_model_of_version_3_predicts_what_it_did_when_it_was_stored(name):
    stored = pd.read_csv(V3 / "predictions.csv").query("model == @name").dropna(axis=1, how="all")
    results = stored.filter(like="SA(")
    scenarios = stored.drop(columns=["model", *results])
    now = calib.predict(
        V3 / name, scenarios, imts=[0.3, 5], sigma=True, intervals=name == "calibration"
    )
    np.testing.assert_allclose(now[results.columns], results, rtol=1e-4)


@pytest.mark.slow
def test_a_run_folder_of_version_3_opens_whole_and_its_run_file_repeats_its_model(run, tmp_path):
    opened = calib.load_run(V3 / "calibration")
    again = calib.calibrate(config=V3 / "calibration" / "run.toml")
    assert again.model.alternative.weight == opened.model.alternative.weight
    asked = {
        "mag": [4, 7],
        "rrup_km": [80, 5],
        "vs30_mps": [1200, 250],
        "imts": [0.3, 5],
        "sigma": True,
    }
    np.testing.assert_allclose(*(calib.predict(one, **asked) for one in (again, opened)), rtol=0.01)
    shutil.copytree(V3 / "calibration", tmp_path / "old")
    run("report old")
    assert 'id="further_terms"' in (tmp_path / "old" / "report.html").read_text()


def test_a_stored_comparison_of_regions_opens_whole_and_is_redrawn(run, tmp_path):
    opened = calib.load_run(V3 / "regions")
    table = opened.tables["regions"].set_index("region")
    assert list(opened.regions) == ["east", "west"] and "too few" in table["skipped"]["tiny"]
    scenario = {"mag": 5, "rrup_km": 20, "vs30_mps": 760, "depth_km": 10, "imts": "PGA"}
    now = calib.predict(opened.regions["west"], **scenario)["PGA"].item()
    assert now == pytest.approx(table["PGA_M5_20km"]["west"], rel=1e-4)
    shutil.copytree(V3 / "regions", tmp_path / "old")
    run("report old")
    assert 'id="predictions"' in (tmp_path / "old" / "report.html").read_text()


def test_a_stored_branch_of_sigma_predicts_what_it_did_and_keeps_its_stations():
    stored = pd.read_csv(V3 / "ranked" / "predictions.csv")
    results = stored.filter(like="SA(")
    branch = V3 / "ranked" / "tree" / "branch_3.json"
    now = calib.predict(branch, stored.drop(columns=list(results)), imts=0.3, sigma=True)
    np.testing.assert_allclose(now[results.columns], results, rtol=1e-4)
    export = calib.export(branch, to="csv", imts=1, station=stored["station_id"][0])
    pd.testing.assert_frame_equal(
        export.tables["station"],
        pd.read_csv(V3 / "ranked" / "station.csv"),
        check_dtype=False,
        rtol=1e-4,
    )
    assert (
        "openquake:BindiEtAl2014Rjb"
        in calib.load_run(V3 / "ranked" / "check").tables["ranking"]["model"].tolist()
    )


@pytest.mark.slow
@pytest.mark.usefixtures("with_openquake")
def test_a_stored_validation_and_its_tree_still_name_openquakes_models():
    stored = calib.export(V3 / "ranked" / "tree", imts=[0.3, 1]).tables["branches"]
    again = calib.branches(V3 / "ranked" / "check", n=2).tables["branches"]
    assert again["name"].tolist() == stored["model"].tolist()
    np.testing.assert_allclose(again["weight"], stored["weight"])


def test_a_model_of_version_4_predicts_what_it_did_when_it_was_stored():
    stored = pd.read_csv(V4 / "predictions.csv")
    results = stored.filter(like="SA(")
    scenarios = stored.drop(columns=list(results))
    now = calib.predict(V4 / "calibration", scenarios, imts=[0.3, 5], sigma=True, intervals=True)
    np.testing.assert_allclose(now[results.columns], results, rtol=1e-4)
    assert calib.load_model(V4 / "calibration").component == "RotD50"


@pytest.mark.slow
def test_a_run_file_of_version_4_repeats_its_screen_and_its_heavy_tails():
    opened = calib.load_run(V4 / "calibration")
    again = calib.calibrate(config=V4 / "calibration" / "run.toml")
    assert again.tables["faulty"]["id"].tolist() == opened.tables["faulty"]["id"].tolist()
    assert again.tables["selection"].equals(opened.tables["selection"])
    columns = ["median", "sigma"]
    np.testing.assert_allclose(
        *(one.tables["hazard"][columns] for one in (again, opened)), rtol=0.01
    )


@pytest.mark.slow
def test_a_run_file_of_version_4_says_why_its_stress_differs(tmp_path):
    words = "stress now comes from the shape of the spectra"
    again = calib.calibrate(config=V4 / "calibration" / "run.toml")
    (said,) = (warning for warning in again.warnings if "differs from the stored" in warning)
    assert words in said and "the median by" not in said
    (tmp_path / "alone").mkdir()
    shutil.copy(V4 / "calibration" / "run.toml", tmp_path / "alone")
    shutil.copy(V4 / "records.csv", tmp_path)
    assert words in " ".join(calib.calibrate(config=tmp_path / "alone" / "run.toml").warnings)


@pytest.mark.slow
def test_the_run_file_of_the_first_inversion_says_why_it_differs():
    again = calib.invert(config=INVERSION / "run" / "run.toml")
    assert again.tables["selection"].equals(calib.load_run(INVERSION / "run").tables["selection"])
    assert "no longer moves an inversion's values" in " ".join(again.warnings)


def test_an_inversion_of_version_5_predicts_and_gives_the_stress_that_it_did():
    stored = pd.read_csv(V5 / "predictions.csv")
    results = stored.filter(like="SA(")
    scenarios = stored.drop(columns=list(results))
    now = calib.predict(V5 / "inversion", scenarios, imts=0.3, intervals=True)
    np.testing.assert_allclose(now[results.columns], results, rtol=1e-4)
    stored = pd.read_csv(V5 / "stress.csv", index_col="event_id")
    now = calib.estimate_stress(INVERSION / "records.csv", V5 / "inversion").tables["events"]
    np.testing.assert_allclose(now[stored.columns], stored, rtol=0.01)


def test_a_simulation_with_its_draws_beside_it_is_the_one_that_held_them(tmp_path):
    """The sample is version 5's inversion, in the third form of a simulation's file."""
    beside = calib.load_simulation(FROZEN / "simulation-v3")
    assert beside == calib.load_simulation(V5 / "inversion") and beside.draws
    calib.save(beside, tmp_path / "whole.toml")
    assert calib.load_simulation(tmp_path / "whole.toml") == beside


def test_a_simulation_without_its_file_of_draws_says_so(run, tmp_path):
    shutil.copytree(FROZEN / "simulation-v3", tmp_path / "copy")
    line, draws = (
        "simulate copy --mag 6 --rrup 20 --imt PGA",
        tmp_path / "copy/simulation_draws.csv",
    )
    whole = run(line).out
    draws.write_text(draws.read_text() + "1,2\n")
    run(line, ok=False).refused("simulation_draws.csv")
    draws.write_text((FROZEN / "simulation-v3" / draws.name).read_text().replace("c_sim", "C Sim"))
    run(line, ok=False).refused("source.C Sim")
    draws.unlink()
    done = run(line)
    assert done.out == whole and "Warning: copy/simulation.toml has its draws in" in done.err


@pytest.mark.slow
def test_a_run_file_of_version_5_repeats_its_inversion():
    again = calib.invert(config=V5 / "inversion" / "run.toml")
    stored = calib.load_run(V5 / "inversion").tables["scalars"]
    np.testing.assert_allclose(again.tables["scalars"]["value"], stored["value"], 0.01, 0.001)
    assert not any("differs from the stored" in warning for warning in again.warnings)


@pytest.mark.parametrize("name", ["calibration", "inversion", "inversion/ya15.json"])
def test_a_network_of_version_6_predicts_what_it_did(name):
    stored = pd.read_csv(V6 / "predictions.csv").query("model == @name")
    results = stored.filter(like="SA(")
    scenarios = stored.drop(columns=["model", *results])
    now = calib.predict(V6 / name, scenarios, imts=0.3, sigma=True, intervals=True)
    np.testing.assert_allclose(now[results.columns], results, rtol=1e-4)


@pytest.mark.parametrize("name", ["calibration", "inversion"])
def test_a_network_of_version_6_gives_the_mw_and_stress_that_it_did(name):
    stored = pd.read_csv(V6 / "stress.csv").query("model == @name").drop(columns="model")
    settings = {"selection.events": list(stored.pop("event_id"))}
    now = calib.estimate_stress(V6 / "records.csv", V6 / name, settings=settings).tables["events"]
    np.testing.assert_allclose(now[stored.columns], stored, rtol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "fit"), [("calibration", calib.calibrate), ("inversion", calib.invert)]
)
def test_a_run_file_of_version_6_repeats_its_network(name, fit):
    again, stored = fit(config=V6 / name / "run.toml"), calib.load_run(V6 / name)
    assert again.tables["selection"].equals(stored.tables["selection"])
    for column, tolerance in (("mw", 0.005), ("stress_bar", 0.05)):
        found = (one.tables["events"][column] for one in (again, stored))
        np.testing.assert_allclose(*found, rtol=tolerance)


def test_a_stored_process_folder_opens_whole_and_repeats(run, tmp_path):
    shutil.copytree(FROZEN / "process", tmp_path / "old")
    opened = calib.load_run("old/records")
    assert set(opened.tables) == {"records", "rejected", "reasons", "stations", "events"}
    assert {"PGA", "FAS(1.0)", "noise_floor(1.0)"} <= set(calib.read_flatfile("old/records"))
    run("report old/records")
    assert 'id="previews-1"' in (tmp_path / "old" / "records" / "report.html").read_text()
    again = calib.process(config="old/records/run.toml")
    for name, table in opened.tables.items():
        pd.testing.assert_frame_equal(
            again.tables[name][table.columns], table, check_dtype=False, rtol=2e-3
        )
