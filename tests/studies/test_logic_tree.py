import json

import numpy as np
import pytest
from scipy import optimize

import calib
from calib.core.scenarios import Scenarios
from calib.models.catalogue import load_prior
from calib.models.tree_files import tree_from
from calib.studies.logic_tree.branch_fit import moment_cost
from tests.support import ROOT, SOUTHERN_CALIFORNIA, rms, said_by, shared


def branch_moments(folder, imts, **scenarios):
    listed = json.loads((folder / "logic_tree.json").read_text())["branches"]
    weights = [branch["weight"] for branch in listed]
    values = np.log(
        [calib.predict(folder / b["model"], imts=imts, **scenarios)[imts] for b in listed]
    )
    mean = np.average(values, 0, weights)
    return mean, np.sqrt(np.average((values - mean) ** 2, 0, weights))


def posterior_moments(model, imts, **scenarios):
    draws = [
        calib.predict(model.draw(i), imts=imts, **scenarios)[imts] for i in range(model.n_draws)
    ]
    return np.log(draws).mean(axis=0), np.log(draws).std(axis=0)


@pytest.mark.slow
def test_five_branches_hold_the_posterior_on_any_site_and_to_m8_5_on_the_fault(joint, tmp_path):
    calib.save(calib.branches(joint), tmp_path / "tree")
    rng, imts = np.random.default_rng(0), ["PGA", "SA(0.15)", "SA(1.0)"]
    scenarios = {
        "mag": np.append(rng.uniform(3, 8.5, 117), [8.5] * 3),
        "rrup_km": np.append(np.exp(rng.uniform(0, 6.4, 117)), [0] * 3),
        "vs30_mps": np.resize([180, 500, 1500], 120),
        "depth_km": rng.uniform(2, 20, 120),
    }
    mean, sd = branch_moments(tmp_path / "tree", imts, **scenarios)
    full_mean, full_sd = posterior_moments(joint.model, imts, **scenarios)
    assert rms(mean - full_mean) < 0.02 and rms(sd / full_sd - 1) < 0.15
    assert np.abs(np.log(sd / full_sd)).max() < 0.25


def test_every_branch_is_as_physical_as_the_model_even_where_its_draws_are_not():
    centre, draws = load_prior("stable").normal_draws(["PGA", "SA(0.1)", "SA(1.0)", "SA(10.0)"])
    model = centre.with_draws(draws)
    mags, distances, sites = (
        np.arange(3, 8.6, 0.5),
        [0, 2, 7, 15, 30, 70, 100, 200, 500],
        [200, 300, 500, 760, 3000],
    )
    grid = np.meshgrid(mags, distances, sites, indexing="ij")
    cells = Scenarios.of(mag=grid[0], rrup_km=grid[1], vs30_mps=grid[2], depth_km=10)

    def wrong_ways(one):
        motion = one.ln_median(cells, one.imts).reshape(*grid[0].shape, -1)
        on_rock, weak = motion[:, :, 3], motion[2, -1]
        return -np.diff(on_rock, axis=0) / 0.5, np.diff(on_rock, axis=1), np.diff(weak, axis=0)

    for branch in tree_from(calib.branches(model).documents).models:
        for ours, own, allowed in zip(
            wrong_ways(branch), wrong_ways(model), (0.1, 0, 0.05), strict=True
        ):
            assert np.max(ours - np.maximum(own, allowed)) < 0.02


def test_the_cost_of_the_moments_has_its_gradient():
    rng, weights = np.random.default_rng(0), np.array([0.2, 0.5, 0.3])
    offsets, spread = rng.normal(0, 0.2, (3, 4)), rng.uniform(0.1, 0.3, 4)
    numeric = optimize.approx_fprime(
        offsets.ravel(), lambda x: moment_cost(x.reshape(3, 4), weights, spread)[0]
    )
    np.testing.assert_allclose(moment_cost(offsets, weights, spread)[1].ravel(), numeric, rtol=1e-4)


def edited(source, folder):
    """With c_e raised by 0.5, as in a text editor."""
    data = json.loads(source.read_text())
    data["terms"]["c_e"] = [value + 0.5 for value in data["terms"]["c_e"]]
    (folder / "edited.json").write_text(json.dumps(data))
    return folder / "edited.json"


@pytest.mark.slow
def test_intervals_and_branches_follow_an_edited_term(joint, tmp_path):
    calib.save(joint.model, tmp_path / "fitted.json")
    path = edited(tmp_path / "fitted.json", tmp_path)
    scenario = {"mag": [4, 7], "rrup_km": 20, "imts": ["PGA"]}
    with pytest.warns(calib.CalibWarning, match="Changed since .* c_e"):
        after = calib.predict(path, intervals=True, **scenario)
    before = calib.predict(joint, intervals=True, **scenario)
    np.testing.assert_allclose(np.log(after / before).filter(like="PGA"), 0.5, atol=1e-4)
    calib.save(calib.branches(path, n=3), tmp_path / "tree", report=False)
    mean = branch_moments(tmp_path / "tree", **scenario)[0]
    np.testing.assert_allclose(mean, np.log(after[["PGA"]]), atol=0.05)


def test_an_edit_of_an_earlier_releases_file_is_named_and_its_branches_follow(tmp_path):
    stored = ROOT / "tests" / "frozen" / "v2" / "calibration" / "parameters.json"
    scenario = {"mag": [4, 7], "rrup_km": 20, "imts": ["SA(0.3)"]}
    assert "not centred" not in said_by(calib.predict, stored, intervals=True, **scenario)
    path = edited(stored, tmp_path)
    assert "not centred on its values of c_e" in said_by(
        calib.predict, path, intervals=True, **scenario
    )
    calib.save(calib.branches(path, n=3), tmp_path / "tree", report=False)
    mean = branch_moments(tmp_path / "tree", **scenario)[0]
    np.testing.assert_allclose(
        mean, np.log(calib.predict(path, **scenario)[["SA(0.3)"]]), atol=0.05
    )


@pytest.mark.slow
def test_the_spread_grows_where_the_data_end(tmp_path):
    run = calib.calibrate(
        shared(SOUTHERN_CALIFORNIA),
        mcmc=False,
        settings={"selection.max_mag": 5, "model.prior": "generic"},
    )
    calib.save(calib.branches(run), tmp_path / "tree", report=False)
    _, sd = branch_moments(tmp_path / "tree", ["PGA", "SA(1.0)"], mag=[4, 7.5], rrup_km=30)
    assert sd[0].max() < 0.15 and sd[1].min() >= 0.3


def test_silvas_rule_keeps_the_variance_of_ln_stress():
    table = calib.branches("ya15-cena", stress_sd=0.5, rule="silva").tables["branches"]
    assert table["weight"].tolist() == [0.2, 0.6, 0.2]
    np.testing.assert_allclose(
        np.log(table["stress_bar"] / 300), 0.5 * np.array([-1, 0, 1]) / np.sqrt(0.4), atol=1e-3
    )


def test_branches_need_a_stated_uncertainty_where_there_is_no_posterior():
    with pytest.raises(calib.InputError, match="--stress-sd"):
        calib.branches("ya15-cena")


def test_ab06_branches_by_its_own_stress_adjustment(tmp_path):
    calib.save(calib.branches("ab06", stress_sd=0.5, n=3), tmp_path / "tree")
    stress = calib.load_run(tmp_path / "tree").tables["branches"]["stress_bar"]
    assert np.sqrt(
        np.average(np.log(stress / 140) ** 2, weights=[0.185, 0.63, 0.185])
    ) == pytest.approx(0.5, rel=1e-4)
    scenario = {"mag": 6, "rrup_km": 20, "vs30_mps": 400, "imts": ["PGA", 1.0], "sigma": True}
    ours = calib.predict(tmp_path / "tree" / "branch_3.json", **scenario)
    np.testing.assert_allclose(
        ours.iloc[:, 3:],
        calib.predict("ab06", stress_bar=stress[2], **scenario).iloc[:, 4:],
        rtol=1e-5,
    )
    assert len(calib.export(tmp_path / "tree", imts=[0.2, 1.0]).tables["branches"]) == 3


def test_silvas_rule_moves_stress_scatter_from_sigma_into_the_branches(tmp_path):
    name, imts = "silva02-single-corner-constant-stress", ["PGA", "SA(0.2)", "SA(2.0)"]
    calib.save(calib.branches(name, stress_sd=0.5, rule="silva"), tmp_path / "tree", report=False)
    grid = {"mag": np.array([4.5, 5.5, 6.5, 7.5, 8.5])[:, None], "rjb_km": [1, 10, 50, 100, 400]}
    mean, sd = branch_moments(tmp_path / "tree", imts, **grid)
    whole, branch = (
        calib.predict(m, imts=imts, sigma=True, **grid)
        for m in (name, tmp_path / "tree" / "branch_1.json")
    )
    sigmas = [f"{m}_sigma" for m in imts]
    assert rms(mean - np.log(whole[imts])) < 0.02
    # Well above the corner, motion goes as stress to a power of 2/3 to 5/6.
    assert 0.5 * 2 / 3 < sd[:, 0].mean() < 0.5 * 5 / 6
    np.testing.assert_allclose(
        np.sqrt(branch[sigmas].iloc[0] ** 2 + np.mean(sd**2, axis=0)),
        whole[sigmas].iloc[0],
        atol=0.005,
    )
    with pytest.raises(calib.InputError, match=r"holds only 0\.7"):
        calib.branches(name, stress_sd=0.9)
    assert "has no stress" in " ".join(
        calib.branches("silva02-double-corner", rule="silva").warnings
    )
