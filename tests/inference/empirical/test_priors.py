"""Regional priors: the choice among them, and what they do to large earthquakes."""

import numpy as np
import pytest

import calib
from calib.core.scenarios import Scenarios
from tests.support import FEW_IMTS, SOUTHERN_CALIFORNIA, said_by, shared

SMALL = {"events": 25, "stations": 50, "records_per_event": 15, "mag": [3, 5], "imts": FEW_IMTS}
LARGE = {"mag": 7, "rrup_km": 15, "vs30_mps": 450, "depth_km": 10}


def ln_motion(model, imts=("PGA", "SA(0.2)", "SA(1.0)"), **scenario):
    return np.log(calib.predict(model, imts=imts, **LARGE | scenario)[list(imts)].to_numpy())


def fit(records, **settings):
    return calib.calibrate(records, mcmc=False, settings=settings)


@pytest.fixture(scope="module")
def weak_small_events():
    """Active crust whose small events are a third as strong as usual."""
    records = calib.synthesize("active-crust", settings=SMALL, seed=3)
    records[FEW_IMTS] /= 3
    return records


@pytest.mark.slow
def test_the_offset_of_small_events_is_fitted_and_not_carried_to_large_ones(weak_small_events):
    run = fit(weak_small_events)
    assert run.model.prior == "active"
    small = {"mag": 4, "rrup_km": 60}
    assert np.mean(ln_motion(run, **small) - ln_motion("active-crust", **small)) == pytest.approx(
        -np.log(3), abs=0.3
    )
    assert np.abs(ln_motion(run) - ln_motion("active-crust")).max() < 0.25
    assert "holds no record" in " ".join(run.verdict)

    generic = fit(weak_small_events, **{"model.prior": "generic"})
    assert np.mean(ln_motion(generic) - ln_motion("active-crust")) < -0.4
    assert "model.prior = active or stable" in " ".join(generic.warnings)
    assert not generic.model.sigma_slopes and "added_surfaces" not in generic.tables


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("rrup_km", [[2, 300], [5, 100]])
def test_small_events_of_a_stable_continent_keep_its_level(seed, rrup_km):
    run = fit(calib.synthesize("ya15-cena", settings=SMALL | {"rrup_km": rrup_km}, seed=seed))
    assert run.model.prior != "active"
    gap = ln_motion("ya15-cena", ["PGA"]) - ln_motion("active-crust", ["PGA"])
    assert np.mean(ln_motion(run, ["PGA"]) - ln_motion("ya15-cena", ["PGA"])) > -0.6 * gap


@pytest.mark.slow
def test_the_preset_and_an_own_table_choose_and_the_verdict_says_why(region, tmp_path):
    run = fit(region, **{"selection.preset": "cena"})
    assert (run.model.prior, run.model.site) == ("stable", "nga-east")
    assert "because the run's preset is cena" in " ".join(run.verdict)
    calib.save(calib.load_model("ya15-cena"), tmp_path / "table.json")
    own = fit(region, **{"model.generic": str(tmp_path / "table.json")})
    assert own.model.prior == "generic" and "this run has its own" in " ".join(own.verdict)
    with pytest.raises(calib.InputError, match="Did you mean 'active'"):
        fit(region, **{"model.prior": "activ"})


def test_under_version_2_records_that_cannot_tell_get_no_regional_prior():
    design = SMALL | {"events": 3, "mag": 4, "rrup_km": [8, 15], "imts": ["SA(1.0)"]}
    records = calib.synthesize(
        "ya15-california", settings=design | {"noise": False, "stress_sd": 0}
    )
    run = fit(records, format_version=2)
    assert run.model.prior == "generic" and "cannot tell active" in " ".join(run.warnings)


@pytest.mark.parametrize(
    "settings",
    [
        {"priors.b1": -1.0},
        {"model.pseudo_depth": "as00"},
        {"model.stress_form": "constant"},
        {"priors.delta_b3": 0.3},
        {"priors.gamma": "ya15-cena"},
    ],
)
def test_another_form_keeps_the_priors_motion_for_large_earthquakes(weak_small_events, settings):
    run = fit(weak_small_events, **settings, **{"model.prior": "active"})
    near = {"mag": 6.5, "rrup_km": 11, "vs30_mps": 400}
    assert np.abs(ln_motion(run, **near) - ln_motion("active-crust", **near)).max() < 0.3


def test_the_users_priors_hold_under_a_regional_one(region):
    priors = {"stress_bar": 200, "c_e": 0.1, "regional_surface": 0, "burial": 0, "tau": 0.3}
    model = fit(region, priors=priors | {"stress_sd": 0.9}, model={"prior": "active"}).model
    assert model.stress_model.reference_bar == 200 and set(model.terms["c_e"]) == {0.1}
    assert not np.any(model.terms["regional_surface_5"]) and not np.any(model.terms["burial"])
    assert model.scatter.stress_sd_at(np.array([3, 8])).tolist() == [0.9, 0.9]
    taus = calib.predict(model, mag=[3, 8], rrup_km=[5, 300], imts="PGA", sigma=True)["PGA_tau"]
    np.testing.assert_allclose(taus, 0.3)


@pytest.mark.slow
def test_sigma_by_magnitude_is_recovered_and_large_events_keep_the_priors():
    truth = calib.load_model("active-crust").at_measures(["PGA", "SA(1.0)"])
    slopes = truth.sigma_slopes | {"phi_ss_by_size": (-0.3, -0.3), "phi_ss_far": (0.2, 0.2)}
    truth = truth.model_copy(update={"sigma_slopes": slopes})
    design = {"events": 120, "mag": [4, 7.5], "imts": truth.imts}
    model = fit(calib.synthesize(truth, settings=design)).model
    cells = Scenarios.of(mag=[4, 4, 7], rrup_km=[40, 200, 40])
    found, true = (one.sigma_parts(cells, truth.imts)["phi_ss"] for one in (model, truth))
    np.testing.assert_allclose(found, true, rtol=0.12)

    noisy = {"phi_ss": 0.9, "phi_s2s": 0.8, "mag": [3, 4.5], "imts": truth.imts}
    model = fit(calib.synthesize(truth, settings=noisy), model={"prior": "active"}).model
    small, _, large = model.sigma(cells, ["PGA"])[:, 0]
    assert small > 1.15 and 0.55 < large < 0.72


def test_the_hazard_table_is_what_predict_gives(joint):
    row = joint.tables["hazard"].query("mag == 6.5 and imt == 'SA(0.2)'").iloc[0]
    scenario = {"mag": 6.5, "rrup_km": 20, "rjb_km": 20, "vs30_mps": 760, "depth_km": 8}
    ours = calib.predict(joint, imts=0.2 * np.ones(1), intervals=True, **scenario).iloc[0, -3:]
    np.testing.assert_allclose(row[["median", "lo", "hi"]].astype(float), ours)
    for column, model in (("prior_median", "active-crust"), ("bssa14", "bssa14")):
        assert row[column] == pytest.approx(calib.predict(model, **scenario)["SA(0.2)"][0])
    records = joint.tables["records"].query("mag >= 6 and rrup_km <= 50")
    assert row["hazard_records"] == len(records) > 0


@pytest.mark.slow
def test_a_trigger_level_is_seen_and_allowed_for():
    design = {
        "events": 80,
        "stations": 150,
        "records_per_event": 60,
        "imts": ["PGA", 0.2, 0.5, 1.0],
    }
    records = calib.synthesize("active-crust", settings=design | {"mag": [4.5, 7]})
    cut = records[records["PGA"] >= 0.005]
    assert "trigger_g" not in said_by(fit, records)
    naive = fit(cut, model={"prior": "active"})
    assert "selection.trigger_g = 0.005" in " ".join(naive.warnings)
    allowed = fit(cut, selection={"trigger_g": 0.005})
    recipe = fit(cut, selection={"trigger_g": 0.005}, method="recipe")
    far = {"mag": 5.5, "rrup_km": 120, "imts": ["PGA", "SA(0.2)"]}
    errors = [ln_motion(run, **far) - ln_motion("active-crust", **far) for run in (naive, allowed)]
    assert np.abs(errors[1]).max() < min(0.2, errors[0].min() / 2)
    assert allowed.model.sigmas["phi_ss"][0] == pytest.approx(
        calib.load_model("active-crust").sigmas["phi_ss"][0], rel=0.12
    )
    assert "Left out for the trigger level" in " ".join(recipe.warnings)
    with pytest.raises(calib.InputError, match="needs PGA"):
        fit(cut.drop(columns="PGA"), selection={"trigger_g": 0.005})


@pytest.mark.slow
def test_southern_california_near_a_fault_is_close_to_bssa14():
    table = calib.calibrate(shared(SOUTHERN_CALIFORNIA), mcmc=False).tables["hazard"]
    assert np.abs(np.log(table["median"] / table["bssa14"])).max() < 0.4


@pytest.mark.slow
def test_motion_hardly_falls_with_magnitude_in_any_draw_where_small_events_are_strong():
    records = calib.synthesize("active-crust", settings=SMALL | {"mag": [3.5, 5.4]}, seed=1)
    records[FEW_IMTS] *= 6
    settings = {"model": {"prior": "active"}, "flatfile": {"check_units": False}}
    run = fit(records, **settings)
    cells = Scenarios.of(
        mag=np.arange(3, 8.6, 0.25)[:, None], rrup_km=[0.5, 10], vs30_mps=760, depth_km=10
    )
    best, draws = run.model.ln_median(cells, FEW_IMTS), run.model.ln_median_draws(cells, FEW_IMTS)
    assert np.diff(best.reshape(-1, 14), axis=0).min() / 0.25 == pytest.approx(-0.1, abs=0.01)
    assert np.diff(draws.reshape(len(draws), -1, 14), axis=1).min() / 0.25 > -0.125
    ranks = np.mean(draws < best, axis=0)
    assert 0.2 < ranks.min() < ranks.max() < 0.8
    assert "A constraint holds the model and its draws" in " ".join(run.verdict)
    table = run.tables["coefficients"]
    assert table["mag_scaling"].between(table["mag_scaling_lo"], table["mag_scaling_hi"]).all()
    assert "falls with magnitude" in " ".join(
        fit(records, **settings, priors={"mag_scaling": -1.5}).warnings
    )


def test_a_term_that_the_prior_lacks_can_be_set(region):
    model = fit(region, priors={"burial": 0.5}, model={"prior": "stable-1"}).model
    above, beside = ln_motion(model, ["PGA"], rjb_km=[0, 15], vs30_mps=760)[:, 0]
    assert above - beside == pytest.approx(0.5 * np.log(np.hypot(15, 7) / 7))


@pytest.mark.slow
def test_a_run_file_without_a_version_is_told_which_prior_it_gets(region, tmp_path):
    def said(text):
        (tmp_path / "run.toml").write_text(text + "\n[selection]\nimts = ['PGA,1s']\nmax_mag = 5")
        return " ".join(calib.calibrate(region, config=tmp_path / "run.toml", mcmc=False).warnings)

    assert "has no format_version" in said("")
    assert "format_version" not in said("format_version = 2") + said("model.prior = 'active'")
