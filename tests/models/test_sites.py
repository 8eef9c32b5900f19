import numpy as np
import pytest

import calib
from calib.models.regional.sites import site_model
from tests.support import said_by

EAST = site_model("nga-east")


def test_nga_east_by_hand_from_the_papers_equations():
    """At 0.2 s, for 300 m/s and 0.3 g on hard rock."""
    f760 = {760: 0.767 * 0.419 + 0.233 * 0.509, 300: 0.1 * 0.419 + 0.9 * 0.509}
    linear = -0.403 * np.log(300 / 760) + f760[300] - f760[760]
    slope = -0.30481 * (np.exp(-0.00488 * (300 - 360)) - np.exp(-0.00488 * 400))
    pga_at_760 = 0.3 * np.exp(0.767 * 0.185 + 0.233 * 0.121)
    found = EAST.ln_amplification(["SA(0.2)"], np.array([300, 760, 3000.0]), np.full(3, pga_at_760))
    expected = [linear + slope * np.log(1 + 0.3 / 0.12815), 0, -f760[760]]
    np.testing.assert_allclose(found[:, 0], expected, atol=1e-9)


def test_nga_easts_linear_term_is_level_below_v1_and_above_v2_until_it_tapers():
    """At 1 s, V1 is 255 m/s and V2 790 m/s."""
    f760 = {"soil": 0.1 * 0.095 + 0.9 * 0.344, "rock": 0.767 * 0.095 + 0.233 * 0.344}
    soft = -0.557 * np.log(255 / 760) + f760["soil"]
    hard = -0.557 * np.log(790 / 760) + f760["rock"]
    found = EAST.linear(["SA(1.0)"], np.array([200, 255, 790, 2000, np.sqrt(2000 * 3000)]))[:, 0]
    np.testing.assert_allclose(found + f760["rock"], [soft, soft, hard, hard, hard / 2])


def test_nga_easts_nonlinear_term_at_a_long_period_is_from_hard_rock_and_ends_at_vc():
    """For PGV, which Vc = 2,257 m/s ends, and 0.2 g on hard rock."""

    def slope(vs30):
        return -0.08344 * (np.exp(-0.00667 * (vs30 - 360)) - np.exp(-0.00667 * 2640))

    pga_at_760 = np.full(3, 0.2 * np.exp(0.767 * 0.185 + 0.233 * 0.121))
    found = EAST.nonlinear(["PGV"], np.array([250, 1000, 2500.0]), pga_at_760)[:, 0]
    expected = (np.array([slope(250), slope(1000), 0]) - slope(760)) * np.log(1 + 0.2 / 0.06089)
    np.testing.assert_allclose(found, expected)


def test_ya15_cena_keeps_its_own_site_model_unless_told(run):
    line = "predict ya15-cena --mag 6 --rrup 20 --depth 10 --imt 1 --vs30 3000"
    held = run(line)
    assert "ends at 1500 m/s" in held.err
    for key in ("site", "model.site"):
        moved = run(f"{line} --set {key}=nga-east")
        assert moved.err == "" and moved.out != held.out
    scenario = {"mag": 6, "rrup_km": 20}
    assert "ends at 3000" in said_by(calib.predict, "stable-crust", vs30_mps=3500, **scenario)
    assert "begins at 200" in said_by(calib.predict, "stable-crust", vs30_mps=180, **scenario)


def test_a_fit_corrects_records_with_the_site_model_that_it_predicts_with():
    design = {
        "vs30_mps": [200, 3000],
        "noise": False,
        "stress_sd": 0,
        "events": 15,
        "imts": ["PGA", 0.1, 0.3, 1.0],
    }
    records = calib.synthesize("stable-crust", settings=design)
    run = calib.calibrate(records, mcmc=False)
    assert run.model.site == "nga-east" and run.tables["residuals"]["total"].abs().max() < 0.02
    with pytest.raises(calib.InputError, match="no site model"):
        calib.calibrate(records, settings={"model.site": "east"})


def test_the_site_models_agree_on_the_reference_rock_however_strong_the_shaking():
    scenario = {"mag": 8, "rrup_km": 1, "vs30_mps": 759.999, "depth_km": 10}
    east = calib.load_model("ya15-cena", settings={"site": "nga-east"})
    ours, theirs = (calib.predict(model, **scenario) for model in (east, "ya15-cena"))
    np.testing.assert_allclose(ours, theirs, rtol=1e-4)
