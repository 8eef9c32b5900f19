from dataclasses import astuple, replace

import numpy as np
import pytest

import calib
from calib.core.scenarios import Scenarios
from calib.simulation import Profile
from calib.simulation.simulation import point_sources
from calib.simulation.vertical.layers import Layers, vertical_response
from calib.simulation.vertical.motions import _incident_spectra, _layers, vertical_power
from tests.support import v_over_h

F = np.array([0.3, 1.0, 7.0, 300.0])
SILVA = "silva02-single-corner-constant-stress"


def layers(thickness, vs, density, ratio=3**0.5):
    vs = np.array(vs)
    return Layers(np.array(thickness), ratio * vs, vs, np.array(density), np.zeros(len(vs)))


def free_surface(alpha, beta, p):
    """Vertical motion for unit P and SV (Aki & Richards 2002, problem 5.6)."""
    xi, eta = np.sqrt(alpha**-2 - p**2 + 0j), np.sqrt(beta**-2 - p**2 + 0j)
    bend = beta**-2 - 2 * p**2
    return np.abs([2 * alpha * xi * bend / beta**2, 4 * p * xi * eta / beta]) / abs(
        bend**2 + 4 * p**2 * xi * eta
    )


@pytest.mark.parametrize("slowness", [0.0, 0.08, 0.15, 0.25])
def test_layers_of_one_rock_are_a_half_space(slowness):
    found = vertical_response(layers([1.3, 11], [3.5] * 3, [2.7] * 3), slowness, F)
    expected = np.tile(free_surface(3.5 * 3**0.5, 3.5, slowness), (len(F), 1))
    # Beyond its critical angle there is no incident P.
    waves = slice(None) if slowness < 0.16 else slice(1, None)
    np.testing.assert_allclose(found[:, waves], expected[:, waves], atol=1e-9)


def test_vertical_p_waves_resonate_as_sh_waves_of_their_speed_would():
    stack = layers([0.05, 1.3], [0.4, 2.8, 3.5], [1.9, 2.5, 2.7])
    same = Profile(
        thickness_km=[0.05, 1.3], vs_km_s=stack.vp.tolist(), density_g_cm3=[1.9, 2.5, 2.7]
    )
    np.testing.assert_allclose(vertical_response(stack, 0, F)[:, 0], 2 * same.outcrop_ratio(F))


def test_long_waves_do_not_feel_a_layer():
    found = vertical_response(layers([0.05], [0.4, 3.5], [1.9, 2.7]), 0.12, np.array([1e-4]))
    np.testing.assert_allclose(found[0], free_surface(3.5 * 3**0.5, 3.5, 0.12), rtol=1e-3)


def test_above_the_source_v_over_h_is_that_of_the_p_and_s_levels():
    bare = calib.load_simulation(
        SILVA, settings={"site.profile": None, "path.q": None, "distributions": {}}
    )
    row = calib.simulate(bare, mag=4, rjb_km=0, imts=["FAS(0.01)", "FAS(300)"], vertical=True).iloc[
        0
    ]
    level = 0.44 / (0.55 * 0.707) / 3**1.5
    assert row["FAS(0.01)_v_over_h"] == pytest.approx(level, rel=1e-3)
    kept = np.exp(np.pi * 0.006 * 300 * (1 - 3**-0.5))
    assert row["FAS(300.0)_v_over_h"] == pytest.approx(level * 1.5**2 * kept, rel=1e-2)


def test_v_over_h_misses_the_recordings_at_short_periods_by_what_the_warning_says(run):
    ratios = v_over_h()
    assert ratios["recorded"][-1] == pytest.approx(1.5, abs=0.05)
    assert [ratios[site][-1] for site in ("hard rock", "linear soil")] == pytest.approx(
        [0.6, 0.8], abs=0.05
    )
    assert ratios["yielding soil, at 40 km"][-1] < 1.5 < ratios["yielding soil"][-1]
    assert ratios["yielding soil, at 5 km"][-1] > 10
    said = " ".join(run(f"simulate {SILVA} --mag 6 --rjb 20 --imt 0.1 --vertical").err.split())
    assert "0.6 to 0.8" in said and "have 1.5" in said


def test_vertical_motion_needs_layers(run):
    run("simulate ya15-generic --mag 6 --rrup 20 --vertical", ok=False).refused("site.profile")


def test_a_damped_layer_has_kramers_transfer_function():
    stack = replace(layers([0.05], [0.4, 2.0], [1.9, 2.5]), damping=np.array([0.04, 0]))
    speed = stack.vp[0] * np.sqrt(1 + 0.08j)
    phase, contrast = 2 * np.pi * F * 0.05 / speed, 1.9 * speed / (2.5 * stack.vp[1])
    expected = 2 / np.abs(np.cos(phase) + 1j * contrast * np.sin(phase))
    np.testing.assert_allclose(vertical_response(stack, 0, F)[:, 0], expected)


def test_a_soil_column_enters_in_the_crusts_units():
    layer = {"thickness_m": 25, "vs_mps": 200, "unit_weight_kn_m3": 19.62, "damping": 0.02}
    soil = {"site.soil": {"layers": [layer], "rock_vs_mps": 2830}}
    stack = _layers(calib.load_simulation(SILVA, settings=soil))
    # A Poisson's ratio of 0.35 gives (vp/vs)^2 = 1.3/0.3.
    top = [values[0] for values in astuple(stack)]
    assert top == pytest.approx([0.025, 0.2 * np.sqrt(1.3 / 0.3), 0.2, 2.0, 0.02])


def test_a_p_wave_has_the_s_waves_shape_with_corners_half_as_high_again():
    blended = {"model": "two-corner", "near": {"model": "ab95"}}
    bare = {"site.profile": None, "site.kappa_s": 0, "path.q": None, "distributions": {}}
    simulation = calib.load_simulation(
        SILVA, settings=bare | {f"source.{key}": value for key, value in blended.items()}
    )
    sources = point_sources(simulation, Scenarios.of(mag=6.5, rrup_km=25, rjb_km=25))
    p_wave = _incident_spectra(simulation, sources, 1.5 * F[:3])[0, :, 0]
    s_wave = _incident_spectra(simulation, sources, F[:3])[0, :, 1]
    np.testing.assert_allclose(p_wave / s_wave, p_wave[0] / s_wave[0], rtol=1e-4)


def test_one_damped_rock_has_the_free_surface_of_its_complex_speeds():
    stack = replace(layers([], [3.5], [2.7]), damping=np.array([0.1]))
    beta = 3.5 * np.sqrt(1 - 0.2j)
    found = vertical_response(stack, 0.12, F[:1])[0]
    np.testing.assert_allclose(found, free_surface(3**0.5 * beta, beta, 0.12))


def test_beyond_its_critical_angle_a_wave_fades_in_a_thick_damped_layer():
    stack = replace(layers([50], [3.5, 3.0], [2.7, 2.7]), damping=np.array([0.01, 0]))
    assert vertical_response(stack, 0.31, F[2:]).max() < 1e-9


def test_a_source_that_is_deeper_than_its_distance_is_straight_below():
    simulation = calib.load_simulation(SILVA)
    sources = point_sources(simulation, Scenarios.of(mag=5, rjb_km=0))
    deeper = replace(sources, depth_km=2 * sources.distance_km)
    found, expected = (vertical_power(simulation, one, F[:2]) for one in (deeper, sources))
    np.testing.assert_allclose(found, expected)
