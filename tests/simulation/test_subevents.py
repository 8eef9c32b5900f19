import numpy as np
import pytest

import calib
from calib.simulation.finite_fault.subevents import rise_time_s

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
