import numpy as np
import pandas as pd
import pytest

import calib
from tests.support import exsim_errors, rms

UNIFORM = calib.load_simulation("ab06", settings={"fault.slip": "uniform"})
M7 = {
    "mag": 7,
    "length_km": 29.39,
    "width_km": 10.19,
    "top_depth_km": 9.1,
    "x_along_strike_km": 14.7,
    "y_km": -50,
}


@pytest.mark.parametrize(
    "scenario",
    [
        "m5",
        "m7_coarse",
        pytest.param("m6", marks=pytest.mark.slow),
        pytest.param("m7", marks=pytest.mark.slow),
        pytest.param("m7_rt2", marks=pytest.mark.slow),
    ],
)
def test_matches_exsim(scenario):
    pga, psa, fas = exsim_errors(scenario, 400)
    assert np.abs(pga).max() < 0.05 and rms(psa) < 0.05 and rms(fas) < 0.08


def test_pga_hardly_depends_on_the_number_of_subfaults():
    sites = pd.DataFrame(M7 | {"nl": [5, 11], "nw": [2, 4], "i0": [3, 6], "j0": [2, 3]})
    coarse, fine = calib.simulate(UNIFORM, sites, method="finite", realizations=300, imts=["PGA"])[
        "PGA"
    ]
    assert fine / coarse == pytest.approx(1, abs=0.05)


def test_a_small_distant_event_is_a_point_source():
    scenario = {"mag": 4.5, "rrup_km": 150, "realizations": 300}
    imts = ["FAS(0.2)", "FAS(10)", "PGA", 0.1, 0.5]
    finite = calib.simulate(UNIFORM, method="finite", imts=imts, **scenario).iloc[0, 2:7]

    def energy(eta):
        b = -0.2 * np.log(eta) / (1 + 0.2 * (np.log(0.2) - 1))
        x = np.linspace(1e-6, 5, 1000)
        return np.mean((x * np.exp(1 - x)) ** (2 * b))

    # EXSIM's noise window is shorter than SMSIM's, so the point source gets as short a one.
    shrink, path = energy(0.2) / (2.12 * energy(0.05)), UNIFORM.path.duration
    duration = {"knots_km": [0], "values_s": [shrink * float(path.seconds(150.0, 0.0))]}
    as_short = UNIFORM.replace({"path.duration": duration})
    point = calib.simulate(as_short, method="time", imts=imts, **scenario).iloc[0, 2:7]
    np.testing.assert_allclose(finite[:2], point[:2], rtol=0.02)
    np.testing.assert_allclose(finite[2:], point[2:], rtol=0.06)


def test_slip_near_the_site_raises_its_motion():
    site = pd.DataFrame([M7 | {"x_along_strike_km": 0, "y_km": -2}])
    near, far = (
        calib.simulate(
            UNIFORM.replace({"fault.slip": [slip]}),
            site,
            method="finite",
            realizations=5,
            imts=["FAS(5)"],
        ).iloc[0, -1]
        for slip in ([4, 1, 1], [1, 1, 4])
    )
    assert near > 1.5 * far


def test_a_hypocentre_off_the_fault_names_its_row():
    with pytest.raises(calib.InputError, match=r"row 2: .*hypocentre"):
        calib.simulate(UNIFORM, pd.DataFrame(M7 | {"nl": 5, "i0": [3, 6]}), method="finite")


def test_stress_from_spectral_level_and_felt_area():
    # Atkinson & Boore (2006), Table 5: Nahanni 1985, and 1811 New Madrid.
    found = calib.spectral_stress([6.8, 7.5], level_cm_s=10 ** np.array([1.12, 1.66]))
    np.testing.assert_allclose(found["stress_bar"], [90, 175], rtol=0.02)
    felt = calib.spectral_stress(7.5, felt_area_km2=10 ** ((1.66 + 4.78) / 0.92))
    assert felt["stress_bar"][0] == pytest.approx(175, rel=0.02)
