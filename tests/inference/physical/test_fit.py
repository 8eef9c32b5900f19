"""Inversions of synthetic regions whose records come from the time domain, and of real ones."""

import numpy as np
import pandas as pd
import pytest

import calib
from tests.inference.physical.conftest import TRUTH
from tests.physical_regions import (
    FOURIER,
    REGIONS,
    RESPONSE,
    UNLIKE_THE_BASE,
    Region,
    effective_share,
    holds,
    inversion_trial,
    records_of,
    recovery,
    thesis_form,
)
from tests.support import SOUTHERN_CALIFORNIA, SPECTRA, import_arviz, rms, shared


def scalars(run):
    return run.tables["scalars"].set_index("name")


def scatter(run):
    return run.tables["scatter"].set_index("name")


def quick(records, **settings):
    changes = {key.replace("__", "."): value for key, value in settings.items()}
    return calib.invert(records, mcmc=False, settings=changes)


def test_the_region_its_events_and_its_stations_come_back(records, inversion):
    found = recovery(TRUTH, records, inversion)
    assert abs(found["ln_ratio"].mean()) < np.log(1.25) and found["ln_ratio"].std() < 0.4
    assert found["regional"].mean() >= 0.8
    # Fifty events and sixty stations give these shares a standard error of about 0.05.
    assert found["events"].mean() >= 0.8 and found["stations"].mean() >= 0.8
    stations = inversion.tables["stations"].set_index("station_id")
    truth = records.groupby("station_id")["true_kappa_s"].first()
    assert np.log(stations["kappa_s"]).corr(np.log(truth)) > 0.75
    widths = scalars(inversion)["hi"] - scalars(inversion)["lo"]
    assert widths["b1"] < 0.2 and widths["kappa_s"] < 0.02


def test_the_scatter_is_estimated(inversion):
    """The generator's noise is 0.2, 0.4 and 0.45, and the last also holds one accelerogram's own."""
    sd = scatter(inversion)["sd"]
    total = {
        g: np.linalg.norm(sd[[f"{g}_{n}" for n in ("level", "smooth", "rough", "single")]])
        for g in ("event", "station", "path")
    }
    assert total == pytest.approx({"event": 0.2, "station": 0.4, "path": 0.5}, abs=0.07)
    assert holds(scatter(inversion).loc[["station_kappa", "stress_sd"]], np.array([0.4, 0.9])).all()
    assert sd[["misfit_spectrum", "misfit_distance", "path_q", "event_b1"]].max() < 0.08


def test_few_records_of_each_event_and_station_do_not_shrink_the_paths_scatter(records):
    sd = scatter(quick(records[::5]))["sd"]
    total = np.linalg.norm(sd[[f"path_{n}" for n in ("level", "smooth", "rough", "single")]])
    assert total == pytest.approx(0.5, abs=0.07)


@pytest.mark.slow
def test_a_misfit_is_seen_and_widens_the_intervals(records, inversion):
    bump = (
        0.4 * np.sin(2.5 * np.log(records["rrup_km"].to_numpy()))[:, None] * np.linspace(-1, 1, 9)
    )
    run = quick(records.assign(**records[RESPONSE] * np.exp(bump)))
    assert scatter(run)["sd"]["misfit_distance"] > 4 * scatter(inversion)["sd"]["misfit_distance"]
    assert rms(run.tables["residuals"]["misfit"]) == pytest.approx(rms(bump), abs=0.06)
    before, after = (
        r.tables["constraints"].set_index("term")["posterior_sd"] for r in (inversion, run)
    )
    assert after["b1"] > 1.5 * before["b1"] and after["q0"] > 1.2 * before["q0"]
    assert recovery(TRUTH, records, run)["regional"].mean() >= 0.8


@pytest.mark.slow
def test_events_that_differ_in_decay_are_told_from_the_regions(records):
    rates = np.random.default_rng(0).normal(0, 0.3, 50).repeat(20)
    decay = np.minimum(np.hypot(records["rrup_km"], 5) / 50, 1) ** rates
    sd = scatter(quick(records.assign(**records[RESPONSE].mul(decay, axis=0))))["sd"]
    assert sd["event_b1"] == pytest.approx(0.3, abs=0.08) and sd["event_level"] < 0.2


@pytest.mark.slow
def test_eas_of_small_events_needs_no_setting_and_no_vs30(tmp_path):
    truth = Region(stress_bar=30, kappa_s=0.015, q0=400)
    records = records_of(truth, 2, FOURIER, events=40, per_event=12, stations=25, mags=(2.2, 4.5))
    table = records.drop(columns="vs30_mps").rename(columns=lambda name: name.replace("FAS", "EAS"))
    run = calib.invert(table, mcmc=False)
    found = recovery(truth, records, run)
    assert found["events"].mean() >= 0.8 and found["regional"].mean() >= 0.8
    assert len(run.tables["events"]) == 40 and any("average site" in w for w in run.warnings)
    assert scalars(run)["verdict"]["sag"] == "the prior's"
    corners = run.tables["events"]["corner_hz"]
    assert (run.tables["events"]["flag"].str.contains("corner outside") == (corners > 20)).all()
    # In YA15's equations, it follows its own simulation.
    scenarios = {"mag": 4, "rrup_km": [10, 60, 200], "depth_km": 10, "imts": ["PGA", "SA(0.3)"]}
    ours, simulated = (
        calib.predict(m, **scenarios)[scenarios["imts"]] for m in (thesis_form(run), run)
    )
    assert rms(np.log(ours / simulated)) < 0.12
    with pytest.raises(calib.InputError, match="wrong unit"):
        calib.invert(records.assign(**records[FOURIER] / 981))
    with pytest.raises(calib.InputError, match="only vertical"):
        calib.invert(records.assign(component="Z"))


@pytest.mark.slow
def test_amplitudes_outside_the_usable_band_count_for_nothing(records):
    table = records[:300].assign(
        fmin_hz=np.tile([0.1, 0.7], 150), fmax_hz=np.tile([15, 50, 50], 100)
    )
    spoilt = table.copy()
    spoilt.loc[table["fmin_hz"] > 0.5, ["SA(2.0)", "SA(5.0)"]] *= 4
    spoilt.loc[table["fmax_hz"] < 20, "SA(0.05)"] /= 4
    pd.testing.assert_frame_equal(scalars(quick(spoilt)), scalars(quick(table)))


@pytest.mark.slow
def test_a_trigger_level_is_allowed_for():
    records = records_of(Region(), 3, RESPONSE[:7], events=70, per_event=30, mags=(4.5, 7))
    whole, triggered = quick(records), records[records["PGA"] >= 0.02]
    far = {"mag": 6, "rrup_km": [60, 120], "depth_km": 10, "imts": ["PGA", "SA(0.2)"]}

    def excess(run):
        return np.log(calib.simulate(run, **far) / calib.simulate(whole, **far))[far["imts"]].mean(
            axis=None
        )

    allowed = quick(triggered, selection__trigger_g=0.02)
    assert abs(excess(allowed)) < 0.2 < excess(quick(triggered))
    # Where the median is at the trigger, half the records are lost, and the rest are 0.8 sd too high.
    pga = allowed.tables["residuals"].query("imt == 'PGA'")
    ln_median = pga["ln_observed"] - pga["total"] + pga["event_term"]
    at_trigger = pga[(ln_median - np.log(0.02)).abs() < 0.3]
    excess_there = (at_trigger["total"] - at_trigger["event_term"]).mean()
    assert excess_there == pytest.approx(0.8 * np.hypot(0.4, 0.45), abs=0.12)


def test_soft_sites_are_corrected(records):
    """BSSA14 has sites of 300 m/s at e^0.98 times those of 760 m/s at 1 s."""
    table = records[records["rrup_km"] > 40][:300]
    sites = {"mag": 3, "rrup_km": 200, "imts": RESPONSE}
    soft, rock = (
        calib.predict("bssa14", vs30_mps=v, **sites)[RESPONSE].iloc[0] for v in (300, 760)
    )
    on_soil = quick(table.assign(vs30_mps=300, **table[RESPONSE] * (soft / rock)))
    assert on_soil.tables["residuals"]["total"].mean() == pytest.approx(0, abs=0.1)
    scenario = {"mag": 5, "rrup_km": 100, "depth_km": 10, "imts": ["SA(1.0)"]}
    found, true = (
        calib.simulate(s, **scenario)["SA(1.0)"][0]
        for s in (on_soil, TRUTH.simulation().replace({"source.stress_bar": 300}))
    )
    assert abs(np.log(found / true)) < 0.3


def test_parameters_can_be_fixed_bounded_or_given_a_prior_and_the_base_changed(records):
    run = quick(
        records[:400],
        invert__simulation="ya15-california-scf",
        priors__b2=-0.6,
        priors__kappa_s={"max": 0.02},
        priors__q_eta={"mean": 0.8, "sd": 0.001},
        priors__transition_km="free",
        priors__stress_sd=0.5,
        invert__scatter={"event_level": 0.33},
        priors__delta_b3=0,
        priors__burial=0,
    )
    table, simulation = scalars(run), calib.load_simulation(run)
    assert simulation.path.spreading.slopes[1] == -0.6 and table["verdict"]["b2"] == "held fixed"
    assert simulation.source.model == "brune" and "sag" not in table.index
    assert (
        table["hi"]["kappa_s"] <= 0.02
        and table["lo"]["transition_km"] < table["hi"]["transition_km"]
    )
    assert table["value"]["q_eta"] == pytest.approx(0.8, abs=0.005)
    assert scatter(run)["sd"][["stress_sd", "event_level"]].tolist() == pytest.approx([0.5, 0.33])
    assert (run.tables["ya15"]["delta_b3"] == 0).all()
    said = " ".join(run.warnings)
    assert "kappa_s lies on a bound" in said and "no account of priors.burial" in said


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"invert.simulation": "silva02-double-corner"}, "needs a source with a stress"),
        (
            {"invert.simulation": "ya15-california-scf", "priors.sag": 0.2},
            "priors.sag is not a parameter",
        ),
        ({"priors.q0": "ya15-cena"}, "write a number"),
        ({"priors.kappa_s": -1}, "must be positive"),
        ({"invert.scatter.event_levl": 1}, "Did you mean 'event_level'"),
        ({"invert.spectra": "fourier"}, "no FAS"),
        ({"invert.halves": True, "selection.events": "synthetic-E0001"}, "Halves need"),
    ],
)
def test_bad_settings_are_refused(records, settings, words):
    with pytest.raises(calib.InputError, match=words):
        calib.invert(records, settings=settings)


def test_what_distant_records_cannot_tell_is_said(records):
    run = quick(records[records["rrup_km"] > 70])
    unresolved = set(scalars(run).query('verdict == "the prior\'s"').index)
    assert {"c_sim", "b1", "h_intercept", "h_slope"} <= unresolved and "stress_sd" not in unresolved
    assert any("cannot tell" in sentence and "b1" in sentence for sentence in run.verdict)
    assert any("c_sim with b1" in sentence for sentence in run.verdict)


def test_halves_of_one_region_agree(records):
    table = records[:600]
    run = calib.invert(table, mcmc=False, halves=True, jobs=1)
    assert rms(run.tables["halves"]["score"]) < 1.5 and "they agree" in " ".join(run.verdict)
    b1 = run.tables["halves"].query("name == 'b1'").iloc[0]
    variance = b1["first_se"] ** 2 + b1["second_se"] ** 2
    assert b1["score"] ** 2 == pytest.approx((b1["first"] - b1["second"]) ** 2 / variance)


@pytest.mark.slow
def test_halves_that_differ_disagree(records):
    table = records[:600]
    is_odd = table["event_id"].str[-1].astype(int) % 2
    steeper = table[RESPONSE].mul(
        (np.hypot(table["rrup_km"], 5).clip(upper=50) / 50) ** (-0.7 * is_odd), axis=0
    )
    run = calib.invert(table.assign(**steeper), mcmc=False, halves=True, jobs=1)
    scores = run.tables["halves"].set_index(["split", "name"])["score"]
    assert scores["events", "b1"] > 3 > abs(scores["stations", "b1"])
    assert any("They disagree" in warning for warning in run.warnings)


@pytest.mark.slow
def test_mcmc_converges_by_arviz_near_the_normal_approximation(records, inversion, tmp_path):
    run = calib.invert(records, seed=2)
    calib.save(run, tmp_path / "run", report=False)
    arviz = import_arviz()
    posterior = arviz.from_netcdf(tmp_path / "run" / "posterior.nc").posterior
    for name in (*vars(TRUTH), "misfit_spectrum"):
        assert float(arviz.rhat(posterior, var_names=[name])[name]) <= 1.01
        assert float(arviz.ess(posterior, var_names=[name])[name]) >= 400
    sampled, approximate = (scalars(r).loc[list(vars(TRUTH))] for r in (run, inversion))
    widths = sampled["hi"] - sampled["lo"]
    assert ((sampled["value"] - approximate["value"]).abs() < 0.15 * widths).all()
    assert (widths / (approximate["hi"] - approximate["lo"])).between(0.8, 1.35).all()


def test_stress_is_brunes_in_bar_and_mpa(inversion):
    events, constants = inversion.tables["events"], scalars(inversion)["value"]
    radius_m = constants["brune_k"] * 1000 * constants["beta_km_s"] / events["corner_hz"]
    stress_pa = 7 / 16 * 10 ** (1.5 * events["mw"] + 9.05) / radius_m**3
    np.testing.assert_allclose(events["stress_mpa"], stress_pa / 1e6, rtol=1e-6)
    np.testing.assert_allclose(stress_pa, 7 / 16 * events["moment_nm"] / radius_m**3)
    np.testing.assert_allclose(events["stress_hi_bar"], 10 * events["stress_hi_mpa"])
    assert scalars(inversion)["thesis"][["stress_bar", "stress_mpa"]].tolist() == pytest.approx(
        [151.4, 15.14]
    )
    assert constants["brune_k"] == pytest.approx(2.34 / (2 * np.pi), abs=1e-3)


def test_the_thesis_form_has_the_physics_stress_and_h_and_fits_what_is_left(records, inversion):
    model, simulation = thesis_form(inversion), calib.load_simulation(inversion)
    assert model.stress_model == simulation.source.stress_bar
    assert model.pseudo_depth == simulation.path.pseudo_depth
    assert set(model.terms) == {"gamma", "delta_b3", "c_e"}
    predicted = calib.predict(model, records[["mag", "rrup_km", "depth_km"]], imts=RESPONSE[:6])
    residuals = np.log(records[RESPONSE[:6]] / predicted[RESPONSE[:6]])
    assert (
        residuals.groupby(pd.cut(records["rrup_km"], [0, 15, 80, 300])).mean().abs().max(axis=None)
        < 0.2
    )
    assert residuals.mean().abs().max() < 0.05
    # The truth's b1 is 0.2 above the generic GMPE's, within 50 km.
    assert 0.05 < inversion.tables["ya15"]["delta_b3"].median() < 0.3
    # A higher stress leaves less for c_e.
    assert np.corrcoef(model.draws["stress_bar"], np.array(model.draws["c_e"])[:, 0])[0, 1] < -0.3


@pytest.mark.slow
@pytest.mark.parametrize("imts", [RESPONSE, FOURIER], ids=["response", "fourier"])
def test_six_regions_come_back(imts):
    # A region's events share an error, so one trial gives their share only to about 3.5 points.
    regions = [*REGIONS.values()] * 4
    trials = [inversion_trial(r, 500 + n, imts, mcmc=False) for n, r in enumerate(regions)]
    assert abs(np.mean([trial["ln_ratio"] for trial in trials])) < np.log(1.25)
    assert np.mean([trial["regional"] for trial in trials]) >= 0.8
    assert 0.85 <= np.mean([trial["events"] for trial in trials]) <= 0.95


@pytest.mark.slow
def test_regions_with_another_crust_or_a_far_c_sim_come_back():
    regions = [*UNLIKE_THE_BASE.values()] * 2
    trials = [inversion_trial(r, 700 + n, RESPONSE, mcmc=False) for n, r in enumerate(regions)]
    assert abs(np.mean([trial["ln_ratio"] for trial in trials])) < np.log(1.25)
    assert np.mean([trial["regional"] for trial in trials]) >= 0.8
    assert np.mean([trial["events"] for trial in trials]) >= 0.8


def test_the_unseen_discrepancy_widens_intervals_and_moves_nothing(records):
    without, large = (quick(records[:300], invert__unseen_discrepancy=size) for size in (0, 2))
    pd.testing.assert_series_equal(scalars(without)["value"], scalars(large)["value"])
    stress = (run.tables["events"]["stress_bar"] for run in (without, large))
    np.testing.assert_allclose(*stress, rtol=1e-6)
    narrow, wide = (
        run.tables["constraints"].set_index("term")["posterior_sd"] for run in (without, large)
    )
    assert (wide >= 0.97 * narrow).all() and wide["kappa_s"] > 1.2 * narrow["kappa_s"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "path",
    [
        SOUTHERN_CALIFORNIA,
        "flatfiles/world/italy.csv.gz",
        "flatfiles/stable/nga_east_sample.csv",
        SPECTRA,
    ],
)
def test_real_regions_converge_and_their_simulations_fit(path):
    run = calib.invert(shared(path), halves=True)
    assert "MCMC converged" in " ".join(run.verdict) and "did not settle" not in " ".join(
        run.warnings
    )
    assert effective_share(run) >= 0.5
    assert run.tables["halves"].groupby("split")["score"].agg(rms).max() <= 1.5
    assert abs(run.tables["residuals"]["total"].mean()) < 0.15
    # What is published for rock and soil sites anywhere.
    assert 0.004 < scalars(run)["value"]["kappa_s"] < 0.07
