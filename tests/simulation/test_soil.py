import numpy as np
import pytest

import calib
from tests.simulation.test_point_source import fourier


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
        calib.simulate(on_soil, **scenarios)["PGA"] / calib.simulate("ab06", **scenarios)["PGA"]
    )
    assert weak > 2 and strong < 0.6 * weak
