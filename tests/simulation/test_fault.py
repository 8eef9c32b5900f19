"""The finite fault's geometry and corner frequencies, against hand calculations."""

import numpy as np
import pytest

import calib
from calib.simulation.finite_fault.fault import Fault
from calib.simulation.finite_fault.motions import FiniteFaultMotions
from calib.simulation.finite_fault.scenarios import FaultScenario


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
    motions = FiniteFaultMotions(calib.load_simulation("ab06"), FaultScenario(fault, 6.0, 140, 20))
    # Motazedian & Atkinson (2005): f0 = 4.9e6 beta (stress/(M0/N))^(1/3) N_slipping^(-1/3).
    expected = 4.906e6 * 3.7 * np.cbrt(140 / (10**25.05 / 8) / np.array(slipping))
    np.testing.assert_allclose(motions._rupture((1, 1), (0, 20)).corner_hz, expected)
