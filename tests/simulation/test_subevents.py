import numpy as np
import pytest

import calib
from calib.core.scaling import corner_hz
from calib.core.scenarios import Scenarios
from calib.simulation.finite_fault.fault import Fault
from calib.simulation.finite_fault.scenarios import FaultScenario, fault_scenarios
from calib.simulation.finite_fault.subevents import SummedSubevents, _band_means, rise_time_s
from calib.simulation.simulation import fourier_spectra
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


def subevents_of(mag, site_km, **fault):
    return SummedSubevents(SIMULATION, FaultScenario(Fault(**fault), mag, 100, 0, site_km))


def test_a_given_length_leaves_the_area_of_equation_a_7():
    long = SIMULATION.replace({"fault.length_km": 200})
    (scenario,) = fault_scenarios(long, Scenarios.of(mag=7, rrup_km=30), None, of_subevents=True)
    assert scenario.fault.plane(7).width_km == pytest.approx(5)


def test_subevents_arrive_over_the_rise_time_after_the_rupture_has_reached_them():
    beta, rng = SIMULATION.source.beta_km_s, np.random.default_rng(0)
    line = {"length_km": 100, "width_km": 0.01, "top_depth_km": 0, "nl": 50, "nw": 1, "i0": 10}
    distance, arrival, _ = subevents_of(7, (-200, 0), **line)._subevents(rng)
    delays = arrival - distance / beta - np.abs(distance - 200 - 19) / (0.8 * beta)
    delays -= delays.min()
    assert arrival.min() == 0 and delays.max() < rise_time_s(7)
    # Each subfault's 20 subevents start its 20 intervals, the first at once.
    assert np.sum(delays < 1e-4) == 50
    assert delays.mean() == pytest.approx(rise_time_s(7) * 19 / 40, rel=0.05)


def test_near_the_fault_the_nearest_subevents_set_the_level_and_the_duration():
    line = {"length_km": 60, "width_km": 2, "top_depth_km": 0, "nl": 30, "nw": 1, "i0": 1}
    source, high_hz = subevents_of(6.5, (-3, 0), **line), np.array([70.0])
    distance, arrival, moment = source._subevents(np.random.default_rng(0))
    power, duration_s, typical_km = source._power(np.random.default_rng(0), high_hz)
    each = fourier_spectra(SIMULATION, source._green(distance), high_hz)[:, 0] * moment
    assert power == pytest.approx(np.sum(each**2), rel=0.002)
    peaks = fourier_spectra(SIMULATION, source._green(distance), np.geomspace(0.1, 50, 99)).max(1)
    assert typical_km == pytest.approx(np.average(distance, weights=peaks**2), rel=0.02)
    own_s = 1 / corner_hz(5, 30, SIMULATION.source.beta_km_s)
    own_s += SIMULATION.path.duration.seconds(np.array([typical_km]), 0.0)[0]
    # Pulses this long overlap, so only roughly is the span that of the subevents' energies.
    order = np.argsort(arrival)
    ends = np.interp([0.05, 0.75], np.cumsum(peaks[order] ** 2) / np.sum(peaks**2), arrival[order])
    assert duration_s - own_s == pytest.approx(np.ptp(ends), rel=0.4)


def test_the_mean_of_a_line_over_a_band_is_its_value_at_the_centre():
    f = np.linspace(0, 50, 501)
    np.testing.assert_allclose(_band_means(f, 2 + f, np.array([0.33, 20, 60])), [2.33, 22, 1])
    spike = np.where(np.arange(501) == 202, 8.0, 0)
    assert _band_means(f, spike, np.array([20.0])) == pytest.approx(8 * 0.1 / 0.8)


def test_a_subevent_carries_the_moment_that_rounding_leaves_and_lasts_its_own_period():
    high = ["FAS(70)"]
    assert summed(5.1, high) == pytest.approx(10**0.15 * point(5, high), rel=0.02)
    green = subevents_of(7, (0, 50))._green(np.array([80.0]))
    own_s = 1 / (4.906e6 * SIMULATION.source.beta_km_s * np.cbrt(30 / 10**23.55))
    assert green.duration_s == pytest.approx(own_s + SIMULATION.path.duration.seconds(80.0, 0.0))


def test_one_realisation_has_no_scatter():
    scenario = {"mag": 5, "rrup_km": 30, "imts": ["PGA"], "realizations": 1}
    assert calib.simulate(SIMULATION, method="finite-rvt", **scenario)["PGA_sigma"][0] == 0
