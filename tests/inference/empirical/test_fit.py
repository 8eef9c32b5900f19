import re

import numpy as np
import pandas as pd
import pytest

import calib
from tests.support import (
    FEW_IMTS,
    RIDGECREST,
    SOUTHERN_CALIFORNIA,
    coverage_trial,
    import_arviz,
    shared,
)


def mode(records, **settings):
    return calib.calibrate(
        records, mcmc=False, settings={k.replace("__", "."): v for k, v in settings.items()}
    )


def scalars(run):
    return run.tables["scalars"].set_index("name")


def said(run):
    return " ".join((*run.verdict, *run.warnings))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "without", "with_stations"),
    [
        (SOUTHERN_CALIFORNIA, 0.770, 0.680),
        (RIDGECREST, 0.785, 0.545),
    ],
)
def test_held_out_scores(path, without, with_stations):
    run = calib.validate(shared(path), settings={"validation.methods": "joint"}, jobs=1)
    scores = run.tables["scores"].set_index("model")
    assert scores["score"]["joint"] <= without
    assert scores["score_with_stations"]["joint"] <= with_stations
    published = {SOUTHERN_CALIFORNIA: 0.789, RIDGECREST: 0.926}[path]
    assert scores["score"]["ya15-california"] == pytest.approx(published, abs=0.002)


@pytest.mark.slow
def test_intervals_hold_the_truth():
    trials = pd.DataFrame([coverage_trial(seed) for seed in range(16)])
    # Sixteen regions give these two shares a standard error of about 0.05.
    assert trials["gamma"].mean() >= 0.8 and trials["pseudo-depth"].mean() >= 0.8


@pytest.mark.slow
def test_mcmc_converges_by_arviz_near_the_normal_approximation(region, joint, tmp_path):
    run = calib.calibrate(region, seed=3, jobs=1)
    calib.save(run, tmp_path / "run", report=False)
    arviz = import_arviz()
    posterior = arviz.from_netcdf(tmp_path / "run" / "posterior.nc").posterior
    for name in ("gamma", "c_e", "delta_b3", "h_intercept", "stress_bar", "tau"):
        assert np.max(arviz.rhat(posterior, var_names=[name])[name].values) <= 1.01
        assert np.min(arviz.ess(posterior, var_names=[name])[name].values) >= 400
    sampled, approximate = scalars(run).dropna(), scalars(joint).dropna()
    assert (
        (sampled["value"] - approximate["value"]).abs() < 0.3 * (sampled["hi"] - sampled["lo"])
    ).all()


@pytest.mark.slow
def test_mcmc_repeats_on_any_number_of_cores(region):
    one, two = (calib.calibrate(region, seed=3, jobs=jobs).model for jobs in (1, 2))
    assert one.draws == two.draws


@pytest.mark.slow
def test_an_unconverged_run_says_so(region):
    run = calib.calibrate(region, settings={"joint.max_steps": 10, "joint.ensembles": 2})
    assert any("did not converge" in warning for warning in run.warnings)


@pytest.mark.slow
def test_terms_can_be_fixed_bounded_or_given_a_prior(region):
    run = mode(
        region,
        priors__delta_b3=0,
        priors__gamma="ya15-cena",
        priors__h_slope=0.2,
        priors__tau=0.33,
        priors__stress_bar={"min": 400},
        priors__vs30_slope={"min": 0.05},
        priors__stress_mag_slope={"mean": 1.5, "sd": 0.001},
    )
    table = run.tables["coefficients"].set_index("imt")
    assert (table[["delta_b3", "delta_b3_hi"]] == 0).all(axis=None)
    assert table["gamma"]["PGA"] == -0.004667
    assert table["tau"].tolist() == pytest.approx([0.33] * len(table))
    assert (table["vs30_slope_lo"] >= 0.05).all()
    assert scalars(run)["value"]["h_slope"] == 0.2 and scalars(run)["lo"]["stress_bar"] >= 399.99
    assert scalars(run)["value"]["stress_mag_slope"] == pytest.approx(1.5, abs=0.01)


def test_a_freed_spreading_is_recovered():
    truth = calib.load_model(
        "ya15-california", settings={"spreading": {"slopes": [-1.0, -0.5], "hinges_km": [70]}}
    )
    design = {"events": 40, "phi_ss": 0.15, "phi_s2s": 0.1, "imts": FEW_IMTS, "rrup_km": [1, 300]}
    found = scalars(
        mode(
            calib.synthesize(truth, settings=design),
            model__prior="generic",
            priors__b1="free",
            priors__transition_km="free",
            priors__delta_b3=0,
        )
    )
    assert found["value"]["b1"] == pytest.approx(-1.0, abs=0.04)
    assert found["value"]["transition_km"] == pytest.approx(70, abs=10)


def test_without_near_fault_records_h_is_the_priors(region):
    run = mode(region, selection__min_rrup_km=30)
    assert "h is the prior's" in said(run)
    assert scalars(run)["value"]["h_slope"] == pytest.approx(0.235, abs=0.001)


@pytest.mark.slow
def test_five_small_events_give_a_sensible_model_with_wide_intervals():
    design = {"events": 5, "records_per_event": 8, "mag": [3.2, 4.2], "imts": FEW_IMTS[:-1]}
    run = mode(calib.synthesize("ya15-cena", settings=design))
    scenario = {"mag": 7, "rrup_km": 30, "imts": ["PGA"]}
    ours, truth = (
        calib.predict(run, intervals=True, **scenario).iloc[0],
        calib.predict("ya15-cena", **scenario),
    )
    assert ours["PGA_lo"] < truth["PGA"][0] < ours["PGA_hi"]
    assert 3 < ours["PGA_hi"] / ours["PGA_lo"] < 30
    assert "cannot tell" in said(run)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: t[t["event_id"] == "synthetic-E0001"], "With one event"),
        (lambda t: t.drop(columns="station_id"), "phi_s2s and phi_ss is the prior's"),
        (lambda t: t.drop(columns="depth_km"), "stress_depth_slope is fixed at zero"),
        (lambda t: t.assign(depth_km=8.0), "stress_depth_slope is set by its prior"),
        (lambda t: t.assign(mag=5.0), "stress_mag_slope is set by its prior"),
        (lambda t: t.assign(vs30_mps=760.0), r"cannot tell [^.]*vs30_slope"),
        (
            lambda t: t.drop(columns=["PGA", "SA(0.05)", "SA(0.1)", "SA(3.0)"]),
            r"Fixed: [^.]*b1",
        ),
        (lambda t: t.drop(columns=FEW_IMTS[1:]), "narrow band"),
    ],
)
def test_poor_data_give_a_result_that_says_what_was_held(change, words, region, tmp_path):
    run = mode(change(region))
    assert re.search(words, said(run))
    assert run.tables["coefficients"].notna().all(axis=None)
    calib.save(run, tmp_path / "run")


@pytest.mark.slow
def test_the_verdict_says_where_the_form_misses(region):
    small_and_far = (region["mag"] <= 4.5) & (region["rrup_km"] > 120)
    raised = region[FEW_IMTS].mul(np.where(small_and_far, 8, 1), axis=0)
    assert "for M up to 4.5 beyond 120 km" in said(mode(region.assign(**raised)))


def test_station_terms_apply_to_known_stations_only(joint):
    term = joint.tables["stations"].set_index("station_id")["PGA"]["synthetic-S0001"]
    scenario = {"mag": 5, "rrup_km": 30, "imts": ["PGA"], "vs30_mps": 400, "depth_km": 10}
    with pytest.warns(calib.CalibWarning, match="1 scenario at stations unknown"):
        known, unknown = calib.predict(joint, station_id=["synthetic-S0001", "new"], **scenario)[
            "PGA"
        ]
    assert np.log(known / unknown) == pytest.approx(term, abs=1e-4)
    assert unknown == pytest.approx(calib.predict(joint, **scenario)["PGA"][0])


def test_the_variance_components_are_recovered():
    design = {"events": 60, "phi_s2s": 0.25, "phi_ss": 0.6, "imts": FEW_IMTS[:4]}
    table = mode(calib.synthesize("ya15-cena", settings=design), model__prior="generic").tables[
        "coefficients"
    ]
    np.testing.assert_allclose(table["phi_ss"], 0.6, atol=0.03)
    np.testing.assert_allclose(table["phi_s2s"], 0.25, atol=0.06)
