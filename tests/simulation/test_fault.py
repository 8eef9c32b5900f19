"""The finite fault's geometry and corner frequencies, against hand calculations."""

import numpy as np
import pytest

import calib
from calib.core.scenarios import Scenarios
from calib.simulation.finite_fault.fault import Fault
from calib.simulation.finite_fault.motions import FiniteFaultMotions
from calib.simulation.finite_fault.scenarios import FaultScenario, fault_scenarios
from tests.support import said_by

AB06 = calib.load_simulation("ab06")


@pytest.mark.parametrize(("depth_km", "top_km"), [(12, 9.5), (1, 0)])
def test_a_fault_is_centred_at_its_depth_or_as_near_as_the_surface_allows(depth_km, top_km):
    plane = Fault(length_km=20, width_km=10, dip_deg=30, depth_km=depth_km).plane(6)
    assert plane.top_km == pytest.approx(top_km)


def test_distances_to_a_dipping_fault():
    plane = Fault(length_km=8, width_km=10, dip_deg=30, top_depth_km=3, nl=1, nw=1).plane(6)
    assert plane.subfault_distances_km(4, 5 * np.cos(np.pi / 6)) == pytest.approx(5.5)
    assert plane.rrup_km(np.array([4, 12]), np.array([-4, 0])) == pytest.approx([5, 5])
    assert plane.rrup_km(*plane.site_at(25, 1.0)) == pytest.approx(25, rel=1e-3)


@pytest.mark.parametrize(
    ("percent", "slipping"), [(100, [1, 2, 3, 4, 4, 4, 4, 4]), (50, [1, *[2] * 7]), (10, [1] * 8)]
)
def test_the_corner_follows_the_number_of_subfaults_that_slip_together(percent, slipping):
    fault = Fault(length_km=16, width_km=2, nl=8, nw=1, pulsing_percent=percent)
    motions = FiniteFaultMotions(AB06, FaultScenario(fault, 6.0, 140, 20))
    # Motazedian & Atkinson (2005): f0 = 4.9e6 beta (stress/(M0/N))^(1/3) N_slipping^(-1/3).
    expected = 4.906e6 * 3.7 * np.cbrt(140 / (10**25.05 / 8) / np.array(slipping))
    np.testing.assert_allclose(motions._rupture((1, 1), (0, 20)).corner_hz, expected)


def test_distances_to_subfaults_and_to_the_nearest_point_by_brute_force():
    plane = Fault(length_km=12, width_km=9, dip_deg=40, top_depth_km=2, nl=3, nw=2).plane(6)
    down_dip = np.array([0, np.cos(np.radians(40)), np.sin(np.radians(40))])

    def distances(site, along, down):
        points = [[x, 0, 2] + d * down_dip for x in along for d in down]
        return np.linalg.norm(np.array(points) - [*site, 0], axis=1)

    for site in ((5, 7), (-3, 11), (20, -6), (6, 40)):
        centres = distances(site, [2, 6, 10], [2.25, 6.75])
        np.testing.assert_allclose(plane.subfault_distances_km(*site), centres)
        everywhere = distances(site, np.linspace(0, 12, 49), np.linspace(0, 9, 91))
        assert plane.rrup_km(*site) == pytest.approx(everywhere.min(), abs=1e-3)
    x, y = plane.site_at(25, 1.0)
    assert np.arctan2(y, x - 6) == pytest.approx(1.0)


def motions_of(simulation=AB06, site_km=None, **fault):
    plane = {"length_km": 9, "width_km": 8, "top_depth_km": 1, "nl": 3, "nw": 2}
    return FiniteFaultMotions(
        simulation, FaultScenario(Fault(**plane | fault), 6, 140, 20, site_km)
    )


@pytest.mark.parametrize("rise_time_option", [1, 2])
def test_a_subfault_arrives_after_the_rupture_and_the_wave_have_travelled(rise_time_option):
    rupture = motions_of(rise_time_option=rise_time_option)._rupture((1, 2), (4, 30))
    along, down = np.repeat([1.5, 4.5, 7.5], 2), np.tile([2, 6], 3)
    arrival = np.hypot(along - 1.5, down - 6) / (0.8 * 3.7)
    arrival += np.sqrt((along - 4) ** 2 + 30**2 + (down + 1) ** 2) / 3.7
    np.testing.assert_allclose(rupture.arrival_s, arrival - arrival.min(), atol=1e-12)
    # The hypocentre slips alone, then its three neighbours together, then the last two.
    whole = 4.906e6 * 3.7 * np.cbrt(140 / 10**25.05)
    corners = whole * np.cbrt(6 / np.array([3, 1, 3, 3, 2, 2]))
    np.testing.assert_allclose(rupture.corner_hz, corners)
    rise_s = {1: np.sqrt(3 * 4 / np.pi) / (0.8 * 3.7), 2: 1 / corners}[rise_time_option]
    np.testing.assert_allclose(rupture.rise_s, rise_s)


def test_each_subfault_has_its_share_of_the_whole_sources_moment_and_energy():
    """Boore (2009): as independent sources, they add up to the point source at both ends."""
    bare = AB06.replace({"path.q": None, "site.amplification": "none", "site.kappa_s": 0.03})
    f = np.geomspace(1e-3, 100, 2000)
    motions = motions_of(bare, site_km=(4.5, 900))
    power = motions.mean_square_spectrum(np.random.default_rng(0), 1, f)
    fas = [f"FAS({hz})" for hz in f[[0, 1700]]]
    point = calib.simulate(bare, mag=6, rrup_km=900, stress_bar=140, imts=fas, method="rvt")
    assert np.sqrt(power[0]) == pytest.approx(point.iloc[0, -2], rel=0.005)

    rupture = motions._rupture((1, 1), (4.5, 900))
    corners = np.append(rupture.corner_hz, 4.906e6 * 3.7 * np.cbrt(140 / 10**25.05))[:, None]
    energy = np.trapezoid((f**2 * np.exp(-np.pi * 0.03 * f) / (1 + (f / corners) ** 2)) ** 2, f)
    h = np.sqrt(6 * energy[-1] / energy[:-1, None])
    expected = f**2 * np.exp(-np.pi * 0.03 * f) / (1 + np.sqrt(6) / h * (f / corners[:-1]) ** 2)
    found = motions._spectra(rupture, f)
    np.testing.assert_allclose(found / found[:, :1], expected / expected[:, :1], rtol=0.002)


def test_an_accelerogram_holds_each_subfaults_burst_at_its_time():
    motions = motions_of(site_km=(-50, 0), length_km=120, nl=2, nw=1, i0=1, j0=1, slip=[[1, 3]])
    rupture, dt = motions._rupture((1, 1), (-50, 0)), AB06.dt_s
    power = np.mean([a[0] ** 2 for a in motions.accelerograms(np.random.default_rng(0), 60)], 0)
    seconds = np.arange(len(power)) * dt - (2 + 0.4 / (4.906e6 * 3.7 * np.cbrt(140 / 10**25.05)))
    # The centre of the energy of Saragoni & Hart's window, with eps and eta of 0.2.
    x = np.linspace(1e-3, 1, 1000)
    b = -0.2 * np.log(0.2) / (1 + 0.2 * (np.log(0.2) - 1))
    centre = np.average(x, weights=(x * np.exp(-x / 0.2)) ** (2 * b))
    expected = rupture.arrival_s + rupture.rise_s / 2 + centre * rupture.duration_s
    is_later = seconds > rupture.arrival_s[1] - 3
    found = [np.average(seconds, weights=power * own) for own in (~is_later, is_later)]
    np.testing.assert_allclose(found, expected, atol=0.6)


def test_a_site_without_a_direction_lies_on_any_side():
    rng, motions = np.random.default_rng(0), motions_of()
    x, y = np.transpose([motions._draw(rng)[2] for _ in range(400)])
    counts = np.histogram(np.arctan2(y, x - 4.5), 4, (-np.pi, np.pi))[0]
    assert counts.min() > 75


def test_the_faults_that_are_raised_to_reach_their_distance_are_counted():
    scenarios = Scenarios.of(mag=5, rrup_km=[2, 3, 50])
    assert "In 2 scenarios the fault is raised" in said_by(fault_scenarios, AB06, scenarios, None)
