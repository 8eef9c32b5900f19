"""One site in one export: a station, a target, single-station sigma, and a tree that is reduced."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import calib
from calib.core.scenarios import Scenarios
from calib.models.logic_tree import LogicTree, weighted_moments
from calib.outputs.export.options import Export
from calib.outputs.export.plan import Plan
from calib.studies.hazard.source import AreaSource
from calib.studies.site.target import TargetRock
from tests import site_studies
from tests.outputs.test_gsim import HARD, expected, scenarios
from tests.outputs.test_local_exports import evaluated
from tests.site_studies import SOIL, hazard_of_tree, ln_branches
from tests.support import said_by

IMTS = ("PGA", "SA(0.05)", "SA(1.0)")
WEAK = {"mag": 4.5, "rrup_km": 50, "depth_km": 10}
STRONG = {"mag": 7, "rrup_km": 8, "depth_km": 10}
PROFILE = {"thickness_km": [0.03, 0.4], "vs_km_s": [0.6, 1.5, 3.4], "density_g_cm3": [2, 2.3, 2.8]}


def plan_of(model, target=None, **options):
    options = Export("openquake-gsim", imts=IMTS, has_target=bool(target), **options)
    tree = LogicTree.of(calib.load_model(model))
    return Plan.of(tree, options, target and TargetRock(**target), AreaSource())


def central(plan, **at):
    branch = plan.whole.models[plan.whole.heaviest_with()]
    return branch.ln_median(Scenarios.of(**at, vs30_mps=plan.site.vs30_mps), IMTS)[0]


def ln(model, **options):
    return np.log(calib.predict(model, imts=IMTS, **options)[list(IMTS)].to_numpy()[0])


@pytest.fixture(scope="module")
def station(joint):
    sites = joint.model.station_sites
    name = min(sites, key=lambda one: abs(sites[one].vs30_mps - 500))
    return name, sites[name]


@pytest.fixture(scope="module")
def backbone(joint):
    return calib.branches(joint, backbone=True, n=3, sigma_branches=True)


def test_a_backbones_gsim_gives_what_predict_does(backbone):
    tree = calib.load_model(backbone)
    ends = LogicTree("ends", (tree.models[0], tree.models[-1]), (0.5, 0.5))
    export, table = calib.export(ends, to="openquake-gsim", imts=IMTS), scenarios(count=400)
    wanted = [expected(model, table, IMTS) for model in ends.models]
    np.testing.assert_allclose(evaluated(export, table, IMTS), wanted, atol=0.015)


def test_a_model_that_a_tree_lists_twice_has_two_gsims_as_openquake_refuses_equal_ones():
    twice = LogicTree("twice", (calib.load_model("bssa14"),) * 2, (0.5, 0.5))
    export = calib.export(twice, to="openquake-gsim", imts="PGA")
    assert sum(name.endswith(".npz") for name in export.documents) == 2


def test_each_uncertainty_of_a_target_is_a_branch_set_with_the_spread_of_its_draws(joint):
    target = {"profile": PROFILE, "kappa_s": 0.01, "kappa_ln_sd": 0.3, "vs_ln_sd": 0.2}
    target["host_kappa_ln_sd"] = 0.35
    plan = plan_of(joint, target, single_station=True)
    statement = plan.tree.statement().set_index(["branch_set", "branch"])
    assert statement.groupby("branch_set").size().to_dict() == dict.fromkeys(
        ("host_kappa", "profile", "target_kappa"), 3
    )
    assert (
        f"{0.025 * np.exp(0.35 * 1.645):.3g} s" in statement.loc["host_kappa", "high"].description
    )
    assert f"{600 * np.exp(-0.2 * 1.645):.0f} m/s" in statement.loc["profile", "slow"].description
    medians = plan.tree.ln_medians(Scenarios.of(**STRONG), IMTS)[:, 0]
    drawn, without = (
        np.log(
            calib.predict(joint, imts=IMTS, draws=True, target=own, **STRONG).filter(like="_draw_")
        )
        .to_numpy()
        .reshape(-1, 3)
        .var(axis=0)
        for own in (target, None)
    )
    spread = weighted_moments(medians, plan.tree.weights)[1]
    np.testing.assert_allclose(np.sqrt(spread**2 + without), np.sqrt(drawn), rtol=0.1)
    by_host = plan.tree.path_table().assign(median=medians[:, 1]).groupby("host_kappa")["median"]
    assert by_host.mean()["high"] > by_host.mean()["low"] + 0.8


def test_alternative_columns_have_their_weights(joint):
    rows = [{"name": "hard", "weight": 0.3, "amplification": "ab06-hard-rock"}]
    rows += [{"name": "weathered", "weight": 0.7, "profile": PROFILE}]
    target = {"kappa_s": 0.006, "alternatives": rows}
    found = ln_branches(joint, IMTS, target=target, **STRONG)[:, 0]
    wanted = [
        ln(joint, target=one, **STRONG) for one in (HARD, {"kappa_s": 0.006, "profile": PROFILE})
    ]
    np.testing.assert_allclose(found, wanted)
    np.testing.assert_allclose(ln(joint, target=target, **STRONG), np.dot([0.3, 0.7], wanted))


@pytest.mark.parametrize(
    ("target", "words"),
    [
        ({"kappa_s": 0.01, "vs_ln_sd": 0.2}, "velocities of a profile"),
        ({"alternatives": [{"name": "a", "weight": 0.5, "profile": PROFILE}]}, "sum to 0.5"),
        ({"soil": SOIL | {"variation": {}}}, "no variation"),
        ({"profile": PROFILE, "station_on": "rock"}, "give soil"),
    ],
)
def test_a_target_that_says_too_little_or_too_much_is_refused(target, words):
    with pytest.raises(calib.InputError, match=words):
        calib.export("active-crust", target=target)


def test_a_station_and_a_target_on_one_site_are_averaged_and_not_added(joint, station):
    name, site = station
    at_station = ln(joint, station_id=name, vs30_mps=site.vs30_mps, **WEAK)
    ergodic = ln(joint, vs30_mps=site.vs30_mps, **WEAK)
    target = {"profile": PROFILE, "kappa_s": 0.01}
    simulated = ln(joint, target=target, **WEAK)
    parts = joint.model.fitted_parts(Scenarios.of(**WEAK), IMTS)
    ratio = site.n_records * (parts["phi_s2s"][0] / parts["phi_ss"][0]) ** 2
    # The records' own estimate of the site, before the fit shrank it towards the ergodic one.
    recorded = ergodic + (at_station - ergodic) * (1 + ratio) / ratio
    plan = plan_of(joint, target, station=name)
    np.testing.assert_allclose(central(plan, **WEAK), (ratio * recorded + simulated) / (1 + ratio))
    np.testing.assert_allclose(
        central(plan, **STRONG) - central(plan, **WEAK),
        ln(joint, target=target, **STRONG) - simulated,
    )
    assert "averaged, not added" in " ".join(plan.sentences())
    parts = joint.model.sigma_parts(Scenarios.of(**STRONG), IMTS)
    sigma = plan.tree.sigma(Scenarios.of(**STRONG), IMTS)
    np.testing.assert_allclose(sigma, np.hypot(parts["tau"], parts["phi_ss"]))


def test_a_kappa_alone_keeps_the_stations_soil_and_the_hosts_own_changes_nothing(joint, station):
    name, site = station
    at_station = ln(joint, station_id=name, vs30_mps=site.vs30_mps, **STRONG)
    plan = plan_of(joint, {"kappa_s": 0.025}, station=name)
    np.testing.assert_allclose(central(plan, **STRONG), at_station)
    target, table = {"kappa_s": 0.012}, scenarios(count=200).assign(vs30_mps=site.vs30_mps)
    export = calib.export(joint, to="openquake-gsim", imts=IMTS, station=name, target=target)
    wanted = plan_of(joint, target, station=name).tree.ln_medians(Scenarios.of(**table), IMTS)
    np.testing.assert_allclose(evaluated(export, table, IMTS)[:, 0], wanted, atol=0.01)
    simulated = ln(joint, target=target, **WEAK) - ln(joint, **WEAK)
    np.testing.assert_allclose(export.tables["station"]["simulated_term"], simulated)
    assert "does not explain" not in " ".join(export.warnings)
    unlike = plan_of(joint, {"kappa_s": 0.12}, station=name)
    assert "does not explain" in said_by(unlike.run, (), pd.DataFrame(), {})
    assert set(export.tables["tornado"]["branch_set"]) == {"station_term"}


def test_a_station_on_another_site_lends_its_whole_term_with_a_warning(joint, station):
    name, site = station
    term = np.subtract(
        *(ln(joint, vs30_mps=site.vs30_mps, station_id=n, **WEAK) for n in (name, None))
    )
    found = central(plan_of(joint, HARD, station=name), **WEAK)
    np.testing.assert_allclose(found, ln(joint, target=HARD, **WEAK) + term)
    assert "is not on the target" in said_by(plan_of, joint, HARD, station=name)
    assert "is not on" not in said_by(plan_of, joint, HARD | {"station_on": "other"}, station=name)


def test_a_published_branch_takes_a_stated_single_station_sigma_and_the_sites_terms(joint, station):
    name, site = station
    tree = LogicTree("mixed", (joint.model, calib.load_model("bssa14")), (0.6, 0.4))
    export = calib.export(tree, to="openquake-gsim", imts=IMTS, station=name)
    assert "take that of active-crust: bssa14" in " ".join(export.warnings)
    table = scenarios(count=200).assign(vs30_mps=site.vs30_mps)
    term = export.tables["station"]["term"].to_numpy()
    mean, *sds = expected("bssa14", table, IMTS, "active-crust", single_station=True)
    np.testing.assert_allclose(evaluated(export, table, IMTS)[4], [mean + term, *sds], atol=0.01)

    moved = ln_branches(tree, IMTS, target=HARD, **STRONG) - ln_branches(tree, IMTS, **STRONG)
    np.testing.assert_allclose(*moved)
    with pytest.raises(calib.InputError, match="not for the host's 760"):
        plan_of(replace(tree, models=(joint.model, calib.load_model("tp05"))), HARD)


def test_a_tree_too_large_for_openquake_is_reduced_and_keeps_its_hazard(backbone, station):
    target = HARD | {"kappa_ln_sd": 0.4, "host_kappa_ln_sd": 0.3}
    plan = plan_of(backbone, target, station=station[0], max_branches=50)
    assert (len(plan.whole.models), len(plan.tree.models)) == (243, 50)
    paths = plan.tree.path_table().assign(weight=plan.tree.weights)
    for choice in plan.whole.choices:
        kept = paths[paths[choice.branch_set] == choice.branch]["weight"].sum()
        assert kept == pytest.approx(choice.weight, abs=1e-4)
    source = AreaSource(min_mag=5.5, max_mag=6.5, radius_km=50)
    ratios = hazard_of_tree(plan.tree, source) / hazard_of_tree(plan.whole, source)
    assert np.abs(ratios[0] - 1).max() < 0.01 and np.abs(ratios - 1).max() < 0.1
    with pytest.raises(calib.InputError, match="183"):
        plan_of(backbone, max_branches=184)


@pytest.mark.slow
def test_soil_follows_a_simulation_of_the_same_column_under_each_branchs_own_motion():
    """The generic GMPE stands for this simulation, so the two have nearly the same rock motion."""
    rock = calib.load_simulation("ya15-generic")
    model = calib.load_model("ya15-california", settings={"terms": {}})
    asked = {"mag": [4.5, 6.3, 7.4], "rrup_km": [40, 22, 12], "stress_bar": 100}

    def motion(one, **options):
        return np.log(calib.predict(one, imts=IMTS, **asked, **options)[list(IMTS)].to_numpy())

    theirs = motion(rock.replace({"site.soil": SOIL})) - motion(rock)
    ours = motion(model, target={"soil": SOIL}) - motion(model)
    np.testing.assert_allclose(ours, theirs, atol=0.05)
    assert ours[0, 0] > ours[2, 0] + 0.2

    tree = calib.branches(model.at_measures(IMTS), backbone=True, n=3, add_sd=0.3)
    on_rock, on_soil = (ln_branches(tree, IMTS, target=t, **STRONG) for t in (None, {"soil": SOIL}))
    assert np.diff(on_soil - on_rock, axis=0)[:, 0, 0].max() < -0.05
    export = calib.export(tree, to="openquake-gsim", target={"soil": SOIL}, sigma="active-crust")
    table = scenarios(count=200)
    wanted = ln_branches(tree, IMTS, table, target={"soil": SOIL})
    np.testing.assert_allclose(evaluated(export, table, IMTS)[:, 0], wanted, atol=0.015)


@pytest.mark.slow
def test_a_station_on_the_rock_measures_only_that(joint, station):
    """With the host's own rock, the soil's amplification is then added whole."""
    name = min(sites := joint.model.station_sites, key=lambda one: abs(sites[one].vs30_mps - 800))
    linear = {"rock_vs_mps": 800, "layers": [{"thickness_m": 40, "vs_mps": 250, "damping": 0.03}]}
    with_soil, without = (
        central(plan_of(joint, target, station=name), **WEAK)
        for target in ({"soil": linear}, {"amplification": "ya15-bc"})
    )
    of_soil = ln(joint, target={"soil": linear}, **WEAK) - ln(joint, **WEAK)
    np.testing.assert_allclose(with_soil - without, of_soil, atol=1e-9)
    assert of_soil.min() > 0.1


@pytest.mark.slow
@pytest.mark.usefixtures("with_openquake")
@pytest.mark.parametrize(
    "target", [None, {"profile": PROFILE, "kappa_s": 0.015, "kappa_ln_sd": 0.3}]
)
def test_openquakes_own_models_come_to_the_site_in_a_real_job(joint, station, target, tmp_path):
    names = ("openquake:ChiouYoungs2014", "openquake:NGAEastUSGSSammons2")
    tree = LogicTree("mixed", (joint.model, *map(calib.load_model, names)), (0.4, 0.4, 0.2))
    options = {"station": station[0], "target": target, "source": {"radius_km": 30}}
    export = calib.export(tree, to="openquake-gsim", imts=site_studies.IMTS, **options)
    assert np.abs(site_studies.report_over_openquake(export, export, tmp_path) - 1).max() < 0.03


@pytest.mark.slow
@pytest.mark.usefixtures("with_openquake")
def test_tables_for_a_station_hold_a_model_that_lacks_their_smallest_magnitudes(joint, station):
    models = (joint.model, calib.load_model("openquake:NGAEastUSGSSammons2"))
    export = calib.export(LogicTree("mixed", models, (0.5, 0.5)), imts=IMTS, station=station[0])
    assert export.tables["branches"]["file"].nunique() == 6
    assert "has only M4-8.2" in " ".join(export.warnings)


@pytest.mark.slow
def test_the_adjustment_for_kappa_is_hassani_and_atkinsons_under_their_assumptions(tmp_path):
    theirs = site_studies.kappa_effect_of_hassani_atkinson(10)
    model, host = site_studies.without_q_or_crust(tmp_path)
    assert np.abs(site_studies.kappa_effect_as_quartic(model, 10, host=host) - theirs).max() < 0.15
