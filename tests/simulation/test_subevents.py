import numpy as np
import pytest

import calib
from calib.core.scenarios import Scenarios
from calib.simulation.finite_fault.scenarios import fault_scenarios
from calib.simulation.finite_fault.subevents import rise_time_s
from tests.support import said_by, subevent_errors

ROCK = {"site.kappa_s": 0.02, "path.spreading": {"slopes": [-1.0], "hinges_km": []}}
SIMULATION = calib.load_simulation(
    "ya15-generic", settings=ROCK | {"source.model": "brune", "source.c_sim": 1}
)


def summed(mag, imts, rrup_km=300):
    table = calib.simulate(
        SIMULATION, mag=mag, rrup_km=rrup_km, method="finite-rvt", imts=imts, realizations=12
    )
    return table.iloc[0, 2 : 2 + len(imts)].to_numpy()


def point(mag, imts, rrup_km=300):
    return (
        calib.simulate(SIMULATION, mag=mag, rrup_km=rrup_km, stress_bar=30, imts=imts)
        .iloc[0, 3:]
        .to_numpy()
    )


def test_one_subevent_is_the_point_source_of_30_bar():
    imts = ["PGA", 0.2, 1.0, "FAS(2)"]
    np.testing.assert_allclose(summed(5, imts), point(5, imts), rtol=0.03)


def test_subevents_add_to_the_moment_at_low_frequencies_and_as_energy_at_high_ones():
    assert summed(7, ["FAS(0.002)"]) == pytest.approx(point(7, ["FAS(0.002)"]), rel=0.08)
    high = ["FAS(8)", "FAS(15)"]
    np.testing.assert_allclose(summed(7, high), np.sqrt(1000) * point(5, high), rtol=0.1)


def test_the_rise_time_is_equation_a_8_and_motion_saturates_near_the_fault():
    assert rise_time_s(7) == pytest.approx(10 ** (0.33 * 26.55 - 8.54))
    growth = [summed(7.5, ["PGA"], rrup_km) / summed(6, ["PGA"], rrup_km) for rrup_km in (10, 300)]
    assert 1 < growth[0] < 0.6 * growth[1]


def test_the_fault_and_its_subfaults_have_the_areas_of_equation_a_7():
    (scenario,) = fault_scenarios(
        SIMULATION, Scenarios.of(mag=7, rrup_km=30), None, of_subevents=True
    )
    plane = scenario.fault.plane(7)
    assert plane.length_km * plane.width_km == pytest.approx(1000)
    assert 1000 / (plane.nl * plane.nw) == pytest.approx(10, rel=0.15)


def test_every_run_says_how_far_the_method_is_from_bssa14():
    said = said_by(summed, 5, ["PGA"])
    assert "not validated" in said and "1.1 (ln units) below" in said
    assert subevent_errors(5.5)[0] == pytest.approx(-1.1, abs=0.1)
