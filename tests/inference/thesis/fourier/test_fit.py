import numpy as np
import pandas as pd
import pytest

import calib
from calib.tables.at2 import at2_text
from tests.support import SAGS, SPECTRA, TABLE_2_2, G, at2_errors, shared, synthetic_spectra


def fit(spectra, resamples=0, **settings):
    return calib.fit_fourier(
        spectra, settings={"fit_fourier": {"resamples": resamples, **settings}}
    )


@pytest.fixture(scope="module")
def all_events():
    return fit(pd.concat([synthetic_spectra(name) for name in TABLE_2_2]))


@pytest.mark.parametrize("name", TABLE_2_2)
def test_table_2_2_comes_back_from_synthetic_spectra(name, all_events):
    event = all_events.tables["events"].set_index("event_id").loc[f"synthetic {name}"]
    _, b1, _, h, stress, kappa = TABLE_2_2[name]
    assert event["b1"] == pytest.approx(b1, abs=0.1)
    assert event["h_km"] == pytest.approx(h, rel=0.25) or name == "Christchurch-II"
    assert event["kappa_s"] == pytest.approx(kappa, abs=0.004)
    assert abs(np.log(event["stress_bar"] / stress)) < np.log(1.5)
    assert [event["q0"], event["q_eta"]] == pytest.approx([180, 0.45], rel=0.1)


def test_the_derived_columns_of_table_2_2(all_events):
    event = all_events.tables["events"].set_index("event_id").loc["synthetic Darfield"]
    assert event["apparent_mag"] == pytest.approx(5.95, abs=0.03)
    assert event["stress_b1_1_bar"] == pytest.approx(90.1, rel=0.15)


@pytest.mark.slow
def test_the_line_is_eq_2_6_and_feeds_the_other_commands(region, tmp_path):
    run = fit(
        pd.concat([synthetic_spectra(name) for name in TABLE_2_2 if name != "Christchurch-II"])
    )
    line = run.tables["scalars"].set_index("name")["value"]
    assert line.tolist() == pytest.approx([-1.72, 0.43, 0.19], rel=0.12)
    calib.save(run, tmp_path / "large")
    recipe = calib.calibrate(
        region, method="recipe", settings={"model.pseudo_depth": tmp_path / "large"}
    )
    simulation = calib.load_simulation(
        "ya15-generic", settings={"path.pseudo_depth": str(tmp_path / "large")}
    )
    assert recipe.model.pseudo_depth.slope == simulation.path.pseudo_depth.slope == line["h_slope"]
    as_prior = {
        "model.pseudo_depth": tmp_path / "large",
        "priors.h_intercept": "free",
        "priors.h_slope": "free",
    }
    prior = (
        calib.calibrate(region, mcmc=False, settings=as_prior)
        .tables["constraints"]
        .set_index("term")
    )
    width = run.tables["scalars"].set_index("name").loc["h_slope"]
    assert prior["prior_sd"]["h_slope"] == pytest.approx(
        (width["hi"] - width["lo"]) / 3.29, rel=0.01
    )


def test_intervals_hold_the_truth():
    event = fit(synthetic_spectra("Parkfield"), resamples=30).tables["events"].iloc[0]
    assert event["h_lo_km"] <= 14.2 <= event["h_hi_km"] < 2 * event["h_lo_km"]
    assert event["stress_lo_bar"] <= 470 <= event["stress_hi_bar"]
    assert pd.isna(event["flag"])


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("Northridge", {"rrup_km": (30, 350)}, "h is an upper bound"),
        ("Parkfield", {"rrup_km": (1, 60)}, "no distant records"),
        ("Landers", {"lowest_hz": 0.3}, "no frequencies below the corner"),
    ],
)
def test_what_the_records_cannot_constrain_is_flagged(name, options, words):
    event = fit(synthetic_spectra(name, **options)).tables["events"].iloc[0]
    assert words in event["flag"]
    assert event["h_bound"] != "upper" or event["h_km"] >= TABLE_2_2[name][3]


def test_terms_can_be_fixed_and_the_plain_model_chosen():
    spectra = synthetic_spectra("Northridge")
    event = fit(spectra, b1=-1.2, transition_km=45, h_km=7).tables["events"].iloc[0]
    assert event[["b1", "r1_km", "h_km", "h_bound"]].tolist() == [-1.2, 45, 7, "fixed"]
    plain = fit(spectra, spreading="1/R").tables["events"].iloc[0]
    assert plain["b1"] == -1 and np.isnan(plain["r1_km"])


def test_a_sag_is_found_where_there_is_one():
    spectra = synthetic_spectra("Northridge")
    assert fit(spectra, b1=-1.0).tables["events"]["eps"][0] == pytest.approx(0.113, rel=0.25)


def test_horizontals_are_averaged_and_corrected():
    vertical = synthetic_spectra("Parkfield").assign(component="V")
    columns = [name for name in vertical if name.startswith("FAS")]
    others = [
        vertical.assign(component=c, **vertical[columns] * k) for c, k in (("H1", 1), ("H2", 4))
    ]
    spectra = pd.concat([vertical, *others])
    expected = fit(spectra).tables["events"]
    found = fit(spectra, component="horizontal", amplification=[[1, 2]]).tables["events"]
    assert found[["n_records", "h_km", "stress_bar"]].equals(
        expected[["n_records", "h_km", "stress_bar"]]
    )


def test_parkfield():
    settings = {"selection.events": "Parkfield-02 CA", "fit_fourier": {"b1": -1.3, "resamples": 0}}
    event = calib.fit_fourier(shared(SPECTRA), settings=settings).tables["events"].iloc[0]
    assert 11 <= event["h_km"] <= 19 and 0.020 <= event["kappa_s"] <= 0.030


def test_at2_files_give_the_tables_spectra():
    errors = list(at2_errors())
    assert len(errors) == 3 and max(errors) < 0.03


def listed(tmp_path, text):
    (tmp_path / "pulse.AT2").write_text(text)
    (tmp_path / "list.csv").write_text("event_id,mag,rrup_km,file\ne,6,10,pulse.AT2\n")
    return calib.read_flatfile(tmp_path / "list.csv")


PULSE = at2_text(np.eye(1, 2001, 1000)[0], 0.01, "A synthetic pulse")


def test_a_pulse_has_a_flat_spectrum(tmp_path):
    np.testing.assert_allclose(
        listed(tmp_path, PULSE).loc[0, "FAS(0.1)":"FAS(39.81)"].astype(float), 0.01 * G
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PULSE[:-200], "cut short"),
        (
            PULSE.replace("ACCELERATION TIME SERIES IN UNITS OF G", "VELOCITY IN UNITS OF CM/S"),
            "VELOCITY",
        ),
        ("", "not an AT2 file"),
    ],
    ids=["truncated", "velocity", "empty"],
)
def test_a_bad_at2_file_is_refused_with_its_name(text, words, tmp_path):
    with pytest.raises(calib.InputError, match=rf"pulse\.AT2.*{words}"):
        listed(tmp_path, text)


@pytest.mark.parametrize("name", TABLE_2_2)
def test_a_sag_is_found_in_the_events_that_have_one_and_in_no_other(name, all_events):
    eps = all_events.tables["events"].set_index("event_id")["eps"][f"synthetic {name}"]
    assert eps == pytest.approx(SAGS.get(name, np.nan), rel=0.2, nan_ok=True)


def test_the_real_northridge_has_the_thesiss_sag_and_spreading():
    settings = {"selection.events": "Northridge-01", "fit_fourier.resamples": 10}
    event = calib.fit_fourier(shared(SPECTRA), settings=settings).tables["events"].iloc[0]
    assert -1.1 <= event["b1"] <= -1.0 and event["eps"] == pytest.approx(0.113, rel=0.5)
    # One corner fits nearly as well, with four times the stress.
    assert (
        "does not choose" in event["flag"] and event["other_stress_bar"] > 3 * event["stress_bar"]
    )
    assert (
        event["stress_lo_bar"]
        < event["stress_bar"]
        < event["other_stress_bar"]
        < event["stress_hi_bar"]
    )


@pytest.mark.parametrize(
    ("name", "eps"), [("Parkfield", 0.45), ("Northridge", 0.6), ("Darfield", 0.5)]
)
def test_a_shallow_sag_is_found(name, eps):
    event = fit(synthetic_spectra(name, eps=eps)).tables["events"].iloc[0]
    assert event[["stress_bar", "eps"]].tolist() == pytest.approx(
        [TABLE_2_2[name][4], eps], rel=0.1
    )


@pytest.mark.slow
def test_where_noise_hides_a_shallow_sag_the_interval_holds_the_truth():
    event = (
        fit(synthetic_spectra("Darfield", noise=0.5, eps=0.6), resamples=12)
        .tables["events"]
        .iloc[0]
    )
    assert "does not choose" in event["flag"]
    assert event["stress_lo_bar"] < 220 < 1.3 * 220 < event["stress_hi_bar"]


def test_a_fixed_q_gives_kappa_from_near_records_alone():
    near = synthetic_spectra("Darfield", rrup_km=(1, 45))
    event = fit(near, q={"q0": 180, "eta": 0.45}).tables["events"].iloc[0]
    assert [event["q0"], event["q_eta"]] == pytest.approx([180, 0.45])
    assert event["kappa_s"] == pytest.approx(0.0232, abs=0.002)
    assert event["b1"] == pytest.approx(-1.2, abs=0.051)
