"""The built-in simulations, against their papers' tables."""

import numpy as np
import pytest

import calib
from calib.core.scenarios import Scenarios
from calib.studies.derivation.suite import draw_parameters


@pytest.mark.parametrize(
    "name", ["single-corner-constant-stress-saturation", "double-corner-saturation"]
)
def test_silvas_saturation_enlarges_the_depth_by_eq_2(name):
    path = calib.load_simulation(f"silva02-{name}").path
    distance_km, _ = path.geometry(Scenarios.of(mag=[5.5, 7.5], rjb_km=0))
    np.testing.assert_allclose(distance_km, [6, 10] * np.exp(-1.25 + 0.227 * np.array([5.5, 7.5])))


def test_atkinson_and_boores_parameters_are_drawn_as_in_table_2():
    simulation = calib.load_simulation("ab06", settings={"suite.trials": 2000})
    draws = draw_parameters(simulation, 6.0, np.random.default_rng(0))
    log_stress = np.log10(draws["source.stress_bar"])
    assert [log_stress.mean(), log_stress.std()] == pytest.approx([2.146, 0.31], abs=0.002)
    assert draws["path.spreading.slopes.0"].agg(["mean", "std"]).tolist() == pytest.approx(
        [-1.3, 0.1], abs=0.002
    )
    assert draws["site.kappa_s"].agg(["min", "max"]).tolist() == pytest.approx(
        [0.002, 0.008], abs=1e-5
    )


def test_another_source_shape_holds_near_the_fault():
    settings = {"source.near": {"model": "ab95", "within_km": 30}}
    source = calib.load_simulation("ab06", settings=settings).source
    near, far = source.corners(Scenarios.of(mag=7, rrup_km=[1, 300])).fa
    assert near == pytest.approx(10 ** (2.41 - 0.533 * 7))
    assert far == pytest.approx(4.906e6 * 3.7 * np.cbrt(140 / 10**26.55))
