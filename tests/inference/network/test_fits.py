"""A synthetic network comes back, with no settings."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import calib
from tests import networks
from tests.networks import NETWORKS, RESPONSE, SMALL, recorded
from tests.support import rms, shared

SCENARIO = {"mag": 4, "rrup_km": 20, "depth_km": 5, "imts": ["PGA", "SA(0.5)"]}


def events_of(run):
    return run.tables["events"].set_index("event_id")


def ln_motion(model):
    return np.log(calib.predict(model, **SCENARIO)[SCENARIO["imts"]].to_numpy()[0])


def test_mw_stress_and_the_sites_come_back(truth, inversion):
    errors = networks.event_errors(truth, inversion) | networks.site_errors(truth, inversion)
    assert errors["Mw rms"] < 0.1 and abs(np.log(errors["stress factor"])) < np.log(1.4)
    assert min(errors[f"{name} covered"] for name in ("Mw", "relative", "sites")) > 0.8
    assert errors["sites' correlation"] > 0.9
    events = events_of(inversion)
    np.testing.assert_allclose(np.log10(events["moment_nm"]), 1.5 * events["mw"] + 9.05)


def test_a_stations_amplification_holds_its_kappa(truth, inversion):
    """At 25 Hz, kappa alone spreads the stations by 0.47."""
    found = inversion.tables["amplification"].query("imt == 'FAS(25.0)'").set_index("station_id")
    assert (np.log(found["factor"]) - truth.ln_sites["FAS(25.0)"]).std() < 0.2


def test_the_relation_is_the_true_one(inversion):
    table = inversion.tables["magnitudes"].query("2 <= mag <= 4.5")
    assert rms(SMALL.ml(table["mw"], 0) - table["mag"]) < 0.12
    assert ((table["mw_lo"] < table["mw"]) & (table["mw"] < table["mw_hi"])).all()


def test_without_the_prior_a_stress_lies_further_out_and_is_less_certain(inversion):
    events = events_of(inversion).query("corner_resolved")
    drawn, alone = (
        np.log(events[[f"{name}{end}_bar" for end in ("_lo", "", "_hi")]].to_numpy())
        for name in ("stress", "stress_no_prior")
    )
    assert len(events) > 20 and alone[:, 1].std() > drawn[:, 1].std()
    assert np.median(np.ptp(alone, axis=1) / np.ptp(drawn, axis=1)) > 1.02


def test_the_bounce_is_found_and_ya15_json_keeps_it(truth, inversion, tmp_path):
    assert networks.decay_error(truth, inversion) < 0.08
    calib.save(inversion, tmp_path / "run", report=False)
    spreading = calib.load_model(tmp_path / "run" / "ya15.json").spreading
    assert len(spreading.slopes) == 3 and spreading == inversion.model.simulation.path.spreading


def test_the_sigma_is_that_of_the_records(inversion):
    """Paths scatter by 0.35. At 1 Hz, where stress hardly acts on small events, events do by 0.12."""
    parts = calib.predict(inversion, sigma=True, **SCENARIO | {"imts": ["SA(1.0)"]}).iloc[0]
    assert parts["SA(1.0)_phi_ss"] == pytest.approx(0.35, abs=0.05)
    assert 0.08 < parts["SA(1.0)_tau"] < 0.3


def test_new_events_get_their_mw_against_the_region(truth, inversion):
    hidden = truth.records.drop(columns="Mw")
    assert networks.event_errors(truth, calib.estimate_stress(hidden, inversion))["Mw rms"] < 0.1


@pytest.mark.slow
def test_with_no_known_mw_the_source_fixes_the_level_and_the_intervals_widen(truth, inversion):
    run = calib.invert(truth.records.drop(columns="Mw"), mcmc=False)
    assert "No event has a known Mw" in run.verdict[0]
    before, after = ((e["mw_hi"] - e["mw_lo"]).median() for e in map(events_of, (inversion, run)))
    assert after > 2 * before and networks.event_errors(truth, run)["Mw covered"] > 0.8


@pytest.mark.slow
def test_a_published_relation_fixes_the_level(truth):
    records = truth.records.drop(columns="Mw")
    low, high = (
        calib.invert(records, mcmc=False, settings={"magnitudes.relations.ML": [level, 0.8]})
        for level in (0.4, 0.6)
    )
    assert (events_of(high)["mw"] - events_of(low)["mw"]).mean() == pytest.approx(0.2, abs=0.03)
    assert "No event has" not in low.verdict[0]


@pytest.mark.slow
@pytest.mark.parametrize("fit", [calib.invert, calib.calibrate])
def test_only_the_known_sites_fix_the_level_of_rock(fit):
    records = recorded(SMALL, 1, RESPONSE, "rvt").records
    doubled, measures = records.copy(), records.columns[-len(RESPONSE) :]
    doubled.loc[records["vs30_mps"].isna(), measures] *= 2
    before, after = (fit(table, mcmc=False) for table in (records, doubled))
    np.testing.assert_allclose(ln_motion(after), ln_motion(before), atol=0.07)
    assert "average site" in fit(records.drop(columns="vs30_mps"), mcmc=False).verdict[0]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Bounce", "No bounce"])
def test_a_network_comes_back_from_the_time_domains_fourier_spectra(name):
    truth = recorded(NETWORKS[name], 10)
    run = calib.invert(truth.records)
    errors = networks.event_errors(truth, run) | networks.site_errors(truth, run)
    assert errors["Mw rms"] < 0.1 and errors["Mw covered"] > 0.8
    assert abs(np.log(errors["stress factor"])) < np.log(1.4)
    assert networks.decay_error(truth, run) < 0.08 and errors["sites' correlation"] > 0.9
    assert len(run.model.simulation.path.spreading.slopes) == len(truth.network.slopes)
    assert run.tables["diagnostics"]["r_hat"].max() < 1.01


@pytest.mark.slow
@pytest.mark.parametrize("fit", [calib.invert, calib.calibrate])
def test_the_shared_network_comes_back_from_response_spectra(fit, tmp_path):
    """Its path is the thesis's for eastern North America with a bounce, and its stress is by depth."""
    true = pd.read_csv(shared("cases/fits/network_truth.csv"), index_col="event_id")
    true["mw"][::8].to_csv(tmp_path / "known.csv")
    settings = {"flatfile.events": tmp_path / "known.csv"}
    run = fit(shared("cases/fits/network_ml.csv.gz"), mcmc=False, settings=settings)
    events = events_of(run)
    assert len(events) == 160 and rms(events["mw"] - true["mw"]) < 0.14
    assert abs(np.log(events["stress_bar"] / true["stress_bar"]).mean()) < np.log(1.4)


@pytest.mark.slow
def test_a_calibration_is_as_with_true_magnitudes_and_leads_with_its_own_scenario(run, tmp_path):
    truth = recorded(NETWORKS["Stable"], 11, RESPONSE)
    records = truth.records
    records.to_csv(tmp_path / "records.csv", index=False)
    done = run("calibrate records.csv --no-mcmc --set model.depth_matters_to_mag=6 -o model")
    assert "For M5" in done.out and "Mw was estimated" in done.out
    assert 'id="magnitude_relations"' in (tmp_path / "model" / "report.html").read_text()
    shallow, deep = calib.predict("model", mag=6, rrup_km=30, depth_km=[3, 8], imts="PGA")["PGA"]
    assert deep > 1.2 * shallow
    in_mw = records.assign(Mw=records["event_id"].map(truth.events["true_mw"])).drop(columns="ML")
    ideal = calib.calibrate(in_mw, mcmc=False, settings={"model.depth_matters_to_mag": 6})
    ours, its = (networks.prediction_errors(truth, model) for model in ("model", ideal))
    assert rms((ours - its).to_numpy()) < 0.12


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Stable", "No bounce"])
def test_a_calibration_of_larger_events_takes_a_bounce_only_where_there_is_one(name):
    network = replace(NETWORKS[name], events=60, mags=(3.4, 6))
    run = calib.calibrate(recorded(network, 0, RESPONSE, "rvt").records, mcmc=False)
    assert run.model.spreading.slopes[1:] == pytest.approx(network.slopes[1:], abs=0.15)
