"""The point-source model against SMSIM, and against physics."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, signal

import calib
from calib.simulation import Path, Profile, Quality, Simulation, Site, Source, Spreading
from calib.tables.at2 import read_at2
from tests.support import SMSIM_KEYS, G, rms, shared, smsim_errors

SEEDED = settings(derandomize=True, deadline=None, max_examples=40, database=None)
BARE = Simulation(path=Path(spreading=Spreading(slopes=[-1], hinges_km=[]), pseudo_depth=0))


def fourier(simulation, frequency, **scenario):
    return calib.simulate(simulation, imts=[f"FAS({frequency})"], **scenario).iloc[:, -1].to_numpy()


def smsim(name):
    return pd.read_csv(shared(f"verification/smsim_{name}.csv"))


def test_fourier_spectra_match_smsim():
    assert np.abs(smsim_errors(smsim("fas").query("freq_hz >= 0.1"), "fas_cm_s")).max() < 0.005


def test_rvt_matches_smsim():
    errors = smsim_errors(smsim("rvt"), "value_cgs")
    assert rms(errors) < 0.01 and np.abs(errors).max() < 0.03


def test_the_time_domain_matches_smsim():
    rows = smsim("time_domain").query("nsims == 1000")
    assert (
        rms(smsim_errors(rows, "geometric_mean_cgs", 0.005, method="time", realizations=300)) < 0.03
    )


def test_smsim_spot_values():
    scenario = {"mag": 3, "rrup_km": 1, "imts": ["PGA", "PGV"]}
    row = calib.simulate("ya15-california-dcf", **scenario).iloc[0] / 3.16
    assert [row["PGA"] * G, row["PGV"]] == pytest.approx([31.85, 0.4051], rel=0.005)


@pytest.mark.parametrize(("period", "damping"), [(0.01, 0.05), (0.2, 0.005), (3, 0.05), (10, 0.3)])
@pytest.mark.parametrize(("mag", "rrup"), [(3, 5), (7.5, 200)])
def test_rvt_is_within_half_a_percent_of_a_converged_integral(mag, rrup, period, damping):
    simulation = BARE.replace({"rvt": "bj84", "site.kappa_s": 0.006, "path.duration": "herrmann85"})
    f, moment = np.geomspace(1e-4, 2000, 400_000), 10 ** (1.5 * mag + 16.05)
    corner = 4.906e6 * 3.7 * (100 / moment) ** (1 / 3)
    spectrum = 0.707 * 0.55 * 2e-20 / (4 * np.pi * 2.8 * 3.7**3) * moment * (2 * np.pi * f) ** 2
    spectrum *= np.exp(-np.pi * 0.006 * f) / (1 + (f / corner) ** 2) / rrup
    power = spectrum**2 / ((1 - (f * period) ** 2) ** 2 + (2 * damping * f * period) ** 2)
    m0, m2, m4 = (2 * np.trapezoid((2 * np.pi * f) ** k * power, f) for k in (0, 2, 4))
    duration = 1 / corner + 0.05 * rrup
    extrema, xi, y = (
        max(2, duration * np.sqrt(m4 / m2) / np.pi),
        m2 / np.sqrt(m0 * m4),
        period / duration,
    )
    factor = (
        np.sqrt(2) * integrate.quad(lambda z: 1 - (1 - xi * np.exp(-z * z)) ** extrema, 0, 10)[0]
    )
    expected = (
        factor * np.sqrt(m0 / (duration * (1 + y / (2 * np.pi * damping * (1 + y**3 / 3))))) / G
    )
    ours = calib.simulate(simulation, mag=mag, rrup_km=rrup, imts=[period], damping=damping)
    assert ours.iloc[0, -1] == pytest.approx(expected, rel=0.005)


@SEEDED
@given(
    mag=st.floats(3, 7),
    stress=st.floats(10, 500),
    rrup=st.floats(1, 300),
    shape=st.sampled_from(["brune", "two-corner"]),
)
def test_spectra_scale_with_moment_stress_and_distance(mag, stress, rrup, shape):
    simulation = BARE.replace({"source.model": shape})
    scenarios = {
        "mag": [mag, mag + 1, mag, mag],
        "stress_bar": [stress, stress, 8 * stress, stress],
        "rrup_km": [rrup] * 3 + [2 * rrup],
    }
    low, high = (fourier(simulation, f, **scenarios) for f in (1e-5, 1e5))
    np.testing.assert_allclose(low / low[0], [1, 10**1.5, 1, 0.5], rtol=1e-4)
    np.testing.assert_allclose(high / high[0], [1, 10**0.5, 4, 0.5], rtol=1e-4)


@SEEDED
@given(
    name=st.sampled_from(
        ["ya15-generic", "ya15-california-dcf", "ab06", "silva02-double-corner", "tp05-west"]
    ),
    mag=st.floats(2, 8.5),
    rrup=st.floats(0, 1200),
    stress=st.floats(10, 2000),
)
def test_peaks_are_finite_over_the_whole_range(name, mag, rrup, stress):
    values = calib.simulate(name, mag=mag, rrup_km=rrup, stress_bar=stress).iloc[0, 3:].to_numpy()
    assert np.all(np.isfinite(values) & (values > 0))


def test_atkinson_and_boores_source_has_its_published_corners():
    fa, fb, eps = 10 ** np.array([2.41 - 0.533 * 6, 1.43 - 0.188 * 6, 2.52 - 0.637 * 6])
    low, at_1_hz = (
        fourier(BARE.replace({"source.model": "ab95"}), f, mag=6, rrup_km=1) for f in (1e-5, 1)
    )
    assert at_1_hz / low / 1e10 == pytest.approx((1 - eps) / (1 + fa**-2) + eps / (1 + fb**-2))


def test_site_and_path_factors():
    profile = Profile(thickness_km=[0.1], vs_km_s=[0.5, 3.7], density_g_cm3=[2.0, 2.8])
    changed = Simulation(
        path=BARE.path.replace({"q": {"q0": 50, "floor": 200}}),
        site=Site(profile=profile, fmax_hz=10),
    )
    ratio = fourier(changed, 10, mag=5, rrup_km=30) / fourier(BARE, 10, mag=5, rrup_km=30)
    assert ratio == pytest.approx(
        np.sqrt(2.8 * 3.7 / (2.0 * 0.5) / 2) * np.exp(-np.pi * 10 * 30 / (200 * 3.7))
    )


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: calib.simulate("ya15-generic", mag=6, rrup_km=10, stress_bar=4), "imaginary"),
        (lambda: Quality(q0=-5), "q0"),
        (lambda: Spreading(slopes=[-1, 0, -1], hinges_km=[90, 40]), "must increase"),
        (lambda: Source(model="boatwright"), "brune"),
        (lambda: calib.load_simulation("ab06", settings={"site.kapa_s": 1}), "site.kappa_s"),
        (lambda: calib.simulate("ab06", mag=6, rrup_km=10, damping=5), "0.05 for 5 %"),
        (lambda: calib.simulate(BARE, mag=6, rrup_km=0), "on the point source"),
    ],
)
def test_an_impossible_model_is_a_clear_error(make, words):
    with pytest.raises(calib.InputError, match=words):
        make()


def test_rvt_says_where_it_is_poor():
    with pytest.warns(calib.CalibWarning, match="RVT can be too high"):
        calib.simulate("ya15-generic", mag=6, rrup_km=1)


def test_realisations_depend_on_the_seed_and_not_on_the_cores():
    one, two, other = (
        calib.simulate(
            "ya15-generic",
            mag=[4, 5],
            rrup_km=20,
            method="time",
            realizations=120,
            seed=seed,
            jobs=jobs,
        )
        for seed, jobs in ((1, 1), (1, 2), (2, 2))
    )
    assert one.equals(two) and not one.equals(other)


def test_a_written_accelerogram_gives_the_reported_peaks_by_another_solver(tmp_path):
    options = {"method": "time", "realizations": 1, "damping": 0.02, "imts": ["PGA", "PGV", 0.1, 5]}
    row = calib.simulate(
        "ya15-generic", mag=6, rrup_km=20, accelerograms=tmp_path / "a", **options
    ).iloc[0]
    table = pd.read_csv(tmp_path / "a" / "scenario0001_0001.csv")
    acceleration, dt = read_at2(tmp_path / "a" / "scenario0001_0001.AT2")
    np.testing.assert_allclose(acceleration, table["acceleration_g"], rtol=1e-6)
    assert row["PGV"] == pytest.approx(
        np.abs(integrate.cumulative_trapezoid(acceleration * G, dx=dt)).max(), rel=1e-3
    )
    for period in (0.1, 5.0):
        omega = 2 * np.pi / period
        _, response, _ = signal.lsim(
            ([omega**2], [1, 0.04 * omega, omega**2]), acceleration, table["time_s"]
        )
        assert row[f"SA({period})"] == pytest.approx(np.abs(response).max(), rel=1e-3)


def test_time_matched_rvt_follows_smsims_time_domain_near_the_fault_too():
    table = pd.read_csv(shared("verification/smsim_time_domain.csv")).drop_duplicates(SMSIM_KEYS)
    near = table[table["rrup_km"] < 10]
    assert rms(smsim_errors(near, "geometric_mean_cgs")) > 0.15
    for rows in (near, table):
        errors = smsim_errors(rows, "geometric_mean_cgs", rvt="time-matched")
        assert abs(errors.mean()) < 0.015 and rms(errors) < 0.05


def test_time_matched_rvt_follows_our_own_time_domain_on_hard_rock():
    changes = {"rvt": "time-matched", "site.kappa_s": 0.008, "path.duration": "bt15-stable"}
    simulation = calib.load_simulation("ya15-california-dcf", settings=changes)
    scenarios = {"mag": [4, 6], "rrup_km": 1, "imts": ["PGA", "PGV", "SA(0.1)", "SA(1.0)"]}
    by_rvt, in_time = (calib.simulate(simulation, method=m, **scenarios) for m in ("rvt", "time"))
    assert rms(np.log(by_rvt / in_time)[scenarios["imts"]]) < 0.05


def test_the_extended_source_has_two_corners_above_8_bar_and_one_below():
    def spectra(model, stress_bar):
        simulation = calib.load_simulation("ya15-generic", settings={"source.model": model})
        return calib.simulate(
            simulation,
            mag=[5, 7],
            rrup_km=20,
            stress_bar=stress_bar,
            imts=["FAS(0.1)", "FAS(1)", "PGA"],
        )

    np.testing.assert_allclose(spectra("two-corner-extended", 9), spectra("two-corner", 9))
    np.testing.assert_allclose(spectra("two-corner-extended", 7), spectra("brune", 7))
    np.testing.assert_allclose(spectra("two-corner-extended", 0.5), spectra("brune", 0.5))
