"""The tree of a validation, its branches of sigma, and its yardsticks."""

import json

import numpy as np
import pandas as pd
import pytest

import calib
from calib.core.scenarios import Scenarios
from calib.models.regional.backbone import al_atik_youngs_sd
from calib.models.regional.variance import SIGMAS, VARIANCE_MODELS
from calib.models.tree_files import tree_from
from calib.studies.logic_tree.assembly import _sigma_table
from calib.studies.logic_tree.spread import nga_east_sd
from tests.support import ROOT, shared


@pytest.fixture(scope="module")
def validation(region):
    settings = {"validation.methods": "joint", "validation.folds": 2, "selection.imts": "PGA,0.2,1"}
    return calib.validate(region, settings=settings, jobs=1)


def test_a_validation_gives_its_calibrations_branches_and_the_published_models(validation):
    run = calib.branches(validation, n=3)
    weights, table = (
        validation.tables["ranking"].set_index("model")["weight"],
        run.tables["branches"],
    )
    assert table["sigma"].tolist()[:9] == ["low", "central", "high"] * 3
    three = np.array([0.185, 0.63, 0.185])
    wanted = [*weights["joint"] * np.outer(three, three).ravel(), weights["bssa14"]]
    assert table["weight"].tolist() == pytest.approx(wanted)
    assert json.loads(run.documents["logic_tree.json"])["branches"][-1]["model"] == "bssa14"

    curves = run.tables["curves"].query("against == 'magnitude' and mag == 6.5 and imt == 'PGA'")
    asked = {"mag": 6.5, "rrup_km": 20, "imts": "PGA"}
    medians = np.log([calib.predict(m, **asked)["PGA"][0] for m in tree_from(run.documents).models])
    assert curves["role"].tolist() == ["branch"] * 3 + ["published", "mean"]
    assert np.log(curves["median"].iloc[-1]) == pytest.approx(wanted @ medians)
    spread = run.tables["spread"].query("against == 'magnitude' and mag == 6.5 and imt == 'PGA'")
    assert spread["sd_tree"].item() ** 2 == pytest.approx(np.cov(medians, aweights=wanted, ddof=0))


def test_a_validations_backbone_stands_beside_its_published_models(validation):
    run = calib.branches(validation, backbone=True, n=3, sigma_branches=False)
    table, weights = (
        run.tables["branches"],
        validation.tables["ranking"].set_index("model")["weight"],
    )
    assert (
        table["scale"].tolist()[:3] == ["low", "central", "high"] and table["name"][3] == "bssa14"
    )
    assert table["weight"][1] == pytest.approx(0.63 * weights["joint"])
    statement = run.tables["statement"].query("branch_set == 'median_model'")
    assert statement["weight"].tolist() == pytest.approx(weights[["joint", "bssa14"]].tolist())


def test_edited_weights_count_and_wrong_ones_are_refused(validation, run, tmp_path):
    calib.save(validation, "check", report=False)
    path = tmp_path / "check" / "ranking.csv"
    path.write_text("model;weight\nbssa14;3\nas97;1\ntp05;\nmixture;0\n")
    warnings = run("branches check -o tree").err
    assert "sum to 4" in warnings and "their weight: tp05" in warnings
    assert pd.read_csv("tree/branches.csv")["weight"].tolist() == [0.75, 0.25]
    assert 'id="yardsticks"' in (tmp_path / "tree" / "report.html").read_text()
    for row, words in {
        "bssa14,-1": ("row 2", "no weight"),
        "bssa14,half": ("row 2", "half"),
        "mixture,1": ("mixture", "weight to 0"),
        "bssa14,0": ("no model a weight",),
        "bssa14,1\nbssa14,1": ("row 3", "twice"),
    }.items():
        path.write_text(f"model,weight\n{row}\n")
        run("branches check -o other", ok=False).refused("ranking.csv", *words)
    run("export check -o other", ok=False).refused("calib branches check")
    path.unlink()
    run("branches check -o other", ok=False).refused("Repeat calib validate")


def test_branches_of_sigma_are_at_the_posteriors_5_and_95_percent_points(joint):
    """Against draws of the posterior. One branch must serve the ergodic and the single-station sigma."""
    model, form = joint.model, VARIANCE_MODELS[joint.model.variance_model]
    column, at = model.imts.index("SA(1.0)"), Scenarios.of(mag=[4, 5.5, 7], rrup_km=[5, 120, 15])
    best = [
        np.log(model.sigmas[n][column]) if n in SIGMAS else model.sigma_slopes[n][column]
        for n in form.coefficients
    ]
    covariance = np.reshape(model.sigma_covariance[column], (len(best), -1))
    draws = (
        np.random.default_rng(0)
        .multivariate_normal(best, covariance, 20_000, check_valid="ignore")
        .T
    )
    values = {
        n: np.exp(row) if n in SIGMAS else row
        for n, row in zip(form.coefficients, draws, strict=True)
    }
    drawn = form.parts(values, at.mag, at.rrup_km())
    low, central, high = tree_from(
        calib.branches(joint, n=2, sigma_branches=True).documents
    ).models[:3]
    for names in (SIGMAS, ("tau", "phi_ss")):
        points = np.quantile(np.sqrt(sum(drawn[n] ** 2 for n in names)), [0.05, 0.5, 0.95], axis=1)
        parts = [one.sigma_parts(at, ["SA(1.0)"]) for one in (low, central, high)]
        ours = np.array([np.sqrt(sum(own[n][:, 0] ** 2 for n in names)) for own in parts])
        np.testing.assert_allclose(ours / ours[1], points / points[1], atol=0.012)
        assert (ours[2] / ours[0] > 1.1).all()
    np.testing.assert_array_equal(low.ln_median(at, ["PGA"]), high.ln_median(at, ["PGA"]))


def test_the_stored_posterior_of_sigma_is_that_of_the_coefficients_intervals(joint):
    row = joint.tables["coefficients"].set_index("imt").loc["PGA"]
    ln_tau_sd = np.sqrt(joint.model.sigma_covariance[joint.model.imts.index("PGA")][0])
    assert np.log(row["tau_hi"] / row["tau_lo"]) == pytest.approx(3.29 * ln_tau_sd, rel=0.1)


def test_an_earlier_calibration_has_no_branches_of_sigma():
    with pytest.raises(calib.InputError, match="no posterior of sigma"):
        calib.branches(ROOT / "tests/frozen/v1/calibration", n=2, sigma_branches=True)


def test_the_minimum_of_al_atik_and_youngs():
    found = al_atik_youngs_sd(np.array([6.0, 8.0]), ["PGA", "SA(1.0)", "SA(10.0)", "PGV"])
    wanted = [[0.083, 0.083, 0.1224, np.nan], [0.139, 0.139, 0.1784, np.nan]]
    np.testing.assert_allclose(found, wanted, atol=1e-4)
    assert al_atik_youngs_sd(np.array([6.0]), ["PGA"], is_normal=True) == pytest.approx(0.121)


def test_the_spread_of_nga_east_is_that_of_its_17_models():
    table = pd.read_csv(shared("verification/nga_east_17_models.csv"))
    errors = [
        nga_east_sd(Scenarios.of(mag=rows["mag"], rrup_km=rows["rrup_km"]), [name])[:, 0]
        - rows["ln_sd"]
        for name, rows in table.groupby("imt")
    ]
    assert np.abs(np.concatenate(errors)).max() < 0.03


def test_the_table_of_sigma_leaves_phi_s2s_out_at_a_single_station(joint):
    table = _sigma_table(joint.model)
    single = np.sqrt(table["sigma"] ** 2 - table["phi_s2s"] ** 2)
    np.testing.assert_allclose(table["sigma_single_station"], single)
    np.testing.assert_allclose(single, np.hypot(table["tau"], table["phi_ss"]))


def test_two_models_of_one_name_are_two_branches(joint, run, tmp_path):
    calib.save(joint.model, "a.json")
    calib.save(joint.model.varied({"c_e": np.add(joint.model.terms["c_e"], 0.1)}), "b.json")
    branches = [{"model": name, "weight": 0.5} for name in ("a.json", "b.json")]
    (tmp_path / "logic_tree.json").write_text(
        json.dumps({"format_version": 1, "branches": branches})
    )
    assert (
        calib.export("logic_tree.json", to="csv", imts="PGA").tables["branches"]["model"].is_unique
    )
