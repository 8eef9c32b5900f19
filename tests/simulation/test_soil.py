import numpy as np
import pytest

import calib
from calib.simulation import Profile, Source
from calib.simulation.soil.column import Soil, import_pystrata, varied_curves
from calib.simulation.soil.variation import random_column
from tests.simulation.test_point_source import fourier
from tests.support import rms


def test_a_linear_soil_layer_resonates_as_theory_says():
    layer = {"thickness_m": 25, "vs_mps": 200, "unit_weight_kn_m3": 20, "damping": 0.02}
    soil = {"layers": [layer], "rock_vs_mps": 2000, "rock_unit_weight_kn_m3": 20, "rock_damping": 0}
    on_soil = calib.load_simulation("ab06", settings={"site.soil": soil})
    ratio = fourier(on_soil, 2, mag=5, rrup_km=50) / fourier("ab06", 2, mag=5, rrup_km=50)
    assert ratio == pytest.approx(1 / (0.1 + np.pi * 0.02 / 2), rel=0.02)


def test_soil_amplifies_strong_shaking_less_than_weak():
    soil = {"layers": [{"thickness_m": 30, "vs_mps": 250}], "rock_vs_mps": 2000}
    on_soil, scenarios = (
        calib.load_simulation("ab06", settings={"site.soil": soil}),
        {"mag": [4, 7], "rrup_km": [100, 10]},
    )
    weak, strong = (
        calib.simulate(on_soil, **scenarios)["PGA"]
        / calib.simulate("ab06", method="rvt", **scenarios)["PGA"]
    )
    # Not even resonance gives more than the contrast of impedance.
    assert 1 < weak < 22 * 2000 / (18 * 250) and strong < 0.6 * weak


def on_soil(soil, rock="silva02-single-corner-constant-stress", **options):
    simulation = calib.load_simulation(rock, settings={"site.soil": {"rock_vs_mps": 2830} | soil})
    options = {"mag": 7, "rjb_km": 15, "imts": ["PGA", 0.5]} | options
    return calib.simulate(simulation, **options).iloc[0, 2:].to_numpy()


def test_the_response_does_not_depend_on_how_the_column_is_typed():
    one = on_soil({"layers": [{"thickness_m": 30, "vs_mps": 250}]})
    np.testing.assert_allclose(on_soil({"layers": [{"thickness_m": 3, "vs_mps": 250}] * 10}), one)
    nearly = [{"thickness_m": 3, "vs_mps": 250 + n / 100} for n in range(10)]
    np.testing.assert_allclose(on_soil({"layers": nearly}), one, rtol=0.01)


def test_a_users_curves_are_used():
    layer = {"thickness_m": 25, "vs_mps": 200}
    flat = {"strain_percent": [1e-4, 10], "modulus_ratio": [0.64, 0.64], "damping_percent": [3, 3]}
    np.testing.assert_allclose(
        on_soil({"layers": [layer | {"curves": flat}]}),
        on_soil({"layers": [layer | {"vs_mps": 160, "damping": 0.03}]}),
        rtol=0.01,
    )


def test_varied_curves_have_their_factors_at_the_reports_strain_and_keep_their_shape():
    strains = np.array([1e-6, 1e-5, 3e-4, 1e-2, 0.1])
    modulus, damping = 1 / (1 + strains / 3e-4), np.array([1, 2, 8, 20, 22]) / 100
    varied = varied_curves(strains, modulus, damping, 1.4, 0.7)
    assert [varied[0][2], varied[1][2]] == pytest.approx([0.7, 0.056])
    assert np.all(np.diff(varied[0]) < 0) and varied[0][0] < 1
    assert varied[1][[0, -1]] == pytest.approx(damping[[0, -1]])


def test_random_columns_have_toros_and_the_reports_statistics():
    soil = Soil(
        layers=[{"thickness_m": 60, "vs_mps": 300}],
        rock_vs_mps=2000,
        variation={"rock_depth_m": [40, 100]},
    )
    rng, before = np.random.default_rng(0), np.random.get_state()[1].copy()  # noqa: NPY002
    columns = [random_column(soil, rng).layers for _ in range(300)]
    assert np.array_equal(before, np.random.get_state()[1])  # noqa: NPY002
    depths = [sum(layer.thickness_m for layer in column) for column in columns]
    assert [min(depths), np.mean(depths), max(depths)] == pytest.approx([40, 70, 100], rel=0.04)
    top, second = np.log([[one.vs_mps / 300 for one in c[:2]] for c in columns if len(c) > 1]).T
    # Toro (1995), class C: an sd of 0.31, and a strong correlation between neighbours.
    assert top.std() == pytest.approx(0.31, rel=0.15) and abs(top.mean()) < 0.05
    assert np.corrcoef(top, second)[0, 1] > 0.4
    factors = np.log([(c[0].modulus_factor, c[0].damping_factor) for c in columns])
    assert np.abs(factors).max() < 0.7 and factors.std() == pytest.approx(0.35 * 0.88, rel=0.1)


def test_a_drawn_layer_is_of_the_soil_that_lies_at_its_middle():
    given = [{"thickness_m": 8, "vs_mps": 200}, {"thickness_m": 22, "vs_mps": 400}]
    given.append({"thickness_m": 30, "vs_mps": 700})
    variation = {"velocities": "none", "rock_depth_m": [20, 90]}
    soil, rng = Soil(layers=given, rock_vs_mps=2000, variation=variation), np.random.default_rng(0)
    for _ in range(30):
        top_m = 0
        for layer in random_column(soil, rng).layers:
            middle_m = top_m + layer.thickness_m / 2
            assert layer.vs_mps == (200 if middle_m < 8 else 400 if middle_m < 30 else 700)
            top_m += layer.thickness_m


def test_random_columns_scatter_about_the_one_that_does_not_vary():
    soil = {"layers": [{"thickness_m": 10, "vs_mps": 300}]}
    still = {"velocities": "none", "layering": False, "curves_ln_sd": 0}
    np.testing.assert_allclose(
        on_soil(soil | {"variation": still}, realizations=2), [*on_soil(soil), 0, 0], atol=1e-9
    )
    weak = {"mag": 4.5, "rjb_km": 60}
    varied = on_soil(soil | {"variation": {}}, realizations=8, **weak)
    np.testing.assert_array_equal(on_soil(soil | {"variation": {}}, realizations=8, **weak), varied)
    assert (
        varied[2:].min() > 0.01 and np.abs(np.log(varied[:2] / on_soil(soil, **weak))).max() < 0.4
    )


def test_the_layered_crust_is_pystratas_and_averages_to_the_quarter_wavelength_rule():
    import pystrata

    crust = Profile(
        thickness_km=[0.05, 1.3], vs_km_s=[1.2, 2.83, 3.52], density_g_cm3=[2.2, 2.52, 2.71]
    )
    f = np.geomspace(0.1, 40, 200)
    layers = zip([50, 1300, 0], crust.vs_km_s, crust.density_g_cm3, strict=True)
    profile = pystrata.site.Profile(
        [
            pystrata.site.Layer(pystrata.site.SoilType("", 9.81 * d, None, 1e-9), h, 1e3 * v)
            for h, v, d in layers
        ]
    )
    calculator, base = (
        pystrata.propagation.LinearElasticCalculator(),
        profile.location("outcrop", index=-1),
    )
    calculator(pystrata.motion.Motion(f), profile, base)
    theirs = np.abs(calculator.calc_accel_tf(base, profile.location("outcrop", index=0)))
    np.testing.assert_allclose(crust.outcrop_ratio(f), theirs, rtol=1e-5)

    high, source = np.linspace(12, 60, 2000), Source(beta_km_s=3.7, density_g_cm3=2.8)
    layered = crust.replace({"response": "layered"}).amplification(high, source)
    assert rms(layered) == pytest.approx(rms(crust.amplification(high, source)), rel=0.02)


@pytest.mark.parametrize(("second_m", "seconds"), [(12, 0.05 + 0.03 + 0.008), (90, 0.05 + 0.05)])
def test_vs30_is_30_m_over_the_travel_time(second_m, seconds):
    layers = [{"thickness_m": 10, "vs_mps": 200}, {"thickness_m": second_m, "vs_mps": 400}]
    assert Soil(layers=layers, rock_vs_mps=1000).vs30_mps == pytest.approx(30 / seconds)


def test_each_part_of_a_layer_has_darendelis_curves_at_its_own_confining_stress():
    site = import_pystrata().site
    layer = {"thickness_m": 6, "vs_mps": 500, "unit_weight_kn_m3": 20, "plasticity_index": 0}
    parts = Soil(layers=[layer], rock_vs_mps=1000).profile(site)[:-1]
    assert [part.thickness for part in parts] == [2, 2, 2]
    for part, depth_m in zip(parts, (1, 3, 5), strict=True):
        expected = site.DarendeliSoilType(20, 0, 1, stress_mean=2 / 3 * 20 * depth_m)
        np.testing.assert_allclose(part.soil_type.mod_reduc.values, expected.mod_reduc.values)


def test_a_users_strains_are_in_percent():
    curves = {"strain_percent": [1e-4, 1], "modulus_ratio": [1, 0.2], "damping_percent": [1, 15]}
    soil = Soil(layers=[{"thickness_m": 1, "vs_mps": 300, "curves": curves}], rock_vs_mps=1000)
    kind = soil.profile(import_pystrata().site)[0].soil_type
    assert [kind.mod_reduc(0.01), kind.damping(0.01)] == pytest.approx([0.2, 0.15])


def test_one_random_column_has_no_scatter():
    soil = {"layers": [{"thickness_m": 10, "vs_mps": 400, "damping": 0.02}], "variation": {}}
    assert on_soil(soil, imts=["PGA"], realizations=1)[1] == 0
