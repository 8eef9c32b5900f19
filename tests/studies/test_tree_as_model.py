"""What `predict` and `compare` give of a tree, of a posterior's draws, and of the separate terms."""

import json

import numpy as np
import pandas as pd
import pytest

import calib
from tests.site_studies import any_scenarios
from tests.support import said_by

MODELS = {"sadigh97": 0.1, "bssa14": 0.25, "active-crust": 0.65}
ASKED = {"mag": [5, 7], "rrup_km": [60, 8], "imts": "PGA"}
PARTS = [f"PGA_{name}_term" for name in ("magnitude", "stress", "path", "site")]


@pytest.fixture
def tree(tmp_path):
    branches = [{"model": name, "weight": weight} for name, weight in MODELS.items()]
    (tmp_path / "logic_tree.json").write_text(
        json.dumps({"format_version": 1, "branches": branches})
    )
    return tmp_path / "logic_tree.json"


def test_a_tree_gives_its_mean_its_fractiles_and_its_branches(tree):
    found = calib.predict(tree, branches=True, sigma=True, intervals=True, **ASKED)
    own = [calib.predict(name, sigma=True, **ASKED) for name in MODELS]
    medians, sigmas = (np.array([one[name] for one in own]) for name in ("PGA", "PGA_sigma"))
    weights = list(MODELS.values())
    np.testing.assert_allclose(found["PGA"], np.exp(weights @ np.log(medians)))
    np.testing.assert_allclose(found["PGA_sigma"], np.sqrt(weights @ sigmas**2))
    np.testing.assert_allclose(found.filter(like="_branch_").T, medians)
    twenty = np.repeat(medians, [2, 5, 13], axis=0)
    for name, fraction in {"lo": 0.05, "p16": 0.16, "p50": 0.5, "p84": 0.84, "hi": 0.95}.items():
        wanted = np.quantile(twenty, fraction, axis=0, method="inverted_cdf")
        np.testing.assert_allclose(found[f"PGA_{name}"], wanted)
    assert list(calib.predict(tree, fractiles=0.025, **ASKED))[2:] == ["PGA", "PGA_p2.5"]


def test_the_command_takes_a_tree_and_its_branches_share_their_warnings(run, tree):
    run("branches ya15-california --stress-sd 0.3 --n 3 --no-report -o own")
    done = run("predict own --mag 9 --rrup 20 --imt PGA --branches --fractile 0.05 -o out.csv")
    assert list(pd.read_csv("out.csv"))[2:5] == ["PGA", "PGA_p05", "PGA_branch_1"]
    assert done.err.count("outside the range of ya15-california,") == 1
    run("predict own --mag 6 --rrup 9 --sigma", ok=False).refused("a branch without sigma")
    run("predict own --mag 6 --rrup 9 --fractile 84", ok=False).refused("between 0 and 1")
    run("predict bssa14 --mag 6 --rrup 9 --branches", ok=False).refused("no logic tree")
    assert "outside the range of sadigh97" in said_by(calib.predict, tree, mag=6, rrup_km=150)


def test_draws_are_those_behind_the_intervals(joint, tree):
    found = calib.predict(joint, draws=True, intervals=True, fractiles=[0.84], **ASKED)
    draws = found.filter(like="_draw_")
    assert draws.shape == (2, joint.model.n_draws)
    ends = np.exp(np.quantile(np.log(draws), [0.05, 0.84, 0.95], axis=1))
    np.testing.assert_allclose(found[["PGA_lo", "PGA_p84", "PGA_hi"]].T, ends)
    one = calib.predict(joint.model.draw(7), **ASKED)["PGA"]
    np.testing.assert_allclose(draws["PGA_draw_8"], one, rtol=1e-6)
    assert calib.predict(joint, draws=20, **ASKED).filter(like="_draw_").shape == (2, 20)
    for model, count in ((tree, True), ("ya15-cena", True), (joint, 10**6)):
        with pytest.raises(calib.InputError, match="draws"):
            calib.predict(model, draws=count, **ASKED)


def test_the_separate_terms_are_the_papers():
    """Yenier (2015), section 4.3: at 100 bar, 1 km and B/C, F_stress and F_S are 0 and F_Z is ln Z."""
    model = calib.load_model("ya15-california", settings={"terms": {}})
    found = calib.predict(model, mag=6, rrup_km=1, stress_bar=100, imts="PGA", terms=True).iloc[0]
    of_path = -1.3 * np.log(np.hypot(1, 10 ** (-0.405 + 0.235 * 6)))
    np.testing.assert_allclose(
        found[PARTS], [np.log(found["PGA"]) - of_path, 0, of_path, 0], atol=1e-9
    )


@pytest.mark.parametrize(
    ("change", "moved"),
    [
        ({"stress_bar": 300}, "stress"),
        ({"rrup_km": 90}, "path"),
        ({"rjb_km": 2}, "path"),
        ({"rake_deg": -90}, "magnitude"),
        ({"z1_m": 900}, "site"),
    ],
)
def test_an_input_moves_only_its_own_term(joint, change, moved):
    asked = {"mag": 6.5, "rrup_km": 20, "imts": "PGA", "terms": True}
    before, after = (calib.predict(joint, **asked | one)[PARTS].iloc[0] for one in ({}, change))
    assert (after - before).abs().loc[lambda by: by > 1e-9].index.tolist() == [f"PGA_{moved}_term"]


def test_the_terms_sum_to_the_ln_median_of_a_model_a_target_and_a_tree(joint):
    table = (
        any_scenarios(50, 200)
        .query("3 < mag < 8")
        .assign(station_id=next(iter(joint.model.stations)))
    )
    tree = calib.branches(calib.load_model("ya15-cena").at_measures(["PGA"]), backbone=True, n=2)
    for model, target in ((joint, None), (joint, {"kappa_s": 0.01}), (tree, None)):
        found = calib.predict(model, table, imts="PGA", terms=True, target=target)
        np.testing.assert_allclose(found.filter(like="_term").sum(axis=1), np.log(found["PGA"]))
    with pytest.raises(calib.InputError, match="parameter set"):
        calib.predict("bssa14", terms=True, **ASKED)


def test_a_comparison_draws_sigma():
    run = calib.compare(["bssa14", "ya15-california"], mags=[5], distances_km=[20], imts="PGA")
    own = run.tables["curves"].query("model == 'bssa14' and imt == 'PGA'")
    wanted = calib.predict("bssa14", own[["mag", "rrup_km"]], imts="PGA", sigma=True)
    np.testing.assert_allclose(own["sigma"], wanted["PGA_sigma"])
    assert (
        "sigma.png" in run.documents and "No sigma is drawn for ya15-california" in run.verdict[-1]
    )
