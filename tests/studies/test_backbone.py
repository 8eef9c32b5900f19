"""Backbone trees: their order, their spread, their further sets and their files."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import calib
from calib.core.scenarios import Scenarios
from calib.models.logic_tree import weighted_moments
from tests import site_studies
from tests.site_studies import any_scenarios, ln_branches, with_known_draws
from tests.support import said_by, shared

IMTS = ["PGA", "SA(0.17)", "SA(3.0)"]
FIVE = [0.101, 0.244, 0.31, 0.244, 0.101]
FEW = ("PGA", "SA(0.1)", "SA(1.0)", "SA(3.0)")


def few(model):
    """At four measures, with its draws."""
    columns = [model.imts.index(name) for name in FEW]
    draws = {name: np.array(rows)[:, columns] for name, rows in model.draws.items()}
    return model.at_measures(FEW).with_draws(draws)


def spread(tree, imts=IMTS, scenarios=None, **options):
    weights = tree.tables["branches"]["weight"].to_numpy()
    return weighted_moments(ln_branches(tree, imts, scenarios, **options), weights)[1]


@pytest.fixture(scope="module")
def known():
    """Its sd is sqrt(0.06^2 + (0.1 max(M - 5.5, 0))^2 + (0.05 min(ln(R/150), 0))^2)."""
    return few(with_known_draws(c_e=0.06, mag_scaling=0.1, delta_b3=0.05))


def true_sd(mag, rrup_km):
    distance_km = np.hypot(rrup_km, 10 ** (-0.405 + 0.235 * mag))
    of_path = 0.05 * np.minimum(np.log(distance_km / 150), 0)
    return np.sqrt(0.06**2 + (0.1 * np.maximum(mag - 5.5, 0)) ** 2 + of_path**2)


@pytest.fixture(scope="module")
def plain(known):
    return calib.branches(known, backbone=True, minimum=False)


GRID = {"mag": np.repeat([4.3, 5.5, 6.7, 8.0], 3), "rrup_km": np.tile([3.0, 28, 300], 4)}


def test_the_branches_stand_at_their_quantiles_of_a_known_posterior(known, plain):
    table = plain.tables["branches"]
    assert table["weight"].tolist() == FIVE
    assert table["name"].tolist()[:3] == ["known, very low", "known, low", "known, central"]
    found = ln_branches(plain, IMTS, **GRID)
    central = np.log(calib.predict(known, imts=IMTS, **GRID)[IMTS].to_numpy())
    scores = (found - central) / true_sd(**GRID)[:, None]
    np.testing.assert_allclose(found[2], central, atol=1e-12)
    wanted = stats.norm.ppf(table["quantile"])[:, None, None]
    np.testing.assert_allclose(scores, np.broadcast_to(wanted, scores.shape), rtol=0.04, atol=1e-9)
    assert "the tree has 103 % of the posterior's variance" in " ".join(plain.verdict)


def test_a_skew_posterior_gives_a_skew_tree(known):
    """Each side of these draws is half of a normal distribution."""
    scores = stats.norm.ppf((np.arange(200) + 0.5) / 200)
    offsets = np.where(scores < 0, 0.1, 0.3) * scores
    model = known.varied({}).with_draws({"c_e": np.array(known.terms["c_e"]) + offsets[:, None]})
    tree = calib.branches(model, backbone=True, n=3, minimum=False)
    low, middle, high = ln_branches(tree, IMTS, **GRID)
    assert tree.tables["branches"]["weight"].tolist() == [0.185, 0.63, 0.185]
    np.testing.assert_allclose(middle - low, 1.645 * 0.1, rtol=0.01)
    np.testing.assert_allclose(high - middle, 1.645 * 0.3, rtol=0.01)


def minimum(table, periods_s):
    """Al Atik & Youngs (2014), eqs 9-10."""
    by_event = (
        0.083 + 0.056 * (table["mag"] - 7).clip(0) + 0.038 * table["rake_deg"].between(-150, -30)
    )
    return by_event.to_numpy()[:, None] + 0.0171 * np.log(periods_s).clip(0)


def test_branches_never_cross_and_by_default_keep_the_minimum(joint):
    tree, table = calib.branches(joint, backbone=True), any_scenarios()
    imts = ["PGA", "SA(0.17)", "SA(1.3)", "SA(9.0)"]
    assert np.diff(ln_branches(tree, imts, table), axis=0).min() > 0.05
    assert np.all(spread(tree, imts, table) >= minimum(table, [0.01, 0.17, 1.3, 9]))
    assert "narrower" not in " ".join(tree.verdict)


def test_a_model_without_a_posterior_has_the_minimum_or_what_is_stated():
    table = any_scenarios(200).query("not (-165 < rake_deg < -150 or -30 < rake_deg < -15)")
    model = calib.load_model("ya15-cena").at_measures(FEW)
    tree = calib.branches(model, backbone=True, n=3)
    assert "only the minimum" in tree.warnings[0]
    np.testing.assert_allclose(
        spread(tree, IMTS, table), minimum(table, [0.01, 0.17, 3]), rtol=0.002
    )
    with pytest.raises(calib.InputError, match="no spread"):
        calib.branches(model, backbone=True, minimum=False)
    with pytest.raises(calib.InputError, match="no posterior draws"):
        calib.branches(model, backbone=True, branch_sets="magnitude")


def test_a_stated_uncertainty_adds_to_the_posteriors(known):
    tree = calib.branches(known, backbone=True, n=3, minimum=False, add_sd=0.15, stress_sd=0.4)
    asked = {"mag": np.array([5, 7.5]), "rrup_km": 22, "imts": FEW}
    stress_bar = np.exp(known.ln_stress(Scenarios.of(mag=asked["mag"], rrup_km=22)))
    low, high = (
        np.log(
            calib.predict(known, stress_bar=stress_bar * np.exp(z), **asked)[list(FEW)].to_numpy()
        )
        for z in (-0.4, 0.4)
    )
    wanted = true_sd(asked["mag"], 22)[:, None] ** 2 + 0.15**2 + ((high - low) / 2) ** 2
    np.testing.assert_allclose(spread(tree, **asked), np.sqrt(wanted), rtol=0.02)
    assert "leaves out the posterior" in said_by(calib.branches, known, stress_sd=0.4, n=2)


@pytest.fixture(scope="module")
def with_sets(known):
    sets = ["magnitude", "attenuation"]
    return calib.branches(known, backbone=True, n=3, branch_sets=sets, minimum=False)


def test_further_sets_carry_the_correlation_between_scenarios_and_count_nothing_twice(
    with_sets, plain, known
):
    """The posterior has three dimensions, so three sets explain all of it."""
    table = with_sets.tables["branches"]
    assert len(table) == 27 and "attenuation, 100 %" in " ".join(with_sets.verdict)
    np.testing.assert_allclose(spread(with_sets, **GRID)[:, 0], true_sd(**GRID), rtol=0.03)
    draws = np.log(calib.predict(known, imts="PGA", draws=True, **GRID).filter(like="_draw_"))

    def correlation(tree):
        values = ln_branches(tree, ["PGA"], **GRID)[..., 0].T
        covariance = np.cov(values, aweights=tree.tables["branches"]["weight"], ddof=0)
        return covariance / np.sqrt(np.outer(*[np.diag(covariance)] * 2))

    assert np.abs(correlation(with_sets) - np.corrcoef(draws)).max() < 0.05
    assert np.abs(correlation(plain) - np.corrcoef(draws)).max() > 0.4


@pytest.mark.parametrize(
    ("name", "higher", "asked"),
    [
        ("magnitude_scaling", "stronger magnitude scaling", {"mag": [5, 7.5], "rrup_km": 20}),
        ("attenuation", "slower attenuation", {"mag": 6.5, "rrup_km": [5, 110]}),
    ],
)
def test_a_set_does_what_its_name_and_its_statement_say(with_sets, name, higher, asked):
    names = with_sets.tables["branches"]["name"].tolist()
    found = ln_branches(with_sets, ["PGA"], **asked)[..., 0]
    own, central = (names.index(f"known, central{end}") for end in (f", {higher}", ""))
    first, last = np.exp(found[own] - found[central])
    assert last > 1.05 * first
    words = with_sets.tables["statement"].set_index(["branch_set", "branch"]).loc[name, higher]
    assert f"is {first:.2f} times" in words["description"]
    assert f"and {last:.2f} times" in words["description"]
    assert (words["equation"], words["weight"]) == (f"ln Y + 1.645 s_{name}", 0.185)


def test_a_saved_backbone_opens_whole_and_by_the_branch(with_sets, run, tmp_path):
    calib.save(with_sets, tmp_path / "tree", report=False)
    wanted = ln_branches(with_sets, IMTS, **GRID)
    np.testing.assert_allclose(ln_branches("tree", IMTS, **GRID), wanted)
    calib.save(calib.load_model("tree/branch_4.json"), "whole.json")
    for file in ("tree/branch_4.json", "whole.json"):
        np.testing.assert_allclose(np.log(calib.predict(file, imts=IMTS, **GRID)[IMTS]), wanted[3])
    pd.testing.assert_frame_equal(
        calib.load_model("tree").statement(), with_sets.tables["statement"]
    )

    by_stress = calib.branches("whole.json", stress_sd=0.5, n=3)
    assert np.diff(ln_branches(by_stress, ["PGA"], **GRID), axis=0).min() > 0.1
    run("branches whole.json --backbone -o x", ok=False).refused("already of a backbone")
    run("stress example --model whole.json -o x", ok=False).refused("branch of a backbone")
    run("validate example --model tree -o x", ok=False).refused("is a logic tree")

    index = json.loads((tmp_path / "tree/logic_tree.json").read_text())
    index["branches"] = [entry | {"weight": 0.5} for entry in index["branches"][:2]]
    (tmp_path / "tree/logic_tree.json").write_text(json.dumps(index))
    assert set(calib.load_model("tree").statement()["branch_set"]) == {"median_model"}
    (tmp_path / "tree/backbone.json").unlink()
    run("predict tree --mag 6 --rrup 9", ok=False).refused("backbone.json", "beside it")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("ya15-cena --add-sd 0.1", "Add --backbone"),
        ("ya15-cena --backbone --add-sd -1", "--add-sd is -1"),
        ("ya15-cena --backbone --branch-set magnitudes", "'magnitude'"),
        ("bssa14 --backbone", "parameter set"),
        ("ya15-cena --backbone --source rate=1", "annual_rate"),
        ("ya15-cena --backbone --source max_mag=4", "greater max_mag"),
        ("ya15-cena --backbone --source none.toml", "none.toml"),
    ],
)
def test_what_a_backbone_cannot_be_is_refused(run, options, words):
    run(f"branches {options} -o x", ok=False).refused(words)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["italy", "example", "stable-crust"])
def test_a_real_regions_backbone_is_ordered_and_has_the_hazard_of_its_draws(name):
    flatfile = shared(site_studies.ITALY) if name == "italy" else name
    model = name if name == "stable-crust" else calib.calibrate(flatfile, mcmc=False)
    tree = calib.branches(model, backbone=True, minimum=False)
    imts = list(calib.load_model(tree).imts)
    assert np.diff(ln_branches(tree, imts, any_scenarios()), axis=0).min() > 0
    assert np.abs(site_studies.tree_over_draws(model, tree) - 1).max() < 0.1
