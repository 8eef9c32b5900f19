"""Closed-form models against other programs' tables and the papers' equations."""

import numpy as np
import pandas as pd
import pytest

import calib
from calib.models.published import ab06
from calib.models.published.form_model import FormModel
from tests.support import PUBLISHED_CHECKS, published_errors, said_by, shared

# What a direct evaluation of the equations reaches against each table, rounded up.
TOLERANCES = {
    "ya15": 0.005, "bssa14": 0.001, "ab06_140": 0.01, "ab06_200": 0.02, "silva02_nshmp": 0.001,
    "silva02": 0.04, "tp05_nshmp_hard_rock_sigma": 0.005, "tp05": 0.05, "": 0.004,
}  # fmt: skip
ROCK = {"vs30_mps": 760, "depth_km": 10}


def median(model, imt, **scenario):
    return calib.predict(model, imts=[imt], **scenario)[imt].to_numpy()


@pytest.mark.parametrize(("model", "table", "options"), PUBLISHED_CHECKS)
def test_matches_another_program(model, table, options):
    tolerance = next(value for prefix, value in TOLERANCES.items() if table.startswith(prefix))
    assert np.abs(published_errors(model, table, **options)).max() < tolerance


@pytest.mark.parametrize(
    ("model", "imt", "scenario", "expected"),
    [  # From OpenQuake's test tables and Boore's Fortran.
        ("ya15-cena", "SA(1.0)", {"mag": 5, "rrup_km": 1, **ROCK}, 0.04456),
        ("ya15-cena", "PGV", {"mag": 5, "rrup_km": 1.26, **ROCK}, 15.05),
        ("bssa14", "PGA", {"mag": 3, "rjb_km": 0, "vs30_mps": 200, "rake_deg": -90}, 0.0122054),
        ("ab06", "SA(1.0)", {"mag": 5, "rrup_km": 1, "vs30_mps": 250}, 0.357817),
        ("campbell03", "PGA", {"mag": 5, "rrup_km": 10}, 0.29592),
        ("as97", "SA(0.2)", {"mag": 5.8, "rrup_km": 5}, 0.674059),
    ],
)
def test_spot_values(model, imt, scenario, expected):
    assert median(model, imt, **scenario) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("mag", "depth", "rrup"), [(4.0, 5.0, 20.0), (7.0, 15.0, 120.0)])
def test_california_follows_the_thesis(mag, depth, rrup):
    c = pd.read_csv(shared("coefficients/ya15.csv")).set_index("imt").loc["3"]
    stress = 10 ** (2.18 + min(0, max(0.06, 0.3 - 0.04 * mag) * (depth - 12)))
    x, h = mag - c["Mh"], 10 ** (-0.405 + 0.235 * mag)
    r, first = np.hypot(rrup, h), 0 if stress <= 100 else 5
    expected = (
        c["e0"] + (c["e1"] * x + c["e2"] * x**2 if x <= 0 else c["e3"] * x)
        + sum(c[f"s{first + n}"] * mag**n for n in range(5)) * np.log(stress / 100)
        + np.log(min(r, 50) ** -1.3 * max(r / 50, 1) ** -0.5)
        + (c["b3"] + c["b4"] * mag) * np.log(r / np.hypot(1, h))
        + c["gamma_california"] * rrup + 0.39 * np.log(3 / 1.5)
    )  # fmt: skip
    ours = median("ya15-california", "SA(3.0)", mag=mag, rrup_km=rrup, depth_km=depth)
    assert np.log(ours) == pytest.approx(expected, abs=1e-5)


def test_the_site_term_is_driven_by_the_models_own_rock_pga():
    scenario = {"mag": 7, "rrup_km": 5, "depth_km": 10}
    rock, soil = median("ya15-cena", "PGA", vs30_mps=[760, 250], **scenario)
    f2 = -0.15 * (np.exp(-0.00701 * (250 - 360)) - np.exp(-0.00701 * 400))  # BSSA14's for PGA.
    expected = -0.6 * np.log(250 / 760) + f2 * np.log((rock + 0.1) / 0.1)
    assert np.log(soil / rock) == pytest.approx(expected)


def test_periods_between_the_tabulated_ones_interpolate_evaluated_terms():
    table = calib.predict("ya15-cena", mag=5.5, rrup_km=30, imts=[0.065, 0.075, 0.08], **ROCK)
    low, middle, high = np.log(table.iloc[0, -3:].to_numpy())
    assert middle == pytest.approx(np.interp(np.log(0.075), np.log([0.065, 0.08]), [low, high]))


def test_another_spreading_changes_motion_by_z_alone():
    flatter = calib.load_model("ya15-cena", settings={"spreading.slopes": [-1.0, -0.5]})
    ours, published = (median(m, "PGA", mag=5, rrup_km=200, **ROCK) for m in (flatter, "ya15-cena"))
    assert ours / published == pytest.approx(50**0.3)


def test_ab06_papers_soil_model_follows_eq_7():
    rock, soil = median("ab06-soil2006", "PGA", mag=7, rrup_km=10, vs30_mps=[760, 180])
    expected = -0.361 * np.log(180 / 760) - 0.641 * np.log(rock * 980.665 / 100)
    assert np.log(soil / rock) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        ({"mag": 8.6, "rrup_km": 10, **ROCK}, "mag 3 to 8"),
        ({"mag": 6, "rrup_km": 700, **ROCK}, "rrup_km 0 to 600"),
        ({"mag": 6, "rrup_km": 10, "stress_bar": 3, **ROCK}, "10-1000 bar"),
        ({"mag": 6, "rrup_km": 10, "vs30_mps": 760}, "10 km is assumed"),
    ],
)
def test_extrapolations_and_defaults_warn(scenario, words):
    with pytest.warns(calib.CalibWarning, match=words):
        calib.predict("ya15-cena", **scenario)


def test_a_model_without_sigma_says_so():
    with pytest.raises(calib.InputError, match="no sigma"):
        calib.predict("ya15-cena", mag=6, rrup_km=10, sigma=True)


def test_the_sigma_of_as97_falls_with_magnitude_as_its_table_4_has_it():
    table = calib.predict("as97", mag=[5, 6, 7, 8], rrup_km=10, imts="PGA", sigma=True)
    np.testing.assert_allclose(table["PGA_sigma"], [0.70, 0.565, 0.43, 0.43])


@pytest.mark.parametrize(
    ("name", "intercept", "slope", "large"),
    [("campbell03", 1.030, -0.0860, 0.414), ("tp05", 1.205, -0.1109, 0.4091)],
)
def test_the_sigma_of_pga_falls_with_magnitude_as_the_papers_table_has_it(
    name, intercept, slope, large
):
    found = calib.predict(name, mag=[5, 7.5], rrup_km=20, imts=["PGA"], sigma=True)["PGA_sigma"]
    np.testing.assert_allclose(found, [intercept + 5 * slope, large])


def test_a_rake_is_the_same_after_a_whole_turn():
    rakes = [90, -270, -90, 270, 0]
    found = calib.predict("bssa14", mag=5, rjb_km=20, rake_deg=rakes, imts=["PGA"])["PGA"]
    # Boore et al. (2014): e3 and e2, less e1.
    expected = np.array([0.4539, 0.4539, 0.2459, 0.2459, 0.4856]) - 0.4856
    np.testing.assert_allclose(np.log(found / found[4]), expected, atol=1e-4)


def test_ab06s_soil_models_are_level_for_weak_motion_and_the_later_one_is_smooth():
    assert ab06._nonlinear_2006(np.array([0.01])) == pytest.approx(np.log(0.6))
    pga_g = np.array([0.01, 0.03, 0.09 - 1e-6, 0.09])
    values = ab06._nonlinear_2008(pga_g)
    np.testing.assert_allclose(values[[0, 1, 3]], np.log([0.6, 0.6, 0.9]))
    assert np.diff(values)[-1] / np.diff(np.log(pga_g))[-1] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(("stress_bar", "is_far"), [(40, False), (500, False), (600, True)])
def test_ab06_says_when_the_stress_is_beyond_a_factor_of_four(stress_bar, is_far):
    said = said_by(lambda: calib.predict("ab06", mag=6, rrup_km=20, stress_bar=stress_bar))
    assert ("factor of 4" in said) == is_far


@pytest.mark.parametrize(("rjb_km", "is_impossible"), [(19.8, False), (20.3, False), (21, True)])
def test_an_rjb_above_rrup_is_named_and_buries_nothing(rjb_km, is_impossible):
    scenario = {"mag": 7, "rrup_km": 20, "imts": ["PGA"]}
    said = said_by(calib.predict, "active-crust", rjb_km=rjb_km, **scenario)
    assert ("no rupture can have" in said) == is_impossible
    pga = calib.predict("active-crust", rjb_km=[rjb_km, 20], **scenario)["PGA"]
    assert (pga[0] == pga[1]) == (rjb_km > 20)


def test_a_form_in_cgs_units_predicts_in_g_and_cm_s():
    coefficients = {f"c{number}": (2.0 * (number == 1),) * 2 for number in range(1, 11)}
    model = FormModel(name="level", form="ab06", imts=("PGA", "PGV"), coefficients=coefficients)
    found = calib.predict(model, mag=6, rrup_km=20)[["PGA", "PGV"]].iloc[0]
    np.testing.assert_allclose(found, [100 / 980.665, 100])
